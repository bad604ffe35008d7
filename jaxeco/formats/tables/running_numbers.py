"""Times that are plain numbers. Those of weeks and months start again after New Year."""

import re

import numpy as np

from jaxeco.formats.tables.columns import Sheet
from jaxeco.formats.tables.date_columns import Runs, cycles
from jaxeco.formats.tables.headers import time_kind

_PERIODS = {"week": 52, "month": 12, "quarter": 4}
_KEEP = "--time-format number"


def running_on(sheet: Sheet, column: int, runs: Runs) -> list[float]:
    """The numbers, with week 1 after week 52 as 53. A fall that may or may not be such is refused."""
    values, kind = sheet.numbers(column), time_kind(sheet.header[column], loosely=True)
    keep = sheet.offer(_KEEP, "To take the numbers as they stand")
    # A spreadsheet counts days from 1900, which gives five digits.
    if kind == "date" and not (values % 1).any() and 70_000 < values.max() < 1e8:
        mend = "It looks like a date run together. Write 2024-01-31."
        raise sheet.refusal(0, column, mend + sheet.offer("--time-format with a pattern such as %y%m%d"))
    if (values % 1).any():
        _refuse_days_and_months(sheet, column, values, runs)
        return values.tolist()
    is_plain = sheet.header[column] in ("t", "time") and (values.min(), values.max()) not in (
        (1, 52),
        (1, 53),
    )
    if is_plain or values.min() < 0 or values.max() > 366:
        return values.tolist()
    period = _PERIODS.get(kind or "", 0)
    if period and values.min() >= 1 and values.max() <= period + (kind == "week"):
        later = cycles(values.tolist(), runs, period)
        lengths = [values[later == count].max(initial=period) for count in range(min(later.max(), 500) + 1)]
        counted = values + np.append(0, np.cumsum(lengths))[np.minimum(later, len(lengths))]
        if later.any() and _is_smooth(counted, later, runs):
            years = ", ".join(f"{length:g}" for length in lengths[:-1][:6])
            sheet.note(
                f"The numbers in {sheet.title(column)} start again, and are counted on into the next year, "
                f"after {years} {kind}s.{keep}"
            )
            return counted.tolist()
    for run in runs:
        if (row := _doubtful_fall(values[run], kind)) is not None:
            mend = "The numbers start again here. Write dates, or count on."
            raise sheet.refusal(run[row], column, mend + keep)
    return values.tolist()


def _refuse_days_and_months(sheet: Sheet, column: int, values: np.ndarray, runs: Runs) -> None:
    """As decimals 30.1, 31.1, 1.2 are out of order, and as dates they are not."""
    found = [re.fullmatch(r"([0-3]?\d)([.,])(0?[1-9]|1[012])", text) for text in sheet.texts(column)]
    days = np.array([32 * int(each[3]) + int(each[1]) for each in found if each])
    if len(days) < len(found) or not found[0] or values.min() < 1 or not 20 < values.max() < 32:
        return
    for run in runs:
        falls = np.flatnonzero(np.diff(values[run]) < -10)
        if falls.size and (np.diff(days[run]) % (12 * 32) < 40).all():
            mend = "It could be a day and month, or a decimal. Write dates as in 2024-01-31."
            offer = sheet.offer(f"--time-format %d{found[0][2]}%m or number")
            raise sheet.refusal(run[falls[0] + 1], column, mend + offer)


def _is_smooth(counted: np.ndarray, later: np.ndarray, runs: Runs) -> bool:
    """Whether the steps over New Year are about as long as the others."""
    steps = np.concatenate([abs(np.diff(counted[run])) for run in runs])
    is_new_year = np.concatenate([np.diff(later[run]) != 0 for run in runs])
    usual = steps[~is_new_year]
    return 2 * is_new_year.sum() <= len(usual) and steps[is_new_year].max() <= usual.max() + (len(usual) > 12)


def _doubtful_fall(values: np.ndarray, kind: str | None) -> int | None:
    """The row at which sorted numbers fall to below all before them, or days begin another month."""
    steps = np.diff(values)
    way = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    falls = np.flatnonzero(way * steps < 0) + 1
    if not falls.size or 4 * len(falls) > len(steps):
        return None
    blocks = np.split(values, falls)[::way]
    if (
        len(blocks) == 2
        and blocks[1].max() < blocks[0].min()
        and (min(map(len, blocks)) > 1 or values.max() in (52, 53))
    ):
        return int(falls[0])
    ends = {"day": (range(25, 32), range(358, 367)), "week": (range(45, 54),), "hour": (range(18, 25),)}
    is_cut = any(
        all(block.max() in end for block in blocks[:-1]) and values.max() in end
        for end in ends.get(kind or "", ())
    )
    # Replicates cover the same times.
    return int(falls[0]) if is_cut and len({(block.min(), block.max()) for block in blocks}) > 1 else None
