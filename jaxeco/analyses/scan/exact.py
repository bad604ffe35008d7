"""Scan a rational model: all cells in ball arithmetic, then exact algebra for those that this leaves."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np
from sympy import Expr

from jaxeco.algebra.budget import Deadline, TooLarge
from jaxeco.algebra.rational_functions import NotRational
from jaxeco.analyses.equilibria import piecewise
from jaxeco.analyses.equilibria.counting import Counts, EquilibriumCounter
from jaxeco.analyses.scan.regimes import CellResults
from jaxeco.errors import InputError
from jaxeco.grids.blocks import run_blocks
from jaxeco.grids.grid import Grid
from jaxeco.grids.threads import in_parts
from jaxeco.model.expressions import exact_number, symbol
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.system import System

COMPILE_FROM_CELLS = 60_000
COMPILE_UP_TO_SIZE = 350
"""Outside these, compiling would take longer than running the same code on NumPy arrays."""
LANES = 512
NUMPY_CELLS = 4096
SLICE_FROM_CELLS = 12

Values = dict[Expr, Expr]
Pairs = tuple[tuple[Expr, Expr], ...]


def fixed_values(model: SymbolicModel, varied: Sequence[str]) -> Values:
    return {name: value for name, value in model.exact_values().items() if str(name) not in varied}


class ExactScan:
    """The algebra for a whole grid, which then serves any part of it. `workload` is a number of cells."""

    def __init__(self, model: SymbolicModel, whole: Grid, time_limit: float, workload: int) -> None:
        self.model, self.whole, self.time_limit = model, whole, time_limit
        self.fixed = fixed_values(model, whole.names)
        self.counter = self._counter(tuple(self.fixed.items()))
        self.is_compiled = workload >= COMPILE_FROM_CELLS and self.counter.size <= COMPILE_UP_TO_SIZE
        # A slice crosses many parts, and a failure to eliminate is the most costly to repeat.
        self._slice_counter = lru_cache(maxsize=64)(self._counter_if_possible)

    def count(self, grid: Grid, cells: np.ndarray, results: CellResults, progress: bool | None) -> None:
        if self.is_compiled:
            counts = run_blocks(
                self.counter, None, grid, cells=cells, lanes=LANES, label="Scanning", progress=progress
            )
            results.record(cells, counts, self.counter.faces, is_proof=True)
        else:
            _count(self.counter, grid, cells, results, progress)
        self._count_slices(grid, results.undecided(cells), results, self.fixed, Deadline(self.time_limit))

    def _counter(self, fixed: Pairs) -> EquilibriumCounter:
        return _cached_counter(self.model.system, fixed, *_varied(self.whole, dict(fixed)), self.time_limit)

    def _counter_if_possible(self, fixed: Pairs) -> EquilibriumCounter | None:
        with suppress(TooLarge, InputError):
            return self._counter(fixed)
        return None

    def _count_slices(
        self, grid: Grid, cells: np.ndarray, results: CellResults, fixed: Values, deadline: Deadline
    ) -> None:
        """Eliminate anew where one value of a parameter, such as zero, leaves many cells undecided."""
        typed = dict(self.model.system.typed_values)
        for name, value, part in _crowded_slices(grid, fixed, cells):
            if deadline.has_passed:
                return
            narrowed = fixed | {symbol(name): exact_number(value, typed.get(name))}
            if counter := self._slice_counter(tuple(narrowed.items())):
                _count(counter, grid, part, results)
                self._count_slices(grid, results.undecided(part), results, narrowed, deadline)


def solve_cells(
    model: SymbolicModel, grid: Grid, cells: np.ndarray, results: CellResults, seconds: float, give_up: bool
) -> bool:
    """Solve those of the cells that are undecided one by one, and say whether the time was enough for all.

    With `give_up`, it stops as soon as the time seems too short.
    """
    cells, deadline, started = results.undecided(cells), Deadline(seconds), time.monotonic()
    for done, cell in enumerate(cells):
        is_hopeless = done >= 8 and (time.monotonic() - started) / done * len(cells) > 2 * seconds
        if deadline.has_passed or (give_up and is_hopeless):
            return False
        with suppress(TooLarge, InputError, NotRational):
            _solve_cell(model, grid, results, cell, deadline)
    return not deadline.has_passed


def _varied(grid: Grid, fixed: Values) -> tuple[tuple[Expr, ...], tuple[Expr, ...]]:
    """The parameters that stay symbolic, and those of them that take negative values."""
    axes = {symbol(name): axis for name, axis in zip(grid.names, grid.axes, strict=True)}
    varied = tuple(name for name in axes if name not in fixed)
    return varied, tuple(name for name in varied if axes[name].min() < 0)


@lru_cache(maxsize=16)
def _cached_counter(
    system: System, fixed: Pairs, varied: tuple[Expr, ...], signed: tuple[Expr, ...], seconds: float
) -> EquilibriumCounter:
    return EquilibriumCounter(system, dict(fixed), varied, signed, Deadline(seconds))


def _count(
    counter: EquilibriumCounter,
    grid: Grid,
    cells: np.ndarray,
    results: CellResults,
    progress: bool | None = False,
) -> None:
    rows = [grid.names.index(str(name)) for name in counter.varied]
    for part, counts in in_parts(
        lambda part: counter.of_cells(grid.values(part)[rows]), cells, NUMPY_CELLS, progress
    ):
        results.record(part, counts, counter.faces, is_proof=True)


def _crowded_slices(grid: Grid, fixed: Values, cells: np.ndarray) -> Iterator[tuple[str, float, np.ndarray]]:
    free = [axis for axis, name in enumerate(grid.names) if symbol(name) not in fixed]
    while len(free) > 1 and len(cells) >= SLICE_FROM_CELLS:
        places = np.unravel_index(cells, grid.shape)
        crowds = {axis: np.bincount(places[axis]) for axis in free}
        axis = max(free, key=lambda axis: crowds[axis].max())
        place = crowds[axis].argmax()
        if crowds[axis][place] < SLICE_FROM_CELLS:
            return
        yield grid.names[axis], float(grid.axes[axis][place]), cells[places[axis] == place]
        cells = cells[places[axis] != place]


def _solve_cell(
    model: SymbolicModel, grid: Grid, results: CellResults, cell: int, deadline: Deadline
) -> None:
    found = piecewise.solve(model.replace(dict(zip(grid.names, grid.values(cell), strict=True))), deadline)
    stable = [tuple(map(bool, y)) for y, stability in found.verdicts if stability == "stable"]
    faces = list(dict.fromkeys(stable))
    row = len(found.verdicts), len(found.continua), list(map(stable.count, faces)) or [0], True
    counts = Counts(*(np.array([part]) for part in row))
    results.record(np.array([cell]), counts, faces, is_proof=not found.doubt)
