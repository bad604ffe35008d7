"""Find the curves of bifurcations in a plane of two parameters.

They start from the points of diagrams along some lines of a regime map. Where the map changes between two
cells and no curve passes, a line through those cells is added.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from jaxeco.analyses.bifurcations.bifurcation_curve import BifurcationCurve, detect_bifurcations
from jaxeco.analyses.bifurcations.continuation import Path, continue_both_ways
from jaxeco.analyses.bifurcations.curves import Node, ParameterBox, initial_node, nodes_of, passes_through
from jaxeco.analyses.bifurcations.defining_systems import DefiningSystem, defining_system, unknowns
from jaxeco.analyses.bifurcations.family import Family, VectorField
from jaxeco.analyses.bifurcations.one_parameter import BranchSearch
from jaxeco.analyses.bifurcations.result import Branch, Point, format_values

if TYPE_CHECKING:
    import xarray

LINES = (0.0, 0.25, 0.5, 0.75, 1.0)
MOST_ADDED_LINES = 8


class CurveSearch:
    def __init__(self, family: Family, regimes: "xarray.Dataset", time_limit: float) -> None:
        self.family, self.box, self.regimes, self.time_limit = family, family.box, regimes, time_limit
        self.axes = [regimes[name].values for name in family.names]
        self.paths: list[Path] = []
        self.branches: list[Branch] = []
        self.points: list[Point] = []
        self.failures: list[str] = []
        self._lines: set[tuple[int, int]] = set()

    def findings(self) -> tuple[list[Point], list[Branch], list[str], bool]:
        for along in (0, 1):
            for fraction in LINES:
                self._search_line(along, round(fraction * (len(self.axes[1 - along]) - 1)))
        for _ in range(MOST_ADDED_LINES):
            lines = [(along, cell[1 - along]) for along, *cell in self._unexplained()]
            if not (lines := [line for line in lines if line not in self._lines]):
                break
            self._search_line(*lines[len(lines) // 2])
        notes = self.failures[:3] + self._warnings()
        return self.points, sorted(self.branches, key=lambda branch: branch.kind), notes, not notes

    def _search_line(self, along: int, index: int) -> None:
        """The line along one parameter, at the value with this index of the other."""
        if (along, index) in self._lines:
            return
        self._lines.add((along, index))
        name, other = self.family.names[along], self.family.names[1 - along]
        value = self.axes[1 - along][index]
        field = VectorField(self.family.model.replace({other: value}), self.family.relaxation_rate, (name,))
        ends = (end[along : along + 1] for end in (self.box.lower, self.box.upper))
        search = BranchSearch(Family(field, ParameterBox(*ends)), self.time_limit)
        search.find_missing(self.axes[along], self.regimes["n_equilibria"].values.take(index, 1 - along))
        for point in search.points:
            p = np.roll([point.parameters[name], value], along)
            system, x = defining_system(point.kind, point.onset, np.eye(2)[along] * point.onset.scales[-1])
            x = np.append(x, p)
            curve = BifurcationCurve(point.kind, self.family, system, x)
            if self._is_known(curve, x[curve.free]):
                continue
            if seed := initial_node(curve, x[curve.free]):
                self._follow(seed)
            else:
                place = format_values(dict(zip(self.family.names, p, strict=True)))
                self.failures.append(f"No curve could be started from the {point.kind} point at {place}.")

    def _is_known(self, curve: BifurcationCurve, u: np.ndarray) -> bool:
        return any(
            (other := path.arcs[0].end.curve).kind == curve.kind
            and np.array_equal(other.present, curve.present)
            and passes_through(path.arcs, u[curve.identifying])
            for path in self.paths
        )

    def _follow(self, seed: Node) -> None:
        if not (path := continue_both_ways(seed)).arcs:
            return
        path, branch, found = detect_bifurcations(path)
        self.paths.append(path)
        self.branches.append(branch)
        for point, node in found:
            if not any(_coincide(point, other, node) for other in self.points):
                self.points.append(point)
                if point.kind == "bogdanov-takens" and seed.curve.kind == "fold":
                    self._hopf_curve_from(node)

    def _hopf_curve_from(self, takens: Node) -> None:
        """It may be too short for any line to cross."""
        fold: BifurcationCurve = takens.curve
        face, units = fold.face, fold.system.units
        jacobian = fold.jacobians([takens])[0][np.ix_(face, face)]
        basis = np.zeros((self.family.size, 2))
        basis[face] = np.linalg.svd(jacobian @ jacobian)[2][-2:].T
        system = DefiningSystem(fold.present, fold.present, units, fold.system.direction, 2, False)
        x = np.append(unknowns(system, fold.critical_equilibrium(takens.u, face, 0.0), basis), takens.u[-2:])
        curve = BifurcationCurve("hopf", self.family, system, x)
        if origin := initial_node(curve, x[curve.free]):
            for step in (1e-3, -1e-3):
                seed = origin.advance(step)
                if seed and np.linalg.det(curve.parts(seed.u)[2]) > 0 and not self._is_known(curve, seed.u):
                    self._follow(seed)

    def _unexplained(self) -> np.ndarray:
        """A row for each change in the map with no curve near: its direction, and the first of its cells."""
        is_near = np.zeros(tuple(map(len, self.axes)), bool)
        for path in self.paths:
            values = np.array([node.u[-2:] for node in nodes_of(path.arcs)]).T
            cells = [
                np.interp(v, axis, np.arange(len(axis))) for v, axis in zip(values, self.axes, strict=True)
            ]
            travelled = np.append(0, np.cumsum(np.abs(np.diff(cells)).max(axis=0)))
            stations = np.append(np.arange(0, travelled[-1], 0.5), travelled[-1])
            is_near[tuple(np.interp(stations, travelled, each).round().astype(int) for each in cells)] = True
        is_open = self.regimes["decided"].values & ~ndimage.binary_dilation(is_near, np.ones((3, 3)))
        outcomes = [self.regimes[name].values for name in ("regime", "n_equilibria")]
        found = []
        for along in (0, 1):
            first, second = ((slice(None),) * along + (part,) for part in (np.s_[:-1], np.s_[1:]))
            differs = np.any([each[first] != each[second] for each in outcomes], axis=0)
            found.append(np.insert(np.argwhere(differs & is_open[first] & is_open[second]), 0, along, axis=1))
        return np.concatenate(found)

    def _warnings(self) -> list[str]:
        if not len(changes := self._unexplained()):
            return []
        cell = changes[len(changes) // 2, 1:]
        place = {name: axis[i] for name, axis, i in zip(self.family.names, self.axes, cell, strict=True)}
        return [
            f"The regime or the number of equilibria changes between {len(changes):,} pairs of cells that no "
            f"curve passes, as near {format_values(place, 4)}. An equilibrium may turn negative or "
            "infinite there without a bifurcation: a diagram in one parameter tells."
        ]


def _coincide(one: Point, other: Point, node: Node) -> bool:
    places = [np.array([*point.state.values(), *point.parameters.values()]) for point in (one, other)]
    scales = node.curve.embed(node.scales)
    gaps = np.abs(places[0] - places[1]) / np.where(scales > 0, scales, np.inf)
    return bool(one.kind == other.kind and gaps.max() < 1e-5)
