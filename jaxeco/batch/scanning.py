"""`scan`: the equilibria in every cell of a grid."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from jaxeco.algebra.budget import TooLarge
from jaxeco.algebra.ratios import NotRational
from jaxeco.batch.grid import Grid, make_grid
from jaxeco.batch.regimes import Tally
from jaxeco.batch.scan_exact import fixed_values, scan_exactly, settle_cells
from jaxeco.batch.scan_numerical import scan_numerically
from jaxeco.model.base import Model
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.steady.autonomy import refuse_if_forced
from jaxeco.steady.finding import TIME_LIMIT, concrete, symbolic, why_not_exact

if TYPE_CHECKING:
    import xarray

BYTES_PER_CELL = 120
LAST_RESORT = 2.0
"""Seconds of exact algebra for the cells that a search of irrational rates leaves undecided."""


def scan(
    model: Model, grid: Mapping[str, Any], *, time_limit: float = TIME_LIMIT, progress: bool | None = None
) -> "xarray.Dataset":
    """How many equilibria there are in each cell, how many are stable, and who persists at those.

    `grid` maps parameters to their values. A cell that could not be decided has counts of −1.
    `time_limit` bounds, in seconds, each stage of exact algebra. Past it, cells are searched numerically.
    """
    model = concrete(model, time_limit)
    cells = make_grid(model, grid)
    cells.refuse_if_too_large(BYTES_PER_CELL)
    # A definition that is varied becomes a parameter.
    model = model.replace({name: axis[0] for name, axis in zip(cells.names, cells.axes, strict=True)})
    refuse_if_forced(model, fixed_values(model, cells.names) if isinstance(model, SymbolicModel) else None)
    tally = Tally(model, cells.size)
    reason = _fill(model, cells, tally, time_limit, progress)
    undecided = len(tally.undecided)
    searched, notes = cells.size - undecided - int(tally.proved.sum()), []
    if searched:
        notes.append(f"{searched:,} of {cells.size:,} cells are not proved complete, because {reason}.")
    if undecided:
        notes.append(
            f"{undecided:,} of {cells.size:,} cells are not decided: there the rates have no value, "
            "or rounding cannot tell whether an equilibrium is stable or isolated."
        )
    attrs = {"kind": "scan", "title": model.title, "states": list(model.states), "notes": " ".join(notes)}
    return cells.dataset(tally.variables(), attrs)


def _fill(model: Model, grid: Grid, tally: Tally, time_limit: float, progress: bool | None) -> str:
    """Try the methods from the surest down. Returns why any cell lacks a proof."""
    try:
        scan_exactly(symbolic(model), grid, tally, time_limit, progress)
    except (NotRational, TooLarge) as obstacle:
        scan_numerically(model, grid, tally, progress)
        if isinstance(obstacle, NotRational) and isinstance(model, SymbolicModel):
            # Rates may be rational in some cells, as x^n is at a whole n.
            settle_cells(model, grid, tally, min(time_limit, LAST_RESORT), all_or_none=False)
        return f"they were searched numerically: {why_not_exact(obstacle)}"
    if settle_cells(symbolic(model), grid, tally, time_limit, all_or_none=True):
        return "irrational constants were rounded"
    scan_numerically(model, grid, tally, progress)
    settle_cells(symbolic(model), grid, tally, time_limit, all_or_none=False)
    return f"they were searched numerically: exact algebra would pass its limit of {time_limit:g} s"
