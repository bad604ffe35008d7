"""The two-predator paper's own forward-backward sweep: Euler steps, 20 rounds, no damping."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxeco

STEP = 1e-3
ROUNDS = 20
Rates = Callable[[Array], Array]


class Sweep(NamedTuple):
    """`euler_costs` has one for each round. The rest is the last round's control, integrated accurately."""

    euler_costs: np.ndarray
    cost: float
    t: np.ndarray
    states: dict[str, np.ndarray]
    controls: dict[str, np.ndarray]


def running_cost(model: jaxeco.Model, X: Array, Y: Array, mu1: Array, mu2: Array) -> Array:
    p = model.parameters
    return (p["A1"] * X**2 + p["A2"] * Y**2 + p["r1"] * mu1**2 + p["r2"] * mu2**2) / 2


def _euler(rates: Rates, y: Array) -> Array:
    return y + STEP * rates(y)


def _runge_kutta(rates: Rates, y: Array) -> Array:
    k1 = rates(y)
    k2 = rates(y + STEP / 2 * k1)
    k3 = rates(y + STEP / 2 * k2)
    return y + STEP / 6 * (k1 + 2 * k2 + 2 * k3 + rates(y + STEP * k3))


@partial(jax.jit, static_argnames="method")
def _run(
    model: jaxeco.Model, controls: Array, method: Callable[[Rates, Array], Array]
) -> tuple[Array, Array]:
    """The cost, and the states at the start of each step."""

    def step(y: Array, mu: Array) -> tuple[Array, Array]:
        steered = model.replace(mu1=mu[0], mu2=mu[1])

        def rates(y: Array) -> Array:
            return jnp.append(steered.vector_field(0.0, y[:-1]), running_cost(model, *y[:2], *mu))

        return method(rates, y), y[:-1]

    end, states = jax.lax.scan(
        step, jnp.array([*(model.initial[name] for name in model.states), 0]), controls
    )
    return end[-1], states


def _costates(model: jaxeco.Model, states: Array, controls: Array) -> Array:
    """Equations 23 and 24, which have no costates for Z and M."""
    p = model.parameters

    def step(costates: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        (first, second), ((X, Y, _, M), (mu1, mu2)) = costates, now
        infection = p["a1"] * (1 - mu1)
        slope_x = p["A1"] * X + first * (p["a2"] * M - p["a3"]) + (second - first) * infection * Y
        slope_y = p["A2"] * Y + (second - first) * (infection * X - mu2) - second * (p["b2"] + p["b3"])
        return costates + STEP * jnp.stack([slope_x, slope_y]), costates

    return jax.lax.scan(step, jnp.zeros(2), (states, controls), reverse=True)[1]


@jax.jit
def _round(model: jaxeco.Model, controls: Array) -> tuple[Array, Array]:
    """The cost of these controls, and the next ones by equations 19, 21 (mended) and 22."""
    p, (cost, states) = model.parameters, _run(model, controls, _euler)
    X, Y, _, _ = states.T
    first, second = _costates(model, states, controls).T
    wanted = jnp.stack([p["a1"] * X * Y / p["r1"], Y / p["r2"]]) * (second - first)
    return cost, jnp.clip(wanted.T, 0, 1)


def sweep(model: jaxeco.Model) -> Sweep:
    steps = round(float(model.horizon) / STEP)
    following, costs = jnp.zeros((steps, 2)), []
    for _ in range(ROUNDS):
        controls = following
        cost, following = _round(model, controls)
        costs.append(float(cost))
    # A control that jumps at each of 300,000 steps suits fixed steps better than `jaxeco.simulate`.
    cost, states = _run(model, controls, _runge_kutta)
    return Sweep(
        np.array(costs),
        float(cost),
        STEP * np.arange(steps),
        dict(zip(model.states, np.asarray(states).T, strict=True)),
        dict(zip(("mu1", "mu2"), np.asarray(controls).T, strict=True)),
    )
