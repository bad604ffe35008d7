"""A sweep as text, JSON and CSV."""

import numpy as np
import xarray

from jaxeco.analyses.sweep.attractors.table import basin_table, fate_remarks, fate_table
from jaxeco.display import grid_tables
from jaxeco.display.typeset.document import Block, titled
from jaxeco.grids import chunks
from jaxeco.text import Table, number

MEDIAN_OF_UP_TO = 2**20
STATISTICS = ("_final", "_min", "_max", "_mean", "_peaks")

record, columns = grid_tables.record, grid_tables.columns


def blocks(sweep: xarray.Dataset) -> list[Block]:
    names = [str(name) for name in sweep.data_vars if str(name).endswith(STATISTICS)]
    tables = [_statistics_table(sweep, names)] if names else []
    tables += (
        [basin_table(sweep)]
        if "basin" in sweep.data_vars
        else [fate_table(sweep)]
        if "fate" in sweep.data_vars
        else []
    )
    return titled(sweep.attrs["title"], [grid_tables.heading(sweep)], *tables, _remarks(sweep))


def _statistics_table(sweep: xarray.Dataset, names: list[str]) -> Table:
    most = max(sweep[name].size for name in names)
    if most == sweep["status"].size <= grid_tables.ALL_CELLS_UP_TO and len(names) <= 8:
        return grid_tables.cell_table(sweep, [*names, "status"])
    share = min(1, MEDIAN_OF_UP_TO / most)
    rows = [[name, *map(number, _spread(sweep, name, share))] for name in names]
    median = "median" if share == 1 else "median of a sample"
    return Table(["over all cells", "least", median, "greatest"], rows)


def _spread(sweep: xarray.Dataset, name: str, share: float) -> list[float | None]:
    """The least and greatest of all cells, and between them the median of a random share."""
    generator, least, greatest, samples = np.random.default_rng(0), np.inf, -np.inf, []
    for (values,) in chunks.flat_values(sweep, [name]):
        values = values[np.isfinite(values)]
        least, greatest = values.min(initial=least), values.max(initial=greatest)
        samples.append(values[generator.random(len(values)) < share])
    if least > greatest:
        return [None] * 3
    sample = np.concatenate(samples)
    return [least, float(np.median(sample)) if sample.size else None, greatest]


def _remarks(sweep: xarray.Dataset) -> list[str]:
    statuses = chunks.value_counts(sweep, "status").most_common()
    transient = f"; the transient, to t = {sweep.attrs['transient']:g}, is left out"
    lines = [
        f"Runs end at t = {sweep.attrs['until']:g}{transient * (sweep.attrs.get('keep') != 'final')}.",
        f"Status: {', '.join(f'{count:,} {status}' for status, count in statuses)}.",
    ]
    if "underflow" in dict(statuses):
        lines.append(
            "Underflow: a population fell below 1e-280 and grew again, so the values are unreliable."
        )
    return lines + (fate_remarks(sweep) if "fate" in sweep.data_vars else [])
