"""The numbers of `table` and `series`.

Each call that names a file is replaced by the values in it, written as lists. So the text that a model
keeps, and that every stored result holds, needs no other file.
"""

import math
import re
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from urllib.parse import unquote

import numpy as np

from jaxeco.errors import InputError, excerpt, suggestion
from jaxeco.formats.eco import lines
from jaxeco.formats.tables.arrays import read_array
from jaxeco.formats.tables.time_series import read_series
from jaxeco.model.series import Knots

SERIES = re.compile(r"\bseries ?\( ?\[([^\[\]]*)\] ?, ?\[([^\[\]]*)\] ?\)")
_CALL = re.compile(r'\b(table|series)\s*\(\s*"([^"]*)"\s*(?:,\s*"([^"]*)"\s*)?\)')
_NUMBER = re.compile(r"[-+]?([0-9]{1,40}\.?[0-9]{0,40}|\.[0-9]{1,40})([eE][-+]?[0-2]?[0-9]{1,2})?")
_USAGE = 'Write c[i, j] = table("contacts.csv"), or b = series("rates.csv", "contact").'

Axes = Sequence[Sequence[str]]


class DataFiles:
    """The files in a model's folder. Text that came from no file has none."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self.notes: dict[str, None] = {}
        """The judgements that reading took, each once."""
        self._read: list[tuple[str, tuple[str, ...], str]] = []

    def inlined(self, text: str, line: lines.Line, axes: Axes = ()) -> str:
        """A formula with the values of its files. `axes` holds the labels of the indices on the left."""

        def values(call: re.Match[str]) -> str:
            if call[1] == "table" and (call[0] != text or not axes):
                raise InputError(f"A table fills the whole right side of a name with indices. {_USAGE}")
            if call[1] == "series" and call[3] is None:
                raise InputError(f"A series needs a file and the name of a column. {_USAGE}")
            path, column = self._path(unquote(call[2])), call[3] and unquote(call[3])
            if call[1] == "table":
                array, notes = read_array(path, axes, column)
                written = str(array.tolist())
            else:
                times, measured, notes = read_series(path, column)
                written = f"series({times.tolist()}, {measured.tolist()})"
            self.notes |= dict.fromkeys(notes)
            self._read.append((line.place, call.groups(), written))
            return written

        inlined = _CALL.sub(values, text)
        if '"' in inlined:
            raise InputError(f"Quotes belong only to the name of a file or column. {_USAGE}")
        return inlined

    def self_contained(self, text: str) -> str:
        """The whole text of the model, with the values that were read in the place of their calls."""
        if not self._read:
            return text
        read = {(place, call): written for place, call, written in self._read}

        def values(call: re.Match[str]) -> str:
            # A statement has the place of its first line.
            start = call.string.count("\n", 0, call.start())
            keys = ((f"line {number}", call.groups()) for number in range(start + 1, 0, -1))
            return call[0] if _is_comment(call) else next((read[k] for k in keys if k in read), call[0])

        written = list(map(lines.with_escaped_quotes, lines.physical_lines(text)))
        return _CALL.sub(values, "\n".join(written))

    def _path(self, name: str) -> Path:
        if self.folder is None:
            raise InputError(
                f"Model text that comes from no file has no folder to find '{excerpt(name)}' in. "
                "Save it beside that file and use jaxeco.load, or write the values as lists."
            )
        written = PureWindowsPath(name)
        outside = InputError(
            f"'{excerpt(name)}' leads out of the model's folder, and a model reads no file elsewhere. "
            "Copy the file beside the model, and give its name alone."
        )
        if written.anchor or ".." in written.parts or name.startswith("~"):
            raise outside
        try:
            path = self.folder.joinpath(*written.parts).resolve()
            if not path.is_relative_to(self.folder):
                raise outside
            if path.is_file():
                return path
        except (OSError, RuntimeError, ValueError) as error:
            if error is outside:
                raise
        beside = [file.name for kind in ("csv", "tsv", "xlsx") for file in self.folder.glob(f"*.{kind}")]
        mend = suggestion(name, sorted(beside)) if beside else "Put it there."
        raise InputError(f"There is no file '{excerpt(name)}' in the model's folder. {mend}")


def _is_comment(call: re.Match[str]) -> bool:
    return "#" in call.string[call.string.rfind("\n", 0, call.start()) + 1 : call.start()]


def is_plain_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text)) and math.isfinite(float(text))


def knots_of(times: str, values: str) -> Knots:
    rows = [[part.strip() for part in row.split(",")] for row in (times, values)]
    if len(rows[0]) != len(rows[1]) or not all(is_plain_number(part) for row in rows for part in row):
        raise InputError("A series needs as many times as values, all plain numbers: series([0, 5], [1, 2]).")
    knots = Knots(*([float(part) for part in row] for row in rows))
    if (np.diff(knots.times) <= 0).any():
        raise InputError("The times of a series must rise. Sort them, and give each once.")
    return knots


def is_list(text: str) -> bool:
    """Square brackets around one formula only group it."""
    if not (text.startswith("[") and text.endswith("]")):
        return False
    depths = np.cumsum([(sign == "[") - (sign == "]") for sign in re.findall(r"[\[\]]", text)])
    return bool(depths[:-1].all()) and len(lines.split(text[1:-1], ",;")) > 1


def list_entries(text: str, axes: Axes, where: str = "The list") -> list[str]:
    """The formulas in a nested list, with the last index running fastest."""
    if not axes:
        if is_list(text):
            raise InputError(f"{where} is a list where one value belongs. Add an index on the left side.")
        return [text]
    is_bracketed = is_list(text) or (text.startswith("[") and text.endswith("]"))
    parts = lines.split(text[1:-1], ",") if is_bracketed else [text]
    if len(parts) != len(axes[0]):
        kind = "rows, each in its own brackets" if len(axes) > 1 else "values"
        raise InputError(
            f"{where} needs {len(axes[0])} {kind}, one for each of {axes[0][0]} to {axes[0][-1]}, "
            f"but it has {len(parts)}."
        )
    kind = "Row" if len(axes) > 1 else "Entry"
    return [
        entry
        for label, part in zip(axes[0], parts, strict=True)
        for entry in list_entries(part, axes[1:], f"{kind} '{label}'")
    ]
