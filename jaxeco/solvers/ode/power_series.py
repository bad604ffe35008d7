"""Power series whose coefficients are computed on demand (Griewank and Walther 2008, chapter 13).

On demand, so that a series can be defined by its own earlier coefficients, as the solution of a
differential equation is.
"""

import operator
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

from jaxeco.fusion import computed_once


class Series:
    """`rule(k)` gives the coefficient of the power k. None stands for one that is known to be zero."""

    def __init__(self, rule: Callable[[int], Any]) -> None:
        self._rule, self._known = rule, dict[int, Any]()

    def __getitem__(self, power: int) -> Any:
        if power not in self._known:
            self._known[power] = self._rule(power)
        return self._known[power]

    def stored(self) -> "Series":
        """For a series whose coefficients are each used many times."""
        return Series(lambda k: computed_once(self[k]))

    def derivative(self) -> "Series":
        return Series(lambda k: times(k + 1.0, self[k + 1])).stored()


def times(a: Any, b: Any, multiply: Callable[[Any, Any], Any] = operator.mul) -> Any:
    return None if a is None or b is None else multiply(a, b)


def total(terms: Iterable[Any]) -> Any:
    present = [term for term in terms if term is not None]
    return reduce(operator.add, present) if present else None


def polynomial(*coefficients: Any) -> Series:
    return Series(lambda k: coefficients[k] if k < len(coefficients) else None)


def integral(start: Any, speed: Callable[[], Series]) -> Series:
    """`speed` is called late, since it may be made from the result."""
    late = Series(lambda _: speed())
    return Series(lambda k: times(1 / k, late[0][k - 1]) if k else start)


def product(a: Series, b: Series, multiply: Callable[[Any, Any], Any] = operator.mul) -> Series:
    def coefficient(k: int) -> Any:
        if a is not b or multiply is not operator.mul:
            return total(times(a[j], b[k - j], multiply) for j in range(k + 1))
        pairs = total(times(a[j], a[k - j]) for j in range((k + 1) // 2))
        return total([times(2.0, pairs), None if k % 2 else times(a[k // 2], a[k // 2])])

    return Series(coefficient).stored()


def quotient(a: Series, b: Series) -> Series:
    inverse = Series(lambda _: 1 / b[0])

    def coefficient(k: int) -> Any:
        earlier = total(times(result[j], b[k - j]) for j in range(k))
        return times(total([a[k], times(-1.0, earlier)]), inverse[0])

    result = Series(coefficient).stored()
    return result
