"""Figures of a scan: who persists where."""

import textwrap
from collections.abc import Iterable, Mapping
from itertools import cycle, pairwise
from typing import Any

import numpy as np
import pandas
import xarray
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from scipy import ndimage

from jaxeco.analyses.scan.regimes import CONTINUUM, NONE_STABLE, UNDECIDED
from jaxeco.display import panels, style
from jaxeco.display.style import Figure
from jaxeco.grids import chunks
from jaxeco.grids.job import NOT_COMPUTED

FILLS = ("#9BC1E6", "#EEDD88", "#EE8866", "#44BB99", "#FFAABB", "#AA88CC", "#BBCC33", "#5588BB", "#AAAA00")
SPECIAL = {NONE_STABLE: "#E4E4E4", CONTINUUM: "#FFFFFF", UNDECIDED: "#444444", NOT_COMPUTED: "#999999"}
MOST_IN_LEGEND = 24


class _Legend:
    """A colour and a number for each regime. Numbers keep a map readable in grey and with many regimes."""

    def __init__(self, regimes: Iterable[np.ndarray]) -> None:
        areas = pandas.Series(np.concatenate([names.ravel() for names in regimes])).value_counts()
        self.names = sorted(
            areas.index, key=lambda n: (n in SPECIAL, n == UNDECIDED, n.count(" or "), n.count("+"), n)
        )
        # The largest areas get the calmest colours.
        fills: Any = cycle([*FILLS, *(colormaps["tab20"](i) for i in range(20))])
        colours = {name: SPECIAL.get(name) or next(fills) for name in areas.index}
        self.colours = [colours[name] for name in self.names]
        self.scale = {"cmap": ListedColormap(self.colours), "vmin": -0.5, "vmax": len(self.names) - 0.5}

    def codes(self, regimes: np.ndarray) -> np.ndarray:
        return pandas.Index(self.names).get_indexer(regimes.ravel()).reshape(regimes.shape)

    def add_to(self, figure: Figure, caveats: str) -> None:
        patches = [Patch(facecolor=colour, edgecolor="#333333", linewidth=0.5) for colour in self.colours]
        labels = [
            f"{i}  " + "\n    ".join(textwrap.wrap(style.escaped(n), 30)) for i, n in enumerate(self.names, 1)
        ]
        title = "Persists at a stable equilibrium" + caveats
        title += f"\n({MOST_IN_LEGEND} of {len(labels)} regimes)" if len(labels) > MOST_IN_LEGEND else ""
        shown = patches[:MOST_IN_LEGEND], labels[:MOST_IN_LEGEND]
        figure.legend(*shown, loc="outside right center", title=title, alignment="left", title_fontsize=9)


def _caveats(scans: Iterable[xarray.Dataset]) -> str:
    """Lines for the legend. They speak of all cells, drawn or not."""
    is_searched = is_inferred = False
    for scan in scans:
        names = [name for name in ("decided", "complete", "inferred") if name in scan.data_vars]
        for decided, *accounted in chunks.flat_values(scan, names):
            is_searched |= bool((decided & ~np.any(accounted, axis=0)).any())
            is_inferred |= bool(np.any(accounted[1:]))
    return "\n(by numerical search)" * is_searched + "\n(inferred away from boundaries)" * is_inferred


def draw(scan: xarray.Dataset, log: bool = False) -> Figure:
    """Its axes are parameters, so `log` changes nothing."""
    return regime_map(scan)


def regime_map(scan: xarray.Dataset) -> Figure:
    planes, caption = panels.to_draw(scan[["regime", "n_equilibria", "n_stable", "decided"]], most=9)
    legend = _Legend(plane["regime"].values for _, plane in planes)
    rows, columns = style.grid_shape(len(planes))
    size = (7.4, 5.0) if len(planes) == 1 else (2.6 + 2.7 * columns, 0.8 + 2.6 * rows)
    figure = style.new_figure(*size, scan.attrs.get("title", ""))
    for place, (title, plane) in enumerate(planes, 1):
        axes = figure.add_subplot(rows, columns, place, title=title)
        (_draw_line if len(plane.dims) == 1 else _draw_plane)(axes, plane, legend)
    legend.add_to(figure, _caveats([scan]))
    if caption:
        figure.supxlabel(caption, **style.CAPTION)
    return figure


def _draw_plane(axes: Any, plane: xarray.Dataset, legend: _Legend) -> None:
    codes = legend.codes(plane["regime"].values)
    panels.paint(axes, plane, codes, **legend.scale)
    marks = [(str(n), "white" if name == UNDECIDED else "black") for n, name in enumerate(legend.names, 1)]
    label_regions(axes, plane, codes, marks)


def label_regions(
    axes: Any, plane: xarray.Dataset, codes: np.ndarray, marks: list[tuple[str, str]], outlined: bool = True
) -> None:
    """Outline the cells of each code, and write its mark, a text with a colour, where there is most room."""
    across, up = (plane[name].values for name in chunks.axis_names(plane))
    for code in np.unique(codes):
        inside = codes == code
        if outlined and min(codes.shape) >= 100 and not inside.all():
            axes.contour(across, up, inside.T, [0.5], colors="#333333", linewidths=0.4)
        depth = ndimage.distance_transform_edt(np.pad(inside, 1), 1 / np.array(codes.shape))[1:-1, 1:-1]
        column, row = np.unravel_index(depth.argmax(), depth.shape)
        if depth.max() > 0.015:
            text, colour = marks[code]
            axes.text(across[column], up[row], text, ha="center", va="center", color=colour)


def _draw_line(axes: Any, line: xarray.Dataset, legend: _Legend) -> None:
    borders = panels.cell_edges(line[chunks.axis_names(line)[0]].values)
    top = max(1, int(line["n_equilibria"].max())) + 1
    panels.label_axes(axes, line)
    _draw_band(axes, borders, legend.codes(line["regime"].values), (-0.3, top), top - 0.3, legend)
    for name, dashes in (("n_equilibria", "--"), ("n_stable", "-")):
        counts = line[name].where(line["decided"]).values
        axes.stairs(counts, borders, baseline=None, color="black", linestyle=dashes, linewidth=1.4)
    axes.set(ylabel="equilibria: all (dashed) and stable (solid)", ylim=(-0.3, top))
    axes.locator_params(axis="y", integer=True)


def _draw_band(
    axes: Any,
    borders: np.ndarray,
    codes: np.ndarray,
    span: tuple[float, float],
    text_height: float,
    legend: _Legend,
    rule: int | None = None,
) -> None:
    """`rule` is the border at which a line crosses the band. A number stands on the wider side of it."""
    axes.pcolormesh(borders, span, codes[None], rasterized=True, **legend.scale)
    changes = [0, *(np.flatnonzero(np.diff(codes)) + 1), len(codes)]
    for start, stop in pairwise(changes):
        if rule is not None and start < rule < stop:
            start, stop = (start, rule) if rule - start > stop - rule else (rule, stop)
        if stop - start > 0.025 * len(codes):
            middle = (borders[(start + stop) // 2] + borders[(start + stop + 1) // 2]) / 2
            axes.text(middle, text_height, codes[start] + 1, ha="center", va="center", fontsize=8)


def regime_bands(scans: Mapping[str, xarray.Dataset], factors: np.ndarray) -> Figure:
    """A band for each parameter, scanned alone at these multiples of its value."""
    legend = _Legend(scan["regime"].values for scan in scans.values())
    figure = style.new_figure(
        7.4, max(1.1 + 0.3 * len(scans), 0.9 + 0.3 * min(len(legend.names), MOST_IN_LEGEND))
    )
    axes = figure.add_subplot(xscale="log", xlabel="multiple of the parameter's value")
    for row, scan in enumerate(scans.values()):
        _draw_band(
            axes,
            panels.cell_edges(factors),
            legend.codes(scan["regime"].values),
            (row - 0.42, row + 0.42),
            row,
            legend,
            rule=int(np.searchsorted(factors, 1)),
        )
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_yticks(range(len(scans)), list(map(style.symbol, scans)))
    axes.set_xticks([0.1, 0.2, 0.5, 1, 2, 5, 10], ["1/10", "1/5", "1/2", "1", "2", "5", "10"])
    axes.set(xlim=(factors[0], factors[-1]), ylim=(len(scans) - 0.5, -0.5))
    legend.add_to(figure, _caveats(scans.values()))
    return figure
