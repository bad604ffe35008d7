"""Interval arithmetic on NumPy arrays, rounded outwards (Moore, Kearfott and Cloud 2009).

A ball cannot be unbounded on one side, or end exactly at zero, and a search of a whole orthant needs both.
An end is zero or at least `TINY` in size, so that no product underflows and a bound of zero stays exact.
An infinite end is never attained, which is why zero times it is zero.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np

ROUNDING = 2.0**-52
LIBRARY_ERROR = 16 * ROUNDING
"""Allowed to NumPy's elementary functions, whose least accurate versions err by 4 units in the last place."""
TINY, HUGE = 1e-140, 1e140
QUARTER = Fraction(1, 4)


@dataclass(frozen=True)
class Interval:
    """Arrays of ends. It is empty where `lower` exceeds `upper`."""

    lower: np.ndarray
    upper: np.ndarray

    @staticmethod
    def outward(lower: Any, upper: Any, error: Any = 2 * ROUNDING) -> "Interval":
        """From ends with this relative error. An end that is NaN says nothing."""
        return Interval(-_raised(-lower, error), _raised(upper, error))

    @staticmethod
    def joined(parts: "list[Interval]", axis: int = 0) -> "Interval":
        lower, upper = zip(*((part.lower, part.upper) for part in parts), strict=True)
        return Interval(np.concatenate(lower, axis), np.concatenate(upper, axis))

    def __getitem__(self, index: Any) -> "Interval":
        return Interval(self.lower[index], self.upper[index])

    def __setitem__(self, index: Any, other: "Interval") -> None:
        self.lower[index], self.upper[index] = other.lower, other.upper

    def __neg__(self) -> "Interval":
        return Interval(-self.upper, -self.lower)

    def __mul__(self, other: "Interval") -> "Interval":
        a, b = self.lower * other.lower, self.lower * other.upper
        c, d = self.upper * other.lower, self.upper * other.upper
        return Interval.outward(np.fmin(np.fmin(a, b), np.fmin(c, d)), np.fmax(np.fmax(a, b), np.fmax(c, d)))

    def __and__(self, other: "Interval") -> "Interval":
        return Interval(np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper))

    def __or__(self, other: "Interval") -> "Interval":
        """The hull."""
        return Interval(np.minimum(self.lower, other.lower), np.maximum(self.upper, other.upper))

    def __pow__(self, exponent: Fraction | int) -> "Interval":
        """Over the points where it has a value: a fractional power has none below zero."""
        if exponent < 0:
            return (self**-exponent).reciprocal()
        if exponent == 1:
            return self
        if exponent.denominator == 1:
            base = self if exponent % 2 else abs(self)
            return _increasing(partial(_odd_power, exponent=float(exponent)), base)
        lower, upper = (_odd_power(np.maximum(end, 0), float(exponent)) for end in (self.lower, self.upper))
        # The exponent is rounded too, and the logarithm of the result magnifies that.
        errors = [LIBRARY_ERROR + ROUNDING * abs(np.log(np.clip(end, TINY, 1e308))) for end in (lower, upper)]
        return Interval(-_raised(-lower, errors[0]), _raised(upper, errors[1]))

    def __abs__(self) -> "Interval":
        return Interval(
            np.maximum(np.maximum(self.lower, -self.upper), 0), np.maximum(-self.lower, self.upper)
        )

    def reciprocal(self) -> "Interval":
        """Of the points other than zero."""
        is_positive, is_negative = self.lower >= 0, self.upper <= 0
        near, far = 1 / abs(self.lower), 1 / abs(self.upper)
        return Interval.outward(
            np.where(is_positive, far, np.where(is_negative, -far, -np.inf)),
            np.where(is_positive, near, np.where(is_negative, -near, np.inf)),
        )

    @property
    def has_zero(self) -> np.ndarray:
        return (self.lower <= 0) & (self.upper >= 0)

    @property
    def is_empty(self) -> np.ndarray:
        return self.lower > self.upper

    @property
    def midpoint(self) -> np.ndarray:
        return self.lower / 2 + self.upper / 2

    @property
    def radius(self) -> np.ndarray:
        """About `midpoint`, rounded up."""
        return np.maximum(self.upper - self.midpoint, self.midpoint - self.lower) * (1 + 2 * ROUNDING)

    def holds(self, other: "Interval") -> np.ndarray:
        """Whether the other lies in its interior."""
        return (self.lower < other.lower) & (other.upper < self.upper)


def _raised(end: Any, error: Any) -> np.ndarray:
    end = np.maximum(end, -HUGE)
    end = np.fmin(end + abs(end) * error, np.inf)
    return np.where(abs(end) < TINY, (end > 0) * TINY, end)


def _odd_power(x: np.ndarray, exponent: float) -> np.ndarray:
    """A result that underflows keeps its sign."""
    return np.sign(x) * np.maximum(abs(x) ** exponent, 1e-300)


def _increasing(function: Callable[[np.ndarray], np.ndarray], x: Interval) -> Interval:
    return Interval.outward(function(x.lower), function(x.upper), LIBRARY_ERROR)


def _exp(x: np.ndarray) -> np.ndarray:
    return np.maximum(np.exp(x), 1e-300)


def _wave(function: Callable[[np.ndarray], np.ndarray], crest: float, x: Interval) -> Interval:
    """A sine or cosine. `crest` is the place of a maximum, in turns."""
    first, last = x.lower / (2 * np.pi), x.upper / (2 * np.pi)
    slack = 1e-14 * (1 + abs(first) + abs(last))

    def passes(place: float) -> np.ndarray:
        return ~(np.floor(last - place + slack) < np.ceil(first - place - slack))

    ends = function(x.lower), function(x.upper)
    lower = np.where(passes(crest + 0.5), -1.0, np.minimum(*ends) - LIBRARY_ERROR)
    return Interval.outward(lower, np.where(passes(crest), 1.0, np.maximum(*ends) + LIBRARY_ERROR))


def _decay(x: Interval) -> Interval:
    """x⁴ exp(−x) for x ≥ 0, which rises until x = 4 and then falls. At 1000 it is far below `TINY`."""

    def at(point: np.ndarray) -> Interval:
        exact = Interval(point, point)
        root = exact * _increasing(_exp, Interval(-point / 4, -point / 4))
        return root**4

    lower, upper = (np.clip(end, 0, 1000) for end in (x.lower, x.upper))
    return Interval(np.minimum(at(lower).lower, at(upper).lower), at(np.clip(4.0, lower, upper)).upper)


def _slow_growth(x: Interval) -> Interval:
    """log(1 + x) over the fourth root of x ≥ 0. The logarithm is below eight times the eighth root."""
    quotient, ceiling = _increasing(np.log1p, x) * x**-QUARTER, x ** Fraction(-1, 8)
    return Interval(quotient.lower, np.minimum(quotient.upper, 8 * ceiling.upper))


class Function(NamedTuple):
    image: Callable[[Interval], Interval]
    preimage: Callable[[Interval], Interval] | None = None


def _invertible(function: Callable[..., np.ndarray], inverse: Callable[..., np.ndarray]) -> Function:
    """Outside its domain each gives NaN, and so no bound."""
    return Function(partial(_increasing, function), partial(_increasing, inverse))


FUNCTIONS = {
    "exp": _invertible(_exp, np.log),
    "log": _invertible(np.log, _exp),
    "expm1": _invertible(np.expm1, np.log1p),
    "log1p": _invertible(np.log1p, np.expm1),
    "tanh": _invertible(np.tanh, np.arctanh),
    "atan": _invertible(np.arctan, lambda y: np.tan(np.where(abs(y) < 1.57, y, np.nan))),
    "sin": Function(partial(_wave, np.sin, 0.25)),
    "cos": Function(partial(_wave, np.cos, 0.0)),
    "decay": Function(_decay),
    "slow_growth": Function(_slow_growth),
}
