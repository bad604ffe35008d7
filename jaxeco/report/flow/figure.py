"""A box for each state, and an arrow with its rate for each flow. Lengths are in inches."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.patches import FancyBboxPatch, Polygon
from sympy import Expr

from jaxeco.analyses.formulas.symbolic.glossary import Glossary
from jaxeco.display import labels
from jaxeco.display.style import Figure
from jaxeco.display.typeset.document import Inline, Line, Math, comma_list
from jaxeco.display.typeset.line_breaking import shown_width
from jaxeco.display.typeset.mathematics import BREAK, GREEK, Latex
from jaxeco.model import expressions as ex
from jaxeco.model.printing import Notation, Written
from jaxeco.model.system import System
from jaxeco.report.flow.arrows import Arrow, arrows
from jaxeco.report.flow.layout import grid_places

MOST_STATES = 20
MOST_ARROWS = 70
WIDEST_RATE = 15
"""In letters. A longer rate gets a name, which the caption explains."""
LETTER, ROW, STUB, MARGIN = 0.075, 1.45, 0.42, 1.5
_MATHTEXT = {
    *GREEK,
    "text",
    "left",
    "right",
    "sqrt",
    "exp",
    "log",
    "sin",
    "cos",
    "min",
    "max",
    "cdot",
    "times",
}
"""Matplotlib sets only a part of LaTeX."""
_HEALTHY, _INFECTED = "#E3EEF8", "#FBE3D4"
_COMPASS = np.exp(1j * np.radians([-90, 90, -45, 45, -135, 135, 0, 180]))


class _OnOneLine(Latex):
    def fraction(self, above: Written, below: Written) -> Written:
        return Notation.fraction(self, above, below)


def _source(value: Expr) -> str:
    return _OnOneLine()(value).replace(BREAK, "")


class FlowDiagram:
    """`named` has the name of each rate that is too long for its arrow."""

    def __init__(self, system: System, found: Sequence[Arrow]) -> None:
        self.system, self.arrows = system, found
        rates = dict.fromkeys(r for arrow in found for r in (arrow.lost, arrow.gained) if r is not None)
        letter = Glossary(system).letter(("f", "phi", "psi"))
        long = [rate for rate in rates if not _fits(rate, WIDEST_RATE + 7 * (len(system.states) <= 3))]
        self.named = {rate: ex.symbol(f"{letter}{index}") for index, rate in enumerate(long, 1)}
        self.widest = max((shown_width(_source(self.named.get(rate, rate))) for rate in rates), default=0)

    @classmethod
    def of(cls, system: System) -> "FlowDiagram | None":
        """None where it would be too crowded to read."""
        if len(system.states) > MOST_STATES or system.packed is not None:
            return None
        found = arrows(system)
        return cls(system, found) if 0 < len(found) <= MOST_ARROWS else None

    @property
    def caption(self) -> Line:
        inner = [arrow for arrow in self.arrows if arrow.source and arrow.target]
        line: list[Inline] = ["The flows of the model, with their rates."]
        line += [" Infected classes are orange."] * bool(self.system.infected)
        if any(arrow.lost not in (None, arrow.gained) for arrow in inner):
            line += [" Of two rates, the source loses the upper and the target gains the lower."]
        if any(arrow.lost is None for arrow in inner):
            line += [" A dashed arrow takes nothing from its source."]
        line += [" Pulses are not drawn."] * bool(self.system.pulses)
        meanings = [Math(name, "=", rate) for rate, name in self.named.items()]
        return [*line, " Here ", *comma_list(meanings), "."] if meanings else line

    def draw(self) -> Figure:
        states = self.system.states
        inner = [arrow for arrow in self.arrows if arrow.source and arrow.target]
        names = [f"${_source(ex.symbol(name))}$" for name in states]
        half = complex(max(0.23, 0.1 + 0.047 * max(shown_width(name[1:-1]) for name in names)), 0.19)
        cells = grid_places(len(states), [(states.index(a.source), states.index(a.target)) for a in inner])  # type: ignore[arg-type]
        pitch = max(1.5, 2 * half.real + 0.4 + LETTER * self.widest)
        boxes = dict(zip(states, pitch * cells[:, 0] - 1j * ROW * cells[:, 1], strict=True))
        figure, axes = _blank_sheet(np.array(list(boxes.values())), half)
        for (state, centre), name in zip(boxes.items(), names, strict=True):
            _draw_box(axes, centre, half, name, _INFECTED if state in self.system.infected else _HEALTHY)
        paths: dict[Arrow, np.ndarray] = {}
        for arrow in sorted(self.arrows, key=lambda arrow: (arrow not in inner, arrow.target is not None)):
            route = _link if arrow in inner else _stub
            paths[arrow] = route(arrow, boxes, half, list(paths.values()), inner)
            _draw_arrow(axes, paths[arrow], is_dashed=arrow in inner and arrow.lost is None)
        labels.place(figure, [self._label(axes, arrow, path) for arrow, path in paths.items()])
        return _cropped(figure, axes)

    def _label(self, axes: Any, arrow: Arrow, path: np.ndarray) -> labels.Label:
        rates = dict.fromkeys(rate for rate in (arrow.lost, arrow.gained) if rate is not None)
        text = "\n".join(f"${_source(self.named.get(rate, rate))}$" for rate in rates)
        shares = (0.5, 0.4, 0.6, 0.3, 0.7) if arrow.source and arrow.target else (0.6, 1, 0.4)
        spots = (path if arrow.source else path[::-1])[(np.array(shares) * (len(path) - 1)).astype(int)]
        return labels.Label(axes, text, np.column_stack([spots.real, spots.imag]), size=11)


def _fits(rate: Expr, room: float) -> bool:
    source = _source(rate)
    return set(re.findall(r"\\([A-Za-z]+)", source)) <= _MATHTEXT and shown_width(source) <= room


def _blank_sheet(centres: np.ndarray, half: complex) -> tuple[Figure, Any]:
    across = centres.real.min() - half.real - MARGIN, centres.real.max() + half.real + MARGIN
    up = centres.imag.min() - MARGIN, centres.imag.max() + MARGIN
    figure = Figure(figsize=(np.ptp(across), np.ptp(up)))
    axes = figure.add_axes((0, 0, 1, 1), xlim=across, ylim=up)
    axes.set_axis_off()
    return figure, axes


def _cropped(figure: Figure, axes: Any) -> Figure:
    drawn = [*axes.lines, *axes.patches, *axes.texts]
    corners = axes.transData.inverted().transform(
        np.vstack([a.get_window_extent().get_points() for a in drawn])
    )
    low, high = corners.min(axis=0) - 0.08, corners.max(axis=0) + 0.08
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    figure.set_size_inches(*(high - low))
    return figure


def _draw_box(axes: Any, centre: complex, half: complex, name: str, colour: str) -> None:
    corner, shape = centre - half, "round,pad=0,rounding_size=0.06"
    size = 2 * half.real, 2 * half.imag
    axes.add_patch(FancyBboxPatch((corner.real, corner.imag), *size, shape, facecolor=colour, linewidth=0.9))
    axes.text(centre.real, centre.imag, name, ha="center", va="center", fontsize=12)


def _draw_arrow(axes: Any, path: np.ndarray, is_dashed: bool) -> None:
    way = (path[-1] - path[-4]) / abs(path[-1] - path[-4])
    head = path[-1] + way * np.array([0, -0.1 + 0.035j, -0.1 - 0.035j])
    shaft = path[np.abs(path - path[-1]) > 0.06]
    axes.plot(shaft.real, shaft.imag, "--" if is_dashed else "-", color="black", linewidth=0.9)
    axes.add_patch(Polygon(np.column_stack([head.real, head.imag]), color="black", linewidth=0))


def _is_inside(points: np.ndarray, centre: complex, half: complex) -> np.ndarray:
    return (np.abs((points - centre).real) < half.real) & (np.abs((points - centre).imag) < half.imag)


def _nearness(path: np.ndarray, others: Sequence[np.ndarray], reach: float) -> float:
    """The share of a path that runs within reach of others, the more the closer."""
    if not len(others):
        return 0.0
    gaps = np.abs(path[::4, None] - np.concatenate([other[::4] for other in others])).min(axis=1)
    return float(np.maximum(1 - gaps / reach, 0).mean())


def _link(
    arrow: Arrow, boxes: dict[Any, complex], half: complex, drawn: list[np.ndarray], inner: Sequence[Arrow]
) -> np.ndarray:
    """The least bent curve that passes no other box and keeps off other arrows."""
    start, end, t = boxes[arrow.source], boxes[arrow.target], np.linspace(0, 1, 240)
    has_twin = sum({a.source, a.target} == {arrow.source, arrow.target} for a in inner) > 1
    options = []
    for bow in (0.0, 0.16, -0.16, 0.4, -0.4, 0.6, -0.6)[has_twin:]:
        curve = start + (end - start) * (t + 4j * t * (1 - t) * bow / abs(end - start))
        path = curve[~(_is_inside(curve, start, half) | _is_inside(curve, end, half))]
        hits = sum(
            _is_inside(path, c, half + 0.12 + 0.12j).any() for c in boxes.values() if c not in (start, end)
        )
        options.append((10 * hits + abs(bow) + 3 * _nearness(path, drawn, 0.25), path))
    return min(options, key=lambda option: option[0])[1]


def _stub(
    arrow: Arrow, boxes: dict[Any, complex], half: complex, drawn: list[np.ndarray], _: Sequence[Arrow]
) -> np.ndarray:
    """On the freest side of its box. Losses prefer to point down, and gains to come from the left."""
    centre, options = boxes[arrow.source or arrow.target], []
    others = [*drawn, *(np.array([other]) for other in boxes.values() if other != centre)]
    for rank, way in enumerate(_COMPASS if arrow.source else _COMPASS[[7, 1, 0, 5, 4, 3, 2, 6]]):
        edge = min(half.real / max(abs(way.real), 1e-9), half.imag / max(abs(way.imag), 1e-9))
        path = centre + way * (edge + np.linspace(0, STUB, 40))
        options.append((0.02 * rank + _nearness(path[12:] + 0.1 * way, others, 0.55), path))
    return min(options, key=lambda option: option[0])[1][:: 1 if arrow.source else -1]
