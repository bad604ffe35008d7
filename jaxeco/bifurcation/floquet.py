"""The Floquet multipliers of a collocated cycle."""

import numpy as np
from scipy.linalg import null_space

from jaxeco.bifurcation import spectra
from jaxeco.bifurcation.arcs import Node
from jaxeco.bifurcation.collocation import DEGREE, VALUES, WEIGHTS, Collocation, variational

NOISE = 1e-7
"""Of the logarithm of a multiplier."""
RESOLVED = 1e-10
"""Multipliers further below the largest of their block are lost in its rounding."""


class Floquet:
    """The present states form one block, and each group of absent ones another.

    `totals` has a row for each conserved sum of the present states.
    """

    def __init__(self, node: Node, totals: np.ndarray) -> None:
        curve, self.totals = node.curve, totals
        slopes = curve.flow(VALUES @ curve.pieces(node.u), node.u[-1:])[1][..., :-1]
        blocks = spectra.blocks_of(slopes.reshape(-1, *slopes.shape[2:]))
        self.invaders = [block for block in blocks if not curve.present[block].any()]
        within = len(curve.face) - len(totals) - 1
        self.owners = [curve.face] * within + spectra.owners(self.invaders)

    def logarithms(self, node: Node) -> np.ndarray:
        """Of the multipliers, by size within each block. The trivial one is left out."""
        curve: Collocation = node.curve
        pieces, durations = curve.pieces(node.u), curve.durations(node.u)
        slopes = curve.flow(VALUES @ pieces, node.u[-1:])[1]
        frames = self._frames(curve, pieces[:, 0], node.u[-1:])
        steps = _transfers(slopes[..., curve.face[:, None], curve.face], durations)
        parts = [_of_product(np.roll(frames, -1, axis=0).mT @ steps @ frames)]
        for block in self.invaders:
            inner = slopes[..., block[:, None], block]
            # The mesh follows the present states alone. The leading rate is integrated exactly, however fast.
            leading = spectra.sorted_eigenvalues(np.einsum("g,igab->iab", WEIGHTS, inner))[:, -1].real
            shifted = inner - leading[:, None, None, None] * np.eye(len(block))
            parts.append(_of_product(_transfers(shifted, durations)) + leading @ durations)
        return np.concatenate(parts)

    def _frames(self, curve: Collocation, corners: np.ndarray, p: np.ndarray) -> np.ndarray:
        """At each mesh point, the directions across the orbit that keep the totals."""
        along = curve.flow(corners, p)[0][:, curve.face, None]
        stretch = np.where(curve.is_logarithm, np.exp(corners), curve.units)
        normals = np.concatenate([stretch[:, :, None] * self.totals.T, along], axis=2)
        return np.linalg.qr(np.nan_to_num(normals), mode="complete")[0][:, :, normals.shape[2] :]


def totals_on(projector: np.ndarray, present: np.ndarray) -> np.ndarray:
    return null_space(null_space(projector[:, present], rcond=1e-9).T).T


def _transfers(slopes: np.ndarray, durations: np.ndarray) -> np.ndarray:
    """For each interval, the matrix that carries a small change from its start to its end."""
    size = slopes.shape[-1]
    equations = variational(slopes, durations[:, None, None]).reshape(len(slopes), DEGREE * size, -1)
    return -spectra.solution(equations[:, :, size:], equations[:, :, :size])[:, -size:]


def _of_product(factors: np.ndarray) -> np.ndarray:
    """The logarithms of its eigenvalues. The size is kept apart, since it may pass the range of floats."""
    size, identity = 0.0, np.eye(factors.shape[1])[None]
    while len(factors) > 1:
        factors = np.concatenate([factors, identity]) if len(factors) % 2 else factors
        factors = factors[1::2] @ factors[::2]
        norms = np.abs(factors).max(axis=(1, 2), keepdims=True)
        size, factors = size + np.log(norms).sum(), factors / norms
    values = spectra.sorted_eigenvalues(factors)[0]
    values = values[np.argsort(np.abs(values), kind="stable")]
    return np.where(np.abs(values) > RESOLVED, np.log(values) + size, np.nan)
