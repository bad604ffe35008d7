"""Pseudo-arclength continuation (Keller 1977), for equilibria, cycles and curves of bifurcations alike."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxeco.analyses.bifurcations.curves import Arc, Node, correct, norm

FIRST_STEP, SHORTEST_STEP = 0.02, 1e-9
MAX_ANGLE = 0.25
"""Radians in one step."""
CROSSING_STEP = 1e-4
"""Where two curves seem to cross they may only come close, so the step that passes is this short."""
POPULATION_INSET, PARAMETER_INSET = 1e-5, 1e-8
"""A curve stops this far short of a bound, where its equations are often singular."""

EDGE = "reaches the end of the range"
BOUNDARY = "reaches a population of zero"
CLOSED = "closes on itself"
UNBOUNDED = "grows without bound"
STALLED = "stalls"


class Stop(NamedTuple):
    """Why a curve ends, and at which unknowns."""

    cause: str
    node: Node


class Path(NamedTuple):
    arcs: list[Arc]
    stops: tuple[Stop, ...]


def continue_both_ways(seed: Node) -> Path:
    ahead, last = continue_from(seed)
    if last.cause == CLOSED:
        return Path(ahead, (last,))
    behind, first = continue_from(seed.reversed())
    turned = [Arc(arc.end.reversed(), arc.start.reversed()) for arc in reversed(behind)]
    return Path(turned + ahead, (first, last))


def continue_from(
    seed: Node, stop_reason: Callable[[Node], str | None] = lambda _: None
) -> tuple[list[Arc], Stop]:
    """`stop_reason` may give a cause to stop at a node, beside those that the curve knows."""
    arcs: list[Arc] = []
    node, step = seed, FIRST_STEP
    while len(arcs) < seed.curve.most_steps:
        distance, limit = _distance_to_bound(node)
        if distance < SHORTEST_STEP:
            return arcs, _at_bound(node, limit)
        lands = distance <= step
        step = min(step, distance)
        there, angle = _predict_and_correct(node, step, limit if lands else None)
        if there is None:
            if (step := step / 2) < SHORTEST_STEP:
                return arcs, _stalled(node)
            continue
        if len(arcs) > 3 and (closing := _closing_node(Arc(node, there), seed)):
            return [*arcs, Arc(node, closing)], Stop(CLOSED, closing)
        arcs.append(Arc(node, there))
        if lands:
            return arcs, _at_bound(there, limit)
        if cause := there.curve.stop_reason(arcs) or stop_reason(there):
            return arcs, Stop(cause, there)
        node = there.curve.adapt(there)
        step = min(step * np.clip(0.6 * MAX_ANGLE / (angle + 1e-9), 0.5, 2), node.curve.longest_step)
    return arcs, Stop(f"{STALLED}: {len(arcs):,} steps did not reach an end", node)


def _distance_to_bound(node: Node) -> tuple[float, int]:
    """How far the tangent leads before a bound, and the unknown that meets it."""
    curve, scales = node.curve, node.scales
    tangent, count = node.unit_tangent(scales), len(curve.box.lower)
    p, populations = node.u[-count:], curve.populations
    gaps = np.full(len(tangent), np.inf)
    gaps[-count:] = np.where(tangent[-count:] > 0, curve.box.upper - p, p - curve.box.lower)
    gaps[-count:] -= PARAMETER_INSET * scales[-count:]
    falling = populations[tangent[populations] < 0]
    gaps[falling] = node.u[falling] - POPULATION_INSET * scales[falling]
    distances = gaps / (np.abs(tangent) + 1e-300)
    limit = int(distances.argmin())
    return distances[limit], limit


def _predict_and_correct(node: Node, step: float, held: int | None) -> tuple[Node | None, float]:
    """The next node and the angle turned, or None if the step is too long."""
    scales = node.scales
    tangent = node.unit_tangent(scales)
    guess = Node(node.curve, node.u + step * tangent, tangent)
    there = correct(guess, held)
    if there is None:
        return None, 0.0
    angle = max(
        norm((there.unit_tangent(scales) - tangent) / scales), 2 * norm((there.u - guess.u) / scales) / step
    )
    may_have_jumped = there.orientation * node.orientation < 0 and step > CROSSING_STEP
    return None if angle > MAX_ANGLE or may_have_jumped or _leaves_bounds(Arc(node, there)) else there, angle


def _leaves_bounds(arc: Arc) -> bool:
    """Whether an arc leaves the bounds, if only between its ends."""
    populations, box = arc.end.curve.populations, arc.end.curve.box
    p = arc.end.u[-len(box.lower) :]
    if (arc.end.u[populations] <= 0).any() or (p < box.lower).any() or (p > box.upper).any():
        return True
    turning = populations[(arc.start.tangent[populations] < 0) & (arc.end.tangent[populations] > 0)]
    turning = turning[arc.end.u[turning] < 0.1 * arc.end.scales[turning]]
    return bool(turning.size) and any((arc.at(s).u[turning] <= 0).any() for s in np.linspace(0, 1, 17))


def _closing_node(arc: Arc, seed: Node) -> Node | None:
    identifying = seed.curve.identifying
    node = arc.node_at(seed.u[identifying]) if identifying.size else None
    return node if node and node.tangent[identifying] @ seed.tangent[identifying] > 0 else None


def _at_bound(node: Node, limit: int) -> Stop:
    """The tangent covers the last short way, with an error of the square of the inset."""
    box, u = node.curve.box, node.u
    count = len(box.lower)
    bounds = np.zeros(len(u))
    bounds[-count:] = np.where(node.tangent[-count:] > 0, box.upper, box.lower)
    end = u + node.tangent * (bounds[limit] - u[limit]) / node.tangent[limit]
    populations, states = node.curve.populations, node.curve.identifying[:-count]
    if (np.abs(end[states]) - np.abs(u[states]) > 0.2 * node.curve.scales(u)[states]).any():
        return Stop(UNBOUNDED, node)
    # Classes of one infection vanish together.
    end[populations] *= end[populations] > 1e-2 * u[populations]
    end[limit] = bounds[limit]
    end[-count:] = np.clip(end[-count:], box.lower, box.upper)
    return Stop(EDGE if box.is_at_edge(end[-count:]) else BOUNDARY, node._replace(u=end))


def _stalled(node: Node) -> Stop:
    curve, scales = node.curve, node.scales
    if curve.box.is_at_edge(node.u[-len(curve.box.lower) :]):
        return Stop(EDGE, node)
    _, limit = _distance_to_bound(node)
    if limit in curve.populations and node.u[limit] < 1e-2 * scales[limit]:
        return _at_bound(node, limit)
    ahead = node.u + 1e-6 * node.unit_tangent(scales)
    if not np.isfinite(curve.linearise(ahead, ahead)[0]).all():
        return Stop(f"{STALLED}: the rates have no value beyond", node)
    return Stop(
        f"{STALLED}: it has a corner, as at a switch of the rates, or its equations are singular", node
    )
