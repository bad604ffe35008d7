"""Profile likelihoods: hold one unknown at values ever further out, and fit the others again."""

from collections.abc import Generator

import numpy as np

from jaxeco.analyses.fit.fisher_scoring import Descent, Likelihood, Point, descend
from jaxeco.analyses.fit.result import Profile
from jaxeco.analyses.fit.uncertainty import Uncertainty

POINTS_TO_THE_END = 5
MOST_POINTS = 60
LONGEST_STEP, FARTHEST = 1.0, np.log(1e5)
"""In coordinates. An interval that has not ended that far from the estimate counts as open."""
ACCURACY = 1e-4
TOLERANCE = 1e-8


class Walk:
    """One side of one profile. `end` is the coordinate at which it meets the limit; NaN if that failed."""

    def __init__(
        self, likelihood: Likelihood, best: Point, spread: Uncertainty, held: int, sign: int
    ) -> None:
        self._likelihood, self._best, self._rise = likelihood, best, spread.allowed_rise
        self.held, self._sign, self._bound = held, sign, likelihood.unknowns.box[sign > 0][held]
        reach = spread.quantile * spread.errors[held] / likelihood.unknowns.slopes(best.x)[held]
        self._step = np.fmin(reach / POINTS_TO_THE_END, LONGEST_STEP / 2)
        self.points, self.end = [best], np.nan

    def height(self, point: Point) -> float:
        """One at the end of the interval. As a square root, it rises about linearly."""
        return float(np.sqrt(max(point.misfit.cost - self._best.misfit.cost, 0.0) / self._rise))

    def descents(self) -> Generator[Descent, None, None]:
        inside = self._best
        for _ in range(MOST_POINTS):
            here = inside.x[self.held]
            if here == self._bound or abs(here - self._best.x[self.held]) > FARTHEST + 10 * (self._sign < 0):
                self.end = self._sign * np.inf
                return
            there = here + self._sign * min(self._step, abs(self._bound - here))
            point = yield from self._fitted(self._bound if np.isclose(there, self._bound) else there, inside)
            if point is None:
                self._step /= 4
            elif self.height(point) >= 1:
                yield from self._close_in(inside, point)
                return
            else:
                gain = POINTS_TO_THE_END * (self.height(point) - self.height(inside))
                self._step, inside = min(self._step / np.clip(gain, 0.5, 2), LONGEST_STEP), point

    def _close_in(self, inside: Point, outside: Point) -> Generator[Descent, None, None]:
        for attempt in range(MOST_POINTS // 2):
            (near, far), low = (inside.x[self.held], outside.x[self.held]), self.height(inside)
            # Halving now and then keeps the secant from creeping up on a steep side.
            share = 0.5 if attempt % 3 == 2 else (1 - low) / (self.height(outside) - low)
            point = yield from self._fitted(near + share * (far - near), inside)
            if point is None:
                return
            if abs(self.height(point) - 1) < ACCURACY:
                self.end = point.x[self.held]
                return
            inside, outside = (point, outside) if self.height(point) < 1 else (inside, point)

    def _fitted(self, coordinate: float, near: Point) -> Generator[Descent, None, Point | None]:
        start = np.where(np.arange(len(near.x)) == self.held, coordinate, near.x)
        descent = Descent(self._likelihood, start, self.held, tolerance=TOLERANCE)
        yield descent
        # Short of its optimum, a point lies too high. Below the limit it still shows the way to be open.
        if descent.point is None or not (descent.converged or self.height(descent.point) < 1):
            return None
        self.points.append(descent.point)
        return descent.point


def walk_all(likelihood: Likelihood, best: Point, spread: Uncertainty) -> list[Walk]:
    """Downwards and upwards for each unknown in turn."""
    walks = [Walk(likelihood, best, spread, held, sign) for held in range(len(best.x)) for sign in (-1, 1)]
    courses = [walk.descents() for walk in walks]
    while descents := [descent for course in courses if (descent := next(course, None))]:
        descend(likelihood, descents)
    return walks


def as_profile(likelihood: Likelihood, spread: Uncertainty, down: Walk, up: Walk) -> Profile:
    unknowns, held = likelihood.unknowns, down.held
    points = sorted(down.points + up.points[1:], key=lambda point: point.x[held])
    values = np.array([unknowns.values(point.x)[held] for point in points])
    deviance = np.array([(spread.quantile * up.height(point)) ** 2 for point in points])
    lower, upper = (float(unknowns.values(np.full(len(unknowns.names), w.end))[held]) for w in (down, up))
    return Profile(values, deviance, spread.quantile**2, (lower, upper))
