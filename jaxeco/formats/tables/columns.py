"""A table that has been read, and its columns as numbers."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxeco.errors import InputError, excerpt, suggestion
from jaxeco.formats.tables import decimal_marks
from jaxeco.formats.tables.cells import Cell, as_text, is_missing, number_readings
from jaxeco.formats.tables.headers import CALENDAR, loose, time_kind
from jaxeco.formats.tables.options import Options
from jaxeco.model.names import canonical


class Row(NamedTuple):
    line: int
    cells: list[Cell]


@dataclass(frozen=True)
class Sheet:
    """Each row is as long as the header. `notes` grow with each judgement, and parts of a sheet share them.

    `options` is None where the user has no way to give any, so that messages offer none.
    """

    header: list[str]
    rows: list[Row]
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    options: Options | None = None
    whole: "Sheet | None" = None
    """The sheet of which this is a part. Its other rows may show how numbers and dates are written."""

    @property
    def given(self) -> Options:
        return self.options or Options()

    def part(self, rows: Iterable[int]) -> "Sheet":
        return replace(self, rows=[self.rows[row] for row in rows], whole=self.whole or self)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def offer(self, option: str, purpose: str = "") -> str:
        """A sentence to end a message with: the option that decides."""
        keyword = option.split()[0].removeprefix("--").replace("-", "_")
        lead = f"{purpose}, give" if purpose else "Or give"
        return f" {lead} {option} ({keyword}= in Python)." if self.options else ""

    def title(self, column: int) -> str:
        return excerpt(self.header[column]) or f"column {column + 1}"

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

    def texts(self, column: int) -> list[str]:
        return list(map(as_text, self.cells(column)))

    def numbers(self, column: int, gaps: bool = False) -> np.ndarray:
        """With `gaps`, a missing value is NaN. Otherwise it is refused."""
        cells = self.cells(column)
        known = {cell: self._readings(cell, gaps) for cell in set(cells)}
        readings = [known[cell] for cell in cells]
        for row in (row for row, found in enumerate(readings) if not found):
            code = self.offer(f"--missing '{excerpt(as_text(cells[row]))}'") * gaps
            mend = "Write a plain number, such as 0.5" + ", or NA if it is missing" * gaps
            raise self.refusal(row, column, f"{mend}.{code}")
        open_rows = [row for row, found in enumerate(readings) if decimal_marks.is_open(found)]
        mark = self._decimal_mark(column, readings, open_rows[0]) if open_rows else "."
        return np.array([found.get(mark, next(iter(found.values()))) for found in readings], float)

    def refusal(self, row: int, column: int, mend: str) -> InputError:
        cell = as_text(self.rows[row].cells[column])
        found = f"'{excerpt(cell)}'" if cell else "no value"
        return InputError(f"{self.place(row)} has {found} for {self.title(column)}. {mend}")

    def _readings(self, cell: Cell, gaps: bool) -> dict[str, float]:
        if gaps and (is_missing(cell) or self.given.is_missing(cell)):
            return dict.fromkeys(".,", np.nan)
        found, mark = number_readings(cell), self.given.decimal
        return {key: value for key, value in found.items() if mark in (None, key)}

    def _decimal_mark(self, column: int, readings: list[dict[str, float]], row: int) -> str:
        """For a column with a cell such as 2.813, which stands in `row`."""
        if len(marks := decimal_marks.shown_by(readings)) == 1:
            return marks.pop()
        shown, likely = (self.whole or self)._marks
        mark = None if marks else decimal_marks.judged(readings, shown, likely, self.delimiter)
        if mark is None:
            mend = "Its mark could set off decimals or thousands. Write numbers as in 1234.5, with a point."
            raise self.refusal(row, column, mend + self.offer("--decimal . or --decimal ,"))
        text = as_text(self.rows[row].cells[column])
        if mark != "." or "," in text or decimal_marks.whole_numbers(readings):
            other = self.offer(f"--decimal {',' if mark == '.' else '.'}", "If that is wrong")
            self.note(f"In {self.title(column)}, '{text}' is read as {readings[row][mark]:.15g}.{other}")
        return mark

    @cached_property
    def _marks(self) -> tuple[set[str], set[str]]:
        """The decimal marks that some cell proves, and those that the sizes in some column suggest."""
        shown, likely = set[str](), set[str]()
        # A date such as 25.12 says nothing of numbers.
        for column in (c for c, name in enumerate(self.header) if time_kind(name) not in CALENDAR):
            known = {cell: number_readings(cell) for cell in set(self.cells(column))}
            shown |= decimal_marks.shown_by(known.values())
            likely |= set(decimal_marks.by_size([known[cell] for cell in self.cells(column)]) or "")
        return shown, likely
