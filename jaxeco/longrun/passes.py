"""Run a kernel over chosen cells, each with numbers of its own, and rerun those that prove stiff."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.batch.blocks import PerCell, run_blocks
from jaxeco.batch.grid import Grid
from jaxeco.dynamics import stepping
from jaxeco.dynamics.course import Course, Position, Status
from jaxeco.dynamics.methods import Method

LANES = 16
BLOCK = 256
SPANS = 16
"""The time after the transient is cut into this many equal spans, which are compared with one another."""


@dataclass(frozen=True, eq=False)
class Cells(Grid):
    """A list of cells. Each axis has a value for each cell, and they are not combined."""

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.axes[0]),)

    def values(self, cells: Any) -> np.ndarray:
        return np.stack(self.axes)[:, cells]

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


def next_step(course: Course, transient: Array, now: Position) -> tuple[Array, Array]:
    """The span that the next step lies in, or −1 in the transient, and the time at which it should end."""
    length = (course.until - transient) / SPANS
    span = jnp.clip(jnp.floor((now.t - transient) / length + 1e-9), -1, SPANS - 1)
    border = jnp.where(span < SPANS - 1, transient + (span + 1) * length, course.until)
    return span.astype(int), jnp.minimum(stepping.next_time(course, now), border)


def in_blocks(function: Callable[..., Any], *tables: np.ndarray) -> Any:
    """A compiled function of rows, called on blocks of one size so that it compiles once."""
    count = len(tables[0])
    blocks = [
        np.resize(np.arange(start, min(start + BLOCK, count)), BLOCK) for start in range(0, count, BLOCK)
    ]
    found = [function(*(table[rows] for table in tables)) for rows in blocks]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *found)
