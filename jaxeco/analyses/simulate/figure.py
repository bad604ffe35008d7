"""Populations against time."""

from typing import Any

import numpy as np

from jaxeco.analyses.simulate.result import Run
from jaxeco.analyses.simulate.table import check_single
from jaxeco.display import style, totals
from jaxeco.display.style import Figure
from jaxeco.model.units import with_unit

SHARED_AXIS_RATIO = 25
MAX_PANELS = 5


def draw(run: Run, log: bool = False) -> Figure:
    """States of very different sizes get panels of their own, unless the scale is logarithmic."""
    check_single(run)
    if totals.groups(run.model.states):
        return _draw_groups(run, log)
    times, states = np.asarray(run.t), np.asarray(run.states)
    groups = [list(range(states.shape[1]))] if log else _by_size(np.abs(states).max(axis=0, initial=0))
    figure = style.new_figure(7, 1.9 + 1.7 * len(groups), run.model.title)
    panels = figure.subplots(len(groups), sharex=True, squeeze=False)[:, 0]
    for panel, group in zip(panels, groups, strict=True):
        marker = "o" if len(times) < 30 else None
        lines = [panel.plot(times, states[:, i], marker=marker, **style.line_style(i))[0] for i in group]
        names = (run.model.states[i] for i in group)
        labels = [with_unit(style.symbol(name), run.model, name) for name in names]
        for event in run.events:
            if (index := run.model.states.index(event.state)) in group and not log:
                lines += panel.plot(event.t, 0, "x", color=style.line_style(index)["color"], clip_on=False)
                labels.append(f"{style.symbol(event.state)} dies out")
        entries = dict(zip(labels, lines, strict=True))
        panel.legend(
            entries.values(),
            entries.keys(),
            loc="upper left",
            bbox_to_anchor=(1, 1),
            ncols=1 + len(entries) // 14,
        )
        panel.set_ylabel("value" if run.model.signed else "population")
        style.despine(panel)
        panel.margins(x=0)
        if log and (states > 0).any():
            panel.set_yscale("log", nonpositive="mask")
        elif states[:, group].min(initial=0) >= 0:
            panel.set_ylim(bottom=0)
    panels[-1].set_xlabel(with_unit("time $t$", run.model, "t"))
    return figure


def _draw_groups(run: Run, log: bool) -> Figure:
    """The total of each class, and below them a small panel for each group, or for an even choice of many."""
    classes, groups = totals.classes(run.model.states), list(totals.groups(run.model.states).items())
    values = dict(zip(run.model.states, np.asarray(run.states).T, strict=True))
    looks = {name: style.line_style(k) for k, entries in enumerate(classes.values()) for name in entries}
    chosen = np.unique(np.linspace(0, len(groups) - 1, totals.MOST_PANELS).round().astype(int))
    # A chain of stages has one line in each group, and those are better seen together.
    is_chain = all(len(entries) == 1 for _, entries in groups)
    columns = min(4, len(chosen))
    rows = 2 if is_chain else -(-len(chosen) // columns)
    figure = style.new_figure(8, 3.4 + 1.4 * rows, run.model.title)
    halves = figure.add_gridspec(2, height_ratios=[2.8, 0.4 + 1.4 * rows])
    top, bottom = map(figure.add_subfigure, (halves[0], halves[1]))
    whole = top.add_subplot(
        xlabel=with_unit("time $t$", run.model, "t"), ylabel="value" if run.model.signed else "population"
    )
    for family, entries in classes.items():
        total = sum(values[name] for name in entries)
        whole.plot(run.t, total, label=totals.label(family, entries), **looks[entries[0]])
    whole.legend(loc="upper left", bbox_to_anchor=(1, 1))
    panels: list[Any] = [bottom.add_subplot()] if is_chain else []
    for place, (label, entries) in enumerate(groups[k] for k in chosen):
        if is_chain:
            panels[0].plot(
                run.t, values[entries[0]], label=style.symbol(entries[0]), **style.line_style(place)
            )
            panels[0].legend(loc="upper left", bbox_to_anchor=(1, 1), ncols=2, fontsize=8)
            continue
        panels.append(bottom.add_subplot(rows, columns, place + 1))
        panels[-1].set_title(style.escaped(label), fontsize=9)
        panels[-1].tick_params(labelsize=7)
        panels[-1].yaxis.get_offset_text().set_fontsize(7)
        for name in entries:
            panels[-1].plot(run.t, values[name], linewidth=1, **looks[name])
    for panel in (whole, *panels):
        style.despine(panel)
        panel.margins(x=0)
        if log and any((np.asarray(line.get_ydata()) > 0).any() for line in panel.lines):
            panel.set_yscale("log", nonpositive="mask")
    if len(chosen) < len(groups):
        bottom.supxlabel(f"{len(chosen)} of {len(groups)} groups are shown.", **style.CAPTION)
    return figure


def _by_size(peaks: np.ndarray) -> list[list[int]]:
    groups: list[list[int]] = []
    for index in np.argsort(-peaks, kind="stable"):
        is_smaller = groups and 0 < peaks[index] * SHARED_AXIS_RATIO < peaks[groups[-1][0]]
        if not groups or (is_smaller and len(groups) < MAX_PANELS):
            groups.append([])
        groups[-1].append(int(index))
    return [sorted(group) for group in groups]
