"""The cells of an .xlsx workbook."""

import warnings
from pathlib import Path
from typing import Any

from jaxeco.errors import InputError, excerpt
from jaxeco.extras import imported
from jaxeco.formats.tables.cells import as_cell
from jaxeco.formats.tables.columns import Row

Worksheets = list[tuple[str, list[Row]]]


def worksheets(path: Path, max_cells: int) -> Worksheets:
    """Each visible sheet with its title. A formula gives the value that was saved with it."""
    written = _read(path, max_cells, values_only=False)
    if not any(str(cell).startswith("=") for _, rows in written for row in rows for cell in row.cells):
        return written
    computed = _read(path, max_cells, values_only=True)
    if any(
        str(formula).startswith("=") and value != ""
        for (_, formulas), (_, values) in zip(written, computed, strict=True)
        for one, other in zip(formulas, values, strict=True)
        for formula, value in zip(one.cells, other.cells, strict=True)
    ):
        return computed
    # No program has computed the formulas. Kept as text, they are refused and not taken for gaps.
    return written


def _read(path: Path, max_cells: int, values_only: bool) -> Worksheets:
    openpyxl = imported("openpyxl", "xlsx", "A workbook, unlike a .csv file,")
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=values_only)
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            return [(sheet.title, _rows(sheet, max_cells)) for sheet in visible]
    except InputError:
        raise
    except Exception as error:
        # A damaged file can fail anywhere in the zip and XML readers, each with errors of its own.
        cause = getattr(error, "strerror", None) or excerpt(str(error))
        raise InputError(f"This cannot be read as a workbook: {cause}. Save it as .xlsx or .csv.") from None


def _rows(sheet: Any, max_cells: int) -> list[Row]:
    # Some programs state a size that leaves rows out.
    sheet.reset_dimensions()
    rows, count = [], 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if (count := count + len(values) + 1) > max_cells:
            raise InputError(
                f"A sheet has more than {max_cells:,} cells. Save only the table that is needed."
            )
        rows.append(Row(line, list(map(as_cell, values))))
    return rows
