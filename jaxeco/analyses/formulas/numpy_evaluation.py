"""Evaluate formulas with NumPy, at many points at once and with nothing to compile."""

from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from jaxeco.analyses.formulas.symbolic.minors import Minors, minors
from jaxeco.model import expressions as ex

_FUNCTIONS: dict[type, Callable[..., Any]] = {
    sympy.Add: lambda *terms: reduce(np.add, terms),
    sympy.Mul: lambda *factors: reduce(np.multiply, factors),
    sympy.Pow: np.power,
    **{
        getattr(sympy, name): getattr(np, name)
        for name in ("exp", "log", "sin", "cos", "tan", "tanh", "sign")
    },
    sympy.cot: lambda x: 1 / np.tan(x),
    sympy.atan: np.arctan,
    Minors: minors,
    ex.Floor: np.floor,
    ex.Sinh: np.sinh,
    ex.Cosh: np.cosh,
    ex.Log10: np.log10,
    sympy.Abs: np.abs,
    ex.Absolute: np.abs,
    ex.Least: lambda *values: reduce(np.minimum, values),
    ex.Greatest: lambda *values: reduce(np.maximum, values),
    ex.Less: lambda a, b: 1.0 * (a < b),
    ex.LessEqual: lambda a, b: 1.0 * (a <= b),
    ex.Equal: lambda a, b: 1.0 * (a == b),
    ex.If: lambda condition, then, otherwise: np.where(condition != 0, then, otherwise),
}


def values_of(expressions: Iterable[Expr], point: Mapping[Expr, Any], noise: float = 0.0) -> list[np.ndarray]:
    """Each in the shape that the entries of `point` have together. What has no value is NaN.

    `noise` moves each sum by that share of its terms, to show where they cancel.
    """

    def apply(node: Expr, parts: list[Any]) -> Any:
        value = _apply(node, parts)
        return value + noise * sum(map(np.abs, parts)) if noise and node.is_Add else value

    known, shape = dict(point), np.broadcast_shapes(*map(np.shape, point.values()))
    with np.errstate(all="ignore"):
        return [np.broadcast_to(ex.fold(expression, apply, known), shape) for expression in expressions]


def _apply(node: Expr, parts: list[Any]) -> Any:
    return _FUNCTIONS[node.func](*parts) if parts else np.float64(np.nan if ex.has_no_value(node) else node)
