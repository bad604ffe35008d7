"""Numbers that stand for a missing value, such as -999."""

import numpy as np

from jaxeco.formats.tables.columns import Sheet

_NINES = [10.0**digits - 1 for digits in range(2, 10)]
_CODES = [-code for code in (*_NINES, 99.9, 99.99, 999.9, 999.99, 9999.9, 777, 888, 998, 7777, 8888, 32768)]
_SPIKE = 5


def is_code(values: np.ndarray) -> np.ndarray:
    """A usual negative code that lies far below all other values."""
    is_usual = np.isin(values, _CODES)
    others = values[~is_usual & ~np.isnan(values)]
    return is_usual & (values / _SPIKE < others.min(initial=0)) & bool(others.size)


def measured(sheet: Sheet, column: int, is_signed: bool) -> np.ndarray:
    """The numbers of a column, with NaN for gaps. A number that may or may not be a code is refused."""
    values, name = sheet.numbers(column, gaps=True), sheet.title(column)
    if "-" in sheet.texts(column):
        sheet.note(f"In {name}, a dash is read as a missing value. Write 0 where it means none.")
    _refuse_lost_thousands(sheet, column, values)
    if sheet.given.missing is not None:
        return values
    keep = sheet.offer("--missing NA", "To keep it as a number")
    for code in np.unique(values[is_code(values)]):
        sheet.note(f"In {name}, {code:.10g} is read as a missing value.{keep}")
    values = np.where(is_code(values), np.nan, values)
    for row in _doubtful(values, is_signed):
        mend = "It looks like a code for a missing value. If so, write NA."
        raise sheet.refusal(row, column, mend + sheet.offer(f"--missing {values[row]:.10g}") + keep)
    return values


def _doubtful(values: np.ndarray, is_signed: bool) -> np.ndarray:
    """The rows of one negative number among counts, of a 999 far above its neighbours, or of a 1e20."""
    negatives, sizes = set(values[values < 0]), abs(values[~np.isnan(values)])
    is_lone = negatives in ({-1}, {-9}) or (len(negatives) == 1 and not (sizes % 1).any())
    if is_lone and not is_signed:
        return np.flatnonzero(values < 0)
    if len(set(sizes[sizes > 1e12])) == 1 and sizes.min() < 1e12 < 1e20 <= sizes.max():
        return np.flatnonzero(abs(values) > 1e12)
    is_nines = np.isin(values, [*_NINES[1:], 999.9, 9999.9])
    rows = np.flatnonzero(~is_nines & ~np.isnan(values))
    if len(rows) < 3:
        return rows[:0]
    nines = np.flatnonzero(is_nines)
    beside = rows[np.clip(np.searchsorted(rows, nines) + np.array([[-1], [0]]), 0, len(rows) - 1)]
    return nines[
        (values[nines] / _SPIKE > abs(values[beside]).max(axis=0)) & (values[nines] > values[rows].max())
    ]


def _refuse_lost_thousands(sheet: Sheet, column: int, values: np.ndarray) -> None:
    """A spreadsheet or pandas may already have taken 2.813 for a decimal, between 963 and 8.327."""
    if sheet.given.decimal or not all(isinstance(cell, float) or cell == "" for cell in sheet.cells(column)):
        return
    rows = np.flatnonzero(values >= 1)
    sizes = values[rows]
    is_whole = sizes % 1 == 0
    if is_whole.sum() < 3 or is_whole.all() or sizes.max() >= 1000 or (sizes != sizes.round(3)).any():
        return
    edges = np.flatnonzero(np.diff(is_whole))
    ratios = (sizes[edges] / sizes[edges + 1]) ** np.where(is_whole[edges], 1, -1)
    if ratios.min() > 50 and (sizes != sizes.round(2)).any():
        mend = "Among whole counts, it looks like thousands that were taken for decimals. If so, mend them."
        offer = sheet.offer("--decimal .", "If not")
        raise sheet.refusal(rows[~is_whole][0], column, mend + offer)
