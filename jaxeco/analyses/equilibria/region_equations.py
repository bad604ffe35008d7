"""The conditions for an equilibrium in one region of a piecewise rational model.

Each inequality becomes an equation with a slack variable, which like a population may not be negative.
"""

import random
from collections.abc import Sequence
from functools import cached_property

from sympy import Expr

from jaxeco.algebra import matrices
from jaxeco.algebra.points import Solution
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.equilibria.polynomial_system import Equations, Total, extended
from jaxeco.analyses.equilibria.regions import Region, Switching
from jaxeco.errors import InputError
from jaxeco.model.expressions import symbol

Rows = list[list[Ratio]]


def region_equations(switching: Switching, approximate: bool = False) -> list["RegionEquations"]:
    if not switching.regions:
        raise InputError("The rates have no value at these parameters. Check the values that were set.")
    common = _CommonTotals(switching)
    totals = [
        (
            total.state,
            [common.ring.expression(w.top) / common.ring.expression(w.bottom) for w in total.weights],
        )
        for total in common.totals
    ]
    return [RegionEquations(switching, region, totals, approximate) for region in switching.regions]


class _CommonTotals(Equations):
    """A total is conserved only if it is in every region."""

    def __init__(self, switching: Switching) -> None:
        fields = [region.rates for region in switching.regions if not region.surfaces]
        # The edge of a condition such as I > 0 has only a mixture. At a share of zero that is its own rates.
        fields += [
            tuple(r.subs(dict.fromkeys(g.shares, 0)) for r in g.rates)
            for g in switching.regions
            if g.surfaces
        ]
        system = extended(switching.system, fields[0], {})
        super().__init__(system, switching.values, switching.deadline, more=[r for f in fields for r in f])
        self.fields = [list(map(self._ratio, field)) for field in fields]

    def _rates_at_random(self, seed: int, count: int) -> list[Ratio]:
        generator = random.Random(seed)
        point = {variable: generator.getrandbits(30) for variable in range(count)}
        weighted = [(self.ring.constant(generator.getrandbits(30)), field) for field in self.fields]
        return [matrices.total(w * field[i].subs(point) for w, field in weighted) for i in range(self.size)]


class RegionEquations(Equations):
    """The unknowns are the states, the shares, what the shares leave of one, and the slack of each side."""

    def __init__(
        self,
        switching: Switching,
        region: Region,
        totals: Sequence[tuple[int, list[Expr]]],
        approximate: bool,
    ) -> None:
        self.region, self._common = region, totals
        added = dict(zip(region.shares, region.surfaces, strict=True))
        for index, rest in enumerate([*(1 - weight for weight in region.shares), *region.sides]):
            added[symbol(f"slack {index}")] = rest - symbol(f"slack {index}")
        system = extended(switching.system, region.rates, added)
        more = [*region.divisors, *(weight for _, weights in totals for weight in weights)]
        super().__init__(system, switching.values, switching.deadline, approximate, more)
        self.shown = len(switching.system.states)
        self.divisors += [self._ratio(divisor).top for divisor in region.divisors]
        self.levels = dict(enumerate([*region.surfaces, *region.surfaces, *region.sides], self.shown))
        """What is zero where each further unknown is."""
        self.borders = {
            unknown
            for unknown, level in self.levels.items()
            if unknown >= self.shown + len(region.surfaces)
            or not (level.is_Symbol and switching.is_on_edge(level))
        }
        """Where one of these is zero, the region ends. A population that is held at zero needs no share."""

    @cached_property
    def totals(self) -> list[Total]:
        zeros = [self.ring.constant(0)] * (self.size - self.shown)
        return [self.valued(state, [*map(self._ratio, weights), *zeros]) for state, weights in self._common]

    def jacobian(self, zero: frozenset[int], at: Solution) -> Rows:
        """On one surface it has a further eigenvalue, which is negative just when the surface attracts."""
        if not self.region.surfaces:
            return super().jacobian(zero, at)
        nought = self.ring.constant(0)
        if (along := self.sliding_jacobian(zero, at)) is None:
            return [[nought]]
        return [*([*row, nought] for row in along), [*[nought] * len(along), self.normal_jumps(zero)[0][0]]]

    def _bordered(self, zero: frozenset[int]) -> tuple[Rows, Rows]:
        """The slopes of the rates, and those of the levels, in the states and then the shares."""
        size, count = self.shown - len(self.fixed_totals), len(self.region.surfaces)
        rows = matrices.submatrix(self.full_jacobian(zero), range(size + count))
        return rows[:size], rows[size:]

    def normal_jumps(self, zero: frozenset[int]) -> Rows:
        """Entry (i, j) is the jump in the rate of level i across surface j."""
        rates, levels = self._bordered(zero)
        return [self._rate_of(level, rates)[len(rates) :] for level in levels]

    def _rate_of(self, level: list[Ratio], rates: Rows) -> list[Ratio]:
        products = [[a * b for b in row] for a, row in zip(level, rates, strict=False) if a]
        return [
            matrices.total(column)
            for column in zip([self.ring.constant(0)] * len(level), *products, strict=True)
        ]

    def sliding_jacobian(self, zero: frozenset[int], at: Solution) -> Rows | None:
        """Of the motion along the surfaces (Utkin's equivalent control), or None if there is none."""
        rates, levels = self._bordered(zero)

        def pivot(row: list[Ratio], columns: range) -> int | None:
            return next((column for column in columns if at.value(row[column].top)), None)

        while levels:
            level, size = levels.pop(), len(rates)
            change = self._rate_of(level, rates)
            weight, state = pivot(change, range(size, len(level))), pivot(level, range(size))
            if weight is None or state is None:
                return None
            rates = [_eliminated(row, change, weight) for row in rates[:state] + rates[state + 1 :]]
            level, levels = (
                level[:weight] + level[weight + 1 :],
                [row[:weight] + row[weight + 1 :] for row in levels],
            )
            rates, levels = ([_eliminated(row, level, state) for row in rows] for rows in (rates, levels))
        return rates


def _eliminated(row: list[Ratio], equation: list[Ratio], column: int) -> list[Ratio]:
    """A linear form without one variable, which a linear equation gives in terms of the others."""
    factor = row[column] / equation[column]
    return [a - factor * b for index, (a, b) in enumerate(zip(row, equation, strict=True)) if index != column]
