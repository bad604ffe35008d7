"""Profile likelihoods (Raue et al. 2009): fix one unknown ever further out, and fit the others again.

The end of an interval is bracketed, and then found by false position. Bisection, which is what Optimistix
has for a bracket, takes twice as many fits (benchmarks/fit_libraries.py).
"""

from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from jaxeco.analyses.fit.fisher_scoring import FisherScoring, run_together
from jaxeco.analyses.fit.likelihood import Likelihood, Point
from jaxeco.analyses.fit.multistart import Multistart
from jaxeco.analyses.fit.result import Profile
from jaxeco.analyses.fit.uncertainty import Uncertainty, uncertainty

POINTS_PER_SIDE, MAX_POINTS = 5, 60
MAX_STEP, MAX_DISTANCE = 1.0, np.log(1e5)
"""In coordinates. An interval that has not ended that far from the estimate counts as open."""
END_TOLERANCE, FIT_RTOL = 1e-4, 1e-8
BISECT_EVERY = 3
"""Bisecting now and then keeps false position from creeping up on a steep side."""
MAX_RESTARTS = 3
SIDES_AT_ONCE = 16


class _Optimum(NamedTuple):
    """What a profile keeps of a point. With many unknowns, their Jacobians would fill the memory."""

    x: np.ndarray
    cost: float


def profile_all(likelihood: Likelihood, found: Multistart) -> tuple[Multistart, dict[str, Profile]]:
    """A profile may lead to a better optimum, from which all begin again."""
    for restart in range(MAX_RESTARTS + 1):
        best, spread = found.best, uncertainty(likelihood, found.best)
        sides = [_Side(likelihood, best, spread, i, sign) for i in range(len(best.x)) for sign in (-1, 1)]
        for first in range(0, len(sides), SIDES_AT_ONCE):
            pending = [side.searches() for side in sides[first : first + SIDES_AT_ONCE]]
            while searches := [search for each in pending if (search := next(each, None))]:
                run_together(likelihood, searches)
        lowest = min((point for side in sides for point in side.points), key=lambda point: point.cost)
        if lowest.cost >= best.cost - 10 * likelihood.tolerance(best.cost):
            break
        if restart == MAX_RESTARTS:
            found.searches[0].converged = False
            break
        run_together(likelihood, [better := FisherScoring(likelihood, lowest.x)])
        found = Multistart([better, *found.searches], found.starts + 1, 1)
    pairs = zip(likelihood.unknowns.names, sides[::2], sides[1::2], strict=True)
    return found, {name: _profile(likelihood, spread, down, up) for name, down, up in pairs}


class _Side:
    """One side of one profile. `end` is the coordinate at which it meets the limit; NaN if that failed."""

    def __init__(
        self, likelihood: Likelihood, best: Point, spread: Uncertainty, index: int, sign: int
    ) -> None:
        self._likelihood, self._threshold = likelihood, spread.profile_threshold
        self._best = _Optimum(best.x, best.cost)
        self.index, self._sign, self._bound = index, sign, likelihood.unknowns.box[sign > 0][index]
        wald = spread.quantile * spread.errors[index] / likelihood.unknowns.derivatives(best.x)[index]
        self._step = np.fmin(wald / POINTS_PER_SIDE, MAX_STEP / 2)
        self.points, self.end = [self._best], np.nan

    def root_deviance(self, point: _Optimum) -> float:
        """Scaled to one at the end of the interval. As a square root, it rises about linearly."""
        return float(np.sqrt(max(point.cost - self._best.cost, 0.0) / self._threshold))

    def searches(self) -> Iterator[FisherScoring]:
        """Each must be run before the next is asked for."""
        inside, farthest = self._best, MAX_DISTANCE + 10 * (self._sign < 0)
        for _ in range(MAX_POINTS):
            here = inside.x[self.index]
            if here == self._bound or abs(here - self._best.x[self.index]) > farthest:
                self.end = self._sign * np.inf
                return
            there = here + self._sign * min(self._step, abs(self._bound - here))
            point = yield from self._fit_at(self._bound if np.isclose(there, self._bound) else there, inside)
            if point is None:
                self._step /= 4
            elif self.root_deviance(point) >= 1:
                yield from self._false_position(inside, point)
                return
            else:
                rise = POINTS_PER_SIDE * (self.root_deviance(point) - self.root_deviance(inside))
                self._step, inside = min(self._step / np.clip(rise, 0.5, 2), MAX_STEP), point

    def _false_position(self, inside: _Optimum, outside: _Optimum) -> Iterator[FisherScoring]:
        for count in range(1, MAX_POINTS // 2 + 1):
            near, far = inside.x[self.index], outside.x[self.index]
            low, high = self.root_deviance(inside), self.root_deviance(outside)
            share = (1 - low) / (high - low) if count % BISECT_EVERY else 0.5
            if (point := (yield from self._fit_at(near + share * (far - near), inside))) is None:
                return
            if abs(self.root_deviance(point) - 1) < END_TOLERANCE:
                self.end = point.x[self.index]
                return
            inside, outside = (point, outside) if self.root_deviance(point) < 1 else (inside, point)

    def _fit_at(self, coordinate: float, near: _Optimum) -> Generator[FisherScoring, None, _Optimum | None]:
        start = np.where(np.arange(len(near.x)) == self.index, coordinate, near.x)
        yield (search := FisherScoring(self._likelihood, start, self.index, rtol=FIT_RTOL))
        # Short of its optimum, a point lies too high. Below the limit it still shows the way to be open.
        point = search.point and _Optimum(search.point.x, search.cost)
        if point is None or not (search.converged or self.root_deviance(point) < 1):
            return None
        self.points.append(point)
        return point


def _profile(likelihood: Likelihood, spread: Uncertainty, down: _Side, up: _Side) -> Profile:
    unknowns, index = likelihood.unknowns, down.index
    points = sorted(down.points + up.points[1:], key=lambda point: point.x[index])
    values = np.array([unknowns.values(point.x)[index] for point in points])
    deviance = np.array([(spread.quantile * up.root_deviance(point)) ** 2 for point in points])
    lower, upper = unknowns.values(np.array([[down.end], [up.end]]))[:, index].tolist()
    return Profile(values, deviance, spread.quantile**2, (lower, upper))
