"""Columns of full dates, of weeks with their years, and of dates without a year."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from jaxeco.formats.tables.cells import as_text
from jaxeco.formats.tables.columns import Sheet
from jaxeco.formats.tables.dates import date_readings
from jaxeco.formats.tables.headers import words_of

Runs = Sequence[Sequence[int]]
"""The rows of each series, in the order of the file."""
LEAP_YEAR = 2000
_LONGEST_SHORT_SPAN = timedelta(days=60 * 365)


def full_dates(sheet: Sheet, column: int, quietly: bool = False) -> list[datetime]:
    """The order of day, month and year is the one that makes sense of every row."""
    readings = list(map(date_readings, sheet.cells(column)))
    for row in (row for row, found in enumerate(readings) if not found):
        offer = sheet.offer("--time-format with a pattern such as %d/%m/%Y")
        raise sheet.refusal(row, column, f"Write a date, such as 2024-01-31.{offer}")
    orders = _orders(sheet, column, readings)
    dates = [found[orders[0]] for found in readings]
    for other in orders[1:]:
        for row in (row for row, found in enumerate(readings) if found[other] != dates[row]):
            mark = next(sign for sign in sheet.texts(column)[row] if sign in "-/.")
            year = "%y" if _has_short_year(sheet.texts(column)[row]) else "%Y"
            patterns = {"day": ["%d", "%m", year], "month": ["%m", "%d", year], "year": [year, "%m", "%d"]}
            offer = sheet.offer("--time-format " + " or ".join(mark.join(patterns[o]) for o in orders))
            cause = f"The {' or the '.join(orders)} could come first."
            raise sheet.refusal(row, column, f"{cause} Write the dates as in 2024-01-31.{offer}")
    first = sheet.texts(column)[0]
    if _has_short_year(first) and max(dates) - min(dates) > _LONGEST_SHORT_SPAN:
        raise sheet.refusal(0, column, "The centuries are not clear. Write the years with four digits.")
    if not quietly and (len(set(readings[0].values())) > 1 or _has_short_year(first)):
        sheet.note(f"In {sheet.title(column)}, '{first}' is read as {as_text(dates[0])}.")
    return dates


def _has_short_year(text: str) -> bool:
    return not any(text[at : at + 4].isdigit() for at in range(len(text) - 3))


def _orders(sheet: Sheet, column: int, readings: list[dict[str, datetime]]) -> list[str]:
    orders = ["day", "month", "year"]
    for row, found in enumerate(readings):
        if not (orders := [order for order in orders if order in found]):
            mend = "The rows above have day and month in another order. Write the dates as in 2024-01-31."
            raise sheet.refusal(row, column, mend)
    if sheet.whole:
        for found in filter(None, map(date_readings, set(sheet.whole.cells(column)))):
            orders = [order for order in orders if order in found] or orders
    # Only the day comes first between points.
    if "day" in orders and all(text.count(".") > 1 for text in sheet.texts(column)):
        orders = [order for order in orders if order != "month"]
    # The year comes first so rarely that it is a rival only where it brings the dates much closer.
    spans = {o: max(f[o] for f in readings) - min(f[o] for f in readings) for o in orders}
    return [o for o in orders if o != "year" or all(3 * spans[o] < spans[p] for p in orders if p != o)]


def week_start(year: int, week: int, calendar: str) -> datetime | None:
    """Week 1 holds 4 January. ISO 8601 begins a week on Monday, and the CDC's MMWR on Sunday."""

    def first(year: int) -> datetime:
        fourth = datetime(year, 1, 4)
        return fourth - timedelta((fourth.weekday() + (calendar == "MMWR")) % 7)

    if not (1 < year < 9998 and 1 <= week <= 53):
        return None
    start = first(year) + timedelta(weeks=week - 1)
    return start if start < first(year + 1) else None


def week_dates(sheet: Sheet, column: int, weeks: Sequence[tuple[int, int]]) -> tuple[list[datetime], str]:
    """The first days of (year, week), in the calendar that has them all and leaves the fewest gaps."""
    for row, (one, other) in enumerate(pairwise(weeks), 1):
        is_next = (
            row + 1 < len(weeks) and weeks[row + 1] == (other[0], 2) and one[1] >= 52 and other == (one[0], 1)
        )
        if is_next and (one[0], 1) not in weeks[:row]:
            mend = f"It follows week {one[1]} of the same year. Give each week the year that it belongs to."
            raise sheet.refusal(row, column, mend)
    is_american = not {"mmwr", "cdc"}.isdisjoint(words_of(sheet.header[column]))
    found = {
        calendar: {week: week_start(*week, calendar) for week in set(weeks)}
        for calendar in (("MMWR", "ISO") if is_american else ("ISO", "MMWR"))
    }
    whole = {
        name: [day for day in days.values() if day] for name, days in found.items() if all(days.values())
    }
    if not whole:
        row = next(row for row, week in enumerate(weeks) if not found["ISO"][week])
        raise sheet.refusal(
            row, column, f"The year {weeks[row][0]} has no such week. Mend it, or give dates."
        )
    is_iso = "w" in sheet.texts(column)[0].lower() and not is_american and "ISO" in whole
    calendar = "ISO" if is_iso else min(whole, key=lambda name: _kinds_of_steps(whole[name]))
    return [day for week in weeks if (day := found[calendar][week])], calendar


def _kinds_of_steps(dates: Iterable[datetime]) -> int:
    """A wrong calendar makes even steps uneven."""
    return len({later - earlier for earlier, later in pairwise(sorted(set(dates)))})


def cycles(positions: Sequence[float], runs: Runs, period: float) -> np.ndarray:
    """How often each row's series has started again, in a file that runs forwards or backwards."""
    values, counts = np.array(positions, float), np.zeros(len(positions), int)
    for run in runs:
        steps = np.diff(values[run])
        way = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
        counts[run] = np.append(0, np.cumsum(way * steps < 0)) * way
    if counts.any():
        # A series may begin after New Year and another before it.
        for run in runs:
            counts[run] += round((values[runs[0][0]] - values[run[0]]) / period)
    return counts - counts.min()


def with_years(
    sheet: Sheet, column: int, days: Sequence[datetime], runs: Runs, start: datetime | None
) -> list[datetime]:
    """Dates of the `LEAP_YEAR` move to the years that the order of rows implies, near `start`."""
    later = cycles([(day - datetime(LEAP_YEAR, 1, 1)) / timedelta(1) for day in days], runs, 366)

    def from_year(year: int) -> list[datetime]:
        try:
            return [day.replace(year + int(count)) for day, count in zip(days, later, strict=True)]
        except ValueError:
            return []

    years = range(start.year - 1, start.year + 2) if start else range(LEAP_YEAR + 1, LEAP_YEAR + 5)

    def distance(dates: list[datetime]) -> int:
        return abs(min(dates) - start).days if start else _kinds_of_steps(dates)

    dates = min(filter(None, map(from_year, years)), key=distance, default=[])
    if not dates or (start and distance(dates) > 366):
        raise sheet.refusal(0, column, "No years fit these days and months. Write dates as in 2024-01-31.")
    for run in runs:
        for one, other in pairwise(run):
            if later[one] != later[other] and abs(dates[other] - dates[one]).days > 270:
                mend = "It has no year, and is out of order. Sort the rows, or write dates as in 2024-01-31."
                raise sheet.refusal(other, column, mend)
    return dates
