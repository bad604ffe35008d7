"""Times made of two parts. 2021-01 is a week, a month or a season, and Jan-21 is a day or a month."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import numpy as np

from jaxeco.formats.tables.columns import Sheet
from jaxeco.formats.tables.date_columns import LEAP_YEAR, Runs
from jaxeco.formats.tables.dates import folded, full_year, month_and_number
from jaxeco.formats.tables.headers import time_kind

Pairs = list[tuple[int, int]]
_YEAR = r"(?P<year>1[6-9]\d\d|2[01]\d\d)"
_YEAR_FIRST = re.compile(rf"{_YEAR}(?P<mark>[-/._ ]|-?s|(?=\d\d$))(?P<count>\d\d?|(?<=[-/])\d{{4}})")
_YEAR_LAST = re.compile(rf"(?P<count>\d\d?)(?P<mark>[-/._ ]){_YEAR}")
_PAIR = re.compile(r"(\d\d?)([-/.])(\d\d?)\.?")
_AS_NUMBERS = "--time-format number"


def _texts(sheet: Sheet, column: int) -> list[str]:
    """A spreadsheet that takes 30.09 and 01.10 for numbers saves the second as 1.1."""
    texts = list(map(folded, sheet.texts(column)))
    is_padded = any(re.fullmatch(r"\d+\.0\d", text) for text in texts)
    return [text + "0" * bool(is_padded and re.fullmatch(r"\d+\.\d", text)) for text in texts]


def year_and_number(sheet: Sheet, column: int) -> tuple[str, Pairs] | None:
    """The unit, and each row's year and number in it."""
    texts, kind = _texts(sheet, column), time_kind(sheet.header[column], loosely=True)
    if seasons := _short_seasons(texts, kind):
        return "season", seasons
    matches = [_YEAR_FIRST.fullmatch(text) or _YEAR_LAST.fullmatch(text) for text in texts]
    found = [match for match in matches if match]
    is_number = bool(found) and found[0]["mark"] in (".", "")
    if len(found) < len(texts):
        if 2 * len(found) > len(texts) and not is_number:
            raise sheet.refusal(matches.index(None), column, f"Write it as the others are: '{found[0][0]}'.")
        return None
    pairs = [(int(match["year"]), int(match["count"])) for match in found]
    counts = sorted({count for _, count in pairs})
    is_seasons = not is_number and all(count in (year + 1, (year + 1) % 100) for year, count in pairs)
    if is_seasons and (len(counts) > 1 or kind == "year"):
        return "season", pairs
    if kind in ("week", "month", "quarter") and (not is_number or counts[0] > 0):
        return kind, pairs
    if is_number and not (counts[0] > 0 and counts[-1] <= 53 and (kind == "date" or 1 in np.diff(counts))):
        return None
    if is_number and kind != "date" and all(len(match["count"]) == 1 for match in found):
        return None
    has_new_year = any((year + 1, 1) in pairs for year, count in set(pairs) if count == 12)
    may_be_months = not is_number and counts[-1] <= 12 and "s" not in found[0]["mark"]
    if may_be_months and (has_new_year or found[0]["mark"] == "-" or kind == "date"):
        return "month", pairs
    if not is_number and 12 < counts[-1] <= 53 and kind != "year":
        return "week", pairs
    patterns = [
        found[0]["mark"].join(p if found[0].re is _YEAR_FIRST else p[::-1])
        for p in (("%Y", "%m"), ("%G", "%V"))
    ]
    offer = sheet.offer(f"--time-format '{patterns[0]}' or '{patterns[1]}'" + " or number" * is_number)
    cause = f"It could be a year with a month or with a week{', run together' * is_number}."
    raise sheet.refusal(0, column, f"{cause} Name the column month or week.{offer}")


def _short_seasons(texts: list[str], kind: str | None) -> Pairs:
    """Such as 98/99. Up to 12/13 they could be dates, unless the title says otherwise."""
    found = [re.fullmatch(r"(\d\d)[-/](\d\d)", text) for text in texts]
    years = [full_year(each[1]) for each in found if each and (int(each[1]) + 1) % 100 == int(each[2])]
    is_clear = len(years) == len(texts) and (kind == "year" or any(year % 100 > 12 for year in years))
    return [(year, year + 1) for year in years] if is_clear else []


class PartialDates(NamedTuple):
    pairs: Pairs
    """Year and month if they `are_months`, and otherwise day and month."""
    are_months: bool
    like: Callable[[str], datetime | None]


def days_and_months(sheet: Sheet, column: int, runs: Runs) -> PartialDates | None:
    """Of a column such as 22-Jan, Jan-21, 22.01 or 1/22. None if it holds something else."""
    texts, kind = _texts(sheet, column), time_kind(sheet.header[column], loosely=True)
    if month_and_number(texts[0]):
        split: Callable[[str], tuple[int, str] | None] | None = month_and_number
    else:
        split = _numeric_order(sheet, column, texts, kind) if _PAIR.fullmatch(texts[0]) else None
    if split is None:
        return None
    parts = list(map(split, texts))
    for row in (row for row, part in enumerate(parts) if not part or not part[1]):
        raise sheet.refusal(row, column, "Write all the dates alike, best as in 2024-01-31.")
    months, numbers = zip(*filter(None, parts), strict=True)

    def like(text: str) -> datetime | None:
        part = split(folded(text))
        return _day(*part) if part else None

    if _are_years(sheet, column, months, numbers, runs, kind):
        return PartialDates(list(zip(map(full_year, numbers), months, strict=True)), True, like)
    for row in (row for row, text in enumerate(texts) if not like(text)):
        raise sheet.refusal(row, column, "The month has no such day. Write the dates as in 2024-01-31.")
    return PartialDates(list(zip(map(int, numbers), months, strict=True)), False, like)


def _day(month: int, number: str) -> datetime | None:
    with suppress(ValueError):
        return datetime(LEAP_YEAR, month, int(number))
    return None


def _day_first(text: str) -> tuple[int, str] | None:
    found = _PAIR.fullmatch(text)
    return (int(found[3]), found[1]) if found and 1 <= int(found[3]) <= 12 else None


def _month_first(text: str) -> tuple[int, str] | None:
    found = _PAIR.fullmatch(text)
    return (int(found[1]), found[3]) if found and 1 <= int(found[1]) <= 12 else None


def _numeric_order(
    sheet: Sheet, column: int, texts: list[str], kind: str | None
) -> Callable[[str], tuple[int, str] | None] | None:
    orders = [order for order in (_day_first, _month_first) if all(map(order, texts))]
    mark = next(sign for sign in texts[0] if sign in "-/.")
    if mark == "." and not all(text.endswith(".") for text in texts):
        if not _has_points_of_dates(sheet, column, texts, kind):
            return None
        # 08.30 may be a time of day.
        orders = [order for order in orders if order is _day_first or kind in ("date", "month")]
    if len(orders) == 1 and kind not in ("week", "year"):
        return orders[0]
    if orders and mark == "." and kind != "month":
        return _day_first
    offer = sheet.offer(f"--time-format with a pattern such as %d{mark}%m, %m{mark}%d or %m{mark}%y")
    mend = "It is not clear which part is the day, the month or the year. Write dates as in 2024-01-31."
    raise sheet.refusal(0, column, mend + offer)


def _has_points_of_dates(sheet: Sheet, column: int, texts: list[str], kind: str | None) -> bool:
    """Whether the likes of 22.01 are dates, and not decimals."""
    if any(re.match(r"0\d", text) for text in texts):
        return True
    is_days = all((part := _day_first(text)) and _day(*part) for text in texts)
    is_padded = all(re.fullmatch(r"\d+\.\d\d", text) for text in texts)
    if kind == "date":
        return is_days or (is_padded and all(map(_month_first, texts)))
    if kind == "month" and is_padded and all(map(_month_first, texts)):
        years = {int(text[-2:]) for text in texts}
        return max(years) - min(years) < len(years) and years not in ({0}, {50})
    if is_days and is_padded:
        mend = "It could be a day and month, or a decimal. Write dates as in 2024-01-31."
        raise sheet.refusal(0, column, mend + sheet.offer("--time-format %d.%m or number"))
    return False


def _are_years(
    sheet: Sheet, column: int, months: tuple[int, ...], numbers: tuple[str, ...], runs: Runs, kind: str | None
) -> bool:
    """Whether the numbers beside the months are years, and not days."""
    values = np.array(list(map(int, numbers)))
    if any(len(number) == 1 for number in numbers):
        return False
    if values.min() == 0 or values.max() > 31 or kind in ("month", "year"):
        return True
    if len(set(months)) == 1:
        if kind in ("date", "day") or sheet.texts(column)[0][0].isdigit():
            return False
        offer = sheet.offer("--time-format %b-%d or %b-%y")
        raise sheet.refusal(0, column, f"Its number could be a day or a year. Write 2024-01-31.{offer}")
    # As years, the numbers change only when the months start again.
    counted = 12 * values + months
    steps = np.concatenate([np.diff(counted[run]) for run in runs])
    return bool(abs(steps).max(initial=0) < 12 and ((steps >= 0).all() or (steps <= 0).all()))
