"""Evaluate SymPy expressions with JAX, by walking the tree. No code is generated or executed."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from functools import cache, reduce
from typing import Any

import jax
import jax.numpy as jnp
import sympy
from jax import Array
from sympy import Expr
from sympy.codegen.cfunctions import expm1, log1p

from jaxeco.jax_config import require_float64
from jaxeco.model import expressions as ex
from jaxeco.model.series import Knots, Series, SeriesSlope

STEEP = 1e150
"""Stands for the infinite slope of a fractional power at zero. Unlike infinity, zero times it is zero."""


class Branch(ex.If):
    """An `if` whose condition is fixed for the moment."""


@jax.custom_jvp
def _exp(x: Array) -> Array:
    return jnp.exp(x)


@_exp.defjvp
def _exp_derivative(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # A steep switch 1/(1 + exp(-k*t)) overflows on one side, where its slope would be 0 times infinity.
    value = _exp(primals[0])
    return value, jnp.where(value > 1e295, STEEP, value) * tangents[0]


FUNCTIONS: dict[type, Callable[..., Any]] = {
    sympy.Add: lambda *terms: reduce(operator.add, terms),
    sympy.exp: lambda x: _exp(jnp.asarray(x, float)),
    sympy.log: jnp.log,
    sympy.sin: jnp.sin,
    sympy.cos: jnp.cos,
    sympy.tan: jnp.tan,
    sympy.cot: lambda x: 1 / jnp.tan(x),
    sympy.tanh: jnp.tanh,
    sympy.atan: jnp.arctan,
    sympy.Abs: jnp.abs,
    ex.Floor: jnp.floor,
    expm1: jnp.expm1,
    log1p: jnp.log1p,
    ex.Absolute: jnp.abs,
    ex.Least: lambda *values: reduce(jnp.minimum, values),
    ex.Greatest: lambda *values: reduce(jnp.maximum, values),
    ex.Less: lambda a, b: jnp.where(a < b, 1.0, 0.0),
    ex.LessEqual: lambda a, b: jnp.where(a <= b, 1.0, 0.0),
    ex.Equal: lambda a, b: jnp.where(a == b, 1.0, 0.0),
    ex.If: lambda condition, then, otherwise: jnp.where(condition != 0, then, otherwise),
    Series: lambda t, knots: knots.value_at(t),
    SeriesSlope: lambda t, knots: knots.slope_at(t),
}
FUNCTIONS[Branch] = FUNCTIONS[ex.If]


def evaluate(expressions: Iterable[Expr], values: Mapping[Expr, Any]) -> list[Array]:
    """The value of each expression. Shared parts are computed once."""
    require_float64()
    if hasattr(values, "stacked"):
        return list(values.stacked(tuple(expressions)))
    known = dict(values)
    return [jnp.asarray(ex.fold(without_cancellation(e), apply, known), float) for e in expressions]


def evaluate_stacked(expressions: Iterable[Expr], values: Mapping[Expr, Any]) -> Array:
    """As one array. `ArrayValues` make it without passing through its entries."""
    require_float64()
    if hasattr(values, "stacked"):
        return values.stacked(tuple(expressions))
    return jnp.stack(evaluate(expressions, values))


def apply(node: Expr, parts: list[Any]) -> Any:
    """The value of a node, from those of its arguments."""
    if isinstance(node, Knots):
        return node
    if not parts:
        return math.nan if ex.has_no_value(node) else float(node)
    if node.is_Mul:
        return reduce(operator.mul, parts)
    if node.is_Pow:
        base = jnp.asarray(parts[0], float)
        return (
            base ** int(node.exp) if node.exp.is_Integer and abs(node.exp) < 1000 else _power(base, parts[1])
        )
    return FUNCTIONS[node.func](*parts)


@jax.custom_jvp
def _power(base: Array, exponent: Array) -> Array:
    return base**exponent


@_power.defjvp
def _power_derivative(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    base, exponent = primals
    value, safe = _power(base, exponent), jnp.where(base == 0, 1.0, base)
    slope_at_zero = jnp.where(exponent == 1, 1.0, jnp.where((exponent > 1) | (exponent == 0), 0.0, STEEP))
    slope = jnp.where(base == 0, slope_at_zero, exponent * value / safe)
    return value, slope * tangents[0] + value * jnp.log(jnp.abs(safe)) * tangents[1]


@cache
def without_cancellation(expression: Expr) -> Expr:
    """Rewrite 1 − exp(−x) and log(1 + x), which lose every digit once a population is below 1e-16."""
    return ex.fold(expression, avoid_cancellation, {})


def avoid_cancellation(node: Expr, parts: list[Expr]) -> Expr:
    if isinstance(node, sympy.log) and parts[0].is_Add and 1 in parts[0].args:
        return log1p(parts[0] - 1, evaluate=False)
    if node.is_Add:
        parts = _pair_exponentials(parts)
    return node if tuple(parts) == node.args else node.func(*parts)


def _pair_exponentials(terms: list[Expr]) -> list[Expr]:
    for term in terms:
        for factor in sympy.Mul.make_args(term):
            if isinstance(factor, sympy.exp) and -term / factor in terms:
                rest = [other for other in terms if other not in (term, -term / factor)]
                return _pair_exponentials([*rest, term / factor * expm1(factor.args[0], evaluate=False)])
    return terms
