"""Small dense linear systems in plain array operations (Golub and Van Loan 2013, chapters 3 and 5).

Lineax and `jnp.linalg` call LAPACK for each lane of a `vmap`. For three unknowns that takes 4 to 13 times as
long, though its QR is the faster by a dozen, and calls from several threads can deadlock jaxlib's pool.
Lineax's derivatives also raise on a singular lane, whatever `throw` says. See `benchmarks/roots.py`.
"""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.fusion import computed_once


def matvec(matrix: Array, vector: Array) -> Array:
    """A sum of products, since XLA's matrix products are slow on small arrays."""
    return (matrix * vector).sum(-1)


def inverse(matrix: Array) -> Array:
    """For a matrix near the identity, to be applied many times. Compile time does not grow with its size.

    Gauss–Jordan elimination without pivoting, which would mix large populations into tiny or absent ones.
    """
    places = jnp.arange(len(matrix))

    def eliminate(matrix: Array, place: Array) -> tuple[Array, None]:
        is_pivot = places == place
        row = jnp.where(is_pivot, 1.0, matrix[place]) / matrix[place, place]
        rest = jnp.where(is_pivot, 0.0, matrix) - matrix[:, place, None] * row
        return jnp.where(is_pivot[:, None], row, rest), None

    return jax.lax.scan(eliminate, matrix, places)[0]


def solve_positive_definite(matrix: Array, targets: Array, damping: Array) -> Array:
    """For a symmetric matrix of a few rows, which is made positive definite where it is not.

    Each pivot is replaced by its size plus `damping`, as in a modified Cholesky factorisation. So a Newton
    step leads downhill, and only the concave directions are changed. `targets` has a column for each system.
    Written out row by row, it is up to twice as fast as the loop of `inverse`.
    """
    rows = list(jnp.column_stack([matrix, targets]))
    for place in range(len(rows)):
        size = abs(rows[place][place]) + damping
        pivot = jnp.where(np.arange(len(rows[place])) == place, 1.0, rows[place] / size)
        rows = [pivot if index == place else row - row[place] * pivot for index, row in enumerate(rows)]
    return jnp.stack(rows)[:, len(rows) :]


def least_squares(matrix: Array, target: Array, damping: Array | float) -> tuple[Array, Array]:
    """The x that minimises |matrix·x − target|² + damping·|x|², by modified Gram–Schmidt.

    With it comes the diagonal of R, which is each column's distance from the span of those before it.
    """
    rows, size = matrix.shape
    weights = jnp.concatenate([jnp.ones(rows), jnp.full(size, damping)])

    def orthogonalise(columns: Array, index: Array) -> tuple[Array, Array]:
        products = matvec(columns, weights * columns[index])
        shares = jnp.where(jnp.arange(size + 1) > index, products / products[index], 0.0)
        return columns - shares[:, None] * columns[index], jnp.sqrt(products[index])

    columns = jnp.block([[matrix.T, jnp.eye(size)], [target, jnp.zeros(size)]])
    columns, diagonal = jax.lax.scan(orthogonalise, columns, jnp.arange(size), unroll=size <= 4)
    return -columns[-1, rows:], diagonal


def least_squares_of_scalars(
    columns: Sequence[Sequence[Any]], target: Sequence[Any], damping: Array
) -> tuple:
    """The same x, written out on scalars."""
    size, rows = len(columns), len(target)
    rest = [[*column, *(float(i == j) for i in range(size))] for j, column in enumerate(columns)]
    rest.append([*target, *[0.0] * size])

    def dot(a: Sequence[Any], b: Sequence[Any]) -> Array:
        products = [x * y for x, y in zip(a, b, strict=True)]
        return sum(products[:rows]) + damping * sum(products[rows:])

    while len(rest) > 1:
        first, *rest = computed_once(rest)
        reciprocal = 1 / dot(first, first)
        shares = computed_once([dot(first, column) * reciprocal for column in rest])
        rest = [
            [x - share * y for x, y in zip(column, first, strict=True)]
            for share, column in zip(shares, rest, strict=True)
        ]
    return computed_once(tuple(-x for x in rest[0][rows:]))


def solve_or_nan(matrix: np.ndarray, target: np.ndarray) -> np.ndarray:
    """On the host, by LAPACK. NaN if the matrix is singular."""
    try:
        return np.linalg.solve(matrix, target)
    except np.linalg.LinAlgError:
        return np.full(target.shape, np.nan)
