"""Rational functions in which a long part is replaced by a name, as papers write k1 for gamma + mu.

A name hides how its part is tied to the others. So every constant also has a value at one random set of
parameters, where a tie shows as an exact zero (Schwartz 1980; Zippel 1979).
"""

import copy
import math
import random
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import sympy
from flint import fmpq, fmpq_mpoly_ctx
from sympy import Expr

from jaxeco.algebra import matrices
from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.budget import TooLarge
from jaxeco.algebra.polynomials import Polynomial
from jaxeco.algebra.rational_functions import NotRational, Ratio, Ring
from jaxeco.analyses.formulas.symbolic.domain import in_reading_order, rank
from jaxeco.analyses.formulas.symbolic.glossary import Series
from jaxeco.analyses.formulas.symbolic.inequality import Inequality
from jaxeco.analyses.formulas.symbolic.parametric_ode import ParametricODE, starred
from jaxeco.analyses.formulas.symbolic.ratios import factored, homogenized, put, restricted, variables_of
from jaxeco.analyses.formulas.symbolic.signs import SignCondition
from jaxeco.analyses.formulas.symbolic.simplification import Writer, term_count
from jaxeco.model import expressions as ex

MOST_NAMES = 120
MOST_BITS = 6000
MOST_EXPANDED = 1500
"""In terms. A sign or a tie that needs a longer expansion is not looked for."""

OUTFLOWS: Series = ("k", "g", "q", "K")
PARTS: Series = ("b", "g", "h", "u", "z", "B", "G")


@dataclass(frozen=True)
class Variable:
    """It is written as `label`, if that is an expression, and otherwise gets a name like it.

    A constant has two `values`: at the random parameters, and at the model's own.
    """

    label: Expr | str | Series
    is_positive: bool
    meaning: Ratio | None = None
    values: tuple[fmpq, fmpq] | None = None


class NamedRing(Ring):
    """The states come first, and other variables are added as they are met. The `zero` states are absent."""

    def __init__(self, ode: ParametricODE) -> None:
        self.ode, self.deadline, self.zero_states = ode, ode.deadline, frozenset[int]()
        count = ode.size + len(ode.values) + len(ode.names) + MOST_NAMES
        self.context = fmpq_mpoly_ctx.get(("x", count), "lex")
        self.zero, self.one = self.constant(0), self.constant(1)
        self.variables = [Variable(starred(state), i not in ode.signed) for i, state in enumerate(ode.states)]
        self._known = {state: self.variable(index) for index, state in enumerate(ode.states)}
        self._by_meaning: dict[str, Ratio] = {}
        self._signs: dict[str, int] = {}
        self.complements: list[int] = []
        self.outflows: dict[int, Ratio] = {}
        self.totals: dict[int, frozenset[int]] = {}
        self.irrational: set[int] = set()

    def fork(self, zero: Iterable[int] | None = None) -> Self:
        """A copy whose new names leave this one as it is, on a face if one is given."""
        other = copy.copy(self)
        vars(other).update(
            {k: copy.copy(v) for k, v in vars(self).items() if isinstance(v, list | dict | set)}
        )
        if zero is not None:
            other.zero_states, other._signs = frozenset(zero), {}
            for total, members in self.totals.items():
                present = [self.variable(state) for state in members - other.zero_states]
                label = self.variables[total].label
                other.variables[total] = Variable(label, True, matrices.total([self.zero, *present]))
        return other

    def variable(self, index: int) -> Ratio:
        return Ratio.of(self.context.gen(index))

    def add(self, variable: Variable) -> Ratio:
        if len(self.variables) == self.context.nvars():
            raise TooLarge(f"it needs more than {MOST_NAMES} named parts")
        self.variables.append(variable)
        return self.variable(len(self.variables) - 1)

    def define(self, value: Ratio, label: Expr | str | Series, is_positive: bool | None = None) -> Ratio:
        """A new variable that stands for the value."""
        is_positive = self.sign(value) > 0 if is_positive is None else is_positive
        values = None if self.unknowns_in(value) else (self._number(value, 0), self._number(value, 1))
        return self.add(Variable(label, is_positive, value, values))

    def name(self, value: Ratio, label: Expr | str | Series = PARTS) -> Ratio:
        """Likewise, but once for each value, and turned round if that makes it positive."""
        if (known := self.name_of(value)) is not None:
            return known
        if self.sign(value) < 0:
            return -self.name(-value, label)
        self._by_meaning[str(value)] = self.define(value, label)
        return self._by_meaning[str(value)]

    def name_of(self, value: Ratio) -> Ratio | None:
        if str(value) in self._by_meaning:
            return self._by_meaning[str(value)]
        return -self._by_meaning[str(-value)] if str(-value) in self._by_meaning else None

    def stand_for(self, written: Expr, variable: Variable) -> int:
        """From now on this sum, where the model writes it, is one variable."""
        self._by_meaning[str(self.ratio(written))] = self.add(variable)
        self._known = {node: value for node, value in self._known.items() if not node.has(sympy.Add)}
        return len(self.variables) - 1

    def constant_variable(self, label: Expr, meaning: Ratio) -> Variable:
        return Variable(label, True, meaning, (self._number(meaning, 0), self._number(meaning, 1)))

    def _translate(self, node: Expr) -> Ratio:
        if node.is_Rational or node.is_Mul or (node.is_Pow and node.exp.is_Integer):
            return super()._translate(node)
        if node.is_Add:
            value = super()._translate(node)
            known = self.name_of(value)
            is_written = known and isinstance(self.variables[poly.variables(known.top)[0]].label, Expr)
            return known if known and is_written else value
        return self._indivisible(node)

    def _indivisible(self, node: Expr) -> Ratio:
        ode = self.ode
        if ex.has_no_value(node):
            raise NotRational(node)
        label = ex.substitute_as_written(in_reading_order(node), {s: starred(s) for s in ode.states})
        # A parameter that is zero in the file is taken as positive, like the others.
        assumed = ode.with_assumptions(node)
        is_positive = bool(assumed.is_positive or (node.is_Symbol and assumed.is_nonnegative))
        if same := [index for index, variable in enumerate(self.variables) if variable.label == label]:
            return self.variable(same[0])
        if ode.varies(node):
            self.irrational.add(len(self.variables))
            return self.add(Variable(label, is_positive))
        own = ode.value(node)
        generic = fmpq(random.Random(len(self.variables)).getrandbits(30) + 2)
        values = generic, _short_fraction(own) if own.is_comparable else generic
        return self.add(Variable(label, is_positive, values=values))

    def at(self, expression: Expr) -> Ratio:
        """An expression of the model, on this ring's face."""
        if self.ode.irrational_parts:
            expression = self.ode.on_face(expression, self.zero_states)
        return self.on_face(self.ratio(expression))

    def on_face(self, value: Ratio) -> Ratio:
        for total, members in self.totals.items():
            if len(members - self.zero_states) < 2:
                value = put(value, total, self.variables[total].meaning)  # type: ignore[arg-type]
        absent = self.zero_states.intersection(variables_of(value))
        return value.subs(dict.fromkeys(absent, 0)) if absent else value

    def unknowns_in(self, value: Ratio | Polynomial) -> list[int]:
        return [index for index in variables_of(value) if self.variables[index].values is None]

    def with_numbers(self, polynomial: Polynomial, own: int = 0) -> Polynomial:
        """At the random parameters, or at the model's own."""
        pairs = ((index, self.variables[index].values) for index in poly.variables(polynomial))
        return polynomial.subs({index: values[own] for index, values in pairs if values})

    def _number(self, value: Ratio, own: int) -> fmpq:
        top, bottom = (sum(self.with_numbers(p, own).coeffs(), fmpq()) for p in (value.top, value.bottom))
        self.deadline.check()
        if max(top.height_bits(), bottom.height_bits()) > MOST_BITS:
            raise TooLarge("the named parts nest too deeply")
        return top / bottom if bottom else fmpq()

    def collected(self, polynomial: Polynomial) -> Iterator[tuple[Polynomial, Polynomial]]:
        """Each monomial in the unknowns with its constant coefficient, unless a tie makes that zero."""
        if not (unknowns := self.unknowns_in(polynomial)):
            yield from [(self.one.top, polynomial)] if self.with_numbers(polynomial) else []
            return
        generator = self.context.gen(unknowns[0])
        for power, part in enumerate(poly.coefficients(polynomial, unknowns[0])):
            yield from ((generator**power * monomial, rest) for monomial, rest in self.collected(part))

    def shortened(self, value: Ratio, longest: float) -> Ratio:
        """With a name for each constant factor of a coefficient that has more terms than `longest`."""

        def named(factor: Polynomial) -> Polynomial:
            if self.unknowns_in(factor):
                return sum((m * whole(c) for m, c in self.collected(factor)), self.zero.top)
            return self.name(Ratio.of(factor)).top if len(factor) > longest else factor

        def whole(polynomial: Polynomial) -> Polynomial:
            content, factors = factored(polynomial)
            return math.prod((named(factor) ** power for factor, power in factors), start=content)

        return Ratio.of(whole(value.top), whole(value.bottom))

    def _expansions(self, value: Ratio, keep: Collection[int] = ()) -> Iterator[Ratio]:
        """The value, and then the same with one name after another replaced, the latest first."""
        yield value
        while names := [i for i in variables_of(value) if self.variables[i].meaning and i not in keep]:
            self.deadline.check()
            value = put(value, max(names), self.variables[max(names)].meaning)  # type: ignore[arg-type]
            if term_count(value) > MOST_EXPANDED:
                raise TooLarge("the formulas grew too long")
            yield value

    def expanded(self, value: Ratio, keep: Collection[int] = ()) -> Ratio:
        *_, last = self._expansions(value, keep)
        return last

    def length(self, values: Iterable[Ratio]) -> int:
        """In terms, with those of the named parts that a reader must look up."""
        waiting, seen, count = list(values), set[int](), 0
        while waiting:
            count += term_count(value := waiting.pop())
            for index in set(variables_of(value)) - seen:
                seen.add(index)
                variable = self.variables[index]
                waiting += [variable.meaning] if variable.meaning and variable.label == PARTS else []
        return count

    def termwise(self, polynomial: Polynomial) -> int:
        positive = {index for index, variable in enumerate(self.variables) if variable.is_positive}
        if not poly.has_fixed_sign(polynomial, positive):
            return 0
        return 1 if polynomial.leading_coefficient() > 0 else -1

    def sign(self, value: Ratio | Polynomial) -> int:
        """The sign that it is proved to have, or 0."""
        if isinstance(value, Ratio):
            return self.sign(value.top) * self.sign(value.bottom)
        if value.is_zero() or (sign := self.termwise(value)):
            return 0 if value.is_zero() else sign
        content, factors = factored(value)
        return math.prod((self._sign(f) ** power for f, power in factors), start=self.termwise(content))

    def _sign(self, factor: Polynomial) -> int:
        if (key := str(factor)) not in self._signs:
            self._signs[key] = 0
            try:
                forms = self._expansions(Ratio.of(factor))
                signs = (self._visible_sign(form.top) * self._visible_sign(form.bottom) for form in forms)
                self._signs[key] = next(filter(None, signs), 0)
            except TooLarge:
                self.deadline.check()
        return self._signs[key]

    def _visible_sign(self, polynomial: Polynomial) -> int:
        """Where 1 − p is positive, p is u/(1 + u) for some positive u. Likewise for 1 − p − q."""
        used = poly.variables(polynomial)
        if (sign := self.termwise(polynomial)) or any(self.variables[index].meaning for index in used):
            return sign
        done: set[int] = set()
        for rest in (1 - self.variables[index].meaning.top for index in reversed(self.complements)):  # type: ignore[union-attr]
            shares = poly.variables(rest)
            if rest == sum(map(self.context.gen, shares)) and not done.intersection(shares):
                done.update(shares)
                polynomial = homogenized(polynomial, shares, 1 + rest)
        return self.termwise(polynomial)

    def tidied(self, value: Ratio) -> Ratio:
        """With names spelled out where terms then cancel, as in k1 k2 − xi omega."""
        found = self.one
        for part, side in ((value.top, 1), (value.bottom, -1)):
            content, factors = factored(part)
            found *= Ratio.of(content) ** side
            for factor, power in factors:
                found *= self._tidied(factor) ** (side * power)
        return found

    def _tidied(self, factor: Polynomial) -> Ratio:
        forms = [Ratio.of(factor)]
        if 1 < len(factor) <= 8 and (
            not self.termwise(factor) or set(self.complements) & {*variables_of(factor)}
        ):
            try:
                forms.append(self.expanded(forms[0]))
            except TooLarge:
                self.deadline.check()
        if not forms[-1]:
            return self.zero
        forms = [self.abbreviated(form) for form in forms]
        return min(forms, key=lambda form: term_count(form) - 1.5 * bool(self.termwise(form.top)))

    def abbreviated(self, value: Ratio) -> Ratio:
        """With each factor that has a name replaced by it."""
        found = []
        for part in (value.top, value.bottom):
            content, factors = factored(part)
            named = ((self.name_of(Ratio.of(f)) or Ratio.of(f)).top ** power for f, power in factors)
            found.append(math.prod(named, start=content))
        return Ratio.of(*found)

    def symbol(self, index: int) -> Expr:
        """A name is made only when it is first written, so that the numbering has no gaps."""
        variable = self.variables[index]
        if not isinstance(variable.label, Expr):
            label = self.ode.glossary.define(variable.label, self.written(variable.meaning))  # type: ignore[arg-type]
            self.variables[index] = Variable(label, variable.is_positive, variable.meaning, variable.values)
        return self.variables[index].label  # type: ignore[return-value]

    def _writer(self, values: Iterable[Ratio]) -> tuple[Writer, list[Ratio]]:
        """One that knows only the variables in use, which is far quicker."""
        values = list(values)
        used = sorted({index for value in values for index in variables_of(value)})
        symbols = list(map(self.symbol, used))
        order = [rank(s, self.variables[i].values is None, i) for i, s in zip(used, symbols, strict=True)]
        moved = [Ratio(*restricted([value.top, value.bottom], used)) for value in values]
        return Writer(symbols, order, {}, self.deadline), moved

    def written(self, value: Ratio) -> Expr:
        writer, (moved,) = self._writer([value])
        return writer.ratio(moved)

    def written_sum(self, summands: Iterable[Ratio]) -> Expr:
        """With a fraction for each denominator."""
        groups: dict[str, Ratio] = {}
        for summand in summands:
            groups[str(summand.bottom)] = groups.get(str(summand.bottom), self.zero) + summand
        writer, moved = self._writer(filter(None, groups.values()))
        return writer.ratio(moved[0]) if len(moved) == 1 else writer.total(moved)

    def condition(self, value: Ratio) -> Inequality:
        """That a value is positive, without the factors whose signs are known."""
        sign, doubtful = 1, []
        for part in (value.top, value.bottom):
            content, factors = factored(part)
            odd = [factor for factor, power in factors if power % 2]
            sign *= math.prod((self.sign(factor) or 1 for factor in odd), start=self.termwise(content))
            doubtful += [Ratio.of(factor) for factor in odd if not self.sign(factor)]
        if not doubtful:
            return Inequality(sympy.Integer(sign), sympy.S.Zero)
        writer, moved = self._writer(doubtful)
        return Inequality(*writer.inequality(SignCondition(sign, tuple(factor.top for factor in moved))))


def _short_fraction(number: Expr) -> fmpq:
    """Close enough to keep the zeros and the equal values among the parameters."""
    return fmpq(*Fraction(f"{float(number):.6g}").as_integer_ratio())
