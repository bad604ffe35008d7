"""The likelihood of the unknowns, as a cost to be minimised in their coordinates `x`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxeco.analyses.fit.noise import Noise
from jaxeco.analyses.fit.observations import Observations
from jaxeco.analyses.fit.prediction import Prediction, Predictor
from jaxeco.analyses.fit.unknowns import Unknowns

SAME_COST = 1e-6


class Point(NamedTuple):
    """`jacobian` is that of the weighted means in `x`. The rest are the noise's `Residuals`."""

    x: np.ndarray
    prediction: Prediction
    jacobian: np.ndarray
    cost: float
    residuals: np.ndarray
    weights: Any
    dispersion: float | None


@dataclass(frozen=True)
class Likelihood:
    unknowns: Unknowns
    observed: Observations
    noise: Noise
    predictor: Predictor

    def point(self, x: np.ndarray, prediction: Prediction, rows: Any) -> Point | None:
        """For these rows of the data, or None where the likelihood or its derivatives have no value."""
        values, means = self.observed.values[rows], prediction.means[rows]
        if not self.noise.is_possible(values, means).all():
            return None
        residuals = self.noise.residuals(values, means)
        jacobian = (prediction.jacobian[rows].T * residuals.weights).T * self.unknowns.derivatives(x)
        size = residuals.cost + np.square(jacobian).sum() + residuals.weighted @ residuals.weighted
        return Point(x, prediction, jacobian, *residuals) if np.isfinite(size) else None

    @cached_property
    def error_floor(self) -> float:
        """The cost that the solver's error alone can give."""
        return (10 * self.predictor.rtol) ** 2 * self.noise.cost_scale(self.observed.values)

    def tolerance(self, cost: float) -> float:
        """By how much another cost must differ from this one to count as different."""
        return SAME_COST * cost + 2 * np.sqrt(abs(cost) * self.error_floor) + 100 * self.error_floor

    def badly_fitted(self, point: Point) -> list[str]:
        """The columns of whose variance the model explains less than half."""
        values, means = map(self.noise.stabilize_variance, (self.observed.values, point.prediction.means))
        errors, series = (values - means) ** 2, self.observed.series
        groups = ((name, series == index) for index, name in enumerate(self.observed.columns))
        return [name for name, rows in groups if errors[rows].mean() > values[rows].var() / 2 > 0]
