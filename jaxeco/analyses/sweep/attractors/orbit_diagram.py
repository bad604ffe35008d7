"""The long term along one parameter: each state's peaks or range, with the fate and what measures it."""

from typing import Any

import numpy as np
import xarray

from jaxeco.analyses.sweep.attractors import classification
from jaxeco.analyses.sweep.attractors.figure import GREY, add_fate_legend, paint_fates, time_window
from jaxeco.display import panels, style
from jaxeco.display.style import Figure
from jaxeco.grids import chunks
from jaxeco.model.names import listed

MOST_STATES = 4
MOST_COLUMNS = 3
BLUE, RED = style.LINES[:2]


def orbit_diagram(sweep: xarray.Dataset, log: bool) -> Figure:
    """The first parameter runs across. Others get a column for each of a few values."""
    counters = listed(sweep.attrs.get("tallies", ""))
    states = [state for state in chunks.state_names(sweep) if state not in counters]
    lines, note = panels.to_draw(sweep, most=MOST_COLUMNS, keeping=1)
    shown, has_fates = states[:MOST_STATES], "fate" in sweep.data_vars
    measures = [
        name
        for name in ("period", "lyapunov")
        if has_fates and any(x[name].notnull().any() for _, x in lines)
    ]
    heights = [0.25] * has_fates + [1.9] * len(shown) + [1.2] * len(measures)
    figure = style.new_figure(max(7, 3.6 * len(lines)), 1.5 + sum(heights), sweep.attrs.get("title", ""))
    grid = figure.subplots(len(heights), len(lines), sharex=True, squeeze=False, height_ratios=heights)
    for (where, line), column in zip(lines, grid.T, strict=True):
        column[0].set_title(where)
        _draw_column(list(column), line, shown, measures, log)
    caption = _caption(sweep, shown[0], len(states)) + note
    if has_fates:
        add_fate_legend(figure, lines, caption)
    else:
        figure.supxlabel(caption, **style.CAPTION)
    return figure


def _draw_column(
    column: list[Any], line: xarray.Dataset, states: list[str], measures: list[str], log: bool
) -> None:
    across, rest = line[chunks.axis_names(line)[0]].values, iter(column)
    if "fate" in line.data_vars:
        paint_fates(next(rest), line)
        column[0].set_xlabel("")
    for state in states:
        axes = next(rest)
        (_draw_peaks if f"{state}_peaks" in line.data_vars else _draw_range)(axes, across, line, state)
        has_positive = any((curve.get_ydata() > 0).any() for curve in axes.lines)
        axes.set_yscale("log" if log and has_positive else "linear")
    for name in measures:
        (_draw_period if name == "period" else _draw_exponent)(next(rest), across, line)
    panels.label_axes(column[-1], line)


def _caption(sweep: xarray.Dataset, state: str, count: int) -> str:
    text = time_window(sweep)
    if f"{state}_peaks" in sweep.data_vars:
        text += "; blue: the final value of a run without peaks"
    if "fate" in sweep.data_vars:
        text += "; grey: not settled"
    return text + (f"; the first {MOST_STATES} of {count} states." if count > MOST_STATES else ".")


def _dots(axes: Any, across: np.ndarray, values: np.ndarray, chosen: np.ndarray, colour: str) -> None:
    """Pixels even in a vector file, which keeps it small."""
    x, y = np.broadcast_arrays(across[chosen], values[chosen].T)
    size = float(np.clip(500 / len(across), 0.8, 5))
    axes.plot(x.ravel(), y.ravel(), "o", color=colour, markersize=size, markeredgewidth=0, rasterized=True)


def _is_unsettled(line: xarray.Dataset) -> np.ndarray:
    return (
        line["fate"] == classification.NOT_SETTLED if "fate" in line.data_vars else line["status"].isnull()
    ).values


def _draw_peaks(axes: Any, across: np.ndarray, line: xarray.Dataset, state: str) -> None:
    peaks, final = (line[f"{state}_{name}"].values for name in ("peaks", "final"))
    is_sound, is_unsettled = (line["status"] == "ok").values, _is_unsettled(line)
    values = np.column_stack([peaks, np.where(is_flat := np.isnan(peaks[:, 0]), final, np.nan)])
    _dots(axes, across, values, is_sound & is_unsettled, GREY)
    _dots(axes, across, values, is_sound & ~is_unsettled & is_flat, BLUE)
    _dots(axes, across, values, is_sound & ~is_unsettled & ~is_flat, "black")
    axes.set_ylabel(f"peaks of {style.symbol(state)}")


def _draw_range(axes: Any, across: np.ndarray, line: xarray.Dataset, state: str) -> None:
    low, high = (line[f"{state}_{name}"].values for name in ("low", "high"))
    axes.vlines(
        across, low, high, color="#BBD8EE", linewidth=min(3, max(0.5, 600 / len(across))), rasterized=True
    )
    _dots(axes, across, np.column_stack([low, high]), np.isfinite(low), BLUE)
    axes.set_ylabel(f"range of {style.symbol(state)}")


def _draw_period(axes: Any, across: np.ndarray, line: xarray.Dataset) -> None:
    periods = line["period"].values
    _dots(axes, across, periods, np.isfinite(periods), "black")
    axes.set_ylim(0, 1.1 * np.nanmax(periods, initial=0) or 1)
    axes.set_ylabel("period")


def _draw_exponent(axes: Any, across: np.ndarray, line: xarray.Dataset) -> None:
    exponents, is_chaos = line["lyapunov"].values, (line["fate"] == classification.CHAOS).values
    axes.axhline(0, color=GREY, linewidth=0.5)
    _dots(axes, across, exponents, _is_unsettled(line), GREY)
    _dots(axes, across, exponents, ~_is_unsettled(line) & ~is_chaos, "black")
    _dots(axes, across, exponents, is_chaos, RED)
    axes.set_ylabel("largest\nexponent")
