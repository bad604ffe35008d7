"""The linearisation at one equilibrium, in starred states and named parts."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import sympy
from sympy import Expr

from jaxeco.algebra import matrices
from jaxeco.algebra.budget import TooLarge
from jaxeco.algebra.rational_functions import NotRational, Ratio, indivisible_parts
from jaxeco.analyses.formulas.parts import Inequality
from jaxeco.analyses.formulas.reduction.compartments import Compartments
from jaxeco.analyses.formulas.symbolic.glossary import resolved
from jaxeco.analyses.formulas.symbolic.named_ring import NamedRing
from jaxeco.analyses.formulas.symbolic.parametric_ode import starred
from jaxeco.analyses.formulas.symbolic.ratios import factored, put, variables_of
from jaxeco.analyses.formulas.symbolic.simplification import term_count
from jaxeco.model import expressions as ex

LONGEST_VALUE = 40
EXPLICIT_BONUS = 4
"""A form in the parameters alone may have this many more symbols than one in starred states."""

Summands = list[Ratio]


def weight(value: Ratio) -> int:
    """About how many symbols a reader sees."""
    factors = (factor for part in (value.top, value.bottom) for factor, _ in factored(part)[1])
    return sum(len(f) * (1 + min(int(f.total_degree()), 3)) // 2 for f in factors)


@dataclass(frozen=True)
class Power:
    """`value` is the number of this `name` to the power `exponent`. Other formulas may use it."""

    name: Expr
    exponent: int
    value: Ratio


class Site:
    """`values` has the unknowns that are short in the parameters alone.

    Without `has_names`, the model is small enough to go without names for its outflows and forces.
    """

    def __init__(
        self, model: Compartments, ring: NamedRing, steps: Mapping[int, Ratio], has_names: bool
    ) -> None:
        self.model, self.ode, self.ring, self.has_names = model, model.ode, ring, has_names
        self.zero = ring.zero_states
        self.values: dict[int, Ratio] = {}
        totals = {total: ring.variables[total].meaning for total in ring.totals if total not in steps}
        for unknown, value in [*steps.items(), *totals.items()]:
            if (
                value
                and set(ring.unknowns_in(value)) <= set(self.values)
                and term_count(value) <= LONGEST_VALUE
            ):
                explicit = self.explicit(value)
                self.values |= (
                    {unknown: ring.tidied(explicit)} if term_count(explicit) <= LONGEST_VALUE else {}
                )

    @staticmethod
    def of_formulas(model: Compartments, zero: frozenset[int], steps: Mapping[Expr, Expr | None]) -> "Site":
        ode, ring, known = model.ode, model.ring.fork(zero), {}
        plain = {starred(s): sympy.S.Zero if i in zero else s for i, s in enumerate(ode.states)}
        for name, value in steps.items():
            if name in plain and value is not None:
                value = ex.substitute(resolved(value, ode.starred_sums, {}), plain)
                if all(part in (*ode.states, *ode.values, *ode.names) for part in indivisible_parts(value)):
                    known[ode.states.index(plain[name])] = ring.at(value)
        return Site(model, ring, known, has_names=len(model.infected) > 2)

    def explicit(self, value: Ratio) -> Ratio:
        for unknown in set(variables_of(value)) & set(self.values):
            value = put(value, unknown, self.values[unknown])
        return value

    def forms(self, value: Ratio) -> list[Ratio]:
        """With the starred states, and then with their values."""
        forms = [self.ring.tidied(value)] if value else [value]
        if term_count(value) <= LONGEST_VALUE and set(variables_of(value)) & set(self.values):
            try:
                explicit = self.explicit(value)
                forms.append(self.ring.tidied(explicit) if explicit else explicit)
            except TooLarge:
                self.ring.deadline.check()
        return forms

    def short(self, value: Ratio) -> Ratio:
        """The values are not put in where that would hide the sign."""
        first, *others = self.forms(value)
        for other in others:
            if not other or (
                weight(other) <= weight(first) + EXPLICIT_BONUS
                and (self.ring.sign(other) or not self.ring.sign(first))
            ):
                return other
        return first

    def sign(self, value: Ratio) -> int:
        return self.ring.sign(value) or next(filter(None, map(self.ring.sign, self.forms(value))), 0)

    def condition(self, value: Ratio) -> Inequality:
        """That it is positive, in the parameters alone if that is short."""
        first, *others = self.forms(value)
        best = next((other for other in others if weight(other) <= weight(first) + 3 * EXPLICIT_BONUS), first)
        return self.ring.condition(best)

    def at(self, expression: Expr) -> Ratio:
        try:
            return self.ring.at(expression) if expression != 0 else self.ring.zero
        except ZeroDivisionError:
            raise NotRational(expression) from None

    def total(self, summands: Summands) -> Ratio:
        return matrices.total([self.ring.zero, *summands])

    @cached_property
    def summands(self) -> list[list[Summands]]:
        """The Jacobian, each entry as the slopes of the terms of a rate."""
        rows = [[list(filter(None, map(self.at, entry))) for entry in row] for row in self.ode.jacobian_terms]
        return [
            [self._tidied(entry, i if i == j else None) for j, entry in enumerate(row)]
            for i, row in enumerate(rows)
        ]

    @cached_property
    def jacobian(self) -> list[list[Ratio]]:
        return [list(map(self.total, row)) for row in self.summands]

    def _tidied(self, entry: Summands, state: int | None) -> Summands:
        """A rate is zero here, so its value per head may be taken off the diagonal, to show the sign."""
        ring, total = self.ring, self.total(entry)
        if not total or (not ring.termwise(total.top) and not self.forms(total)[-1]):
            return []
        if state is not None and state not in self.zero and not ring.sign(total):
            rate = [self.at(term) / ring.variable(state) for term in self.ode.summands[state]]
            other = self.total([total, *(-term for term in rate)])
            if not other or ring.sign(other) or len(other.top) < len(total.top):
                entry = [other] if len(other.top) < 6 else [*entry, *(-term for term in rate)]
        return [self._named(summand) if self.has_names else summand for summand in entry if summand]

    def _named(self, summand: Ratio) -> Ratio:
        """With the forces of infection and the sum of outflows by their names."""
        ring = self.ring
        for index, force in self._forces.items():
            other = summand / force * ring.variable(index)
            summand = other if weight(other) < weight(summand) else summand
        return ring.abbreviated(summand)

    @cached_property
    def _forces(self) -> dict[int, Ratio]:
        named = {i: f for i, f in self.model.forces.items() if isinstance(self.ring.variables[i].label, Expr)}
        return {index: value for index, force in named.items() if (value := self.ring.on_face(force))}

    def with_outflow(self, entry: Summands, state: int) -> Summands:
        """A diagonal entry, with the constant losses in it gathered under their name."""
        ring = self.ring
        if not self.has_names or state not in ring.outflows:
            return entry
        constant = self.total([part for part in entry if not ring.unknowns_in(part)])
        rest = ring.expanded(constant + ring.outflows[state])
        if rest and len(rest.top) >= len(ring.expanded(constant).top):
            return entry
        return [*(part for part in entry if ring.unknowns_in(part)), rest, -ring.outflows[state]]

    def gains_and_losses(self, state: int) -> tuple[Ratio, Ratio] | None:
        """Of an absent population, per head. None if the signs of its terms are not plain."""
        ring, sides = self.ring, {1: self.ring.zero, -1: self.ring.zero}
        for summand in self.summands[state][state]:
            for powers, value in summand.top.terms():
                term = Ratio.of(ring.context.from_dict({powers: value}), summand.bottom)
                if not (sign := ring.sign(term)):
                    return None
                sides[sign] += term
        return sides[1], -sides[-1]
