"""Tell a rate that is truly zero over a region, as max(0, 1 − x) is, from one that only rounds to zero."""

from typing import Any

import jax
import numpy as np
from jax import Array

from jaxeco.analyses.equilibria.steady_state import SteadyStateProblem
from jaxeco.model.base import shared_jit

POINTS = 64


def is_rounding(
    problem: SteadyStateProblem, present: np.ndarray, u: np.ndarray, elsewhere: np.ndarray
) -> bool:
    """Walk to where each flat rate stops being zero. A true edge is a kink or a jump; exp(−x) has neither."""

    def residuals(places: np.ndarray) -> np.ndarray:
        padded = np.resize(places, (POINTS, len(u)))
        return np.nan_to_num(np.abs(_residuals(problem, present, padded)), posinf=0)[: len(places)]

    others = elsewhere[:POINTS]
    far = residuals(others)
    near = residuals(u + 1e-3 * np.random.default_rng(0).normal(size=(POINTS, len(u))))
    for row in np.flatnonzero(far.any(axis=0) & ~near.any(axis=0)):
        direction, inside, outside = others[far[:, row].argmax()] - u, 0.0, 1.0
        for _ in range(6):
            shares = np.linspace(inside, outside, POINTS)
            first = int(np.argmax(residuals(u + shares[:, None] * direction)[:, row] > 0))
            inside, outside = shares[first - 1], shares[first]
        steps = outside + np.array([1e-6, 1e-3]) / np.abs(direction).max()
        close, further = residuals(u + steps[:, None] * direction)[:, row]
        if further <= 100 * close and further < 1e-10 * far[:, row].max():
            return True
    return False


@shared_jit
def _residuals(problem: SteadyStateProblem, present: Any, places: Any) -> Array:
    return jax.vmap(problem.residual, (None, 0))(present, places)
