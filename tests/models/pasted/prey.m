% Rosenzweig and MacArthur's model
clear all; close all; clc
p.r = 1.1; p.K = 10;   % the prey's growth
p.a = 0.7; p.h = 0.3;
p.c = 0.5;
p.d = 0.2;%deaths
%{
p.d = 0.9;
%}
tspan = [0 200];
u0 = [2 1.5];
[t, u] = ode45(@(t, u) rhs(t, u, p), tspan, u0);
x = u(:, 1);
figure; plot(t, u(:,1), 'b-', 'LineWidth', 2); hold on
xlabel('Time (50%)')

function du = rhs(t, u, p)
    x = u(1); y = u(2);
    du = zeros(2, 1);
    eaten = p.a*x.*y./(1 + p.h*x);
    du(1) = p.r*x.*(1 - x/p.K) ... growth
            - eaten;
    du(2) = p.c*eaten - p.d*y;
end
