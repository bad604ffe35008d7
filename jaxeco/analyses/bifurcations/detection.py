"""Find where test functions vanish along a path, by Brent's method on its cubic arcs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from jaxeco.analyses.bifurcations.curves import Arc, Node, correct, nodes_of

NARROW, NARROW_ANGLE = 1e-3, 4e-3
"""Half the length and half the turn of an arc on which the cubic is exact to rounding."""
DIP_ROUNDS = 4

TestFunctions = Callable[[list[Node]], tuple[np.ndarray, np.ndarray]]
"""A row of continuous test functions for each node, and their rounding. NaN stands for not known."""


class Zero(NamedTuple):
    column: int
    node: Node
    around: Arc

    @property
    def is_turning(self) -> bool:
        """Whether the last parameter turns back here."""
        scales = self.node.scales
        here, *ends = (abs(node.unit_tangent(scales)[-1]) for node in (self.node, *self.around))
        return bool(here < 0.02 * max(ends))


def locate_zeros(arcs: list[Arc], tests: TestFunctions) -> tuple[list[Arc], list[Zero]]:
    """The changes of sign that are no jumps or poles, and the arcs with a node added at each."""
    values, noise = tests(nodes_of(arcs))
    for _ in range(DIP_ROUNDS):
        if not (dips := _dips(arcs, tests, values, noise)):
            break
        arcs = _with_nodes(arcs, dips)
        values, noise = tests(nodes_of(arcs))
    located = [
        (index, _locate(arcs[index], tests, column))
        for column in range(values.shape[1])
        for index in _sign_changes(values[:, column], noise[:, column])
    ]
    found = [(index, zero) for index, zero in located if zero]
    return _with_nodes(arcs, [(index, zero.node) for index, zero in found]), [zero for _, zero in found]


def _sign_changes(values: np.ndarray, noise: np.ndarray) -> list[int]:
    """The arcs in which the sign changes. Values within rounding have no sign."""
    signed = np.flatnonzero(~(np.abs(values) <= noise))
    flips = np.flatnonzero(values[signed[:-1]] * values[signed[1:]] < 0)
    return [
        first + int(np.argmax(values[first + 1 : last + 1] * values[first] <= 0))
        for first, last in zip(signed[flips], signed[flips + 1], strict=True)
    ]


def _dips(
    arcs: list[Arc], tests: TestFunctions, values: np.ndarray, noise: np.ndarray
) -> list[tuple[int, Node]]:
    """Two zeros in one arc leave no change of sign, but a dip. A node at its bottom parts them."""
    # The test functions of a complex pair are equal.
    columns = np.unique(np.nan_to_num(values), axis=1, return_index=True)[1]
    heights = np.pad(np.abs(values), [(1, 1), (0, 0)], mode="edge")
    before, here, after = heights[:-2], heights[1:-1], heights[2:]
    is_dip = (here <= before) & (here <= after) & (here > noise) & (np.maximum(before, after) > 1.3 * here)
    found = []
    for place, chosen in np.argwhere(is_dip[:, columns]):
        column = columns[chosen]
        for index in {max(place - 1, 0), min(place, len(arcs) - 1)}:
            is_one_sided = values[index, column] * values[index + 1, column] > 0
            if is_one_sided and (node := _minimum(arcs[index], tests, column, values[place, column])):
                found.append((index, node))
    return found


def _minimum(arc: Arc, tests: TestFunctions, column: int, lowest: float) -> Node | None:
    def height(s: float) -> float:
        return tests([arc.at(s)])[0][0, column] / lowest

    # Most dips are only a function on its way to a zero in the next arc, or at the end of the path.
    samples = tests([arc.at(s) for s in (1e-3, 0.25, 0.5, 0.75, 1 - 1e-3)])[0][:, column] / lowest
    if not samples.min() < 1:
        return None
    best = minimize_scalar(height, bounds=(0, 1), method="bounded", options={"xatol": 1e-7})
    return correct(arc.at(best.x)) if best.fun < 0.5 else None


def _locate(arc: Arc, tests: TestFunctions, column: int) -> Zero | None:
    """The zero is taken on a short cubic around it, since at a branch point Newton's method is singular."""

    def value(node: Node) -> float:
        return tests([node])[0][0, column]

    for _ in range(8):
        try:
            s = brentq(lambda s, arc=arc: value(arc.at(s)), 0, 1, xtol=1e-13)
        except ValueError:
            # The ends have one sign only by rounding, so that one of them is the zero.
            s = float(abs(value(arc.end)) < abs(value(arc.start)))
        if (narrower := _narrow(arc, s, value)) is None:
            break
        arc = narrower
    node = arc.at(s)
    values, noise = (part[:, column] for part in tests([node, arc.at(s - 0.01), arc.at(s + 0.01)]))
    return Zero(column, node, arc) if abs(values[0]) <= 0.1 * abs(values[1:]).min() + noise[0] else None


def _narrow(arc: Arc, s: float, value: Callable[[Node], float]) -> Arc | None:
    reach = min(NARROW / arc.length, NARROW_ANGLE / (arc.angle + 1e-300))
    if reach > 1 / 4:
        return None
    inner = [correct(arc.at(f)) for f in (s - reach, s + reach) if reach / 4 < f < 1 - reach / 4]
    nodes = [arc.start, *filter(None, inner), arc.end]
    signs = np.sign([value(node) for node in nodes])
    changes = np.flatnonzero(signs[:-1] != signs[1:])
    return Arc(nodes[changes[0]], nodes[changes[0] + 1]) if len(nodes) > 2 and changes.size else None


def _with_nodes(arcs: list[Arc], added: list[tuple[int, Node]]) -> list[Arc]:
    pieces = [[arc] for arc in arcs]
    for index, node in sorted(added, key=lambda entry: _fraction(arcs[entry[0]], entry[1])):
        last = pieces[index][-1]
        if 1e-9 < _fraction(last, node) < 1 - 1e-9:
            pieces[index][-1:] = last.split(node)
    return [arc for parts in pieces for arc in parts]


def _fraction(arc: Arc, node: Node) -> float:
    scales = node.scales
    chord = (arc.end.u - arc.start.u) / scales
    return ((node.u - arc.start.u) / scales) @ chord / (chord @ chord)
