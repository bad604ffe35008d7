"""Values by group, from tables."""

import csv
import io
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from jaxeco.errors import InputError, excerpt, suggestion
from jaxeco.formats.files import read_text
from jaxeco.formats.tables import reader
from jaxeco.formats.tables.cells import Cell
from jaxeco.formats.tables.columns import Row, Sheet
from jaxeco.formats.tables.dates import is_value
from jaxeco.formats.tables.margins import is_footnote, is_remark, is_summary, left_out
from jaxeco.formats.tables.missing_codes import is_code
from jaxeco.model.names import canonical


def read_array(
    path: Path, axes: Sequence[Sequence[str]], column: str | None = None
) -> tuple[np.ndarray, list[str]]:
    """A vector or a matrix in the order of the labels in `axes`, and notes. The table needs no labels."""
    if len(axes) > (1 if column else 2):
        raise InputError("A table has one or two indices, and a column of it has one. Use nested lists.")
    sheet = reader.read_table(path, [column]) if column else _cells(path)
    try:
        if column:
            place = sheet.column(column)
            order = _row_order(sheet, axes[0], has_labels=_has_labels(sheet, place, axes[0]))
            values = sheet.numbers(place)[order]
        else:
            sheet = _without_margins(sheet, axes)
            values = _matrix(sheet, *axes) if len(axes) == 2 else _vector(sheet, axes[0])
        for code in values[is_code(values)]:
            raise InputError(f"{code:g} looks like a code for a missing value. Give each group its value.")
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    return values, [f"{path.name}: {note}" for note in sheet.notes]


def _without_margins(sheet: Sheet, axes: Sequence[Sequence[str]]) -> Sheet:
    """Without a source line, and a last row or column of totals, unless a group has such a name."""
    rows, labels = list(sheet.rows), {_key(label) for axis in axes for label in axis}
    while len(rows) > 1 and _key(first := rows[-1].cells[0]) not in labels:
        if not (is_summary(first) or is_footnote(first)):
            break
        sheet.note(left_out(rows.pop(), sheet.delimiter))
    if len(rows) > 1 and is_summary(last := rows[0].cells[-1]) and _key(last) not in labels:
        width = max(len(row.cells) for row in rows)
        if width > 2 and all(len(row.cells) == width for row in rows[1:]):
            rows = [Row(row.line, row.cells[:-1]) for row in rows]
            sheet.note(f"The column '{excerpt(str(last))}' is left out.")
    return replace(sheet, rows=rows)


def _has_labels(sheet: Sheet, place: int, labels: Sequence[str]) -> bool:
    """Whether the first of several columns is meant to name the groups."""
    found = list(map(_key, sheet.cells(0)))
    is_words = not all(map(is_value, sheet.cells(0)))
    return place > 0 and (is_words or 2 * len(set(found) & set(map(_key, labels))) > len(found))


def _cells(path: Path) -> Sheet:
    """All rows between titles and footnotes, without empty margins. None is taken for a header yet."""
    reader.refuse_other_formats(path)
    if path.suffix.lower() in reader.WORKBOOKS:
        from jaxeco.formats.tables.workbooks import worksheets

        sheets = [_trimmed(rows) for _, rows in worksheets(path, reader.MAX_CELLS)]
        sheets = [rows for rows in sheets if any(is_value(cell) for row in rows for cell in row.cells)]
        if len(sheets) > 1:
            raise InputError(f"{path.name} has several sheets with numbers. Save the one you mean by itself.")
        rows, delimiter = sheets[0] if sheets else [], ""
    else:
        lines = io.StringIO(read_text(path, "data", reader.MAX_BYTES), newline=None).readlines()
        delimiter = max(";\t,| ", key=lambda delimiter: _plausibility(lines[: reader.TOP_ROWS], delimiter))
        try:
            rows = _trimmed(list(reader.split_rows(lines, delimiter)))
        except csv.Error as error:
            raise InputError(f"{path.name} is not a valid table: {error}. Close its quotes.") from None
    if not rows:
        raise InputError(f"{path.name} has no numbers. Give a row of them for each group.")
    return Sheet([""] * max(len(row.cells) for row in rows), rows, delimiter)


def _plausibility(lines: list[str], delimiter: str) -> tuple[bool, bool, int]:
    """The right delimiter cuts rows in pieces, and leaves numbers. One that is not a comma is meant."""
    try:
        rows = [row.cells for line in lines for row in reader.split_rows([line], delimiter)]
    except csv.Error:
        return False, False, 0
    counts = [sum(map(is_value, cells[:20])) for cells in rows if len(cells) > 1]
    return any(counts), delimiter in ";\t|", sum(counts)


def _trimmed(rows: list[Row]) -> list[Row]:
    def filled(row: Row) -> list[int]:
        return [place for place, cell in enumerate(row.cells) if cell != ""]

    rows = [row for row in rows if filled(row) and not is_remark(row)]
    numeric = [place for place, row in enumerate(rows) if any(map(is_value, row.cells))]
    if not numeric:
        return []
    has_header = numeric[0] > 0 and len(filled(rows[numeric[0] - 1])) > 1
    rows = rows[numeric[0] - has_header : numeric[-1] + 1]
    left = min(filled(row)[0] for row in rows)
    return [Row(row.line, row.cells[left : filled(row)[-1] + 1]) for row in rows]


def _vector(sheet: Sheet, labels: Sequence[str]) -> np.ndarray:
    """A column or a row, with or without labels beside it and a title before it."""
    rows, count = sheet.rows, len(labels)
    if len(rows) <= 2 and len(rows[-1].cells) >= count > 1 and not _is_labelled_column(rows, labels):
        if len({len(row.cells) for row in rows}) > 1:
            raise InputError(f"{sheet.place(1)} has not as many values as there are labels above it.")
        columns = zip(*(row.cells for row in rows), strict=True)
        rows = [Row(rows[-1].line, list(cells)) for cells in columns]
    if len(rows) > 1 and not is_value(rows[0].cells[-1]):
        rows = rows[1:]
    width = len(rows[0].cells)
    if width > 2:
        raise InputError(
            f"This needs one row or column of {count} values. To take one of several columns, name it: "
            'table("file.csv", "column").'
        )
    sheet = _rectangle(sheet, rows, width)
    return sheet.numbers(width - 1)[_row_order(sheet, labels, has_labels=width == 2)]


def _is_labelled_column(rows: list[Row], labels: Sequence[str]) -> bool:
    return {_key(row.cells[0]) for row in rows} == set(map(_key, labels))


def _matrix(sheet: Sheet, down: Sequence[str], across: Sequence[str]) -> np.ndarray:
    rows = sheet.rows
    is_words = not all(map(is_value, rows[0].cells[1:])) or rows[0].cells[0] == ""
    has_header = len(rows) > 1 and (len(rows) == len(down) + 1 or (is_words and len(rows) != len(down)))
    has_header |= len(rows) > 1 and not any(map(is_value, rows[0].cells))
    header, rows = (rows[0].cells, rows[1:]) if has_header else ([], rows)
    widths = [len(row.cells) for row in rows]
    has_labels = not any(is_value(row.cells[0]) for row in rows) or set(widths) == {len(across) + 1}
    has_labels |= len(header) == len(across) + 1 and widths.count(len(header)) > len(rows) // 2
    body = _rectangle(sheet, rows, len(across) + has_labels, has_labels)
    if has_header and len(header) - len(across) not in (0, has_labels):
        raise InputError(f"{sheet.place(0)} must name {len(across)} columns. Mend it, or remove it.")
    columns = (
        _order(header[-len(across) :], across, [sheet.place(0)] * len(across)) if header else slice(None)
    )
    order = _row_order(body, down, has_labels)
    # As one column, since all cells are of one kind and show together how they are written.
    cells = [Row(row.line, [cell]) for row in body.rows for cell in row.cells[has_labels:]]
    values = replace(body, header=["a group"], rows=cells).numbers(0).reshape(len(rows), -1)
    return values[order][:, columns]


def _rectangle(sheet: Sheet, rows: list[Row], width: int, labels: int = 0) -> Sheet:
    body = replace(sheet, header=[""] * width, rows=rows)
    for place, row in enumerate(rows):
        if len(row.cells) != width:
            raise InputError(
                f"{body.place(place)} has {len(row.cells) - labels} values where {width - labels} belong. "
                "Give every row one value for each column."
            )
    return body


def _row_order(sheet: Sheet, labels: Sequence[str], has_labels: bool) -> list[int]:
    if has_labels:
        return _order(sheet.cells(0), labels, list(map(sheet.place, range(len(sheet.rows)))))
    if len(sheet.rows) != len(labels):
        raise InputError(
            f"There are {len(sheet.rows)} rows or values for {len(labels)} groups. Give one for each group."
        )
    return list(range(len(labels)))


def _order(cells: Sequence[Cell], labels: Sequence[str], places: Sequence[str]) -> list[int]:
    """Where each label stands among the cells."""
    keys = _key if len(set(map(_key, labels))) == len(labels) else str
    found: dict[str, int] = {}
    known = set(map(keys, labels))
    for position, (cell, place) in enumerate(zip(cells, places, strict=True)):
        shown = f"{cell:g}" if isinstance(cell, float) else excerpt(str(cell))
        if keys(cell) not in known:
            mend = "Is there a row or column too many?" if is_value(cell) else suggestion(shown, labels)
            raise InputError(f"{place} has '{shown}' where a label of the index belongs. {mend}")
        if found.setdefault(keys(cell), position) != position:
            raise InputError(f"{place} repeats the label '{shown}'. Give each group once.")
    for label in labels:
        if keys(label) not in found:
            raise InputError(f"The label '{label}' is missing. Give values for each group.")
    return [found[keys(label)] for label in labels]


def _key(cell: Cell) -> str:
    """Spreadsheets change letter case, dashes, and 1 into 1.0."""
    return canonical(str(cell)).lstrip("'").replace("–", "-").removesuffix(".0").lower()
