"""The equilibria against the reproduction number, evaluated from their formulas with nothing to compile."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.lines import Line2D
from sympy import Expr

from jaxeco.analyses.bifurcations.figure import STROKES
from jaxeco.analyses.bifurcations.result import stability_intervals
from jaxeco.analyses.equilibria.figure import DOT, MARKERS, label_text
from jaxeco.analyses.equilibria.result import Equilibria
from jaxeco.analyses.formulas.numpy_evaluation import values_of
from jaxeco.analyses.formulas.parts import Bifurcation, EquilibriumFormula
from jaxeco.analyses.formulas.random_parameters import Point, Prediction, predictions
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.display import labels, style
from jaxeco.display.style import Figure
from jaxeco.display.typeset.document import Line, Math
from jaxeco.display.typeset.mathematics import in_latex
from jaxeco.model import expressions as ex

POINTS = 300
FARTHEST = 25
"""The model's own number is not shown beyond this, where the threshold could not be seen with it."""
ROUNDING = 1e-11
"""A real part that is a smaller share of the largest eigenvalue has no sign to be trusted."""


def infectious(classes: Sequence[str]) -> str:
    """The class that a paper would plot: the first that is named like I, or else the first of all."""
    return next((name for name in classes if name.startswith("I")), classes[0])


@dataclass(frozen=True)
class Branch:
    numbers: np.ndarray
    heights: np.ndarray
    stability: np.ndarray


class ThresholdDiagram:
    """One parameter moves the number of a bifurcation. `branches` is empty if the formulas cannot follow."""

    def __init__(self, found: Formulas, entry: EquilibriumFormula, bifurcation: Bifurcation) -> None:
        assert bifurcation.at_values
        self.found, self.entry, self.name = found, entry, bifurcation.number
        is_alone = entry.threshold and len(entry.threshold.numbers) == 1
        self.state = infectious(found.model.infected) if is_alone else bifurcation.pivot
        self.parameter, self.critical, _ = bifurcation.at_values
        self.own = {name: float(value) for name, value in found.model.exact_values().items()}
        self.here = float(self._numbers(np.array([self.own[self.parameter]]))[0])

    @cached_property
    def branches(self) -> list[Branch]:
        return list(self._branches(self._values()))

    @property
    def changes_stability(self) -> bool:
        """False where the equilibrium is unstable on both sides, as when a predator can invade it."""
        near = self.critical * np.array([0.99, 1.01])
        own = predictions([self.entry], self._point(near), len(near))
        return any((each.exists & (self._verdicts(each, near) == "stable")).any() for each in own)

    @classmethod
    def of(cls, found: Formulas) -> "ThresholdDiagram | None":
        """Of the first bifurcation that changes the outcome, if every family is known with its Jacobian."""
        has_all = found.complete and not found.continua
        if not (has_all and all(e.stability and e.stability.linearisation for e in found.equilibria)):
            return None
        pairs = ((e, each) for e in found.equilibria for each in e.bifurcations if each.at_values)
        diagrams = (each for each in (cls(found, *pair) for pair in pairs) if each.changes_stability)
        return next((each for each in diagrams if any(b.heights.any() for b in each.branches)), None)

    @property
    def caption(self) -> Line:
        return [
            Math(ex.symbol(self.state)),
            " at each equilibrium against ",
            Math(self.name),
            ", as ",
            Math(self.parameter),
            " varies and the other parameters keep their values. Cycles are not drawn.",
        ]

    def _point(self, values: np.ndarray) -> Point:
        return {name: np.full(len(values), v) for name, v in self.own.items()} | {self.parameter: values}

    def _numbers(self, values: np.ndarray) -> np.ndarray:
        """NaN where the formulas do not hold."""
        needs = [self.found.spelled_out(need.margin) for need in [*self.found.assumed, *self.found.shares]]
        whole = [self.entry.spelled_out(self.name), *needs, *self.entry.exists]
        number, *margins = values_of(whole, self._point(values))
        return np.where(np.all([number >= 0, *(margin > 0 for margin in margins)], axis=0), number, np.nan)

    def _values(self) -> np.ndarray:
        """Even in the number, and dense where a branch ends, so that the two halves of a fold meet."""
        wide = self.critical * np.geomspace(1e-4, 1e4, 4001)
        numbers = self._numbers(wide)
        is_shown = numbers <= (max(2, 1.25 * self.here) if self.here < FARTHEST else 5)
        # Only the stretch around the threshold, since the number may have a pole beyond it.
        stretch = np.cumsum(~is_shown)
        is_shown &= stretch == stretch[len(wide) // 2]
        if is_shown.sum() < 2:
            return np.zeros(0)
        way = np.cumsum(np.abs(np.diff(numbers[is_shown], prepend=numbers[is_shown][0])))
        values = np.interp(np.linspace(0, way[-1], POINTS), way, wide[is_shown])
        for _ in range(2):
            kinds = np.array([[each.exists, np.isfinite(each.root)] for each in self._predictions(values)])
            ends = np.flatnonzero(np.diff(kinds).any(axis=(0, 1)))[:12]
            values = np.unique([*values, *np.linspace(values[ends], values[ends + 1], 20).ravel()])
        return values

    def _predictions(self, values: np.ndarray) -> list[Prediction]:
        return predictions(self.found.equilibria, self._point(values), len(values))

    def _branches(self, values: np.ndarray) -> Iterator[Branch]:
        if not len(values):
            return
        numbers, found = self._numbers(values), self._predictions(values)
        row = self.found.model.states.index(self.state)
        # All equilibria without the infection lie on one line, which is stable where any of them is.
        free = [
            np.where(e.exists, self._verdicts(e, values), "")
            for e in found
            if self.state not in e.entry.present
        ]
        seen = [np.equal(free, verdict).any(axis=0) for verdict in ("stable", "marginal", "unstable")]
        line = np.select(seen, ["stable", "marginal", "unstable"], "marginal")
        yield Branch(numbers, np.zeros(len(values)), line)
        for each in (each for each in found if self.state in each.entry.present):
            # Roots are in order of size, so a root is another one wherever their count changes.
            real = sum(np.isfinite(other.root) for other in found if other.entry is each.entry)
            pieces = np.cumsum(np.diff(real * each.exists, prepend=0) != 0)
            heights, verdicts = each.state[row], self._verdicts(each, values)
            for piece in np.unique(pieces[each.exists]):
                if (inside := pieces == piece).sum() > 1:
                    yield Branch(numbers[inside], heights[inside], verdicts[inside])

    def _verdicts(self, each: Prediction, values: np.ndarray) -> np.ndarray:
        entry = each.entry
        assert entry.stability and entry.stability.linearisation
        rows = entry.stability.linearisation.jacobian
        cells: list[Expr] = [entry.spelled_out(cell) for row in rows for cell in row]
        flat = np.reshape(values_of(cells, self._point(values) | {entry.root: each.root}), (-1, len(values)))
        matrices = np.nan_to_num(flat.T, posinf=0, neginf=0).reshape(len(values), len(rows), len(rows))
        eigenvalues = np.linalg.eigvals(matrices)
        leading = eigenvalues.real.max(axis=1, initial=-np.inf)
        noise = ROUNDING * np.abs(eigenvalues).max(axis=1, initial=0)
        return np.select([leading < -noise, leading > noise], ["stable", "unstable"], "marginal")

    def draw(self, points: Equilibria | None) -> Figure:
        figure, seen = style.new_figure(6.4, 3.6), set()
        axes = figure.add_subplot(xlabel=f"${in_latex(self.name)}$", ylabel=style.symbol(self.state))
        for branch in self.branches:
            for verdict, part in stability_intervals(branch.stability):
                colour = style.LINES[verdict != "stable"]
                axes.plot(branch.numbers[part], branch.heights[part], color=colour, **STROKES[verdict])
                seen |= {verdict} if np.ptp(branch.numbers[part]) > 1e-3 else set()
        axes.margins(x=0, y=0.1)
        style.despine(axes)
        kinds = [verdict for verdict in STROKES if verdict in seen]
        handles = [Line2D([], [], color=style.LINES[kind != "stable"], **STROKES[kind]) for kind in kinds]
        spots: dict[float, list[str]] = {}
        if points is not None and axes.get_xlim()[0] <= self.here <= axes.get_xlim()[1]:
            handles.append(axes.axvline(self.here, color="#999999", linewidth=0.7, zorder=1))
            kinds.append("the model's values")
            # Of the equilibria without disease, the stable one is drawn last.
            for name, point in sorted(points.labelled().items(), key=lambda p: p[1].stability == "stable"):
                spots.setdefault(point[self.state], []).append(name)
                axes.plot(self.here, point[self.state], "o", **DOT, **MARKERS[point.stability])
        figure.legend(handles, kinds, loc="outside upper center", ncols=4)
        texts = {height: label_text(sorted(names)) for height, names in spots.items()}
        labels.place(
            figure, [labels.Label(axes, t, [(self.here, height)], 10) for height, t in texts.items()]
        )
        return figure
