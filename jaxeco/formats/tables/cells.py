"""One cell of a table, and the numbers that it may mean. Where it has two readings, its column decides."""

import math
import re
import unicodedata
from datetime import UTC, date, datetime
from typing import Any

Cell = str | float | datetime
"""Text, or a value that a workbook or a data frame has already read."""

_MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "n.a", "nan", "<na>", "#n/a", "#nv", "null", "none", "missing", "nd", "n.d."]
) | {"no data", "k.a.", "-", "--", "---", ".", "..", "...", ":", "?"}
LONGEST_VALUE = 400
_SIGNS = str.maketrans("−–—’", "---'")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+(?![.,\d]*[eE])|{lakhs}\d+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    )
    for mark, group, lakhs in ((".", ",", r"[1-9]\d?(?:,\d\d)+,\d{3}|"), (",", ".", ""))
}


def as_cell(value: Any) -> Cell:
    if getattr(value, "shape", None) == ():
        value = (value.astype("datetime64[us]") if value.dtype.kind == "M" else value).item()
    if isinstance(value, date):
        return in_utc(value) if isinstance(value, datetime) else datetime(value.year, value.month, value.day)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    return "" if value is None else str(value).strip()


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and plain(cell).lower() in _MISSING


def number_readings(cell: Cell) -> dict[str, float]:
    """The number under each decimal mark that makes sense of the cell."""
    if not isinstance(cell, str):
        return dict.fromkeys(_NUMBER, cell) if isinstance(cell, float) and math.isfinite(cell) else {}
    if len(text := plain(cell)) > LONGEST_VALUE:
        return {}
    readings = {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
        for mark, form in _NUMBER.items()
        if form.fullmatch(text)
    }
    return {mark: value for mark, value in readings.items() if math.isfinite(value)}


def plain(text: str) -> str:
    """A spreadsheet marks text with an apostrophe. Superscripts are kept, or 10³ would become 103."""
    folded = (c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text)
    return (text if text.isascii() else "".join(folded).translate(_SIGNS)).lstrip("'").strip()


def unaccented(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))


def as_text(cell: Cell) -> str:
    """As a spreadsheet would show it."""
    if isinstance(cell, datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return f"{cell:.15g}" if isinstance(cell, float) else plain(cell)


def in_utc(moment: datetime) -> datetime:
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
