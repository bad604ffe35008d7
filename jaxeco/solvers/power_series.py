"""Power series whose coefficients are computed on demand, and the series of a formula.

On demand, so that a series can be defined by its own earlier coefficients, as the solution of a
differential equation is.
"""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any

import sympy
from sympy import Expr

from jaxeco.fusion import computed_once
from jaxeco.model.evaluate import evaluate

SMOOTH = (sympy.exp, sympy.log, sympy.sin, sympy.cos, sympy.tan, sympy.cot, sympy.tanh, sympy.atan)
HIGHEST_MULTIPLIED_POWER = 8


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


def times(a: Any, b: Any) -> Any:
    return None if a is None or b is None else a * b


def total(terms: Iterable[Any]) -> Any:
    present = [term for term in terms if term is not None]
    return reduce(operator.add, present) if present else None


def polynomial(*coefficients: Any) -> Series:
    return Series(lambda k: coefficients[k] if k < len(coefficients) else None)


def integral(start: Any, speed: Callable[[], Series]) -> Series:
    """`speed` is called late, since it may be made from the result."""
    late = Series(lambda _: speed())
    return Series(lambda k: times(1 / k, late[0][k - 1]) if k else start)


def product(a: Series, b: Series) -> Series:
    def coefficient(k: int) -> Any:
        if a is not b:
            return total(times(a[j], b[k - j]) for j in range(k + 1))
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


def moving_parts(formulas: Iterable[Expr], moving: Sequence[Expr]) -> set[Expr]:
    parts = {part for formula in formulas for part in sympy.preorder_traversal(formula)}
    return {part for part in parts if part.has(*moving)}


def is_smooth(part: Expr) -> bool:
    """Whether `Expansion` has a rule for it."""
    return isinstance(part, (sympy.Symbol, sympy.Add, sympy.Mul, sympy.Pow, *SMOOTH))


class Expansion:
    """The series of formulas, from those of the symbols that move and the values of all at the start."""

    def __init__(self, moving: Mapping[Expr, Series], values: Mapping[Expr, Any]) -> None:
        self._moving, self._values, self._known = tuple(moving), values, dict(moving)

    def of(self, node: Expr) -> Series:
        if node not in self._known:
            self._known[node] = self._expanded(node)
        return self._known[node]

    def _start(self, node: Expr) -> Any:
        return evaluate([node], self._values)[0]

    def _expanded(self, node: Expr) -> Series:
        if not node.has(*self._moving):
            return polynomial(self._start(node))
        if node.is_Add:
            terms = [self.of(term) for term in node.args]
            # The start comes from the whole formula, which avoids the cancellation in 1 − exp(−x).
            return Series(lambda k: total(term[k] for term in terms) if k else self._start(node))
        if node.is_Mul or _is_whole_power(node):
            return self._of_factors(node)
        return integral(self._start(node), lambda: self._speed(node)).stored()

    def _of_factors(self, node: Expr) -> Series:
        fixed, moving = node.as_independent(*self._moving, as_Add=False)
        if fixed != 1:
            scale, series = self._start(fixed), self.of(moving)
            return Series(lambda k: times(scale, series[k]))
        factors = sympy.Mul.make_args(node)
        below = [1 / factor for factor in factors if _is_whole_power(factor) and factor.exp < 0]
        if below:
            above = sympy.Mul(*(factor for factor in factors if 1 / factor not in below))
            return quotient(self.of(above), self._factor(sympy.Mul(*below)))
        if node.is_Pow:
            half = int(node.exp) // 2
            return product(self._factor(node.base**half), self._factor(node.base ** (node.exp - half)))
        return product(self._factor(sympy.Mul(*factors[:-1])), self._factor(factors[-1]))

    def _factor(self, node: Expr) -> Series:
        if node.is_Add and ("stored", node) not in self._known:
            self._known["stored", node] = self.of(node).stored()
        return self._known["stored", node] if node.is_Add else self.of(node)

    def _speed(self, node: Expr) -> Series:
        """By the chain rule. A power changes in proportion to its logarithm."""
        if not node.is_Pow:
            return product(self._factor(node.fdiff()), self.of(node.args[0]).derivative())
        logarithm = sympy.Mul(node.exp, sympy.log(node.base, evaluate=False))
        return product(self.of(node), self.of(logarithm).derivative())


def _is_whole_power(node: Expr) -> bool:
    return bool(node.is_Pow and node.exp.is_Integer and abs(node.exp) <= HIGHEST_MULTIPLIED_POWER)
