"""A family of cycles as a curve: its units, its mesh, and how it ends."""

import dataclasses

import numpy as np

from jaxeco.analyses.bifurcations.continuation import EDGE, STALLED
from jaxeco.analyses.bifurcations.curves import Arc, Node, correct
from jaxeco.analyses.bifurcations.cycles.collocation import DEGREE, TO_LEGENDRE, VALUES, WEIGHTS, Collocation
from jaxeco.solvers.linear import solve_or_nan

MOST_INTERVALS = 400
TOLERANCE = 1e-6
"""For the highest Legendre coefficient of a piece. The error in the parameter is far smaller."""
DEEPEST = 1e-100
VANISHED = 1e-9
"""A population whose peak has fallen this far has left the cycle."""
SETTLED = 5e-6
LINGERING = 1 / 3
"""The share of its period that a cycle near a homoclinic orbit spends at equilibria."""
LONGEST_PERIODS = 10_000

LOST = "meets a cycle without"
LEFT = "is not followed further,"


@dataclasses.dataclass(eq=False)
class CycleCurve(Collocation):
    least_amplitude: float
    first_period: float
    peaks: np.ndarray
    """The highest coordinate of each state so far."""

    shrunk = "shrinks to a Hopf point"

    def scales(self, u: np.ndarray) -> np.ndarray:
        """Steps are short beside the amplitude, so that none passes through a Hopf point and back."""
        pieces = self.pieces(u)
        fall = np.maximum(self.peaks - pieces.max(axis=(0, 1)) - 1, 0) * self.is_logarithm
        knots = np.sqrt(len(pieces) * DEGREE) * (self.amplitude(u) + fall)
        return np.concatenate([np.tile(knots, len(pieces) * DEGREE), [1.0], self.box.scales(u[-1:])])

    def adapt(self, node: Node) -> Node:
        """On a mesh that spreads the error evenly, once that has become uneven or too large."""
        self.peaks = np.maximum(self.peaks, self.extremes(node.u)[1])
        errors = self._errors(node.u)
        if errors.max() < TOLERANCE:
            return node
        shares = errors ** (1 / DEGREE) / self.widths
        # A coefficient passes through zero where the next does not, so each interval looks at its neighbours.
        shares = (np.roll(shares, 1) + 2 * shares + np.roll(shares, -1)) / 4 * self.widths
        shares = np.append(0, np.cumsum(shares + 0.2 * shares.sum() * self.widths))
        count = np.clip(shares[-1] / (TOLERANCE / 10) ** (1 / DEGREE), len(errors), MOST_INTERVALS)
        mesh = np.interp(np.linspace(0, shares[-1], int(count) + 1), shares, self.mesh)
        finer = dataclasses.replace(self, mesh=mesh)
        moved = Node(finer, self.resampled(node.u, finer.times), self.resampled(node.tangent, finer.times))
        return correct(moved) or node

    def _errors(self, u: np.ndarray) -> np.ndarray:
        return np.abs(TO_LEGENDRE[-1] @ self.pieces(u)).max(axis=1) / min(1.0, Collocation.amplitude(self, u))

    def is_below(self, u: np.ndarray, share: float) -> np.ndarray:
        return self.is_logarithm & (self.extremes(u)[1] < self.peaks + np.log(share))

    def is_lost(self, u: np.ndarray) -> np.ndarray:
        """Classes of one infection vanish together, though not at the same step."""
        return self.is_below(u, 1e3 * VANISHED)

    def stop_reason(self, arcs: list[Arc]) -> str | None:
        u = arcs[-1].end.u
        low, high = self.extremes(u)
        if self.amplitude(u) < self.least_amplitude:
            return self.shrunk
        if self.is_below(u, VANISHED).any():
            return f"{LOST} {self.family.listed(self.face[self.is_lost(u)])}"
        if self.box.is_at_edge(u[-1:]):
            return EDGE
        period = f"with period {np.exp(u[-2]):.6g}"
        if _has_settled(arcs) and (count := self._equilibria_passed(u)):
            return f"ends near a {'homoclinic' if count == 1 else 'heteroclinic'} orbit, {period}"
        if (deep := self.is_logarithm & (low < self.peaks + np.log(DEEPEST))).any():
            fallen = self.family.listed(self.face[deep])
            return f"{LEFT} {period}, as {fallen} falls below {DEEPEST:g} of its peak"
        if u[-2] > np.log(LONGEST_PERIODS * self.first_period):
            return f"{LEFT} {period}, which is {LONGEST_PERIODS:,} times its first"
        if (np.abs(high) > np.where(self.is_logarithm, 200, 1e10)).any():
            return f"{LEFT} {period}, as its size seems to grow without bound"
        if self._errors(u).max() > 1e3 * TOLERANCE:
            return f"{STALLED}: {len(self.widths)} intervals do not resolve the cycle, {period}"
        return None

    def _equilibria_passed(self, u: np.ndarray) -> int:
        """How many the orbit lingers at. One step of Newton's method tells how far off each is."""
        states = self.states(VALUES @ self.pieces(u)).reshape(-1, self.family.size)
        rates, slopes = self.family.linearise_each(self.present, states, u[-1:])
        face = self.face
        extent = np.ptp(states[:, face], axis=0) + 1e-6 * np.abs(states[:, face]).max(axis=0) + 1e-300
        steps = solve_or_nan(slopes[:, face[:, None], face], rates[:, face, None])[..., 0] / extent
        is_near = np.abs(steps).max(axis=1) < 0.01
        if np.outer(self.widths, WEIGHTS).ravel() @ is_near < LINGERING:
            return 0
        near, count = (states[:, face] / extent - steps)[is_near], 0
        while len(near):
            near, count = near[np.abs(near - near[0]).max(axis=1) > 0.1], count + 1
        return count


class DoubledCycleCurve(CycleCurve):
    """Cycles born at a period doubling."""

    shrunk = "ends at a period doubling"

    def amplitude(self, u: np.ndarray) -> float:
        """Of the difference between the two halves, which vanishes where the period halves again."""
        first, second = (self.resampled(u, (self.times + shift) % 1)[:-2] for shift in (0, 0.5))
        squares = ((first - second) ** 2).reshape(len(self.widths), DEGREE, -1).sum(axis=2).mean(axis=1)
        return np.sqrt(self.widths @ squares) / 2


def _has_settled(arcs: list[Arc]) -> bool:
    """Whether the period has grown by a quarter while the parameter and the peaks stood still.

    In a canard explosion the parameter stands still too, but the cycle grows.
    """
    curve, u = arcs[-1].end.curve, arcs[-1].end.u
    for node, _ in reversed(arcs):
        if abs(node.u[-1] - u[-1]) > SETTLED * curve.box.scales(u[-1:])[0]:
            return False
        if u[-2] - node.u[-2] > np.log(1.25):
            return bool(np.abs(node.curve.extremes(node.u)[1] - curve.extremes(u)[1]).max() < 0.01)
    return False
