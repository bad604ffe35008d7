"""Our solvers in anyone's `diffeqsolve`, against closed forms and SciPy."""

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import jaxeco
from jaxeco.solvers.ode import taylor_mode
from jaxeco.solvers.ode.adapter import Adapter
from jaxeco.solvers.ode.base import value_at
from jaxeco.solvers.ode.runge_kutta import RK4, Dopri8

SOLVERS = pytest.mark.parametrize("solver", [jaxeco.Taylor(), jaxeco.Rodas5P()], ids=["Taylor", "Rodas5P"])
TIGHT = diffrax.PIDController(rtol=1e-11, atol=1e-13)


@SOLVERS
def test_a_model_in_fixed_steps_matches_scipy(solver):
    def rates(t, x):
        S, I, y = x
        return x * [1 - (S + I) / 10 - 0.74 * y - I / 2, S / 2 - 0.45 * y - 0.1, 0.4 * (S + I) - 0.7]

    term, start = diffrax.ODETerm(jaxeco.load("gause")), jnp.array([2.0, 1.0, 1.0])
    found = diffrax.diffeqsolve(term, solver, 0, 20, 0.01, start).ys[0]
    assert_allclose(found, solve_ivp(rates, (0, 20), start, "DOP853", rtol=1e-13, atol=0).y[:, -1], rtol=1e-9)


@SOLVERS
def test_pytrees_time_dense_output_and_gradients_in_a_run_backwards(solver):
    def field(t, y, rate):
        return {"x": rate * y["x"] ** 2 * jnp.cos(t), "v": jnp.array([[0, 1.0], [-1, 0]]) @ y["v"]}

    def found(rate):
        start, saveat = {"x": 0.5, "v": jnp.array([0.0, 1.0])}, diffrax.SaveAt(ts=t)
        term = diffrax.ODETerm(field)
        ys = diffrax.diffeqsolve(
            term, solver, 0, -3, None, start, rate, saveat=saveat, stepsize_controller=TIGHT
        ).ys
        return ys["x"].sum(), ys

    t = np.linspace(0, -3, 7)
    slope, ys = jax.grad(found, has_aux=True)(1.0)
    assert_allclose(ys["x"], 1 / (2 - np.sin(t)), rtol=1e-9)
    assert_allclose(ys["v"].T, [np.sin(t), np.cos(t)], atol=1e-9)
    assert_allclose(slope, (np.sin(t) / (2 - np.sin(t)) ** 2).sum(), rtol=1e-6)


def test_rodas5p_solves_robertsons_problem_in_few_steps():
    def field(t, y, args):
        a, b, c = y
        return 1e4 * b * c - 0.04 * a, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2

    control, start = diffrax.PIDController(rtol=1e-8, atol=1e-20), (1.0, 0.0, 0.0)
    found = diffrax.diffeqsolve(
        diffrax.ODETerm(field), jaxeco.Rodas5P(), 0, 1e11, 1e-6, start, stepsize_controller=control
    )
    # From the Test Set for IVP Solvers.
    assert_allclose(
        np.ravel(found.ys), [0.2083340149701255e-7, 0.8333360770334713e-13, 0.9999999791665050], rtol=1e-6
    )
    assert found.stats["num_steps"] < 1000


@SOLVERS
def test_single_precision_is_kept(solver):
    t0, t1, dt, start = np.float32([0, 1, 0.25, 2])
    found = diffrax.diffeqsolve(diffrax.ODETerm(lambda t, y, _: -y), solver, t0, t1, dt, jnp.array(start)).ys
    assert found.dtype == np.float32 and found[0] == pytest.approx(2 / np.e, rel=1e-5)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: jnp.stack([x[0] ** 3 + jnp.tan(x[1]), jnp.arctan(x[0]) / x[1] - x[1] ** -2]),
        lambda x: jnp.sqrt(x + 1) * jnp.exp(-x.prod()) + jnp.log1p(x + 1) ** x[1],
        lambda x: jnp.tanh(np.array([[1, 2], [-1, 0.5]]) @ x) * jax.nn.sigmoid(x) + jnp.sin(x).max(),
        lambda x: jnp.where(x > 0.5, abs(x - 2), jnp.floor(x + 2.5)).at[0].add(jnp.minimum(x[1], 5) ** 2),
    ],
)
def test_the_series_of_any_function_matches_repeated_differentiation(function):
    def lie_derivative(g):
        return lambda x: jax.jvp(g, (x,), (function(x),))[1]

    @jax.jit
    def both(x):
        series, terms, derivative = (
            taylor_mode.solution_series(lambda t, x: function(x), 0.0, 1.0, x, function(x)),
            [],
            function,
        )
        for power, factorial in [(2, 2), (3, 6), (4, 24)]:
            derivative = lie_derivative(derivative)
            terms.append([series[power], derivative(x) / factorial])
        return jnp.array(terms)

    found = both(jnp.array([0.0, 0.7]))
    assert np.isfinite(found).all()
    assert_allclose(found[:, 0], found[:, 1], rtol=1e-11)


def test_taylor_names_what_it_cannot_expand():
    term = diffrax.ODETerm(lambda t, y, _: jax.lax.cond(y > 0, jnp.sin, jnp.cos, y))
    with pytest.raises(jaxeco.InputError, match="cannot expand the `cond`.*jnp.where"):
        diffrax.diffeqsolve(term, jaxeco.Taylor(), 0, 1, 0.1, 1.0)


@pytest.mark.parametrize(
    ("method", "order", "inner_order", "h"),
    [
        (Dopri8(), 8, 5, 0.3),
        (Dopri8(unroll=True), 8, 5, 0.3),
        (jaxeco.Taylor(), 14, 14, 1.2),
        (jaxeco.Rodas5P(), 5, 4, 0.04),
        (RK4(), 4, 3, 0.04),
        (Adapter(diffrax.Dopri8(), 1e-8, (False,)), 8, 5, 0.3),
    ],
)
def test_each_method_has_its_order(method, order, inner_order, h):
    def f(t, u):
        return jax.tree.map(lambda x: x * x * jnp.cos(t), u)

    def exact(t):
        return np.array([1 / (2 - np.sin(t))])

    step, errors = jax.jit(lambda h: method.advance(f, 0.3, h, exact(0.3), f(0.3, exact(0.3)))), []
    for length in (h, h / 2):
        found = step(length)
        errors.append(
            [found.end - exact(0.3 + length), value_at(found.polynomial, 0.4) - exact(0.3 + 0.4 * length)]
        )
    assert (np.log2(abs(np.divide(*errors))).ravel() > [order + 0.5, inner_order + 0.5]).all()
