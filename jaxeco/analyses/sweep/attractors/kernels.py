"""Run a kernel over chosen cells, each with numbers of its own, and rerun those that prove stiff."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.grids.blocks import PerCell, run_blocks
from jaxeco.grids.grid import Points
from jaxeco.solvers import stepping
from jaxeco.solvers.course import Course, Position, Status
from jaxeco.solvers.methods import Method

LANES = 16
BLOCK = 256
SPANS = 16
"""The time after the transient is cut into this many equal spans, which are compared with one another."""


class Cells(Points):
    def chosen(self, cells: Any) -> "Cells":
        return Cells(self.names, tuple(self.values(cells)))

    def with_columns(self, table: np.ndarray) -> "Cells":
        """A kernel gets its row of `table` after the values of the grid."""
        return Cells(self.names + ("",) * table.shape[1], self.axes + tuple(table.T))


def run_pass(
    kernel: Callable[[Method], PerCell],
    course: Course,
    cells: Cells,
    methods: Sequence[Method],
    label: str,
    progress: bool | None,
) -> tuple[Any, np.ndarray]:
    """What the kernel finds in each cell, and the cell's status code."""
    found, codes = run_blocks(kernel(methods[0]), course, cells, lanes=LANES, label=label, progress=progress)
    if (stiff := np.flatnonzero(codes == Status.STIFF)).size:
        again, codes[stiff] = run_blocks(
            kernel(methods[-1]),
            course,
            cells,
            cells=stiff,
            lanes=LANES,
            label="Stiff cells",
            progress=progress,
        )
        for whole, part in zip(jax.tree.leaves(found), jax.tree.leaves(again), strict=True):
            whole[stiff] = part
    return found, codes


def course_of(course: Course, names: Sequence[str], values: Sequence[Array]) -> Course:
    model = course.field.model.replace(dict(zip(names, values, strict=False)))
    return dataclasses.replace(course, field=dataclasses.replace(course.field, model=model))


def _borders(course: Course) -> Array:
    """Where the transient and then each span ends. The last goes on until the solver is done."""
    transient = course.interpolated_from
    return jnp.append(transient + (course.until - transient) * np.arange(SPANS) / SPANS, jnp.inf)


@jax.custom_batching.custom_vmap
def _in_any_lane(holds: Array) -> Array:
    return holds


_in_any_lane.def_vmap(lambda _, __, holds: (holds.any(), False))


def over_spans(
    course: Course,
    state: tuple[Position, Any, Any],
    advance: Callable[[Position, Any, Any, Array, Array], tuple[Position, Any, Any]],
    renewed: Callable[[Position, Any], Any],
) -> tuple[tuple[Position, Any, Any], Any]:
    """Step through the transient and each span. Gives the last state, and the notes at the end of each.

    The state is a position, notes that are `renewed` as each span begins, and a large archive. `advance`
    gets these, the time at which its step should end, and whether the step counts. It must itself leave the
    archive alone if not: a loop under `vmap` would copy all of it in every step to do so.
    """

    def span(state: tuple[Position, Any, Any], border: Array) -> tuple[Any, Any]:
        def goes_on(now: Position) -> Array:
            return stepping.is_running(now) & (now.t < border * (1 - 1e-12))

        def step(state: tuple[Position, Any, Any]) -> tuple[Position, Any, Any]:
            now, counts = state[0], goes_on(state[0])
            *new, archive = advance(*state, jnp.minimum(stepping.next_time(course, now), border), counts)
            return *jax.tree.map(partial(jnp.where, counts), tuple(new), state[:2]), archive

        now, notes, archive = state
        begun = (now, renewed(now, notes), archive)
        state = jax.lax.while_loop(lambda state: _in_any_lane(goes_on(state[0])), step, begun)
        return state, state[1]

    return jax.lax.scan(span, state, _borders(course))


def in_blocks(function: Callable[..., Any], *tables: np.ndarray) -> Any:
    """A compiled function of rows, called on blocks of one size so that it compiles once."""
    count = len(tables[0])
    blocks = [
        np.resize(np.arange(start, min(start + BLOCK, count)), BLOCK) for start in range(0, count, BLOCK)
    ]
    found = [function(*(table[rows] for table in tables)) for rows in blocks]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *found)
