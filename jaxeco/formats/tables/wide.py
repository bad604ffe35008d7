"""Tables whose times run along a row, as in the files of Johns Hopkins University and the World Bank."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from jaxeco.errors import InputError, excerpt
from jaxeco.formats.tables.cells import number_readings
from jaxeco.formats.tables.columns import Row, Sheet
from jaxeco.formats.tables.dates import (
    date_readings,
    folded,
    is_time_label,
    is_value,
    month_and_number,
    numbered_period,
)
from jaxeco.formats.tables.headers import time_kind

VALUE = "value"
"""The name that the numbers get."""
FEWEST_TIMES, MOST_VALUES = 3, 1_000_000


def time_span(header: Sequence[str]) -> range | None:
    """The columns that are titled by times. Titles stand before them, and at most a few after."""
    stop = next((at + 1 for at in reversed(range(len(header))) if _is_time(header[at])), 0)
    start = next((at + 1 for at in reversed(range(stop)) if not _is_time(header[at])), 0)
    titles = [_as_written(title) for title in header[start:stop]]
    # Without titles before them, numbers are a row of values.
    is_bare = start == 0 and not all(map(date_readings, titles))
    if is_bare or len(titles) < FEWEST_TIMES or any(map(is_value, header[:start])):
        return None
    return range(start, stop) if sum(map(bool, header[stop:])) <= 3 and _are_times(titles) else None


def _as_written(title: str) -> str:
    """R turns the title 1/22/20 into X1.22.20, and the World Bank writes 1990 [YR1990]."""
    if found := re.fullmatch(r"X(\d{4}|\d+\.\d+\.\d+)|(\d{4}) \[YR\d{4}\]", title):
        return (found[1] or found[2]).replace(".", "/")
    return title


def _is_time(title: str) -> bool:
    return is_value(title := _as_written(title)) or is_time_label(title)


def _are_times(titles: list[str]) -> bool:
    if all(numbers := [number_readings(title) for title in titles]):
        steps = [min(b.values()) - min(a.values()) for a, b in pairwise(numbers)]
        # Weeks may start again, and so may days written as 31.01.
        return min(sum(step <= 0 for step in steps), sum(step >= 0 for step in steps)) <= len(steps) // 6
    # Ages such as 5-9 look like dates, and states such as M1 like months.
    is_ages = all(re.fullmatch(r"\d\d?-\d\d?", title) for title in titles)
    is_states = all(re.fullmatch(r"[A-Za-z]_?\d", title) for title in titles)
    return not (is_ages or is_states or any(numbers))


def is_wide(sheet: Sheet) -> bool:
    """Numbers may also title groups, such as ages. The times then stand in a column."""
    if not (span := time_span(sheet.header)):
        return False
    has_dates = bool(date_readings(sheet.header[span[0]]))
    return (
        has_dates
        or _year_column(sheet, span) is not None
        or not any(
            all(is_value(cell) or is_time_label(cell) for cell in sheet.cells(column)[:20])
            and (time_kind(sheet.header[column]) or date_readings(sheet.rows[0].cells[column]))
            for column in range(span.start)
        )
    )


def _year_column(sheet: Sheet, span: range) -> int | None:
    """Of a table with a row for each year and a column for each month."""
    months = [month_and_number(folded(sheet.header[column])) for column in span]
    years = (column for column in range(span.start) if time_kind(sheet.header[column]) == "year")
    return next(years, None) if all(month and not month[1] for month in months) else None


def melted(sheet: Sheet) -> Sheet:
    """With a row for each value: its labels, then its time, then the value."""
    span = time_span(sheet.header)
    assert span
    if len(span) * len(sheet.rows) > MOST_VALUES:
        mend = sheet.offer("--where COLUMN=VALUE")
        raise InputError(
            f"The table has over {MOST_VALUES:,} values. Keep only the rows that are needed.{mend}"
        )
    times = [_as_written(sheet.header[column]) for column in span]
    unit = next((title for title in sheet.header[: span.start] if time_kind(title)), None)
    # Numbers such as a latitude describe a row, and do not name it.
    kept = [c for c in range(span.start) if not all(map(is_value, filter(None, sheet.cells(c))))]
    year = _year_column(sheet, span)
    kept = [column for column in kept or range(span.start) if column != year]
    is_years = all(re.fullmatch(r"(1[6-9]|20)\d\d", time) for time in times)
    period = numbered_period(folded(times[0]))
    clock = unit or ("year" if is_years else period[0] if period else "time")
    clock = clock if year is None else "month"
    labels = ["series" if sheet.header[c] in (unit, "") else sheet.header[c] for c in kept]
    years = [""] * len(sheet.rows) if year is None else [f" {text}" for text in sheet.texts(year)]
    rows = [
        Row(row.line, [*(row.cells[c] for c in kept), time + of_year, row.cells[column]])
        for row, of_year in zip(sheet.rows, years, strict=True)
        for time, column in zip(times, span, strict=True)
    ]
    sheet.note(f"The times run along the header, from '{excerpt(times[0])}' to '{excerpt(times[-1])}'.")
    return replace(sheet, header=[*labels, clock, VALUE], rows=rows, whole=None)
