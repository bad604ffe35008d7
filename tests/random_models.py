"""Random model text, for property tests and as the seed of fuzzing."""

import random

import numpy as np

import jaxeco

NAMES = ["S", "I", "E", "N", "e", "β", "gamma", "lambda", "m₁", "x_2", "décès", "time", "final", "d", "inf"]
NUMBERS = ["2", "0.1", "3.25", "1e-7", "2.5e14", "(1/7)", "pi", "0.30000000000000004", "1", "0.5"]
FORMS = [
    "{} + {}",
    "{} - {}",
    "{} - ({} - {})",
    "({})*({})",
    "-({})",
    "({})/(1 + ({})^2)",
    "({})/3/7",
    "(2 + abs({}))^-1.5",
    "(1 + ({})^2)^(1/3)",
    "2^tanh({})",
    "exp(sin({}))",
    "log(2 + cos({}))",
    "sqrt(1 + abs({}))",
    "atan({})",
    "floor(3*tanh({}) + 0.37)",
    "min({}, {}, {})",
    "max({}, {})",
    "if({} < {}, {}, {})",
    "if(t >= 1 and {} != 4 or {} > 2, {}, 0)",
    "({} <= 1.37)*3",
]
CANCELLING = "N' = r*N*(1 - N) - (a*N/P)*P\nP' = e*(a*N/P)*P - m*P\nr = 1; e = 0.5; m = 0.2; a = 0.5"


def formula(generator: random.Random, names, depth=3):
    if depth == 0 or generator.random() < 0.2:
        return generator.choice(names if generator.random() < 0.75 else NUMBERS)
    form = generator.choice(FORMS)
    return form.format(*(formula(generator, names, depth - 1) for _ in range(form.count("{}"))))


def model_text(seed):
    generator = random.Random(seed)
    names, count = generator.sample(NAMES, 7), generator.randint(1, 3)
    states, parameters, defined = names[:count], names[3:6], names[6]
    known = [*states, *parameters, "t"]
    lines = [f"{x}' = {formula(generator, [*known, defined])}" for x in states]
    lines += [f"{name} = {generator.choice(NUMBERS)}" for name in parameters]
    lines += [f"{x}(0) = {generator.choice([*NUMBERS, *parameters])}" for x in states]
    lines += [f"{defined} = {states[0]}/({states[0]}(0) + 1) + {formula(generator, known, 2)}"]
    extras = [
        f"signed {states[0]}",
        f"infected {states[-1]}",
        f"every {parameters[0]}: {states[0]} = {formula(generator, known, 1)}",
        f"at 1, 2.5: {states[-1]} = {states[-1]} - 1",
        f"control u in [0, {parameters[1]}]\nminimize u^2 + {states[0]}\nrequire integral u <= 2",
        f"horizon 10*{parameters[2]}",
    ]
    lines += [line for line in extras if generator.random() < 0.4]
    scenario = [f"[other]\n{parameters[0]} = 3; {states[0]}(0) = 2"] * (seed % 2)
    return "\n".join([f"# Model <{seed}> & co", *lines, *scenario])


def answers(model):
    """As text, which no trip can change: the formulas as typed, where they have no value, and rates."""
    rates = model(0.3, np.linspace(0.4, 1.7, len(model.states)))
    exact = sorted(map(str, model.exact_values().items()))
    return [
        model.title,
        jaxeco.convert(model, to="eco"),
        str(model.system.divisors),
        exact,
        str(rates.tolist()),
    ]
