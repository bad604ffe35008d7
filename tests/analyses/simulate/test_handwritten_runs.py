"""Runs and sweeps of models written as Equinox modules."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxeco


class Harvested(jaxeco.Model):
    r: float = 0.5
    q: float = 0.0
    states = ("x",)
    initial = {"x": 1.0}

    def vector_field(self, t, y):
        return self.r * y - self.q

    def definitions(self, t, y):
        return {"double": 2 * y[0]}


class Policy(jaxeco.Model):
    efforts: jax.Array
    states = ("x",)
    initial = (1.0,)
    signed = ("x",)
    horizon = 3.0

    @property
    def switch_times(self):
        return jnp.linspace(0, 3, len(self.efforts) + 1)

    def vector_field(self, t, y):
        return -self.efforts[(t / 3 * len(self.efforts)).astype(int)] * y


class Neural(jaxeco.Model):
    net: eqx.nn.MLP
    states = ("x", "y")
    initial = (1.0, 2.0)

    def vector_field(self, t, y):
        return y * self.net(y)


def test_tiny_populations_and_extinction():
    run = jaxeco.simulate(Harvested(r=-1), 500)
    assert_allclose(run["double"], 2 * np.exp(-run.t), rtol=1e-7)
    assert run.events == []
    assert not jaxeco.simulate(Harvested().replace({"x(0)": 0}), 500)["x"].any()
    run = jaxeco.simulate(Harvested(r=1, q=2), 500)
    assert [event.t for event in run.events] == [pytest.approx(np.log(2), rel=1e-9)]


def test_a_sweep():
    r = np.linspace(-1, 1, 5)
    data = jaxeco.sweep(Harvested(), {"r": r, "x(0)": [0, 3]}, 2, keep="final")
    assert_allclose(data["x_final"], np.outer(np.exp(2 * r), [0, 3]), rtol=1e-7)
    with pytest.raises(jaxeco.InputError, match="efforts is not a single number"):
        jaxeco.sweep(Policy(jnp.ones(3)), {"efforts": [1, 2]})


def test_a_piecewise_constant_policy_takes_one_step_a_piece():
    efforts = np.random.default_rng(2).uniform(0, 1, 300)
    run = jaxeco.simulate(Policy(jnp.array(efforts)))
    assert_allclose(run["x"][-1], np.exp(-efforts.sum() / 100), rtol=1e-13)
    assert run.steps <= 305


def test_the_gradient_in_the_weights_of_a_network_matches_finite_differences():
    model = Neural(eqx.nn.MLP(2, 2, 8, 1, jnp.tanh, jnp.tanh, key=jax.random.key(0)))

    def loss(model):
        return jaxeco.simulate(model, at=[1.0, 3.0]).states.sum()

    gradient = eqx.filter_grad(loss)(model)
    rng = np.random.default_rng(3)
    for _ in range(3):
        shift = jax.tree.map(lambda leaf: 1e-5 * rng.normal(size=leaf.shape), gradient)
        ahead, behind = (
            eqx.apply_updates(model, jax.tree.map(sign, shift)) for sign in (np.positive, np.negative)
        )
        expected = sum(jax.tree.leaves(jax.tree.map(np.vdot, gradient, shift)))
        assert_allclose(expected, (loss(ahead) - loss(behind)) / 2, rtol=1e-5)
