"""The Taylor series of a run, from the formulas of its model.

Formulas show which products are shared and which factors are fixed, as traced code does not. So this takes
fewer operations than `ode.taylor_mode`, which serves all other vector fields.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import sympy
from jax import Array
from sympy import Expr

from jaxeco.fusion import computed_once
from jaxeco.model.evaluate import evaluate
from jaxeco.model.expressions import TIME
from jaxeco.solvers.hybrid.structure import Structure
from jaxeco.solvers.ode.power_series import Series, integral, polynomial, product, quotient, times, total

SMOOTH = (sympy.exp, sympy.log, sympy.sin, sympy.cos, sympy.tan, sympy.cot, sympy.tanh, sympy.atan)
HIGHEST_MULTIPLIED_POWER = 8
MOST_PARTS = 120
"""Compiling takes about a tenth of a second for each moving part of the formulas."""


@cache
def can_expand(form: Structure | None) -> bool:
    if form is None or form.surfaces:
        return False
    parts = {part for slope in form.slopes for part in sympy.preorder_traversal(slope)}
    moving = [part for part in parts if part.has(TIME, *form.states)]
    kinds = (sympy.Symbol, sympy.Add, sympy.Mul, sympy.Pow, *SMOOTH)
    return len(moving) <= MOST_PARTS and all(isinstance(part, kinds) for part in moving)


def solution_series(
    form: Structure, values: Mapping[Expr, Any], h: Array, u: Array, slope: Array
) -> Sequence[Series]:
    """Each coordinate in the fraction of the step. `values` has every symbol at its start."""
    starts = {state: computed_once(values[state]) for state in form.states}

    def coordinate_and_state(place: int) -> tuple[Series, Series]:
        start = starts[form.states[place]]
        rise = Series(lambda k: times(h, expansion.of(form.slopes[place])[k] if k else slope[place]))
        if not form.logarithmic[place]:
            state = integral(start, lambda: rise).stored()
            return state, state
        rise = rise.stored()
        state = integral(start, lambda: product(rise, state)).stored()
        return integral(u[place], lambda: rise), state

    coordinates, states = zip(*map(coordinate_and_state, range(len(u))), strict=True)
    moving = dict(zip(form.states, states, strict=True)) | {TIME: polynomial(values[TIME], h)}
    expansion = Expansion(moving, {**values, **starts})
    return coordinates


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
