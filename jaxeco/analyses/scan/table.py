"""A scan as text, JSON and CSV."""

from collections import Counter, defaultdict

import numpy as np
import xarray

from jaxeco.display import grid_tables
from jaxeco.display.json_values import Index, LazyArray
from jaxeco.display.presentation import Record
from jaxeco.display.typeset.document import Block, titled
from jaxeco.grids import chunks
from jaxeco.model.counters import counter_notes
from jaxeco.text import Table

COUNTS = ("n_equilibria", "n_stable", "n_continua")

columns = grid_tables.columns


def blocks(scan: xarray.Dataset) -> list[Block]:
    notes = scan.attrs["notes"] or "The counts are proved in every cell."
    aside = counter_notes(_counters(scan))
    return titled(scan.attrs["title"], [grid_tables.heading(scan)], _regime_table(scan), [notes, *aside])


def _counters(scan: xarray.Dataset) -> list[str]:
    return list(filter(None, scan.attrs.get("counters", "").split(",")))


def _regime_table(scan: xarray.Dataset) -> Table:
    size = scan["regime"].size
    if size <= grid_tables.ALL_CELLS_UP_TO:
        return grid_tables.cell_table(scan, ["n_equilibria", "n_stable", "regime"])
    areas, found = Counter[str](), defaultdict[str, set[int]](set)
    for regimes, counts in chunks.flat_values(scan, ["regime", "n_equilibria"]):
        codes, names = chunks.factorize(regimes)
        for code, name in enumerate(names):
            inside = counts[codes == code]
            areas[name] += len(inside)
            found[name] |= {inside.min(), inside.max()}
    rows = []
    for regime, cells in sorted(areas.items(), key=lambda area: (-area[1], area[0])):
        least, most = min(found[regime]), max(found[regime])
        span = " to ".join(map(str, sorted({least, most}))) if least >= 0 else ""
        rows.append([regime, f"{cells:,}", f"{100 * cells / size:.3g}%", span])
    return Table(["persists at a stable equilibrium", "cells", "share", "equilibria"], rows)


def record(scan: xarray.Dataset) -> Record:
    counts = {
        name: _where_decided(scan, name)
        for name in COUNTS
        if name in scan.data_vars and "decided" in scan.data_vars
    }
    return grid_tables.record(scan) | counts | {"counters": _counters(scan)}


def _where_decided(scan: xarray.Dataset, name: str) -> LazyArray:
    """A count is null where a cell is not decided."""

    def read(index: Index) -> np.ndarray:
        counts, decided = (scan[each].variable[index].values for each in (name, "decided"))
        return counts if decided.all() else np.where(decided, counts.astype(object), np.array(None))

    return LazyArray(scan[name].shape, read)
