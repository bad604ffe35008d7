"""Match the columns of a table to a model, and put its rows on the model's clock."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from jaxeco.analyses.fit.noise import Noise
from jaxeco.analyses.fit.observables import Observable, read_observable
from jaxeco.errors import InputError, excerpt
from jaxeco.formats.tables.columns import Sheet
from jaxeco.formats.tables.options import Options
from jaxeco.formats.tables.reader import read_table, table_in_memory
from jaxeco.formats.tables.time_series import Measured, read_measurements
from jaxeco.model.base import Model
from jaxeco.text import number

UNITS = ("year", "month", "week", "day", "hour", "minute")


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
    model: Model, data: Any, observe: Any, options: Options, start: Any, noise: Noise
) -> Observations:
    requested = _requested(model, observe)
    if not isinstance(data, str | os.PathLike):
        return _match(model, replace(table_in_memory(data), options=options), requested, start, noise)
    path = Path(os.path.expanduser(data))
    sheet = read_table(path, [*(requested.values() or model.states), *options.time, *options.where])
    try:
        return _match(model, replace(sheet, options=options), requested, start, noise)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _requested(model: Model, observe: Any) -> dict[Observable, str]:
    if observe is None:
        return {}
    if not isinstance(observe, Mapping) or not observe:
        raise InputError('observe gives a column for each quantity, as in {"I": "in_bed"}.')
    return {read_observable(model, text): str(column) for text, column in observe.items()}


def _match(
    model: Model, sheet: Sheet, requested: dict[Observable, str], start: Any, noise: Noise
) -> Observations:
    known = {each.text: each for each in requested}
    states = dict.fromkeys(model.states)
    wanted: Mapping[str, str | None] = {each.text: name for each, name in requested.items()} or states
    signed = [name for name in wanted if name in model.signed or name not in model.states]
    found = read_measurements(sheet, wanted, start, signed, example=(model.infected or model.states)[-1])
    observables = tuple(known.get(name) or read_observable(model, name) for name in found.series)
    notes, parts = list(sheet.notes), []
    for index, (observable, each) in enumerate(zip(observables, found.series.values(), strict=True)):
        since = _interval_starts(each.t)
        rows = _usable_rows(each, observable, since, notes)
        for row in rows[~noise.in_support(each.values[rows])]:
            value = f"{number(each.values[row])} for {excerpt(each.name)}"
            raise InputError(f"{each.sheet.place(row)} has {value}. {noise.requirement}")
        parts.append((np.full(len(rows), index), each.t[rows], since[rows], each.values[rows]))
    if found.unused:
        notes.append(f"Columns that are not fitted: {excerpt(', '.join(found.unused), 200)}.")
    series, t, since, values = map(np.concatenate, zip(*parts, strict=True))
    if not t.max() > 0:
        raise InputError("All rows are at time 0. A fit needs later times too.")
    columns = tuple(each.name for each in found.series.values())
    return Observations(
        observables, columns, series, t, since, values, found.clock, found.origin, tuple(notes)
    )


def _interval_starts(t: np.ndarray) -> np.ndarray:
    """A count covers the time since the row before. The first covers as much as the second."""
    times, rows = np.unique(t, return_inverse=True)
    first = 2 * times[0] - times[1] if len(times) > 1 else 0.0
    return np.append(max(first, 0.0), times[:-1])[rows]


def _usable_rows(series: Measured, observable: Observable, since: np.ndarray, notes: list[str]) -> np.ndarray:
    name, t, is_given = excerpt(series.name), series.t, ~np.isnan(series.values)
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
