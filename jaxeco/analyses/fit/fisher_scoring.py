"""Fisher scoring in a trust region, within bounds. For normal noise this is Levenberg–Marquardt.

Each descent proposes its next point, so that the runs of many can be made in one batch.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxeco.analyses.fit.noise import Misfit, Noise
from jaxeco.analyses.fit.observations import Observations
from jaxeco.analyses.fit.prediction import Prediction, Predictor
from jaxeco.analyses.fit.unknowns import Unknowns

MOST_STEPS = 300
FIRST_RADIUS, LARGEST_RADIUS, SMALLEST_RADIUS = 0.5, 2.0, 1e-9
CONVERGED = 1e-10
"""The share of the cost that a full step may still promise to save."""
SAME_COST = 1e-6
MOSTLY = 0.5
FLAT = 1e-8
"""A singular value this far below the largest may be the solver's error."""
_DAMPINGS = np.geomspace(1e-18, 1.0, 200)[:, None]


@dataclass(frozen=True)
class Likelihood:
    unknowns: Unknowns
    observed: Observations
    noise: Noise
    predictor: Predictor

    @cached_property
    def floor(self) -> float:
        """The cost that the solver's error alone can give."""
        return (10 * self.predictor.rtol) ** 2 * self.noise.resolution(self.observed.values)

    def margin(self, cost: float) -> float:
        """By how much another cost must differ from this one to count as different."""
        return SAME_COST * cost + 2 * np.sqrt(abs(cost) * self.floor) + 100 * self.floor

    def badly_fitted(self, point: "Point") -> list[str]:
        """The columns whose ups and downs the model mostly misses."""
        values, means = map(self.noise.evened, (self.observed.values, point.prediction.means))
        groups = ((name, self.observed.series == i) for i, name in enumerate(self.observed.columns))
        return [
            name
            for name, rows in groups
            if np.mean((values - means)[rows] ** 2) > MOSTLY * values[rows].var() > 0
        ]


@dataclass(frozen=True)
class Point:
    """`jacobian` is that of the weighted means, in the coordinates `x`."""

    x: np.ndarray
    misfit: Misfit
    jacobian: np.ndarray
    prediction: Prediction


class Descent:
    """`held` keeps one coordinate at its start. `until` leaves out later data, and `tolerance` ends early."""

    def __init__(
        self,
        likelihood: Likelihood,
        start: np.ndarray,
        held: int | None = None,
        until: float = np.inf,
        tolerance: float = CONVERGED,
    ) -> None:
        self._likelihood, self._tolerance = likelihood, tolerance
        self._rows = slice(None) if until == np.inf else likelihood.observed.t <= until
        self._may_move = np.arange(len(start)) != held
        self._radius, self._steps, self._promised = FIRST_RADIUS, 0, 0.0
        self.proposal: np.ndarray | None = start
        self.point: Point | None = None
        self.converged = False

    @property
    def cost(self) -> float:
        return np.inf if self.point is None else self.point.misfit.cost

    def take(self, prediction: Prediction) -> None:
        """Judge the proposal by what it predicts, and make the next one or end."""
        trial, self._steps = self._judged(prediction), self._steps + 1
        if self.point is not None:
            saved = -np.inf if trial is None else self.cost - trial.misfit.cost
            self._resize(saved, float(np.linalg.norm(self.proposal - self.point.x)))
        if trial is not None and trial.misfit.cost < self.cost:
            self.point = trial
        self.proposal = None if self.point is None else self._next(self.point)

    def _judged(self, prediction: Prediction) -> Point | None:
        assert self.proposal is not None
        noise, values = self._likelihood.noise, self._likelihood.observed.values[self._rows]
        if not noise.can_give(values, means := prediction.means[self._rows]).all():
            return None
        misfit = noise.misfit(values, means)
        jacobian = (prediction.slopes[self._rows].T * misfit.weights).T
        jacobian = jacobian * self._likelihood.unknowns.slopes(self.proposal)
        is_finite = np.isfinite(misfit.cost + np.square(jacobian).sum() + misfit.residuals @ misfit.residuals)
        return Point(self.proposal, misfit, jacobian, prediction) if is_finite else None

    def _resize(self, saved: float, length: float) -> None:
        if not saved > 0.25 * abs(self._promised):
            self._radius = min(self._radius, length) / (2 if saved > 0 else 4)
        elif saved > 0.75 * self._promised:
            self._radius = min(max(self._radius, 2 * length), LARGEST_RADIUS)

    def _next(self, point: Point) -> np.ndarray | None:
        (lower, upper), residuals = self._likelihood.unknowns.box, point.misfit.residuals
        downhill = residuals @ point.jacobian
        is_blocked = (point.x <= lower) & (downhill < 0) | (point.x >= upper) & (downhill > 0)
        step, moves = np.zeros(len(point.x)), self._may_move & ~is_blocked
        step[moves], remaining = _step(point.jacobian[:, moves], residuals, self._radius)
        is_over = self._radius < SMALLEST_RADIUS or self._steps >= MOST_STEPS
        allowed = self._tolerance * self.cost + self._likelihood.floor
        allowed += self._likelihood.margin(self.cost) if is_over else 0.0
        self.converged = bool(remaining <= allowed)
        if self.converged or is_over:
            return None
        proposal = np.minimum(np.maximum(point.x + step, lower), upper)
        change = point.jacobian @ (proposal - point.x)
        self._promised = change @ (residuals - change / 2)
        return proposal


def _step(jacobian: np.ndarray, residuals: np.ndarray, radius: float) -> tuple[np.ndarray, float]:
    """The least damped step within the radius, and what an undamped one promises to save."""
    if not jacobian.any():
        return np.zeros(jacobian.shape[1]), 0.0
    left, sizes, right = np.linalg.svd(jacobian, full_matrices=False)
    rank = int((sizes > FLAT * sizes[0]).sum())
    parts, sizes, right = residuals @ left[:, :rank], sizes[:rank], right[:rank]
    if (undamped := parts / sizes) @ undamped <= radius**2:
        return undamped @ right, parts @ parts / 2
    pulls = sizes * parts
    # The last damping is enough for any radius.
    steps = pulls / (sizes**2 + _DAMPINGS * (np.sqrt(pulls @ pulls) / radius))
    return steps[np.argmax(np.square(steps).sum(axis=1) <= radius**2 * (1 + 1e-9))] @ right, parts @ parts / 2


def descend(likelihood: Likelihood, descents: Sequence[Descent]) -> None:
    """Take all to their ends."""
    # A step that strays overflows or loses its value, and is then shortened.
    with np.errstate(all="ignore"):
        while active := [descent for descent in descents if descent.proposal is not None]:
            rows = likelihood.unknowns.values(np.array([descent.proposal for descent in active]))
            for descent, prediction in zip(active, likelihood.predictor(rows), strict=True):
                descent.take(prediction)
