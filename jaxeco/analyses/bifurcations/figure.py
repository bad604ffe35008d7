"""Bifurcation diagrams as the field draws them: solid for stable, dashed for unstable, points labelled."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from jaxeco.analyses.bifurcations.result import Branch, Diagram, stability_intervals
from jaxeco.analyses.scan.figure import regime_map
from jaxeco.display import labels, style
from jaxeco.display.style import Figure
from jaxeco.errors import InputError
from jaxeco.model.names import resolve
from jaxeco.model.units import with_unit

MOST_PANELS = 6
MOST_FACES_IN_LEGEND = 12
DECADES = 12
"""The most that a logarithmic axis shows. The trough of a cycle may lie a hundred below its peak."""
STROKES: dict[str, dict[str, Any]] = {
    "stable": {"linestyle": "-", "linewidth": 2.0, "zorder": 3},
    "unstable": {"linestyle": "--", "linewidth": 1.1, "zorder": 2},
    "marginal": {"linestyle": ":", "linewidth": 1.4, "zorder": 2},
}
CIRCLES: dict[str, Any] = {"marker": "o", "markersize": 3.5, "markeredgewidth": 0.7, "linewidth": 0.6}
FILLS = {"unstable": "white", "marginal": "#BBBBBB"}
CURVES = {"fold": ("#000000", "fold"), "branch": ("#0033AA", "branch point"), "hopf": ("#BB0000", "Hopf")}
POINT: dict[str, Any] = {"marker": "s", "markersize": 4, "color": "black", "linestyle": "", "zorder": 5}

Spots = Mapping[str, tuple[float, float]]


def draw(diagram: Diagram, log: bool = False, states: Sequence[str] | None = None) -> Figure:
    return _two_parameters(diagram) if len(diagram.grid) == 2 else _one_parameter(diagram, log, states)


def _one_parameter(diagram: Diagram, log: bool, states: Sequence[str] | None) -> Figure:
    """A panel for each state, and one for the period if there are cycles."""
    ((name, axis),) = diagram.grid.items()
    drawn, cycles = _chosen(diagram, states), [b for b in diagram.branches if b.kind == "cycles"]
    count = len(drawn) + bool(cycles)
    figure = style.new_figure(7.4, max(4.2, 0.9 + 1.75 * count), diagram.model.title)
    panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    scale = "log" if style.is_logarithmic(np.sort(axis)) else "linear"
    label = with_unit(style.symbol(name), diagram.model, name)
    panels[-1].set(xlabel=label, xscale=scale, xlim=(axis.min(), axis.max()))
    faces = dict.fromkeys(branch.persists for branch in diagram.branches)
    colours = {face: style.LINES[i % len(style.LINES)] for i, face in enumerate(reversed(faces))}
    points, spots = diagram.labelled().items(), []
    for axes, state in zip(panels, drawn, strict=False):
        is_log = log and state not in diagram.model.signed
        _draw_state(axes, diagram, state, colours, is_log)
        spots.append(
            {label: (p[name], p.state[state]) for label, p in points if p.state[state] or not is_log}
        )
    if cycles:
        for branch in cycles:
            _draw_cycles(panels[-1], branch, branch.period, colours[branch.persists])
        panels[-1].set(ylabel="period")
        spots.append({label: (p[name], p.period) for label, p in points if p.period})
    _add_legend(figure, diagram, colours)
    hidden = len(diagram.model.states) - len(drawn) if states is None else 0
    remark = f"{hidden} more states are not drawn." * bool(hidden)
    _finish(figure, diagram, dict(zip(panels, spots, strict=True)), remark)
    return figure


def _chosen(diagram: Diagram, states: Sequence[str] | None) -> list[str]:
    known = diagram.model.states
    if states is None:
        return list(known[:MOST_PANELS])
    names = states.split(",") if isinstance(states, str) else states
    if not names:
        raise InputError(f"Name at least one state to draw, as in states=['{known[0]}'].")
    return [resolve(name.strip(), known, "state") for name in names]


def _draw_state(axes: Any, diagram: Diagram, state: str, colours: Mapping[str, str], is_log: bool) -> None:
    axes.set_ylabel(style.symbol(state))
    for branch in diagram.branches:
        colour, (p,) = colours[branch.persists], branch.parameters.values()
        if branch.minimum:
            for values in (branch.state[state], branch.minimum[state]):
                _draw_cycles(axes, branch, values, colour)
            continue
        for verdict, part in stability_intervals(branch.stability):
            axes.plot(p[part], branch.state[state][part], color=colour, **STROKES[verdict])
    values = np.concatenate([[], *(line.get_ydata() for line in axes.lines)])
    if is_log and (values > 0).any():
        axes.set_yscale("log", nonpositive="mask")
    _limit_heights(axes, diagram, state, values)


def _limit_heights(axes: Any, diagram: Diagram, state: str, values: np.ndarray) -> None:
    """A branch that runs to infinity, or a deep trough, would flatten all else."""
    typical = [point.state[state] for point in diagram.points]
    for branch in diagram.branches:
        (p,), heights = branch.parameters.values(), branch.state[state]
        if any(end.is_unbounded for end in branch.ends):
            poles = np.array([next(iter(end.parameters.values())) for end in branch.ends if end.is_unbounded])
            heights = heights[np.abs(p[:, None] - poles).min(axis=1) > 0.05 * np.ptp(p)]
        typical += [*heights, *(branch.minimum[state] if branch.minimum else ())]
    low, high = min(typical, default=0.0), max(typical, default=0.0)
    if axes.get_yscale() == "log":
        high = high or values.max()
        axes.set_ylim(max(values[values > 0].min(), high / 10**DECADES) / 2, 2 * high)
    elif high - low > 1e-9 * abs(high):
        axes.set_ylim(low - 0.08 * (high - low), high + 0.12 * (high - low))


def _draw_cycles(axes: Any, branch: Branch, values: Any, colour: str) -> None:
    (p,) = branch.parameters.values()
    for verdict, part in _visible_intervals(branch):
        fill = FILLS.get(verdict, colour)
        axes.plot(p[part], values[part], color=colour, markerfacecolor=fill, markevery=0.02, **CIRCLES)


def _visible_intervals(branch: Branch) -> list[tuple[str, slice]]:
    """The last steps to a threshold are marginal, and are too short to see."""
    columns = [*branch.parameters.values(), *branch.state.values()]
    return [
        (verdict, part)
        for verdict, part in stability_intervals(branch.stability)
        if verdict != "marginal" or any(np.ptp(each[part]) > 2e-3 * np.abs(each).max() for each in columns)
    ]


def _add_legend(figure: Figure, diagram: Diagram, colours: Mapping[str, str]) -> None:
    seen = {(b.kind, verdict) for b in diagram.branches for verdict, _ in _visible_intervals(b)}
    entries = {v: {"color": "black", **stroke} for v, stroke in STROKES.items() if ("equilibria", v) in seen}
    for verdict in STROKES:
        if ("cycles", verdict) in seen:
            circles = {"color": "black", "markerfacecolor": FILLS.get(verdict, "black"), **CIRCLES}
            entries[f"{verdict} cycle:\nleast and greatest"] = circles
    for face in list(reversed(list(colours)))[:MOST_FACES_IN_LEGEND]:
        entries[textwrap.fill(style.escaped(face), 22)] = {"color": colours[face], "linewidth": 5}
    if entries:
        figure.legend(
            [Line2D([], [], **e) for e in entries.values()], list(entries), loc="outside right center"
        )


def _two_parameters(diagram: Diagram) -> Figure:
    """The curves of two parameters, on their regime map."""
    figure = regime_map(diagram.scan)
    axes, (across, up) = figure.axes[0], diagram.grid
    for number in axes.texts:
        # A curve of unstable equilibria may run through the middle of a regime.
        number.set(zorder=6, color="black", bbox={"boxstyle": "circle,pad=0.15", "fc": "white", "ec": "none"})
    entries: dict[str, dict[str, Any]] = {}
    for branch in diagram.branches:
        colour, word = CURVES[branch.kind]
        entries[word] = {"color": colour, "linewidth": 1.6}
        for verdict, part in stability_intervals(branch.stability):
            stroke = STROKES["unstable" if verdict == "unstable" else "stable"]
            axes.plot(branch[across][part], branch[up][part], color=colour, **stroke)
            if verdict == "unstable":
                entries["of an equilibrium that is unstable anyway"] = {"color": "#666666", **stroke}
    limits = [(axis.min(), axis.max()) for axis in diagram.grid.values()]
    axes.set(xlim=limits[0], ylim=limits[1])
    if words := sorted(entries, key=len):
        handles = [Line2D([], [], **entries[word]) for word in words]
        axes.legend(handles, words, loc="lower left", bbox_to_anchor=(0, 1), ncols=2 + (len(words) == 3))
    _finish(figure, diagram, {axes: {label: (p[across], p[up]) for label, p in diagram.labelled().items()}})
    return figure


def _finish(figure: Figure, diagram: Diagram, spots: Mapping[Any, Spots], remark: str = "") -> None:
    doubt = "" if diagram.consistent else "This diagram may be incomplete: see its notes."
    if caption := f"{doubt} {remark}".strip():
        figure.supxlabel(caption, **style.CAPTION)
    named = [labels.Label(axes, name, [spot], 8) for axes, own in spots.items() for name, spot in own.items()]
    for label in named:
        label.axes.plot(*label.spots[0], scalex=False, scaley=False, **POINT)
    labels.place(figure, named)
