"""Optax optimisers on an augmented Lagrangian (Hestenes 1969, Powell 1969), from a batch of starts.

A control is u = (1 + sin v)/2 of a free angle v, so that any optimiser keeps the bounds.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from jaxeco.analyses.control.candidates import (
    Candidate,
    Incumbent,
    best_of,
    evaluate,
    make_candidate,
    on_host,
)
from jaxeco.analyses.control.problem import Problem
from jaxeco.analyses.control.shooting import Mesh, Trajectory, shoot
from jaxeco.model.base import shared_jit

BATCH = 4
PENALTY = 10.0
STEPS_PER_REPORT, STEPS_PER_MULTIPLIER_UPDATE = 10, 50
LBFGS, LBFGS_STEPS_PER_REPORT = optax.lbfgs(memory_size=20), 25


class _State(NamedTuple):
    """`best_angles` have the least merit since the multipliers last changed."""

    angles: Array
    optimizer_state: Any
    best_angles: Array
    best_merit: Array
    multipliers: tuple[Array, Array]


def descend(incumbent: Incumbent, optimizer: Any, starts: list[np.ndarray], steps: int) -> list[Candidate]:
    """Up to BATCH starts at once, at a fixed penalty."""
    # Padded, so that one compilation serves any number of starts.
    padded = [evaluate(incumbent.problem, incumbent.mesh, starts[i % len(starts)]) for i in range(BATCH)]
    state = _initial_state(optimizer, _stack(padded))
    for done in range(0, steps, STEPS_PER_REPORT):
        state, batch = _advance(incumbent, optimizer, state, PENALTY, min(STEPS_PER_REPORT, steps - done))
        candidates = _unstack(batch)[: len(starts)]
        incumbent.report(best_of(candidates))
        if incumbent.problem.is_constrained and (done + STEPS_PER_REPORT) % STEPS_PER_MULTIPLIER_UPDATE == 0:
            state = state._replace(best_merit=state.best_merit + jnp.inf, multipliers=_multipliers(batch))
    return candidates


def minimize_by_lbfgs(incumbent: Incumbent, u: np.ndarray, tolerance: float, steps: int) -> Candidate:
    """From one start, with a rising penalty."""
    batch = _stack([evaluate(incumbent.problem, incumbent.mesh, u)])
    penalties = PENALTY * 3.0 ** np.arange(8 if incumbent.problem.is_constrained else 1)
    for penalty in penalties:
        state = _initial_state(LBFGS, batch)
        for _ in range(max(2, steps // LBFGS_STEPS_PER_REPORT // min(len(penalties), 3))):
            before = float(state.best_merit[0])
            state, batch = _advance(incumbent, LBFGS, state, penalty, LBFGS_STEPS_PER_REPORT)
            incumbent.report(candidate := _unstack(batch)[0])
            if not before - float(state.best_merit[0]) > tolerance * len(u):
                break
    return candidate


def _advance(
    incumbent: Incumbent, optimizer: Any, state: _State, penalty: float, steps: int
) -> tuple[_State, Candidate]:
    problem, mesh = incumbent.problem, incumbent.mesh
    state = _take_steps(problem, mesh, optimizer, state, np.asarray(penalty), np.asarray(steps))
    return state, on_host(_best_points(problem, mesh, state, np.asarray(penalty)))


def _stack(candidates: list[Candidate]) -> Candidate:
    return jax.tree.map(lambda *rows: np.stack(rows), *candidates)


def _unstack(batch: Candidate) -> list[Candidate]:
    return [Candidate(*map(np.asarray, parts)) for parts in zip(*batch, strict=True)]


def _multipliers(candidate: Candidate) -> tuple[Array, Array]:
    return candidate.path_multipliers, candidate.terminal_multipliers


@shared_jit
def _initial_state(optimizer: Any, starts: Candidate) -> _State:
    def one(start: Candidate) -> _State:
        # On a bound itself the angle has no gradient.
        angles = jnp.arcsin(jnp.clip(2 * start.u - 1, -0.99999, 0.99999))
        return _State(angles, optimizer.init(angles), angles, jnp.array(jnp.inf, float), _multipliers(start))

    return jax.vmap(one)(starts)


def _updated_multipliers(state: _State, run: Trajectory, penalty: Array) -> list[tuple[Array, Array]]:
    """Those of the path and of the terminal constraints, each with its own penalty."""
    excesses = run.path, run.terminal
    penalties = [penalty / max(1, excess.size) ** 0.5 for excess in excesses]
    rows = zip(state.multipliers, excesses, penalties, strict=True)
    return [(jnp.maximum(0.0, old + rho * excess), rho) for old, excess, rho in rows]


@shared_jit
def _take_steps(
    problem: Problem, mesh: Mesh, optimizer: Any, states: _State, penalty: Any, steps: Any
) -> Any:
    optimizer = optax.with_extra_args_support(optimizer)

    def step(_: Any, state: _State) -> _State:
        def merit(angles: Array) -> Array:
            run = shoot(problem, mesh, (1 + jnp.sin(angles)) / 2)
            added = sum((new**2).sum() / (2 * rho) for new, rho in _updated_multipliers(state, run, penalty))
            # Times the intervals, so that a learning rate means the same on any grid.
            return len(angles) * (run.cost + added)

        value, gradient = jax.value_and_grad(merit)(state.angles)
        is_finite = jnp.isfinite(value) & jnp.isfinite(gradient).all()
        gradient = jnp.where(is_finite, gradient, 0.0)
        updates, optimizer_state = optimizer.update(
            gradient, state.optimizer_state, state.angles, value=value, grad=gradient, value_fn=merit
        )
        best = jnp.where(value < state.best_merit, state.angles, state.best_angles)
        angles = jnp.where(is_finite & jnp.isfinite(updates).all(), state.angles + updates, best)
        return _State(angles, optimizer_state, best, jnp.fmin(value, state.best_merit), state.multipliers)

    return jax.lax.fori_loop(0, steps, jax.vmap(step, (None, 0)), states)


@shared_jit
def _best_points(problem: Problem, mesh: Mesh, states: _State, penalty: Any) -> Candidate:
    """The best point of each start, with its updated multipliers."""

    def one(state: _State) -> Candidate:
        run = shoot(problem, mesh, u := (1 + jnp.sin(state.best_angles)) / 2)
        return make_candidate(u, run, *(new for new, _ in _updated_multipliers(state, run, penalty)))

    return jax.vmap(one)(states)
