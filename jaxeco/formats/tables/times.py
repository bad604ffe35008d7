"""The times of a table, as numbers or as dates. A form that has several readings is decided by its column."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

from jaxeco.errors import InputError, excerpt
from jaxeco.formats.tables import dates
from jaxeco.formats.tables.cells import as_text, in_utc, number_readings
from jaxeco.formats.tables.columns import Row, Sheet
from jaxeco.formats.tables.date_columns import LEAP_YEAR, Runs, full_dates, week_dates, week_start, with_years
from jaxeco.formats.tables.headers import time_kind
from jaxeco.formats.tables.options import PLAIN_NUMBERS
from jaxeco.formats.tables.partial_dates import days_and_months, year_and_number
from jaxeco.formats.tables.running_numbers import running_on

_MONTHS_IN = {"month": 1, "quarter": 3}


class Times(NamedTuple):
    """A number or a date for each row. Numbers count in the units that `name` gives."""

    name: str
    stamps: list[Any]
    like: Callable[[str], Any] = lambda _: None
    """Reads one more time that is written as the column is, or gives None."""
    has_years: bool = True


def read_times(sheet: Sheet, columns: Sequence[int], runs: Runs, start: datetime | None = None) -> Times:
    """`start` gives a year to dates that have none."""
    for column in columns:
        for row in (row for row, cell in enumerate(sheet.cells(column)) if cell == ""):
            raise sheet.refusal(row, column, "Give each row its time, or remove the row.")
    pattern = sheet.given.time_format
    if pattern == PLAIN_NUMBERS and len(columns) == 1:
        return Times(sheet.header[columns[0]], sheet.numbers(columns[0]).tolist())
    if pattern and pattern != PLAIN_NUMBERS:
        return _by_pattern(_joined(sheet, columns, " "), pattern, runs, start)
    if len(columns) > 1:
        return _from_parts(sheet, columns, runs, start)
    return _from_column(sheet, columns[0], runs, start)


def _joined(sheet: Sheet, columns: Sequence[int], between: str) -> Sheet:
    texts = map(between.join, zip(*map(sheet.texts, columns), strict=True))
    return _one_column(sheet, " and ".join(sheet.header[column] for column in columns), list(texts))


def _one_column(sheet: Sheet, name: str, texts: Sequence[str]) -> Sheet:
    rows = [Row(row.line, [text]) for row, text in zip(sheet.rows, texts, strict=True)]
    return replace(sheet, header=[name], rows=rows, whole=None)


def _tell(sheet: Sheet, column: int, reading: str) -> None:
    other = sheet.offer("--time-format", "If that is wrong")
    sheet.note(f"In {sheet.title(column)}, '{excerpt(sheet.texts(column)[0])}' is read as {reading}.{other}")


def _from_column(sheet: Sheet, column: int, runs: Runs, start: datetime | None) -> Times:
    name, texts = sheet.header[column], list(map(dates.folded, sheet.texts(column)))
    if dates.numbered_period(texts[0]):
        return _from_periods(sheet, column, texts, runs)
    if found := year_and_number(sheet, column):
        return _in_years(sheet, column, *found)
    if all(re.fullmatch(r"(1[89]|20)\d\d[01]\d[0-3]\d", text) for text in texts):
        found_dates = full_dates(_one_column(sheet, name, [f"{t[:4]}-{t[4:6]}-{t[6:]}" for t in texts]), 0)
        _tell(sheet, column, as_text(found_dates[0]))
        return Times(name, found_dates, lambda text: _parsed(text, "%Y%m%d"))
    if any(map(dates.date_readings, sheet.cells(column)[:20])):
        return Times(name, full_dates(sheet, column))
    if all((month := dates.month_and_number(text)) and not month[1] for text in texts):
        months = _one_column(sheet, "month", [str(_month(text)) for text in texts])
        _tell(sheet, column, f"month {_month(texts[0])}, so time counts in months")
        return Times("month", running_on(months, 0, runs), _month)
    if partial := days_and_months(sheet, column, runs):
        if partial.are_months:
            return _in_years(sheet, column, "month", partial.pairs)
        days = [datetime(LEAP_YEAR, month, day) for day, month in partial.pairs]
        return _without_years(sheet, column, days, runs, start, partial.like)
    if not number_readings(sheet.rows[0].cells[column]):
        offer = sheet.offer("--time-format with a pattern such as %d/%m/%Y")
        raise sheet.refusal(0, column, f"Write a plain number, or a date such as 2024-01-31.{offer}")
    return Times(name, running_on(sheet, column, runs))


def _month(text: str) -> int | None:
    found = dates.month_and_number(dates.folded(text))
    return found[0] if found and not found[1] else None


def _from_periods(sheet: Sheet, column: int, texts: list[str], runs: Runs) -> Times:
    """Such as 2020-W47, or Day 3."""
    periods = [found for found in map(dates.numbered_period, texts) if found]
    unit, _, year = periods[0]
    for row, found in enumerate(map(dates.numbered_period, texts)):
        if not found or found[0] != unit or (found[2] is None) != (year is None):
            raise sheet.refusal(row, column, f"Write it as the first time is: '{excerpt(texts[0])}'.")
    if year is not None:
        return _in_years(sheet, column, unit, [(year or 0, count) for _, count, year in periods])
    _tell(sheet, column, f"{unit} {periods[0][1]}")
    return Times(unit, running_on(_one_column(sheet, unit, [str(each[1]) for each in periods]), 0, runs))


def _in_years(sheet: Sheet, column: int, unit: str, pairs: Sequence[tuple[int, int]]) -> Times:
    """From a year and the number of a week, month, quarter or day in it. Seasons count in years."""
    name, calendar = sheet.header[column], ""
    if unit == "season":
        _tell(sheet, column, f"the season that begins in {pairs[0][0]}, so time counts in years")
        return Times("year", [float(year) for year, _ in pairs], _first_year)
    if unit == "week":
        found, calendar = week_dates(sheet, column, pairs)
    else:
        days = [_first_day(unit, *pair) for pair in pairs]
        for row in (row for row, day in enumerate(days) if not day):
            raise sheet.refusal(row, column, f"A year has no such {unit}. Mend it, or write dates.")
        found = list(filter(None, days))
    _tell(
        sheet,
        column,
        f"the {calendar} {unit} from {as_text(found[0])}, so time counts in days".replace("  ", " "),
    )

    def like(text: str) -> datetime | None:
        numbers = sorted(map(int, re.findall(r"^\d{4}|\d{1,4}", text)), reverse=True)
        if len(numbers) != 2 or numbers[0] < 1000:
            return None
        return week_start(*numbers, calendar) if calendar else _first_day(unit, *numbers)  # type: ignore[call-arg, arg-type]

    return Times(name, found, like)


def _first_year(text: str) -> float | None:
    return float(text[:4]) if re.fullmatch(r"\d{4}[-/]\d+", text) else None


def _first_day(unit: str, year: int, count: int) -> datetime | None:
    if not 1 < year < 9998 or not 1 <= count <= 366:
        return None
    if unit == "day":
        return day if (day := datetime(year, 1, 1) + timedelta(count - 1)).year == year else None
    month = (count - 1) * _MONTHS_IN[unit] + 1 if unit in _MONTHS_IN else 13
    return datetime(year, month, 1) if month <= 12 else None


def _without_years(
    sheet: Sheet,
    column: int,
    days: list[datetime],
    runs: Runs,
    start: datetime | None,
    like: Callable[[str], Any],
) -> Times:
    found = with_years(sheet, column, days, runs, start)
    first, last = min(found), max(found)
    februaries = [year for year in range(first.year, last.year + 1) if first < datetime(year, 3, 1) <= last]
    lengths = " and ".join(str((datetime(year, 3, 1) - timedelta(1)).day) for year in februaries[:4])
    leap = f", and February to have {lengths} days" * bool(februaries)
    year = f" {found[0].year}" if start else ""
    _tell(sheet, column, f"{found[0].day} {found[0]:%B}{year}. The rows are taken to be in order{leap}")

    def near_first(text: str) -> datetime | None:
        if not (day := like(text)):
            return None
        each = (_parsed(f"{first.year + shift}-{day:%m-%d}", "%Y-%m-%d") for shift in (-1, 0, 1))
        return min(filter(None, each), key=lambda moment: abs(moment - first), default=None)

    return Times(sheet.header[column], found, near_first, has_years=start is not None)


def _parsed(text: str, pattern: str) -> datetime | None:
    """`strptime` needs a weekday with a week, and knows no 29 February without a year."""
    if "%V" in pattern:
        pattern = pattern.replace("%Y", "%G")
    if re.search("%[VUW]", pattern) and not re.search("%[uwaA]", pattern):
        text, pattern = f"{text} {int('%U' not in pattern)}", f"{pattern} %w"
    if not re.search("%[YyG]", pattern):
        text, pattern = f"{text} {LEAP_YEAR}", f"{pattern} %Y"
    try:
        moment = in_utc(datetime.strptime(text, pattern))
        return moment.replace(dates.full_year(f"{moment:%y}")) if "%y" in pattern else moment
    except (ValueError, OverflowError, re.error):
        return None


def _by_pattern(sheet: Sheet, pattern: str, runs: Runs, start: datetime | None) -> Times:
    known = {text: _parsed(text, pattern) for text in set(sheet.texts(0))}
    found = [moment for text in sheet.texts(0) if (moment := known[text])]
    for row in (row for row, text in enumerate(sheet.texts(0)) if not known[text]):
        raise sheet.refusal(row, 0, f"It does not fit the time format '{excerpt(pattern)}'. Mend either.")
    if re.search("%[YyG]", pattern):
        return Times(sheet.header[0], found, lambda text: _parsed(text, pattern))
    return _without_years(sheet, 0, found, runs, start, lambda text: _parsed(text, pattern))


def _from_parts(sheet: Sheet, columns: Sequence[int], runs: Runs, start: datetime | None) -> Times:
    kinds = [time_kind(sheet.header[column], loosely=True) for column in columns]
    if kinds[-1] is None and (named := dates.month_and_number(dates.folded(sheet.texts(columns[-1])[0]))):
        kinds[-1] = "date" if named[1] else "month"
    if kinds[-1] in ("hour", "time") or dates.time_of_day(dates.folded(sheet.texts(columns[-1])[0])):
        return _with_time_of_day(sheet, read_times(sheet, columns[:-1], runs, start), columns[-1])
    parts, shown = dict(zip(kinds, columns, strict=True)), _joined(sheet, columns, " ")
    if len(parts) == len(columns) and parts.keys() - {"year"} == {"month", "day"}:
        year = _whole(sheet, parts["year"]) if "year" in parts else [LEAP_YEAR] * len(sheet.rows)
        texts = map("{:04}-{}-{}".format, year, _whole(sheet, parts["month"]), _whole(sheet, parts["day"]))
        found = full_dates(_one_column(sheet, shown.header[0], list(texts)), 0)
        if "year" not in parts:
            return _without_years(shown, 0, found, runs, start, lambda _: None)
        _tell(shown, 0, as_text(found[0]))
        return Times(shown.header[0], found)
    if (
        len(columns) != 2
        or "year" not in parts
        or not (unit := next((k for k in kinds if k != "year"), None))
    ):
        mend = sheet.offer("--time-format with a pattern such as '%Y %m'")
        raise InputError(f"{shown.title(0)} do not make a date. Name them year, and month or week.{mend}")
    if unit in ("date", "day") and (partial := days_and_months(sheet, parts[unit], runs)):
        pairs = zip(_whole(sheet, parts["year"]), partial.pairs, strict=True)
        written = [f"{year:04}-{month}-{day}" for year, (day, month) in pairs]
        return Times(shown.header[0], full_dates(_one_column(sheet, shown.header[0], written), 0))
    if year_and_number(sheet, parts[unit]) or unit == "date":
        return _from_column(sheet, parts[unit], runs, start)
    counts = _whole(sheet, parts[unit])
    return _in_years(
        shown, 0, unit, list(zip(_years(sheet, parts["year"], counts, runs), counts, strict=True))
    )


def _whole(sheet: Sheet, column: int) -> list[int]:
    """The numbers of a part of a date, which may be written as Jan or W47."""
    found, is_year = [], time_kind(sheet.header[column]) == "year"
    for row, text in enumerate(map(dates.folded, sheet.texts(column))):
        period = dates.numbered_period(text)
        value = number_readings(text).get(".", -1)
        count = (
            int(value) if 0 <= value < 10_000 and value % 1 == 0 else period[1] if period else _month(text)
        )
        if count is None:
            raise sheet.refusal(row, column, "Write a whole number.")
        found.append(dates.full_year(text) if is_year and re.fullmatch(r"\d\d", text) else count)
    return found


def _years(sheet: Sheet, column: int, counts: list[int], runs: Runs) -> list[int]:
    """In the season 2020/21, the weeks after the fall from 53 to 1 are of the second year."""
    seasons = [_first_year(text) for text in sheet.texts(column)]
    if not all(seasons):
        return _whole(sheet, column)
    years = [int(season or 0) for season in seasons]
    falls = [
        (a, b) for run in runs for a, b in pairwise(run) if years[a] == years[b] and counts[b] < counts[a]
    ]
    if not falls or len(falls) > len(runs) * len(set(years)):
        raise sheet.refusal(
            0, column, "It is not clear which rows are of its second year. Give each its year."
        )
    opening = min(
        counts[row]
        for run in runs
        for row in [run[0], *(b for a, b in pairwise(run) if years[a] != years[b])]
    )
    if opening <= max(counts[b] for _, b in falls) or 3 * opening < max(counts):
        raise sheet.refusal(0, column, "It is not clear where a season begins. Give each row its year.")
    return [year + (count < opening) for year, count in zip(years, counts, strict=True)]


def _with_time_of_day(sheet: Sheet, days: Times, column: int) -> Times:
    stamps = []
    for row, (day, text) in enumerate(zip(days.stamps, sheet.texts(column), strict=True)):
        clock = dates.time_of_day(dates.folded(text)) or (number_readings(text).get(".", -1), 0, 0)
        if not isinstance(day, datetime) or not 0 <= clock[0] <= 24 or day.year > 9998:
            raise sheet.refusal(row, column, "Write a time of day, such as 14:30, beside a date.")
        stamps.append(day + timedelta(hours=clock[0], minutes=clock[1], seconds=clock[2]))
    sheet.note(f"The times of day are those of {sheet.title(column)}. Time counts in days.")
    return days._replace(stamps=stamps)
