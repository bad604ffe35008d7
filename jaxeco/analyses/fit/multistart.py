"""Multistart: search from the initial guess and a Latin hypercube around it, and from more if in doubt."""

from typing import NamedTuple

import numpy as np

from jaxeco.analyses.fit.fisher_scoring import FisherScoring, run_together
from jaxeco.analyses.fit.likelihood import Likelihood, Point
from jaxeco.analyses.fit.unknowns import MANY

FIRST_STARTS, FURTHER_STARTS = 8, 24
FIRST_SPREAD, FURTHER_SPREAD = np.log(3), np.log(20)
EARLY_SHARES, EARLY_RTOL = (0.25, 0.5), 1e-2
"""Most starts are first fitted to these shares of the data. A part of a cycle has fewer local optima."""


class Multistart(NamedTuple):
    """The searches that found a point, best first; how many were started, and how many did as well."""

    searches: list[FisherScoring]
    starts: int
    agreeing: int

    @property
    def best(self) -> Point:
        assert self.searches[0].point is not None
        return self.searches[0].point


def multistart(likelihood: Likelihood, starts: int | None, seed: int) -> Multistart:
    unknowns, predictor = likelihood.unknowns, likelihood.predictor
    guess = unknowns.coordinates(unknowns.guess)
    first, (at_guess,) = FisherScoring(likelihood, guess), predictor(unknowns.values(guess)[None])
    if predictor.is_near_step_limit(at_guess):
        predictor.allow_stiffness()
    else:
        with np.errstate(all="ignore"):
            first.tell(at_guess)
    found = _from_all_starts(likelihood, first, starts, seed)
    if found.searches and predictor.is_near_step_limit(found.best.prediction):
        predictor.allow_stiffness()
        return _from_all_starts(likelihood, FisherScoring(likelihood, found.best.x), starts, seed)
    return found


def _from_all_starts(
    likelihood: Likelihood, first: FisherScoring, starts: int | None, seed: int
) -> Multistart:
    total = starts or FIRST_STARTS + FURTHER_STARTS
    searches = [first, *_random_starts(likelihood, min(total, FIRST_STARTS) - 1, FIRST_SPREAD, seed)]
    found = _run_and_rank(likelihood, searches)
    if total > FIRST_STARTS and (starts or _is_doubtful(likelihood, found)):
        searches += _random_starts(likelihood, total - FIRST_STARTS, FURTHER_SPREAD, seed + 1)
        return _run_and_rank(likelihood, searches)
    return found


def _is_doubtful(likelihood: Likelihood, found: Multistart) -> bool:
    """Far from the truth, all starts may agree on a flat line through the cycles."""
    agreeing = found.agreeing
    if found.searches and len(likelihood.unknowns.names) > MANY:
        # Searches end at different places in a flat valley. They agree if within a deviance of about 1.
        limit = found.best.cost * (1 + 1 / len(likelihood.observed.values))
        agreeing = max(agreeing, sum(each.cost <= limit for each in found.searches))
    return 2 * agreeing <= found.starts or bool(likelihood.badly_fitted(found.best))


def _random_starts(likelihood: Likelihood, count: int, spread: float, seed: int) -> list[FisherScoring]:
    if not count:
        return []
    points, times = likelihood.unknowns.latin_hypercube(count, spread, seed), likelihood.observed.t
    chosen = [index for index in range(count) if index % 4 != 3]
    for until in np.quantile(times, EARLY_SHARES):
        if (times[times <= until] > 0).sum() <= points.shape[1]:
            continue
        searches = [FisherScoring(likelihood, x, until=until, rtol=EARLY_RTOL) for x in points[chosen]]
        run_together(likelihood, searches)
        for index, search in zip(chosen, searches, strict=True):
            # What early data do not determine drifts off, and from there nothing would bring it back.
            if search.point is not None:
                points[index] += np.clip(search.point.x - points[index], -FURTHER_SPREAD, FURTHER_SPREAD)
    return [FisherScoring(likelihood, x) for x in points]


def _run_and_rank(likelihood: Likelihood, searches: list[FisherScoring]) -> Multistart:
    run_together(likelihood, searches)
    ranked = sorted((each for each in searches if each.point is not None), key=lambda each: each.cost)
    limit = ranked[0].cost + likelihood.tolerance(ranked[0].cost) if ranked else 0.0
    # Of equally good points, as on a ridge, the one reached from the user's guess surprises least.
    agreeing = sorted((each for each in searches if each.cost <= limit), key=lambda each: not each.converged)
    return Multistart([*agreeing, *ranked[len(agreeing) :]], len(searches), len(agreeing))
