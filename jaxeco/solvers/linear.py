"""Small dense linear systems in plain array operations (Golub and Van Loan 2013, chapters 3 and 5).

Lineax and `jnp.linalg` call LAPACK once for each lane of a `vmap`, which is slower for matrices this small
and keeps XLA from compiling the loop around the call as one function. Lineax's derivatives also raise on a
singular lane, through a host callback, whatever `throw` says. `benchmarks/roots.py` has the ratios.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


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
