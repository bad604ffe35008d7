"""A sweep as text, JSON and CSV."""

from collections.abc import Callable

import numpy as np
import xarray

from jaxeco.analyses.simulate.table import MOST_COLUMNS
from jaxeco.analyses.sweep.attractors.table import basin_table, fate_remarks, fate_table
from jaxeco.display import grid_tables
from jaxeco.display.typeset.document import Block, titled
from jaxeco.grids import chunks
from jaxeco.model.groups import by_family
from jaxeco.text import Table, number

MEDIAN_OF_UP_TO = 2**20
STATISTICS = ("_final", "_min", "_max", "_mean", "_peaks")
OVER_GROUPS: dict[str, tuple[str, Callable[..., np.ndarray]]] = {
    "final": ("total {}", np.sum),
    "min": ("{} of any group", np.min),
    "max": ("{} of any group", np.max),
    "mean": ("total {}", np.sum),
    "peaks": ("{} of any group", lambda groups, axis: np.concatenate(groups, axis)),
}
"""Groups reach their extremes at different times, so the sum of these is no extreme of the total."""

record, columns = grid_tables.record, grid_tables.columns


def blocks(sweep: xarray.Dataset) -> list[Block]:
    names = _statistics(sweep)
    tables = [_statistics_table(sweep, names)] if names else []
    tables += (
        [basin_table(sweep)]
        if "basin" in sweep.data_vars
        else [fate_table(sweep)]
        if "fate" in sweep.data_vars
        else []
    )
    return titled(sweep.attrs["title"], [grid_tables.heading(sweep)], *tables, _remarks(sweep))


def _statistics(sweep: xarray.Dataset) -> list[str]:
    return [str(name) for name in sweep.data_vars if str(name).endswith(STATISTICS)]


def _rows(names: list[str]) -> dict[str, list[str]]:
    """The variables of each row. A long table has one for each family."""
    if len(names) <= MOST_COLUMNS:
        return {name: [name] for name in names}
    rows = {}
    for family, places in by_family(names).items():
        label = OVER_GROUPS[family.rpartition("_")[2]][0].format(family)
        rows[label if len(places) > 1 else names[places[0]]] = [names[place] for place in places]
    return rows


def _statistics_table(sweep: xarray.Dataset, names: list[str]) -> Table:
    most = max(sweep[name].size for name in names)
    if most == sweep["status"].size <= grid_tables.ALL_CELLS_UP_TO and len(names) <= 8:
        return grid_tables.cell_table(sweep, [*names, "status"])
    share = min(1, MEDIAN_OF_UP_TO / most)
    rows = [[row, *map(number, _spread(sweep, each, share))] for row, each in _rows(names).items()]
    median = "median" if share == 1 else "median of a sample"
    return Table(["over all cells", "least", median, "greatest"], rows)


def _spread(sweep: xarray.Dataset, names: list[str], share: float) -> list[float | None]:
    """The least and greatest of all cells, and between them the median of a random share."""
    generator, least, greatest, samples = np.random.default_rng(0), np.inf, -np.inf, []
    for groups in chunks.flat_values(sweep, names):
        values = OVER_GROUPS[names[0].rpartition("_")[2]][1](groups, axis=0)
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
    if len(_rows(names := _statistics(sweep))) < len(names):
        lines.append("Groups are taken together. For each group use --json, or -o sweep.csv.")
    if "underflow" in dict(statuses):
        lines.append(
            "Underflow: a population fell below 1e-280 and grew again, so the values are unreliable."
        )
    return lines + (fate_remarks(sweep) if "fate" in sweep.data_vars else [])
