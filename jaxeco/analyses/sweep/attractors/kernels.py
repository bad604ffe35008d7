"""Run a kernel over chosen cells, each with numbers of its own, and rerun those that prove stiff."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.sweep.solver_fallback import put_rows
from jaxeco.grids.blocks import PerCell, run_blocks
from jaxeco.grids.grid import Points
from jaxeco.solvers.hybrid.loop import Carry
from jaxeco.solvers.hybrid.problem import Problem, Status
from jaxeco.solvers.ode.base import AbstractPolynomialSolver
from jaxeco.solvers.transforms import in_any_lane, select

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
    kernel: Callable[[AbstractPolynomialSolver], PerCell],
    problem: Problem,
    cells: Cells,
    methods: Sequence[AbstractPolynomialSolver],
    label: str,
    progress: bool | None,
) -> tuple[Any, np.ndarray]:
    """What the kernel finds in each cell, and the cell's status code."""
    found, codes = run_blocks(kernel(methods[0]), problem, cells, lanes=LANES, label=label, progress=progress)
    if (stiff := np.flatnonzero(codes == Status.STIFF)).size:
        again, codes[stiff] = run_blocks(
            kernel(methods[-1]),
            problem,
            cells,
            cells=stiff,
            lanes=LANES,
            label="Stiff cells",
            progress=progress,
        )
        put_rows(found, stiff, again)
    return found, codes


def _borders(problem: Problem) -> Array:
    """Where the transient and then each span ends. The last goes on until the solver is done."""
    transient = problem.interpolated_from
    return jnp.append(transient + (problem.until - transient) * np.arange(SPANS) / SPANS, jnp.inf)


def over_spans(
    problem: Problem,
    start: tuple[Carry, Any, Any],
    advance: Callable[[Carry, Any, Any, Array, Array], tuple[Carry, Any, Any]],
    reset: Callable[[Carry, Any], Any],
) -> tuple[tuple[Carry, Any, Any], Any]:
    """Step through the transient and each span. Gives the last carry, and the statistics at the end of each.

    The carry is the run, statistics that are `reset` as each span begins, and a large buffer. `advance`
    gets these, the end of the span, and whether the step counts. It must itself leave the buffer alone
    if not: a loop under `vmap` would copy all of it in every step to do so.
    """

    def span(carry: tuple[Carry, Any, Any], border: Array) -> tuple[Any, Any]:
        def goes_on(now: Carry) -> Array:
            return now.control.is_running & (now.state.t < border * (1 - 1e-12))

        def step(carry: tuple[Carry, Any, Any]) -> tuple[Carry, Any, Any]:
            counts = goes_on(carry[0])
            *new, buffer = advance(*carry, border, counts)
            return *select(counts, tuple(new), carry[:2]), buffer

        now, statistics, buffer = carry
        begun = (now, reset(now, statistics), buffer)
        carry = jax.lax.while_loop(lambda carry: in_any_lane(goes_on(carry[0])), step, begun)
        return carry, carry[1]

    return jax.lax.scan(span, start, _borders(problem))


def in_blocks(function: Callable[..., Any], *tables: np.ndarray) -> Any:
    """A compiled function of rows, called on blocks of one size so that it compiles once."""
    count = len(tables[0])
    blocks = [
        np.resize(np.arange(start, min(start + BLOCK, count)), BLOCK) for start in range(0, count, BLOCK)
    ]
    found = [function(*(table[rows] for table in tables)) for rows in blocks]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *found)
