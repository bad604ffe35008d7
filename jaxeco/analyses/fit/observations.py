"""Match the columns of a table to a model, and put its rows on the model's clock."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from jaxeco.analyses.fit.noise import Noise
from jaxeco.analyses.fit.observables import Observable, read_observable
from jaxeco.errors import InputError, excerpt
from jaxeco.formats.tables.cells import as_cell, date_readings, number_readings
from jaxeco.formats.tables.columns import Sheet, loose
from jaxeco.formats.tables.reader import read_table, table_in_memory
from jaxeco.model.base import Model
from jaxeco.text import number

UNITS = ("year", "month", "week", "day", "hour", "minute")
TIME_NAMES = ("t", "time", "date", "datetime", "timestamp", *UNITS, *(f"{unit}s" for unit in UNITS))


@dataclass(frozen=True)
class Observations:
    """One entry of each array for each number to be fitted, sorted by series and then by time."""

    observables: tuple[Observable, ...]
    columns: tuple[str, ...]
    series: np.ndarray
    t: np.ndarray
    since: np.ndarray
    """The start of the interval that a count covers."""
    values: np.ndarray
    clock: str
    origin: float | datetime
    """What the column `clock` shows at t = 0."""
    notes: tuple[str, ...]


def read_observations(
    model: Model, data: Any, observe: Any, time: str | None, start: Any, noise: Noise
) -> Observations:
    requested = _requested(model, observe)
    if not isinstance(data, str | os.PathLike):
        return _match(model, table_in_memory(data), requested, time, start, noise)
    path = Path(os.path.expanduser(data))
    expected = [*(requested.values() or model.states), *([str(time)] if time else TIME_NAMES)]
    sheet = read_table(path, expected)
    try:
        return _match(model, sheet, requested, time, start, noise)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _requested(model: Model, observe: Any) -> dict[Observable, str]:
    if observe is None:
        return {}
    if not isinstance(observe, Mapping) or not observe:
        raise InputError('observe gives a column for each quantity, as in {"I": "in_bed"}.')
    return {read_observable(model, text): str(column) for text, column in observe.items()}


def _match(
    model: Model, sheet: Sheet, requested: dict[Observable, str], time: str | None, start: Any, noise: Noise
) -> Observations:
    matched = {observable: sheet.column(name) for observable, name in requested.items()}
    taken: list[int | None] = (
        [*matched.values()] if matched else [sheet.find(state, exactly=True) for state in model.states]
    )
    clock = _time_column(sheet, taken) if time is None else sheet.column(str(time))
    matched = matched or _by_name(model, sheet, clock)
    t, origin = _times(sheet, clock, start)
    since, notes, parts = _interval_starts(t), list(sheet.notes), []
    for index, (observable, column) in enumerate(matched.items()):
        values = sheet.numbers(column, gaps=True)
        rows = _usable_rows(sheet, column, observable, t, since, values, notes)
        for row in rows[~noise.in_support(values[rows])]:
            name = excerpt(sheet.header[column])
            raise InputError(f"{sheet.place(row)} has {number(values[row])} for {name}. {noise.requirement}")
        parts.append((np.full(len(rows), index), t[rows], since[rows], values[rows]))
    if unused := [n for i, n in enumerate(sheet.header) if n and i not in (clock, *matched.values())]:
        notes.append(f"Columns that are not fitted: {excerpt(', '.join(unused), 200)}.")
    series, t, since, values = map(np.concatenate, zip(*parts, strict=True))
    if not t.max() > 0:
        raise InputError("All rows are at time 0. A fit needs later times too.")
    columns = tuple(sheet.header[column] for column in matched.values())
    return Observations(
        tuple(matched), columns, series, t, since, values, sheet.header[clock], origin, tuple(notes)
    )


def _time_column(sheet: Sheet, taken: Sequence[int | None]) -> int:
    others = [column for column, name in enumerate(sheet.header) if name and column not in taken]
    named = [column for column in others if loose(sheet.header[column]) in TIME_NAMES]
    named = named or [column for column in others if sheet.has_dates(column)]
    if len(named) == 1:
        return named[0]
    if named:
        either = " or ".join(excerpt(sheet.header[column]) for column in named)
        raise InputError(f"The times could be in {either}. Choose with --time COLUMN, or time= in Python.")
    # Under any other name, times are known by coming first and running one way.
    if others and not any(sheet.header[: others[0]]):
        steps = np.diff(sheet.numbers(others[0]))
        if (steps >= 0).all() or (steps <= 0).all():
            return others[0]
    raise InputError(
        f"No column seems to hold times: there are {_column_names(sheet)}. "
        "Name one with --time COLUMN, or time= in Python."
    )


def _by_name(model: Model, sheet: Sheet, clock: int) -> dict[Observable, int]:
    others = [column for column in range(len(sheet.header)) if column != clock]
    matched = {state: sheet.find(state, others, exactly=True) for state in model.states}
    left = [column for column in others if column not in matched.values()]
    for state in model.states:
        if matched[state] is None and list(map(loose, model.states)).count(loose(state)) == 1:
            matched[state] = sheet.find(state, left)
    if all(column is None for column in matched.values()):
        example = excerpt(sheet.header[others[0]]) if others else "COLUMN"
        raise InputError(
            f"No column is named after a state. The columns are {_column_names(sheet)}, and the states are "
            f"{excerpt(', '.join(model.states), 200)}. Match them as in --observe "
            f"'{(model.infected or model.states)[-1]}={example}', or with observe= in Python."
        )
    return {read_observable(model, state): column for state, column in matched.items() if column is not None}


def _column_names(sheet: Sheet) -> str:
    return excerpt(", ".join(filter(None, sheet.header)), 200)


def _times(sheet: Sheet, clock: int, start: Any) -> tuple[np.ndarray, Any]:
    sheet.refuse_packed_dates(clock)
    has_dates = sheet.has_dates(clock)
    stamps: Any = sheet.dates(clock) if has_dates else sheet.numbers(clock)
    origin = min(stamps) if start is None else _origin(start, has_dates, excerpt(sheet.header[clock]))
    if has_dates:
        return np.array([(moment - origin) / timedelta(days=1) for moment in stamps]), origin
    return stamps - origin, float(origin)


def _origin(start: Any, has_dates: bool, clock: str) -> Any:
    cell = as_cell(start)
    if has_dates and len(found := set(date_readings(cell).values())) == 1:
        return found.pop()
    if not has_dates and "." in (readings := number_readings(cell)):
        return readings["."]
    needed = "dates, so the start must be one, written as in 2024-01-31"
    needed = needed if has_dates else "numbers, so the start must be a number"
    raise InputError(f"The column {clock} holds {needed}, not '{excerpt(str(start))}'.")


def _interval_starts(t: np.ndarray) -> np.ndarray:
    """A count covers the time since the row before. The first covers as much as the second."""
    times, rows = np.unique(t, return_inverse=True)
    first = 2 * times[0] - times[1] if len(times) > 1 else 0.0
    return np.append(max(first, 0.0), times[:-1])[rows]


def _usable_rows(
    sheet: Sheet,
    column: int,
    observable: Observable,
    t: np.ndarray,
    since: np.ndarray,
    values: np.ndarray,
    notes: list[str],
) -> np.ndarray:
    name, is_given = excerpt(sheet.header[column]), ~np.isnan(values)
    is_count = observable.kind != "value"
    is_usable = is_given & ((t > 0) & (since >= 0) if is_count else t >= 0)
    if not is_usable.any():
        when = "after the start" if is_given.any() else "to fit"
        raise InputError(f"The column {name} has no values {when}.")
    if early := int((is_given & ~is_usable).sum()):
        cause = "count from before" if is_count else "come before"
        notes.append(f"Values of {name} that {cause} time 0 are left out: {early}. Set an earlier start.")
    lengths = (t - since)[is_usable]
    if is_count and lengths.max() > 1.5 * lengths.min():
        notes.append(
            f"Each value of {name} counts since the row before, over {number(lengths.min())} to "
            f"{number(lengths.max())} units of time. If a period is missing, give it a row with NA."
        )
    notes += [observable.note] * bool(observable.note)
    rows = np.flatnonzero(is_usable)
    return rows[np.argsort(t[rows], kind="stable")]
