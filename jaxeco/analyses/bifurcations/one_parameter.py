"""Find every branch of equilibria along one parameter.

A branch is reached from a point that `equilibria` lists, from a branch point, or from where another ends on
a smaller face. Wherever a scan counts more equilibria than the branches so far, `equilibria` is asked again.
"""

from collections import deque
from contextlib import suppress

import numpy as np

from jaxeco.analyses.bifurcations.continuation import BOUNDARY, Path, continue_both_ways
from jaxeco.analyses.bifurcations.curves import (
    SAME_PLACE,
    Node,
    initial_node,
    norm,
    passes_through,
)
from jaxeco.analyses.bifurcations.equilibrium_curve import (
    FLOOR,
    DetectedPoint,
    EquilibriumCurve,
    detect_bifurcations,
)
from jaxeco.analyses.bifurcations.family import Family
from jaxeco.analyses.bifurcations.result import Branch, Point, equilibrium_counts, format_values
from jaxeco.analyses.equilibria.equilibria import equilibria
from jaxeco.analyses.equilibria.result import Equilibria
from jaxeco.errors import InputError
from jaxeco.model.base import rates_at_each

MOST_BRANCHES = 400
MOST_SEARCHES = 40
MOST_FRUITLESS_SEARCHES = 3


class BranchSearch:
    def __init__(self, family: Family, time_limit: float) -> None:
        self.family, self.box, self.time_limit = family, family.box, time_limit
        self.paths: list[Path] = []
        self.branches: list[Branch] = []
        self.points: list[Point] = []
        self.failures: list[str] = []
        self._crossings: deque[DetectedPoint] = deque()

    def find_missing(self, values: np.ndarray, wanted: np.ndarray) -> None:
        """Search until the branches have as many equilibria at these values as were counted."""
        is_untried, fruitless = np.ones(len(values), bool), 0
        for _ in range(MOST_SEARCHES):
            lacking = np.flatnonzero((equilibrium_counts(self.branches, values)[0] < wanted) & is_untried)
            if not lacking.size or fruitless == MOST_FRUITLESS_SEARCHES:
                return
            cell, known = lacking[len(lacking) // 2], len(self.branches)
            is_untried[cell] = False
            with suppress(InputError):
                local = self.family.model_at(values[cell : cell + 1])
                self.start_from(equilibria(local, time_limit=self.time_limit), values[cell])
            fruitless = fruitless + 1 if len(self.branches) == known else 0

    def start_from(self, found: Equilibria, value: float) -> None:
        for point in (point for point in found if not point.sliding):
            self._start_at(np.array([*point.state.values(), value]))
        while self._crossings:
            self._switch_branch(*self._crossings.popleft())

    def _start_at(self, z: np.ndarray) -> None:
        sizes = np.abs(z[:-1])
        for path in self.paths:
            curve = path.arcs[len(path.arcs) // 2].end.curve
            is_shared = self.family.signed[curve.face]
            sizes[curve.face] = np.where(
                is_shared, np.maximum(sizes[curve.face], curve.sizes), sizes[curve.face]
            )
        curve = EquilibriumCurve(self.family, self._face(z), sizes)
        u = z[curve.kept]
        if not self._is_known(curve, u) and (seed := initial_node(curve, u)):
            self._follow(seed)

    def _face(self, z: np.ndarray) -> np.ndarray:
        """A state of zero is absent only if nothing that is present can move its rate from zero."""
        present = (z[:-1] != 0) | self.family.signed
        for _ in present:
            slopes = self.family.linearise(present, z)[1]
            is_moved = (np.abs(slopes[:, np.append(present, True)]) > 0).any(axis=1)
            if not (is_moved & ~present).any():
                break
            present = present | is_moved
        return present

    def _is_known(self, curve: EquilibriumCurve, u: np.ndarray) -> bool:
        return any(
            np.array_equal(path.arcs[0].end.curve.present, curve.present) and passes_through(path.arcs, u)
            for path in self.paths
        )

    def _follow(self, seed: Node) -> None:
        if len(self.branches) >= MOST_BRANCHES or not (path := continue_both_ways(seed)).arcs:
            return
        path, branch, found = detect_bifurcations(path)
        self.paths.append(path)
        self.branches.append(branch)
        for each in found:
            self._add(each)
        for stop in path.stops:
            if stop.cause == BOUNDARY and self._is_at_rest(z := seed.curve.embed(stop.node.u)):
                self._start_at(z)

    def _is_at_rest(self, z: np.ndarray) -> bool:
        """Whether the end of a branch lies on a face that it is not the only equilibrium of."""
        local = self.family.model_at(z[-1:])
        flow = np.asarray(rates_at_each(local, z[None, :-1]))[0]
        absent = (z[:-1] == 0) & ~self.family.signed
        return bool(not self._face(z)[absent].any() and np.isfinite(flow).all() and not flow[absent].any())

    def _add(self, found: DetectedPoint) -> None:
        """A branch point is met on both of its branches, and on one of them it may look like a fold."""
        point = found.point
        for place, other in enumerate(self.points):
            kinds = {point.kind, other.kind}
            if (len(kinds) == 1 or "hopf" not in kinds) and _coincide(point, other):
                if _rank(point) > _rank(other):
                    self.points[place] = point
                if not point.onset.is_invasion:
                    return
                break
        else:
            self.points.append(point)
        if point.kind == "branch" and not self.box.is_at_edge(point.onset.z[-1:]):
            self._crossings.append(found)

    def _switch_branch(self, point: Point, tangent: np.ndarray) -> None:
        """Start the other branch through a branch point, unless it is known or has negative populations."""
        critical = point.onset
        present = critical.present | (critical.right != 0)
        if (critical.right[~critical.present] < 0).any() or self._ends_at(point, present):
            return
        direction = critical.crossing(tangent)
        direction = direction if np.isfinite(direction).all() else np.append(critical.right, 0.0)
        known = critical.scales > 0
        speed = norm(direction[known] / critical.scales[known])
        # The units of an invader: so much of it moves the others, or the parameter, by their own scales.
        reach = np.abs(direction[:-1]) / (speed if speed > 1e-12 else 1.0)
        curve = EquilibriumCurve(
            self.family, present, np.where(known[:-1], critical.scales[:-1], reach / FLOOR)
        )
        curve.populations = np.flatnonzero(~self.family.signed[curve.face])
        origin = Node(curve, critical.z[curve.kept], direction[curve.kept])
        for step in (1e-2, 1e-3, 1e-4, 1e-6, 1e-8):
            seed = origin.advance(step)
            if seed and _is_inside(seed) and norm((seed.u - origin.u) / curve.scales(origin.u)) < 2 * step:
                if not self._is_known(curve, seed.u):
                    self._follow(seed)
                return
        self.failures.append(
            f"The branch that crosses at {format_values(point.parameters)} could not be started."
        )

    def _ends_at(self, point: Point, present: np.ndarray) -> bool:
        scales = np.where(point.onset.scales > 0, point.onset.scales, np.inf)
        return any(
            np.array_equal(stop.node.curve.present, present)
            and not stop.node.curve.embed(stop.node.u)[:-1][~point.onset.present].any()
            and norm((stop.node.curve.embed(stop.node.u) - point.onset.z) / scales) < SAME_PLACE
            for path in self.paths
            for stop in path.stops
        )


def _is_inside(node: Node) -> bool:
    box = node.curve.box
    return bool((node.u[node.curve.populations] > 0).all() and box.lower[0] < node.u[-1] < box.upper[0])


def _rank(point: Point) -> tuple[bool, bool]:
    return point.onset.is_invasion, point.kind == "branch"


def _coincide(one: Point, other: Point) -> bool:
    scales = np.maximum(one.onset.scales, other.onset.scales)
    gaps = np.abs(one.onset.z - other.onset.z) / np.where(scales > 0, scales, 1.0)
    is_same_rhythm = np.isclose(one.onset.frequency, other.onset.frequency, rtol=1e-6, atol=0)
    # The two folds beside a cusp differ far less in the parameter than in the state.
    reach = 1e-7 if one.kind == other.kind == "fold" else 1e-4
    return bool(gaps[-1] < 1e-9 and gaps.max() < reach and is_same_rhythm)
