"""Runs and grids as short tables for people."""

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from jaxeco.text import Table, counted, number

if TYPE_CHECKING:
    import xarray

    from jaxeco.dynamics.run import Run

ALL_ROWS_UP_TO = 40


def run_table(run: "Run") -> Table:
    rows, times = np.arange(len(run.t)), np.asarray(run.t)
    if len(rows) > ALL_ROWS_UP_TO:
        rows = np.unique([np.abs(times - t).argmin() for t in np.linspace(times[0], times[-1], 11)])
    columns = np.array([run.t, *run.values.values()])
    return Table(["t", *run.values], [[number(value) for value in columns[:, row]] for row in rows])


def run_remarks(run: "Run") -> list[str]:
    events = [f"{event.state} dies out at t = {number(event.t, 8)}." for event in run.events]
    return events + run.notes


def grid_heading(grid: "xarray.Dataset") -> str:
    axes = [
        f"{name} from {number(float(axis.min()))} to {number(float(axis.max()))} "
        f"({counted(axis.size, 'value', 'values')})"
        for name, axis in grid.coords.items()
    ]
    return f"{counted(int(np.prod(list(grid.sizes.values()))), 'cell', 'cells')}: {', '.join(axes)}."


def scan_table(scan: "xarray.Dataset") -> Table:
    regimes, counts = scan["regime"].values.ravel(), scan["n_equilibria"].values.ravel()
    if len(regimes) <= ALL_ROWS_UP_TO:
        return _cell_table(scan, ["n_equilibria", "n_stable", "regime"])
    rows = []
    for regime, cells in Counter(regimes).most_common():
        found = counts[regimes == regime]
        span = " to ".join(map(str, sorted({found.min(), found.max()}))) if found.min() >= 0 else ""
        rows.append([regime, f"{cells:,}", f"{100 * cells / len(regimes):.3g}%", span])
    return Table(["persists at a stable equilibrium", "cells", "share", "equilibria"], rows)


def scan_remarks(scan: "xarray.Dataset") -> list[str]:
    return [scan.attrs["notes"] or "The counts are proved in every cell."]


def sweep_table(sweep: "xarray.Dataset") -> Table:
    names = [str(name) for name in sweep.data_vars if name != "status"]
    if sweep["status"].size <= ALL_ROWS_UP_TO and len(names) <= 8:
        return _cell_table(sweep, [*names, "status"])
    rows = []
    for name in names:
        values = sweep[name].values[np.isfinite(sweep[name].values)]
        rows.append([name, *(map(number, np.quantile(values, [0, 0.5, 1])) if values.size else ["", "", ""])])
    return Table(["over all cells", "least", "median", "greatest"], rows)


def sweep_remarks(sweep: "xarray.Dataset") -> list[str]:
    statuses = Counter(sweep["status"].values.ravel()).most_common()
    until, transient = sweep.attrs["until"], sweep.attrs["transient"]
    window = f"Runs end at t = {until:g}; min, max and mean are taken from t = {transient:g}."
    lines = [window, "Status: " + ", ".join(f"{count:,} {status}" for status, count in statuses) + "."]
    if "underflow" in dict(statuses):
        lines.append(
            "Underflow: a population fell below 1e-280 and grew again, so the values are unreliable."
        )
    return lines


def _cell_table(grid: "xarray.Dataset", names: list[str]) -> Table:
    axes = [str(name) for name in grid[names[0]].dims]
    rows = grid[names].to_dataframe(dim_order=axes).reset_index()[axes + names].itertuples(index=False)
    return Table(axes + names, [[v if isinstance(v, str) else number(v) for v in row] for row in rows])
