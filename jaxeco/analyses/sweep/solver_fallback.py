"""Run the cells of a sweep in passes. Each takes the cells that a faster one has left."""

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
from jaxeco.solvers import taylor
from jaxeco.solvers.course import Course, Status
from jaxeco.solvers.methods import Dopri8, Method, UnrolledDopri8

WORTH_UNROLLING = 256
"""Fewer cells are done before the faster kernels would have compiled."""
TILE = 8
LANES = TILE**2
STIFF_LANES = 16


def methods_for(course: Course, name: str, cells: int) -> tuple[Method, ...]:
    """The Runge–Kutta method, in its best form for a grid of this size, and then any stiff one."""
    first, *rest = options.METHODS[name]
    is_worthwhile = cells >= WORTH_UNROLLING and len(course.field.model.states) <= MOST_UNROLLED_STATES
    return (UnrolledDopri8() if is_worthwhile and isinstance(first, Dopri8) else first, *rest)


def run_cells(
    course: Course, grid: Grid, keep: tuple[str, ...], method: str, whole: int, progress: bool | None
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The statistics and status codes. `whole` counts the cells of the sweep that `grid` is a part of."""
    methods, cell = methods_for(course, method, whole), partial(Cell, grid.names, keep)
    blocks = partial(run_blocks, grid=grid, lanes=LANES, label="Sweeping", progress=progress)
    order = _in_tiles(grid)
    if whole >= WORTH_UNROLLING and isinstance(methods[0], Dopri8) and taylor.can_expand(course.field):
        light = dataclasses.replace(course.field, finds_extinctions=False)
        results = blocks(cell(taylor.Taylor()), dataclasses.replace(course, field=light), cells=order)
        # So a failure, or an extinction, is always told by the method that `simulate` uses.
        left = np.flatnonzero(~np.isin(results[1], [Status.OK, Status.STIFF, Status.INVALID_INPUT]))
        if left.size:
            _put(results, left, blocks(cell(methods[0]), course, cells=order[left]))
    else:
        results = blocks(cell(methods[0]), course, cells=order)
    # Stiff cells run together, so that they hold up no others.
    if (stiff := np.flatnonzero(results[1] == Status.STIFF)).size:
        again = blocks(cell(methods[-1]), course, cells=order[stiff], lanes=STIFF_LANES, label="Stiff cells")
        _put(results, stiff, again)
    _put(results, order, jax.tree.map(np.copy, results))
    found, codes = results
    if "depths" in found:
        is_lost = underflow.unreliable(course, grid, found["depths"], found["final"])
        codes[is_lost & (codes == Status.OK)] = Status.UNDERFLOW
    return found, codes


def _put(results: Any, places: np.ndarray, new: Any) -> None:
    for whole, part in zip(jax.tree.leaves(results), jax.tree.leaves(new), strict=True):
        whole[places] = part


def _in_tiles(grid: Grid) -> np.ndarray:
    """The cells, ordered so that neighbours share a block. A block waits for its slowest cell."""
    wide = [axis for axis, length in enumerate(grid.shape) if length >= TILE][-2:]
    if len(wide) < 2:
        return np.arange(grid.size)
    cells = np.moveaxis(np.arange(grid.size).reshape(grid.shape), wide, (-1, -2))
    bands = [cells[..., start : start + TILE].ravel() for start in range(0, cells.shape[-1], TILE)]
    return np.concatenate(bands)
