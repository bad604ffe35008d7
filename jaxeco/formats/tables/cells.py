"""What one cell of a table may mean. Where it has two readings, its column decides."""

import math
import re
import unicodedata
from datetime import UTC, date, datetime
from typing import Any

Cell = str | float | datetime
"""Text, or a value that a workbook or a data frame has already read."""

_MISSING = frozenset(["", "na", "n/a", "n.a.", "nan", "#n/a", "null", "none", "missing", "-", "--", ".", "?"])
_SIGNS = str.maketrans("−–—’", "---'")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"[ t,]+(\d\d?):(\d\d)(?::(\d\d))? ?([ap]m)?$")
_FIRST_YEAR_OF_LAST_CENTURY = 69
"""Of a year with two digits, as POSIX reads it."""


def as_cell(value: Any) -> Cell:
    if getattr(value, "shape", None) == ():
        value = (value.astype("datetime64[us]") if value.dtype.kind == "M" else value).item()
    if isinstance(value, date):
        return _naive(value) if isinstance(value, datetime) else datetime(value.year, value.month, value.day)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    return "" if value is None else str(value).strip()


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and _plain(cell).lower() in _MISSING


def is_value(cell: Cell) -> bool:
    return bool(number_readings(cell) or date_readings(cell))


def number_readings(cell: Cell) -> dict[str, float]:
    """The number under each decimal mark that makes sense of the cell."""
    if not isinstance(cell, str):
        return dict.fromkeys(_NUMBER, cell) if isinstance(cell, float) and math.isfinite(cell) else {}
    text = _plain(cell)
    readings = {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
        for mark, form in _NUMBER.items()
        if form.fullmatch(text)
    }
    return {mark: value for mark, value in readings.items() if math.isfinite(value)}


def date_readings(cell: Cell) -> dict[str, datetime]:
    """The date with the "day" first and with the "month" first, as far as each makes sense of the cell."""
    if not isinstance(cell, str):
        return {"day": cell, "month": cell} if isinstance(cell, datetime) else {}
    text = _plain(cell)
    if re.match(r"\d{4}-\d\d-\d\d[T ]\d", text):
        try:
            return date_readings(_naive(datetime.fromisoformat(text)))
        except ValueError:
            pass
    day, clock = _without_clock(text.lower())
    readings = {}
    for order, (year, month, day_of_month) in _orders(day).items():
        try:
            readings[order] = datetime(year, month, day_of_month, *clock)  # type: ignore[arg-type]
        except ValueError:
            continue
    return readings


def _plain(text: str) -> str:
    """A spreadsheet marks text with an apostrophe. Superscripts are kept, or 10³ would become 103."""
    folded = (c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text)
    return (text if text.isascii() else "".join(folded).translate(_SIGNS)).lstrip("'").strip()


def _naive(moment: datetime) -> datetime:
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


def _without_clock(text: str) -> tuple[str, tuple[int, ...]]:
    if not (clock := _CLOCK.search(text)):
        return text, ()
    hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
    hour = hour % 12 + 12 * (clock[4] == "pm") if clock[4] else hour
    return text[: clock.start()], (hour, minute, second)


def _orders(text: str) -> dict[str, tuple[int, int, int]]:
    """Year, month and day. A month alone stands for its first day."""
    if found := re.fullmatch(r"(\d{4})(?:([-/.])(\d\d?)\2(\d\d?)|[-/](\d\d))", text):
        day = (int(found[1]), int(found[3] or found[5]), int(found[4] or 1))
    elif found := re.fullmatch(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)", text):
        first, second, year = int(found[1]), int(found[3]), _year(found[4])
        if found[2] != ".":
            return {"day": (year, second, first), "month": (year, first, second)}
        day = (year, second, first)
    elif found := re.fullmatch(r"(?:(\d\d?)\.?[- ])?([a-z]{3,9})\.?[- ](?:(\d\d?),? )?(\d{4}|\d\d)", text):
        has_day = bool(found[1] or found[3])
        # "Jan 22" could be a day or a year.
        if found[2][:3] not in _MONTHS or not (has_day or len(found[4]) == 4):
            return {}
        day = (_year(found[4]), _MONTHS.index(found[2][:3]) + 1, int(found[1] or found[3] or 1))
    else:
        return {}
    return {"day": day, "month": day}


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (1900 if year >= _FIRST_YEAR_OF_LAST_CENTURY else 2000)
