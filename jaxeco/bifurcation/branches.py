"""One branch of equilibria on one face, with its folds, branch points and Hopf points."""

from typing import NamedTuple

import numpy as np

from jaxeco.bifurcation import spectra
from jaxeco.bifurcation.arcs import Arc, Curve, Node, Window, nodes_of
from jaxeco.bifurcation.continuation import BOUNDARY, EDGE, UNBOUNDED, Path
from jaxeco.bifurcation.family import Family
from jaxeco.bifurcation.normal_forms import Onset, signed_word
from jaxeco.bifurcation.results import Branch, End, Point
from jaxeco.bifurcation.zeros import Zero, zeros

FLOOR = 0.05
"""A state is measured against itself, down to this share of its largest value."""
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
        self.largest = LARGEST_GROWTH * self.sizes.max(initial=1.0)

    def whole(self, u: np.ndarray) -> np.ndarray:
        """All states and parameters."""
        z = np.zeros(self.family.size + self.count)
        z[self.kept] = u[self.placing]
        return z

    def scales(self, u: np.ndarray) -> np.ndarray:
        states = np.maximum(np.abs(u[: len(self.face)]), FLOOR * self.sizes)
        return np.concatenate([states, self.window.scales(u[-self.count :])])

    def refitted(self, node: Node) -> Node:
        self.sizes = np.maximum(self.sizes, np.abs(node.u[: len(self.face)]))
        return node

    def ending(self, arcs: list[Arc]) -> str | None:
        if np.abs(arcs[-1].end.u[: len(self.face)]).max(initial=0) < self.largest:
            return None
        # The way back is on the scale of the seed, not on that of the way to infinity.
        self.sizes = np.minimum(self.sizes, self.largest / LARGEST_GROWTH)
        return UNBOUNDED

    def slopes(self, nodes: list[Node]) -> np.ndarray:
        """Of all rates, in all states and parameters."""
        return np.array([self.family.linearised(self.present, self.whole(node.u))[1] for node in nodes])

    def onset(self, u: np.ndarray, block: np.ndarray, frequency: float) -> Onset:
        z, scales = self.whole(u), self.whole(self.scales(u))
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
    curve: Rest = path.arcs[0].end.curve
    blocks = spectra.blocks_of(curve.slopes(nodes_of(path.arcs)[::4])[:, :, :-1])

    def spectrum(nodes: list[Node]) -> tuple[np.ndarray, np.ndarray]:
        return spectra.eigenvalues(curve.slopes(nodes), blocks)

    def growth(nodes: list[Node]) -> tuple[np.ndarray, np.ndarray]:
        values, noise = spectrum(nodes)
        return values.real, noise

    arcs, crossings = zeros(path.arcs, growth)
    path, nodes, found = path._replace(arcs=arcs), nodes_of(arcs), []
    for zero in crossings:
        value = spectrum([zero.node])[0][0, zero.column]
        if value.imag >= 0:
            onset = curve.onset(zero.node.u, spectra.owners(blocks)[zero.column], value.imag)
            found.append(Found(_point(onset, zero), curve.whole(zero.node.tangent)))
    stability = spectra.verdicts(*growth_beside(nodes, crossings, *growth(nodes)))
    return path, curve.branch("equilibria", path, stability), found


def growth_beside(
    nodes: list[Node], crossings: list[Zero], growth: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """With the test functions at their own zeros set to zero, whatever rounding left."""
    places = {id(node.u): place for place, node in enumerate(nodes)}
    for zero in crossings:
        if (place := places.get(id(zero.node.u))) is not None:
            growth[place, np.abs(growth[place]) <= abs(growth[place, zero.column])] = 0.0
    return growth, noise


def _point(onset: Onset, zero: Zero) -> Point:
    place = onset.family.named(onset.z)
    if onset.frequency and onset.is_invasion:
        return Point("hopf", *place, detail="its cycles have negative populations", onset=onset)
    if onset.frequency:
        value, noise = onset.lyapunov_coefficient()
        criticality = signed_word(value, noise, "supercritical", "subcritical")
        coefficient = None if criticality is None else float(value * (abs(value) > noise))
        return Point("hopf", *place, criticality, 2 * np.pi / onset.frequency, coefficient, onset=onset)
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
    others = spectra.sorted_eigenvalues(onset.jacobian[np.ix_(is_infected, is_infected)][None]).real
    is_threshold = is_outbreak and not others.max() > 1e-7 * np.abs(onset.jacobian).max()
    return f"threshold of {onset.family.listed(onset.block)}" + (", R0 = 1" if is_threshold else "")
