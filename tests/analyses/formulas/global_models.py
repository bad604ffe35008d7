"""Models whose global behaviour is known."""

SIR = "Lambda = 10; beta = 0.0006; mu = 0.02; gamma = 0.2\n"
MODELS = {
    "sir": "S' = Lambda - beta*S*I - mu*S\nI' = beta*S*I - (gamma + mu + d)*I\nR' = gamma*I - mu*R\n"
    f"{SIR}d = 0.05\ninfected I",
    "seir": "S' = Lambda - beta*S*I - mu*S\nE' = beta*S*I - (sigma + mu)*E\nI' = sigma*E - (gamma + mu)*I\n"
    f"{SIR}sigma = 0.3\ninfected E, I",
    "saturated": "f = beta*S*I/(1 + alpha*I)\nS' = Lambda - f - mu*S\nI' = f - (gamma + mu)*I\n"
    f"{SIR}alpha = 0.05\ninfected I",
    "beddington seir": "f = beta*S*I/(1 + a*S + b*I)\nS' = Lambda - f - mu*S\nE' = f - (sigma + mu)*E\n"
    f"I' = sigma*E - (gamma + mu)*I\n{SIR}a = 0.0001; b = 0.01; sigma = 0.3\ninfected E, I",
    "stages": "f = S*(beta*I + b2*A + b3*J)\nS' = Lambda - f - mu*S\nE' = f - (sigma + mu)*E\n"
    "I' = p*sigma*E - (gamma + k + mu)*I\nA' = (1 - p)*sigma*E - (g2 + mu)*A\nJ' = k*I - (g3 + mu)*J\n"
    f"R' = gamma*I + g2*A + g3*J - mu*R\n{SIR}b2 = 0.0003; b3 = 0.0001; sigma = 0.3; p = 0.6; k = 0.1\n"
    "g2 = 0.15; g3 = 0.1\ninfected E, I, A, J",
    "relapse": "S' = Lambda - beta*S*I - mu*S\nE' = (1 - p)*beta*S*I + r*I - (k + mu)*E\n"
    f"I' = p*beta*S*I + k*E - (r + gamma + mu)*I\n{SIR}p = 0.2; k = 0.1; r = 0.05\ninfected E, I",
    "reservoir": "f = beta*S*I + b*S*W/(K + W)\nS' = Lambda - f - mu*S\nI' = f - (gamma + mu)*I\n"
    f"W' = xi*I - c*W\nR' = gamma*I - mu*R\n{SIR}b = 0.01; K = 100; xi = 1; c = 0.3\ninfected I, W",
    "vaccine": "S' = Lambda - beta*S*I - (psi + mu)*S\nV' = psi*S - b*V*I - mu*V\n"
    f"I' = beta*S*I + b*V*I - (gamma + mu)*I\n{SIR}psi = 0.01; b = 0.0002\ninfected I",
    "vector": "S' = Lambda - beta*S*Y - mu*S\nI' = beta*S*Y - (gamma + mu)*I\nR' = gamma*I - mu*R\n"
    f"X' = A - b*X*I - nu*X\nY' = b*X*I - nu*Y\n{SIR}A = 100; b = 0.001; nu = 0.1\ninfected I, Y",
    "vector with recovery": "S' = Lambda - beta*S*Y - mu*S + gamma*I\nI' = beta*S*Y - (gamma + mu)*I\n"
    f"X' = A - b*X*I - nu*X\nY' = b*X*I - nu*Y\n{SIR}A = 100; b = 0.001; nu = 0.1\ninfected I, Y",
    "ross": "x' = a*b*m*y*(1 - x) - r*x\ny' = a*c*x*(1 - y) - mu*y\n"
    "a = 0.3; b = 0.5; c = 0.5; m = 2; r = 0.05; mu = 0.1\ninfected x, y",
    "strains": "S' = Lambda - beta*S*I - b*S*J - mu*S\nI' = beta*S*I - (gamma + mu)*I\n"
    f"J' = b*S*J - (g + mu)*J\n{SIR}b = 0.0005; g = 0.1\ninfected I, J",
    "latent strains": "S' = Lambda - beta*S*I - b*S*J - mu*S\nE' = beta*S*I - (k + mu)*E\n"
    "I' = k*E - (gamma + mu)*I\nF' = b*S*J - (q + mu)*F\nJ' = q*F - (g + mu)*J\n"
    f"{SIR}b = 0.0005; g = 0.1; k = 0.2; q = 0.3\ninfected E, I, F, J",
    "groups": "f = S*(beta*I + b12*J)\ng = U*(b21*I + b22*J)\nS' = Lambda - f - mu*S\n"
    "I' = f - (gamma + mu)*I\n"
    f"U' = A - g - mu*U\nJ' = g - (k + mu)*J\n{SIR}b12 = 0.0002; b21 = 0.0001; b22 = 0.0004\n"
    "A = 5; k = 0.1\ninfected I, J",
    "immunity": "x' = s - d*x - beta*x*v\ny' = beta*x*v - a*y - p*y*z\nv' = k*y - u*v\nz' = c*y*z - b*z\n"
    "s = 10; d = 0.1; beta = 0.002; a = 0.5; k = 20; u = 3; p = 0.1; c = 0.05; b = 0.2\ninfected y, v",
    "sirs": "S' = Lambda - beta*S*I - mu*S + w*R\nI' = beta*S*I - (gamma + mu + d)*I\n"
    f"R' = gamma*I - (w + mu)*R\n{SIR}w = 0.05; d = 0.03\ninfected I",
    "sirs without deaths": "S' = Lambda - beta*S*I - mu*S + w*R\nI' = beta*S*I - (gamma + mu)*I\n"
    f"R' = gamma*I - (w + mu)*R\n{SIR}w = 0.05\ninfected I",
    "sis with deaths": "f = b*S*I/(S + I)\nS' = Lambda - f - mu*S + gamma*I\nI' = f - (gamma + mu + d)*I\n"
    "Lambda = 10; b = 0.5; mu = 0.02; gamma = 0.2; d = 0.05\ninfected I",
    "closed sis": "S' = -b*S*I/(S + I) + g*I\nI' = b*S*I/(S + I) - g*I\nb = 0.5; g = 0.2\n"
    "S(0) = 990; I(0) = 10\ninfected I",
    "closed sirs": "S' = -b*S*I + w*R\nI' = b*S*I - g*I\nR' = g*I - w*R\nb = 0.005; g = 0.2; w = 0.1\n"
    "S(0) = 99; I(0) = 1; R(0) = 0\ninfected I",
    "constant seir": "N = S + E + I + R\nS' = mu*N - b*S*I/N - mu*S\nE' = b*S*I/N - (k + mu)*E\n"
    "I' = k*E - (g + mu)*I\nR' = g*I - mu*R\nb = 0.5; k = 0.3; g = 0.2; mu = 0.02\n"
    "S(0) = 990; E(0) = 0; I(0) = 10; R(0) = 0\ninfected E, I",
    "standard seir": "N = S + E + I + R\nS' = A - b*S*I/N - mu*S\nE' = b*S*I/N - (k + mu)*E\n"
    "I' = k*E - (g + mu)*I\nR' = g*I - mu*R\nA = 10; b = 0.5; k = 0.3; g = 0.2; mu = 0.02\ninfected E, I",
    "idle control": "S' = Lambda - beta*S*I - (u + mu)*S\nI' = beta*S*I - (gamma + mu + d)*I\n"
    f"R' = u*S + gamma*I - mu*R\n{SIR}u = 0; d = 0.1\ninfected I",
    "saturated strains": "f = beta*S*I/(1 + a*I)\ng = b*S*J/(1 + c*J)\nS' = Lambda - f - g - mu*S\n"
    "I' = f - (gamma + mu)*I\nJ' = g - (h + mu)*J\n"
    f"{SIR}a = 0.1; b = 0.0005; c = 0.1; h = 0.15\ninfected I, J",
    "logistic prey": "x' = r*x*(1 - x/K) - a*x*y\ny' = e*a*x*y - m*y\n"
    "r = 1; K = 5; a = 0.4; e = 0.3; m = 0.5",
    "competition": "x' = r*x*(1 - (x + a*y)/K)\ny' = s*y*(1 - (y + b*x)/L)\n"
    "r = 1; s = 0.7; K = 10; L = 8; a = 0.5; b = 0.4",
    "three competitors": "x' = x*(r - a*x - b*y - c*z)\ny' = y*(s - d*x - e*y - f*z)\n"
    "z' = z*(q - g*x - h*y - k*z)\nr = 1; s = 1.1; q = 0.9; a = 1; b = 0.3; c = 0.2; d = 0.4; e = 1.2\n"
    "f = 0.1; g = 0.2; h = 0.3; k = 0.9",
    "mutualism": "x' = x*(r - a*x + b*y)\ny' = y*(s + c*x - d*y)\n"
    "r = 1; s = 0.5; a = 1; b = 0.3; c = 0.4; d = 1",
    "food chain": "x' = x*(r - a*x - b*y)\ny' = y*(c*x - d - e*z)\nz' = z*(f*y - g)\n"
    "r = 2; a = 0.2; b = 0.5; c = 0.3; d = 0.2; e = 0.4; f = 0.2; g = 0.3",
    "chemostat": "f = m*S*x/(a + S)\nS' = D*(S0 - S) - f/Y\nx' = f - (D + d)*x\n"
    "D = 0.4; S0 = 3; m = 0.9; a = 1.5; Y = 0.5; d = 0.1",
    "chemostat for two": "f = m*S*x/(a + S)\ng = n*S*y/(b + S)\nS' = D*(S0 - S) - f/Y - g/Z\n"
    "x' = f - (D + d)*x\ny' = g - (D + e)*y\n"
    "D = 0.4; S0 = 3; m = 0.9; a = 1.5; Y = 0.5; d = 0.1; n = 1.2; b = 2; Z = 0.4; e = 0.05",
    "interference": "f = m*x*y/(1 + a*x + b*y)\nx' = r*x*(1 - x/K) - f\ny' = e*f - d*y\n"
    "r = 1; K = 2; m = 1; a = 0.3; b = 0.5; e = 0.6; d = 0.3",
    "leslie": "x' = x*(r - b*x - a*y)\ny' = s*y*(1 - h*y/x)\nr = 1; b = 0.2; a = 0.5; s = 0.4; h = 2",
    "self-limited predator": "x' = A - m*x - a*x*y - b*x^2*y\ny' = r*y - c*y^2 + a*x*y + b*x^2*y\n"
    "A = 0.29; m = 0.39; r = 1.47; c = 1.89; a = 1.27; b = 1.31",
    "logistic": "x' = r*x*(1 - x/K) - h*x\nr = 1; K = 10; h = 0.3",
    "leaky vaccine": "S' = Lambda - beta*S*I - (psi + mu)*S + w*V + gamma*I\n"
    "V' = psi*S - e*beta*V*I - (w + mu)*V\nI' = beta*S*I + e*beta*V*I - (gamma + mu)*I\n"
    "Lambda = 0.01; beta = 9; psi = 1; mu = 0.01; w = 0.01; gamma = 1; e = 0.08\ninfected I",
    "limited treatment": "S' = Lambda - beta*S*I - mu*S\nI' = beta*S*I - (mu + g)*I - r*I/(1 + a*I)\n"
    "Lambda = 16; beta = 0.01; mu = 0.1; g = 0.1; r = 2; a = 2\ninfected I",
    "founder control": "x' = r*x*(1 - (x + a*y)/K)\ny' = s*y*(1 - (y + b*x)/L)\n"
    "r = 1; s = 0.7; K = 10; L = 8; a = 2; b = 1.5",
    "allee": "x' = r*x*(x/A - 1)*(1 - x/K)\nr = 1; A = 2; K = 10",
    "may-leonard": "x' = x*(1 - x - a*y - b*z)\ny' = y*(1 - b*x - y - a*z)\nz' = z*(1 - a*x - b*y - z)\n"
    "a = 0.8; b = 1.4",
    "ivlev": "f = m*y*(1 - exp(-a*x))\nx' = r*x*(1 - x/K) - f\ny' = e*f - d*y\n"
    "r = 1; K = 3; m = 1; a = 0.5; e = 0.6; d = 0.3",
}
