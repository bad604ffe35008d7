"""`scan`: the equilibria in every cell of a grid."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from jaxeco.algebra.budget import TooLarge
from jaxeco.algebra.ratios import NotRational
from jaxeco.batch.grid import make_grid
from jaxeco.batch.regimes import Tally
from jaxeco.batch.scan_exact import fixed_values, scan_exactly
from jaxeco.batch.scan_numerical import scan_numerically
from jaxeco.model.base import Model
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.steady.autonomy import refuse_if_forced
from jaxeco.steady.finding import TIME_LIMIT, concrete, symbolic, why_not_exact

if TYPE_CHECKING:
    import xarray

BYTES_PER_CELL = 120


def scan(
    model: Model, grid: Mapping[str, Any], *, time_limit: float = TIME_LIMIT, progress: bool | None = None
) -> "xarray.Dataset":
    """How many equilibria there are in each cell, how many are stable, and who persists at those.

    `grid` maps parameters to their values. A cell that could not be decided has counts of −1.
    `time_limit` bounds, in seconds, the elimination, and again the exact work on cells at a threshold.
    """
    model = concrete(model, time_limit)
    cells = make_grid(model, grid)
    cells.refuse_if_too_large(BYTES_PER_CELL)
    # A definition that is varied becomes a parameter.
    model = model.replace({name: axis[0] for name, axis in zip(cells.names, cells.axes, strict=True)})
    refuse_if_forced(model, fixed_values(model, cells.names) if isinstance(model, SymbolicModel) else None)
    tally, method, notes = Tally(model.states, cells.size), "exact", []
    try:
        scan_exactly(symbolic(model), cells, tally, time_limit, progress)
    except (NotRational, TooLarge) as obstacle:
        scan_numerically(model, cells, tally, progress)
        method = "numerical"
        notes.append(
            f"A numerical search was used, because {why_not_exact(obstacle)}. It may miss equilibria."
        )
    if undecided := len(tally.undecided):
        notes.append(f"{undecided:,} of {cells.size:,} cells are not decided: {_WHY_UNDECIDED[method]}")
    attrs = {"kind": "scan", "title": model.title, "states": list(model.states), "method": method}
    return cells.dataset(tally.variables(), attrs | {"notes": " ".join(notes)})


_WHY_UNDECIDED = {
    "exact": "the rates have no value there, or they lie at a threshold and the time limit ended the exact work.",
    "numerical": "an equilibrium there is marginal or not isolated, as far as rounding can tell.",
}
