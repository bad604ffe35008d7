"""Populations against time."""

import numpy as np

from jaxeco.analyses.simulate.result import Run
from jaxeco.analyses.simulate.table import check_single
from jaxeco.display import style
from jaxeco.display.style import Figure

SHARED_AXIS_RATIO = 25
MAX_PANELS = 5


def draw(run: Run, log: bool = False) -> Figure:
    """States of very different sizes get panels of their own, unless the scale is logarithmic."""
    check_single(run)
    times, states = np.asarray(run.t), np.asarray(run.states)
    groups = [list(range(states.shape[1]))] if log else _by_size(np.abs(states).max(axis=0, initial=0))
    figure = style.new_figure(7, 1.9 + 1.7 * len(groups), run.model.title)
    panels = figure.subplots(len(groups), sharex=True, squeeze=False)[:, 0]
    for panel, group in zip(panels, groups, strict=True):
        marker = "o" if len(times) < 30 else None
        lines = [panel.plot(times, states[:, i], marker=marker, **style.line_style(i))[0] for i in group]
        labels = [style.symbol(run.model.states[i]) for i in group]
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
    panels[-1].set_xlabel("time $t$")
    return figure


def _by_size(peaks: np.ndarray) -> list[list[int]]:
    groups: list[list[int]] = []
    for index in np.argsort(-peaks, kind="stable"):
        is_smaller = groups and 0 < peaks[index] * SHARED_AXIS_RATIO < peaks[groups[-1][0]]
        if not groups or (is_smaller and len(groups) < MAX_PANELS):
            groups.append([])
        groups[-1].append(int(index))
    return [sorted(group) for group in groups]
