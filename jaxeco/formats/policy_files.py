"""Read a policy that `save` wrote, also after a spreadsheet has saved it again."""

import csv
import json
import math
import os
from pathlib import Path

import numpy as np

from jaxeco.errors import InputError, excerpt
from jaxeco.formats.files import read_text
from jaxeco.model.policy import Policy

FORMAT_VERSION = 1
MAX_BYTES = 200_000_000
TIME_COLUMNS = ("t_start", "t_end")
_SHAPE = "A policy's table has the columns t_start, t_end and one for each control."

Row = tuple[int, list[str]]


def load_policy(path: str | os.PathLike[str]) -> Policy:
    """The policy in a .json or .csv file of `control`."""
    path = Path(os.path.expanduser(path))
    text = read_text(path, "policy", MAX_BYTES)
    try:
        return _from_json(text) if text.lstrip().startswith("{") else _from_table(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _from_json(text: str) -> Policy:
    try:
        record = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"This is not valid JSON: {error}. Save the policy again.") from None
    if record.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError("A later jaxeco wrote this file. Upgrade jaxeco to read it.")
    if "t" not in record or not isinstance(record.get("controls"), dict):
        raise InputError("This holds no policy: it needs the keys t and controls. Write one with control -o.")
    return Policy(record["t"], record["controls"])


def _from_table(text: str) -> Policy:
    header, rows, delimiter = _rows(text)
    named = {name: place for place, name in enumerate(header) if name and not _is_remarks(rows, place)}
    if any(header.count(name) > 1 for name in named):
        raise InputError("Two columns have one name. Give each control once.")
    if not rows or not set(TIME_COLUMNS) < set(named):
        raise InputError(f"This holds no policy. {_SHAPE}")
    for line, cells in rows:
        if any(cells[len(header) :]):
            raise InputError(
                f"Line {line} has more values than there are columns. Is a comma used for decimals?"
            )
    columns = {
        name: np.array([_number(row, place, name, delimiter) for row in rows])
        for name, place in named.items()
    }
    order = np.argsort(columns[TIME_COLUMNS[0]], kind="stable")
    starts, ends = (columns.pop(name)[order] for name in TIME_COLUMNS)
    for place in np.flatnonzero(~np.isclose(starts[1:], ends[:-1], rtol=1e-6, atol=0)):
        raise InputError(
            f"Line {rows[order[place + 1]][0]} starts at {starts[place + 1]:g}, but the interval "
            f"before it ends at {ends[place]:g}. Leave no gap or overlap."
        )
    return Policy(np.append(starts, ends[-1]), {name: values[order] for name, values in columns.items()})


def _rows(text: str) -> tuple[list[str], list[Row], str]:
    """The header, the rows below it with their line numbers, and the delimiter."""
    lines = text.splitlines()
    top = next(
        (i for i, line in enumerate(lines) if all(name in line.lower() for name in TIME_COLUMNS)), None
    )
    if top is None:
        raise InputError(f"This holds no policy. {_SHAPE}")
    delimiter = max(",;\t|", key=lines[top].count)
    try:
        table = [
            [cell.strip() for cell in row]
            for row in csv.reader(lines[top:], delimiter=delimiter, skipinitialspace=True)
        ]
    except csv.Error as error:
        raise InputError(f"This is not a valid table: {error}. {_SHAPE}") from None
    header = [name.lower() if name.lower() in TIME_COLUMNS else name for name in table[0]]
    rows = enumerate(table[1:], top + 2)
    return (
        header,
        [
            (n, row)
            for n, row in rows
            if any(row) and row != table[0] and not row[0].startswith(("# ", "```"))
        ],
        delimiter,
    )


def _is_remarks(rows: list[Row], place: int) -> bool:
    """A column of words, which someone added beside the numbers."""
    text = "".join(cells[place] for _, cells in rows if place < len(cells))
    return bool(text) and not any(character.isdigit() for character in text) and "#" not in text


def _number(row: Row, place: int, name: str, delimiter: str) -> float:
    line, cells = row
    cell = cells[place] if place < len(cells) else ""
    plain = cell.replace("−", "-").lstrip("'")
    try:
        value = float(plain if delimiter == "," else plain.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(
            f"Line {line} has '{excerpt(cell)}' for {excerpt(name)}. Write a plain number, such as 0.5."
        )
    return value
