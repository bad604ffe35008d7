"""Sums of principal minors, kept as one node. Multiplied out, those of a Jacobian would fill a book."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import sympy
from sympy import Expr
from sympy.combinatorics import Permutation

from jaxeco.model import expressions as ex


class Minors(sympy.Function):
    """The sum of the principal minors of one order. The arguments are that order, and the entries by rows."""

    @staticmethod
    def of(order: int, rows: Sequence[Sequence[Expr]]) -> Expr:
        return Minors(sympy.Integer(order), *(entry for row in rows for entry in row), evaluate=False)

    @property
    def order(self) -> int:
        return int(self.args[0])

    @property
    def rows(self) -> list[list[Expr]]:
        size = math.isqrt(len(self.args) - 1)
        return [list(self.args[start : start + size]) for start in range(1, len(self.args), size)]

    def multiplied_out(self) -> Expr:
        """By the formula of Leibniz."""
        rows, terms = self.rows, []
        for chosen in itertools.combinations(range(len(rows)), self.order):
            for order in itertools.permutations(range(self.order)):
                factors = [rows[row][chosen[place]] for row, place in zip(chosen, order, strict=True)]
                if not any(factor.is_Number and factor == 0 for factor in factors):
                    terms.append(ex.product_of(sympy.Integer(Permutation(order).signature()), *factors))
        return ex.sum_of(*terms)


def minors(order: np.ndarray, *entries: np.ndarray) -> np.ndarray:
    """The value of `Minors`."""
    size, count = math.isqrt(len(entries)), int(order)
    stacked = np.stack(np.broadcast_arrays(*entries), axis=-1)
    matrix = stacked.reshape(*stacked.shape[:-1], size, size)
    if count == size:
        return np.linalg.det(matrix)
    sums = np.zeros((count + 1, *matrix.shape[:-2]), complex)
    sums[0] = np.where(np.isfinite(stacked).all(axis=-1), 1, np.nan)
    for value in np.moveaxis(np.linalg.eigvals(np.nan_to_num(matrix, posinf=0, neginf=0)), -1, 0):
        sums[1:] = sums[1:] + value * sums[:-1]
    return sums[count].real
