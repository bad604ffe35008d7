"""Find the branches of cycles, with their bifurcations.

They start at each Hopf point. From a branch, others are reached where a population invades or leaves the
cycle, and where a stable cycle doubles its period.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxeco.analyses.bifurcations import eigenvalues
from jaxeco.analyses.bifurcations.continuation import STALLED, Path, Stop, continue_both_ways, continue_from
from jaxeco.analyses.bifurcations.curves import Node, ParameterBox, nodes_of
from jaxeco.analyses.bifurcations.cycles import branch_switching
from jaxeco.analyses.bifurcations.cycles.cycle_curve import LEFT, LOST, DoubledCycleCurve
from jaxeco.analyses.bifurcations.cycles.floquet import Floquet, totals_on
from jaxeco.analyses.bifurcations.detection import Zero, locate_zeros
from jaxeco.analyses.bifurcations.equilibrium_curve import snap_to_zeros
from jaxeco.analyses.bifurcations.result import Branch, End, Point, format_values
from jaxeco.analyses.equilibria import conservation_laws
from jaxeco.model.base import shared_jit

MOST_DOUBLINGS = 2
MOST_SECONDARY_BRANCHES = 16
UNSTABLE = np.log(3)
"""Doubled cycles are left at this multiplier. Within chaos each would wind through dozens of points."""


class _Pending(NamedTuple):
    """A branch that is still to be followed. One that passes through its origin has no `first_end`."""

    origin: Point
    seed: Callable[[], Node | None]
    first_end: str | None
    doublings: int = 0


class CycleSearch:
    def __init__(self, points: list[Point], box: ParameterBox) -> None:
        self.box = box
        self.hopfs = [point for point in points if point.kind == "hopf" and not point.onset.is_invasion]
        self.branches: list[Branch] = []
        self.points: list[Point] = []
        self.failures: list[str] = []
        self.remarks: list[str] = []
        # Those on small faces come first, since larger cycles end on them.
        self._waiting = [
            _Pending(hopf, partial(branch_switching.at_hopf, hopf.onset), "starts at a Hopf point")
            for hopf in sorted(self.hopfs, key=lambda point: point.onset.present.sum())
        ]
        while self._waiting and len(self.branches) < len(self.hopfs) + MOST_SECONDARY_BRANCHES:
            self._follow(self._waiting.pop(0))
        for pending in self._waiting:
            self._give_up(pending, "Too many branches of cycles came before that from")

    def _follow(self, pending: _Pending) -> None:
        path = _path(seed, pending) if (seed := pending.seed()) else None
        if not (path and path.arcs):
            self._give_up(pending, "No cycle could be started at")
            return
        middle = path.arcs[len(path.arcs) // 2].end
        floquet = Floquet(middle, _totals(middle))
        arcs, crossings = locate_zeros(path.arcs, floquet.real_parts)
        for zero in crossings:
            if point := _point(zero, floquet):
                self._add(point, _secondary_branch(point, zero, floquet, pending.doublings))
        origin = pending.origin
        ends = [End(pending.first_end, origin.parameters, origin.state)] if pending.first_end else []
        ends += [self._end(stop, pending) for stop in path.stops]
        self.branches.append(_branch(nodes_of(arcs), crossings, floquet, tuple(ends)))

    def _give_up(self, pending: _Pending, words: str) -> None:
        """A cascade of doublings is cut short in any case, so that one fewer is no failure."""
        kind = pending.origin.kind
        place = f"the {kind} point at {format_values(pending.origin.parameters)}"
        (self.remarks if kind == "period-doubling" else self.failures).append(f"{words} {place}.")

    def _add(self, point: Point, secondary: _Pending | None) -> None:
        """A point that is met twice has had both of its branches followed."""
        if twin := next((other for other in self.points if _coincide(point, other, self.box)), None):
            self._reached(twin)
        else:
            self.points.append(point)
            self._waiting += [secondary] if secondary else []

    def _reached(self, point: Point) -> None:
        self._waiting = [pending for pending in self._waiting if pending.origin is not point]

    def _end(self, stop: Stop, pending: _Pending) -> End:
        node, curve = stop.node, stop.node.curve
        if stop.cause.startswith(LOST):
            is_lost = curve.is_lost(node.u)
            parameters, state = _location(node)
            state |= {curve.family.model.states[index]: 0.0 for index in curve.face[is_lost]}
            detail = f"threshold of {curve.family.listed(curve.face[is_lost])}"
            point = Point("cycle-branch", parameters, state, period=_period(node), detail=detail)
            seed = partial(branch_switching.at_extinction, node, is_lost)
            self._add(point, _Pending(point, seed, None, pending.doublings))
            return End(stop.cause, parameters, state)
        # Rounding may stall a cycle just before it is as small as the first.
        if stop.cause == curve.shrunk or (stop.cause.startswith(STALLED) and curve.amplitude(node.u) < 0.05):
            doublings = [point for point in self.points if point.kind == "period-doubling"]
            origins = doublings if isinstance(curve, DoubledCycleCurve) else self.hopfs
            if last := _origin_near(node, [point for point in origins if point is not pending.origin]):
                self._reached(last)
                return End(curve.shrunk, last.parameters, last.state)
        return End(stop.cause, *_location(node))


def _path(seed: Node, pending: _Pending) -> Path:
    if pending.first_end is None:
        return continue_both_ways(seed)
    floquet = Floquet(seed, _totals(seed))

    def stop_reason(node: Node) -> str | None:
        is_unstable = pending.origin.kind == "period-doubling" and floquet.real_parts([node])[0] > UNSTABLE
        return f"{LEFT} being unstable" if np.any(is_unstable) else None

    arcs, stop = continue_from(seed, stop_reason)
    return Path(arcs, (stop,))


def _secondary_branch(point: Point, zero: Zero, floquet: Floquet, doublings: int) -> _Pending | None:
    block, node = floquet.owners[zero.column], zero.node
    if not node.curve.present[block].any():
        seed = partial(branch_switching.at_invasion, node, block)
        is_real = point.kind == "cycle-branch"
        return _Pending(point, seed, "starts at an invasion", doublings) if is_real else None
    is_stable = not (np.delete(floquet.real_parts([node])[0][0], zero.column) > 0).any()
    if point.kind == "period-doubling" and is_stable and doublings < MOST_DOUBLINGS:
        seed = partial(branch_switching.at_period_doubling, node)
        return _Pending(point, seed, "starts at a period doubling", doublings + 1)
    return None


def _totals(node: Node) -> np.ndarray:
    family, present = node.curve.family, node.curve.present
    if family.relaxation_rate is None:
        return np.zeros((0, present.sum()))
    local = family.model_at(node.u[-1:])
    return totals_on(np.asarray(shared_jit(conservation_laws.fixed_totals)(local)[0]), present)


def _point(zero: Zero, floquet: Floquet) -> Point | None:
    """None for the second of a complex pair."""
    curve, block, detail = zero.node.curve, floquet.owners[zero.column], ""
    angle = floquet.logarithms([zero.node])[0][0, zero.column].imag
    if abs(angle) > np.pi - 1e-6:
        kind = "period-doubling"
    elif angle < -1e-6:
        return None
    elif angle > 1e-6:
        kind = "torus"
    elif curve.present[block].any():
        # In a canard explosion the parameter moves too little to show its turn.
        is_still = abs(zero.node.unit_tangent(curve.scales(zero.node.u))[-1]) < 1e-7 * curve.box.width[0]
        kind = "cycle-fold" if zero.is_turning or is_still else "cycle-branch"
    else:
        kind, detail = "cycle-branch", f"threshold of {curve.family.listed(block)}"
    return Point(kind, *_location(zero.node), period=_period(zero.node), detail=detail)


def _period(node: Node) -> float:
    return float(np.exp(node.u[-2]))


def _location(node: Node) -> tuple[dict[str, float], dict[str, float]]:
    return node.curve.family.named(np.append(node.curve.states(node.curve.extremes(node.u)[1]), node.u[-1]))


def _branch(nodes: list[Node], crossings: list[Zero], floquet: Floquet, ends: tuple[End, ...]) -> Branch:
    real_parts, noise = snap_to_zeros(nodes, crossings, *floquet.real_parts(nodes))
    # A multiplier is unresolved only far below a larger one.
    stability = eigenvalues.verdicts(np.nan_to_num(real_parts, nan=-np.inf), noise)
    stability[np.isnan(real_parts).all(axis=1)] = "marginal"
    multipliers = np.exp(floquet.logarithms(nodes)[0])
    family = nodes[0].curve.family
    ranges = np.array([node.curve.states(np.array(node.curve.extremes(node.u))) for node in nodes])
    least, greatest = (
        dict(zip(family.model.states, part, strict=True)) for part in ranges.transpose(1, 2, 0)
    )
    order = np.argsort(-np.abs(multipliers), axis=1, kind="stable")
    return Branch(
        "cycles",
        {family.names[0]: np.array([node.u[-1] for node in nodes])},
        greatest,
        stability,
        ends,
        least,
        np.array(list(map(_period, nodes))),
        np.take_along_axis(multipliers, order, axis=1),
    )


def _origin_near(node: Node, origins: list[Point]) -> Point | None:
    """The Hopf point or period doubling that a cycle has nearly shrunk to."""
    curve, (parameters, state) = node.curve, _location(node)
    z = np.array([*state.values(), *parameters.values()])
    period = _period(node) / (2 if isinstance(curve, DoubledCycleCurve) else 1)
    scales = np.append(np.abs(z[:-1]) + 1e-300, curve.box.scales(z[-1:]))
    scales[curve.face] += curve.units * ~curve.is_logarithm

    def distance(point: Point) -> float:
        gaps = np.abs(z - [*point.state.values(), *point.parameters.values()]) / scales
        return gaps.max() + abs(np.log(period / (point.period or 1.0)))

    return min((point for point in origins if distance(point) < 0.1), key=distance, default=None)


def _coincide(one: Point, other: Point, box: ParameterBox) -> bool:
    (here,), (there,) = one.parameters.values(), other.parameters.values()
    peaks = np.array([list(point.state.values()) for point in (one, other)])
    return bool(
        one.kind == other.kind
        and abs(here - there) < 1e-6 * box.width[0]
        and np.isclose(one.period or 0.0, other.period or 0.0, rtol=1e-4)
        and np.allclose(peaks[0], peaks[1], rtol=1e-3, atol=1e-6 * np.abs(peaks).max())
    )
