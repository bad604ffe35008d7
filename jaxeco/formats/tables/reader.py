"""Find the table in a file as people save it: any delimiter, with titles above and totals below."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxeco.errors import InputError, excerpt
from jaxeco.formats.files import read_text
from jaxeco.formats.tables.cells import Cell, as_cell, is_missing, is_value
from jaxeco.formats.tables.columns import Row, Sheet, loose

MAX_BYTES = 20_000_000
MAX_CELLS = 2_000_000
WORKBOOKS = (".xlsx", ".xlsm")
TOP_ROWS = 200
"""The header and the delimiter are looked for among this many."""
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|median)\W*", re.IGNORECASE)
_SHAPE = "A table has a row of column names, and rows of values below it."


def read_table(path: Path, expected: Collection[str]) -> Sheet:
    """The `expected` names help to tell the header from the rows around it."""
    refuse_other_formats(path)
    is_workbook = path.suffix.lower() in WORKBOOKS
    text = "" if is_workbook else read_text(path, "data", MAX_BYTES)
    try:
        return _from_workbook(path, expected) if is_workbook else table_in_text(text, expected)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def refuse_other_formats(path: Path) -> None:
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise InputError(f"{path}: This format is not read. Save the table as .xlsx or .csv.")


def table_in_text(text: str, expected: Collection[str]) -> Sheet:
    lines = io.StringIO(text, newline=None).readlines()
    delimiter = max(";\t,| ", key=lambda delimiter: _plausibility(lines[:TOP_ROWS], delimiter, expected))
    try:
        return _sheet(list(split_rows(lines, delimiter)), expected, delimiter)
    except csv.Error as error:
        raise InputError(
            f"This is not a valid table: {error}. Look for a quote that is not closed."
        ) from None


def table_in_memory(data: Any) -> Sheet:
    """From a data frame, or from a mapping of names to columns."""
    columns = list(data.items()) if isinstance(data, Mapping) else _frame_columns(data)
    try:
        table = list(zip(*(_as_cells(values) for _, values in columns), strict=True))
    except (ValueError, TypeError):
        raise InputError("The columns of the data must be lists of one length.") from None
    rows = [Row(line, list(cells)) for line, cells in enumerate(table, 1) if not all(map(is_missing, cells))]
    if not rows:
        raise InputError("The data have no rows.")
    return Sheet([str(name).strip() for name, _ in columns], rows)


def _frame_columns(frame: Any) -> list[tuple[Any, Any]]:
    import pandas

    if not isinstance(frame, pandas.DataFrame):
        raise InputError(
            f"The data must be a path, a data frame or a dict of columns, not {type(frame).__name__}."
        )
    if frame.index.name or isinstance(frame.index, pandas.DatetimeIndex):
        return [(frame.index.name or "date", frame.index), *frame.items()]
    return list(frame.items())


def _as_cells(values: Any) -> list[Cell]:
    if hasattr(values, "notna"):
        values = np.where(values.notna(), values.astype(object), None)
    array = np.array(values, None if hasattr(values, "dtype") else object)
    if array.ndim != 1:
        raise ValueError
    return list(map(as_cell, array.tolist() if array.dtype.kind != "M" else array))


def split_rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    # A remark may hold a quote that is never closed, which would swallow the rows below.
    lines = [line.replace('"', "") if line.startswith("# ") else line for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    ended = 0
    for cells in reader:
        if sum(cell.count("\n") for cell in cells) and reader.line_num == len(lines) and ended:
            _refuse_open_quote("".join(lines[ended:]), ended + 1)
        yield Row(ended + 1, [cell.strip() for cell in cells])
        ended = reader.line_num


def _refuse_open_quote(text: str, line: int) -> None:
    if text.count('"') % 2:
        raise csv.Error(f"line {line} runs on to the end of the file")


def _plausibility(lines: list[str], delimiter: str, expected: Collection[str]) -> tuple[int, ...]:
    """The right delimiter gives a header with values below it. Spaces also cut titles and numbers apart."""
    try:
        rows = [row for line in lines for row in split_rows([line], delimiter) if _filled(row)]
        top = _header_place(rows, expected)
    except (csv.Error, InputError):
        return ()
    values = [sum(map(is_value, row.cells)) for row in rows[top + 1 :]]
    return max(values, default=0) > 1, delimiter != " ", _matches(rows[top].cells, expected), sum(values)


def _matches(cells: Iterable[Cell], expected: Collection[str]) -> int:
    return len(set(map(loose, expected)) & {loose(str(cell).removeprefix("#")) for cell in cells})


def _filled(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if not is_missing(cell)]


def _sheet(rows: list[Row], expected: Collection[str], delimiter: str) -> Sheet:
    rows = [row for row in rows if _filled(row)]
    top = _header_place(rows[:TOP_ROWS], expected)
    header = [f"{cell:g}" if isinstance(cell, float) else str(cell) for cell in rows[top].cells]
    header = header[1:] if delimiter == " " and header[0] == "#" else header
    header[0] = header[0].removeprefix("# ")
    body = [row for row in rows[top + 1 :] if row.cells != rows[top].cells and not is_remark(row)]
    kept = _without_margins(body)
    if not kept:
        raise InputError(f"There are no values below the header. {_SHAPE}")
    unit = "Line" if delimiter else "Row"
    for row in kept:
        if delimiter and any(row.cells[len(header) :]):
            raise InputError(
                f"Line {row.line} has more values than there are columns. Is a comma used for decimals?"
            )
        if delimiter == " " and len(row.cells) < len(header):
            raise InputError(
                f"Line {row.line} has fewer values than there are columns. Write NA in each gap."
            )
    lines = {row.line for row in kept}
    notes = [
        f"{unit} {row.line} ('{excerpt(str(_filled(row)[0]), 30)}') is no row of data, and is left out."
        for row in body
        if row.line not in lines
    ]
    padded = [Row(row.line, (row.cells + [""] * len(header))[: len(header)]) for row in kept]
    return Sheet(header, padded, delimiter, tuple(notes))


def _header_place(rows: list[Row], expected: Collection[str]) -> int:
    """The row of words with the most expected names, and of those the nearest above the values."""
    values = [sum(map(is_value, row.cells)) for row in rows]
    ranks = {}
    for place, row in enumerate(rows):
        words = [cell for cell in _filled(row) if not is_value(cell)]
        if len(words) > max(1, values[place]):
            ranks[place] = (_matches(words, expected), place)
        elif values[place] > 1 and any(matches for matches, _ in ranks.values()):
            break
    first_values = next((place for place, count in enumerate(values) if count > 1), len(rows))
    ranks = {place: rank for place, rank in ranks.items() if rank[0] or place < first_values}
    if not ranks:
        raise InputError(f"{'No row names two columns' if rows else 'This is empty'}. {_SHAPE}")
    return max(ranks, key=ranks.__getitem__)


def is_remark(row: Row) -> bool:
    return f"{row.cells[0]} ".startswith(("# ", "```"))


def _is_words(row: Row) -> bool:
    """A spreadsheet's error, such as #REF!, stands where a value was."""
    return not any(is_value(cell) or re.fullmatch(r"#.*[!?#]", str(cell)) for cell in row.cells)


def _without_margins(rows: list[Row]) -> list[Row]:
    """Without the units below the header, and the totals and footnotes at the end."""
    first, last = 0, len(rows)
    while first < last and _is_words(rows[first]):
        first += 1
    while first < last and (_is_words(rows[last - 1]) or _SUMMARY.fullmatch(str(_filled(rows[last - 1])[0]))):
        last -= 1
    return rows[first:last]


def _from_workbook(path: Path, expected: Collection[str]) -> Sheet:
    """The first sheet among those whose header has the most expected names."""
    from jaxeco.formats.tables.workbooks import worksheets

    found, problems = {}, []
    for title, rows in worksheets(path, MAX_CELLS):
        try:
            found[title] = _sheet(rows, expected, "")
        except InputError as problem:
            problems.append(problem)
    if not found:
        raise problems[0] if problems else InputError(f"The workbook has no sheet. {_SHAPE}")
    title = max(found, key=lambda title: _matches(found[title].header, expected))
    note = [f"The data are those of the sheet '{excerpt(title)}'."] * (len(found) > 1)
    return Sheet(found[title].header, found[title].rows, "", (*note, *found[title].notes))
