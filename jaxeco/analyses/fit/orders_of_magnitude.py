"""A coordinate search over powers of ten, for an initial guess that is in the wrong units.

Far from the data a likelihood is flat, or has no value. So runs are compared by their logarithms.
"""

import dataclasses
from itertools import chain, combinations

import numpy as np

from jaxeco.analyses.fit.likelihood import Likelihood
from jaxeco.analyses.fit.multistart import Multistart, multistart
from jaxeco.analyses.fit.unknowns import MANY
from jaxeco.errors import excerpt
from jaxeco.model.groups import by_family
from jaxeco.text import number

POWERS = np.delete(np.arange(-14.0, 15.0), 14)
ROUNDS, MOST_PAIRED = 3, 5
PENALTY = 0.01
"""For each power of ten, as a share of the distance. Of values on a plateau, the nearest then wins."""
FAR = 1e3


def search_widely(
    likelihood: Likelihood, starts: int | None, seed: int
) -> tuple[Likelihood, Multistart, list[str]]:
    """`multistart`, and if that is of no use once more from a better guess. With a note if that helped."""
    found = multistart(likelihood, starts, seed)
    if starts == 1 or not _is_hopeless(likelihood, found):
        return likelihood, found, []
    unknowns, guess = likelihood.unknowns, _nearest_in_logarithms(likelihood)
    if (guess == unknowns.guess).all():
        return likelihood, found, []
    moved = dataclasses.replace(likelihood, unknowns=dataclasses.replace(unknowns, guess=guess))
    again, cost = multistart(moved, starts, seed), found.best.cost if found.searches else np.inf
    if not again.searches or (found.searches and again.best.cost > cost - likelihood.tolerance(cost)):
        return likelihood, found, []
    changes = zip(unknowns.names, unknowns.guess, guess, strict=True)
    listed = excerpt(
        ", ".join(
            f"{name} = {number(new)} in place of {number(old)}" for name, old, new in changes if new != old
        ),
        300,
    )
    return (
        moved,
        again,
        [f"The first guess was far off, so the search began again from {listed}. Check the units."],
    )


def _is_hopeless(likelihood: Likelihood, found: Multistart) -> bool:
    if not found.searches or not found.searches[0].converged or likelihood.badly_fitted(found.best):
        return True
    sizes, guess = abs(likelihood.unknowns.values(found.best.x)), abs(likelihood.unknowns.guess)
    is_far = ((sizes > FAR * guess) | (guess > FAR * sizes)) & (guess > 0)
    if len(guess) <= MANY:
        return bool(is_far.any())
    # Among many, a few end at zero in any good fit.
    return any(is_far[places].mean() > 0.5 for places in by_family(likelihood.unknowns.names).values())


def _nearest_in_logarithms(likelihood: Likelihood) -> np.ndarray:
    """Unknowns move singly, in pairs and all together, since a wrong unit is often shared.

    Of many unknowns, the entries of one name move as one.
    """
    unknowns, count = likelihood.unknowns, len(likelihood.unknowns.names)
    parts = [[place] for place in range(count)] if count <= MANY else list(by_family(unknowns.names).values())
    sizes = {len(parts), *[1] * (len(parts) <= MANY), *[2] * (1 < len(parts) <= MOST_PAIRED)}
    groups = [
        np.isin(range(count), list(chain(*group)))
        for size in sorted(sizes)
        for group in combinations(parts, size)
    ]
    moves = np.vstack([np.zeros(count), *(np.outer(POWERS, group) for group in groups)])
    guess = unknowns.guess
    for _ in range(ROUNDS):
        rows = guess * 10**moves
        is_allowed = ((rows >= unknowns.lower) & (rows <= unknowns.upper)).all(axis=1)
        distances = _distances(likelihood, rows[is_allowed]) * (
            1 + PENALTY * abs(moves[is_allowed]).sum(axis=1)
        )
        if not distances.argmin():
            break
        guess = rows[is_allowed][distances.argmin()]
    return guess


def _distances(likelihood: Likelihood, rows: np.ndarray) -> np.ndarray:
    """From the data. Below a thousandth of a column's largest value, they turn from relative to absolute."""
    values, series = likelihood.observed.values, likelihood.observed.series
    largest = np.zeros(series.max() + 1)
    np.maximum.at(largest, series, abs(values))
    floors = np.where(largest > 0, 1e-3 * largest, 1.0)[series]
    means = np.array([each.means for each in likelihood.predictor(rows, is_brief=True)])
    with np.errstate(all="ignore"):
        distances = np.square(np.arcsinh(means / floors) - np.arcsinh(values / floors)).mean(axis=1)
    return np.where(np.isnan(distances), np.inf, distances)
