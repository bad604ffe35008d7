"""The conditions for an equilibrium of a rational model, as polynomials."""

import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy
from flint import fmpq_mat
from sympy import Expr

from jaxeco.algebra import matrices
from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.budget import Deadline, TooLarge
from jaxeco.algebra.chain_cache import cached_chains
from jaxeco.algebra.chains import Chain, Elimination
from jaxeco.algebra.points import Solution
from jaxeco.algebra.rational_functions import NotRational, Ratio, Ring, indivisible_parts
from jaxeco.errors import InputError
from jaxeco.model.expressions import has_no_value, substitute
from jaxeco.model.system import System, initial_formulas

APPROXIMATE_DIGITS = 80
LONG_RATE = 24
"""In terms. Shorter rates are quick to solve as they are, and then give the more natural formulas."""


@dataclass(frozen=True)
class Total:
    """A weighted sum of states that never changes. `state` has weight one here and none in other totals."""

    state: int
    weights: list[Ratio]
    value: Ratio | None


class Equations:
    """The ring's variables are the states, then `constants`: all else that is not a rational number.

    Parameters left out of `values` stay symbolic. With `approximate`, constants such as π or exp(−2)
    are replaced by close rationals. The ring also holds the constants of `more`. A subclass may add unknowns
    after the first `shown`, which are the states of the model.
    """

    def __init__(
        self,
        system: System,
        values: Mapping[Expr, Expr],
        deadline: Deadline,
        approximate: bool = False,
        more: Sequence[Expr] = (),
    ) -> None:
        self.system, self.size, self.deadline = system, len(system.states), deadline
        rates, divisors = (_with_values(system, part, values) for part in (system.rates, system.divisors))
        starts = {state: substitute(formula, values) for state, formula in initial_formulas(system).items()}
        self.constants = _constants(system, [*rates, *divisors, *starts.values(), *more])
        self._close = {c: sympy.Rational(c.evalf(APPROXIMATE_DIGITS)) for c in self.constants if approximate}
        self.ring = Ring([*system.state_symbols, *(c for c in self.constants if c not in self._close)])
        self._starts = [self._ratio(starts[state]) if state in starts else None for state in system.states]
        self.rates = list(map(self._ratio, rates))
        self.divisors = [self._ratio(divisor).top for divisor in divisors]
        self.signed = frozenset(system.states.index(state) for state in system.signed)
        self._written_constants = _constants(system, [*rates, *divisors, *more])
        self.shown, self.fields = self.size, [self.rates]

    def _ratio(self, expression: Expr) -> Ratio:
        self.deadline.check()
        return self.ring.ratio(substitute(expression, self._close) if self._close else expression)

    @property
    def is_approximate(self) -> bool:
        return bool(self._close and (self._written_constants or self.fixed_totals))

    @cached_property
    def totals(self) -> list[Total]:
        """Weights that cancel the rates at random states, kept once they are shown to cancel everywhere."""
        count = self.size + 2
        samples = [self._rates_at_random(seed, self.ring.context.nvars()) for seed in range(count)]
        if fmpq_mat([[sum(rate.top.coeffs()) for rate in row] for row in samples]).rank() == self.size:
            return []
        reduced = matrices.row_reduce([self._rates_at_random(seed, self.size) for seed in range(count)])
        return [self._total(state, reduced) for state in range(self.size) if state not in reduced]

    @property
    def fixed_totals(self) -> list[Total]:
        return [total for total in self.totals if total.value is not None]

    def _rates_at_random(self, seed: int, count: int) -> list[Ratio]:
        self.deadline.check()
        generator = random.Random(seed)
        point = {variable: generator.getrandbits(30) for variable in range(count)}
        return [rate.subs(point) for rate in self.rates]

    def _total(self, state: int, reduced: dict[int, list[Ratio]]) -> Total:
        weights = [
            -reduced[i][state] if i in reduced else self.ring.constant(int(i == state))
            for i in range(self.size)
        ]
        for field in self.fields:
            if matrices.total(weight * rate for weight, rate in zip(weights, field, strict=True)):
                raise TooLarge("it could not confirm a conserved total")
        return self.valued(state, weights)

    def valued(self, state: int, weights: list[Ratio]) -> Total:
        terms = [
            None if start is None else w * start for w, start in zip(weights, self._starts, strict=True) if w
        ]
        return Total(state, weights, None if None in terms else matrices.total(terms))

    def weighted_sum(self, total: Total) -> Ratio:
        states = map(self.ring.ratio, self.system.state_symbols)
        return matrices.total(weight * state for weight, state in zip(total.weights, states, strict=True))

    def chains(self, signed_constants: Sequence[int] = ()) -> tuple[list[Chain], Elimination]:
        """Chains that hold every equilibrium, wherever the guards of the elimination allow."""
        fixed = [self.weighted_sum(total) - total.value for total in self.totals if total.value is not None]
        elimination = Elimination(self.size, self.signed | set(signed_constants), self.deadline)
        nonzero = [*self.divisors, *(ratio.bottom for ratio in [*self.rates, *fixed])]
        tops = [ratio.top for ratio in [*self.shortened_rates, *fixed]]
        return cached_chains(elimination, tops, nonzero), elimination

    @cached_property
    def shortened_rates(self) -> list[Ratio]:
        """Ratios with the same common zeros as the rates.

        Where the rates divide by a population N = S + I + R, the rate of N, in which the infections cancel,
        stands in for the longest of theirs. For hosts and vectors this turns minutes into milliseconds.
        """
        rows, states = list(self.rates), self.ring.context.gens()[: self.size]
        if max(len(row.top) for row in rows) < LONG_RATE:
            return rows
        for factor in poly.distinct_factors(self.divisors):
            group = [state for state in poly.variables(factor) if state < self.size]
            if len(group) > 1 and factor == matrices.total(states[state] for state in group):
                longest = max(group, key=lambda state: len(rows[state].top))
                whole = matrices.total(rows[state] for state in group)
                rows[longest] = min(rows[longest], whole, key=lambda row: len(row.top))
        return rows

    def jacobian(self, zero: frozenset[int], at: Solution) -> list[list[Ratio]]:
        """Valid at the equilibria, such as `at`, where just these unknowns are zero."""
        return matrices.submatrix(self.full_jacobian(zero), range(self.shown - len(self.fixed_totals)))

    def full_jacobian(self, zero: frozenset[int]) -> list[list[Ratio]]:
        """In all unknowns but those that the fixed totals give."""
        full = [self._gradient(state, zero) for state in range(self.size)]
        kept = [i for i in range(self.size) if i not in {total.state for total in self.fixed_totals}]
        for total in self.fixed_totals:
            full = [
                [a - row[total.state] * w for a, w in zip(row, total.weights, strict=True)] for row in full
            ]
        return matrices.submatrix(full, kept)

    def _gradient(self, state: int, zero: frozenset[int]) -> list[Ratio]:
        # The rate is zero here, and so is a per-capita rate: leaving out their terms avoids cancellation.
        self.deadline.check()
        rate, context, face = self.rates[state], self.ring.context, dict.fromkeys(zero, 0)
        is_per_capita = state not in zero and rate.top.subs({state: 0}).is_zero()
        factor = context.gen(state) if is_per_capita else context.constant(1)
        inner, bottom = rate.top / factor, rate.bottom.subs(face)
        return [Ratio.of(factor * inner.derivative(other).subs(face), bottom) for other in range(self.size)]


def extended(system: System, rates: Sequence[Expr], added: Mapping[Expr, Expr]) -> System:
    """A system with these rates, and further states with theirs."""
    states = (*system.states, *map(str, added))
    return System(states, (*rates, *added.values()), system.parameters, system.definitions, system.signed)


def _with_values(system: System, expressions: Sequence[Expr], values: Mapping[Expr, Expr]) -> list[Expr]:
    filled = [substitute(expression, values) for expression in expressions]
    if any(map(has_no_value, filled)):
        raise InputError(
            "The rates have no value at these parameters: one divides by zero, or takes a root or logarithm "
            "of a negative number. Check the values that were set."
        )
    return filled


def _constants(system: System, expressions: Sequence[Expr]) -> list[Expr]:
    states = set(system.state_symbols)
    parts = dict.fromkeys(part for e in expressions for part in indivisible_parts(e) if part not in states)
    for part in parts:
        if part.free_symbols & states:
            raise NotRational(part)
    return list(parts)
