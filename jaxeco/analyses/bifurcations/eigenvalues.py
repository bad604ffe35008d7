"""Eigenvalues and eigenvectors, block by block.

A Jacobian on a face is block triangular. Each block has eigenvalues of its own, which keep their digits
beside much faster blocks, and the block tells which population invades.
"""

import numpy as np

from jaxeco.algebra.matrices import reachability, strong_components
from jaxeco.analyses.equilibria.eigenvalues import INFINITE_SLOPE
from jaxeco.solvers.linear import solve_or_nan

ROUNDING = 1e-13


def blocks_of(matrices: np.ndarray) -> list[np.ndarray]:
    """The indices of each group of states that all act on each other, in any of these matrices."""
    return strong_components((matrices != 0).any(axis=0))


def owners(blocks: list[np.ndarray]) -> list[np.ndarray]:
    """The block of each column of `eigenvalues`."""
    return [block for block in blocks for _ in block]


def eigenvalues(matrices: np.ndarray, blocks: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """A row for each matrix, by real part within each block, and their rounding. NaN without a derivative.

    Sorted real parts are continuous, and vanish only where an eigenvalue is on the imaginary axis. So they
    test for folds, branch points and Hopf points at once, and a neutral saddle is never a candidate.
    """
    values = [sorted_eigenvalues(matrices[:, block[:, None], block]) for block in blocks]
    sizes = np.concatenate([np.abs(part).max(axis=1, keepdims=True) for part in values], axis=1)
    # A block of one state has no neighbours to tell how large the terms are that cancel in it.
    overall = np.fmax.reduce(sizes, axis=1, keepdims=True, initial=0.0)
    noise = ROUNDING * (sizes + 0.01 * overall)
    return np.concatenate(values, axis=1), noise.repeat(list(map(len, blocks)), axis=1)


def sorted_eigenvalues(matrices: np.ndarray) -> np.ndarray:
    is_smooth = (np.abs(matrices) < INFINITE_SLOPE).all(axis=(1, 2))
    if matrices.shape[1] == 1:
        return np.where(is_smooth[:, None], matrices[:, 0] + 0j, np.nan)
    values = np.linalg.eigvals(np.where(is_smooth[:, None, None], matrices, 0.0)).astype(complex)
    return np.where(is_smooth[:, None], np.sort(values, axis=1), np.nan)


def verdicts(real_parts: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The stability for each row of real parts."""
    is_stable, is_unstable = (real_parts < -noise).all(axis=1), (real_parts > noise).any(axis=1)
    return np.where(is_stable, "stable", np.where(is_unstable, "unstable", "marginal"))


def eigenvector(matrix: np.ndarray, block: np.ndarray, value: complex) -> np.ndarray:
    """For the block's eigenvalue nearest to `value`. States that it does not act on are exactly zero."""
    values, vectors = np.linalg.eig(matrix[np.ix_(block, block)])
    nearest = np.abs(values - value).argmin()
    vector = np.zeros(len(matrix), complex)
    vector[block] = vectors[:, nearest] / vectors[np.abs(vectors[:, nearest]).argmax(), nearest]
    rest = np.setdiff1d(np.flatnonzero(reachability(matrix != 0)[:, block[0]]), block)
    shifted = matrix[np.ix_(rest, rest)] - values[nearest] * np.eye(len(rest))
    vector[rest] = solve_or_nan(shifted, -matrix[np.ix_(rest, block)] @ vector[block])
    return vector if complex(value).imag else vector.real
