"""A family of cycles as a curve: its units, its mesh, and how it ends."""

import dataclasses

import numpy as np

from jaxeco.bifurcation import spectra
from jaxeco.bifurcation.arcs import Arc, Node, Window, corrected
from jaxeco.bifurcation.collocation import DEGREE, TO_LEGENDRE, VALUES, WEIGHTS, Collocation
from jaxeco.bifurcation.continuation import EDGE, STALLED
from jaxeco.bifurcation.normal_forms import Onset

FIRST_INTERVALS, MOST_INTERVALS = 20, 400
TOLERANCE = 1e-6
"""For the highest Legendre coefficient of a piece. The error in the parameter is far smaller."""
DEEPEST = 1e-100
VANISHED = 1e-9
"""A population whose peak has fallen this far has left the cycle."""
SETTLED = 5e-6
LINGERING = 1 / 3
"""The share of its period that a cycle near a homoclinic orbit spends at equilibria."""
LONGEST_PERIODS = 10_000

SHRUNK = "shrinks to a Hopf point"
LOST = "meets a cycle without"
LEFT = "is not followed further,"


@dataclasses.dataclass(eq=False)
class Orbits(Collocation):
    least_amplitude: float
    first_period: float
    peaks: np.ndarray
    """The highest coordinate of each state so far."""

    def scales(self, u: np.ndarray) -> np.ndarray:
        """Steps are short beside the amplitude, so that none passes through a Hopf point and back."""
        pieces = self.pieces(u)
        fall = np.maximum(self.peaks - pieces.max(axis=(0, 1)) - 1, 0) * self.is_logarithm
        knots = np.sqrt(len(pieces) * DEGREE) * (self.amplitude(u) + fall)
        return np.concatenate([np.tile(knots, len(pieces) * DEGREE), [1.0], self.window.scales(u[-1:])])

    def refitted(self, node: Node) -> Node:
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
        return corrected(moved) or node

    def _errors(self, u: np.ndarray) -> np.ndarray:
        return np.abs(TO_LEGENDRE[-1] @ self.pieces(u)).max(axis=1) / min(1.0, self.amplitude(u))

    def ending(self, arcs: list[Arc]) -> str | None:
        u = arcs[-1].end.u
        low, high = self.extremes(u)
        if self.amplitude(u) < self.least_amplitude:
            return SHRUNK
        if (lost := self.is_logarithm & (high < self.peaks + np.log(VANISHED))).any():
            return f"{LOST} {self.family.listed(self.face[lost])}"
        if self.window.is_at_edge(u[-1:]):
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
        rates, slopes = self.family.linearised_at_each(self.present, states, u[-1:])
        face = self.face
        extent = np.ptp(states[:, face], axis=0) + 1e-6 * np.abs(states[:, face]).max(axis=0) + 1e-300
        steps = spectra.solution(slopes[:, face[:, None], face], rates[:, face, None])[..., 0] / extent
        is_near = np.abs(steps).max(axis=1) < 0.01
        if np.outer(self.widths, WEIGHTS).ravel() @ is_near < LINGERING:
            return 0
        near, count = (states[:, face] / extent - steps)[is_near], 0
        while len(near):
            near, count = near[np.abs(near - near[0]).max(axis=1) > 0.1], count + 1
        return count


def _has_settled(arcs: list[Arc]) -> bool:
    """Whether the period has grown by a quarter while the parameter and the peaks stood still.

    In a canard explosion the parameter stands still too, but the cycle grows.
    """
    curve, u = arcs[-1].end.curve, arcs[-1].end.u
    for node, _ in reversed(arcs):
        if abs(node.u[-1] - u[-1]) > SETTLED * curve.window.scales(u[-1:])[0]:
            return False
        if u[-2] - node.u[-2] > np.log(1.25):
            return bool(np.abs(node.curve.extremes(node.u)[1] - curve.extremes(u)[1]).max() < 0.01)
    return False


def first_cycle(onset: Onset, window: Window) -> Node | None:
    """A small cycle beside a Hopf point."""
    face, is_signed = np.flatnonzero(onset.present), onset.family.signed[onset.present]
    y, wave = onset.z[face], onset.right[face]
    units = np.where(is_signed, _signed_units(onset)[face], y)
    centre, wave = np.where(is_signed, y / units, np.log(np.abs(y))), wave / units
    mesh, period = np.linspace(0, 1, FIRST_INTERVALS + 1), onset.period
    for amplitude in (3e-3, 3e-4, 3e-5, 3e-2):
        curve = Orbits(onset.family, window, onset.present, units, mesh, amplitude / 2, period, centre)
        swing = (np.exp(2j * np.pi * curve.times)[:, None] * wave).real * np.sqrt(2) / np.linalg.norm(wave)
        u = np.append(centre + amplitude * swing, [np.log(period), onset.z[-1]])
        node = corrected(Node(curve, u, np.append(swing, [0.0, 0.0])))
        if node and abs(node.u[-1] - u[-1]) < 1e-3 * onset.scales[-1] and _is_mostly_growth(node):
            return node
    return None


def _is_mostly_growth(node: Node) -> bool:
    """Between two close Hopf points, a first cycle must be smaller than the largest."""
    scales = node.curve.scales(node.u)
    return bool(node.curve.amplitude(node.heading(scales)) > 0.7 * node.curve.amplitude(node.u))


def _signed_units(onset: Onset) -> np.ndarray:
    """A signed state may rest at zero. Its unit is then the swing at which the rates cease to be linear."""
    wave = np.abs(onset.right)
    first, second = (np.abs(bend[:, :-1]) @ wave for bend in onset.bends(onset.right.real + onset.right.imag))
    moves = onset.frequency * wave[wave > 0]
    bending = max((first[wave > 0] / moves).max(), np.sqrt((second[wave > 0] / moves).max()))
    swing = wave / bending if 0 < bending < np.inf else wave
    return np.where(wave > 0, swing, np.maximum(onset.scales[:-1], swing.max()))
