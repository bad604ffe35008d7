"""Rational functions with rational coefficients, and their translation from and to SymPy."""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import sympy
from flint import fmpq, fmpq_mpoly_ctx
from sympy import Expr

from jaxeco.algebra.budget import check_size
from jaxeco.algebra.polynomials import Polynomial, evaluate, product, variables


class NotRational(Exception):
    """An expression is no ratio of polynomials."""


@dataclass(frozen=True)
class Ratio:
    top: Polynomial
    bottom: Polynomial

    @staticmethod
    def of(top: Polynomial, bottom: Polynomial | None = None) -> "Ratio":
        """In lowest terms."""
        if bottom is None:
            return Ratio(top, top.context().constant(1))
        if bottom.is_zero():
            raise ZeroDivisionError
        check_size(len(top) + len(bottom), 0)
        common = top.gcd(bottom) * bottom.leading_coefficient()
        return Ratio(top / common, bottom / common)

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __neg__(self) -> "Ratio":
        return Ratio(-self.top, self.bottom)

    def __add__(self, other: "Ratio") -> "Ratio":
        if self.bottom == other.bottom:
            return Ratio.of(self.top + other.top, self.bottom)
        top = product(self.top, other.bottom) + product(other.top, self.bottom)
        return Ratio.of(top, product(self.bottom, other.bottom))

    def __sub__(self, other: "Ratio") -> "Ratio":
        return self + -other

    def __mul__(self, other: "Ratio") -> "Ratio":
        return Ratio.of(product(self.top, other.top), product(self.bottom, other.bottom))

    def __truediv__(self, other: "Ratio") -> "Ratio":
        return self * Ratio(other.bottom, other.top)

    def __pow__(self, exponent: int) -> "Ratio":
        top, bottom = (_power(part, abs(exponent)) for part in (self.top, self.bottom))
        return Ratio.of(top, bottom) if exponent > 0 else Ratio.of(bottom, top)

    def subs(self, values: dict[int, Any]) -> "Ratio":
        return Ratio.of(self.top.subs(values), self.bottom.subs(values))

    def evaluate(self, values: Any, number: Callable[[Any], Any]) -> Any:
        top = evaluate(self.top, values, number)
        return top if self.bottom.is_one() or not self else top / evaluate(self.bottom, values, number)


def _power(base: Polynomial, exponent: int) -> Polynomial:
    check_size(0, base.total_degree() * exponent)
    used = len(variables(base))
    by_degree = math.comb(max(base.total_degree(), 0) * exponent + used, used)
    check_size(min(by_degree, math.comb(len(base) + exponent, exponent)), 0)
    return base**exponent


class Ring:
    """Polynomials in the given expressions, each taken as one variable."""

    def __init__(self, generators: Sequence[Expr]) -> None:
        self.generators = tuple(generators)
        self.context = fmpq_mpoly_ctx.get(("x", len(generators)), "lex")
        self._known = dict(zip(generators, map(Ratio.of, self.context.gens()), strict=True))

    def constant(self, value: Any) -> Ratio:
        return Ratio.of(self.context.constant(value))

    def ratio(self, expression: Expr) -> Ratio:
        if expression not in self._known:
            self._known[expression] = self._translate(expression)
        return self._known[expression]

    def _translate(self, node: Expr) -> Ratio:
        if node.is_Rational:
            return self.constant(fmpq(node.p, node.q))
        if node.is_Add or node.is_Mul:
            return reduce(operator.add if node.is_Add else operator.mul, map(self.ratio, node.args))
        if node.is_Pow and node.exp.is_Integer:
            return self.ratio(node.base) ** int(node.exp)
        raise NotRational(node)

    def expression(self, polynomial: Polynomial) -> Expr:
        return sympy.expand(evaluate(polynomial, self.generators, lambda c: sympy.Rational(str(c))))


def indivisible_parts(expression: Expr) -> list[Expr]:
    """What is left when sums, products and whole powers are taken apart, numbers aside."""
    if expression.is_Add or expression.is_Mul or (expression.is_Pow and expression.exp.is_Integer):
        return list(dict.fromkeys(part for arg in expression.args for part in indivisible_parts(arg)))
    return [] if expression.is_Rational else [expression]
