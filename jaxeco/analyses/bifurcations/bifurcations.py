"""`bifurcations`: the whole diagram over a range, with no starting point."""

from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxeco.algebra.budget import TooLarge
from jaxeco.analyses.bifurcations import proof_check, scan_check
from jaxeco.analyses.bifurcations.border_collisions import RegionSearch
from jaxeco.analyses.bifurcations.curves import OFF_CENTRE, ParameterBox
from jaxeco.analyses.bifurcations.cycles.search import CycleSearch
from jaxeco.analyses.bifurcations.family import Family, VectorField
from jaxeco.analyses.bifurcations.one_parameter import BranchSearch
from jaxeco.analyses.bifurcations.result import Branch, Diagram, Point
from jaxeco.analyses.bifurcations.two_parameters import CurveSearch
from jaxeco.analyses.equilibria.equilibria import TIME_LIMIT, concrete, equilibria
from jaxeco.analyses.equilibria.regions import has_switches
from jaxeco.analyses.equilibria.result import Equilibria
from jaxeco.analyses.scan.scan import scan
from jaxeco.errors import InputError
from jaxeco.grids.grid import Grid, make_grid
from jaxeco.model.base import Model
from jaxeco.model.counters import counter_notes, counters, without_counters
from jaxeco.model.symbolic import SymbolicModel

if TYPE_CHECKING:
    import xarray

CELLS = {("exact", 1): 1000, ("numerical", 1): 64, ("exact", 2): 240, ("numerical", 2): 32}
"""Along each axis of the scan, by the method of `equilibria` and the number of parameters."""

DiagramParts = tuple[list[Point], list[Branch], list[str], bool]
"""With the notes, and whether the scan is accounted for."""


def bifurcations(
    model: Model, ranges: Mapping[str, Any], *, cycles: bool = False, time_limit: float = TIME_LIMIT
) -> Diagram:
    """Every branch of equilibria over a range such as {"p": (0, 1)}, with its bifurcations.

    `cycles` adds the periodic orbits from each Hopf point. Two ranges give the curves of folds, branch
    points and Hopf points. A range of many values refines the scan that checks the diagram.
    """
    whole = concrete(model, time_limit)
    model, aside = without_counters(whole), counters(whole)
    grid = _ranges(model, ranges, cycles)
    box = ParameterBox(*(np.array([end(axis) for axis in grid.axes]) for end in (np.min, np.max)))
    middle = box.lower + OFF_CENTRE * box.width
    local = model.replace(dict(zip(grid.names, middle, strict=True)))
    first = equilibria(local, time_limit=time_limit)
    regimes = scan(local, _scan_grid(grid, first.method), time_limit=time_limit, progress=False)
    family = Family(VectorField(local, _relaxation_rate(first), grid.names), box)
    proved: dict[float, int] = {}
    # Steps that fail overflow or lose their value, and are then shortened.
    with np.errstate(all="ignore"):
        if len(grid.names) == 1:
            search = _branch_search(family, first, middle[0], time_limit)
            search.find_missing(regimes[grid.names[0]].values, regimes["n_equilibria"].values)
            if first.method == "interval":
                proved = proof_check.proved_counts(search, first, middle[0])
                search.failures += proof_check.disagreements(search, proved)
            points, branches, notes, agrees = _along_line(search, regimes, cycles)
        else:
            points, branches, notes, agrees = CurveSearch(family, regimes, time_limit).findings()
    agrees &= not any(end.is_stall for branch in branches for end in branch.ends)
    return Diagram(
        model,
        dict(zip(grid.names, grid.axes, strict=True)),
        tuple(sorted(points, key=lambda point: tuple(point.parameters.values()))),
        tuple(branches),
        regimes,
        agrees and bool(regimes["decided"].any()),
        (*scan_check.endings(branches), *notes, *_caveats(first, regimes), *counter_notes(aside)),
        aside,
        tuple(sorted(proved)),
    )


def _branch_search(family: Family, first: Equilibria, value: float, time_limit: float) -> BranchSearch:
    if isinstance(family.model, SymbolicModel) and has_switches(family.model.system):
        with suppress(TooLarge):
            return RegionSearch(family, time_limit)
    search = BranchSearch(family, time_limit)
    search.start_from(first, value)
    return search


def _along_line(search: BranchSearch, regimes: "xarray.Dataset", cycles: bool) -> DiagramParts:
    branches = sorted(search.branches, key=lambda b: [sum(v.any() for v in b.state.values()), b.persists])
    orbits = CycleSearch([point for point in search.points if cycles and point.onset], search.box)
    branches += orbits.branches
    changes, is_accounted = scan_check.unexplained_changes(search, regimes)
    failures = search.failures + orbits.failures + scan_check.disagreements(search, regimes)
    gaps = scan_check.without_attractor(branches, search.box, regimes) if cycles else []
    notes = failures + changes + orbits.remarks + gaps
    return search.points + orbits.points, branches, notes, is_accounted and not failures


def _ranges(model: Model, grid: Mapping[str, Any], cycles: bool) -> Grid:
    if not isinstance(grid, Mapping) or not 1 <= len(grid) <= 2:
        raise InputError(
            'A diagram needs the range of one or two parameters, as in {"beta": (0.1, 1)} or '
            "--vary beta=0.1:1. For more parameters, use scan."
        )
    ranges = make_grid(model, grid)
    for name, axis in zip(ranges.names, ranges.axes, strict=True):
        if not np.ptp(axis) > 1e-9 * np.abs(axis).max():
            raise InputError(
                f"The range of {name} is too narrow: it needs two ends that differ, as in 0.1:1."
            )
        if not isinstance(model, SymbolicModel) and name not in model.parameters and not name.endswith("(0)"):
            raise InputError(f"{name} is not a single number, so that a diagram cannot vary it.")
    if cycles and len(grid) == 2:
        raise InputError(
            "Cycles are followed in one parameter. Set the other to a value, or leave cycles out."
        )
    return ranges


def _scan_grid(ranges: Grid, method: str) -> dict[str, np.ndarray]:
    count, cells = CELLS["exact" if method == "exact" else "numerical", len(ranges.names)], {}
    for name, given in zip(ranges.names, ranges.axes, strict=True):
        low, high = given.min(), given.max()
        fractions = (np.arange(count) + OFF_CENTRE) / count
        values = low + (high - low) * fractions
        if len(ranges.names) == 1:
            # A range that starts at or near zero may have branches in its first cell alone.
            least = max(low, 1e-6 * high)
            decades = least * (high / least) ** fractions[::4] if 0 <= 10 * low < high else []
            cells[name] = np.unique([*values, *decades, *given[(given > low) & (given < high)]])
        elif len(given) > count:
            cells[name] = np.unique(given)
        else:
            is_logarithmic = low > 0 and np.median(given) < 0.9 * (low + high) / 2
            cells[name] = low * (high / low) ** fractions if is_logarithmic else values
    return cells


def _relaxation_rate(found: Equilibria) -> np.ndarray | None:
    """For the conserved totals, the rate of the fastest eigenvalue. None without any."""
    if not any("=" in total for total in found.totals):
        return None
    return np.asarray(max((abs(value) for point in found for value in point.eigenvalues), default=0.0) or 1.0)


def _caveats(first: Equilibria, regimes: "xarray.Dataset") -> list[str]:
    notes = [f"Scan: {regimes.attrs['notes']}"] if regimes.attrs["notes"] else []
    if (regimes["n_continua"] > 0).mean() > 0.01:
        notes.append("The model has a continuum of equilibria. Only isolated equilibria form branches.")
    return notes + list(first.notes[0 if first.complete else 1 :])
