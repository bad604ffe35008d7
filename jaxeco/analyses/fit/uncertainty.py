"""Wald intervals from the Fisher information, and local identifiability from its rank."""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.sparse.csgraph import connected_components

from jaxeco.analyses.fit.likelihood import Likelihood, Point

LEVEL = 0.95
RANK_TOLERANCE = 1e-6
"""A singular value of the Jacobian with columns of length one, below which its direction is flat."""
NO_EFFECT = 1e-7
NULL_SPACE_WEIGHT = 1e-3
"""An unknown with more weight than this in the flat directions is not identifiable."""


@dataclass(frozen=True)
class Uncertainty:
    """`covariance` is in the units of the values. It is NaN for those that are not identifiable."""

    covariance: np.ndarray
    quantile: float
    variance: float
    """That of a weighted residual: sigma squared, or 1 for counts."""
    has_no_effect: np.ndarray
    confounded: list[np.ndarray]
    """Groups of unknowns of which only a combination is determined."""

    @property
    def errors(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance))

    @property
    def correlations(self) -> np.ndarray:
        return self.covariance / np.outer(self.errors, self.errors)

    @property
    def profile_threshold(self) -> float:
        """The rise of the cost at the end of a profile interval. With sigma unknown, this is the F test."""
        return self.variance * self.quantile**2 / 2


def uncertainty(likelihood: Likelihood, point: Point) -> Uncertainty:
    noise, unknowns, (count, size) = likelihood.noise, likelihood.unknowns, point.jacobian.shape
    variance = 2 * max(point.cost, likelihood.error_floor) / (count - size) if noise.has_sigma else 1.0
    tail = (1 + LEVEL) / 2
    quantile = special.stdtrit(count - size, tail) if noise.extra_unknowns else special.ndtri(tail)
    norms = np.linalg.norm(point.jacobian, axis=0)
    # At a bound of zero the coordinate is fine-grained, so a small effect is still an effect.
    signal = np.linalg.norm(point.prediction.means * point.weights)
    has_no_effect = norms <= NO_EFFECT * signal * np.where(point.x == 0, 1e-4, 1.0)
    normalized = point.jacobian / np.where(has_no_effect, np.inf, norms)
    _, singular, right = np.linalg.svd(normalized, full_matrices=False)
    is_flat = singular < RANK_TOLERANCE
    links = abs(right[is_flat].T @ right[is_flat]) > NULL_SPACE_WEIGHT**2
    scales = np.where(np.diag(links) | has_no_effect, np.nan, unknowns.derivatives(point.x) / norms)
    inverse = right[~is_flat].T / singular[~is_flat] ** 2 @ right[~is_flat]
    labels = connected_components(links)[1] if is_flat.any() else np.arange(size)
    confounded = [group for label in np.unique(labels) if len(group := np.flatnonzero(labels == label)) > 1]
    covariance = variance * inverse * np.outer(scales, scales)
    return Uncertainty(covariance, quantile, variance, has_no_effect, confounded)


def wald_intervals(likelihood: Likelihood, point: Point, spread: Uncertainty) -> np.ndarray:
    """A row for each unknown: symmetric in the logarithm of a positive value, and cut off at its bounds."""
    unknowns = likelihood.unknowns
    values, offsets = unknowns.values(point.x), spread.quantile * spread.errors * np.array([[-1.0], [1.0]])
    is_positive = (unknowns.lower >= 0) & ~unknowns.at_bounds(point.x)
    ends = np.where(is_positive, values * np.exp(offsets / values), values + offsets)
    bounds = np.stack([unknowns.lower, unknowns.upper])
    return np.where(np.isnan(ends), bounds, np.clip(ends, *bounds)).T
