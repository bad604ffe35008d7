"""Check the branches along one parameter against a scan, and say what is amiss."""

from typing import TYPE_CHECKING

import numpy as np

from jaxeco.analyses.bifurcations.continuation import EDGE
from jaxeco.analyses.bifurcations.curves import ParameterBox
from jaxeco.analyses.bifurcations.one_parameter import BranchSearch
from jaxeco.analyses.bifurcations.result import Branch, equilibrium_counts, format_values
from jaxeco.text import number

if TYPE_CHECKING:
    import xarray

MOST_WARNINGS = 8


def disagreements(search: BranchSearch, scan: "xarray.Dataset") -> list[str]:
    """Where the branches have other counts than the scan."""
    (name,), decided = search.family.names, scan["decided"].values
    values = scan[name].values[decided]
    ours = np.array(equilibrium_counts(search.branches, values))
    theirs = np.array([scan[count].values[decided] for count in ("n_equilibria", "n_stable")])
    # Within rounding of a point or an end, either count is right.
    marks = np.array([mark[name] for mark in _special_values(search)] + [np.inf])
    is_clear = np.abs(values[:, None] - marks).min(axis=1) > 1e-7 * search.box.scales(values)
    runs = _runs((ours != theirs).any(axis=0) & is_clear)
    return [
        f"For {name} from {number(values[run[0]])} to {number(values[run[-1]])} the diagram and the scan "
        f"differ: at first the diagram has {ours[0, run[0]]} equilibria with {ours[1, run[0]]} stable, "
        f"and the scan {theirs[0, run[0]]} with {theirs[1, run[0]]} stable."
        for run in runs[:MOST_WARNINGS]
    ]


def without_attractor(branches: list[Branch], box: ParameterBox, scan: "xarray.Dataset") -> list[str]:
    """Cycles are reached from Hopf points alone, so a stretch with nothing stable may hide others."""
    ((name, axis),) = scan.coords.items()
    values, is_open = axis.values, scan["n_continua"].values <= 0
    runs = [run for run in _runs((equilibrium_counts(branches, values)[1] == 0) & is_open) if len(run) > 1]
    edges = np.concatenate([box.lower, (values[1:] + values[:-1]) / 2, box.upper])
    spans = ", ".join(f"{number(edges[run[0]], 3)} to {number(edges[run[-1] + 1], 3)}" for run in runs)
    return [
        f"For {name} from about {spans}, nothing in the diagram is stable. Runs there may approach a cycle "
        "born outside the range or from another cycle, or something else that it does not show: sweep tells."
    ] * bool(runs)


def _runs(is_chosen: np.ndarray) -> list[np.ndarray]:
    cells = np.flatnonzero(is_chosen)
    return np.split(cells, np.flatnonzero(np.diff(cells) > 1) + 1) if cells.size else []


def _special_values(search: BranchSearch) -> list[dict[str, float]]:
    ends = [end.parameters for branch in search.branches for end in branch.ends]
    return ends + [point.parameters for point in search.points]


def unexplained_changes(search: BranchSearch, scan: "xarray.Dataset") -> tuple[list[str], bool]:
    """Changes of regime with no listed point, and whether the end of a branch accounts for each."""
    (name,), decided = search.family.names, scan["decided"].values
    values, regimes, totals = (scan[each].values[decided] for each in (name, "regime", "n_equilibria"))
    notes, is_accounted = [], True
    for cell in np.flatnonzero((regimes[1:] != regimes[:-1]) | (totals[1:] != totals[:-1])):
        low, high = values[cell : cell + 2] + 1e-7 * search.box.scales(values[cell]) * [-1, 1]
        if any(low <= point.parameters[name] <= high for point in search.points):
            continue
        ends = [e for branch in search.branches for e in branch.ends if low <= e.parameters[name] <= high]
        change = (
            f"the regime changes from '{regimes[cell]}' to '{regimes[cell + 1]}'"
            if regimes[cell] != regimes[cell + 1]
            else f"the number of equilibria changes from {totals[cell]} to {totals[cell + 1]}"
        )
        cause = f": a branch {ends[0]}" if ends else ""
        between = f"Between {name} = {number(values[cell])} and {number(values[cell + 1])}"
        notes.append(f"{between} {change}, and no listed point explains it{cause}.")
        is_accounted &= bool(ends)
    return notes[:MOST_WARNINGS], is_accounted


def endings(branches: list[Branch]) -> list[str]:
    """How each branch of cycles starts and ends, and where any branch stalls."""
    notes = []
    for place, branch in enumerate(branches, 1):
        ends = [
            f"{end}, where {format_values(end.state, 6)}" if end.is_stall else str(end)
            for end in branch.ends
            if end.is_stall or (branch.kind == "cycles" and end.cause != EDGE)
        ]
        notes += [f"Branch {place} ({branch.kind}) {', and '.join(ends)}."] * bool(ends)
    return notes
