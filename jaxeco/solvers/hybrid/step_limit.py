"""Keep a step from passing over something that happens in time.

Error control sees only the points that a step samples. Interval arithmetic (Moore 1966) bounds what the
formulas do at all times in between, with the states taken as they are at the start.
"""

import operator
from functools import cache, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import sympy
from jax import Array
from sympy import Expr

from jaxeco.model import expressions as ex
from jaxeco.model.evaluate import Branch, evaluate
from jaxeco.model.groups import GroupSum, is_vector, written_out
from jaxeco.model.series import Series, SeriesSlope
from jaxeco.solvers.hybrid.structure import Structure
from jaxeco.solvers.hybrid.system import HybridSystem, Mode

RESOLUTION: dict[type, tuple[float, float]] = {
    sympy.sin: (2.0, jnp.inf),
    sympy.cos: (2.0, jnp.inf),
    sympy.tan: (1.0, jnp.inf),
    sympy.cot: (1.0, jnp.inf),
    sympy.tanh: (4.0, 20.0),
    sympy.exp: (6.0, 70.0),
    sympy.Pow: (6.0, 70.0),
}
"""How far the argument of a function may move in a step, and the size past which that is free."""


class Interval(NamedTuple):
    low: Any
    high: Any


def needs_limit(system: HybridSystem) -> bool:
    return system.structure is not None and any(_time_dependence(system.structure))


def limited_step(system: HybridSystem, t: Array, u: Array, mode: Mode, h: Array, shortest: Array) -> Array:
    """`h`, halved until no bump in time fits inside the step and no surface can be crossed twice."""
    form = system.structure
    assert form is not None
    values = system.symbol_values(t, system.states(u, mode.factor), mode)
    return jax.lax.while_loop(
        lambda h: (h > shortest) & _may_hide_something(form, values, Interval(t, t + h)), lambda h: h / 2, h
    )


@cache
def _time_dependence(form: Structure) -> tuple[list[Expr], list[tuple[Expr, Expr, Expr]]]:
    """The functions of time that can make a bump; and the side, level and speed of each moving surface."""
    levels = [surface.frozen_level for surface in form.surfaces]
    formulas = [*form.frozen_slopes, *levels]
    bumps = _bumps(formulas)
    if any(is_vector(node) or node.has(GroupSum) for node in bumps):
        known: dict[Expr, Expr] = {}
        bumps = _bumps([written_out(formula, form.families, known) for formula in formulas])
    moving = [
        (surface.side, written_out(surface.frozen_level, form.families))
        for surface in form.surfaces
        if surface.frozen_level.has(ex.TIME)
    ]
    return sorted(bumps, key=sympy.default_sort_key), [(s, level, level.diff(ex.TIME)) for s, level in moving]


def _bumps(formulas: list[Expr]) -> list[Expr]:
    nodes: Any = (node for node in ex.distinct_nodes(formulas) if isinstance(node, tuple(RESOLUTION)))
    return [node for node in nodes if ex.TIME in node.free_symbols and not _is_low_power(node)]


def _is_low_power(node: Expr) -> bool:
    return bool(node.is_Pow and node.exp.is_Number and 0 < node.exp <= 4)


def _may_hide_something(form: Structure, values: dict[Expr, Any], times: Interval) -> Array:
    # Each test is false for NaN, so that a branch without a value cannot stall the run.
    bumps, surfaces = _time_dependence(form)
    bounds, risks = _Bounds(values, times), []
    for node in bumps:
        low, high = bounds.logarithm_of_power(node) if node.is_Pow else bounds.of(node.args[0])
        widest, far = RESOLUTION[node.func]
        risks.append(jnp.minimum(high, far) - jnp.maximum(low, -far) > widest)
    for side, level, speed in surfaces:
        reach, trend = bounds.of(level), bounds.of(speed)
        may_cross = ((values[side] >= 0) & (reach.low < 0)) | ((values[side] <= 0) & (reach.high > 0))
        risks.append(may_cross & (trend.low < 0) & (trend.high > 0))
    return reduce(operator.or_, risks)


class _Bounds:
    def __init__(self, values: dict[Expr, Any], times: Interval) -> None:
        self.values, self.known = values, {ex.TIME: times}

    def of(self, node: Expr) -> Interval:
        if node not in self.known:
            self.known[node] = self._enclose(node)
        return self.known[node]

    def logarithm_of_power(self, power: Expr) -> Interval:
        size = _absolute(self.of(power.base))
        return _product(self.of(power.exp), Interval(*(jnp.log(jnp.maximum(end, 1e-300)) for end in size)))

    def _enclose(self, node: Expr) -> Interval:
        if not node.has(ex.TIME):
            value = evaluate([node], self.values)[0]
            return Interval(value, value)
        if isinstance(node, Series | SeriesSlope):
            return _series(node, self.of(node.args[0]))
        parts = [self.of(part) for part in node.args]
        if node.is_Add:
            return Interval(sum(part.low for part in parts), sum(part.high for part in parts))
        if node.is_Mul:
            return reduce(_product, parts)
        if node.is_Pow:
            return _power(*parts)
        if isinstance(node, Branch):
            return Interval(*(jnp.where(parts[0].low != 0, a, b) for a, b in zip(*parts[1:], strict=True)))
        return _FUNCTIONS[node.func](parts[0])


def _hull(*values: Array) -> Interval:
    return Interval(reduce(jnp.fmin, values), reduce(jnp.fmax, values))


def _product(a: Interval, b: Interval) -> Interval:
    return _hull(*(x * y for x in a for y in b))


def _absolute(x: Interval) -> Interval:
    return Interval(jnp.maximum(jnp.maximum(x.low, -x.high), 0.0), jnp.maximum(-x.low, x.high))


def _power(base: Interval, exponent: Interval) -> Interval:
    # The extremes lie at the ends or on either side of zero.
    near_zero = [jnp.clip(tiny, *base) for tiny in (-1e-300, 1e-300)]
    return _hull(*(x**n for x in (*base, *near_zero) for n in exponent))


def _series(node: Expr, times: Interval) -> Interval:
    knots = node.args[1]
    first, last = map(knots.piece, times)
    if isinstance(node, Series):
        ends, inner, last = map(knots.value_at, times), jnp.array(knots.values), last - 1
    else:
        ends, inner = map(knots.slope_at, times), jnp.asarray(knots.slopes)
    places = jnp.arange(len(inner))
    inner = jnp.where((first <= places) & (places <= last), inner, jnp.nan)
    return _hull(*ends, jnp.nanmin(inner), jnp.nanmax(inner))


def _contains(x: Interval, phase: float, period: float) -> Array:
    return jnp.floor((x.high - phase) / period) > jnp.floor((x.low - phase) / period)


def _wave(function: Any, crest: float, x: Interval) -> Interval:
    low, high = _hull(*map(function, x))
    return Interval(
        jnp.where(_contains(x, crest + jnp.pi, 2 * jnp.pi), -1.0, low),
        jnp.where(_contains(x, crest, 2 * jnp.pi), 1.0, high),
    )


def _between_poles(function: Any, pole: float, x: Interval) -> Interval:
    low, high = _hull(*map(function, x))
    has_pole = _contains(x, pole, jnp.pi)
    return Interval(jnp.where(has_pole, -jnp.inf, low), jnp.where(has_pole, jnp.inf, high))


_FUNCTIONS: dict[type, Any] = {
    sympy.exp: lambda x: Interval(*map(jnp.exp, x)),
    sympy.log: lambda x: Interval(*(jnp.log(jnp.maximum(end, 0.0)) for end in x)),
    sympy.tanh: lambda x: Interval(*map(jnp.tanh, x)),
    sympy.atan: lambda x: Interval(*map(jnp.arctan, x)),
    ex.Floor: lambda x: Interval(*map(jnp.floor, x)),
    sympy.sin: lambda x: _wave(jnp.sin, jnp.pi / 2, x),
    sympy.cos: lambda x: _wave(jnp.cos, 0.0, x),
    sympy.tan: lambda x: _between_poles(jnp.tan, jnp.pi / 2, x),
    sympy.cot: lambda x: _between_poles(lambda end: 1 / jnp.tan(end), 0.0, x),
}
