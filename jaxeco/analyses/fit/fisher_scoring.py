"""Fisher scoring in a trust region, within bounds. For normal noise this is Levenberg–Marquardt (Moré 1978).

Optimistix's least squares is about 4 times as fast once compiled, but takes no bounds. At an active one it
reaches the optimum from half as many starts if clipped, and takes 3 to 5 times as long through a logistic
map (benchmarks/fit_libraries.py). Nor can it fit a dispersion, or be stopped by Ctrl-C between two runs.
"""

from collections.abc import Sequence

import numpy as np

from jaxeco.analyses.fit.likelihood import Likelihood, Point
from jaxeco.analyses.fit.prediction import Prediction
from jaxeco.analyses.fit.unknowns import MANY

MAX_ITERATIONS = 300
INITIAL_RADIUS, MAX_RADIUS, MIN_RADIUS = 0.5, 2.0, 1e-9
RANK_TOLERANCE = 1e-8
"""A singular value this far below the largest may be the solver's error."""
_DAMPINGS = np.geomspace(1e-18, 1.0, 200)[:, None]


class FisherScoring:
    """A local search by ask and tell: it asks for the prediction at `trial`, so that many can share a batch.

    `fixed` keeps one coordinate at its start, and `until` leaves out later data. It has converged when a
    full step is predicted to save less than `rtol` of the cost.

    Steps are straight in the logarithms, like the valley of a product such as beta*S(0). With many unknowns
    there are also valleys of sums, such as a row of a matrix, which are straight in the values. A step that
    saves less than was predicted then makes the next one take the other path.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        start: np.ndarray,
        fixed: int | None = None,
        until: float = np.inf,
        rtol: float = 1e-10,
    ) -> None:
        self._likelihood, self._rtol, self._is_free = likelihood, rtol, np.arange(len(start)) != fixed
        self._rows = slice(None) if until == np.inf else likelihood.observed.t <= until
        self._radius, self._iterations, self._predicted_decrease = INITIAL_RADIUS, 0, 0.0
        self._length, self._is_linear = 0.0, False
        self.trial: np.ndarray | None = start
        self.point: Point | None = None
        self.converged = False

    @property
    def cost(self) -> float:
        return np.inf if self.point is None else self.point.cost

    def tell(self, prediction: Prediction) -> None:
        """Accept or reject the trial, and make the next one or end."""
        assert self.trial is not None
        tried = self._likelihood.point(self.trial, prediction, self._rows)
        if self.point is not None:
            decrease = -np.inf if tried is None else self.cost - tried.cost
            self._update_radius(decrease, self._length)
            self._is_linear ^= len(self.trial) > MANY and not decrease > 0.75 * self._predicted_decrease
        if tried is not None and tried.cost < self.cost:
            self.point = tried
        self._iterations += 1
        self.trial = None if self.point is None else self._next_trial(self.point)

    def _update_radius(self, decrease: float, length: float) -> None:
        if not decrease > 0.25 * abs(self._predicted_decrease):
            self._radius = min(self._radius, length) / (2 if decrease > 0 else 4)
        elif decrease > 0.75 * self._predicted_decrease:
            self._radius = min(max(self._radius, 2 * length), MAX_RADIUS)

    def _next_trial(self, point: Point) -> np.ndarray | None:
        (lower, upper), score = self._likelihood.unknowns.box, point.residuals @ point.jacobian
        is_active = (point.x <= lower) & (score < 0) | (point.x >= upper) & (score > 0)
        step, moves = np.zeros(len(point.x)), self._is_free & ~is_active
        step[moves], full_decrease = _trust_region_step(
            point.jacobian[:, moves], point.residuals, self._radius
        )
        is_over = self._radius < MIN_RADIUS or self._iterations >= MAX_ITERATIONS
        allowed = self._rtol * self.cost + self._likelihood.error_floor
        allowed += self._likelihood.tolerance(self.cost) if is_over else 0.0
        self.converged = bool(full_decrease <= allowed)
        if self.converged or is_over:
            return None
        trial = np.minimum(np.maximum(point.x + step, lower), upper)
        step = trial - point.x
        self._length = float(np.linalg.norm(step))
        if self._is_linear:
            trial, step = self._along_values(point.x, step)
        change = point.jacobian @ step
        self._predicted_decrease = change @ (point.residuals - change / 2)
        return trial

    def _along_values(self, x: np.ndarray, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The end of a straight line in the values, and what the bounds leave of the step."""
        unknowns = self._likelihood.unknowns
        values, slopes = unknowns.values(x), unknowns.derivatives(x)
        ends = np.clip(values + slopes * step, unknowns.lower, unknowns.upper)
        return np.where(step == 0, x, np.clip(unknowns.coordinates(ends), *unknowns.box)), (
            ends - values
        ) / slopes


def _trust_region_step(
    jacobian: np.ndarray, residuals: np.ndarray, radius: float
) -> tuple[np.ndarray, float]:
    """The least damped step within the radius, and the decrease predicted of the Gauss–Newton step."""
    if not jacobian.any():
        return np.zeros(jacobian.shape[1]), 0.0
    left, singular, right = np.linalg.svd(jacobian, full_matrices=False)
    rank = int((singular > RANK_TOLERANCE * singular[0]).sum())
    projected, singular, right = residuals @ left[:, :rank], singular[:rank], right[:rank]
    step, score = projected / singular, singular * projected
    if step @ step > radius**2:
        # The last damping is enough for any radius.
        steps = score / (singular**2 + _DAMPINGS * (np.sqrt(score @ score) / radius))
        step = steps[np.argmax(np.square(steps).sum(axis=1) <= radius**2 * (1 + 1e-9))]
    return step @ right, projected @ projected / 2


def run_together(likelihood: Likelihood, searches: Sequence[FisherScoring]) -> None:
    """Take all to their ends."""
    # A step that strays overflows or loses its value, and is then shortened.
    with np.errstate(all="ignore"):
        while active := [search for search in searches if search.trial is not None]:
            rows = likelihood.unknowns.values(np.array([search.trial for search in active]))
            for search, prediction in zip(active, likelihood.predictor(rows), strict=True):
                search.tell(prediction)
