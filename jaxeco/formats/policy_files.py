"""Read a policy that `save` wrote, also after a spreadsheet has saved it again."""

import json
import os
from pathlib import Path

import numpy as np

from jaxeco.errors import InputError, excerpt
from jaxeco.formats.files import read_text
from jaxeco.formats.tables.cells import number_readings
from jaxeco.formats.tables.columns import Sheet
from jaxeco.formats.tables.headers import names_remarks
from jaxeco.formats.tables.reader import WORKBOOKS, read_table, table_in_text
from jaxeco.model.names import name_in
from jaxeco.model.policy import Policy
from jaxeco.versions import FORMAT_VERSION

MAX_BYTES = 200_000_000
TIME_COLUMNS = ("t_start", "t_end")
_SHAPE = "A policy's table has the columns t_start, t_end and one for each control."


def load_policy(path: str | os.PathLike[str]) -> Policy:
    """The policy in a .json or .csv file of `control`."""
    path = Path(os.path.expanduser(path))
    workbook = read_table(path, TIME_COLUMNS) if path.suffix.lower() in WORKBOOKS else None
    text = "" if workbook else read_text(path, "policy", MAX_BYTES)
    try:
        if text.lstrip().startswith("{"):
            return _from_json(text)
        return _from_table(workbook or table_in_text(text, TIME_COLUMNS))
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


def _from_table(sheet: Sheet) -> Policy:
    times = [sheet.find(name) for name in TIME_COLUMNS]
    controls = {
        name_in(name): sheet.column(name)
        for place, name in enumerate(sheet.header)
        if name and place not in times and not _is_remarks(sheet, place)
    }
    if None in times or not controls:
        raise InputError(f"This holds no policy. {_SHAPE}")
    starts, ends = (sheet.numbers(sheet.column(name)) for name in TIME_COLUMNS)
    order = np.argsort(starts, kind="stable")
    starts, ends = starts[order], ends[order]
    for place in np.flatnonzero(~np.isclose(starts[1:], ends[:-1], rtol=1e-6, atol=0)):
        raise InputError(
            f"{sheet.place(order[place + 1])} starts at {starts[place + 1]:g}, but the interval "
            f"before it ends at {ends[place]:g}. Leave no gap or overlap."
        )
    values = {name: sheet.numbers(place)[order] for name, place in controls.items()}
    return Policy(np.append(starts, ends[-1]), values)


def _is_remarks(sheet: Sheet, place: int) -> bool:
    """Only its name tells a column of remarks from a control written in words, such as on and off."""
    cells, name = sheet.cells(place), sheet.header[place]
    if any(map(number_readings, cells)):
        return False
    if names_remarks(name):
        return True
    raise InputError(
        f"The column {excerpt(name)} holds no number. If it is a control, give its values as numbers. "
        "If it holds remarks, name it 'notes'."
    )
