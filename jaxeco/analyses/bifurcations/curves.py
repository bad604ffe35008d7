"""A curve given implicitly by equations, nodes on it, and the cubic Hermite arcs between them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxeco.solvers import newton

SAME_PLACE = 1e-6
OFF_CENTRE = 0.4472
"""Where in a range or a cell a value is taken. Round values are too often thresholds."""


@dataclass(frozen=True, eq=False)
class ParameterBox:
    """The range of each varied parameter."""

    lower: np.ndarray
    upper: np.ndarray

    @property
    def width(self) -> np.ndarray:
        return self.upper - self.lower

    def scales(self, p: np.ndarray) -> np.ndarray:
        """Small values get short steps, since a range such as 1e-6 to 1 has something in every decade."""
        least, most = self._scale_limits
        return np.minimum(most, np.maximum(2 * np.abs(p), least))

    @cached_property
    def _scale_limits(self) -> tuple[np.ndarray, np.ndarray]:
        return 2 * np.where(self.lower > 0, self.lower, 0.01 * self.width), 0.2 * self.width

    def is_at_edge(self, p: np.ndarray) -> bool:
        return bool((np.minimum(p - self.lower, self.upper - p) < 1e-6 * self.scales(p)).any())


class Curve:
    """The solutions u of equations that are one fewer than their unknowns. The parameters come last."""

    box: ParameterBox
    populations: np.ndarray
    """The unknowns that must stay positive."""
    identifying: np.ndarray
    """The unknowns that tell two points apart."""
    longest_step = 0.15
    most_steps = 3000

    def linearise(self, u: np.ndarray, anchor: np.ndarray) -> tuple[np.ndarray, Any]:
        """The residual and its slopes. Conditions that only normalise may refer to the nearby `anchor`."""
        raise NotImplementedError

    def scales(self, u: np.ndarray) -> np.ndarray:
        """For each unknown, a change that counts as large. Lengths are measured in these units."""
        raise NotImplementedError

    def solve(self, slopes: Any, border: np.ndarray, scales: np.ndarray, targets: np.ndarray) -> np.ndarray:
        matrix = np.concatenate([slopes, border[None]]) * scales
        sizes = np.abs(matrix).max(axis=1, keepdims=True)
        return np.linalg.solve(matrix / sizes, targets / sizes)

    def orientation(self, slopes: Any, border: np.ndarray) -> float:
        """A sign that changes only where another curve crosses, or 0 if that is not watched."""
        return 0.0

    def adapt(self, node: "Node") -> "Node":
        """The node from which the next step starts. A curve may change its units or its mesh here."""
        return node

    def stop_reason(self, arcs: list["Arc"]) -> str | None:
        """Why the curve ends after these arcs, if it does."""
        return None


class Node(NamedTuple):
    curve: Any
    u: np.ndarray
    tangent: np.ndarray
    """Of any length."""
    orientation: float = 0.0

    @property
    def scales(self) -> np.ndarray:
        return self.curve.scales(self.u)

    def reversed(self) -> "Node":
        return Node(self.curve, self.u, -self.tangent, -self.orientation)

    def unit_tangent(self, scales: np.ndarray) -> np.ndarray:
        """The tangent, with length one in these units."""
        return self.tangent / norm(self.tangent / scales)

    def advance(self, step: float) -> "Node | None":
        """The corrected node, this far along the tangent."""
        return correct(self._replace(u=self.u + step * self.unit_tangent(self.scales)))


def norm(vector: np.ndarray) -> float:
    return np.sqrt(vector @ vector)


def correct(guess: Node, held: int | None = None) -> Node | None:
    """Newton's method at right angles to the tangent, or with one unknown held."""
    curve, size, scales = guess.curve, len(guess.u), guess.scales
    border = guess.unit_tangent(scales) / scales**2
    if held is not None:
        border = np.where(np.arange(size) == held % size, np.sign(guess.tangent[held]) / scales, 0.0)
    # The second column gives the tangent, from the same factorisation.
    targets = np.zeros((size, 2))
    targets[-1, 1] = 1.0
    slopes: Any = None
    tangent: Any = None

    def step_at(u: np.ndarray) -> np.ndarray:
        nonlocal slopes, tangent
        residual, slopes = curve.linearise(u, guess.u)
        targets[:-1, 0] = -residual
        step, tangent = curve.solve(slopes, border, scales, targets).T
        return step

    u = newton.correct(step_at, guess.u, scales)
    if u is None or not np.isfinite(tangent).all():
        return None
    return Node(curve, u, tangent * scales, curve.orientation(slopes, border))


def initial_node(curve: Curve, u: np.ndarray) -> Node | None:
    """The node at a solution whose tangent is not known."""
    scales = curve.scales(u)
    slopes = curve.linearise(u, u)[1] * scales
    if not np.isfinite(slopes).all():
        return None
    rows = slopes / (np.abs(slopes).max(axis=1, keepdims=True) + 1e-300)
    tangent = np.linalg.svd(np.vstack([rows, np.zeros(len(u))]))[2][-1] * scales
    return correct(Node(curve, u, tangent if tangent[-1] > 0 else -tangent))


class Arc(NamedTuple):
    """The cubic through two nodes of one curve, with their tangents."""

    start: Node
    end: Node

    @property
    def length(self) -> float:
        return norm((self.end.u - self.start.u) / self.end.scales)

    @property
    def angle(self) -> float:
        """About the angle between the two tangents."""
        scales = self.end.scales
        return norm((self.end.unit_tangent(scales) - self.start.unit_tangent(scales)) / scales)

    def at(self, s: float) -> Node:
        """The node at a fraction of the way. It is not corrected."""
        scales, rise = self.end.scales, self.end.u - self.start.u
        first, last = (norm(rise / scales) * node.unit_tangent(scales) for node in self)
        square, cube = 3 * rise - 2 * first - last, first + last - 2 * rise
        u = self.start.u + s * (first + s * (square + s * cube))
        return Node(self.end.curve, u, first + s * (2 * square + 3 * s * cube))

    def split(self, node: Node) -> list["Arc"]:
        return [Arc(self.start, node), Arc(node, self.end)]

    def node_at(self, place: np.ndarray) -> Node | None:
        """The node of this arc whose `identifying` unknowns have these values, if there is one."""
        identifying = self.end.curve.identifying
        scales = self.end.scales[identifying]
        chord = (self.end.u - self.start.u)[identifying] / scales
        fraction = ((place - self.start.u[identifying]) / scales) @ chord / (chord @ chord)
        if not -0.02 <= fraction <= 1.02:
            return None
        guess = self.at(fraction)
        if norm((place - guess.u[identifying]) / scales) > 0.1 * norm(chord) + SAME_PLACE:
            return None
        held = np.argmax(np.abs(chord))
        shift = (place[held] - guess.u[identifying[held]]) / guess.tangent[identifying[held]]
        node = correct(guess._replace(u=guess.u + shift * guess.tangent), identifying[held])
        return node if node and norm((place - node.u[identifying]) / scales) < SAME_PLACE else None


def nodes_of(arcs: list[Arc]) -> list[Node]:
    return [arcs[0].start, *(arc.end for arc in arcs)]


def passes_through(arcs: list[Arc], place: np.ndarray) -> bool:
    curve = arcs[0].end.curve
    places = np.array([node.u[curve.identifying] for node in nodes_of(arcs)])
    scales = curve.scales(arcs[0].end.u)[curve.identifying]
    reach = np.abs(np.diff(places, axis=0)) + 0.2 * curve.longest_step * np.maximum(scales, np.abs(place))
    near = np.flatnonzero((np.abs(places[1:] - place) <= 1.1 * reach).all(axis=1))
    return any(arcs[index].node_at(place) for index in near)
