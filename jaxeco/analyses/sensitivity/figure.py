"""A bar for each parameter, the one that matters most on top."""

from typing import Any

import numpy as np

from jaxeco.analyses.sensitivity.global_indices import LEVEL
from jaxeco.analyses.sensitivity.result import Sensitivity
from jaxeco.analyses.sensitivity.table import HEADINGS
from jaxeco.display import style
from jaxeco.display.style import Figure
from jaxeco.errors import InputError, excerpt

MOST_BARS = 30
RAISES, LOWERS, FIRST, TOTAL = style.LINES[1], style.LINES[0], style.LINES[5], style.LINES[0]


def draw(result: Sensitivity, log: bool = False) -> Figure:
    if log:
        raise InputError("A bar chart of sensitivities has no logarithmic scale. Leave log out.")
    names, is_paired = result.ranked()[:MOST_BARS], len(result.indices) > 1
    figure = style.new_figure(6, 1.1 + (0.42 if is_paired else 0.24) * len(names), result.model.title)
    axes = figure.subplots()
    for index, kind in enumerate(result.indices):
        _draw_bars(axes, result, kind, names, (0.4 * index - 0.2) * is_paired)
    axes.set_yticks(range(len(names)), [style.symbol(excerpt(name, 30)) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.axvline(0, color="black", linewidth=0.8)
    style.despine(axes)
    axes.set_xlabel(_caption(result, len(names)))
    if is_paired:
        figure.legend(loc="outside lower center", ncols=2)
    elif result.method == "prcc":
        axes.set_xlim(-1.05, 1.05)
    else:
        axes.use_sticky_edges = False
        axes.margins(x=0.16)
    return figure


def _draw_bars(axes: Any, result: Sensitivity, kind: str, names: list[str], offset: float) -> None:
    values, rows = np.array([result.indices[kind][name] for name in names]), np.arange(len(names)) + offset
    colour = {"first_order": FIRST, "total_order": TOTAL}.get(kind) or np.where(values > 0, RAISES, LOWERS)
    bars = axes.barh(rows, np.nan_to_num(values), 0.38 if offset else 0.7, color=colour, label=HEADINGS[kind])
    if result.intervals:
        axes.hlines(rows, *np.transpose([result.intervals[kind][n] for n in names]), "black", linewidth=1)
    else:
        labels = ["none" if np.isnan(value) else f"{value:.3g}".replace("-", "−") for value in values]
        axes.bar_label(bars, labels, padding=3, fontsize=8)


def _caption(result: Sensitivity, shown: int) -> str:
    subject = "$R_0$" if result.of == "r0" else style.escaped(result.subject)
    lead = {
        "elasticity": "elasticity of",
        "prcc": "partial rank correlation with",
        "sobol": "Sobol indices of",
    }
    remarks = [f"lines: {LEVEL:.0%} intervals"] * bool(result.intervals)
    remarks += [f"the largest {shown} of {len(result.ranked())}"] * (shown < len(result.ranked()))
    return f"{lead[result.method]} {subject}" + f"\n({'; '.join(remarks)})" * bool(remarks)
