"""Runs and grids as short tables for people."""

from collections import Counter, defaultdict
from typing import TYPE_CHECKING

import numpy as np

from jaxeco.analyses.sweep.attractors import table
from jaxeco.grids import chunks
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.text import Table, counted, number

if TYPE_CHECKING:
    import xarray

    from jaxeco.analyses.simulate.result import Run

ALL_ROWS_UP_TO = 40
MEDIAN_OF_UP_TO = 2**20
STATISTICS = ("final", "min", "max", "mean")


def run_table(run: "Run") -> Table:
    rows, times = np.arange(len(run.t)), np.asarray(run.t)
    if len(rows) > ALL_ROWS_UP_TO:
        rows = np.unique([np.abs(times - t).argmin() for t in np.linspace(times[0], times[-1], 11)])
    constants = dict(run.model.system.reported) if isinstance(run.model, SymbolicModel) else {}
    shown = {name: values for name, values in run.values.items() if name not in constants}
    columns = np.array([run.t, *shown.values()])
    return Table(["t", *shown], [[number(value) for value in columns[:, row]] for row in rows])


def run_remarks(run: "Run") -> list[str]:
    events = [f"{event.state} dies out at t = {number(event.t, 8)}." for event in run.events]
    return events + run.notes


def grid_heading(grid: "xarray.Dataset") -> str:
    axes = [
        f"{name} from {number(float(axis.min()))} to {number(float(axis.max()))} "
        f"({counted(axis.size, 'value', 'values')})"
        for name, axis in grid.coords.items()
    ]
    return f"{counted(chunks.cell_count(grid), 'cell', 'cells')}: {', '.join(axes)}."


def scan_table(scan: "xarray.Dataset") -> Table:
    size = scan["regime"].size
    if size <= ALL_ROWS_UP_TO:
        return _cell_table(scan, ["n_equilibria", "n_stable", "regime"])
    areas, found = Counter[str](), defaultdict[str, set[int]](set)
    for regimes, counts in chunks.pieces(scan, ["regime", "n_equilibria"]):
        numbers, names = chunks.kinds(regimes)
        for place, name in enumerate(names):
            inside = counts[numbers == place]
            areas[name] += len(inside)
            found[name] |= {inside.min(), inside.max()}
    rows = []
    for regime, cells in sorted(areas.items(), key=lambda area: (-area[1], area[0])):
        least, most = min(found[regime]), max(found[regime])
        span = " to ".join(map(str, sorted({least, most}))) if least >= 0 else ""
        rows.append([regime, f"{cells:,}", f"{100 * cells / size:.3g}%", span])
    return Table(["persists at a stable equilibrium", "cells", "share", "equilibria"], rows)


def scan_remarks(scan: "xarray.Dataset") -> list[str]:
    return [scan.attrs["notes"] or "The counts are proved in every cell."]


def sweep_tables(sweep: "xarray.Dataset") -> list[Table]:
    endings = tuple(f"_{name}" for name in (*STATISTICS, "peaks"))
    names = [str(name) for name in sweep.data_vars if str(name).endswith(endings)]
    tables = [_statistics_table(sweep, names)] if names else []
    if "basin" in sweep:
        return [*tables, table.basin_table(sweep)]
    return [*tables, table.fate_table(sweep)] if "fate" in sweep else tables


def _statistics_table(sweep: "xarray.Dataset", names: list[str]) -> Table:
    most = max(sweep[name].size for name in names)
    if most == sweep["status"].size <= ALL_ROWS_UP_TO and len(names) <= 8:
        return _cell_table(sweep, [*names, "status"])
    share = min(1, MEDIAN_OF_UP_TO / most)
    rows = [[name, *map(number, _spread(sweep, name, share))] for name in names]
    return Table(
        ["over all cells", "least", "median" if share == 1 else "median of a sample", "greatest"], rows
    )


def _spread(sweep: "xarray.Dataset", name: str, share: float) -> list[float | None]:
    """The least and greatest of all cells, and between them the median of a random share."""
    generator, least, greatest, samples = np.random.default_rng(0), np.inf, -np.inf, []
    for (values,) in chunks.pieces(sweep, [name]):
        values = values[np.isfinite(values)]
        least, greatest = values.min(initial=least), values.max(initial=greatest)
        samples.append(values[generator.random(len(values)) < share])
    if least > greatest:
        return [None] * 3
    sample = np.concatenate(samples)
    return [least, float(np.median(sample)) if sample.size else None, greatest]


def sweep_remarks(sweep: "xarray.Dataset") -> list[str]:
    statuses = chunks.counted_texts(sweep, "status").most_common()
    until, transient = sweep.attrs["until"], sweep.attrs["transient"]
    window = f"Runs end at t = {until:g}"
    window += (
        "." if sweep.attrs.get("keep") == "final" else f"; the transient, to t = {transient:g}, is left out."
    )
    lines = [window, "Status: " + ", ".join(f"{count:,} {status}" for status, count in statuses) + "."]
    if "underflow" in dict(statuses):
        lines.append(
            "Underflow: a population fell below 1e-280 and grew again, so the values are unreliable."
        )
    return lines + (table.fate_remarks(sweep) if "fate" in sweep else [])


def _cell_table(grid: "xarray.Dataset", names: list[str]) -> Table:
    axes = [str(name) for name in grid[names[0]].dims]
    rows = grid[names].to_dataframe(dim_order=axes).reset_index()[axes + names].itertuples(index=False)
    return Table(axes + names, [[v if isinstance(v, str) else number(v) for v in row] for row in rows])
