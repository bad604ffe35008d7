"""One curve of folds, branch points or Hopf points in two parameters, with its points of codimension two.

The test functions are those of Kuznetsov (2004, chapters 8 and 10).
"""

from collections.abc import Callable

import numpy as np

from jaxeco.analyses.bifurcations import eigenvalues
from jaxeco.analyses.bifurcations.continuation import STALLED, Path, Stop
from jaxeco.analyses.bifurcations.curves import Arc, Node, nodes_of
from jaxeco.analyses.bifurcations.defining_systems import DefiningSystem, jacobian_and_residual
from jaxeco.analyses.bifurcations.detection import TestFunctions, Zero, locate_zeros
from jaxeco.analyses.bifurcations.equilibrium_curve import FaceCurve
from jaxeco.analyses.bifurcations.family import Family, compile_with
from jaxeco.analyses.bifurcations.normal_forms import CANCELLED
from jaxeco.analyses.bifurcations.result import Branch, Point

BOGDANOV_TAKENS = "ends at a Bogdanov–Takens point"


class BifurcationCurve(FaceCurve):
    def __init__(self, kind: str, family: Family, system: DefiningSystem, x: np.ndarray) -> None:
        y = np.abs(x[: family.size])
        super().__init__(family, system.present, np.where(family.signed, system.units, y))
        self.kind, self.system = kind, system
        self.free = np.flatnonzero(np.append(system.is_free, [True, True]))
        self._rows = np.flatnonzero(np.append(system.is_free, True))
        self._table = compile_with(jacobian_and_residual, (family.field, system))
        self._blank = np.zeros(len(x))
        # V and B follow from the state. They are given large units, so that they hardly count in a step.
        start = [Node(self, x[self.free], x)]
        critical = self.jacobians(start)[0][np.ix_(system.support, system.support)]
        self.rate_scale = max(np.abs(critical).max(), np.abs(np.diag(self.slopes(start)[0])).max()) or 1.0
        sizes = [system.support.sum() * system.rank, system.rank**2 + system.is_branch_point]
        self._inner_scales = np.repeat([2.0, 100 * self.rate_scale], sizes)

    def unknowns(self, u: np.ndarray) -> np.ndarray:
        x = self._blank.copy()
        x[self.free] = u
        return x

    def parts(self, u: np.ndarray) -> list[np.ndarray]:
        return self.system.parts(self.unknowns(u))  # type: ignore[arg-type, return-value]

    def linearise(self, u: np.ndarray, anchor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        table = self._table(self.unknowns(u), self.system.dual(self.unknowns(anchor)))[self._rows]
        return table[:, -1], table[:, self.free]

    def scales(self, u: np.ndarray) -> np.ndarray:
        outer = super().scales(u)
        return np.concatenate([outer[:-2], self._inner_scales, outer[-2:]])

    def stop_reason(self, arcs: list[Arc]) -> str | None:
        _, _, inner, unfolding, _ = self.parts(arcs[-1].end.u)
        if self.kind == "hopf" and np.linalg.det(inner) < 0:
            return BOGDANOV_TAKENS
        if np.abs(unfolding).sum() > 1e-9 * self.rate_scale:
            return f"{STALLED}: the two branches no longer cross"
        return super().stop_reason(arcs)

    def jacobians(self, nodes: list[Node]) -> np.ndarray:
        """In the units of V."""
        units = self.system.units
        return self.slopes(nodes)[:, :, :-2] * units / units[:, None]


def detect_bifurcations(path: Path) -> tuple[Path, Branch, list[tuple[Point, Node]]]:
    curve: BifurcationCurve = path.arcs[0].end.curve
    found: list[tuple[str, Node]] = []
    if curve.kind == "hopf":
        path, found = _cut_at_bogdanov_takens(path)
    others = _NoncriticalSpectrum(curve, nodes_of(path.arcs))
    arcs, crossings = locate_zeros(path.arcs, others.real_parts)
    found += [(kind, zero.node) for zero in crossings if (kind := others.kind_of(zero))]
    if curve.kind != "branch" and curve.system.present[curve.system.support].all():
        kind, test = ("bautin", _lyapunov_test) if curve.kind == "hopf" else ("cusp", _cusp_test)
        arcs, crossings = locate_zeros(arcs, _for_each_node(test))
        found += [(kind, zero.node) for zero in crossings]
    path = path._replace(arcs=arcs)
    branch = curve.branch(curve.kind, path, eigenvalues.verdicts(*others.real_parts(nodes_of(arcs))))
    return path, branch, [(Point(kind, *curve.family.named(n.curve.place(n.u))), n) for kind, n in found]


def _for_each_node(test: Callable[[Node], tuple[float, float]]) -> TestFunctions:
    def tests(nodes: list[Node]) -> tuple[np.ndarray, np.ndarray]:
        pairs = np.array(list(map(test, nodes)))
        return pairs[:, :1], pairs[:, 1:]

    return tests


def _squared_frequency(node: Node) -> tuple[float, float]:
    return np.linalg.det(node.curve.parts(node.u)[2]), 0.0


def _cut_at_bogdanov_takens(path: Path) -> tuple[Path, list[tuple[str, Node]]]:
    """Past a Bogdanov–Takens point the same equations give neutral saddles, which are cut off."""
    arcs, stops, found = list(path.arcs), list(path.stops), []
    for side in (0, -1):
        is_past = _squared_frequency(arcs[side][side])[0] < 0
        if is_past and (cut := locate_zeros([arcs[side]], _for_each_node(_squared_frequency))[1]):
            node = cut[0].node
            arcs[side], stops[side] = arcs[side].split(node)[1 + side], Stop(BOGDANOV_TAKENS, node)
            found.append(("bogdanov-takens", node))
    return Path(arcs, tuple(stops)), found


def _lyapunov_test(node: Node) -> tuple[float, float]:
    curve, square = node.curve, _squared_frequency(node)[0]
    if square < 1e-13 * np.abs(curve.parts(node.u)[2]).max() ** 2:
        return np.nan, 0.0
    return curve.critical_equilibrium(node.u, curve.face, np.sqrt(square)).lyapunov_coefficient()


def _cusp_test(node: Node) -> tuple[float, float]:
    """w·B(v, v). The adjugate gives w a sign that does not flip where w·v vanishes."""
    curve = node.curve
    face, units, right = curve.face, curve.system.units, curve.parts(node.u)[1][:, 0]
    jacobian = curve.jacobians([node])[0][np.ix_(face, face)]
    if not np.isfinite(jacobian).all():
        return np.nan, 0.0
    lefts, _, rights = np.linalg.svd(jacobian)
    left = lefts[:, -1] * np.sign(np.linalg.det(lefts) * np.linalg.det(rights) * (rights[-1] @ right[face]))
    bilinear = curve.family.jacobian_derivatives(curve.present, curve.embed(node.u), right * units)[0]
    terms = (left / units[face])[:, None] * bilinear[np.ix_(face, face)] * (right * units)[face]
    return terms.sum(), CANCELLED * np.abs(terms).sum()


class _NoncriticalSpectrum:
    """The eigenvalues beside the critical ones."""

    def __init__(self, curve: BifurcationCurve, nodes: list[Node]) -> None:
        self.curve, self.own = curve, np.flatnonzero(curve.system.support)
        blocks = eigenvalues.blocks_of(curve.jacobians(nodes[::4]))
        self.blocks = [block for block in blocks if not curve.system.support[block].any()]
        self.within = len(self.own) - curve.system.rank

    def spectrum(self, nodes: list[Node]) -> np.ndarray:
        jacobians, parts = self.curve.jacobians(nodes), []
        if self.within:
            bases = np.array([self.curve.parts(node.u)[1][self.own] for node in nodes])
            complement = np.linalg.qr(bases, mode="complete")[0][:, :, -self.within :]
            restricted = complement.mT @ jacobians[:, self.own[:, None], self.own] @ complement
            parts.append(eigenvalues.sorted_eigenvalues(restricted))
        parts += [eigenvalues.eigenvalues(jacobians, self.blocks)[0]] if self.blocks else []
        return np.hstack([np.zeros((len(nodes), 0)), *parts])

    def real_parts(self, nodes: list[Node]) -> tuple[np.ndarray, np.ndarray]:
        values = self.spectrum(nodes).real
        return values, np.full(values.shape, 1e-11 * self.curve.rate_scale)

    def kind_of(self, zero: Zero) -> str | None:
        """None for two invasions at once, or two Hopf pairs: there the curves simply cross."""
        turns = self.spectrum([zero.node])[0, zero.column].imag
        if (self.curve.kind == "hopf") != bool(turns):
            return "zero-hopf"
        if self.curve.kind != "fold" or zero.column >= self.within:
            return None
        jacobian = self.curve.jacobians([zero.node])[0][np.ix_(self.own, self.own)]
        lefts, sizes, rights = np.linalg.svd(jacobian)
        is_jordan_block = sizes[-2] > 1e-8 * sizes[0] and abs(lefts[:, -1] @ rights[-1]) < 1e-4
        return "bogdanov-takens" if is_jordan_block else None
