"""Run cells in passes: Taylor, Runge–Kutta, then Rosenbrock. Each takes the cells that a faster one left."""

import dataclasses
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxeco.analyses.simulate import options
from jaxeco.analyses.sweep import underflow
from jaxeco.analyses.sweep.cell import MOST_UNROLLED_STATES, Cell
from jaxeco.grids.blocks import run_blocks
from jaxeco.grids.grid import Grid
from jaxeco.solvers.hybrid.formula_series import can_expand
from jaxeco.solvers.hybrid.problem import Problem, Status
from jaxeco.solvers.ode.base import AbstractPolynomialSolver
from jaxeco.solvers.ode.runge_kutta import Dopri8
from jaxeco.solvers.ode.taylor import Taylor

WORTH_UNROLLING = 256
"""Fewer cells are done before the faster kernels would have compiled."""
TILE = 8
LANES = TILE**2
STIFF_LANES = 16


def methods_for(problem: Problem, name: str, cells: int) -> tuple[AbstractPolynomialSolver, ...]:
    """The Runge–Kutta method, in its best form for a grid of this size, and then any stiff one."""
    first, *rest = options.METHODS[name]
    is_worthwhile = cells >= WORTH_UNROLLING and len(problem.system.model.states) <= MOST_UNROLLED_STATES
    return (Dopri8(unroll=True) if is_worthwhile and isinstance(first, Dopri8) else first, *rest)


def run_cells(
    problem: Problem, grid: Grid, keep: tuple[str, ...], method: str, whole: int, progress: bool | None
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The statistics and status codes. `whole` counts the cells of the sweep that `grid` is a part of."""
    methods, cell = methods_for(problem, method, whole), partial(Cell, grid.names, keep)
    blocks = partial(run_blocks, grid=grid, lanes=LANES, label="Sweeping", progress=progress)
    order = in_tiles(grid)
    if whole >= WORTH_UNROLLING and isinstance(methods[0], Dopri8) and can_expand(problem.system.structure):
        light = dataclasses.replace(problem.system, finds_extinctions=False)
        results = blocks(
            cell(Taylor()), dataclasses.replace(problem, system=light), cells=order, elementwise=True
        )
        # So a failure, or an extinction, is always told by the method that `simulate` uses.
        left = np.flatnonzero(~np.isin(results[1], [Status.OK, Status.STIFF, Status.INVALID_INPUT]))
        if left.size:
            put_rows(results, left, blocks(cell(methods[0]), problem, cells=order[left]))
    else:
        results = blocks(cell(methods[0]), problem, cells=order)
    # Stiff cells run together, so that they hold up no others.
    if (stiff := np.flatnonzero(results[1] == Status.STIFF)).size:
        again = blocks(cell(methods[-1]), problem, cells=order[stiff], lanes=STIFF_LANES, label="Stiff cells")
        put_rows(results, stiff, again)
    put_rows(results, order, jax.tree.map(np.copy, results))
    found, codes = results
    if "underflows" in found:
        is_lost = underflow.unreliable(problem, grid, found["underflows"], found["final"])
        codes[is_lost & (codes == Status.OK)] = Status.UNDERFLOW
    return found, codes


def put_rows(results: Any, places: np.ndarray, new: Any) -> None:
    for whole, part in zip(jax.tree.leaves(results), jax.tree.leaves(new), strict=True):
        whole[places] = part


def in_tiles(grid: Grid) -> np.ndarray:
    """The cells, ordered so that neighbours share a block. A block waits for its slowest cell."""
    wide = [axis for axis, length in enumerate(grid.shape) if length >= TILE][-2:]
    if len(wide) < 2:
        return np.arange(grid.size)
    cells = np.moveaxis(np.arange(grid.size).reshape(grid.shape), wide, (-1, -2))
    bands = [cells[..., start : start + TILE].ravel() for start in range(0, cells.shape[-1], TILE)]
    return np.concatenate(bands)
