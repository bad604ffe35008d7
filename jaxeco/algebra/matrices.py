"""Matrix algorithms that work in any arithmetic: exact numbers, rational functions or balls."""

import operator
from collections.abc import Iterable, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np

from jaxeco.algebra.budget import TooLarge

Matrix = Sequence[Sequence[Any]]

MAX_MINORS = 600


def total(terms: Iterable[Any]) -> Any:
    return reduce(operator.add, terms)


def reachability(is_nonzero: np.ndarray) -> np.ndarray:
    """Entry (i, j) says whether a path of non-zero entries leads from row i to column j."""
    reaches = is_nonzero | np.eye(len(is_nonzero), dtype=bool)
    for _ in range(len(reaches).bit_length()):
        reaches = reaches @ reaches
    return reaches


def strong_components(is_nonzero: np.ndarray) -> list[np.ndarray]:
    """The indices of each group of rows that all reach each other."""
    reaches = reachability(is_nonzero)
    return [np.flatnonzero(row) for row in np.unique(reaches & reaches.T, axis=0)]


def diagonal_blocks(matrix: Matrix) -> list[list[list[Any]]]:
    """The blocks of its block-triangular form. The matrix's eigenvalues are those of the blocks."""
    size = len(matrix)
    is_nonzero = np.array([[bool(entry) for entry in row] for row in matrix], bool).reshape(size, size)
    return [submatrix(matrix, indices.tolist()) for indices in strong_components(is_nonzero)]


def submatrix(matrix: Matrix, indices: Sequence[int]) -> list[list[Any]]:
    return [[matrix[row][column] for column in indices] for row in indices]


def characteristic(matrix: Matrix, one: Any) -> list[Any]:
    """det(λ − matrix) from the constant term up, by expansion in minors. None stands for a zero entry.

    Unlike elimination, this adds no terms that must cancel later, which would spoil an error bound.
    """
    size = len(matrix)

    @cache
    def minor(columns: tuple[int, ...]) -> dict[int, Any]:
        if minor.cache_info().currsize > MAX_MINORS:
            raise TooLarge("the Jacobian has too large a block of coupled states")
        row, terms = size - len(columns), dict[int, list[Any]]()
        for position, column in enumerate(columns):
            entry = matrix[row][column]
            if entry is None and column != row:
                continue
            for power, part in minor(columns[:position] + columns[position + 1 :]).items():
                part = -part if position % 2 else part
                if column == row:
                    terms.setdefault(power + 1, []).append(part)
                if entry is not None:
                    terms.setdefault(power, []).append(-(entry * part))
        return {power: total(parts) for power, parts in terms.items()} if columns else {0: one}

    found = minor(tuple(range(size)))
    return [found.get(power, one - one) for power in range(size + 1)]


def routh_column(parts: Sequence[Any]) -> Iterable[Any]:
    """The first column of Routh's table. All roots have negative real parts just when all of it is positive.

    Short tables are multiplied through, so that a pivot of doubtful sign does not hide a negative entry
    below it. Long ones would overflow.
    """
    upper, lower = list(parts[::-2]), list(parts[-2::-2])
    while lower:
        yield lower[0]
        pairs = list(zip(upper[1:], lower[1:], strict=False))
        if len(parts) <= 6 and pairs:
            below = [a * lower[0] - upper[0] * b for a, b in pairs] + [
                a * lower[0] for a in upper[len(lower) :]
            ]
        else:
            below = [a - upper[0] / lower[0] * b for a, b in pairs] + upper[len(lower) :]
        upper, lower = lower, below


def row_reduce(rows: list[list[Any]]) -> dict[int, list[Any]]:
    """Reduced echelon form: each row under the index of its leading one."""
    reduced: dict[int, list[Any]] = {}
    for row in rows:
        for pivot, done in reduced.items():
            row = _without(row, done, pivot)
        pivot = next((index for index, entry in enumerate(row) if entry), -1)
        if pivot >= 0:
            row = [entry / row[pivot] for entry in row]
            reduced = {index: _without(done, row, pivot) for index, done in reduced.items()} | {pivot: row}
    return reduced


def _without(row: list[Any], other: list[Any], pivot: int) -> list[Any]:
    return [a - row[pivot] * b if b else a for a, b in zip(row, other, strict=True)] if row[pivot] else row
