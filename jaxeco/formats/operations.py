"""The functions of other formats, built from those of model text. All are as written, unevaluated."""

from collections.abc import Callable
from functools import reduce
from itertools import pairwise

import sympy
from sympy import Expr

from jaxeco.formats.eco.formula import COMPARISONS
from jaxeco.formats.eco.functions import FUNCTIONS
from jaxeco.formats.eco.validation import inline_call as inline_call
from jaxeco.formats.eco.validation import substitute as substitute
from jaxeco.formats.eco.validation import within_limits as within_limits
from jaxeco.model import expressions as ex

ZERO, ONE, TWO = map(sympy.Integer, range(3))


def call(name: str, *arguments: Expr) -> Expr:
    return FUNCTIONS[name][0](*arguments, evaluate=False)


def subtract(a: Expr, b: Expr) -> Expr:
    return ex.sum_of(a, ex.negative_of(b))


def divide(a: Expr, b: Expr) -> Expr:
    return ex.product_of(a, ex.power_of(b, -1))


def compare(sign: str, *values: Expr) -> Expr:
    return all_of(*(COMPARISONS[sign](a, b) for a, b in pairwise(values)))


def as_condition(value: Expr) -> Expr:
    """One where the value is not zero, and zero elsewhere."""
    if value.is_Number:
        return ONE if value else ZERO
    return value if _is_condition(value) else compare("!=", value, ZERO)


def _is_condition(value: Expr) -> bool:
    if isinstance(value, ex.Least | ex.Greatest | ex.If):
        return all(part in (ZERO, ONE) or _is_condition(part) for part in value.args)
    if value.is_Add and len(value.args) == 2 and value.args[0] == 1 and value.args[1].is_Mul:
        sign, *rest = value.args[1].args
        return sign == -1 and len(rest) == 1 and _is_condition(rest[0])
    return isinstance(value, ex.COMPARISONS)


def if_else(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    condition = as_condition(condition)
    if condition.is_Number:
        return then if condition else otherwise
    return call("if", condition, then, otherwise)


def negation(condition: Expr) -> Expr:
    if isinstance(condition, ex.Less | ex.LessEqual):
        return compare(">=" if isinstance(condition, ex.Less) else ">", *condition.args)
    return if_else(condition, ZERO, ONE)


def all_of(*conditions: Expr) -> Expr:
    parts = [part for part in map(as_condition, conditions) if part != 1]
    return ZERO if 0 in parts else extremum("min", *parts or [ONE])


def any_of(*conditions: Expr) -> Expr:
    parts = [part for part in map(as_condition, conditions) if part != 0]
    return ONE if 1 in parts else extremum("max", *parts or [ZERO])


def xor(*conditions: Expr) -> Expr:
    return reduce(
        lambda so_far, next_: if_else(so_far, negation(next_), as_condition(next_)), conditions, ZERO
    )


def extremum(name: str, first: Expr, *others: Expr) -> Expr:
    return call(name, first, *others) if others else first


def ceiling(x: Expr) -> Expr:
    return ex.negative_of(call("floor", ex.negative_of(x)))


def truncate(x: Expr) -> Expr:
    return if_else(compare("<", x, ZERO), ceiling(x), call("floor", x))


def _arcsine(x: Expr) -> Expr:
    """By the half angle, which has a value at both ends."""
    root = call("sqrt", subtract(ONE, ex.power_of(x, 2)))
    return ex.product_of(TWO, call("atan", divide(x, ex.sum_of(ONE, root))))


def _inverse_hyperbolic(x: Expr, shift: int) -> Expr:
    return call("log", ex.sum_of(x, call("sqrt", ex.sum_of(ex.power_of(x, 2), sympy.Integer(shift)))))


UNARY: dict[str, Callable[[Expr], Expr]] = {
    **{
        name: lambda x, name=name: call(name, x)  # type: ignore[misc]
        for name in ("exp", "ln", "sqrt", "abs", "floor", "sin", "cos", "tan", "sinh", "cosh", "tanh", "atan")
    },
    "ceiling": ceiling,
    "not": negation,
    "asin": _arcsine,
    "acos": lambda x: subtract(divide(sympy.pi, TWO), _arcsine(x)),
    "asinh": lambda x: _inverse_hyperbolic(x, 1),
    "acosh": lambda x: _inverse_hyperbolic(x, -1),
    "atanh": lambda x: divide(call("log", divide(ex.sum_of(ONE, x), subtract(ONE, x))), TWO),
}


def logarithm(base: Expr, x: Expr) -> Expr:
    return divide(call("log", x), call("log", base))
