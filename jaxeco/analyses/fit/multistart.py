"""Descend from several starts, and from more if they disagree or fit badly."""

from typing import NamedTuple

import numpy as np

from jaxeco.analyses.fit.fisher_scoring import Descent, Likelihood, descend

FIRST_STARTS, FURTHER_STARTS = 8, 24
NEAR, FAR = np.log(3), np.log(20)
STAGES = (0.25, 0.5)
"""Shares of the data that some starts are first fitted to. Over a part of a cycle, there are fewer traps."""
ROUGHLY = 1e-2


class Search(NamedTuple):
    """The descents that found a point, best first, and how many were started."""

    descents: list[Descent]
    starts: int
    agreeing: int


def search(likelihood: Likelihood, starts: int | None, seed: int) -> Search:
    unknowns, predictor = likelihood.unknowns, likelihood.predictor
    guess = unknowns.coordinates(unknowns.guess)
    first, (at_guess,) = Descent(likelihood, guess), predictor(unknowns.values(guess)[None])
    if predictor.is_strained(at_guess):
        predictor.allow_stiffness()
    else:
        with np.errstate(all="ignore"):
            first.take(at_guess)
    found = _from_all_starts(likelihood, first, starts, seed)
    if (best := found.descents and found.descents[0].point) and predictor.is_strained(best.prediction):
        predictor.allow_stiffness()
        return _from_all_starts(likelihood, Descent(likelihood, best.x), starts, seed)
    return found


def _from_all_starts(likelihood: Likelihood, first: Descent, starts: int | None, seed: int) -> Search:
    total = FIRST_STARTS + FURTHER_STARTS if starts is None else starts
    near = min(total, FIRST_STARTS)
    descents = [first, *_scattered(likelihood, near - 1, NEAR, seed)]
    descend(likelihood, descents)
    found = _ranked(likelihood, descents)
    if total > near and (starts is not None or _is_doubtful(likelihood, found)):
        descents += _scattered(likelihood, total - near, FAR, seed + 1)
        descend(likelihood, descents)
        found = _ranked(likelihood, descents)
    return found


def _is_doubtful(likelihood: Likelihood, found: Search) -> bool:
    """Far from the truth, all starts may agree on a flat line through the cycles."""
    best = found.descents[0].point if found.descents else None
    return best is None or 2 * found.agreeing <= found.starts or bool(likelihood.badly_fitted(best))


def _scattered(likelihood: Likelihood, count: int, spread: float, seed: int) -> list[Descent]:
    if not count:
        return []
    points, times = likelihood.unknowns.scattered(count, spread, seed), likelihood.observed.t
    staged = [place for place in range(count) if place % 4 != 3]
    for share in STAGES:
        until = np.quantile(times, share)
        if (times[times <= until] > 0).sum() > points.shape[1]:
            descents = [Descent(likelihood, points[i].copy(), until=until, tolerance=ROUGHLY) for i in staged]
            descend(likelihood, descents)
            for place, descent in zip(staged, descents, strict=True):
                # What early data do not determine drifts off, and from there nothing would bring it back.
                if descent.point is not None:
                    points[place] += np.clip(descent.point.x - points[place], -FAR, FAR)
    return [Descent(likelihood, point) for point in points]


def _ranked(likelihood: Likelihood, descents: list[Descent]) -> Search:
    ranked = sorted((each for each in descents if each.point is not None), key=lambda each: each.cost)
    limit = ranked[0].cost + likelihood.margin(ranked[0].cost) if ranked else 0.0
    # Of equally good points, as on a ridge, the one reached from the user's guess surprises least.
    agreeing = sorted((each for each in descents if each.cost <= limit), key=lambda each: not each.converged)
    return Search([*agreeing, *ranked[len(agreeing) :]], len(descents), len(agreeing))
