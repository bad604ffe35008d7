"""Observation models: a cost and weighted residuals, as in iteratively reweighted least squares."""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from jaxeco.errors import InputError, excerpt, suggestion

DISPERSIONS = (1e-3, 1e7)
"""At the upper end, negative-binomial counts are as good as Poisson ones."""


class Residuals(NamedTuple):
    """`weighted` is observed minus predicted, in the units that `weights` put a change of the mean in."""

    cost: float
    weighted: np.ndarray
    weights: Any
    dispersion: float | None = None


class Noise:
    """Normal noise of one unknown size. The cost is half the sum of squares."""

    name, requirement = "normal", ""
    has_sigma = True
    extra_unknowns = 1

    def in_support(self, values: np.ndarray) -> np.ndarray:
        return np.ones(len(values), bool)

    def is_possible(self, values: np.ndarray, means: np.ndarray) -> np.ndarray:
        return np.isfinite(means)

    def residuals(self, values: np.ndarray, means: np.ndarray) -> Residuals:
        errors = values - means
        return Residuals(errors @ errors / 2, errors, 1.0)

    def cost_scale(self, values: np.ndarray) -> float:
        """The cost of a relative error of one in every value."""
        return float(values @ values / 2)

    def stabilize_variance(self, values: np.ndarray) -> np.ndarray:
        """Onto a scale where the noise is about as large everywhere."""
        return values

    def log_likelihood(self, values: np.ndarray, cost: float) -> float:
        return -len(values) / 2 * (np.log(4 * np.pi * cost / len(values)) + 1) if cost else np.inf


class _LogNormal(Noise):
    name = "lognormal"
    requirement = "Log-normal noise needs positive values. Write NA there, or choose another noise."

    def in_support(self, values: np.ndarray) -> np.ndarray:
        return values > 0

    def is_possible(self, values: np.ndarray, means: np.ndarray) -> np.ndarray:
        return np.isfinite(means) & (means > 0)

    def residuals(self, values: np.ndarray, means: np.ndarray) -> Residuals:
        errors = np.log(values / means)
        return Residuals(errors @ errors / 2, errors, 1 / means)

    def cost_scale(self, values: np.ndarray) -> float:
        return len(values) / 2

    def stabilize_variance(self, values: np.ndarray) -> np.ndarray:
        return np.log(values)

    def log_likelihood(self, values: np.ndarray, cost: float) -> float:
        return super().log_likelihood(values, cost) - np.log(values).sum()


class _Poisson(Noise):
    """The cost is half the deviance."""

    name = "poisson"
    requirement = (
        "This noise needs counts: whole numbers from 0 on. For other data choose normal or lognormal."
    )
    has_sigma = False
    extra_unknowns = 0

    def in_support(self, values: np.ndarray) -> np.ndarray:
        return (values >= 0) & (values == np.round(values))

    def is_possible(self, values: np.ndarray, means: np.ndarray) -> np.ndarray:
        return np.isfinite(means) & ((means > 0) | (means == 0) & (values == 0))

    def residuals(self, values: np.ndarray, means: np.ndarray) -> Residuals:
        return _pearson(special.kl_div(values, means).sum(), values - means, means, None)

    def cost_scale(self, values: np.ndarray) -> float:
        return float(values.sum() / 2)

    def stabilize_variance(self, values: np.ndarray) -> np.ndarray:
        return np.sqrt(values)

    def log_likelihood(self, values: np.ndarray, cost: float) -> float:
        return _saturated(values) - cost


class _NegativeBinomial(_Poisson):
    """Variance m + m²/k, with k profiled out. By the envelope theorem the gradient needs no term for it."""

    name = "negative-binomial"
    extra_unknowns = 1

    def residuals(self, values: np.ndarray, means: np.ndarray) -> Residuals:
        counts = values[values > 0]

        def cost(log_k: float) -> float:
            k = np.exp(log_k)
            # The beta function keeps its digits at a large k, where two gamma functions would cancel.
            log_binomials = -(special.betaln(counts, k) + np.log(counts)).sum()
            return (
                -log_binomials - (special.xlogy(values, means / (k + means)) - k * np.log1p(means / k)).sum()
            )

        best = optimize.minimize_scalar(cost, bounds=np.log(DISPERSIONS), options={"xatol": 1e-6})
        k = float(np.exp(best.x))
        return _pearson(best.fun + _saturated(values), values - means, means + means**2 / k, k)


def _saturated(values: np.ndarray) -> float:
    """The Poisson log-likelihood of means equal to the counts, which no model exceeds."""
    return float((special.xlogy(values, values) - values - special.gammaln(values + 1)).sum())


def _pearson(cost: float, errors: np.ndarray, variances: np.ndarray, dispersion: float | None) -> Residuals:
    weights = np.where(variances > 0, 1 / np.sqrt(variances), 0.0)
    return Residuals(cost, errors * weights, weights, dispersion)


NOISES = {noise.name: noise for noise in (Noise(), _LogNormal(), _Poisson(), _NegativeBinomial())}


def noise_named(name: Any) -> Noise:
    spellings = {known.replace("-", ""): known for known in NOISES} | {"negbin": "negative-binomial"}
    known = spellings.get("".join(filter(str.isalpha, str(name))).lower())
    if known is None:
        raise InputError(f"There is no noise '{excerpt(str(name))}'. {suggestion(str(name), NOISES)}")
    return NOISES[known]
