"""Equations in which each total population is a further unknown.

Multiplied out, a total such as N = S + E + I + R spreads every state over every rate. Kept whole it leaves
the rates short and nearly linear, as they are when a paper solves them.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property

import sympy
from sympy import Expr

from jaxeco.algebra import matrices
from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.budget import Deadline
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.equilibria.polynomial_system import LONG_RATE, Equations, Total, extended
from jaxeco.model import expressions as ex
from jaxeco.model.system import System


def equations_of(
    system: System, values: Mapping[Expr, Expr], deadline: Deadline, approximate: bool = False
) -> Equations:
    """The equations that promise the quicker solution."""
    plain = Equations(system, values, deadline, approximate)
    is_long = max(len(rate.top) for rate in plain.rates) >= LONG_RATE
    groups = _groups(system) if is_long and not plain.totals else []
    # A total that only divides the rates does no harm, since the sum of its rates is linear.
    if all(matrices.total(plain.rates[i] for i in group).top.total_degree() <= 1 for group in groups):
        return plain
    return _WithTotals(system, values, deadline, approximate, groups)


def _groups(system: System) -> list[list[int]]:
    """The states of each total: a long sum with equal weights, which shares no state with another."""
    places = {state: i for i, state in enumerate(system.state_symbols) if state.name not in system.signed}

    def sums(expressions: Iterable[Expr]) -> set[frozenset[int]]:
        found: dict[tuple[Expr, Expr], set[int]] = {}
        for node in (node for node in expressions if node.is_Add):
            for weight, state in (term.as_coeff_Mul() for term in node.args):
                found.setdefault((node, weight), set()).update([places[state]] if state in places else [])
        return {frozenset(group) for group in found.values() if len(group) > 1}

    named = sums(system.expand(value) for _, value in system.definitions)
    found = named | sums(node for rate in system.rates for node in rate.atoms(sympy.Add))
    groups: list[list[int]] = []
    for group in sorted(found, key=lambda group: (group not in named, -len(group), sorted(group))):
        is_union = any(part < group and group - part in named for part in named)
        if not is_union and not any(group.intersection(other) for other in groups):
            groups.append(sorted(group))
    # Two states, such as healthy and sick prey, are as quick to solve as they are.
    return groups if any(len(group) > 2 for group in groups) else []


class _WithTotals(Equations):
    def __init__(
        self,
        system: System,
        values: Mapping[Expr, Expr],
        deadline: Deadline,
        approximate: bool,
        groups: list[list[int]],
    ) -> None:
        names = [ex.symbol(f"total {index}") for index in range(len(groups))]
        sums = [sympy.Add(*(system.state_symbols[state] for state in group)) for group in groups]
        added = {name: whole - name for name, whole in zip(names, sums, strict=True)}
        divisors = [ex.substitute(divisor, values) for divisor in system.divisors]
        super().__init__(extended(system, system.rates, added), values, deadline, approximate, divisors)
        self.shown, self.groups = len(system.states), groups
        self.divisors += [self._ratio(divisor).top for divisor in divisors]

    @cached_property
    def totals(self) -> list[Total]:
        return []

    @cached_property
    def shortened_rates(self) -> list[Ratio]:
        """The rate of each total stands in for the longest of its states."""
        rows = [*map(self._in_totals, self.rates[: self.shown]), *self.rates[self.shown :]]
        for group in self.groups:
            longest = max(group, key=lambda state: len(rows[state].top))
            whole = self._in_totals(matrices.total(self.rates[state] for state in group))
            rows[longest] = min(rows[longest], whole, key=lambda row: len(row.top))
        return rows

    def _in_totals(self, rate: Ratio) -> Ratio:
        """With one state of each group given by its total, where that is shorter."""
        top, variables = rate.top, self.ring.context.gens()
        for total, group in enumerate(self.groups, self.shown):
            rest = variables[total] - matrices.total(variables[state] for state in group)
            one = self.ring.context.constant(1)
            top = min([top, *(poly.substituted(top, s, rest + variables[s], one) for s in group)], key=len)
        return Ratio.of(top)
