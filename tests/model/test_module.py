"""A model does what JAX, Equinox and Diffrax expect of a module."""

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxeco

DECAY = "y' = -β*y\nx' = k*y\nk = 2*β; total = x + y; β = 0.5; y(0) = 1; x(0) = 0"


class Logistic(jaxeco.Model):
    r: float = 0.5
    K: float = 10
    power: int = 1
    states = ("x",)
    initial = {"x": 1.0}

    def vector_field(self, t, y):
        return self.r * y * (1 - (y / self.K) ** self.power)


class OwnInit(Logistic):
    def __init__(self, doubling_time):
        self.r = np.log(2) / doubling_time


def final(model, y0):
    steps = diffrax.PIDController(rtol=1e-10, atol=1e-12)
    term = diffrax.ODETerm(model)
    return diffrax.diffeqsolve(term, diffrax.Tsit5(), 0, 2, 0.1, y0, stepsize_controller=steps).ys


def test_diffrax_solves_a_model():
    assert_allclose(final(jaxeco.parse(DECAY), jnp.array([1.0, 0]))[0], [1 / np.e, 2 - 2 / np.e], rtol=1e-8)
    assert_allclose(final(Logistic(), 1.0), 10 / (1 + 9 / np.e), rtol=1e-8)


def test_rates_come_in_the_form_of_the_state():
    model = jaxeco.parse(DECAY)
    assert model(0, (4, 1)) == (-2, 4) and model(0, [4, 1]) == [-2, 4]
    assert model(0, {"x": 1, "y": 4}) == {"y": -2, "x": 4}
    for wrong in ([4], np.ones(3), np.ones((2, 2)), {"y": 4}):
        with pytest.raises(jaxeco.InputError, match="one number for each of the states y, x"):
            model(0, wrong)


def test_a_call_follows_the_policy():
    steered = jaxeco.Policy([0, 1], {"beta": [3]}).apply(jaxeco.parse(DECAY))
    assert (steered(0.5, (1, 0)), steered(2, (1, 0)), steered.beta) == ((-3, 6), (-0.5, 1), 0.5)
    steered = jaxeco.Policy([0, 1], {"r": [2]}).apply(Logistic())
    assert (steered(0.5, 5), steered(2, 5), steered.K) == (5, 1.25, 10)


def test_parameters_and_constant_definitions_are_attributes():
    model = jaxeco.parse(DECAY)
    assert (model.beta, model.β, model.k, model.replace(beta=2).k) == (0.5, 0.5, 1, 4)
    assert eqx.tree_at(lambda m: m.beta, model, 3.0).k == 6
    for name, message in [("bta", "no parameter"), ("total", "changes in time"), ("x", "changes in time")]:
        with pytest.raises(AttributeError, match=message):
            getattr(model, name)
    with pytest.raises(AttributeError, match="Did you mean 'K'"):
        _ = Logistic().k
    with pytest.raises(AttributeError, match=r"replace\(k="):
        eqx.tree_at(lambda m: m.k, model, 3.0)


def test_an_error_inside_a_property_is_not_taken_for_a_missing_parameter():
    class Faulty(Logistic):
        horizon = property(lambda self: self.r.lenght)

    with pytest.raises(AttributeError, match="lenght"):
        _ = Faulty().horizon


def test_a_parameter_may_be_named_like_an_attribute():
    model = jaxeco.parse("x' = values*title*system*states*shape\nvalues=2;title=3;system=5;states=7;shape=1")
    assert model.states == ("x",) and model.parameters["title"] == 3
    assert model.replace(values=1)(0, 1) == 105


def test_gradients_reach_python_floats():
    def gradient(model, y):
        return eqx.filter_grad(lambda model: model(0, y).sum())(model)

    assert gradient(jaxeco.parse(DECAY), np.array([4.0, 0])).beta == 4
    for model in (Logistic(), Logistic(0.5, K=10.0), OwnInit(2 * np.log(2))):
        found = gradient(model, 5.0)
        assert_allclose([found.r, found.K], [2.5, 0.125])
        assert type(model.power) is int


def test_equal_models_hash_equal():
    def network(seed):
        class_ = type("Net", (Logistic,), {"__annotations__": {"net": object}, "net": None})
        return [class_(net=(eqx.nn.MLP(1, 1, 2, 1, key=k), k)) for k in map(jax.random.key, seed)]

    for one, same, other in [
        (jaxeco.load("sir"), jaxeco.load("sir"), jaxeco.load("sir").replace(beta=9)),
        (Logistic(), Logistic(r=1).replace(r=0.5), Logistic(power=2)),
        network([0, 0, 1]),
    ]:
        assert (one == same) is True and (one == other) is False and len({one, same, other}) == 2


def test_a_compiled_model_keeps_its_own_values():
    models = [jaxeco.parse(DECAY).replace(beta=beta) for beta in (1, 2, 1)]

    def slopes(y):
        return [jax.jit(f)(0.0, y)[0] for model in models for f in (model, model.vector_field)]

    assert slopes(np.ones(2)) == jax.jit(slopes)(np.ones(2)) == [-1, -1, -2, -2, -1, -1]
