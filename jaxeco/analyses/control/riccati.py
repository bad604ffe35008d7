"""One stage of the backward recursion for a Newton step, whose cost is thus linear in the intervals.

Cases share only the controls. So slopes are blocks, one for each case, and only the curvature of the
cost-to-go couples them.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array


class Stage(NamedTuple):
    """One interval, to second order. For each case, the variables are its coordinates and then the levels."""

    slopes: Array
    """Of the next coordinates: case × coordinate × variable."""
    gradient: Array
    curvature: Array
    level_gradient: Array
    level_curvature: Array
    """The diagonal that the bounds add."""


class ToGo(NamedTuple):
    """The least remaining cost, to second order in the coordinates of all cases."""

    gradient: Array
    curvature: Array


class Feedback(NamedTuple):
    """The levels change by `step + gains · (change of the coordinates)`, which promises `decrement`."""

    step: Array
    gains: Array
    decrement: Array


def spread(blocks: Array) -> Array:
    """A curvature for each case, as one in all cases."""
    return blocks[:, :, None] * np.eye(len(blocks))[:, None, :, None]


def retreat(to_go: ToGo, stage: Stage, damping: Array) -> tuple[ToGo, Feedback]:
    # Sums of products, since XLA's matrix products are slow on small arrays.
    cases, size = to_go.gradient.shape
    gradient = stage.gradient + (stage.slopes * to_go.gradient[:, :, None]).sum(1)
    half = (to_go.curvature[..., None] * stage.slopes).sum(3)
    full = (stage.slopes[..., None, None] * half[:, :, None]).sum(1) + spread(stage.curvature)
    in_levels = full[:, size:, :, size:].sum((0, 2)) + jnp.diag(stage.level_curvature)
    mixed = full[:, size:, :, :size].sum(0).reshape(len(in_levels), -1)
    pull = gradient[:, size:].sum(0) + stage.level_gradient
    solved = -_solve_downhill(in_levels, jnp.column_stack([pull, mixed]), damping)
    changes = (mixed[:, :, None] * solved[:, None]).sum(0)
    curvature = full[:, :size, :, :size] + changes[:, 1:].reshape(cases, size, cases, size)
    before = ToGo(
        gradient[:, :size] + changes[:, 0].reshape(cases, size),
        (curvature + curvature.transpose(2, 3, 0, 1)) / 2,
    )
    return before, Feedback(
        solved[:, 0], solved[:, 1:].reshape(-1, cases, size), -(pull * solved[:, 0]).sum() / 2
    )


def _solve_downhill(matrix: Array, targets: Array, damping: Array) -> Array:
    """Elimination written out, for a few controls.

    A negative pivot is mirrored. That damps just the intervals where the cost is concave, not all.
    """
    rows = list(jnp.column_stack([matrix, targets]))
    for place in range(len(rows)):
        size = abs(rows[place][place]) + damping
        pivot = jnp.where(np.arange(len(rows[place])) == place, 1.0, rows[place] / size)
        rows = [pivot if index == place else row - row[place] * pivot for index, row in enumerate(rows)]
    return jnp.stack(rows)[:, len(rows) :]
