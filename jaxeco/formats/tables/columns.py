"""A table that has been read, and its columns as numbers or dates."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxeco.errors import InputError, excerpt, suggestion
from jaxeco.formats.tables.cells import Cell, date_readings, is_missing, number_readings
from jaxeco.model.names import canonical


class Row(NamedTuple):
    line: int
    cells: list[Cell]


def loose(name: str) -> str:
    """The form under which `Hare (thousands)` is `hare`, and `In bed` is `in_bed`."""
    return re.sub(r"[_-]", "", canonical(re.sub(r"\s*[(\[].*[)\]]$", "", name.strip()))).lower()


@dataclass(frozen=True)
class Sheet:
    """Each row is as long as the header. `notes` name what was passed over."""

    header: list[str]
    rows: list[Row]
    delimiter: str = ""
    notes: tuple[str, ...] = ()

    def place(self, row: int) -> str:
        return f"{'Line' if self.delimiter else 'Row'} {self.rows[row].line}"

    def find(self, name: str, among: Iterable[int] | None = None, exactly: bool = False) -> int | None:
        """The column of this name, or failing that the one that differs only in how it is written."""
        places = list(range(len(self.header)) if among is None else among)
        for form in (canonical,) if exactly else (canonical, loose):
            found = [
                place for place in places if self.header[place] and form(self.header[place]) == form(name)
            ]
            if len(found) > 1:
                raise InputError(
                    f"Columns {found[0] + 1} and {found[1] + 1} are both named like '{excerpt(name)}'. "
                    "Give each a name of its own."
                )
            if found:
                return found[0]
        return None

    def column(self, name: str) -> int:
        if (found := self.find(name)) is None:
            named = [excerpt(title) for title in self.header if title]
            raise InputError(f"There is no column '{excerpt(name)}'. {suggestion(name, named)}")
        return found

    def cells(self, column: int) -> list[Cell]:
        return [row.cells[column] for row in self.rows]

    def has_dates(self, column: int) -> bool:
        return any(map(date_readings, self.cells(column)[:20]))

    def refuse_packed_dates(self, column: int) -> None:
        """As numbers, 20240131 and 20240201 would lie 70 days apart."""
        texts = [str(cell).removesuffix(".0") for cell in self.cells(column)]
        if all(re.fullmatch(r"(18|19|20)\d\d([0-4]\d|5[0-3]|[01]\d[0-3]\d)", text) for text in texts):
            mend = "It looks like a date or week run together. Write 2024-01-31, or count time from 0."
            raise self._refusal(0, column, mend)

    def numbers(self, column: int, gaps: bool = False) -> np.ndarray:
        """With `gaps`, a missing value is NaN. Otherwise it is refused."""
        cells = self.cells(column)
        if all(isinstance(cell, float) for cell in cells) and np.isfinite(values := np.array(cells)).all():
            return values
        readings = [
            {".": np.nan, ",": np.nan} if gaps and is_missing(c) else number_readings(c) for c in cells
        ]
        for row, found in enumerate(readings):
            if not found:
                mend = "Write a plain number, such as 0.5" + ", or NA if it is missing" * gaps
                raise self._refusal(row, column, mend + ".")
        marks = _decided(readings) or self._decimal_marks or self._usual_mark(cells)
        return np.array(self._chosen(column, readings, marks, _TWO_NUMBERS), float)

    def dates(self, column: int) -> list[datetime]:
        readings = list(map(date_readings, self.cells(column)))
        for row, found in enumerate(readings):
            if not found:
                raise self._refusal(row, column, "Write a date, such as 2024-01-31.")
        return self._chosen(column, readings, _decided(readings), _TWO_DATES)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return _decided([number_readings(cell) for row in self.rows for cell in row.cells])

    def _usual_mark(self, cells: Sequence[Cell]) -> set[str]:
        """1.234 has a decimal point, except beside 987 in a file whose semicolons hint at decimal commas."""
        text = " ".join(cell for cell in cells if isinstance(cell, str))
        could_be_thousands = self.delimiter == ";" and any(str(cell).isdigit() for cell in cells)
        return set() if "," in text or could_be_thousands else {"."}

    def _chosen(self, column: int, readings: list[dict[str, Any]], ways: set[str], mend: str) -> list[Any]:
        values = []
        for row, found in enumerate(readings):
            first, *others = found.values()
            if others and others[0] is not first and others[0] != first:
                if len(ways) != 1:
                    raise self._refusal(row, column, mend)
                first = found[next(iter(ways))]
            values.append(first)
        return values

    def _refusal(self, row: int, column: int, mend: str) -> InputError:
        cell, name = str(self.rows[row].cells[column]), excerpt(self.header[column]) or f"column {column + 1}"
        found = f"'{excerpt(cell)}'" if cell else "no value"
        return InputError(f"{self.place(row)} has {found} for {name}. {mend}")


_TWO_NUMBERS = "Its mark could set off decimals or thousands. Write the column as in 1234.5, with a point."
_TWO_DATES = "The day or the month could come first. Write the dates as in 2024-01-31."


def _decided(readings: list[dict[str, Any]]) -> set[str]:
    """The ways of reading that some cell leaves no choice about."""
    return {next(iter(found)) for found in readings if len(found) == 1}
