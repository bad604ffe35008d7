"""What a user can say about a table that its cells leave open."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from jaxeco.errors import InputError, excerpt
from jaxeco.formats.tables.cells import Cell, as_cell, as_text, number_readings

PLAIN_NUMBERS = "number"
"""The time format under which times are taken as they stand."""


@dataclass(frozen=True)
class Options:
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    time: tuple[str, ...] = ()
    time_format: str | None = None
    decimal: str | None = None
    missing: tuple[str, ...] | None = None
    combine: str | None = None

    def is_missing(self, cell: Cell) -> bool:
        return any(is_same(cell, code) for code in self.missing or ())


def is_same(cell: Cell, text: str) -> bool:
    """Spreadsheets change letter case, and 1 into 1.0."""
    number = number_readings(text).get(".")
    is_equal = number is not None and number == number_readings(cell).get(".")
    return is_equal or as_text(cell).casefold() == text.casefold()


def checked_options(
    where: Any = None,
    time: Any = None,
    time_format: Any = None,
    decimal: Any = None,
    missing: Any = None,
    combine: Any = None,
) -> Options:
    if where is not None and not isinstance(where, Mapping):
        raise InputError('where gives a value, or a list of them, for each column: {"place": "North"}.')
    is_format = isinstance(time_format, str) and ("%" in time_format or time_format == PLAIN_NUMBERS)
    if time_format is not None and not is_format:
        raise InputError(
            f"The time format is '{PLAIN_NUMBERS}', or a pattern such as %d/%m/%Y, %b-%y or %G-%V for ISO "
            f"weeks, not '{excerpt(str(time_format))}'."
        )
    for name, value, known in (("decimal", decimal, (".", ",")), ("combine", combine, ("sum", "replicates"))):
        if value is not None and not (isinstance(value, str) and value in known):
            raise InputError(f"{name} is '{known[0]}' or '{known[1]}', not '{excerpt(str(value))}'.")
    return Options(
        {str(column): _texts(values) for column, values in (where or {}).items()},
        () if time is None else _texts(time),
        time_format,
        decimal,
        None if missing is None else _texts(missing),
        combine,
    )


def _texts(given: Any) -> tuple[str, ...]:
    is_list = (
        isinstance(given, Iterable) and not isinstance(given, str) and getattr(given, "shape", None) != ()
    )
    return tuple(as_text(as_cell(value)) for value in (given if is_list else [given]))
