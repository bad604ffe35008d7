"""Figures of a sweep's fates and basins."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, LogNorm, Normalize, TwoSlopeNorm
from matplotlib.patches import Patch

from jaxeco.analyses.scan.figure import FILLS, label_regions
from jaxeco.analyses.sweep.attractors import classification
from jaxeco.analyses.sweep.attractors.table import basin_rows
from jaxeco.display import panels, style
from jaxeco.display.style import Figure
from jaxeco.grids import chunks
from jaxeco.grids.job import NOT_COMPUTED

PALE, GREY = "#E4E4E4", "#999999"
COLOURS = {
    classification.EQUILIBRIUM: "#9BC1E6",
    classification.CYCLE: "#EEDD88",
    classification.CHAOS: "#EE8866",
    classification.HETEROCLINIC: "#8866AA",
    classification.NOT_SETTLED: PALE,
    classification.FAILED: "#444444",
    NOT_COMPUTED: GREY,
}
MOST_NAMED = 5


def fate_map(sweep: xarray.Dataset) -> Figure:
    """Over two or more parameters: a row for each plane, with the fate, the period and the exponent."""
    states = chunks.state_names(sweep)
    needed = ["fate", *_MEASURES, *(f"{state}_{end}" for state in states for end in ("low", "high"))]
    planes, note = panels.to_draw(sweep[needed], most=4, panels_each=3)
    measures = [name for name in _MEASURES if any(plane[name].notnull().any() for _, plane in planes)]
    columns = 1 + len(measures)
    figure = style.new_figure(max(6, 3.8 * columns), 1.3 + 2.9 * len(planes), sweep.attrs.get("title", ""))
    rows = figure.subplots(len(planes), columns, squeeze=False)
    for (where, plane), (first, *others) in zip(planes, rows, strict=True):
        paint_fates(first, plane)
        subject = "fate, and who persists" if _name_survivors(first, plane, states) else "fate"
        first.set_title(subject + (f"; {where}" if where else ""))
        for name, axes in zip(measures, others, strict=True):
            _draw_measure(axes, plane, name)
    ending = "; grey where there is no value." if measures else "."
    add_fate_legend(figure, planes, time_window(sweep) + ending + note)
    return figure


def _name_survivors(axes: Any, plane: xarray.Dataset, states: list[str]) -> bool:
    """Extinction and coexistence can both be equilibria. Regions are named if they differ in this way."""
    low, high = (np.stack([plane[f"{s}_{end}"].values for s in states], -1) for end in ("low", "high"))
    is_known = np.isfinite(high).any(-1)
    groups, places = np.unique(((low < 0) | (high > 0))[is_known], axis=0, return_inverse=True)
    names = [" + ".join(map(style.symbol, np.array(states)[group])) or "none" for group in groups]
    if len(names) < 2 or groups.sum(1).max() > MOST_NAMED:
        return False
    codes = np.zeros(is_known.shape, int)
    codes[is_known] = places.ravel() + 1
    label_regions(axes, plane, codes, [(name, "black") for name in ["", *names]], outlined=False)
    _draw_borders(axes, plane, codes)
    return True


def _draw_borders(axes: Any, plane: xarray.Dataset, codes: np.ndarray) -> None:
    """Along the edges of cells whose codes differ, where both are known."""
    across, up = (panels.cell_edges(plane[name].values) for name in chunks.axis_names(plane))
    for draw, sides, crossed, along in ((axes.vlines, codes, across, up), (axes.hlines, codes.T, up, across)):
        before, places = np.nonzero((sides[1:] != sides[:-1]) & (sides[1:] * sides[:-1] > 0))
        draw(crossed[before + 1], along[places], along[places + 1], color="#333333", linewidth=0.5)


def _draw_measure(axes: Any, plane: xarray.Dataset, name: str) -> None:
    title, colours, scale = _MEASURES[name]
    values = np.ma.masked_invalid(plane[name].values)
    shades = colormaps[colours].with_extremes(bad=GREY)
    bar = axes.figure.colorbar(
        panels.paint(axes, plane, values, cmap=shades, norm=scale(values.compressed()))
    )
    if name == "lyapunov" and values.count() and values.min() < 0 >= values.max():
        # A red half of the bar would suggest chaos.
        bar.ax.set_ylim(top=0)
    axes.set_title(title)


def _period_scale(periods: np.ndarray) -> Any:
    """Stretched over all colours, the solver's error in a constant would look like a finding."""
    low, high = (periods.min(), periods.max()) if periods.size else (1.0, 1.0)
    return (LogNorm if high > 10 * low else Normalize)(0.98 * low, 1.02 * high)


def _exponent_scale(exponents: np.ndarray) -> TwoSlopeNorm:
    """Zero is the pale middle, and each sign has its own scale, since chaos is often weak."""
    below, above = -exponents.min(initial=0), exponents.max(initial=0)
    return TwoSlopeNorm(0, -(below or above or 1), above or below or 1)


_MEASURES = {
    "period": ("period of the cycle", "viridis", _period_scale),
    "lyapunov": ("largest Lyapunov exponent", "RdBu_r", _exponent_scale),
}


def time_window(sweep: xarray.Dataset) -> str:
    return f"Runs from t = {sweep.attrs['transient']:g} to {sweep.attrs['until']:g}"


def paint_fates(axes: Any, plane: xarray.Dataset) -> None:
    labels = plane["fate"].values
    codes = sum(place * (labels == fate) for place, fate in enumerate(COLOURS))
    _paint_classes(axes, plane, np.asarray(codes), list(COLOURS.values()))


def add_fate_legend(figure: Figure, planes: Iterable[tuple[str, xarray.Dataset]], caption: str) -> None:
    present = {fate for _, plane in planes for fate in chunks.value_counts(plane, "fate")}
    handles = [_patch(colour, fate) for fate, colour in COLOURS.items() if fate in present]
    _add_legend(figure, handles, caption, len(handles))


def _paint_classes(axes: Any, plane: xarray.Dataset, codes: np.ndarray, colours: Sequence[str]) -> None:
    """A map, or along one axis a band."""
    scale = {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(colours) - 0.5}
    if codes.ndim > 1:
        panels.paint(axes, plane, codes, **scale)
        return
    borders = panels.cell_edges(plane[chunks.axis_names(plane)[0]].values)
    panels.label_axes(axes, plane)
    axes.pcolormesh(borders, [0, 1], codes[None], rasterized=True, **scale)
    axes.set_yticks([])


def _patch(colour: str, label: str) -> Patch:
    return Patch(facecolor=colour, edgecolor="#333333", linewidth=0.5, label=label)


def _add_legend(figure: Figure, handles: list[Patch], caption: str, columns: int) -> None:
    """The caption is the legend's title, since the layout would put the two on top of each other."""
    legend = figure.legend(
        handles=handles, loc="outside lower center", ncols=columns, title=caption, title_fontsize=8
    )
    legend.get_title().set_color("#555555")


def basin_map(sweep: xarray.Dataset) -> Figure:
    rows = basin_rows(sweep, most=len(FILLS))
    others = {"other attractors": "#FFFFFF"}
    colours = [
        FILLS[place] if mark else others.get(name, PALE) for place, (_, mark, name, _) in enumerate(rows)
    ]
    planes, note = panels.to_draw(sweep[["basin"]], most=6)
    (lines, columns), is_band = style.grid_shape(len(planes)), planes[0][1]["basin"].ndim == 1
    height = 1.2 + 0.25 * len(rows) + (1.0 if is_band else 4.2 if len(planes) == 1 else 2.7 * lines)
    figure = style.new_figure(max(6.4, 3 * columns), height, sweep.attrs.get("title", ""))
    for place, (where, plane) in enumerate(planes, 1):
        axes = figure.add_subplot(lines, columns, place, title=where)
        codes = np.asarray(
            sum(code * np.isin(plane["basin"].values, row[0]) for code, row in enumerate(rows))
        )
        _paint_classes(axes, plane, codes, colours)
        if not is_band:
            label_regions(axes, plane, codes, [(mark, "black") for _, mark, _, _ in rows])
    handles = [
        _patch(colour, _basin_label(mark, name, count / sweep["basin"].size))
        for colour, (_, mark, name, count) in zip(colours, rows, strict=True)
    ]
    caption = f"Each basin's share of all cells, from runs to t = {sweep.attrs['until']:g}."
    _add_legend(figure, handles, caption + note, 1)
    return figure


def _basin_label(mark: str, name: str, share: float) -> str:
    text = f"{mark}  {style.escaped(name)} ({100 * share:.3g}%)".strip()
    return textwrap.fill(
        text, 90, max_lines=2, subsequent_indent="    ", placeholder=f" … ({100 * share:.3g}%)"
    )
