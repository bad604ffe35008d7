"""One curve of folds, branch points or Hopf points in two parameters, with its points of codimension two."""

from collections.abc import Callable

import numpy as np

from jaxeco.analyses.bifurcations import eigenvalues
from jaxeco.analyses.bifurcations.branches import OnFace
from jaxeco.analyses.bifurcations.continuation import STALLED, Path, Stop
from jaxeco.analyses.bifurcations.curves import Arc, Node, Window, nodes_of
from jaxeco.analyses.bifurcations.defining_systems import Singular, singular_table
from jaxeco.analyses.bifurcations.detection import Zero, zeros
from jaxeco.analyses.bifurcations.family import Family, bound
from jaxeco.analyses.bifurcations.normal_forms import CANCELLED
from jaxeco.analyses.bifurcations.result import Branch, Point

TAKENS = "ends at a Bogdanov–Takens point"


class Locus(OnFace):
    def __init__(self, kind: str, family: Family, window: Window, singular: Singular, x: np.ndarray) -> None:
        y = np.abs(x[: family.size])
        super().__init__(family, window, singular.present, np.where(family.signed, singular.units, y))
        self.kind, self.singular = kind, singular
        self.free = np.flatnonzero(np.append(singular.is_free, [True, True]))
        self._rows = np.flatnonzero(np.append(singular.is_free, True))
        self._table, self._blank = bound(singular_table, (family.flow, singular)), np.zeros(len(x))
        # V and B follow from the state. They are given large units, so that they hardly count in a step.
        self.pace = np.abs(
            self.jacobians([Node(self, x[self.free], x)])[0][np.ix_(*[singular.moving] * 2)]
        ).max()
        self.pace = (
            max(self.pace, np.abs(np.diag(self.slopes([Node(self, x[self.free], x)])[0])).max()) or 1.0
        )
        sizes = [singular.moving.sum() * singular.rank, singular.rank**2 + singular.crosses]
        self._inner_scales = np.repeat([2.0, 100 * self.pace], sizes)

    def unknowns(self, u: np.ndarray) -> np.ndarray:
        x = self._blank.copy()
        x[self.free] = u
        return x

    def parts(self, u: np.ndarray) -> list[np.ndarray]:
        return self.singular.parts(self.unknowns(u))  # type: ignore[arg-type, return-value]

    def linearised(self, u: np.ndarray, anchor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        table = self._table(self.unknowns(u), self.singular.dual(self.unknowns(anchor)))[self._rows]
        return table[:, -1], table[:, self.free]

    def scales(self, u: np.ndarray) -> np.ndarray:
        outer = super().scales(u)
        return np.concatenate([outer[:-2], self._inner_scales, outer[-2:]])

    def ending(self, arcs: list[Arc]) -> str | None:
        _, _, inner, slack, _ = self.parts(arcs[-1].end.u)
        if self.kind == "hopf" and np.linalg.det(inner) < 0:
            return TAKENS
        if np.abs(slack).sum() > 1e-9 * self.pace:
            return f"{STALLED}: the two branches no longer cross"
        return super().ending(arcs)

    def jacobians(self, nodes: list[Node]) -> np.ndarray:
        """In the units of V."""
        units = self.singular.units
        return self.slopes(nodes)[:, :, :-2] * units / units[:, None]


def examined(path: Path) -> tuple[Path, Branch, list[tuple[Point, Node]]]:
    curve: Locus = path.arcs[0].end.curve
    found: list[tuple[str, Node]] = []
    if curve.kind == "hopf":
        path, found = _to_takens(path)
    others = _Others(curve, nodes_of(path.arcs))
    arcs, crossings = zeros(path.arcs, others.growth)
    found += [(kind, zero.node) for zero in crossings if (kind := others.kind_of(zero))]
    if curve.kind != "branch" and curve.singular.present[curve.singular.moving].all():
        kind, test = ("bautin", _lyapunov_test) if curve.kind == "hopf" else ("cusp", _cusp_test)
        arcs, crossings = zeros(arcs, _gauge(test))
        found += [(kind, zero.node) for zero in crossings]
    path = path._replace(arcs=arcs)
    branch = curve.branch(curve.kind, path, eigenvalues.verdicts(*others.growth(nodes_of(arcs))))
    return path, branch, [(Point(kind, *curve.family.named(n.curve.place(n.u))), n) for kind, n in found]


def _gauge(
    test: Callable[[Node], tuple[float, float]],
) -> Callable[[list[Node]], tuple[np.ndarray, np.ndarray]]:
    def gauge(nodes: list[Node]) -> tuple[np.ndarray, np.ndarray]:
        pairs = np.array(list(map(test, nodes)))
        return pairs[:, :1], pairs[:, 1:]

    return gauge


def _squared_frequency(node: Node) -> tuple[float, float]:
    return np.linalg.det(node.curve.parts(node.u)[2]), 0.0


def _to_takens(path: Path) -> tuple[Path, list[tuple[str, Node]]]:
    """Past a Bogdanov–Takens point the same equations give neutral saddles, which are cut off."""
    arcs, stops, found = list(path.arcs), list(path.stops), []
    for side in (0, -1):
        if _squared_frequency(arcs[side][side])[0] < 0 and (
            cut := zeros([arcs[side]], _gauge(_squared_frequency))[1]
        ):
            node = cut[0].node
            arcs[side], stops[side] = arcs[side].split(node)[1 + side], Stop(TAKENS, node)
            found.append(("bogdanov-takens", node))
    return Path(arcs, tuple(stops)), found


def _lyapunov_test(node: Node) -> tuple[float, float]:
    curve, square = node.curve, _squared_frequency(node)[0]
    if square < 1e-13 * np.abs(curve.parts(node.u)[2]).max() ** 2:
        return np.nan, 0.0
    return curve.onset(node.u, curve.face, np.sqrt(square)).lyapunov_coefficient()


def _cusp_test(node: Node) -> tuple[float, float]:
    """w·B(v, v). The adjugate gives w a sign that does not flip where w·v vanishes."""
    curve = node.curve
    face, units, right = curve.face, curve.singular.units, curve.parts(node.u)[1][:, 0]
    jacobian = curve.jacobians([node])[0][np.ix_(face, face)]
    if not np.isfinite(jacobian).all():
        return np.nan, 0.0
    lefts, _, rights = np.linalg.svd(jacobian)
    left = lefts[:, -1] * np.sign(np.linalg.det(lefts) * np.linalg.det(rights) * (rights[-1] @ right[face]))
    bend = curve.family.bends(curve.present, curve.whole(node.u), right * units)[0][np.ix_(face, face)]
    terms = (left / units[face])[:, None] * bend * (right * units)[face]
    return terms.sum(), CANCELLED * np.abs(terms).sum()


class _Others:
    """The eigenvalues beside the critical ones."""

    def __init__(self, curve: Locus, nodes: list[Node]) -> None:
        self.curve, self.own = curve, np.flatnonzero(curve.singular.moving)
        blocks = eigenvalues.blocks_of(curve.jacobians(nodes[::4]))
        self.blocks = [block for block in blocks if not curve.singular.moving[block].any()]
        self.within = len(self.own) - curve.singular.rank

    def spectrum(self, nodes: list[Node]) -> np.ndarray:
        jacobians, parts = self.curve.jacobians(nodes), []
        if self.within:
            bases = np.array([self.curve.parts(node.u)[1][self.own] for node in nodes])
            across = np.linalg.qr(bases, mode="complete")[0][:, :, -self.within :]
            parts.append(
                eigenvalues.sorted_eigenvalues(across.mT @ jacobians[:, self.own[:, None], self.own] @ across)
            )
        parts += [eigenvalues.eigenvalues(jacobians, self.blocks)[0]] if self.blocks else []
        return np.hstack([np.zeros((len(nodes), 0)), *parts])

    def growth(self, nodes: list[Node]) -> tuple[np.ndarray, np.ndarray]:
        values = self.spectrum(nodes).real
        return values, np.full(values.shape, 1e-11 * self.curve.pace)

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
