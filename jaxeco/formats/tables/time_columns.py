"""Which column of a table holds its times, or which columns do together."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

from jaxeco.errors import InputError, excerpt
from jaxeco.formats.tables.cells import is_missing, number_readings
from jaxeco.formats.tables.columns import Sheet
from jaxeco.formats.tables.date_columns import full_dates
from jaxeco.formats.tables.dates import (
    date_readings,
    folded,
    is_time_label,
    is_value,
    month_and_number,
    numbered_period,
    time_of_day,
)
from jaxeco.formats.tables.groups import keys_of, rows_by
from jaxeco.formats.tables.headers import (
    names_groups,
    names_replicates,
    names_row_numbers,
    time_kind,
    words_of,
)

_PARTS = (
    ("year", "month", "day"),
    ("year", "week"),
    ("year", "month"),
    ("year", "quarter"),
    ("year", "day"),
    ("year", "date"),
    ("month", "day"),
)
_SAMPLE = 40


def time_columns(sheet: Sheet, taken: Collection[int]) -> tuple[int, ...]:
    """`taken` are known to hold something else."""
    if names := sheet.given.time:
        is_list = len(names) == 1 and sheet.find(names[0]) is None
        return tuple(sheet.column(name.strip()) for name in (names[0].split(",") if is_list else names))
    others = [column for column in range(len(sheet.header)) if column not in taken]
    dated = [column for column in others if _holds_dates(sheet, column)]
    named = [c for c in others if time_kind(sheet.header[c]) and c not in dated and _holds_times(sheet, c)]
    vague = [c for c in others if time_kind(sheet.header[c], loosely=True) and c not in dated + named]
    vague = [column for column in vague if _holds_times(sheet, column) and _varies(sheet, column)]
    # A date that never changes says when the file was made.
    if any(_varies(sheet, column) for column in dated + named + vague):
        dated = [column for column in dated if _varies(sheet, column) or _clock_beside(sheet, named)]
    chosen = _chosen(sheet, dated, named) or _only(sheet, vague) or _by_content(sheet, others)
    chosen = _with_finer_times(sheet, chosen, [c for c in others if c not in dated + named + vague])
    rivals = [column for column in dated + named + vague if column not in chosen and _varies(sheet, column)]
    for rival in rivals:
        if len(set(keys_of(sheet, (*chosen, rival)))) > len(set(keys_of(sheet, chosen))):
            raise _undecided(sheet, [chosen[-1], rival])
    if rivals:
        titles = " and ".join(map(sheet.title, chosen))
        other = sheet.offer("--time COLUMN", "To choose another")
        sheet.note(f"The times are those of {titles}, not of {sheet.title(rivals[0])}.{other}")
    return chosen


def _with_finer_times(sheet: Sheet, chosen: tuple[int, ...], others: list[int]) -> tuple[int, ...]:
    """The rows of one year are no replicates if a column of any title holds their days or weeks."""
    if len(chosen) > 1 or time_kind(sheet.header[chosen[0]]) not in ("year", "month"):
        return chosen
    blocks = [rows for rows in rows_by(sheet.cells(chosen[0])) if len(rows) > 1]
    for column in others if blocks else ():
        name, cells = sheet.header[column], sheet.cells(column)
        if names_groups(name) or names_replicates(name) or _numbers_rows(sheet, column) or column in chosen:
            continue
        is_days = all(month_and_number(folded(text)) for text in _sample(sheet, column) or [""])
        numbers = np.array([number_readings(cell).get(".", np.nan) for cell in cells])
        is_counted = all(numbers[rows].min() > 0 and numbers[rows].max() <= 366 for rows in blocks)
        steps = {step for rows in blocks for step in np.diff(numbers[rows])} if is_counted else set()
        if is_days and time_kind(sheet.header[chosen[0]]) == "year":
            return (*chosen, column)
        if is_days or (len(steps) == 1 and 0 not in steps and max(map(len, blocks)) > 3):
            titles = f"{sheet.title(chosen[0])},{sheet.title(column)}"
            raise InputError(
                f"Rows of one {sheet.title(chosen[0])} differ in {sheet.title(column)}, "
                "which may hold times too. Name it week, month or day, or else replicate."
                + sheet.offer(f"--time '{titles}' with --time-format, or --time '{sheet.title(chosen[0])}'")
            )
    return chosen


def _sample(sheet: Sheet, column: int) -> list[str]:
    return [
        text
        for text in sheet.part(range(min(_SAMPLE, len(sheet.rows)))).texts(column)
        if not is_missing(text)
    ]


def _varies(sheet: Sheet, column: int) -> bool:
    return len(set(sheet.cells(column)) - {""}) > 1


def _holds_dates(sheet: Sheet, column: int) -> bool:
    """Dates, weeks or months, each with its year."""
    texts = _sample(sheet, column)
    periods = [numbered_period(folded(text)) for text in texts]
    count = sum(bool(date_readings(t) or (p and p[2])) for t, p in zip(texts, periods, strict=True))
    if time_kind(sheet.header[column]) == "year":
        # The season 2001/02 looks like a month.
        return bool(texts) and all(map(_has_day, texts))
    return 2 * count > len(texts)


def _has_day(text: str) -> bool:
    return bool(date_readings(text)) and not is_time_label(text)


def _holds_times(sheet: Sheet, column: int) -> bool:
    """Not so a `day` of Monday and Tuesday, or a `season` of wet and dry."""
    return any(is_value(text) or is_time_label(text) for text in _sample(sheet, column))


def _clock_beside(sheet: Sheet, named: Sequence[int]) -> tuple[int, ...]:
    """The column with the time of day, if there is one."""
    for column in named:
        texts = _sample(sheet, column)
        is_hours = all(0 <= number_readings(text).get(".", -1) <= 24 for text in set(sheet.texts(column)))
        if all(time_of_day(folded(text)) for text in texts):
            return (column,)
        if is_hours and time_kind(sheet.header[column]) == "hour" and _starts_again(sheet, column):
            return (column,)
    return ()


def _starts_again(sheet: Sheet, column: int) -> bool:
    steps = np.diff([number_readings(text)["."] for text in sheet.texts(column)])
    return bool((steps < 0).any() and (steps > 0).any())


def _chosen(sheet: Sheet, dated: list[int], named: list[int]) -> tuple[int, ...]:
    if own := [column for column in named if sheet.header[column] == "t"]:
        return _only(sheet, own)
    # A capital T beside other times is a temperature.
    named = [column for column in named if sheet.header[column] != "T" or len(dated + named) == 1]
    clock, parts = _clock_beside(sheet, named), _parts(sheet, named)
    if dated:
        best = _best_dates(sheet, dated)
        counted = [c for c in named if time_kind(sheet.header[c]) == "time" and c not in clock]
        if counted and _varies(sheet, counted[0]) and not _is_in_step(sheet, best, counted[0]):
            raise _undecided(sheet, [best, counted[0]])
        # Parts leave no doubt whether the day or the month comes first.
        return parts + clock if len(parts) == 3 and not _days(sheet, best).size else (best, *clock)
    if parts:
        return parts + clock
    varying = [column for column in named if _varies(sheet, column)]
    return _only(sheet, varying or named[:1])


def _parts(sheet: Sheet, named: list[int]) -> tuple[int, ...]:
    """Such as a year and a week."""
    kinds = [time_kind(sheet.header[column]) for column in named]
    once = {kind: column for kind, column in zip(kinds, named, strict=True) if kinds.count(kind) == 1}
    if "year" in once and not all(
        text[:4].isdigit() and text >= "1000" for text in _sample(sheet, once["year"])[:1]
    ):
        return ()
    for wanted in _PARTS:
        if all(kind in once for kind in wanted):
            parts = tuple(once[kind] for kind in wanted)
            # With one row for each year, `days` is more likely something that was counted.
            is_yearly = len(set(sheet.cells(parts[0]))) == len(sheet.rows)
            if is_yearly and wanted == ("year", "day"):
                return ()
            is_pair = len(parts) == 2 and wanted[0] == "year"
            return parts[1:] if is_pair and not is_yearly and _runs_on(sheet, *parts) else parts
    return ()


def _runs_on(sheet: Sheet, year: int, column: int) -> bool:
    """Whether the days or weeks beside a year count from the start of a study, and not from New Year."""
    spans: dict[str, list[float]] = {}
    for label, cell in zip(sheet.texts(year), sheet.cells(column), strict=True):
        spans.setdefault(label, []).append(number_readings(cell).get(".", np.nan))
    counts = [spans[label] for label in sorted(spans)]
    if np.isnan(every := np.concatenate(counts)).any() or every.max() > 10_000:
        return False
    if len(counts) == 1:
        return bool(every.min() <= 0)
    return all(max(earlier) < min(later) for earlier, later in pairwise(counts))


def _days(sheet: Sheet, column: int) -> np.ndarray:
    """Of a column of full dates, or nothing if it cannot be read so."""
    with suppress(InputError):
        return np.array([moment.toordinal() for moment in full_dates(sheet, column, quietly=True)])
    return np.array([])


def _is_in_step(sheet: Sheet, dates: int, column: int) -> bool:
    """Whether a column counts the same days as the dates."""
    days, counts = (
        _days(sheet, dates),
        [number_readings(cell).get(".", np.nan) for cell in sheet.cells(column)],
    )
    return bool(days.size) and np.ptp(days - counts) == 0


def _best_dates(sheet: Sheet, dated: list[int]) -> int:
    """Days before weeks. Of several, such as the first and last day of a week, the first if all agree."""
    full = [column for column in dated if all(map(_has_day, _sample(sheet, column)))] or dated
    plain = [column for column in full if words_of(sheet.header[column]) in (("date",), ("time",))]
    if len(full) == 1 or len(plain) == 1:
        return (plain or full)[0]
    days = [_days(sheet, column) for column in full]
    if all(each.size and np.ptp(each - days[0]) <= 3 for each in days):
        return full[0]
    raise _undecided(sheet, full)


def _only(sheet: Sheet, columns: list[int]) -> tuple[int, ...]:
    if len(columns) > 1:
        raise _undecided(sheet, columns)
    return tuple(columns)


def _undecided(sheet: Sheet, columns: Sequence[int]) -> InputError:
    either = " or ".join(map(sheet.title, sorted(columns)[:6]))
    return InputError(f"The times could be in {either}. Name the right one t.{sheet.offer('--time COLUMN')}")


def _by_content(sheet: Sheet, others: list[int]) -> tuple[int, ...]:
    """Under any other name, times are known by coming first and running one way."""
    for column in others:
        texts = _sample(sheet, column)
        is_labels = all(month_and_number(folded(text)) or numbered_period(folded(text)) for text in texts)
        if is_labels and len(set(texts)) > 2 and not names_row_numbers(sheet.header[column]):
            return (column,)
    numeric = [c for c in range(len(sheet.header)) if _holds_times(sheet, c)]
    numeric = [column for column in numeric if not _numbers_rows(sheet, column)]
    running = [column for column in numeric if column in others and _steps(sheet, column) is not None]
    if not running or running[0] != numeric[0]:
        named = excerpt(", ".join(filter(None, sheet.header)), 200)
        raise InputError(
            f"No column seems to hold times: there are {named}. Name the right one t."
            + sheet.offer("--time COLUMN")
        )
    first, steps = running[0], _steps(sheet, running[0])
    is_after_numbers = any(sheet.header[c] and _numbers_rows(sheet, c) for c in range(first))
    if is_after_numbers and len(set(steps or ())) > 1:
        raise _undecided(sheet, [next(c for c in range(first) if _numbers_rows(sheet, c)), first])
    if set(steps or ()) == {1} and not _is_years(sheet, first):
        # It may number the rows under a title that we do not know.
        is_from_one = sheet.texts(first)[0] == "1"
        _only(
            sheet,
            [
                first,
                *(
                    c
                    for c in running[1:]
                    if c == first + 1 or is_from_one or len(set(_steps(sheet, c) or ())) == 1
                ),
            ],
        )
    other = sheet.offer("--time COLUMN", "To choose another")
    sheet.note(f"No column is named like a time, so the times are taken from {sheet.title(first)}.{other}")
    return (first,)


def _is_years(sheet: Sheet, column: int) -> bool:
    return all(1600 <= number_readings(text).get(".", 0) <= 2200 for text in _sample(sheet, column))


def _numbers_rows(sheet: Sheet, column: int) -> bool:
    """R and pandas save row numbers without a title, and R reads them back as X."""
    name = sheet.header[column]
    is_untitled = name in ("", "X") and column == 0 and not _is_years(sheet, column)
    return names_row_numbers(name) or (is_untitled and all(text.isdigit() for text in _sample(sheet, column)))


def _steps(sheet: Sheet, column: int) -> list[float] | None:
    """The steps of a column that runs one way, but for starting again with each group. Else None."""
    texts = [text for text in sheet.texts(column) if text]
    if all(map(is_time_label, texts[:_SAMPLE])):
        return []
    values = [number_readings(text) for text in texts]
    numbers = np.array([min(found.values()) for found in values if found])
    if not numbers.size or abs(numbers).max() > 1e200:
        return None
    steps = np.diff(numbers).round(9)
    way = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    is_back = way * steps < 0
    restarts = numbers[1:][is_back]
    is_running = (way * restarts <= way * numbers[0]).all() and 4 * len(restarts) <= len(steps)
    return steps[~is_back & (steps != 0)].tolist() if is_running and steps.any() else None
