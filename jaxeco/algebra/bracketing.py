"""The one root of a polynomial between two positive bounds, by Newton's method safeguarded by bisection.

It runs on many cells at once, in NumPy or JAX. Ball arithmetic proves afterwards how near the result is.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxeco.algebra.balls import namespace
from jaxeco.algebra.polynomials import horner
from jaxeco.fusion import computed_once

MOST_STEPS = 80
CLOSE = 1e-11


class _Bracket(NamedTuple):
    low: Any
    high: Any
    guess: Any
    goes_on: Any


def root_between(coefficients: Sequence[Any], rises: Any, low: Any, high: Any, wanted: Any) -> Any:
    """`coefficients` rise from the constant term, with None for zero. The rest have slots on axis 0."""
    xp = namespace(low)
    size = reduce(xp.maximum, [abs(part) for part in coefficients if part is not None])
    # Cauchy's bounds on all roots.
    low, high = xp.fmax(low, abs(coefficients[0]) / size / 4), xp.fmin(high, 4 * size / abs(coefficients[-1]))
    bracket = _Bracket(low, high, _bisect(low, high), wanted)
    if xp is np:
        return _with_numpy(coefficients, rises, bracket)
    # Neighbouring cells have the same slots empty, so a block of them skips those.
    return jax.lax.map(lambda slot: _with_jax(coefficients, *slot), (rises, bracket))


def _with_jax(coefficients: Sequence[Any], rises: Any, bracket: _Bracket) -> Any:
    return jax.lax.while_loop(
        lambda now: now[0].goes_on.any() & (now[1] < MOST_STEPS),
        lambda now: (_narrow(coefficients, rises, now[0]), now[1] + 1),
        (bracket, 0),
    )[0].guess


def _with_numpy(coefficients: Sequence[Any], rises: Any, bracket: _Bracket) -> Any:
    roots, wanted = bracket.guess.copy(), bracket.goes_on
    coefficients = [
        None if part is None else np.broadcast_to(part, wanted.shape)[wanted] for part in coefficients
    ]
    bracket, rises = _Bracket(*(part[wanted] for part in bracket)), rises[wanted]
    for _ in range(MOST_STEPS):
        if not bracket.goes_on.any():
            break
        bracket = _narrow(coefficients, rises, bracket)
    roots[wanted] = bracket.guess
    return roots


def _narrow(coefficients: Sequence[Any], rises: Any, bracket: _Bracket) -> _Bracket:
    """Newton's step once the bounds are near each other, and else a halving."""
    xp, x = namespace(bracket.guess), bracket.guess
    value = computed_once(horner(coefficients, x))
    is_past = (value > 0) == rises
    low, high = xp.where(is_past, bracket.low, x), xp.where(is_past, x, bracket.high)
    slope = horner([None if part is None else power * part for power, part in enumerate(coefficients)][1:], x)
    newton = x - value / slope
    is_safe = (low <= newton) & (newton <= high) & (high < 2 * low)
    guess = computed_once(xp.where(bracket.goes_on, xp.where(is_safe, newton, _bisect(low, high)), x))
    return _Bracket(low, high, guess, abs(guess - x) > CLOSE * x)


def _bisect(low: Any, high: Any) -> Any:
    """Positive floats are ordered as their bit patterns are, so halving those reaches any scale."""
    low, high = low.view(np.int64), high.view(np.int64)
    return (low + ((high - low) >> 1)).view(np.float64)
