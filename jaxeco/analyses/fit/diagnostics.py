"""Say in plain words why an estimate or its interval should not be taken as it stands."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from jaxeco.analyses.fit.likelihood import Likelihood, Point
from jaxeco.analyses.fit.multistart import Multistart
from jaxeco.analyses.fit.noise import DISPERSIONS
from jaxeco.analyses.fit.uncertainty import Uncertainty
from jaxeco.errors import excerpt
from jaxeco.text import number

HIGH_CORRELATION, MAX_PAIRS = 0.99, 5
WIDE_RATIO, POOR_RATIO = 2.0, 10.0
"""Ratios of an interval's ends. Beyond the first, its linear approximation is in doubt."""
SIGNIFICANCE = 0.005
UNEQUAL_SCATTER = 3.0
MIN_TEST_SIZE = 8
MAX_NOTES = 3


def search_notes(likelihood: Likelihood, found: Multistart, spread: Uncertainty) -> Iterator[str]:
    best, unknowns = found.best, likelihood.unknowns
    if not found.searches[0].converged:
        yield (
            "The search did not converge, so the estimates are only the best point found and the intervals "
            "do not hold. Try other first guesses, bounds, or fewer unknowns."
        )
    elif found.agreeing == 1 and found.starts > 1:
        yield f"Only one of {found.starts} starts reached this optimum, so a better one may exist. Try more."
    if missed := likelihood.badly_fitted(best):
        yield (
            f"The fit explains less than half of the variation in {excerpt(_joined(missed), 200)}. Unless "
            "that is noise, the model does not suit the data, or the first guess is far from the best fit."
        )
    here = unknowns.values(best.x)
    for other in found.searches[1:]:
        if other.point and other.converged and other.cost - best.cost < spread.profile_threshold:
            there = unknowns.values(other.point.x)
            if (abs(there - here) > 2 * spread.quantile * spread.errors).any():
                values = ", ".join(
                    f"{n} = {number(v, 4)}" for n, v in zip(unknowns.names, there, strict=True)
                )
                yield f"Other values fit about as well, and the intervals leave them out: {values}."
                return


def identifiability_notes(
    likelihood: Likelihood, point: Point, spread: Uncertainty, intervals: np.ndarray, is_profiled: bool
) -> Iterator[str]:
    names, values = np.array(likelihood.unknowns.names), likelihood.unknowns.values(point.x)
    if len(idle := names[spread.has_no_effect]):
        they = "this value, it changes" if len(idle) == 1 else "these values, they change"
        yield f"The data say nothing about {_joined(idle)}: near {they} nothing that is observed."
    for group in spread.confounded:
        yield (
            f"The data cannot tell {_joined(names[group])} apart: only a combination of them is determined, "
            "and other values fit equally well. Fix one of them, or observe more."
        )
    if len(pairs := np.argwhere(np.triu(abs(spread.correlations) > HIGH_CORRELATION, 1))):
        listed = [
            f"{names[i]} from {names[j]} ({spread.correlations[i, j]:.4f})" for i, j in pairs[:MAX_PAIRS]
        ]
        listed += [f"{len(pairs) - MAX_PAIRS} more pairs"] * (len(pairs) > MAX_PAIRS)
        yield f"The data can hardly tell {_joined(listed)}: in brackets is the correlation of the estimates."
    at_bounds = likelihood.unknowns.at_bounds(point.x) & np.isfinite(spread.errors)
    yield from _bound_notes(names[at_bounds], values[at_bounds])
    is_judged = np.isfinite(spread.errors) & ~at_bounds & (likelihood.unknowns.lower >= 0)
    spans = np.where(is_judged, intervals[:, 1] / intervals[:, 0], 1.0)
    if (spans > POOR_RATIO).any():
        yield f"The data determine {_joined(names[spans > POOR_RATIO])} only poorly."
    if (spans > WIDE_RATIO).any() and not is_profiled:
        yield (
            f"With {_joined(names[spans > WIDE_RATIO])} so uncertain, Wald intervals can be much too narrow. "
            "Ask for profiles (--profile) before you quote them."
        )
    for name in names[np.isnan(intervals).any(axis=1)]:
        yield f"The profile of {name} broke off before its interval ended, so that end is not known."


def _bound_notes(names: np.ndarray, values: np.ndarray) -> Iterator[str]:
    if len(names) > MAX_NOTES:
        yield f"{_joined(names)} end at their bounds, where intervals are rough."
        return
    for name, value in zip(names, values, strict=True):
        mend = f" If it may be negative, give its bounds: {name}=-inf:inf." * (not value and "(" not in name)
        yield f"{name} ends at its bound, {number(value)}, where intervals are rough.{mend}"


def residual_notes(likelihood: Likelihood, point: Point) -> Iterator[str]:
    """Tests of what the intervals assume."""
    observed, noise = likelihood.observed, likelihood.noise
    if point.cost < 1e8 * likelihood.error_floor:
        return
    groups = {excerpt(name): point.residuals[observed.series == i] for i, name in enumerate(observed.columns)}
    groups = {name: each for name, each in groups.items() if len(each) >= MIN_TEST_SIZE and each.any()}
    if correlated := [name for name, residuals in groups.items() if _is_autocorrelated(residuals)]:
        yield (
            f"The residuals of {_joined(correlated)} come in runs above and below the curve. The model "
            "misses something, or errors carry over in time. Either way the intervals are too narrow."
        )
    scatter = {name: np.sqrt(np.mean(residuals**2)) for name, residuals in groups.items()}
    if noise.has_sigma and scatter and max(scatter.values()) > UNEQUAL_SCATTER * min(scatter.values()):
        small, *_, large = sorted(scatter, key=scatter.__getitem__)
        yield (
            f"{large} scatters {scatter[large] / scatter[small]:.0f} times as much as {small}, yet the fit "
            "gives all columns one sigma. The intervals are unreliable; another noise may suit better."
        )
    freedom, pearson = len(observed.values) - len(point.x), point.residuals @ point.residuals
    if noise.name == "poisson" and special.chdtrc(freedom, min(pearson, 2 * point.cost)) < SIGNIFICANCE:
        yield (
            f"The counts vary {pearson / freedom:.3g} times as much as Poisson noise allows, so the "
            "intervals are too narrow. Use the noise negative-binomial."
        )
    if (point.dispersion or 0) > DISPERSIONS[1] / 10:
        yield "The counts vary no more than Poisson noise does, so the dispersion is in effect infinite."


def _is_autocorrelated(residuals: np.ndarray) -> bool:
    """Whether the correlation at lag one is higher than independent errors would give."""
    lagged = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    return bool(special.ndtr(-lagged * np.sqrt(len(residuals))) < 2 * SIGNIFICANCE)


def _joined(names: Sequence[str] | np.ndarray) -> str:
    *others, last = map(str, names)
    return f"{', '.join(others)} and {last}" if others else last
