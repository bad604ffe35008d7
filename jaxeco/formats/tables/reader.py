"""Find the table in a file as people save it: any delimiter, with titles above and totals below."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from jaxeco.errors import InputError, excerpt
from jaxeco.formats.files import read_text
from jaxeco.formats.tables.cells import Cell, as_cell, as_text, is_missing, number_readings
from jaxeco.formats.tables.columns import Row, Sheet
from jaxeco.formats.tables.dates import is_value
from jaxeco.formats.tables.headers import loose, time_kind
from jaxeco.formats.tables.margins import count_values, filled, is_remark, left_out, without_margins
from jaxeco.formats.tables.wide import time_span

MAX_BYTES = 20_000_000
MAX_CELLS = 2_000_000
WORKBOOKS = (".xlsx", ".xlsm")
TOP_ROWS = 200
"""The header and the delimiter are looked for among this many."""
_SAMPLED, _MOST_NOTES = 2000, 8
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
        quoted = {number for number, line in enumerate(lines, 1) if line.startswith('"')}
        return _sheet(list(split_rows(lines, delimiter)), expected, delimiter, quoted)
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
    return Sheet([as_text(as_cell(name)) for name, _ in columns], rows)


def _frame_columns(frame: Any) -> list[tuple[Any, Any]]:
    import pandas

    if not isinstance(frame, pandas.DataFrame):
        raise InputError(
            f"The data must be a path, a data frame or a dict of columns, not {type(frame).__name__}."
        )
    index = frame.index.to_timestamp() if isinstance(frame.index, pandas.PeriodIndex) else frame.index
    unnamed = "date" if isinstance(index, pandas.DatetimeIndex) else ""
    levels = [(name or unnamed, index.get_level_values(level)) for level, name in enumerate(index.names)]
    is_row_numbers = not index.name and pandas.api.types.is_integer_dtype(index)
    return [*([] if is_row_numbers else levels), *frame.items()]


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
        starts = [line[:_SAMPLED].rpartition(delimiter)[0] if line[_SAMPLED:] else line for line in lines]
        rows = [row for start in starts for row in split_rows([start], delimiter) if filled(row)]
        top = _header_place(rows, expected)
    except (csv.Error, InputError):
        return ()
    values = list(map(count_values, rows[top + 1 :]))
    return max(values, default=0) > 1, delimiter != " ", _matches(rows[top].cells, expected), sum(values)


def _matches(cells: Iterable[Cell], expected: Collection[str]) -> int:
    names = {str(cell).removeprefix("#") for cell in cells}
    return len(set(map(loose, expected)) & set(map(loose, names))) + any(map(time_kind, names))


def _sheet(rows: list[Row], expected: Collection[str], delimiter: str, quoted: Collection[int] = ()) -> Sheet:
    rows = [row for row in rows if filled(row)]
    top = _header_place(rows[:TOP_ROWS], expected)
    header = [cell if isinstance(cell, str) else as_text(cell) for cell in rows[top].cells]
    header = header[1:] if delimiter == " " and header[0] == "#" and len(header) > 2 else header
    header[0] = header[0].removeprefix("# ")
    body = [row for row in rows[top + 1 :] if row.cells != rows[top].cells and not is_remark(row)]
    kept = without_margins(body, keep_totals=bool(time_span(header)))
    if not kept:
        raise InputError(f"There are no values below the header. {_SHAPE}")
    lines = {row.line for row in kept}
    notes = [left_out(row, delimiter) for row in body if row.line not in lines]
    notes[_MOST_NOTES:] = [f"So are {len(notes) - _MOST_NOTES} more."] * (len(notes) > _MOST_NOTES)
    if _has_row_names(header, kept, delimiter, quoted):
        header = ["", *header]
        notes.append("Each row has one value more than the header. The first is its name, as R writes it.")
    _check_widths(len(header), kept, delimiter)
    padded = [Row(row.line, (row.cells + [""] * len(header))[: len(header)]) for row in kept]
    return Sheet(header, padded, delimiter, notes)


def _has_row_names(header: list[str], rows: list[Row], delimiter: str, quoted: Collection[int]) -> bool:
    """R's write.table gives them no title. Decimal commas between commas also make rows too long."""
    if not delimiter or any(len(row.cells) != len(header) + 1 or row.cells[-1] == "" for row in rows):
        return False
    names = [row.cells[0] for row in rows]
    if len(set(names)) < len(names):
        return False
    if all(row.line in quoted for row in rows) and (delimiter != "," or is_value(rows[0].cells[-1])):
        return True
    if delimiter not in " \t" or not is_value(rows[0].cells[-1]):
        return False
    # Without quotes, the extra value might instead be a last column that has no title, or 234 of 1 234.
    is_cut = delimiter == " " and all(re.fullmatch(r"\d{3}", str(row.cells[-1])) for row in rows)
    return _rises(names) and not is_cut and (not time_kind(header[0]) or _may_be_times(rows, 1))


def _rises(cells: list[Cell]) -> bool:
    numbers = [number_readings(cell).get(".", np.nan) for cell in cells]
    return all(earlier < later for earlier, later in pairwise(numbers))


def _may_be_times(rows: list[Row], column: int) -> bool:
    cells = list(dict.fromkeys(row.cells[column] for row in rows))
    return not number_readings(cells[0]) or _rises(cells)


def _check_widths(width: int, rows: list[Row], delimiter: str) -> None:
    if width * len(rows) > 5 * MAX_CELLS:
        raise InputError(f"The table has over {5 * MAX_CELLS:,} cells. Save only the part that is needed.")
    for row in rows:
        if delimiter and any(row.cells[width:]):
            cause = "Is a comma used for decimals or thousands? " * (delimiter == ",")
            raise InputError(
                f"Line {row.line} has more values than there are columns. {cause}"
                "Name every column, and put quotes around a value that holds the delimiter."
            )
        if delimiter == " " and len(row.cells) < width:
            raise InputError(
                f"Line {row.line} has fewer values than there are columns. Write NA in each gap, "
                "and put quotes around a name that holds a space."
            )


def _header_place(rows: list[Row], expected: Collection[str]) -> int:
    """The row of words with the most expected names, and of those the nearest above the values."""
    values = list(map(count_values, rows))
    if (wide := _row_of_times(rows, values)) is not None:
        return wide
    ranks: dict[int, tuple[int, int]] = {}
    for place, row in enumerate(rows):
        words = [cell for cell in filled(row)[:_SAMPLED] if not is_value(cell)]
        is_headed = any(
            matches or len(filled(rows[at])) >= len(filled(row)) for matches, at in ranks.values()
        )
        if len(words) > max(1, values[place]) and not (values[place] > 1 and is_headed):
            ranks[place] = (_matches(words, expected), place)
        elif values[place] > 1 and any(matches for matches, _ in ranks.values()):
            break
        elif not ranks and row.cells[0] == "" and len(row.cells) == 2 and _matches(words, expected):
            # A series that pandas or R saved with its index.
            ranks[place] = (0, place)
        elif not ranks and words and values[place] > 1 and time_kind(str(row.cells[0])) and place == 0:
            # Groups that are named by numbers, such as ages.
            ranks[place] = (0, -1)
    first_values = next((place for place, count in enumerate(values) if count > 1), len(rows))
    ranks = {place: rank for place, rank in ranks.items() if rank[0] or place < first_values or rank[1] < 0}
    if not ranks:
        raise InputError(f"{'No row names two columns' if rows else 'This is empty'}. {_SHAPE}")
    return max(ranks, key=ranks.__getitem__)


def _row_of_times(rows: list[Row], values: list[int]) -> int | None:
    """The header of a table whose times run along a row. No row as long stands above it."""
    for place, row in enumerate(rows[:-1]):
        if len(filled(row)) < 3 or is_remark(row):
            continue
        span = time_span(list(map(as_text, row.cells)))
        if (
            span
            and values[place + 1]
            and all(len(filled(above)) < len(filled(row)) for above in rows[:place])
        ):
            return place
        if values[place] > 2:
            break
    return None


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
    return Sheet(found[title].header, found[title].rows, "", [*note, *found[title].notes])
