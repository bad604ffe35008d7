"""The rows around a table's values: units above them, and totals, sources and footnotes below."""

import re

from jaxeco.errors import excerpt
from jaxeco.formats.tables.cells import Cell, as_text, is_missing
from jaxeco.formats.tables.columns import Row
from jaxeco.formats.tables.dates import folded, is_time_label, is_value

_SUMMARY = re.compile(
    r"(grand |sub-? ?)?(totals?|totale|totaal|totaux|sum|summe|suma|somme|gesamt\w*|insgesamt|jumlah|overall|"
    r"all|sd|se|std|min|max|minimum|maximum|cumulative|mean|average|median|mittelwert|moyenne|promedio|итого|合计|合計)\b.*"
)
_FOOTNOTE = re.compile(
    r"[*†‡©]|(data )?(sources?|notes?|quellen?|fuente|fonte|bron|sumber|catatan|copyright|updated|retrieved|"
    r"accessed|downloaded|last updated?|stand|as of|adapted)\b|[^\W\d][^:]*:( |//|$)",
    re.IGNORECASE,
)
_COUNTED = 60
"""So many cells of a row show what kind of row it is."""


def filled(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if not is_missing(cell)]


def count_values(row: Row) -> int:
    """A label such as 5-9 counts as a time only beside a value. Among words it is an age."""
    cells = (
        row.cells if len(row.cells) <= _COUNTED else row.cells[: _COUNTED // 2] + row.cells[-_COUNTED // 2 :]
    )
    others = [cell for cell in cells if not is_value(cell)]
    return len(cells) - len(others) + (len(others) < len(cells) and any(map(is_time_label, others)))


def is_remark(row: Row) -> bool:
    return f"{row.cells[0]} ".startswith(("# ", "```"))


def is_summary(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_SUMMARY.fullmatch(folded(cell)))


def is_footnote(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_FOOTNOTE.match(cell[:200]))


def left_out(row: Row, delimiter: str) -> str:
    start = excerpt(as_text((filled(row) or [""])[0]), 30)
    return f"{'Line' if delimiter else 'Row'} {row.line} ('{start}') is no row of data, and is left out."


def without_margins(rows: list[Row], keep_totals: bool) -> list[Row]:
    first, last = 0, len(rows)
    while first < last and _is_words(rows[first]):
        first += 1
    while first < last and _is_words(rows[last - 1]):
        last -= 1
    while first < last - 1 and _is_below(rows[last - 1], rows[last - 2], rows[first], keep_totals):
        last -= 1
    return rows[first:last]


def _is_words(row: Row) -> bool:
    """A spreadsheet's error, such as #REF!, stands where a value was."""
    return not any(is_value(c) or is_time_label(c) or re.fullmatch(r"#.*[!?#]", str(c)) for c in row.cells)


def _is_below(row: Row, before: Row, first: Row, keep_totals: bool) -> bool:
    """Whether the last row is no row of data, though it may hold a number, as `Source: BMJ, 1978` does."""
    lead = filled(row)[0]
    if _is_words(row):
        return True
    if is_value(lead) or is_time_label(lead) or lead == filled(first)[0]:
        return False
    if is_summary(lead):
        # In a long table, Total can be a place with a row for each time.
        return not keep_totals and lead != filled(before)[0]
    is_prose = len(str(lead).split()) > 2 or row.line > before.line + 1
    is_odd = (
        is_value(filled(first)[0]) or is_time_label(filled(first)[0]) or len(row.cells) != len(first.cells)
    )
    return (is_footnote(lead) and (is_odd or count_values(row) < count_values(first))) or (
        is_prose and is_odd
    )
