"""Compare text as people paste it with the same model typed plainly."""

import random

import pytest
import sympy

import jaxeco
from jaxeco.model.names import canonical

SIR = "dS/dt = Lambda - beta*S*I - mu*S\ndI/dt = beta*S*I - (gamma + mu)*I\ndR/dt = gamma*I - mu*R\n"
SIR_VALUES = "\nLambda = 10; beta = 0.002; mu = 0.01; gamma = 0.1\nS(0) = 990; I(0) = 10; R(0) = 3\n"
PREY = "dx/dt = r*x*(1 - x/K) - a*x*y/(1 + h*x)\ndy/dt = c*a*x*y/(1 + h*x) - d*y\n"
PREY_VALUES = "\nr = 1.1; K = 10; a = 0.7; h = 0.3; c = 0.5; d = 0.2\nx(0) = 2; y(0) = 1.5\n"


def meaning(model):
    """The rates at random states and parameters, the values, and the initial values, all by name."""
    system = model.system
    values = {name: value for name, value in system.typed_values if name not in system.stand_ins}
    numbers = {sympy.Symbol(name, real=True): value for name, value in values.items()}
    starts = [(name, system.expand(value)) for name, value in system.definitions if name.endswith("(0)")]
    found = {canonical(n): float(value.subs(numbers)) for n, value in [*values.items(), *starts]}
    for state, rate in zip(system.states, system.rates, strict=True):
        for seed in range(3):
            point = {
                s: random.Random(f"{canonical(s.name)}{seed}").uniform(0.2, 3) for s in rate.free_symbols
            }
            found[f"{canonical(state)}' {seed}"] = float(
                rate.xreplace({s: sympy.Float(x) for s, x in point.items()})
            )
    return found


def assert_same(pasted, typed, **options):
    model, expected = (jaxeco.parse(text, **options) for text in (pasted, typed))
    assert list(map(canonical, model.states)) == list(map(canonical, expected.states))
    assert meaning(model) == pytest.approx(meaning(expected), rel=1e-12)
    # The text that results keep is the same model again.
    assert meaning(jaxeco.parse(model.system.text, **options)) == pytest.approx(meaning(model), rel=1e-12)
    return model


def refusal(text, **options):
    with pytest.raises(jaxeco.InputError) as error:
        jaxeco.parse(text, **options)
    return str(error.value)


def short(value):
    return " ".join(str(value).split())[:40]
