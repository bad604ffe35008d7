"""Sparse linear systems in named parts, solved one unknown after another wherever the flows allow."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from jaxeco.algebra import matrices
from jaxeco.algebra.budget import TooLarge
from jaxeco.algebra.rational_functions import Ratio

Rows = Sequence[Sequence[Ratio]]


def blocks(matrix: Rows) -> list[list[int]]:
    """The diagonal blocks of its block-triangular form, each after those that its rows read."""
    is_nonzero = np.array([list(map(bool, row)) for row in matrix], bool).reshape(len(matrix), len(matrix))
    reads = matrices.reachability(is_nonzero).sum(axis=1)
    found = [block.tolist() for block in matrices.strong_components(is_nonzero)] if len(matrix) else []
    return sorted(found, key=lambda block: (reads[block[0]], block))


def solve(matrix: Rows, right: Sequence[Ratio], kept: Callable[[int, Ratio], Ratio]) -> list[Ratio]:
    """`kept` may put a name in the place of each unknown, before the later ones use it."""
    known: dict[int, Ratio] = {}
    for block in blocks(matrix):
        sides = [_rest(matrix[row], right[row], known) for row in block]
        if not any(sides):
            known |= dict(zip(block, sides, strict=True))
            continue
        rows = [
            [*(matrix[row][column] for column in block), side] for row, side in zip(block, sides, strict=True)
        ]
        reduced = matrices.row_reduce(rows)
        if set(reduced) != set(range(len(block))):
            raise TooLarge("a matrix in it is singular")
        known |= {unknown: kept(unknown, reduced[place][-1]) for place, unknown in enumerate(block)}
    return [known[unknown] for unknown in range(len(matrix))]


def _rest(row: Sequence[Ratio], side: Ratio, known: Mapping[int, Ratio]) -> Ratio:
    return matrices.total([side, *(-row[column] * value for column, value in known.items() if row[column])])


def leading_minors(matrix: Rows, one: Ratio) -> list[Ratio]:
    """Of each diagonal block. Those of a Z-matrix are all positive just if it is an M-matrix."""
    parts = (block[:count] for block in blocks(matrix) for count in range(1, len(block) + 1))
    negated = (
        [[-entry or None for entry in row] for row in matrices.submatrix(matrix, part)] for part in parts
    )
    return [matrices.characteristic(rows, one)[0] for rows in negated]
