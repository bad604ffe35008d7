"""Runs under jit, vmap and differentiation."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxeco


def test_the_gradient_of_gause_matches_finite_differences():
    model = jaxeco.load("gause")

    def infected(beta):
        return jaxeco.simulate(model.replace(beta=beta), until=50)["I"][-1]

    expected = (infected(0.5 + 1e-5) - infected(0.5 - 1e-5)) / 2e-5
    assert_allclose(jax.grad(infected)(0.5), expected, rtol=1e-6)
    assert_allclose(jax.jvp(infected, (0.5,), (2.0,))[1], 2 * expected, rtol=1e-6)


def test_derivatives_are_accurate_at_an_equilibrium_at_zero_and_in_the_end_time():
    model = jaxeco.parse("x' = 30*x*(1 - x)\ny' = 2*y\nx(0) = 1; y(0) = 0")

    def states(x, y, until):
        return jaxeco.simulate(model.replace({"x(0)": x, "y(0)": y}), until).states

    jacobian, t = jax.jacfwd(states, (0, 1, 2)), np.linspace(0, 10, 1001)
    by_x, by_y, _ = jacobian(1.0, 0.0, 10.0)
    assert_allclose(by_x[:, 0], np.exp(-30 * t), atol=1e-8)
    assert_allclose(by_y[:, 1], np.exp(2 * t), rtol=1e-8)
    assert_allclose(jacobian(1.0, 1.0, 10.0)[2][:, 1], t / 10 * 2 * np.exp(2 * t), rtol=1e-8)


def test_derivatives_pass_through_switches_extinction_and_pulses():
    model = jaxeco.parse(
        "x' = -if(t >= start, q, 0)\nc' = if(x > K, 1, 0) + x\nevery p: c = c + t\n"
        "start = 1; q = 1; K = 1; p = 4; x(0) = 2; c(0) = 0"
    )

    def found(values):
        run = jaxeco.simulate(model.replace(dict(zip(["start", "q", "K", "p"], values, strict=True))), 10)
        return jnp.stack([run["c"][-1], run.extinction_time("x")])

    def exact(values):
        start, q, K, p = values
        return jnp.stack([3 * start + (2 - K) / q + 2 / q + 3 * p, start + 2 / q])

    # With start = 1, a step ends exactly on the switch. In the last two, a pulse falls on a crossing.
    for values in jnp.array([[1.0, 0.7, 0.5, 4.0], [2.3, 0.4, 1.5, 3.7], [2, 1, 0.5, 4], [2, 0.5, 1, 4]]):
        assert_allclose(jax.jacrev(found)(values), jax.jacrev(exact)(values), atol=1e-7)


def test_under_jit_and_vmap_a_failed_run_harms_no_other_and_a_stiff_one_is_solved():
    model = jaxeco.parse("x' = a*x^2\ny' = k*(x - y)\nsigned y\na = 1; k = 1; x(0) = 1; y(0) = 1")

    @jax.jit
    @jax.vmap
    def runs(a, k, start):
        return jaxeco.simulate(model.replace({"a": a, "k": k, "x(0)": start}), at=[0.5, 3.0])

    arguments = jnp.array([[-1, 1, 1], [1, 1, 1], [-1, 1e9, 1], [1, 1, -1.0]]).T
    run = runs(*arguments)
    assert run.status.tolist() == ["ok", "blow-up", "ok", "invalid input"]
    assert run.ok.tolist() == [True, False, True, False]
    assert_allclose(run["x"], [[2 / 3, 0.25], [2, np.nan], [2 / 3, 0.25], [np.nan, np.nan]], rtol=1e-9)
    assert_allclose(run["y"][2], run["x"][2], rtol=1e-8)
    with pytest.raises(jaxeco.InputError, match="describes one run"):
        _ = run.events
    text = runs.trace(*arguments).lower(lowering_platforms=("cuda",)).as_text()
    assert "while" in text and "callback" not in text


def test_a_stiff_run_has_a_gradient_and_a_failed_one_has_nan():
    model = jaxeco.parse("x' = 1e8*(y - x)\ny' = a*x\nsigned x, y\na = 1; x(0) = 1; y(0) = 2")
    slope = jax.grad(lambda a: jaxeco.simulate(model.replace(a=a), 3, max_steps=5000)["x"][-1])
    assert_allclose(slope(-1.0), 6 * np.exp(-3), rtol=1e-6)
    assert np.isnan(slope(1000.0))


def test_a_steep_smooth_switch_has_a_gradient_and_unsorted_traced_times_give_nan():
    model = jaxeco.parse("x' = a/(1 + exp(-100*(t - 50)))\nsigned x\nx(0) = 1; a = 2")

    def last(a, times):
        return jaxeco.simulate(model.replace(a=a), at=times, method="explicit")["x"][-1]

    slopes = jax.vmap(jax.grad(last), (None, 0))(2.0, jnp.array([[1.0, 100.0], [100.0, 1.0]]))
    assert_allclose(slopes, [50, np.nan], rtol=1e-9)
