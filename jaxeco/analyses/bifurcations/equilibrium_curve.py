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
from jaxeco.analyses.bifurcations.curves import Arc, Curve, Node, nodes_of, norm
from jaxeco.analyses.bifurcations.detection import Zero, locate_zeros
from jaxeco.analyses.bifurcations.family import Family
from jaxeco.analyses.bifurcations.normal_forms import CriticalEquilibrium, name_of_sign
from jaxeco.analyses.bifurcations.result import Branch, End, Point

FLOOR = 0.05
"""A state is measured against itself, down to this share of its size, so that it can reach zero."""
LARGEST_GROWTH = 1e10


class FaceCurve(Curve):
    """A curve whose unknowns start with the present states, and end with the parameters."""

    def __init__(self, family: Family, present: np.ndarray, sizes: np.ndarray) -> None:
        self.family, self.box, self.present = family, family.box, present
        self.face, self.count = np.flatnonzero(present), len(family.names)
        self.kept = np.append(self.face, family.size + np.arange(self.count))
        self.identifying = np.append(np.arange(len(self.face)), np.arange(-self.count, 0))
        self.populations = np.flatnonzero(~family.signed[self.face] & (sizes[self.face] > 0))
        # A signed state that is near zero at the seed says nothing of its units.
        sizes = np.where(family.signed, np.maximum(sizes, 1e-3), sizes)
        self.sizes = np.where(sizes > 0, sizes, 1.0)[self.face]
        self.least = np.where(family.signed[self.face], 1.0, 1e-12) * self.sizes
        self.largest = LARGEST_GROWTH * self.sizes.max(initial=1.0)

    def embed(self, u: np.ndarray) -> np.ndarray:
        """All states and parameters."""
        z = np.zeros(self.family.size + self.count)
        z[self.kept] = u[self.identifying]
        return z

    def place(self, u: np.ndarray) -> np.ndarray:
        """All states and parameters, without the rounding that is left of a zero."""
        return self.embed(np.where(np.abs(u) < 1e-12 * self.scales(u), 0.0, u))

    def scales(self, u: np.ndarray) -> np.ndarray:
        states = np.maximum(np.abs(u[: len(self.face)]), FLOOR * self.sizes)
        return np.concatenate([states, self.box.scales(u[-self.count :])])

    def adapt(self, node: Node) -> Node:
        """A size is the largest value so far, but no more than the present slope could make up again.

        So a state that falls like 1/p keeps its digits, and is not taken to have reached zero.
        """
        states, parameters = np.s_[: len(self.face)], np.s_[-self.count :]
        travel = norm(node.tangent[parameters] / self.box.scales(node.u[parameters]))
        reach = 5 * np.abs(node.tangent[states]) / (travel + 1e-150)
        curve = copy.copy(self)
        curve.sizes = np.maximum(np.abs(node.u[states]), np.clip(reach, self.least, self.sizes))
        return node._replace(curve=curve)

    def stop_reason(self, arcs: list[Arc]) -> str | None:
        return UNBOUNDED if np.abs(arcs[-1].end.u[: len(self.face)]).max(initial=0) > self.largest else None

    def slopes(self, nodes: list[Node]) -> np.ndarray:
        """Of all rates, in all states and parameters."""
        return np.array([self.family.linearise(self.present, self.embed(node.u))[1] for node in nodes])

    def critical_equilibrium(self, u: np.ndarray, block: np.ndarray, frequency: float) -> CriticalEquilibrium:
        z, scales = self.place(u), self.embed(self.scales(u))
        slopes = self.family.linearise(self.present, z)[1]
        return CriticalEquilibrium(self.family, self.present, z, scales, slopes, block, frequency)

    def branch(self, kind: str, path: Path, stability: np.ndarray) -> Branch:
        """Its first and last nodes are moved the last short way to a bound."""
        nodes = nodes_of(path.arcs)
        for place, stop in zip((0, -1), path.stops, strict=False):
            nodes[place] = stop.node if stop.cause in (EDGE, BOUNDARY) else nodes[place]
        columns = np.array([self.embed(node.u) for node in nodes]).T
        return Branch(
            kind,
            dict(zip(self.family.names, columns[self.family.size :], strict=True)),
            dict(zip(self.family.model.states, columns, strict=False)),
            stability,
            tuple(End(stop.cause, *self.family.named(self.embed(stop.node.u))) for stop in path.stops),
        )


class EquilibriumCurve(FaceCurve):
    """Equilibria as one parameter changes."""

    def linearise(self, u: np.ndarray, anchor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rates, slopes = self.family.linearise(self.present, self.embed(u))
        return rates[self.face], slopes[self.face[:, None], self.kept]

    def orientation(self, slopes: np.ndarray, border: np.ndarray) -> float:
        return np.linalg.slogdet(np.concatenate([slopes, border[None]]))[0]


class DetectedPoint(NamedTuple):
    """A point, and the tangent there in all states and parameters."""

    point: Point
    tangent: np.ndarray


def detect_bifurcations(path: Path) -> tuple[Path, Branch, list[DetectedPoint]]:
    spectrum = _Spectrum(nodes_of(path.arcs))
    arcs, crossings = locate_zeros(path.arcs, spectrum.real_parts)
    path, nodes = path._replace(arcs=arcs), nodes_of(arcs)
    real_parts, noise = snap_to_zeros(nodes, crossings, *spectrum.real_parts(nodes))
    is_small = np.abs(real_parts[[0, -1]]) < 1e-3 * np.abs(real_parts).max(axis=0)
    for stop, last, is_critical in zip(path.stops, (nodes[0].reversed(), nodes[-1]), is_small, strict=False):
        # Where a rate is zero, eigenvalues vanish as a matter of course.
        if stop.cause == EDGE and stop.node.u[-1] and is_critical.any():
            crossings += _at_edge(last, spectrum)
    found = [each for zero in crossings for each in spectrum.points(zero)]
    return path, spectrum.curve.branch("equilibria", path, eigenvalues.verdicts(real_parts, noise)), found


class _Spectrum:
    """The eigenvalues along a branch."""

    def __init__(self, nodes: list[Node]) -> None:
        self.curve: EquilibriumCurve = nodes[0].curve
        self.blocks = eigenvalues.blocks_of(self.curve.slopes(nodes[::4])[:, :, :-1])
        self.owners = eigenvalues.owners(self.blocks)

    def values(self, nodes: list[Node]) -> tuple[np.ndarray, np.ndarray]:
        return eigenvalues.eigenvalues(self.curve.slopes(nodes), self.blocks)

    def real_parts(self, nodes: list[Node]) -> tuple[np.ndarray, np.ndarray]:
        values, noise = self.values(nodes)
        return values.real, noise

    def points(self, zero: Zero) -> list[DetectedPoint]:
        """A real eigenvalue and a pair that cross at once, in opposite directions, show as one zero."""
        node, block = zero.node, self.owners[zero.column]
        frequencies = {abs(self.values([node])[0][0, zero.column].imag)}
        # Those of a centre are on the axis all along.
        others = self._on_axis(node, block) - frequencies
        if others and not self._on_axis(node.advance(1e-3), block):
            frequencies |= others
        found = [node.curve.critical_equilibrium(node.u, block, each) for each in sorted(frequencies)]
        tangent = self.curve.embed(node.tangent)
        return [DetectedPoint(_point(critical, zero, len(found) == 1), tangent) for critical in found]

    def _on_axis(self, node: Node | None, block: np.ndarray) -> set[float]:
        """The frequencies of the block's eigenvalues without a real part."""
        if node is None:
            return set()
        (values,), (noise,) = self.values([node])
        is_on_axis = (np.abs(values.real) < 1e3 * noise) & [owner is block for owner in self.owners]
        return set(np.abs(values[is_on_axis].imag))


def _at_edge(last: Node, spectrum: _Spectrum) -> list[Zero]:
    """A point at the very end of the range shows only in a step past it."""
    curve, scales = last.curve, last.scales
    # The tip of a fold lies twice as far as the tangent says.
    distance = 4 * PARAMETER_INSET * scales[-1] / abs(last.unit_tangent(scales)[-1])
    beyond = last.advance(np.clip(distance, 1e-3, 10))
    return [
        zero
        for zero in (locate_zeros([Arc(last, beyond)], spectrum.real_parts)[1] if beyond else [])
        if abs(zero.node.u[-1] - last.u[-1]) < 2 * PARAMETER_INSET * scales[-1]
        and (zero.node.u > POPULATION_INSET * scales)[curve.populations].all()
    ]


def snap_to_zeros(
    nodes: list[Node], crossings: list[Zero], real_parts: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """With the test functions at their own zeros set to zero, whatever rounding left."""
    places = {id(node.u): place for place, node in enumerate(nodes)}
    for zero in crossings:
        if (place := places.get(id(zero.node.u))) is not None:
            real_parts[place, np.abs(real_parts[place]) <= abs(real_parts[place, zero.column])] = 0.0
    return real_parts, noise


def _point(critical: CriticalEquilibrium, zero: Zero, is_alone: bool) -> Point:
    place = critical.family.named(critical.z)
    if critical.frequency and critical.is_invasion:
        return Point("hopf", *place, detail="its cycles have negative populations", onset=critical)
    if critical.frequency and not is_alone:
        detail = "another eigenvalue is critical too"
        return Point("hopf", *place, "degenerate", critical.period, detail=detail, onset=critical)
    if critical.frequency:
        value, noise = critical.lyapunov_coefficient()
        criticality = name_of_sign(value, noise, "supercritical", "subcritical")
        coefficient = None if criticality is None else float(value * (abs(value) > noise))
        return Point("hopf", *place, criticality, critical.period, coefficient, onset=critical)
    if not critical.is_invasion:
        return Point("fold" if zero.is_turning else "branch", *place, onset=critical)
    if (critical.right[~critical.present] < 0).any():
        return Point("branch", *place, detail="the crossing branch has negative populations", onset=critical)
    criticality = name_of_sign(*critical.quadratic(), "forward", "backward")
    return Point("branch", *place, criticality, detail=_invaders(critical), onset=critical)


def _invaders(critical: CriticalEquilibrium) -> str:
    model = critical.family.model
    is_infected = np.isin(model.states, model.infected)
    is_outbreak = is_infected[critical.block].any() and not critical.present[is_infected].any()
    # Another strain may be able to spread already, and R0 is then its number.
    others = eigenvalues.sorted_eigenvalues(critical.jacobian[np.ix_(is_infected, is_infected)][None]).real
    is_threshold = is_outbreak and not others.max() > 1e-7 * np.abs(critical.jacobian).max()
    return f"threshold of {critical.family.listed(critical.block)}" + (", R0 = 1" if is_threshold else "")
