"""Descend the cost with an Optax optimiser, from several starts at once.

A level is (1 + sin v)/2 of a free angle v, so that any optimiser keeps the bounds. Constraints enter by an
augmented Lagrangian, whose multipliers are updated between rounds.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import optax
from jax import Array

from jaxeco.analyses.control.candidates import Candidate, candidate
from jaxeco.analyses.control.problem import Problem
from jaxeco.analyses.control.shooting import Mesh, Trajectory, follow


class Descent(NamedTuple):
    """`best` holds the angles of the least merit since the multipliers last changed."""

    angles: Array
    memory: Any
    best: Array
    least: Array
    path_multipliers: Array
    end_multipliers: Array


def _levels(angles: Array) -> Array:
    return (1 + jnp.sin(angles)) / 2


@eqx.filter_jit
def begin(optimizer: Any, starts: Candidate) -> Descent:
    def one(start: Candidate) -> Descent:
        # On a bound itself the angle has no gradient.
        angles = jnp.arcsin(jnp.clip(2 * start.levels - 1, -0.99999, 0.99999))
        multipliers = start.path_multipliers, start.end_multipliers
        return Descent(angles, optimizer.init(angles), angles, jnp.array(jnp.inf, float), *multipliers)

    return jax.vmap(one)(starts)


def with_multipliers(states: Descent, found: Candidate) -> Descent:
    multipliers = {"path_multipliers": found.path_multipliers, "end_multipliers": found.end_multipliers}
    return states._replace(least=states.least + jnp.inf, **multipliers)


def _pushes(state: Descent, run: Trajectory, weight: Array) -> list[tuple[Array, Array]]:
    """The next multipliers, each with the weight of its penalty."""
    pairs = ((state.path_multipliers, run.path), (state.end_multipliers, run.end))
    weights = [weight / max(1, excess.size) ** 0.5 for _, excess in pairs]
    return [(jnp.maximum(0.0, old + w * excess), w) for (old, excess), w in zip(pairs, weights, strict=True)]


@eqx.filter_jit
def descend(
    problem: Problem, mesh: Mesh, optimizer: Any, states: Descent, weight: Any, steps: Any
) -> Descent:
    optimizer = optax.with_extra_args_support(optimizer)

    def advance(_: Any, state: Descent) -> Descent:
        def merit(angles: Array) -> Array:
            run = follow(problem, mesh, _levels(angles))
            penalty = sum((push**2).sum() / (2 * w) for push, w in _pushes(state, run, weight))
            # Times the intervals, so that a learning rate means the same on any grid.
            return len(angles) * (run.cost + penalty)

        value, slope = jax.value_and_grad(merit)(state.angles)
        is_usable = jnp.isfinite(value) & jnp.isfinite(slope).all()
        slope = jnp.where(is_usable, slope, 0.0)
        updates, memory = optimizer.update(
            slope, state.memory, state.angles, value=value, grad=slope, value_fn=merit
        )
        best = jnp.where(value < state.least, state.angles, state.best)
        angles = jnp.where(is_usable & jnp.isfinite(updates).all(), state.angles + updates, best)
        return state._replace(angles=angles, memory=memory, best=best, least=jnp.fmin(value, state.least))

    return jax.lax.fori_loop(0, steps, jax.vmap(advance, (None, 0)), states)


@eqx.filter_jit
def reached(problem: Problem, mesh: Mesh, states: Descent, weight: Any) -> Candidate:
    """The best point of each start, with the multipliers for a next round."""

    def one(state: Descent) -> Candidate:
        levels = _levels(state.best)
        run = follow(problem, mesh, levels)
        return candidate(levels, run, *(push for push, _ in _pushes(state, run, weight)))

    return jax.vmap(one)(states)
