"""The functions of other formats, built from those of model text. All are as written, unevaluated."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import pairwise

import sympy
from sympy import Expr

from jaxeco.errors import InputError
from jaxeco.formats.eco.formula import COMPARISONS, FUNCTIONS
from jaxeco.formats.eco.validation import MAX_EXPANDED_DEPTH, MAX_EXPANDED_SIZE, extent
from jaxeco.model import expressions as ex

ZERO, ONE, TWO = map(sympy.Integer, range(3))


def call(name: str, *arguments: Expr) -> Expr:
    return FUNCTIONS[name][0](*arguments, evaluate=False)


def minus(a: Expr, b: Expr) -> Expr:
    return ex.sum_of(a, ex.negative_of(b))


def over(a: Expr, b: Expr) -> Expr:
    return ex.product_of(a, ex.power_of(b, -1))


def compare(sign: str, *values: Expr) -> Expr:
    return every(*(COMPARISONS[sign](a, b) for a, b in pairwise(values)))


def truth(value: Expr) -> Expr:
    """One where the value is not zero, and zero elsewhere."""
    if value.is_Number:
        return ONE if value else ZERO
    return value if _is_truth(value) else compare("!=", value, ZERO)


def _is_truth(value: Expr) -> bool:
    if isinstance(value, ex.Least | ex.Greatest | ex.If):
        return all(part in (ZERO, ONE) or _is_truth(part) for part in value.args)
    if value.is_Add and len(value.args) == 2 and value.args[0] == 1 and value.args[1].is_Mul:
        sign, *rest = value.args[1].args
        return sign == -1 and len(rest) == 1 and _is_truth(rest[0])
    return isinstance(value, ex.COMPARISONS)


def choice(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    condition = truth(condition)
    if condition.is_Number:
        return then if condition else otherwise
    return call("if", condition, then, otherwise)


def negation(condition: Expr) -> Expr:
    if isinstance(condition, ex.Less | ex.LessEqual):
        return compare(">=" if isinstance(condition, ex.Less) else ">", *condition.args)
    return choice(condition, ZERO, ONE)


def every(*conditions: Expr) -> Expr:
    parts = [part for part in map(truth, conditions) if part != 1]
    return ZERO if 0 in parts else extreme("min", *parts or [ONE])


def some(*conditions: Expr) -> Expr:
    parts = [part for part in map(truth, conditions) if part != 0]
    return ONE if 1 in parts else extreme("max", *parts or [ZERO])


def odd_number_of(*conditions: Expr) -> Expr:
    return reduce(lambda so_far, next_: choice(so_far, negation(next_), truth(next_)), conditions, ZERO)


def extreme(name: str, first: Expr, *others: Expr) -> Expr:
    return call(name, first, *others) if others else first


def ceiling(x: Expr) -> Expr:
    return ex.negative_of(call("floor", ex.negative_of(x)))


def towards_zero(x: Expr) -> Expr:
    return choice(compare("<", x, ZERO), ceiling(x), call("floor", x))


def _exponentials(combine: Callable[[Expr, Expr], Expr], x: Expr) -> Expr:
    return over(combine(call("exp", x), call("exp", ex.negative_of(x))), TWO)


def _arcsine(x: Expr) -> Expr:
    """By the half angle, which has a value at both ends."""
    root = call("sqrt", minus(ONE, ex.power_of(x, 2)))
    return ex.product_of(TWO, call("atan", over(x, ex.sum_of(ONE, root))))


def _area(x: Expr, shift: int) -> Expr:
    return call("log", ex.sum_of(x, call("sqrt", ex.sum_of(ex.power_of(x, 2), sympy.Integer(shift)))))


OF_ONE_ARGUMENT: dict[str, Callable[[Expr], Expr]] = {
    **{
        name: lambda x, name=name: call(name, x)  # type: ignore[misc]
        for name in ("exp", "ln", "sqrt", "abs", "floor", "sin", "cos", "tan", "tanh", "atan")
    },
    "ceiling": ceiling,
    "not": negation,
    "sinh": lambda x: _exponentials(minus, x),
    "cosh": lambda x: _exponentials(ex.sum_of, x),
    "asin": _arcsine,
    "acos": lambda x: minus(over(sympy.pi, TWO), _arcsine(x)),
    "asinh": lambda x: _area(x, 1),
    "acosh": lambda x: _area(x, -1),
    "atanh": lambda x: over(call("log", over(ex.sum_of(ONE, x), minus(ONE, x))), TWO),
}


def logarithm(base: Expr, x: Expr) -> Expr:
    return over(call("log", x), call("log", base))


def applied(name: str, variables: Sequence[Expr], body: Expr, arguments: Sequence[Expr]) -> Expr:
    """A user's function, written out."""
    if len(arguments) != len(variables):
        raise InputError(f"{name} takes {len(variables)} arguments, and is given {len(arguments)}.")
    return written_out(body, dict(zip(variables, arguments, strict=True)))


def written_out(formula: Expr, values: Mapping[Expr, Expr]) -> Expr:
    return within_limits(ex.substitute_as_written(formula, values))


def within_limits(formula: Expr) -> Expr:
    """Each function of a function can double the size, so this is asked at every step."""
    size, depth = extent(formula, {})
    if size > MAX_EXPANDED_SIZE or depth > MAX_EXPANDED_DEPTH:
        raise InputError(
            f"Written out, this formula passes the limit of {MAX_EXPANDED_SIZE:,} terms, "
            f"or nests deeper than {MAX_EXPANDED_DEPTH} operations. Simplify it."
        )
    return formula
