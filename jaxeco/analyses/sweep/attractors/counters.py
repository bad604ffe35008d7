"""Which states are counters, and which sums of states never change. Both are found by sampling."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.sweep.attractors.kernels import Cells, in_blocks
from jaxeco.model.base import Model, rates, shared_jit
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.solvers.hybrid import schedule
from jaxeco.solvers.hybrid.problem import Problem


def find_counters(model: Model) -> np.ndarray:
    """The states that act on nothing, such as a count of cases. One may grow for ever beside a cycle."""
    if isinstance(model, SymbolicModel):
        system = model.system
        acting = [any(rate.has(state) for rate in system.rates) for state in system.state_symbols]
        for target, written in (pair for pulse in system.pulses for pair in pulse.assignments):
            for place, state in enumerate(system.state_symbols):
                acting[place] |= model.states[place] != target and system.expand(written).has(state)
        found = ~np.array(acting)
    else:
        found = _unread_states(model)
    return found & ~found.all()


def _unread_states(model: Model) -> np.ndarray:
    """Read from the traced code, so that neither a parameter of zero nor a rare branch hides a use."""
    from jax.interpreters.partial_eval import dce_jaxpr

    def on_scalars(t: Array, *states: Array) -> Any:
        return model.vector_field(t, states)  # type: ignore[arg-type]

    try:
        program = jax.make_jaxpr(on_scalars)(*np.ones(len(model.states) + 1)).jaxpr
    except Exception:  # Code that needs an array may use every entry of it.
        return np.zeros(len(model.states), bool)
    return ~np.array(dce_jaxpr(program, [True] * len(program.outvars))[1][1:])


def totals(
    problem: Problem, cells: Cells, low: np.ndarray, high: np.ndarray, active: np.ndarray
) -> np.ndarray:
    """For each cell, rows of coefficients whose sum over the active states stays fixed in this box."""
    size = low.shape[1]
    shares = np.random.default_rng(0).random((8 * size + 32, size + 1))
    points = np.where(active[:, None], low[:, None] + shares[:, 1:] * (high - low)[:, None], 0.0)
    times = problem.interpolated_from + shares[:, 0] * (problem.until - problem.interpolated_from)
    changes = in_blocks(
        lambda *rows: _changes(problem, cells.names, times, *rows), np.stack(cells.axes, 1), points
    )
    changes = np.nan_to_num(changes, posinf=0, neginf=0) * active[:, None]
    scales = np.linalg.norm(changes, axis=1, keepdims=True)
    scales = np.where(scales > 0, scales, 1.0)
    # A row of its own keeps each state that is not active out of the null space.
    matrices = np.concatenate([changes / scales, np.eye(size) * ~active[:, None]], axis=1)
    _, strengths, directions = np.linalg.svd(matrices, full_matrices=False)
    is_total = strengths < 1e-11
    return (directions / scales * is_total[..., None])[:, size - is_total.sum(1).max() :]


@shared_jit
def _changes(problem: Problem, names: tuple[str, ...], times: Array, values: Array, points: Array) -> Array:
    """The rates at each point of each cell, and the jump that each pulse would make there."""

    def at(values: Array, t: Array, x: Array) -> Array:
        system = problem.with_values(names, tuple(values)).system
        count = len(schedule.pulses(system.model))
        after = [
            schedule.apply_pulses(system, t, *system.coordinates(x), due)
            for due in jnp.eye(count, dtype=bool)
        ]
        jumps = [system.states(*each) - x for each in after]
        return jnp.stack(
            [rates(system.model, t, x), *(jnp.where(abs(j) > 1e-12 * abs(x), j, 0.0) for j in jumps)]
        )

    found = jax.vmap(jax.vmap(at, (None, 0, 0)), (0, None, 0))(values, times, points)
    return found.reshape(len(values), -1, points.shape[-1])
