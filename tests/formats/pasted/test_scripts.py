"""Lines and whole scripts of R and MATLAB."""

from pathlib import Path

import pytest
from same_model import PREY, PREY_VALUES, SIR, SIR_VALUES, assert_same, refusal, short

FILES = Path(__file__).parents[2] / "models" / "pasted"
S, I, R = "Lambda - beta * S * I - mu * S", "beta * S * I - (gamma + mu) * I", "gamma * I - mu * R"
R_VALUES = "\np <- c(Lambda = 10, beta = 0.002, mu = 0.01, gamma = 0.1)\n"
M_VALUES = "\nLambda = 10; beta = 2e-3; % it's fitted\nmu = 0.01; gamma = 0.1;\n"


@pytest.mark.parametrize(
    "text",
    [
        f"dS <- {S}\ndI <- {I}\ndR <- {R}" + SIR_VALUES,
        f"dS = {S}\ndI = {I}\ndR = {R}" + SIR_VALUES + "infected I\n[other]\nmu = 0.02",
        f"dS.dt <- {S}; dI.dt <- {I}; dR.dt <- {R}{R_VALUES}S <- 990; I <- 10L; R <- 3",
        f"dS<-{S}\ndI<-{I}\ndR<-{R}\ndN <- dS + dI + dR\nN <- S + I + R{R_VALUES}y0 = c(S=990, I=10, R=3)",
        f"dS <- {S}\ndI <- {I}\ndR <- Lambda - mu*(S + I + R) - dS - dI" + SIR_VALUES,
        SIR + R_VALUES + "init <- c(S = 990, I = 10, R = 3)",
        f"dSdt = {S}; % susceptible\ndIdt = beta.*S.*I ...\n - (gamma + mu).*I;\ndRdt = {R};" + SIR_VALUES,
        f"% The rates\ndS_dt = {S};\ndI_dt = {I};\ndR_dt = {R};{M_VALUES}S(0) = 990; I(0) = 10; R(0) = 3",
        f"""f <- function(t, y, parms)
        {{
          S <- y[1]; I <- y[2]
          R <- y[3]
          beta <- parms["beta"]; mu <- parms[['mu']]; gamma <- parms$gamma
          list(c({S},
                 {I}, {R}))
        }}{R_VALUES}out <- lsoda(c(990, 10, 3), 0:50, f, p)""",
        f"""function dydt = sir(t, y){M_VALUES}S = y(1); I = y(2); R = y(3);
        dydt = [{S}
                {I};
                {R}];
        end
        y0 = [990; 10; 3];""",
        f"""function f = sir(~, y){M_VALUES}dS = Lambda - beta*y(1)*y(2) - mu*y(1);
        dI = beta*y(1)*y(2) - (gamma + mu)*y(2);
        dR = gamma*y(2) - mu*y(3);
        f = [dS dI dR]';
        end
        [t, y] = ode23s(@sir, [0, 50], [990, 10, 3]);""",
    ],
    ids=short,
)
def test_an_epidemic(text):
    assert_same(text, SIR + SIR_VALUES)


def test_whole_scripts():
    model = assert_same((FILES / "sir.R").read_text(), SIR + SIR_VALUES)
    assert (model.title, model.horizon) == ("SIR with births", 100) and "lines 8–12, 18–21" in model.notes[0]
    assert assert_same((FILES / "prey.m").read_text(), PREY + PREY_VALUES).horizon == 200


@pytest.mark.parametrize(
    ("text", "typed"),
    [
        (
            "dx <- ifelse(t < 1 & x > 1 | x > 2.5, pmax(x, 1), -x)",
            "x' = if(t < 1 and x > 1 or x > 2.5, max(x, 1), -x)",
        ),
        ("b <- if (t > 1) 2 else 3\ndx <- b*x", "x' = if(t > 1, 2, 3)*x"),
        ("f <- function(u) u/(1 + u)\ndx <- -f(x)", "x' = -x/(1 + x)"),
        ("f <- function(u) {\n return(u^2)\n}\ndx <- -f(x)", "x' = -x^2"),
        ("g = @(u) u.^2;\ndxdt = -g(x)./2.^x;", "x' = -x^2/2^x"),
        ("dI <- 0.1\ndIdt <- -dI*I", "I' = -dI*I\ndI = 0.1"),
        ("death <- 2*N\ndN <- 1 - death", "N' = 1 - 2*N"),
        ("r.max <- 2 - 5\ndprey <- r.max*prey", "prey' = r_max*prey\nr_max = -3"),
        ("dxdt = -x;\nx0 = 2;", "x' = -x\nx0 = 2; x(0) = x0"),
        ("m <- function(time, N, p) {\n dN <- sin(time)*N\n list(dN)\n}", "N' = sin(t)*N"),
        (
            "f = @(t, y) [y(2); -y(1)];\n[t, y] = ode45(f, [0 1], [1 2]);",
            "y1' = y2; y2' = -y1; y1(0) = 1; y2(0) = 2",
        ),
        ("dx <- -k*x\nc(k = 2)\nc(x = 1)", "x' = -k*x\nk = 2; x(0) = 1"),
        (
            "q = [2 3]; b = 5; %% values\node45(@(t, y) f(t, y, q, b), [0 1], [7 8]);\n"
            "function dy = f(t, y, p, c)\n"
            "a = p(1);\ndy(1) = a*sum(y(1:2));\ndy(2) = c*p(2);",
            "y1' = a*(y1 + y2); y2' = 3*b; a = 2; b = 5; y1(0) = 7; y2(0) = 8",
        ),
        ("k = [2 3];\ndx(1) = k(1)*x(2);\ndx(2) = -k(2)*x(1);", "x1' = 2*x2; x2' = -3*x1"),
    ],
    ids=short,
)
def test_formulas(text, typed):
    assert_same(text, typed)


def test_entries_of_a_vector_that_is_not_given_are_parameters():
    text = "function dy = f(t, y, x)\na = x(1);\nb = x(2);\ndy(1) = a - b*y(1) - x(3)*y(1)^2;"
    assert_same(text, "y1' = a - b*y1 - x3*y1^2", require_values=False)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("b <- 1\nif (t > 5) {\n b <- 2\n}\ndx <- b*x", "line 3: b is set in a branch"),
        ("b <- 1\nif (t > 5) b <- 2\ndx <- b*x", "line 2: b is set in a branch"),
        ("b <- 1\nif (t > 5)\n b <- 2\ndx <- b*x", "line 3: b is set in a branch"),
        ("b = 1;\nif t > 5\n b = 2;\nend\ndxdt = b*x;", "line 3: b is set in a branch"),
        ("dx <- -x\nif (x < 1) dx <- 0", "line 2"),
        ("f <- function(t, y, p) {\nb <- 1\nif (t > 5) b = 2\ndx <- b*x\nlist(c(dx))\n}", "line 3"),
        ("f <- function(t, y, p) {\ndx <- -x\ndx <- dx + 1\nlist(c(dx))\n}", "line 3"),
        ("f <- function(t, y, p) {\nx <- max(x, 1)\ndx <- -x\nlist(c(dx))\n}", "line 2"),
        ("b <- 1\nb <- 2\ndx <- b*x", "line 2: 'b' is given twice"),
        ("dt <- 0.1\ndx <- -x*dt", "line 2: This is a step"),
        ("dxdt = x^2^3;", "line 1: MATLAB reads"),
        ("dx <- t %% 2 - x", "line 1"),
        (
            "S = y(1); I = y(2);\ndS = -S*I; dI = S*I;\ndydt = [dI; dS];",
            "line 3: dI stands in the place of S",
        ),
    ],
    ids=short,
)
def test_what_depends_on_running_the_script_is_refused(text, words):
    assert words in refusal(text)
