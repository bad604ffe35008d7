"""A ring for a model's formulas, with the signs of its variables and a way to write its elements."""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property

import sympy
from sympy import Expr

from jaxeco.algebra import matrices
from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.polynomials import Polynomial
from jaxeco.algebra.rational_functions import NotRational, Ratio, Ring, indivisible_parts
from jaxeco.analyses.formulas.symbolic.parametric_ode import ParametricODE, starred
from jaxeco.analyses.formulas.symbolic.signs import Signs
from jaxeco.analyses.formulas.symbolic.simplification import Writer, size
from jaxeco.model import expressions as ex
from jaxeco.model.names import GREEK_WORDS, canonical


class Domain:
    """The variables are the states, all that is indivisible in `expressions`, and last an eigenvalue.

    A part such as exp(−x) is thus a variable of its own. `signs` assumes nothing about the states.
    """

    def __init__(self, ode: ParametricODE, expressions: Iterable[Expr], at_equilibrium: bool) -> None:
        self.ode, self.size, self.deadline = ode, ode.size, ode.deadline
        parts = [part for expression in expressions for part in indivisible_parts(expression)]
        inside = sorted(set().union(*(part.free_symbols for part in parts)), key=str)
        self.eigenvalue = ex.symbol(ode.unused_name("lambda", "xi", "zeta", "z", "nu"))
        self.ring = Ring(list(dict.fromkeys([*ode.states, *parts, *inside, self.eigenvalue])))
        self.zero, self.one = self.ring.constant(0), self.ring.constant(1)
        assumed = list(enumerate(map(ode.with_assumptions, self.ring.generators[:-1])))[self.size :]
        self.signs = Signs(
            len(self.ring.generators),
            frozenset(index for index, part in assumed if part.is_positive),
            frozenset(index for index, part in assumed if part.is_nonnegative),
            self.deadline,
        )
        self.stars = {state: starred(state) for state in ode.states} if at_equilibrium else {}
        schedules = {} if at_equilibrium else _schedules(ode)
        symbols = [
            schedules.get(part, ex.substitute_as_written(in_reading_order(part), self.stars))
            for part in self.ring.generators
        ]
        order = [
            rank(p, i < self.size or p == self.eigenvalue, i) for i, p in enumerate(self.ring.generators)
        ]
        self.writer = Writer(symbols, order, self._named_sums("*" * at_equilibrium), self.deadline)

    @cached_property
    def interior(self) -> Signs:
        """For where every population that appears is positive."""
        return self.signs.with_positive(set(range(self.size)) - self.ode.signed)

    def variable(self, index: int) -> Ratio:
        return self.ring.ratio(self.ring.generators[index])

    def states_in(self, polynomial: Polynomial) -> set[int]:
        """Also those inside its irrational parts."""
        used = set().union(*(self.ring.generators[v].free_symbols for v in poly.variables(polynomial)))
        return {index for index, state in enumerate(self.ode.states) if state in used}

    def written(self, summands: Iterable[Expr]) -> Expr:
        return self.shortest(list(map(self.ring.ratio, summands)))

    def shortest(self, summands: Sequence[Ratio]) -> Expr:
        """A sum over one denominator, or with a fraction for each of its denominators."""
        groups: dict[str, Ratio] = {}
        for summand in summands:
            groups[str(summand.bottom)] = groups.get(str(summand.bottom), self.zero) + summand
        apart = [part for part in groups.values() if part]
        whole = matrices.total([self.zero, *apart])
        if len(whole.top) > 4 * sum(len(part.top) for part in apart):
            return self.writer.total(apart)
        return min([self.writer.ratio(whole), self.writer.total(apart)], key=size)

    def _named_sums(self, mark: str) -> dict[str, Expr]:
        """Such as N = S + I + R."""
        named = {}
        for name, value in self.ode.system.definitions:
            try:
                meaning = self.ring.ratio(ex.substitute(self.ode.as_written(value)))
            except NotRational:
                continue
            if meaning.bottom.is_one() and self.states_in(meaning.top):
                named[str(meaning.top)] = ex.symbol(name + mark)
        return named


def rank(part: Expr, varies: bool, index: int) -> tuple[int, int, str]:
    """The order in a product: numbers such as π, Greek letters, small ones, capitals, states, functions."""
    if part.is_Add:
        return 0, index, ""
    if varies and str(part).startswith("lambda") and str(part).endswith("*"):
        return 4, -1, str(part)
    if varies or not part.is_Symbol:
        return (4 if part.is_Symbol else 5 if part.free_symbols else 0), index, ""
    name = canonical(str(part))
    is_greek = re.split(r"[\d_[]", name)[0].lower() in GREEK_WORDS
    return (
        (1 if is_greek else 2 if name[0].islower() else 3),
        0,
        re.sub(r"\d+", lambda n: n[0].zfill(3), name),
    )


def _schedules(ode: ParametricODE) -> dict[Expr, Expr]:
    """The names of rates that switch in time, such as beta = if(t < 20, 0.5, 0.1)."""
    meanings = {ex.symbol(n): ex.substitute(ode.as_written(v)) for n, v in ode.system.definitions}
    return {
        meaning: name
        for name, meaning in meanings.items()
        if isinstance(meaning, ex.If) and meaning.has(ex.TIME) and not meaning.has(*ode.states)
    }


def in_reading_order(node: Expr) -> Expr:
    """The inside of an irrational part, with gains before losses."""
    parts = list(node.args)
    if node.is_Add or node.is_Mul:
        parts.sort(key=sympy.default_sort_key)
    if node.is_Add:
        parts.sort(key=lambda part: part.could_extract_minus_sign())
    return node.func(*map(in_reading_order, parts), evaluate=False) if parts else node
