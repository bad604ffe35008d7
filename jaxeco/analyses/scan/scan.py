"""`scan`: the equilibria in every cell of a grid."""

import os
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxeco.algebra.budget import TooLarge
from jaxeco.algebra.rational_functions import NotRational
from jaxeco.analyses.equilibria.autonomy import refuse_if_forced
from jaxeco.analyses.equilibria.equilibria import TIME_LIMIT, concrete, symbolic, why_not_exact
from jaxeco.analyses.scan import adaptive_refinement
from jaxeco.analyses.scan.exact import ExactScan, fixed_values, solve_cells
from jaxeco.analyses.scan.numerical import NumericalScan, pilot_models
from jaxeco.analyses.scan.regimes import CellResults
from jaxeco.grids.grid import Grid, make_grid
from jaxeco.grids.job import NOT_COMPUTED, Block, Job
from jaxeco.grids.run import run
from jaxeco.model.base import Model
from jaxeco.model.counters import counters, without_counters
from jaxeco.model.symbolic import SymbolicModel

if TYPE_CHECKING:
    import xarray

LAST_RESORT = 2.0
"""Seconds of exact algebra for the cells that a search of irrational rates leaves undecided."""
_UNDECIDED = (
    "are not decided: there the rates have no value, "
    "or rounding cannot tell whether an equilibrium is stable or isolated"
)
_INFERRED = "are inferred from the cells around them, not computed, so a small regime may be missing"


def scan(
    model: Model,
    grid: Mapping[str, Any],
    *,
    time_limit: float = TIME_LIMIT,
    refine: bool = False,
    store: str | os.PathLike[str] | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> "xarray.Dataset":
    """How many equilibria there are in each cell, how many are stable, and who persists at those.

    `grid` maps parameters to their values. A cell that could not be decided has counts of −1.
    `time_limit` bounds, in seconds, each stage of exact algebra. Past it, cells are searched numerically.
    `refine` computes every cell only near the boundaries of regimes, and marks the others as `inferred`.

    With `store`, a path such as "map.zarr", blocks go to disk as they finish and the result is read on
    demand. The same call resumes a run that was stopped. `client` is a Dask client or a scheduler's address.
    """
    model = concrete(model, time_limit)
    cells = make_grid(model, grid)
    # A definition that is varied becomes a parameter.
    model = model.replace({name: axis[0] for name, axis in zip(cells.names, cells.axes, strict=True)})
    model, aside = without_counters(model), counters(model)
    cells = make_grid(model, grid) if aside else cells
    if isinstance(model, SymbolicModel):
        refuse_if_forced(model, fixed_values(model, cells.names))
    else:
        for local in pilot_models(model, cells):
            refuse_if_forced(local)
    # JSON has no infinity, and NetCDF no truth values.
    settings = {"kind": "scan", "time_limit": min(float(time_limit), 1e300), "refine": int(bool(refine))}
    settings |= {"counters": ",".join(aside)} if aside else {}
    return run(_Scan(model, cells, settings), store, client, progress)


class _Scan(Job):
    bytes_per_cell = 120

    @property
    def block_cells(self) -> tuple[int, int]:
        # Each block is refined by itself, and a small one would be mostly edge.
        return 2**16 if self.settings["refine"] else 2**10, 2**18

    @property
    def fill_values(self) -> dict[str, Any]:
        counts = dict.fromkeys(["n_equilibria", "n_stable", "n_continua"], np.int16(-1))
        marks = ["decided", "complete", *(["inferred"] if self.settings["refine"] else [])]
        return counts | {"regime": NOT_COMPUTED} | dict.fromkeys(marks, np.False_)

    @cached_property
    def _exact(self) -> ExactScan | NotRational | TooLarge:
        workload = self.grid.size // (adaptive_refinement.USUAL_SAVING if self.settings["refine"] else 1)
        try:
            return ExactScan(symbolic(self.model), self.grid, self.settings["time_limit"], workload)
        except (NotRational, TooLarge) as obstacle:
            return obstacle

    @cached_property
    def _numerical(self) -> NumericalScan:
        return NumericalScan(self.model, self.grid)

    def compute(self, part: Grid, progress: bool | None) -> Block:
        results, cells = CellResults(self.model, part.size), np.arange(part.size)
        doubts: list[tuple[str, np.ndarray]] = []

        def fill(chosen: np.ndarray, progress: bool | None = False) -> None:
            doubts.append((self._fill(part, chosen, results, progress), chosen[~results.proved[chosen]]))

        marks = {}
        if self.settings["refine"] and isinstance(self._exact, ExactScan):
            marks["inferred"] = adaptive_refinement.refine(part.shape, self.grid, results, fill, progress)
        else:
            # A numerical scan solves whole tiles, so that to infer a cell would save nothing.
            marks |= {"inferred": np.zeros(part.size, bool)} if self.settings["refine"] else {}
            fill(cells, progress)
        if isinstance(self._exact, NotRational) and isinstance(self.model, SymbolicModel):
            # Rates may be rational in some cells, as x^n is at a whole n.
            seconds = min(self.settings["time_limit"], LAST_RESORT)
            solve_cells(self.model, part, cells, results, seconds, give_up=False)
        variables = results.variables() | marks
        return Block(variables, _remarks(variables, doubts))

    def _fill(self, grid: Grid, cells: np.ndarray, results: CellResults, progress: bool | None) -> str:
        """Try the methods from the surest down. Returns why any cell lacks a proof."""
        exact, time_limit = self._exact, self.settings["time_limit"]
        if not isinstance(exact, ExactScan):
            self._numerical.count_by_tiles(grid, cells, results, progress)
            return f"they were searched numerically: {why_not_exact(exact)}"
        exact.count(grid, cells, results, progress)
        if solve_cells(exact.model, grid, cells, results, time_limit, give_up=True):
            return "irrational constants were rounded"
        self._numerical.count(grid, results.undecided(cells), results, progress)
        solve_cells(exact.model, grid, cells, results, time_limit, give_up=False)
        return f"they were searched numerically: exact algebra would pass its limit of {time_limit:g} s"


def _remarks(variables: dict[str, np.ndarray], doubts: list[tuple[str, np.ndarray]]) -> dict[str, int]:
    decided, complete = variables["decided"], variables["complete"]
    remarks = Counter(
        {_UNDECIDED: int((~decided).sum()), _INFERRED: int(np.sum(variables.get("inferred", 0)))}
    )
    for reason, cells in doubts:
        remarks[f"are not proved complete, because {reason}"] += int(
            (decided[cells] & ~complete[cells]).sum()
        )
    return dict(+remarks)
