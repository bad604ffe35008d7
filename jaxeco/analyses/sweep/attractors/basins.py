"""Group the runs of a sweep over initial values by the attractor that they reach.

This reads only what the cells hold, so it does not matter who computed them, or in what order.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxeco.analyses.sweep.attractors.classification import CHAOS, CYCLE, EQUILIBRIUM, HETEROCLINIC
from jaxeco.text import number

if TYPE_CHECKING:
    import xarray

MOST_ATTRACTORS = 200
"""More than this are a continuum, of which no list would be of use."""
UNLISTED, UNKNOWN = -1, 0
SAME_POINT = 1e-4
SAME_RANGE = {EQUILIBRIUM: 0.0, CYCLE: 0.01, CHAOS: 0.3, HETEROCLINIC: 0.0}
"""By what share of its range a state's limits may differ between two runs on one attractor."""


def with_basins(sweep: "xarray.Dataset") -> "xarray.Dataset":
    """The sweep with `basin` for each cell, and the attractors and their shares, if it keeps basins."""
    if "basins" not in sweep.attrs.get("keep", "").split(","):
        return sweep
    states, fate, period = sweep.attrs["states"], sweep["fate"].values.ravel(), sweep["period"].values.ravel()
    low, high = (np.stack([sweep[f"{s}_{end}"].values.ravel() for s in states], 1) for end in ("low", "high"))
    labels, groups = np.full(len(fate), UNKNOWN, np.int32), []
    for kind in SAME_RANGE:
        cells = np.flatnonzero(fate == kind)
        labels[cells] = UNLISTED
        groups += [(kind, cells[group]) for group in _groups(kind, low[cells], high[cells], period[cells])]
    groups.sort(key=lambda group: -len(group[1]))
    for place, (_, cells) in enumerate(groups, 1):
        labels[cells] = place
    names = [_described(kind, states, low[cells], high[cells], period[cells]) for kind, cells in groups]
    names = [name + _only_from_zero(sweep, cells) for name, (_, cells) in zip(names, groups, strict=True)]
    sweep = sweep.assign(basin=(sweep["fate"].dims, labels.reshape(sweep["fate"].shape)))
    return sweep.assign_attrs(attractors=names, basin_shares=[len(cells) / len(fate) for _, cells in groups])


def _groups(kind: str, low: np.ndarray, high: np.ndarray, period: np.ndarray) -> list[np.ndarray]:
    """Each group is the cells that match one leader. Leaders come at random, so large basins come early."""
    left, groups = np.random.default_rng(0).permutation(len(low)), list[np.ndarray]()
    while left.size and len(groups) < MOST_ATTRACTORS:
        leader = left[0]
        allowed = SAME_RANGE[kind] * (high[leader] - low[leader]) + SAME_POINT * abs(high[leader])
        # Each test is false for NaN, which stands for what does not apply.
        differs = (np.maximum(abs(low[left] - low[leader]), abs(high[left] - high[leader])) > allowed).any(1)
        differs |= abs(period[left] - period[leader]) > 1e-3 * period[leader]
        groups.append(left[~differs])
        left = left[differs]
    return groups


def _only_from_zero(sweep: "xarray.Dataset", cells: np.ndarray) -> str:
    """A population that starts at zero stays there, so that such runs can end at a saddle."""
    axes, places = sweep["fate"].dims, np.unravel_index(cells, sweep["fate"].shape)
    is_zero = np.array([sweep[name].values[place] == 0 for name, place in zip(axes, places, strict=True)])
    if not is_zero.any(0).all():
        return ""
    always = [str(name) for name, zeros in zip(axes, is_zero, strict=True) if zeros.all()]
    return f"; only from {' = '.join(always)} = 0" if always else "; only from a start of 0"


def _described(kind: str, states: Any, low: np.ndarray, high: np.ndarray, period: np.ndarray) -> str:
    ends = [(number(a, 4), number(b, 4)) for a, b in zip(low.min(0), high.max(0), strict=True)]
    parts = [
        f"{state} = {a}" if a == b or kind == EQUILIBRIUM else f"{state} from {a} to {b}"
        for state, (a, b) in zip(states, ends, strict=True)
        if a != "nan"
    ]
    name = f"cycle of period {number(float(np.median(period)), 5)}" if kind == CYCLE else kind
    return f"{name}: {', '.join(parts)}" if parts else name
