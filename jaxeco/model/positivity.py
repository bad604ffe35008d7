"""Which states the equations themselves keep from going negative.

The proof is by interval arithmetic (Moore 1966): at zero, a state's rate is not negative, whatever the
others are. This is quasi-positivity. It errs only one way: a state that fails may still never be negative.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import reduce

import sympy
from sympy import Expr

from jaxeco.model import expressions as ex
from jaxeco.model.system import System, initial_formulas

Interval = tuple[float, float]
ANY: Interval = (-math.inf, math.inf)
NOT_NEGATIVE: Interval = (0.0, math.inf)


def may_go_negative(systems: Sequence[System]) -> tuple[str, ...]:
    """The states that may do so in any of these: one model, at several sets of typed values."""
    signed: set[str] = set()
    bounds = [_lower_bounds(system, {ex.symbol(n): v for n, v in system.typed_values}) for system in systems]
    states = systems[0].states
    while doubted := {
        x for x in states if x not in signed and not all(stay_positive(b[x], signed) for b in bounds)
    }:
        signed |= doubted
    return tuple(state for state in states if state in signed)


def _lower_bounds(system: System, values: Mapping[Expr, Expr]) -> dict[str, list[Expr]]:
    """For each state, what must not be negative: its rate at zero, its start, and what pulses make it."""
    bounds = {
        state: [value_at_zero(rate, state, values)]
        for state, rate in zip(system.states, system.rates, strict=True)
    }
    changes = [(state, system.expand(new)) for pulse in system.pulses for state, new in pulse.assignments]
    for state, value in [*initial_formulas(system).items(), *changes]:
        bounds[state].append(ex.substitute(value, values))
    return bounds


def value_at_zero(rate: Expr, state: str, values: Mapping[Expr, Expr]) -> Expr:
    return ex.substitute(ex.substitute(rate, values), {ex.symbol(state): sympy.S.Zero})


def stay_positive(formulas: Sequence[Expr], signed: Collection[str]) -> bool:
    """Whether none is negative, if time and all the states that are not `signed` are not."""
    known = {ex.symbol(state): ANY for state in signed}
    return all(not ex.has_no_value(f) and ex.fold(f, _enclosure, known)[0] >= 0 for f in formulas)


def _enclosure(node: Expr, parts: list[Interval]) -> Interval:
    if node.is_comparable:
        return float(node), float(node)
    lows, highs = [low for low, _ in parts], [high for _, high in parts]
    if node.is_Symbol:
        return NOT_NEGATIVE
    if node.is_Add:
        return sum(lows), sum(highs)
    if node.is_Mul:
        return reduce(_product, parts)
    if node.is_Pow:
        return _power(node, *parts)
    if isinstance(node, ex.If):
        return min(lows[1:]), max(highs[1:])
    if isinstance(node, ex.Least | ex.Greatest):
        choose = min if isinstance(node, ex.Least) else max
        return choose(lows), choose(highs)
    if node.func in _INCREASING:
        return _INCREASING[node.func](lows[0]), _INCREASING[node.func](highs[0])
    return _BOUNDED.get(node.func, ANY)


def _product(a: Interval, b: Interval) -> Interval:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return min(corners), max(corners)


def _power(node: Expr, base: Interval, exponent: Interval) -> Interval:
    if base[0] >= 1 and exponent[1] <= 0:
        return 0.0, 1.0
    return NOT_NEGATIVE if base[0] >= 0 or node.exp.is_even or node.exp.is_integer is False else ANY


_INCREASING = {
    sympy.exp: lambda x: math.exp(x) if x < 700 else math.inf,
    sympy.log: lambda x: math.log(x) if x > 0 else -math.inf,
    sympy.tanh: math.tanh,
    sympy.atan: math.atan,
    ex.Floor: lambda x: math.floor(x) if math.isfinite(x) else x,
}
_BOUNDED: dict[type, Interval] = {
    **dict.fromkeys((sympy.sin, sympy.cos), (-1.0, 1.0)),
    **dict.fromkeys((sympy.Abs, ex.Absolute), NOT_NEGATIVE),
    **dict.fromkeys(ex.COMPARISONS, (0.0, 1.0)),
}
