"""The fates and basins of a sweep as short tables for people."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import xarray

from jaxeco.analyses.sweep.attractors import basins, classification
from jaxeco.grids import chunks
from jaxeco.text import Table, counted, number

MOST_INTERVALS = 40
MOST_BASINS = 12
_MEASURES = ("period", "lyapunov")
_HEADER = ["period", "largest exponent"]


def fate_table(sweep: xarray.Dataset) -> Table:
    """Along one axis, a row for each interval of one fate. Otherwise a row for each fate."""
    if len(wide := [name for name, length in sweep["fate"].sizes.items() if length > 1]) == 1:
        sweep = sweep.squeeze([name for name in sweep["fate"].dims if name not in wide])
    cells = sweep["fate"]
    if cells.ndim == 1 and cells.size <= chunks.MOST_ON_A_LINE:
        line = sweep[["fate", "doubt", *_MEASURES, "lyapunov_error"]].sortby(cells.dims[0]).compute()
        labels = line["fate"].values
        cuts = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1), len(labels)]
        if len(labels) <= MOST_INTERVALS:
            return _by_cell(line)
        if len(cuts) <= MOST_INTERVALS:
            return _by_interval(line, cuts)
    return _by_fate(sweep)


def _by_cell(line: xarray.Dataset) -> Table:
    axis = str(line["fate"].dims[0])
    columns = (line[name].values for name in (axis, "fate", "doubt", *_MEASURES, "lyapunov_error"))
    rows = [
        [number(value), f"{fate}: {doubt}" if doubt else fate, _span([period], 6), _estimate(rate, error)]
        for value, fate, doubt, period, rate, error in zip(*columns, strict=True)
    ]
    return Table([axis, "fate", *_HEADER], rows)


def _by_interval(line: xarray.Dataset, cuts: list[int]) -> Table:
    axis, rows = str(line["fate"].dims[0]), []
    for start, stop in pairwise(cuts):
        values, *measures = (line[name].values[start:stop] for name in (axis, *_MEASURES))
        rows.append(
            [_span(values, 6), line["fate"].values[start], f"{stop - start:,}", *map(_span, measures)]
        )
    return Table([axis, "fate", "cells", *_HEADER], rows)


def _by_fate(sweep: xarray.Dataset) -> Table:
    ends = defaultdict[tuple[str, str], list[float]](list)
    for labels, *measures in chunks.flat_values(sweep, ["fate", *_MEASURES]):
        codes, names = chunks.factorize(labels)
        for place, fate in enumerate(names):
            for name, values in zip(_MEASURES, measures, strict=True):
                ends[fate, name] += [each.reduce(values[codes == place]) for each in (np.fmin, np.fmax)]
    rows = [
        [fate, *_count_and_share(count, sweep), *(_span(ends[fate, name]) for name in _MEASURES)]
        for fate, count in chunks.value_counts(sweep, "fate").most_common()
    ]
    return Table(["fate", "cells", "share", *_HEADER], rows)


def _span(values: np.ndarray | list[float], digits: int = 4) -> str:
    known = np.asarray(values)[np.isfinite(values)]
    ends = [number(known.min(), digits), number(known.max(), digits)] if known.size else []
    return " to ".join(dict.fromkeys(ends))


def _estimate(value: float, error: float) -> str:
    return f"{number(value, 3)} ± {number(error, 1)}" if np.isfinite(error) else _span([value])


def _count_and_share(count: int, sweep: xarray.Dataset) -> list[str]:
    return [f"{count:,}", f"{100 * count / sweep['fate'].size:.3g}%"]


def basin_rows(sweep: xarray.Dataset, most: int = MOST_BASINS) -> list[tuple[np.ndarray, str, str, int]]:
    """The largest basins and then the rest, each as its labels, its mark, its name and its size."""
    labels, counts = np.unique(sweep["basin"].values, return_counts=True)
    names = np.ravel(sweep.attrs["attractors"])
    is_shown = np.isin(labels, labels[labels > basins.UNKNOWN][:most])
    rows = [(labels == label, str(label), str(names[label - 1])) for label in labels[is_shown]]
    rows.append((~is_shown & (labels != basins.UNKNOWN), "", "other attractors"))
    rows.append((labels == basins.UNKNOWN, "", "not settled, or failed"))
    return [
        (labels[among], mark, name, int(counts[among].sum())) for among, mark, name in rows if among.any()
    ]


def basin_table(sweep: xarray.Dataset) -> Table:
    rows = [[mark, *_count_and_share(count, sweep), name] for _, mark, name, count in basin_rows(sweep)]
    return Table(["basin", "cells", "share", "attractor"], rows)


def fate_remarks(sweep: xarray.Dataset) -> list[str]:
    doubts = [(doubt, count) for doubt, count in chunks.value_counts(sweep, "doubt").most_common() if doubt]
    lines = ["A fate is numerical evidence from one run, not a proof."]
    if doubts:
        causes = "; ".join(f"{doubt} ({count:,})" for doubt, count in doubts)
        runs = counted(sum(count for _, count in doubts), "run has", "runs have")
        lines.append(f"{runs} not settled: {causes}.")
        can_settle = any(doubt not in (classification.NEUTRAL, classification.LOST) for doubt, _ in doubts)
        lines += ["A later end time may settle them."] * can_settle
    if counters := sweep.attrs.get("tallies"):
        lines.append(f"Left out of the fates, since no rate depends on them: {counters.replace(',', ', ')}.")
    if "basin" in sweep.data_vars and len(np.ravel(sweep.attrs["attractors"])) > MOST_BASINS:
        lines.append("So many attractors suggest a continuum of them, as where a total is conserved.")
    return lines
