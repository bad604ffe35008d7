"""One branch of equilibria on one face, with its folds, branch points and Hopf points."""

import copy
from typing import NamedTuple

import numpy as np

from jaxeco.analyses.bifurcations import eigenvalues
from jaxeco.analyses.bifurcations.continuation import (
    BOUNDARY,
    EDGE,
    PARAMETER_INSET,
    POPULATION_INSET,
    UNBOUNDED,
    Path,
)
from jaxeco.analyses.bifurcations.curves import Arc, Curve, Node, Window, corrected, length, nodes_of
from jaxeco.analyses.bifurcations.detection import Zero, zeros
from jaxeco.analyses.bifurcations.family import Family
from jaxeco.analyses.bifurcations.normal_forms import Onset, signed_word
from jaxeco.analyses.bifurcations.result import Branch, End, Point

FLOOR = 0.05
"""A state is measured against itself, down to this share of its size, so that it can reach zero."""
LARGEST_GROWTH = 1e10


class OnFace(Curve):
    """A curve whose unknowns start with the present states, and end with the parameters."""

    def __init__(self, family: Family, window: Window, present: np.ndarray, sizes: np.ndarray) -> None:
        self.family, self.window, self.present = family, window, present
        self.face, self.count = np.flatnonzero(present), len(family.names)
        self.kept = np.append(self.face, family.size + np.arange(self.count))
        self.placing = np.append(np.arange(len(self.face)), np.arange(-self.count, 0))
        self.populations = np.flatnonzero(~family.signed[self.face] & (sizes[self.face] > 0))
        # A signed state that is near zero at the seed says nothing of its units.
        sizes = np.where(family.signed, np.maximum(sizes, 1e-3), sizes)
        self.sizes = np.where(sizes > 0, sizes, 1.0)[self.face]
        self.least = np.where(family.signed[self.face], 1.0, 1e-12) * self.sizes
        self.largest = LARGEST_GROWTH * self.sizes.max(initial=1.0)

    def whole(self, u: np.ndarray) -> np.ndarray:
        """All states and parameters."""
        z = np.zeros(self.family.size + self.count)
        z[self.kept] = u[self.placing]
        return z

    def place(self, u: np.ndarray) -> np.ndarray:
        """All states and parameters, without the rounding that is left of a zero."""
        return self.whole(np.where(np.abs(u) < 1e-12 * self.scales(u), 0.0, u))

    def scales(self, u: np.ndarray) -> np.ndarray:
        states = np.maximum(np.abs(u[: len(self.face)]), FLOOR * self.sizes)
        return np.concatenate([states, self.window.scales(u[-self.count :])])

    def refitted(self, node: Node) -> Node:
        """A size is the largest value so far, but no more than the present slope could make up again.

        So a state that falls like 1/p keeps its digits, and is not taken to have reached zero.
        """
        states, parameters = np.s_[: len(self.face)], np.s_[-self.count :]
        travel = length(node.tangent[parameters] / self.window.scales(node.u[parameters]))
        reach = 5 * np.abs(node.tangent[states]) / (travel + 1e-150)
        curve = copy.copy(self)
        curve.sizes = np.maximum(np.abs(node.u[states]), np.clip(reach, self.least, self.sizes))
        return node._replace(curve=curve)

    def ending(self, arcs: list[Arc]) -> str | None:
        return UNBOUNDED if np.abs(arcs[-1].end.u[: len(self.face)]).max(initial=0) > self.largest else None

    def slopes(self, nodes: list[Node]) -> np.ndarray:
        """Of all rates, in all states and parameters."""
        return np.array([self.family.linearised(self.present, self.whole(node.u))[1] for node in nodes])

    def onset(self, u: np.ndarray, block: np.ndarray, frequency: float) -> Onset:
        z, scales = self.place(u), self.whole(self.scales(u))
        slopes = self.family.linearised(self.present, z)[1]
        return Onset(self.family, self.present, z, scales, slopes, block, frequency)

    def branch(self, kind: str, path: Path, stability: np.ndarray) -> Branch:
        """Its first and last nodes are moved the last short way to a bound."""
        nodes = nodes_of(path.arcs)
        for place, stop in zip((0, -1), path.stops, strict=False):
            nodes[place] = stop.node if stop.cause in (EDGE, BOUNDARY) else nodes[place]
        columns = np.array([self.whole(node.u) for node in nodes]).T
        return Branch(
            kind,
            dict(zip(self.family.names, columns[self.family.size :], strict=True)),
            dict(zip(self.family.model.states, columns, strict=False)),
            stability,
            tuple(End(stop.cause, *self.family.named(self.whole(stop.node.u))) for stop in path.stops),
        )


class Rest(OnFace):
    """Equilibria as one parameter changes."""

    def linearised(self, u: np.ndarray, anchor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rates, slopes = self.family.linearised(self.present, self.whole(u))
        return rates[self.face], slopes[self.face[:, None], self.kept]

    def orientation(self, slopes: np.ndarray, border: np.ndarray) -> float:
        return np.linalg.slogdet(np.vstack([slopes, border]))[0]


class Found(NamedTuple):
    """A point, and the tangent there in all states and parameters."""

    point: Point
    tangent: np.ndarray


def examined(path: Path) -> tuple[Path, Branch, list[Found]]:
    spectrum = _Spectrum(nodes_of(path.arcs))
    arcs, crossings = zeros(path.arcs, spectrum.growth)
    path, nodes = path._replace(arcs=arcs), nodes_of(arcs)
    growth, noise = growth_beside(nodes, crossings, *spectrum.growth(nodes))
    is_small = np.abs(growth[[0, -1]]) < 1e-3 * np.abs(growth).max(axis=0)
    for stop, last, is_critical in zip(path.stops, (nodes[0].reversed(), nodes[-1]), is_small, strict=False):
        # Where a rate is zero, eigenvalues vanish as a matter of course.
        if stop.cause == EDGE and stop.node.u[-1] and is_critical.any():
            crossings += _at_edge(last, spectrum)
    found = [each for zero in crossings for each in spectrum.points(zero)]
    return path, spectrum.curve.branch("equilibria", path, eigenvalues.verdicts(growth, noise)), found


class _Spectrum:
    """The eigenvalues along a branch."""

    def __init__(self, nodes: list[Node]) -> None:
        self.curve: Rest = nodes[0].curve
        self.blocks = eigenvalues.blocks_of(self.curve.slopes(nodes[::4])[:, :, :-1])
        self.owners = eigenvalues.owners(self.blocks)

    def values(self, nodes: list[Node]) -> tuple[np.ndarray, np.ndarray]:
        return eigenvalues.eigenvalues(self.curve.slopes(nodes), self.blocks)

    def growth(self, nodes: list[Node]) -> tuple[np.ndarray, np.ndarray]:
        values, noise = self.values(nodes)
        return values.real, noise

    def points(self, zero: Zero) -> list[Found]:
        """A real eigenvalue and a pair that cross at once, in opposite directions, show as one zero."""
        node, block = zero.node, self.owners[zero.column]
        frequencies = {abs(self.values([node])[0][0, zero.column].imag)}
        # Those of a centre are on the axis all along.
        if (others := self._on_axis(node, block) - frequencies) and not self._on_axis(_past(node), block):
            frequencies |= others
        onsets = [node.curve.onset(node.u, block, frequency) for frequency in sorted(frequencies)]
        tangent = self.curve.whole(node.tangent)
        return [Found(_point(onset, zero, len(onsets) == 1), tangent) for onset in onsets]

    def _on_axis(self, node: Node | None, block: np.ndarray) -> set[float]:
        """The frequencies of the block's eigenvalues without a real part."""
        if node is None:
            return set()
        (values,), (noise,) = self.values([node])
        is_on_axis = (np.abs(values.real) < 1e3 * noise) & [owner is block for owner in self.owners]
        return set(np.abs(values[is_on_axis].imag))


def _past(node: Node, step: float = 1e-3) -> Node | None:
    return corrected(node._replace(u=node.u + step * node.heading(node.curve.scales(node.u))))


def _at_edge(last: Node, spectrum: _Spectrum) -> list[Zero]:
    """A point at the very end of the range shows only in a step past it."""
    curve, scales = last.curve, last.curve.scales(last.u)
    # The tip of a fold lies twice as far as the tangent says.
    beyond = _past(last, np.clip(4 * PARAMETER_INSET * scales[-1] / abs(last.heading(scales)[-1]), 1e-3, 10))
    return [
        zero
        for zero in (zeros([Arc(last, beyond)], spectrum.growth)[1] if beyond else [])
        if abs(zero.node.u[-1] - last.u[-1]) < 2 * PARAMETER_INSET * scales[-1]
        and (zero.node.u > POPULATION_INSET * scales)[curve.populations].all()
    ]


def growth_beside(
    nodes: list[Node], crossings: list[Zero], growth: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """With the test functions at their own zeros set to zero, whatever rounding left."""
    places = {id(node.u): place for place, node in enumerate(nodes)}
    for zero in crossings:
        if (place := places.get(id(zero.node.u))) is not None:
            growth[place, np.abs(growth[place]) <= abs(growth[place, zero.column])] = 0.0
    return growth, noise


def _point(onset: Onset, zero: Zero, is_alone: bool) -> Point:
    place = onset.family.named(onset.z)
    if onset.frequency and onset.is_invasion:
        return Point("hopf", *place, detail="its cycles have negative populations", onset=onset)
    if onset.frequency and not is_alone:
        detail = "another eigenvalue is critical too"
        return Point("hopf", *place, "degenerate", onset.period, detail=detail, onset=onset)
    if onset.frequency:
        value, noise = onset.lyapunov_coefficient()
        criticality = signed_word(value, noise, "supercritical", "subcritical")
        coefficient = None if criticality is None else float(value * (abs(value) > noise))
        return Point("hopf", *place, criticality, onset.period, coefficient, onset=onset)
    if not onset.is_invasion:
        return Point("fold" if zero.is_turning else "branch", *place, onset=onset)
    if (onset.right[~onset.present] < 0).any():
        return Point("branch", *place, detail="the crossing branch has negative populations", onset=onset)
    criticality = signed_word(*onset.quadratic(), "forward", "backward")
    return Point("branch", *place, criticality, detail=_invaders(onset), onset=onset)


def _invaders(onset: Onset) -> str:
    model = onset.family.model
    is_infected = np.isin(model.states, model.infected)
    is_outbreak = is_infected[onset.block].any() and not onset.present[is_infected].any()
    # Another strain may be able to spread already, and R0 is then its number.
    others = eigenvalues.sorted_eigenvalues(onset.jacobian[np.ix_(is_infected, is_infected)][None]).real
    is_threshold = is_outbreak and not others.max() > 1e-7 * np.abs(onset.jacobian).max()
    return f"threshold of {onset.family.listed(onset.block)}" + (", R0 = 1" if is_threshold else "")
