"""Pseudo-arclength continuation, for equilibria, cycles and curves of bifurcations alike."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxeco.analyses.bifurcations.curves import Arc, Node, corrected, length

FIRST_STEP, SHORTEST_STEP = 0.02, 1e-9
MOST_TURN = 0.25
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


def both_ways(seed: Node) -> Path:
    ahead, last = followed(seed)
    if last.cause == CLOSED:
        return Path(ahead, (last,))
    behind, first = followed(seed.reversed())
    turned = [Arc(arc.end.reversed(), arc.start.reversed()) for arc in reversed(behind)]
    return Path(turned + ahead, (first, last))


def followed(seed: Node, ending: Callable[[Node], str | None] = lambda _: None) -> tuple[list[Arc], Stop]:
    """`ending` may give a cause to stop at a node, beside those that the curve knows."""
    arcs: list[Arc] = []
    node, step = seed, FIRST_STEP
    while len(arcs) < seed.curve.most_steps:
        room, limit = _room(node)
        if room < SHORTEST_STEP:
            return arcs, _at_bound(node, limit)
        lands = room <= step
        step = min(step, room)
        there, turn = _stepped(node, step, limit if lands else None)
        if there is None:
            if (step := step / 2) < SHORTEST_STEP:
                return arcs, _stalled(node)
            continue
        if len(arcs) > 3 and (closing := _closing(Arc(node, there), seed)):
            return [*arcs, Arc(node, closing)], Stop(CLOSED, closing)
        arcs.append(Arc(node, there))
        if lands:
            return arcs, _at_bound(there, limit)
        if cause := there.curve.ending(arcs) or ending(there):
            return arcs, Stop(cause, there)
        node = there.curve.refitted(there)
        step = min(step * np.clip(0.6 * MOST_TURN / (turn + 1e-9), 0.5, 2), node.curve.longest_step)
    return arcs, Stop(f"{STALLED}: {len(arcs):,} steps did not reach an end", node)


def _room(node: Node) -> tuple[float, int]:
    """How far the tangent leads before a bound, and the unknown that meets it."""
    curve, scales = node.curve, node.curve.scales(node.u)
    heading, count = node.heading(scales), len(curve.window.lower)
    p, populations = node.u[-count:], curve.populations
    gaps = np.full(len(heading), np.inf)
    gaps[-count:] = np.where(heading[-count:] > 0, curve.window.upper - p, p - curve.window.lower)
    gaps[-count:] -= PARAMETER_INSET * scales[-count:]
    falling = populations[heading[populations] < 0]
    gaps[falling] = node.u[falling] - POPULATION_INSET * scales[falling]
    rooms = gaps / (np.abs(heading) + 1e-300)
    limit = int(rooms.argmin())
    return rooms[limit], limit


def _stepped(node: Node, step: float, held: int | None) -> tuple[Node | None, float]:
    """The next node and the angle turned, or None if the step is too long."""
    scales = node.curve.scales(node.u)
    heading = node.heading(scales)
    guess = Node(node.curve, node.u + step * heading, heading)
    there = corrected(guess, held)
    if there is None:
        return None, 0.0
    turn = max(
        length((there.heading(scales) - heading) / scales), 2 * length((there.u - guess.u) / scales) / step
    )
    may_have_jumped = there.orientation * node.orientation < 0 and step > CROSSING_STEP
    return None if turn > MOST_TURN or may_have_jumped or _strays(Arc(node, there)) else there, turn


def _strays(arc: Arc) -> bool:
    """Whether an arc leaves the bounds, if only between its ends."""
    populations, window = arc.end.curve.populations, arc.end.curve.window
    p = arc.end.u[-len(window.lower) :]
    if (arc.end.u[populations] <= 0).any() or (p < window.lower).any() or (p > window.upper).any():
        return True
    turning = populations[(arc.start.tangent[populations] < 0) & (arc.end.tangent[populations] > 0)]
    turning = turning[arc.end.u[turning] < 0.1 * arc.end.curve.scales(arc.end.u)[turning]]
    return bool(turning.size) and any((arc.at(s).u[turning] <= 0).any() for s in np.linspace(0, 1, 17))


def _closing(arc: Arc, seed: Node) -> Node | None:
    placing = seed.curve.placing
    node = arc.meeting(seed.u[placing]) if placing.size else None
    return node if node and node.tangent[placing] @ seed.tangent[placing] > 0 else None


def _at_bound(node: Node, limit: int) -> Stop:
    """The tangent covers the last short way, with an error of the square of the inset."""
    window, u = node.curve.window, node.u
    count = len(window.lower)
    bounds = np.zeros(len(u))
    bounds[-count:] = np.where(node.tangent[-count:] > 0, window.upper, window.lower)
    end = u + node.tangent * (bounds[limit] - u[limit]) / node.tangent[limit]
    populations, states = node.curve.populations, node.curve.placing[:-count]
    if (np.abs(end[states]) - np.abs(u[states]) > 0.2 * node.curve.scales(u)[states]).any():
        return Stop(UNBOUNDED, node)
    # Classes of one infection vanish together.
    end[populations] *= end[populations] > 1e-2 * u[populations]
    end[limit] = bounds[limit]
    end[-count:] = np.clip(end[-count:], window.lower, window.upper)
    return Stop(EDGE if window.is_at_edge(end[-count:]) else BOUNDARY, node._replace(u=end))


def _stalled(node: Node) -> Stop:
    curve, scales = node.curve, node.curve.scales(node.u)
    if curve.window.is_at_edge(node.u[-len(curve.window.lower) :]):
        return Stop(EDGE, node)
    _, limit = _room(node)
    if limit in curve.populations and node.u[limit] < 1e-2 * scales[limit]:
        return _at_bound(node, limit)
    ahead = node.u + 1e-6 * node.heading(scales)
    if not np.isfinite(curve.linearised(ahead, ahead)[0]).all():
        return Stop(f"{STALLED}: the rates have no value beyond", node)
    return Stop(
        f"{STALLED}: it has a corner, as at a switch of the rates, or its equations are singular", node
    )
