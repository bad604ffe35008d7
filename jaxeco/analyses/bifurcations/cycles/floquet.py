"""The Floquet multipliers of a collocated cycle: the eigenvalues of its monodromy matrix."""

import dataclasses

import numpy as np
from scipy.linalg import null_space

from jaxeco.analyses.bifurcations import eigenvalues
from jaxeco.analyses.bifurcations.curves import Node
from jaxeco.analyses.bifurcations.cycles.collocation import DEGREE, VALUES, WEIGHTS, Collocation, variational
from jaxeco.solvers.linear import solve_or_nan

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
        slopes = curve.linearise_rates(VALUES @ curve.pieces(node.u), node.u[-1:])[1][..., :-1]
        blocks = eigenvalues.blocks_of(slopes.reshape(-1, *slopes.shape[2:]))
        self.invaders = [block for block in blocks if not curve.present[block].any()]
        within = len(curve.face) - len(totals) - 1
        self.is_planar = within == 1
        self.owners = [curve.face] * within + eigenvalues.owners(self.invaders)
        # Holding a node keeps its address from being used again.
        self._known: dict[int, tuple[Node, np.ndarray, np.ndarray]] = {}

    def logarithms(self, nodes: list[Node]) -> tuple[np.ndarray, np.ndarray]:
        """Of the multipliers, by size within each block, and the error of their real parts."""
        self._known.update({id(n.u): (n, *self._estimates(n)) for n in nodes if id(n.u) not in self._known})
        _, values, errors = zip(*(self._known[id(node.u)] for node in nodes), strict=True)
        return np.array(values), np.array(errors)

    def real_parts(self, nodes: list[Node]) -> tuple[np.ndarray, np.ndarray]:
        values, errors = self.logarithms(nodes)
        return values.real, errors

    def _estimates(self, node: Node) -> tuple[np.ndarray, np.ndarray]:
        """A mesh that resolves the cycle may not resolve the orbits beside it. Halving it tells."""
        curve: Collocation = node.curve
        halved = dataclasses.replace(curve, mesh=np.union1d(curve.mesh, curve.mesh[:-1] + curve.widths / 2))
        coarse = self._on_mesh(curve, node.u)
        fine = self._on_mesh(halved, curve.resampled(node.u, halved.times))
        return fine, NOISE + np.nan_to_num(np.abs(fine.real - coarse.real))

    def _on_mesh(self, curve: Collocation, u: np.ndarray) -> np.ndarray:
        """The trivial multiplier is left out."""
        pieces, durations = curve.pieces(u), curve.durations(u)
        slopes = curve.linearise_rates(VALUES @ pieces, u[-1:])[1]
        own = slopes[..., curve.face[:, None], curve.face]
        if self.is_planar:
            # Liouville's formula holds however stiff the cycle is. Each total adds a rate of its own.
            relaxation = len(self.totals) * (curve.family.relaxation_rate or 0.0)
            divergence = np.trace(own, axis1=2, axis2=3) + relaxation
            parts = [np.array([durations @ divergence @ WEIGHTS], complex)]
        else:
            frames = self._frames(curve, pieces[:, 0], u[-1:])
            across = np.roll(frames, -1, axis=0).mT @ _transition_matrices(own, durations) @ frames
            parts = [_log_multipliers(across)]
        for block in self.invaders:
            inner = slopes[..., block[:, None], block]
            # The mesh follows the present states alone. The leading rate is integrated exactly, however fast.
            leading = eigenvalues.sorted_eigenvalues(np.einsum("g,igab->iab", WEIGHTS, inner))[:, -1].real
            shifted = inner - leading[:, None, None, None] * np.eye(len(block))
            parts.append(_log_multipliers(_transition_matrices(shifted, durations)) + leading @ durations)
        return np.concatenate(parts)

    def _frames(self, curve: Collocation, corners: np.ndarray, p: np.ndarray) -> np.ndarray:
        """At each mesh point, the directions across the orbit that keep the totals."""
        along = curve.linearise_rates(corners, p)[0][:, curve.face, None]
        units = np.where(curve.is_logarithm, np.exp(corners), curve.units)
        normals = np.concatenate([units[:, :, None] * self.totals.T, along], axis=2)
        return np.linalg.qr(np.nan_to_num(normals), mode="complete")[0][:, :, normals.shape[2] :]


def totals_on(projector: np.ndarray, present: np.ndarray) -> np.ndarray:
    return null_space(null_space(projector[:, present], rcond=1e-9).T).T


def _transition_matrices(slopes: np.ndarray, durations: np.ndarray) -> np.ndarray:
    """For each interval, the matrix that carries a small change from its start to its end."""
    size = slopes.shape[-1]
    equations = variational(slopes, durations[:, None, None]).reshape(len(slopes), DEGREE * size, -1)
    return -solve_or_nan(equations[:, :, size:], equations[:, :, :size])[:, -size:]


def _log_multipliers(factors: np.ndarray) -> np.ndarray:
    """Of the product of the factors. Its size is kept apart, since that may pass the range of floats."""
    size, identity = 0.0, np.eye(factors.shape[1])[None]
    while len(factors) > 1:
        factors = np.concatenate([factors, identity]) if len(factors) % 2 else factors
        factors = factors[1::2] @ factors[::2]
        norms = np.abs(factors).max(axis=(1, 2), keepdims=True)
        size, factors = size + np.log(norms).sum(), factors / norms
    values = eigenvalues.sorted_eigenvalues(factors)[0]
    values = values[np.argsort(np.abs(values), kind="stable")]
    return np.where(np.abs(values) > RESOLVED, np.log(values) + size, np.nan)
