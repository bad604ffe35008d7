"""One ring for a model's rates, the coordinates of an equilibrium and the weights of a Lyapunov function."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping

import sympy
from sympy import Expr

from jaxeco.algebra import matrices
from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.budget import Deadline, TooLarge
from jaxeco.algebra.polynomials import Polynomial
from jaxeco.algebra.rational_functions import NotRational, Ratio
from jaxeco.analyses.formulas.parts import Inequality
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.analyses.formulas.symbolic.domain import Domain, rank
from jaxeco.analyses.formulas.symbolic.glossary import subscripted
from jaxeco.analyses.formulas.symbolic.parametric_ode import ParametricODE, starred
from jaxeco.analyses.formulas.symbolic.ratios import factored, put, variables_of
from jaxeco.analyses.formulas.symbolic.simplification import Writer
from jaxeco.model import expressions as ex

Terms = dict[str, tuple[Ratio, Ratio]]
"""Functions of the states, each with its constant coefficient, by the function's text."""


class Unproved(Exception):
    """A method does not apply, or a step of it could not be shown."""


class Effort(Deadline):
    """Counts steps instead of seconds, so that what is proved does not depend on the machine's load."""

    def __init__(self, steps: float = math.inf) -> None:
        super().__init__(math.inf)
        self.left = steps

    def check(self) -> None:
        self.left -= 1
        if self.left < 0:
            raise TooLarge("it needed too many steps")


class Algebra:
    """Variables are known by their places. The states come first, and `total` may stand for a sum of them."""

    def __init__(self, result: Formulas) -> None:
        self.result, self.effort = result, Effort()
        # A definition kept as a symbol would hide what cancels.
        self.ode = ode = ParametricODE(result.model, False, self.effort)
        if ode.irrational_parts:
            raise NotRational
        ode.glossary.reserve(
            [
                *(str(part).rstrip("*") for part in result.parts),
                *result.names,
                *result.counters,
                *result.boundedness.where,
            ]
        )
        total = ex.symbol(ode.unused_name("N", "T", "P", "M", "Z"))
        stem, slack = ode.unused_name("c", "w", "a", "q", "theta"), ex.symbol("the slack")
        owners = [*ode.states, total]
        weights, stars = [ex.symbol(subscripted(stem, str(s))) for s in owners], list(map(starred, owners))
        fixed = [part for _, row, value in ode.fixed_totals for part in (*row, value)]
        summands = [term for rate in ode.fractions for term in rate]
        domain = Domain(ode, [*summands, *fixed, *stars, *weights, total, slack], at_equilibrium=False)
        self.ring, self.zero, self.one, self.size = domain.ring, domain.zero, domain.one, ode.size
        place = self.ring.generators.index
        self.total, self.slack = place(total), place(slack)
        self.star = dict(zip(map(place, owners), map(place, stars), strict=True))
        self.weight = dict(zip(map(place, owners), map(place, weights), strict=True))
        self.varying = {*self.star, self.slack}
        self.strict = domain.signs
        self.loose = self.strict.with_positive(set(self.strict.nonnegative))
        self.maybe_zero = sorted(self.loose.positive - self.strict.positive)
        self.summands = [[self.ring.ratio(term) for term in rate if term] for rate in ode.fractions]
        self.rates = list(map(self.sum, self.summands))
        self.writer = Writer(domain.writer.symbols, self._order(), domain.writer.named, self.effort)
        gaps = (self.variable(state) - self.variable(star) for state, star in self.star.items())
        self.writer.prefer(map(self.strict.condition, gaps))
        self.symbols = domain.writer.symbols

    def _order(self) -> list[tuple]:
        order: list[tuple] = [rank(part, False, i) for i, part in enumerate(self.ring.generators)]
        for state, star in self.star.items():
            order[self.weight[state]], order[star], order[state] = (
                (0, state, ""),
                (4, state, ""),
                (5, state, ""),
            )
        return order

    def variable(self, index: int) -> Ratio:
        return Ratio.of(self.ring.context.gen(index))

    def name(self, index: int) -> str:
        return str(self.ring.generators[index])

    def sum(self, values: Iterable[Ratio]) -> Ratio:
        """Those with one denominator are added first, which keeps the polynomials short."""
        groups: dict[str, Ratio] = {}
        for value in values:
            groups[str(value.bottom)] = groups.get(str(value.bottom), self.zero) + value
        return matrices.total([self.zero, *groups.values()])

    def sum_of_states(self, states: Iterable[int]) -> Ratio:
        return self.sum(map(self.variable, states))

    def states_in(self, value: Ratio | Polynomial) -> set[int]:
        return self.varying.intersection(variables_of(value))

    def factors(self, value: Ratio) -> tuple[int, list[tuple[Polynomial, int]]]:
        """The sign of its number, and its irreducible factors, with negative powers for those below."""
        self.effort.check()
        (top, above), (bottom, below) = factored(value.top), factored(value.bottom)
        sign = 1 if top.leading_coefficient() * bottom.leading_coefficient() > 0 else -1
        return sign, [*above, *((factor, -power) for factor, power in below)]

    def part_in(self, value: Ratio, states: Collection[int]) -> Ratio:
        """The product of the factors that hold any of these states."""
        kept = (Ratio.of(f) ** k for f, k in self.factors(value)[1] if self.states_in(f).intersection(states))
        return math.prod(kept, start=self.one)

    def collected(self, polynomial: Polynomial) -> list[tuple[Polynomial, Polynomial]]:
        """Each monomial in the states with its coefficient."""
        if not (states := self.states_in(polynomial)):
            return [(self.one.top, polynomial)] if polynomial else []
        state = min(states)
        return [
            (self.ring.context.gen(state) ** power * monomial, rest)
            for power, part in enumerate(poly.coefficients(polynomial, state))
            for monomial, rest in self.collected(part)
        ]

    def terms(self, summands: Iterable[Ratio]) -> Terms:
        """As monomials over the summands' own denominators."""
        found: Terms = {}
        for summand in filter(None, summands):
            below = self.part_in(Ratio.of(summand.bottom), self.varying).top
            for monomial, coefficient in self.collected(summand.top):
                function = Ratio.of(monomial, below)
                earlier = found.get(str(function), (function, self.zero))[1]
                found[str(function)] = function, earlier + Ratio.of(coefficient, summand.bottom / below)
        return {key: pair for key, pair in found.items() if pair[1]}

    def put(self, value: Ratio, values: Mapping[int, Ratio]) -> Ratio:
        """One after another."""
        for variable, known in values.items():
            value = put(value, variable, known) if known else value.subs({variable: 0})
        return value

    def written(self, value: Ratio) -> Expr:
        return self.writer.ratio(value)

    def written_sum(self, summands: Iterable[Ratio]) -> Expr:
        """Gains first, in the order of the states, and each coefficient before its states."""
        gains, losses = list[Expr](), list[Expr]()
        for function, size in sorted(self.terms(summands).values(), key=lambda term: _place(term[0])):
            is_loss = self.loose.termwise(size.top) * self.loose.termwise(size.bottom) < 0
            factors = (self.written(each) for each in (-size if is_loss else size, function))
            term = ex.product_of(*(factor for each in factors for factor in ex.factors(each)))
            (losses if is_loss else gains).append(ex.negative_of(term) if is_loss else term)
        return ex.sum_of(*gains, *losses)

    def margin(self, condition: Inequality, spelled_out: Callable[[Expr], Expr]) -> Ratio | None:
        """What is positive just where the condition holds, if that is a ratio of polynomials."""
        sides = [spelled_out(side) for side in (condition.greater, condition.lesser)]
        if sympy.S.One in sides:
            sides = [side.base if side.is_Pow and side.exp == sympy.S.Half else side for side in sides]
        greater, lesser = map(self.translated, sides)
        return None if greater is None or lesser is None else greater - lesser

    def translated(self, expression: Expr) -> Ratio | None:
        try:
            try:
                return self.ring.ratio(expression)
            except NotRational:
                # The ring knows a part such as exp(−mu tau) in its evaluated form only.
                has_such = any(not part.is_Symbol for part in self.ring.generators)
                return self.ring.ratio(ex.substitute(expression)) if has_such else None
        except (NotRational, TooLarge, ZeroDivisionError):
            return None


def _place(function: Ratio) -> tuple[int, list[int]]:
    return function.top.total_degree() == 1, poly.variables(function.top)
