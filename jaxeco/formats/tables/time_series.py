"""Series in time from a table of any layout: a column for each, a long table, or times along a row."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxeco.errors import InputError, excerpt
from jaxeco.formats.tables import groups, headers, wide
from jaxeco.formats.tables.cells import as_cell, as_text, is_missing, number_readings
from jaxeco.formats.tables.columns import Sheet
from jaxeco.formats.tables.dates import date_readings
from jaxeco.formats.tables.margins import is_summary, left_out
from jaxeco.formats.tables.missing_codes import measured
from jaxeco.formats.tables.reader import read_table
from jaxeco.formats.tables.sources import Source, find_sources
from jaxeco.formats.tables.time_columns import time_columns
from jaxeco.formats.tables.times import Times, read_times


class Measured(NamedTuple):
    """One series in the order of the file, with NaN for gaps. `sheet` holds a row for each value."""

    name: str
    sheet: Sheet
    t: np.ndarray
    values: np.ndarray


class Measurements(NamedTuple):
    """`origin` is what the table shows at t = 0, under the title `clock`."""

    series: dict[str, Measured]
    clock: str
    origin: float | datetime
    unused: list[str]


def read_measurements(
    sheet: Sheet,
    wanted: Mapping[str, str | None],
    start: Any = None,
    signed: Collection[str] = (),
    keep_numbers: bool = False,
    example: str = "STATE",
) -> Measurements:
    """`wanted` gives each quantity's column. One with None is looked for by its own name, and may be absent.

    Times count from `start`, or else from the earliest row unless they are numbers to keep.
    `example` is the quantity that a message uses to show how columns are matched.
    """
    if is_wide := wide.is_wide(sheet):
        sheet = wide.melted(groups.chosen_rows(sheet))
        sheet = replace(sheet, options=sheet.options and replace(sheet.options, time=()))
    else:
        sheet = groups.chosen_rows(groups.spelled_alike(groups.filled_down(sheet)))
    taken = {sheet.find(name or key, exactly=not name) for key, name in wanted.items()}
    clock = (len(sheet.header) - 2,) if is_wide else time_columns(sheet, [c for c in taken if c is not None])
    sheet = _without_totals(sheet, clock)
    sources = find_sources(sheet, clock, wanted, is_wide, example)
    values = {source.column for source in sources.values()}
    labels = {source.labels for source in sources.values() if source.labels is not None}
    parting = [*labels, *groups.grouping_columns(sheet, clock, values | labels)]
    times = read_times(sheet, clock, groups.rows_by(groups.keys_of(sheet, parting)), _as_date(start))
    origin = min(times.stamps) if start is None else _origin(start, times)
    if isinstance(origin, datetime):
        t = np.array([(moment - origin) / timedelta(days=1) for moment in times.stamps])
    else:
        origin = 0.0 if keep_numbers else float(origin)
        t = np.array([stamp - origin for stamp in times.stamps], float)
    if not abs(t).max() < 1e300:
        raise InputError(f"The times in {sheet.title(clock[0])} lie too far apart. Use a larger unit.")
    series = {key: _series(sheet, source, clock, values, t, key in signed) for key, source in sources.items()}
    used = {*clock, *values, *labels, *(sheet.find(name) for name in sheet.given.where)}
    unused = [name for column, name in enumerate(sheet.header) if name and column not in used]
    if not times.has_years and isinstance(origin, datetime):
        return Measurements(series, f"days since {origin.day} {origin:%B}", 0.0, unused)
    return Measurements(series, times.name, origin, unused)


def read_series(path: Path, column: str) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Times, values and notes. Dates count in days from the earliest, and gaps are passed over."""
    sheet = read_table(path, [column])
    try:
        (found,) = read_measurements(
            sheet, {column: column}, signed=[column], keep_numbers=True
        ).series.values()
        order = np.argsort(found.t, kind="stable")
        for repeat in order[1:][np.diff(found.t[order]) == 0]:
            raise InputError(f"{found.sheet.place(repeat)} repeats a time. Give each time once.")
        order = order[~np.isnan(found.values[order])]
        if not order.size:
            raise InputError(f"The column '{excerpt(column)}' has no values. Fill it, or name another.")
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    return found.t[order], found.values[order], [f"{path.name}: {note}" for note in sheet.notes]


def _without_totals(sheet: Sheet, clock: Sequence[int]) -> Sheet:
    """Without the rows that have Total for a time, and a last row of sums that has no time."""
    totals = {cell for column in clock for cell in set(sheet.cells(column)) if is_summary(cell)}
    dropped = [row for row, each in enumerate(sheet.rows) if any(each.cells[c] in totals for c in clock)]
    last = sheet.rows[-1].cells
    if all(is_missing(last[column]) for column in clock[-1:]) and _is_sum(sheet):
        dropped.append(len(sheet.rows) - 1)
    if not dropped or len(set(dropped)) == len(sheet.rows):
        return sheet
    more = f" So are {len(dropped) - 1} more totals." * (len(dropped) > 1)
    sheet.note(left_out(sheet.rows[dropped[0]], sheet.delimiter) + more)
    return sheet.part(sorted(set(range(len(sheet.rows))) - set(dropped)))


def _is_sum(sheet: Sheet) -> bool:
    """Whether the last row says so, or holds the sum of some column."""
    for column, cell in enumerate(sheet.rows[-1].cells):
        for mark, total in number_readings(cell).items():
            above = sum(number_readings(each).get(mark, 0.0) for each in sheet.cells(column)[:-1])
            if total and abs(above - total) <= 1e-3 * abs(total):
                return True
    return any(map(is_summary, sheet.rows[-1].cells))


def _as_date(start: Any) -> datetime | None:
    found = set(date_readings(as_cell(start)).values())
    return found.pop() if len(found) == 1 else None


def _origin(start: Any, times: Times) -> Any:
    text, has_dates = as_text(as_cell(start)), isinstance(times.stamps[0], datetime)
    found = times.like(text) or (_as_date(start) if has_dates else number_readings(as_cell(start)).get("."))
    if found is not None:
        return found
    needed = "dates, so the start must be one, written as in 2024-01-31"
    needed = needed if has_dates else "numbers, so the start must be a number"
    raise InputError(f"The column {excerpt(times.name)} holds {needed}, not '{excerpt(str(start))}'.")


def _series(
    sheet: Sheet,
    source: Source,
    clock: Sequence[int],
    values: Collection[int],
    t: np.ndarray,
    is_signed: bool,
) -> Measured:
    rows = source.rows(sheet)
    part, t = sheet.part(rows), t[rows]
    parting, combine = groups.grouping_columns(part, clock, values), sheet.given.combine
    unclear = [column for column in parting if not headers.names_replicates(sheet.header[column])]
    if unclear and not combine:
        raise _several_series(part, unclear)
    found = Measured(source.name(sheet), part, t, measured(part, source.column, is_signed))
    if combine == "sum":
        return _summed(found, parting)
    if len(set(t)) < len(t):
        by = f", which differ in {part.title(parting[0])}," if parting else ""
        sheet.note(
            f"Rows of one time{by} are taken as replicates.{sheet.offer('--combine sum', 'To add them up')}"
        )
    return found


def _several_series(sheet: Sheet, columns: list[int]) -> InputError:
    column = columns[0]
    example = f"--where '{sheet.title(column)}={excerpt(next(filter(None, sheet.texts(column)), ''))}'"
    others = f" They also differ in {', '.join(map(sheet.title, columns[1:5]))}." * (len(columns) > 1)
    return InputError(
        f"The rows belong to several series: {sheet.title(column)} has {groups.listed(sheet, column)}."
        f"{others} Keep the rows of one.{sheet.offer(example)}"
        + sheet.offer("--combine sum or --combine replicates", "To use them all")
    )


def _summed(found: Measured, parting: Sequence[int]) -> Measured:
    sheet = found.sheet
    for column in parting:
        for row, text in enumerate(sheet.texts(column)):
            if is_summary(text) or text.lower() in ("all", "world", "all ages", "both", "both sexes"):
                raise sheet.refusal(
                    row, column, "A sum would count its rows twice. Choose rows with --where."
                )
    by_time = groups.rows_by(found.t.tolist())
    firsts, sizes = [rows[0] for rows in by_time], np.array(list(map(len, by_time)))
    sums = np.array([sum(found.values[rows].tolist()) for rows in by_time])
    over = f" over {sheet.title(parting[0])}" if parting else ""
    sheet.note(f"Rows of one time are added up{over}. A gap in any of them is a gap in the sum.")
    if sizes.min() < sizes.max():
        sheet.note(f"The sums are of {sizes.min()} to {sizes.max()} rows. A row that is absent counts as 0.")
    return Measured(found.name, sheet.part(firsts), found.t[firsts], sums)
