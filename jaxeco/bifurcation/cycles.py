"""The cycles from each Hopf point, with their bifurcations."""

import equinox as eqx
import numpy as np

from jaxeco.bifurcation import spectra
from jaxeco.bifurcation.arcs import Arc, Node, Window, nodes_of
from jaxeco.bifurcation.branches import growth_beside
from jaxeco.bifurcation.continuation import STALLED, Stop, followed
from jaxeco.bifurcation.floquet import Floquet, totals_on
from jaxeco.bifurcation.normal_forms import Onset
from jaxeco.bifurcation.orbits import LOST, SHRUNK, first_cycle
from jaxeco.bifurcation.results import Branch, End, Point, where
from jaxeco.bifurcation.zeros import Zero, zeros
from jaxeco.steady import totals

BORN = "starts at a Hopf point"


def cycles_from(points: list[Point], window: Window) -> tuple[list[Branch], list[Point], list[str]]:
    """The branches, their points, and a sentence for each that could not be started."""
    hopfs = [point for point in points if point.kind == "hopf" and not point.onset.is_invasion]
    # Those on small faces come first, since larger cycles end on them.
    waiting = sorted(hopfs, key=lambda point: point.onset.present.sum())
    branches, failures = [], []
    found: list[Point] = []
    while waiting:
        hopf = waiting.pop(0)
        seed = first_cycle(hopf.onset, window)
        arcs, stop = followed(seed) if seed else ([], None)
        if not arcs or stop is None:
            failures.append(f"No cycle could be started at the Hopf point at {where(hopf.parameters)}.")
            continue
        # Rounding may stall a cycle just before it is as small as the first.
        is_small = stop.node.curve.amplitude(stop.node.u) < 0.05 and stop.cause.startswith(STALLED)
        others = [point for point in hopfs if point is not hopf]
        last = _hopf_near(stop.node, others) if stop.cause == SHRUNK or is_small else None
        stop = stop._replace(cause=SHRUNK) if last else stop
        waiting = [point for point in waiting if point is not last]
        branch, own = _examined(arcs, stop, hopf, last)
        branches.append(branch)
        found += [point for point in own if not any(_coincide(point, other, window) for other in found)]
    return branches, found, failures


def _examined(arcs: list[Arc], stop: Stop, first: Point, last: Point | None) -> tuple[Branch, list[Point]]:
    floquet = Floquet(arcs[len(arcs) // 2].end, _totals(first.onset))
    arcs, crossings = zeros(arcs, floquet.growth)
    nodes = nodes_of(arcs)
    points = [point for zero in crossings if (point := _point(zero, floquet))]
    if stop.cause.startswith(LOST):
        detail = f"threshold of {stop.cause.removeprefix(LOST).strip()}"
        points.append(Point("cycle-branch", *_place(stop.node), period=_period(stop.node), detail=detail))
    values, noise = growth_beside(nodes, crossings, *floquet.growth(nodes))
    # A multiplier is unresolved only far below a larger one.
    stability = spectra.verdicts(np.nan_to_num(values, nan=-np.inf), noise)
    stability[np.isnan(values).all(axis=1)] = "marginal"
    end = End(stop.cause, last.parameters, last.state) if last else End(stop.cause, *_place(stop.node))
    ends = (End(BORN, first.parameters, first.state), end)
    return _branch(nodes, stability, np.exp(floquet.logarithms(nodes)[0]), ends), points


def _totals(onset: Onset) -> np.ndarray:
    family = onset.family
    if family.flow.pace is None:
        return np.zeros((0, onset.present.sum()))
    local = family.model.replace(family.named(onset.z)[0])
    return totals_on(np.asarray(eqx.filter_jit(totals.fixed)(local)[0]), onset.present)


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
        is_still = abs(zero.node.heading(curve.scales(zero.node.u))[-1]) < 1e-7 * curve.window.width[0]
        kind = "cycle-fold" if zero.is_turning or is_still else "cycle-branch"
    else:
        kind, detail = "cycle-branch", f"threshold of {curve.family.listed(block)}"
    return Point(kind, *_place(zero.node), period=_period(zero.node), detail=detail)


def _period(node: Node) -> float:
    return float(np.exp(node.u[-2]))


def _place(node: Node) -> tuple[dict[str, float], dict[str, float]]:
    return node.curve.family.named(np.append(node.curve.states(node.curve.extremes(node.u)[1]), node.u[-1]))


def _branch(
    nodes: list[Node], stability: np.ndarray, multipliers: np.ndarray, ends: tuple[End, End]
) -> Branch:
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


def _hopf_near(node: Node, hopfs: list[Point]) -> Point | None:
    parameters, state = _place(node)
    z = np.array([*state.values(), *parameters.values()])

    def distance(point: Point) -> float:
        scales = np.maximum(point.onset.scales, 1e-300)
        scales[node.curve.face] = np.maximum(scales[node.curve.face], node.curve.units)
        return np.abs((z - point.onset.z) / scales).max() + abs(np.log(_period(node) / point.period))

    return min((point for point in hopfs if distance(point) < 0.05), key=distance, default=None)


def _coincide(one: Point, other: Point, window: Window) -> bool:
    (here,), (there,) = one.parameters.values(), other.parameters.values()
    peaks = np.array([list(point.state.values()) for point in (one, other)])
    return bool(
        one.kind == other.kind
        and abs(here - there) < 1e-6 * window.width[0]
        and np.isclose(one.period or 0.0, other.period or 0.0, rtol=1e-4)
        and np.allclose(*peaks, rtol=1e-3, atol=1e-6 * np.abs(peaks).max())
    )
