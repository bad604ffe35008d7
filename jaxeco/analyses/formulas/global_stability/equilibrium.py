"""What is known of one equilibrium: which states are present, and the equations that tie them."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

from sympy import Expr

from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.budget import TooLarge
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.global_stability.algebra import Algebra
from jaxeco.analyses.formulas.parts import EquilibriumFormula, Inequality
from jaxeco.analyses.formulas.symbolic.ratios import variables_of
from jaxeco.analyses.formulas.symbolic.simplification import term_count

Condition = tuple[Inequality, Ratio | None]
"""With what is positive just where it holds, if the ring has that."""


class Equilibrium:
    """Its coordinates stay symbols. Their formulas are far longer than the equations that they solve."""

    def __init__(self, algebra: Algebra, entry: EquilibriumFormula) -> None:
        self.algebra, self.entry = algebra, entry
        self.present = {entry.states.index(name) for name in entry.present}
        self.absent = set(range(algebra.size)) - self.present
        self.stars = {
            state: algebra.zero if state in self.absent else algebra.variable(star)
            for state, star in algebra.star.items()
        }
        self._at_rest = [
            self.stars[i].top if i in self.stars else each
            for i, each in enumerate(algebra.ring.context.gens())
        ]

    def at_rest(self, value: Ratio) -> Ratio:
        return Ratio.of(value.top.compose(*self._at_rest), value.bottom.compose(*self._at_rest))

    def condition(self, inequality: Inequality) -> Condition:
        """In the parameters, or else in the starred states, as where those are roots."""
        algebra = self.algebra
        known = {*algebra.ode.values, *(algebra.symbols[algebra.star[state]] for state in self.present)}
        margin = algebra.margin(inequality, self.entry.spelled_out)
        if margin is None and inequality.margin.free_symbols <= known:
            margin = algebra.translated(inequality.margin)
        return inequality, margin

    @cached_property
    def existence(self) -> list[Ratio]:
        """Those conditions that are in the parameters alone, so that a proof for a rival may use them."""
        margins = (self.algebra.margin(each, self.entry.spelled_out) for each in self.entry.existence)
        return list(filter(None, margins))

    @cached_property
    def local(self) -> list[Condition]:
        """The conditions of local stability, which cost a theorem nothing."""
        stability = self.entry.stability
        if not (stability and stability.linearisation) or stability.linearisation.minors:
            return []
        return [pair for pair in map(self.condition, stability.conditions or ()) if pair[1]]

    @cached_property
    def numbers(self) -> list[tuple[Expr, Ratio]]:
        """Each reproduction number, or its square, and one minus that."""
        found = []
        for threshold in filter(None, [self.entry.threshold, self.entry.strains]):
            for number in threshold.numbers if threshold.has_formula else ():
                spelled = self.entry.spelled_out(number.name)
                is_root = spelled.is_Pow and spelled.exp * 2 == 1
                if value := self.algebra.translated(spelled.base if is_root else spelled):
                    found.append((number.name ** (1 + is_root), self.algebra.one - value))
        return found

    @cached_property
    def explicit(self) -> dict[int, Ratio]:
        """The coordinates that are ratios of polynomials in the parameters."""
        state, algebra = list(self.entry.state.values()), self.algebra
        values = {algebra.star[index]: algebra.translated(state[index]) for index in sorted(self.present)}
        return {star: value for star, value in values.items() if value}

    @cached_property
    def eliminations(self) -> list[dict[int, Ratio]]:
        """The equations solved in turn for some variables: the least shared first, and the plainest first."""
        return [self._eliminated(by_sign) for by_sign in (False, True)]

    def _eliminated(self, by_sign: bool) -> dict[int, Ratio]:
        algebra, solved = self.algebra, dict[int, Ratio]()
        totals = [
            algebra.sum(algebra.ring.ratio(w) * algebra.variable(i) for i, w in enumerate(row))
            - algebra.ring.ratio(value)
            for _, row, value in algebra.ode.fixed_totals
        ]
        left = [self.at_rest(rate) for rate in (*algebra.rates, *totals)]
        with suppress(TooLarge):
            while options := list(self._pivots(left := [self._essential(each) for each in left if each])):
                _, variable, value = min(options, key=lambda o: (o[0][1], *o[0]) if by_sign else o[0])
                solved[variable] = value
                left = [algebra.put(each, {variable: value}) for each in left]
        return solved

    def _essential(self, equation: Ratio) -> Ratio:
        """Without the factors that cannot be zero."""
        found = self.algebra.one
        for factor, _ in self.algebra.factors(Ratio.of(equation.top))[1]:
            found *= self.algebra.one if self.algebra.strict.termwise(factor) else Ratio.of(factor)
        return found

    def _pivots(self, equations: list[Ratio]) -> Iterator[tuple[tuple, int, Ratio]]:
        """Only where the variable's coefficient cannot be zero, so that solving loses no case."""
        algebra, used = self.algebra, [set(variables_of(equation)) for equation in equations]
        for equation, variables in zip(equations, used, strict=True):
            for variable in (v for v in sorted(variables) if poly.degree(equation.top, v) == 1):
                rest, slope = poly.coefficients(equation.top, variable)
                if algebra.strict.termwise(slope):
                    shared = sum(variable in each for each in used)
                    value = Ratio.of(-rest, slope)
                    is_mixed = not algebra.loose.termwise(rest)
                    yield (shared, is_mixed, len(slope), term_count(value)), variable, value

    def forms(self, value: Ratio, uses_formulas: bool = True) -> Iterator[Ratio]:
        """Equal constants, in any of which a sign or a zero may show."""
        yield value
        for solved in self.eliminations:
            form = value
            with suppress(TooLarge):
                for variable, known in solved.items():
                    if variable in variables_of(form):
                        yield (form := self.algebra.put(form, {variable: known}))
        if uses_formulas:
            with suppress(TooLarge):
                yield self.algebra.put(value, self.explicit)
