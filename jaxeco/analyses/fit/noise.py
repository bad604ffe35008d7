"""How observations scatter about the model. Each kind gives a cost, and the terms of a scoring step."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

from jaxeco.errors import InputError, excerpt, suggestion

DISPERSIONS = (1e-3, 1e7)
"""At the upper end, negative-binomial counts are as good as Poisson ones."""


@dataclass(frozen=True)
class Misfit:
    """`residuals` are observed minus predicted, in units that `weights` also put a change of the mean in."""

    cost: float
    residuals: np.ndarray
    weights: Any
    dispersion: float | None = None


class Noise:
    """Normal noise of one unknown size. The cost is half the sum of squares."""

    name, requirement = "normal", ""
    has_sigma = True
    extra_unknowns = 1

    def admits(self, values: np.ndarray) -> np.ndarray:
        return np.ones(len(values), bool)

    def can_give(self, values: np.ndarray, means: np.ndarray) -> np.ndarray:
        return np.isfinite(means)

    def misfit(self, values: np.ndarray, means: np.ndarray) -> Misfit:
        residuals = values - means
        return Misfit(residuals @ residuals / 2, residuals, 1.0)

    def resolution(self, values: np.ndarray) -> float:
        """The cost of a relative error of one in every value."""
        return float(values @ values / 2)

    def evened(self, values: np.ndarray) -> np.ndarray:
        """On a scale where the noise is about as large everywhere."""
        return values

    def log_likelihood(self, values: np.ndarray, cost: float) -> float:
        return -len(values) / 2 * (np.log(4 * np.pi * cost / len(values)) + 1) if cost else np.inf


class _LogNormal(Noise):
    name = "lognormal"
    requirement = "Log-normal noise needs positive values. Write NA there, or choose another noise."

    def admits(self, values: np.ndarray) -> np.ndarray:
        return values > 0

    def can_give(self, values: np.ndarray, means: np.ndarray) -> np.ndarray:
        return np.isfinite(means) & (means > 0)

    def misfit(self, values: np.ndarray, means: np.ndarray) -> Misfit:
        residuals = np.log(values / means)
        return Misfit(residuals @ residuals / 2, residuals, 1 / means)

    def resolution(self, values: np.ndarray) -> float:
        return len(values) / 2

    def evened(self, values: np.ndarray) -> np.ndarray:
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

    def admits(self, values: np.ndarray) -> np.ndarray:
        return (values >= 0) & (values == np.round(values))

    def can_give(self, values: np.ndarray, means: np.ndarray) -> np.ndarray:
        return np.isfinite(means) & ((means > 0) | (means == 0) & (values == 0))

    def misfit(self, values: np.ndarray, means: np.ndarray) -> Misfit:
        return _of_counts(special.kl_div(values, means).sum(), values - means, means, None)

    def resolution(self, values: np.ndarray) -> float:
        return float(values.sum() / 2)

    def evened(self, values: np.ndarray) -> np.ndarray:
        return np.sqrt(values)

    def log_likelihood(self, values: np.ndarray, cost: float) -> float:
        return _saturated(values) - cost


class _NegativeBinomial(_Poisson):
    """Variance m + m²/k, with the best k for the given means. The gradient needs no term for it."""

    name = "negative-binomial"
    extra_unknowns = 1

    def misfit(self, values: np.ndarray, means: np.ndarray) -> Misfit:
        counts = values[values > 0]

        def cost(log_k: float) -> float:
            k = np.exp(log_k)
            # The beta function keeps its digits at a large k, where two gamma functions would cancel.
            ways = -(special.betaln(counts, k) + np.log(counts)).sum()
            return -ways - (special.xlogy(values, means / (k + means)) - k * np.log1p(means / k)).sum()

        best = optimize.minimize_scalar(cost, bounds=np.log(DISPERSIONS), options={"xatol": 1e-6})
        k = float(np.exp(best.x))
        return _of_counts(best.fun + _saturated(values), values - means, means + means**2 / k, k)


def _saturated(values: np.ndarray) -> float:
    """The Poisson log-likelihood of means equal to the counts, which no model exceeds."""
    return float((special.xlogy(values, values) - values - special.gammaln(values + 1)).sum())


def _of_counts(cost: float, gaps: np.ndarray, variances: np.ndarray, dispersion: float | None) -> Misfit:
    weights = np.where(variances > 0, 1 / np.sqrt(variances), 0.0)
    return Misfit(cost, gaps * weights, weights, dispersion)


NOISES = {noise.name: noise for noise in (Noise(), _LogNormal(), _Poisson(), _NegativeBinomial())}


def noise_named(name: Any) -> Noise:
    spellings = {known.replace("-", ""): known for known in NOISES} | {"negbin": "negative-binomial"}
    known = spellings.get("".join(filter(str.isalpha, str(name))).lower())
    if known is None:
        raise InputError(f"There is no noise '{excerpt(str(name))}'. {suggestion(str(name), NOISES)}")
    return NOISES[known]
