"""Long tables, in which a column names the place or species that each row belongs to."""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from jaxeco.errors import InputError, excerpt, suggestion
from jaxeco.formats.tables import headers
from jaxeco.formats.tables.cells import Cell, as_text, is_missing, number_readings
from jaxeco.formats.tables.columns import Row, Sheet
from jaxeco.formats.tables.dates import is_value
from jaxeco.formats.tables.options import is_same
from jaxeco.model.names import canonical


def rows_by(keys: Iterable[Hashable]) -> list[list[int]]:
    found = defaultdict(list)
    for row, key in enumerate(keys):
        found[key].append(row)
    return list(found.values())


def keys_of(sheet: Sheet, columns: Sequence[int]) -> list[Hashable]:
    return [tuple(row.cells[column] for column in columns) for row in sheet.rows]


def is_text(sheet: Sheet, column: int) -> bool:
    """Whether most of what the column holds is no number or date."""
    cells = [cell for cell in list(dict.fromkeys(sheet.cells(column)))[:200] if not is_missing(cell)]
    return 2 * sum(map(is_value, cells)) < len(cells)


def listed(sheet: Sheet, column: int) -> str:
    labels = [excerpt(label, 30) or "(empty)" for label in list(dict.fromkeys(sheet.texts(column)))[:7]]
    return ", ".join(labels[:6]) + ", …" * (len(labels) > 6)


def filled_down(sheet: Sheet) -> Sheet:
    """A label or year in merged cells is saved in the first row of its block only."""
    for column, name in enumerate(sheet.header):
        is_year = (
            headers.time_kind(name) in ("year", "month")
            and sum(map(bool, map(headers.time_kind, sheet.header))) > 1
        )
        if not (is_year or headers.names_groups(name)):
            continue
        cells = sheet.cells(column)
        labels = [cell for cell in cells if cell != ""]
        is_merged = (
            cells[0] != "" and 2 * len(labels) <= len(cells) and all(a != b for a, b in pairwise(labels))
        )
        if is_merged and (is_year or is_text(sheet, column)):
            above = np.maximum.accumulate([row * (cell != "") for row, cell in enumerate(cells)])
            sheet = _with_cells(sheet, column, (cells[row] for row in above))
            sheet.note(f"An empty cell of {sheet.title(column)} is read as the one above it.")
    return sheet


def spelled_alike(sheet: Sheet) -> Sheet:
    """Hare, HARE and hare. are one label. Short ones are left alone, since S and s may be two states."""
    for column in (column for column in range(len(sheet.header)) if is_text(sheet, column)):
        spellings: dict[str, Cell] = {}
        usual = {
            cell: spellings.setdefault(key, cell)
            for cell, _ in Counter(sheet.cells(column)).most_common()
            if len(key := as_text(cell).casefold().rstrip(".")) > 3
        }
        if odd := [cell for cell in usual if usual[cell] != cell]:
            sheet = _with_cells(sheet, column, [usual.get(cell, cell) for cell in sheet.cells(column)])
            one, other = (excerpt(str(cell)) for cell in (odd[0], usual[odd[0]]))
            sheet.note(f"In {sheet.title(column)}, '{one}' is read as '{other}'.")
    return sheet


def _with_cells(sheet: Sheet, column: int, cells: Iterable[Cell]) -> Sheet:
    pairs = zip(sheet.rows, cells, strict=True)
    rows = [Row(line, [*old[:column], cell, *old[column + 1 :]]) for (line, old), cell in pairs]
    return replace(sheet, rows=rows)


def chosen_rows(sheet: Sheet) -> Sheet:
    """Those that the option `where` asks for."""
    for name, wanted in sheet.given.where.items():
        column = sheet.column(name)
        texts, chosen = sheet.texts(column), set[str]()
        labels = list(dict.fromkeys(texts))
        for value in wanted:
            found = [value] if value in labels else [label for label in labels if is_same(label, value)]
            if not found:
                others = " among those chosen so far" * (sheet.whole is not None)
                mend = suggestion(value, [excerpt(label, 30) for label in labels[:5000]])
                raise InputError(f"No row{others} has '{excerpt(value)}' for {sheet.title(column)}. {mend}")
            chosen.update(found)
        if not chosen:
            raise InputError(f"where gives no value for {sheet.title(column)}. Give at least one.")
        sheet = sheet.part(row for row, text in enumerate(texts) if text in chosen)
        sheet.note(f"Only rows with {sheet.title(column)} = {listed(sheet, column)} are used.")
    return sheet


def label_named(labels: Collection[str], name: str, exactly: bool = False) -> str | None:
    for form in (canonical,) if exactly else (canonical, headers.loose):
        if len(found := [label for label in labels if label and form(label) == form(name)]) == 1:
            return found[0]
    return None


def grouping_columns(sheet: Sheet, clock: Sequence[int], values: Collection[int]) -> list[int]:
    """The columns that part the rows into several series, the one with the fewest labels first."""
    times = keys_of(sheet, clock)
    repeats = [rows for rows in rows_by(times) if len(rows) > 1]
    others = [column for column in range(len(sheet.header)) if column not in (*clock, *values)]
    found = [column for column in others if _parts_rows(sheet, column, repeats, clock)]
    return sorted(found, key=lambda column: (not is_text(sheet, column), len(set(sheet.cells(column)))))


def _parts_rows(sheet: Sheet, column: int, repeats: list[list[int]], clock: Sequence[int]) -> bool:
    cells, name = sheet.cells(column), sheet.header[column]
    count = len(set(cells))
    if count == 1 or headers.names_remarks(name):
        return False
    parted = sum(len({cells[row] for row in rows}) > 1 for rows in repeats)
    if headers.names_groups(name) and (parted or count < len(cells)) and is_text(sheet, column):
        return True
    if count == len(cells) or 3 * count > 2 * len(cells):
        return False
    if is_text(sheet, column):
        return 2 * parted > len(repeats) or _restarts_time(sheet, cells, clock)
    # Another measurement differs between replicates too, but does not keep to a few values.
    is_design = parted == len(repeats) > 0 and count <= 1.5 * max(map(len, repeats))
    is_named = headers.names_groups(name) or headers.names_replicates(name) or headers.names_row_numbers(name)
    return is_design or (is_named and parted > 0)


def _restarts_time(sheet: Sheet, cells: Sequence[Hashable], clock: Sequence[int]) -> bool:
    """Whether the times fall back just where the label changes, as when places have days of their own."""
    times = [[min(number_readings(row.cells[c]).values(), default=0) for c in clock] for row in sheet.rows]
    texts = sheet.texts(clock[0])
    falls = {
        row for row in range(1, len(cells)) if (times[row], texts[row]) < (times[row - 1], texts[row - 1])
    }
    changes = {row for row in range(1, len(cells)) if cells[row] != cells[row - 1]}
    return bool(falls) and falls <= changes and len(changes) == len(set(cells)) - 1
