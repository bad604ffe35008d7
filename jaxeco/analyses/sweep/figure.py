"""Figures of a sweep: a panel for each state."""

from typing import Any

import numpy as np
import xarray
from matplotlib import colormaps
from matplotlib.colors import LogNorm, Normalize

from jaxeco.analyses.sweep.attractors.figure import basin_map, fate_map
from jaxeco.analyses.sweep.attractors.orbit_diagram import orbit_diagram
from jaxeco.display import panels, style, totals
from jaxeco.display.style import Figure
from jaxeco.grids import chunks
from jaxeco.grids.job import NOT_COMPUTED

MOST_STATES = 12
PREFERRED = ("mean", "final", "max", "min")


def draw(sweep: xarray.Dataset, log: bool = False) -> Figure:
    """The long term comes first, since it is kept only by those who ask for it."""
    if "basin" in sweep.data_vars:
        return basin_map(sweep)
    if "fate" in sweep.data_vars and sum(length > 1 for length in sweep["fate"].shape) > 1:
        return fate_map(sweep)
    if "fate" in sweep.data_vars or any(
        f"{state}_peaks" in sweep.data_vars for state in chunks.state_names(sweep)
    ):
        return orbit_diagram(sweep, log)
    return _statistics_figure(_with_totals(sweep), log)


def _with_totals(sweep: xarray.Dataset) -> xarray.Dataset:
    """With groups, the total of each class. Extremes come at different times, so they cannot be added."""
    classes = totals.classes(chunks.state_names(sweep))
    kept = [name for name in ("mean", "final") if f"{chunks.state_names(sweep)[0]}_{name}" in sweep.data_vars]
    if not kept or not totals.groups(chunks.state_names(sweep)):
        return sweep
    names = {
        family: family if entries == [family] else f"total {family}" for family, entries in classes.items()
    }
    added = {
        f"{names[family]}_{name}": sum(sweep[f"{entry}_{name}"] for entry in entries)
        for family, entries in classes.items()
        for name in kept
    }
    return sweep[["status"]].assign(added).assign_attrs(states=list(names.values()))


def _statistics_figure(sweep: xarray.Dataset, log: bool) -> Figure:
    states = chunks.state_names(sweep)[:MOST_STATES]
    planes = list(panels.slices(sweep, most=4))
    drawn = [
        (state, where, _reliable(plane, state, len(planes) * len(states)))
        for where, plane in planes
        for state in states
    ]
    _, columns = style.grid_shape(len(states))
    rows = -(-len(drawn) // columns)
    figure = style.new_figure(max(6, 3.6 * columns), 1.0 + 2.7 * rows, sweep.attrs.get("title", ""))
    for place, (state, where, plane) in enumerate(drawn, 1):
        axes = figure.add_subplot(rows, columns, place)
        if len(plane.dims) == 1:
            _draw_curves(axes, plane, state, log)
        else:
            _draw_heat_map(axes, plane, state, where, log)
    if len(planes[0][1].dims) == 1:
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    figure.supxlabel(_caption(sweep) + panels.downsampling_note(planes[0][1], drawn[0][2]), **style.CAPTION)
    return figure


def _reliable(plane: xarray.Dataset, state: str, panel_count: int) -> xarray.Dataset:
    """What one panel draws: every statistic on a line, and one on a plane."""
    names = [f"{state}_{name}" for name in PREFERRED if f"{state}_{name}" in plane.data_vars]
    names = names if len(plane.dims) == 1 else names[:1]
    plane = chunks.downsampled(plane[[*names, "status"]], panel_count)
    return plane[names].where(plane["status"] == "ok")


def _caption(sweep: xarray.Dataset) -> str:
    statuses, count = chunks.value_counts(sweep, "status"), len(chunks.state_names(sweep))
    failed = statuses.total() - statuses["ok"] - statuses[NOT_COMPUTED]
    text = f"Runs to t = {sweep.attrs['until']:g}"
    if any(not str(name).endswith(("_final", "status")) for name in sweep.data_vars):
        text += f"; min, max and mean from t = {sweep.attrs['transient']:g}"
    text += f"; {failed:,} failed, shown as gaps or in grey" if failed else ""
    text += f"; {statuses[NOT_COMPUTED]:,} not computed" if statuses[NOT_COMPUTED] else ""
    return text + (f"; the first {MOST_STATES} of {count} states." if count > MOST_STATES else ".")


def _draw_curves(axes: Any, line: xarray.Dataset, state: str, log: bool) -> None:
    across = line[chunks.axis_names(line)[0]].values
    kept = {name: line[f"{state}_{name}"].values for name in PREFERRED if f"{state}_{name}" in line}
    if "min" in kept and "max" in kept:
        axes.fill_between(across, kept.pop("min"), kept.pop("max"), color="#BBD8EE", label="min to max")
    for index, (name, values) in enumerate(kept.items()):
        marker = "o" if len(across) < 30 else None
        axes.plot(
            across,
            values,
            label=name,
            marker=marker,
            linewidth=0.7 if index else 1.4,
            zorder=4 - index,
            **style.line_style(index),
        )
    panels.label_axes(axes, line)
    axes.set(ylabel=style.symbol(state), yscale="log" if log else "linear")


def _colour_scale(values: np.ndarray, log: bool, rtol: float) -> Normalize | None:
    """Stretched over all colours, the solver's error in a constant would look like a finding."""
    if values.size and np.ptp(values) < 100 * min(rtol, 1e-6) * abs(values).max():
        return Normalize(*sorted(values[0] * np.array([0.9, 1.1])))
    positive = values[values > 0]
    return LogNorm(positive.min(), positive.max(), clip=True) if log and positive.size else None


def _draw_heat_map(axes: Any, plane: xarray.Dataset, state: str, where: str, log: bool) -> None:
    name = next(name for name in PREFERRED if f"{state}_{name}" in plane.data_vars)
    values = np.ma.masked_invalid(plane[f"{state}_{name}"].values)
    scale = _colour_scale(values.compressed(), log, plane.attrs.get("rtol", 1e-8))
    mesh = panels.paint(
        axes, plane, values, cmap=colormaps["viridis"].with_extremes(bad="#BBBBBB"), norm=scale
    )
    axes.figure.colorbar(mesh, ax=axes)
    axes.set_title(f"{name} {style.symbol(state)}" + (f"; {where}" if where else ""))
