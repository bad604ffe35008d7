"""Check the branches along one parameter against counts that interval arithmetic proves."""

from contextlib import suppress

import numpy as np

from jaxeco.analyses.bifurcations.continuation import CLOSED
from jaxeco.analyses.bifurcations.curves import OFF_CENTRE
from jaxeco.analyses.bifurcations.one_parameter import BranchSearch
from jaxeco.analyses.bifurcations.result import equilibrium_counts
from jaxeco.analyses.equilibria import interval_search
from jaxeco.analyses.equilibria.equilibria import symbolic
from jaxeco.analyses.equilibria.result import Equilibria
from jaxeco.text import number

MOST_PROOFS = 16
MOST_FAILURES = 2
NARROWEST = 1e-5
"""In a shorter stretch, in the parameter's scale, the branches are not drawn finely enough to be counted."""


def proved_counts(search: BranchSearch, first: Equilibria, value: float) -> dict[float, int]:
    """At a value in each stretch between special points. Branches that this shows missing are followed.

    `first` is the proved list at `value`.
    """
    counts, tried = {value: len(first)}, [value]
    while (untried := _open_stretch(search, tried)) is not None:
        if len(tried) == MOST_PROOFS or len(tried) - len(counts) == MOST_FAILURES:
            break
        tried.append(untried)
        with suppress(interval_search.NotProved):
            local = symbolic(search.family.model_at(np.array([untried])))
            counts[untried] = interval_search.enclosures(local, len(first.totals)).lower.shape[1]
            search.find_missing(np.array([untried]), np.array([counts[untried]]))
    return counts


def _open_stretch(search: BranchSearch, tried: list[float]) -> float | None:
    """A value in the widest stretch that holds none of those tried."""
    (name,), box = search.family.names, search.box
    ends = [end.parameters for branch in search.branches for end in branch.ends if end.cause != CLOSED]
    marks = ends + [point.parameters for point in search.points]
    edges = np.unique([*box.lower, *(mark[name] for mark in marks), *box.upper])
    widths = np.diff(edges)
    values = edges[:-1] + OFF_CENTRE * widths
    is_open = (np.histogram(tried, edges)[0] == 0) & (widths > NARROWEST * box.scales(values))
    return float(values[np.argmax(widths * is_open)]) if is_open.any() else None


def disagreements(search: BranchSearch, counts: dict[float, int]) -> list[str]:
    (name,), ours = search.family.names, equilibrium_counts(search.branches, np.array(list(counts)))[0]
    return [
        f"At {name} = {number(value)} the diagram has {own} equilibria, but there are proved to be {count}."
        for (value, count), own in zip(counts.items(), ours, strict=True)
        if own != count
    ]
