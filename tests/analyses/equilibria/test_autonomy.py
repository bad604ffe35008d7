"""A model that depends on time has no equilibrium, R0 or threshold, however JAX transforms the call."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxeco

SIS = "S' = 1 - S - b*S*I\nI' = b*S*I - g*I\nb = {}\nbeta = 3; g = 2; a = 0.2\ninfected I\n"
SEASONAL = SIS.format("beta*(1 + a*cos(t))")
FREE = {"S": 1.0}
FUNCTIONS = {
    "r0": lambda model: jaxeco.r0(model, FREE),
    "equilibrium": lambda model: jaxeco.equilibrium(model, FREE)["S"],
    "linearized": lambda model: jaxeco.linearized(model, FREE, [1.0, 0.1], 1.0)["I"],
}


class Seasonal(jaxeco.Model):
    beta: float = 3.0
    a: float = 0.2
    states = ("S", "I")
    infected = ("I",)

    def new_infections(self, t, y):
        return self.beta * (1 + self.a * jnp.cos(t)) * y[0] * y[1]

    def vector_field(self, t, y):
        new = self.new_infections(t, y)
        return 1 - y[0] - new, new - 2 * y[1]


def forced_models():
    steady = jaxeco.parse(SIS.format("beta"))
    return {
        "seasons": jaxeco.parse(SEASONAL),
        "pulses": jaxeco.parse(SIS.format("beta") + "every 1: S = 0.5*S"),
        "policy": jaxeco.Policy([0, 1, 2], {"g": [2, 3]}).apply(steady),
    }


@pytest.mark.parametrize("transform", [jax.jit, jax.grad, lambda f: lambda x: jax.vmap(f)(jnp.array([x]))])
@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_a_forced_model_is_refused_under_every_transformation(function, transform):
    for model in forced_models().values():
        with pytest.raises(jaxeco.InputError, match="no equilibria"):
            transform(lambda beta, model=model: function(model.replace(beta=beta)))(3.0)


@pytest.mark.parametrize(
    "model",
    [
        Seasonal(),
        jaxeco.parse(SEASONAL),
        jaxeco.parse(SIS.format("if(t > 5000 and t < 5000.01, (1 + a)*beta, beta)")),
        jaxeco.parse(SIS.format("if(a > 0, beta*exp(-t), beta)")),
    ],
    ids=["code", "seasons", "a short window", "a flag"],
)
def test_forcing_that_only_traced_values_show_gives_nan(model):
    compiled = eqx.filter_jit(FUNCTIONS["r0"])
    assert np.isnan(compiled(model.replace(beta=3.0, a=0.2)))
    assert compiled(model.replace(beta=3.0, a=0.0)) == pytest.approx(1.5)


@pytest.mark.parametrize("function", [pytest.param("equilibrium", marks=pytest.mark.thorough), "linearized"])
def test_code_that_reads_the_time_gives_no_number(function):
    with pytest.raises(jaxeco.InputError, match="depends on t"):
        FUNCTIONS[function](Seasonal())
    values = jax.vmap(lambda a: FUNCTIONS[function](Seasonal(a=a)))(jnp.array([0.0, 0.2]))
    assert values[0] == pytest.approx(1 if function == "equilibrium" else 0.1 * np.e)
    assert np.isnan(values[1])


@pytest.mark.parametrize(
    ("model", "derivative"),
    [pytest.param(Seasonal(), jax.jacfwd, marks=pytest.mark.thorough), (jaxeco.parse(SEASONAL), jax.grad)],
    ids=["code", "text"],
)
def test_there_is_no_derivative_in_an_amplitude_of_zero(model, derivative):
    values = {name: jnp.asarray(value) for name, value in model.replace(a=0.0).parameters.items()}
    slopes = jax.jit(derivative(lambda values: jaxeco.r0(model.replace(values), FREE)))(values)
    assert slopes["beta"] == pytest.approx(0.5)
    assert np.isnan(slopes["a"])


def test_a_threshold_and_a_scan_refuse_forcing_too():
    seasonal = jaxeco.parse(SEASONAL)
    (point,) = jaxeco.bifurcations(seasonal.replace(a=0), {"beta": (1, 3)}).points
    for transform in (lambda f: f, jax.jit):
        with pytest.raises(jaxeco.InputError, match="depends on t"):
            transform(lambda g: jaxeco.threshold(seasonal.replace(g=g), point))(2.0)
    with pytest.raises(jaxeco.InputError, match="depends on t"):
        jaxeco.scan(Seasonal(), {"a": [0, 0.1]})


def test_a_state_that_would_be_refused_gives_nan_when_traced():
    steady = jaxeco.parse(SIS.format("beta"))
    assert np.isnan(jax.jit(lambda y: jaxeco.r0(steady, y))(jnp.array([2 / 3, 1 / 6])))
    assert np.isnan(jax.jit(lambda y: jaxeco.linearized(steady, y, FREE, 1.0)["S"])(jnp.array([0.5, 0.0])))
