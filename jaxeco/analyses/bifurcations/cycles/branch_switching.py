"""The first cycle of a branch: beside a Hopf point, a period doubling, or the threshold of a population."""

import dataclasses
from itertools import accumulate

import numpy as np
from scipy.linalg import expm

from jaxeco.analyses.bifurcations.curves import Node, correct
from jaxeco.analyses.bifurcations.cycles.collocation import VALUES, WEIGHTS
from jaxeco.analyses.bifurcations.cycles.cycle_curve import CycleCurve, DoubledCycleCurve
from jaxeco.analyses.bifurcations.normal_forms import CriticalEquilibrium

FIRST_INTERVALS = 20
AMPLITUDES = (3e-3, 3e-4, 3e-5, 3e-2)
RARE = 1e-5
"""How much a first invader changes the others in one period."""


def at_hopf(critical: CriticalEquilibrium) -> Node | None:
    face, is_signed = np.flatnonzero(critical.present), critical.family.signed[critical.present]
    y = critical.z[face]
    units = np.where(is_signed, _signed_units(critical)[face], y)
    centre, wave = np.where(is_signed, y / units, np.log(np.abs(y))), critical.right[face] / units
    mesh = np.linspace(0, 1, FIRST_INTERVALS + 1)
    curve = CycleCurve(critical.family, critical.present, units, mesh, 0.0, critical.period, centre)
    deviation = (np.exp(2j * np.pi * curve.times)[:, None] * wave).real
    u = np.append(np.broadcast_to(centre, deviation.shape), [np.log(critical.period), critical.z[-1]])
    return _small_cycle(curve, u, deviation)


def at_period_doubling(node: Node) -> Node | None:
    """The cycle run twice has a null vector that changes sign between its halves."""
    curve, knots = node.curve, node.u[:-2]
    mesh = np.append(curve.mesh[:-1], 1 + curve.mesh) / 2
    twice = DoubledCycleCurve(
        curve.family, curve.present, curve.units, mesh, 0.0, 2 * curve.first_period, curve.peaks
    )
    u = np.concatenate([knots, knots, node.u[-2:] + np.array([np.log(2), 0])])
    push = np.random.default_rng(0).normal(size=len(knots))
    border, target = np.append(node.tangent[:-2], node.tangent), np.concatenate([push, -push, [0, 0]])
    try:
        response = twice.solve(twice.linearise(u, u)[1], border, np.ones(len(u)), target[:, None])
    except np.linalg.LinAlgError:
        return None
    half = np.subtract(*response[:-2].reshape(2, -1))
    return _small_cycle(twice, u, np.append(half, -half))


def _small_cycle(curve: CycleCurve, u: np.ndarray, deviation: np.ndarray) -> Node | None:
    """A solution of small amplitude beside u, which has none."""
    tangent = np.append(deviation, [0.0, 0.0])
    tangent /= curve.amplitude(tangent)
    for amplitude in AMPLITUDES:
        curve = dataclasses.replace(curve, least_amplitude=amplitude / 2)
        node = correct(Node(curve, u + amplitude * tangent, tangent))
        is_near = node and abs(node.u[-1] - u[-1]) < 1e-3 * curve.box.scales(u[-1:])[0]
        # Between two close points of birth, a first cycle must be smaller than the largest.
        if node and is_near and curve.amplitude(node.unit_tangent(curve.scales(node.u))) > 0.7 * amplitude:
            return node
    return None


def at_extinction(node: Node, is_lost: np.ndarray) -> Node | None:
    """The cycle that is left when these of the present states have vanished."""
    curve, present = node.curve, node.curve.present.copy()
    present[curve.face[is_lost]] = False
    smaller = dataclasses.replace(
        curve, present=present, units=curve.units[~is_lost], peaks=curve.peaks[~is_lost]
    )
    u = np.append(node.u[:-2].reshape(-1, len(is_lost))[:, ~is_lost], node.u[-2:])
    return correct(Node(smaller, u, np.append(np.zeros(len(u) - 1), 1.0)))


def at_invasion(node: Node, block: np.ndarray) -> Node | None:
    """The cycle with a trace of the states that can just invade it, and of those that they feed."""
    curve, durations = node.curve, node.curve.durations(node.u)
    slopes = curve.linearise_rates(VALUES @ curve.pieces(node.u), node.u[-1:])[1][..., :-1]
    steps, absent = np.einsum("i,g,igab->iab", durations, WEIGHTS, slopes), ~curve.present
    solution = _periodic_solution(expm(steps * (absent & absent[:, None])), block)
    present = curve.present | solution.any(axis=0)
    effect = np.abs(np.einsum("iab,ib->ia", steps[:, curve.face], solution[:-1])).sum(axis=0).max()
    logarithms = np.log(solution / (effect or 1.0))
    knots = np.log(RARE) + np.column_stack([np.interp(curve.times, curve.mesh, c) for c in logarithms.T])
    knots[:, curve.face] = node.u[:-2].reshape(len(knots), -1)
    units, peaks = np.ones(len(present)), logarithms.max(axis=0)
    units[curve.face], peaks[curve.face] = curve.units, curve.peaks
    larger = dataclasses.replace(curve, present=present, units=units[present], peaks=peaks[present])
    tangent = np.append(np.tile(absent[present], len(knots)), [0.0, 0.0])
    return correct(Node(larger, np.append(knots[:, present], node.u[-2:]), tangent))


def _periodic_solution(transitions: np.ndarray, block: np.ndarray) -> np.ndarray:
    """Of a few invaders, at each mesh point. After some periods their start is forgotten."""
    solution = [np.isin(np.arange(transitions.shape[1]), block).astype(float)]
    for _ in range(20):
        first = solution[-1] / solution[-1].max()
        solution = list(accumulate(transitions, lambda y, step: step @ y, initial=first))
    return np.maximum(solution, 0.0)


def _signed_units(critical: CriticalEquilibrium) -> np.ndarray:
    """A signed state may rest at zero. Its unit is then the amplitude at which the rates turn nonlinear."""
    wave = np.abs(critical.right)
    derivatives = critical.jacobian_derivatives(critical.right.real + critical.right.imag)
    first, second = np.abs(derivatives[..., :-1]) @ wave
    moves = critical.frequency * wave[wave > 0]
    bending = max((first[wave > 0] / moves).max(), np.sqrt((second[wave > 0] / moves).max()))
    deviation = wave / bending if 0 < bending < np.inf else wave
    return np.where(wave > 0, deviation, np.maximum(critical.scales[:-1], deviation.max()))
