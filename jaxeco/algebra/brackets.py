"""Close in on the one root of a polynomial between two positive bounds, for many cells at once.

The result is only a candidate. Ball arithmetic proves afterwards how near it is.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxeco.algebra.balls import library
from jaxeco.algebra.polynomials import horner
from jaxeco.fusion import computed_once

MOST_STEPS = 80
CLOSE = 1e-11


class _Search(NamedTuple):
    low: Any
    high: Any
    guess: Any
    goes_on: Any


def root_between(parts: Sequence[Any], rises: Any, low: Any, high: Any, wanted: Any) -> Any:
    """`parts` go from the constant term up, with None for zero. The rest have slots on their first axis."""
    xp = library(low)
    size = reduce(xp.maximum, [abs(part) for part in parts if part is not None])
    # Cauchy's bounds on all roots.
    low, high = xp.fmax(low, abs(parts[0]) / size / 4), xp.fmin(high, 4 * size / abs(parts[-1]))
    search = _Search(low, high, _halfway(low, high), wanted)
    if xp is np:
        return _with_numpy(parts, rises, search)
    # Neighbouring cells have the same slots empty, so a block of them skips those.
    return jax.lax.map(lambda slot: _with_jax(parts, *slot), (rises, search))


def _with_jax(parts: Sequence[Any], rises: Any, search: _Search) -> Any:
    return jax.lax.while_loop(
        lambda now: now[0].goes_on.any() & (now[1] < MOST_STEPS),
        lambda now: (_narrowed(parts, rises, now[0]), now[1] + 1),
        (search, 0),
    )[0].guess


def _with_numpy(parts: Sequence[Any], rises: Any, search: _Search) -> Any:
    roots, wanted = search.guess.copy(), search.goes_on
    parts = [None if part is None else np.broadcast_to(part, wanted.shape)[wanted] for part in parts]
    search, rises = _Search(*(part[wanted] for part in search)), rises[wanted]
    for _ in range(MOST_STEPS):
        if not search.goes_on.any():
            break
        search = _narrowed(parts, rises, search)
    roots[wanted] = search.guess
    return roots


def _narrowed(parts: Sequence[Any], rises: Any, search: _Search) -> _Search:
    """Newton's step once the bounds are near each other, and else a halving."""
    xp, x = library(search.guess), search.guess
    value = computed_once(horner(parts, x))
    is_past = (value > 0) == rises
    low, high = xp.where(is_past, search.low, x), xp.where(is_past, x, search.high)
    slope = horner([None if part is None else power * part for power, part in enumerate(parts)][1:], x)
    newton = x - value / slope
    is_safe = (low <= newton) & (newton <= high) & (high < 2 * low)
    guess = computed_once(xp.where(search.goes_on, xp.where(is_safe, newton, _halfway(low, high)), x))
    return _Search(low, high, guess, abs(guess - x) > CLOSE * x)


def _halfway(low: Any, high: Any) -> Any:
    """Positive floats are ordered as their bit patterns are, so halving those reaches any scale."""
    low, high = low.view(np.int64), high.view(np.int64)
    return (low + ((high - low) >> 1)).view(np.float64)
