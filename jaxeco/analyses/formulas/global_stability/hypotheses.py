"""The hypotheses of a theorem, gathered as its proof asks for signs.

Numbers at one set of parameters say which sign to look for. Only exact algebra proves it, and a sign that is
not proved becomes a hypothesis. So a bad choice of numbers can weaken a theorem, but not make it false.
"""

import copy
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Self

import numpy as np
import sympy
from sympy import Expr

from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.budget import TooLarge
from jaxeco.algebra.polynomials import Polynomial
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.global_stability.algebra import Unproved
from jaxeco.analyses.formulas.global_stability.equilibrium import Condition, Equilibrium
from jaxeco.analyses.formulas.numpy_evaluation import values_of
from jaxeco.analyses.formulas.parts import Inequality
from jaxeco.analyses.formulas.symbolic.ratios import variables_of
from jaxeco.analyses.formulas.symbolic.signs import SignCondition
from jaxeco.analyses.formulas.symbolic.simplification import size, term_count
from jaxeco.model import expressions as ex

ROUNDING = 1e-8
LONGEST_FACT = 80
MOST_EXTRA = 6
"""A theorem with more hypotheses of its own says too little to be of use."""


class Hypotheses:
    """`sample` has the parameters and the starred states. `extra` counts those beyond local stability."""

    def __init__(self, point: Equilibrium, sample: Mapping[Expr, float], given: Iterable[Inequality]) -> None:
        self.point, self.algebra, self.extra = point, point.algebra, 0
        self.when: list[Inequality] = []
        self.facts: list[SignCondition] = []
        self.definitions: dict[int, Ratio] = {}
        self.uses_formulas = True
        generators = self.algebra.ring.generators
        known = {name: 1.0 for part in generators for name in part.free_symbols} | dict(sample)
        self.numbers = [float(value) for value in values_of(generators, known)]
        for state in range(self.algebra.size):
            self.numbers[state] = self.numbers[self.algebra.star[state]]
        for condition in map(point.condition, (*given, *point.entry.existence)):
            self.add(condition)

    def fork(self) -> Self:
        other = copy.copy(self)
        vars(other).update({k: copy.copy(v) for k, v in vars(self).items() if isinstance(v, list | dict)})
        return other

    def add(self, condition: Condition) -> None:
        inequality, margin = condition
        fact = self.algebra.strict.condition(margin) if margin else None
        if fact and not fact.factors and fact.sign < 0:
            raise Unproved
        # Signs take the starred states as positive, which is so only while the conditions of existence stay.
        is_known = fact and (fact.always_holds or fact in self.facts)
        if inequality not in self.when and (inequality in self.point.entry.existence or not is_known):
            self.when.append(inequality)
            self.facts += [fact] if fact and not is_known else []

    def define(self, variable: int, value: Ratio) -> Ratio:
        """Signs take the variable as positive."""
        self.definitions[variable], self.numbers[variable] = value, self.number(value)
        return self.algebra.variable(variable)

    def weight(self, state: int, value: Ratio) -> Ratio:
        """Its name, unless it is as short as one."""
        is_short = not value or (term_count(value) == 2 and len(variables_of(value)) < 2)
        return value if is_short else self.define(self.algebra.weight[state], value)

    def expanded(self, value: Ratio) -> Ratio:
        return self.algebra.put(value, dict(reversed(self.definitions.items())))

    def number(self, value: Ratio) -> float:
        return float(value.evaluate(self.numbers, float))

    def seen_sign(self, polynomial: Polynomial) -> int:
        """At the sample. Zero if its terms cancel."""
        sizes = polynomial.context().from_dict({powers: abs(c) for powers, c in polynomial.terms()})
        value, scale = (
            poly.evaluate(polynomial, self.numbers, float),
            poly.evaluate(sizes, np.abs(self.numbers), float),
        )
        return int(np.sign(value)) if abs(value) > ROUNDING * scale else 0

    def _forms(self, value: Ratio) -> Iterator[Ratio]:
        if self.definitions.keys() & variables_of(value):
            yield value
        with suppress(TooLarge):
            yield from self.point.forms(self.expanded(value), self.uses_formulas)

    def is_zero(self, value: Ratio) -> bool:
        """At every state, by the equations of the equilibrium."""
        return all(
            not self.seen_sign(part) and not all(self._forms(Ratio.of(part)))
            for _, part in self.algebra.collected(value.top)
        )

    def shows(self, value: Ratio, positive: Collection[int] = (), strict: bool = True) -> bool:
        """Whether it is proved positive, or not negative, where these states are positive."""
        return self._sign(value, positive, strict, False) > 0 or (not strict and self.is_zero(value))

    def is_nonzero(self, value: Ratio, positive: Collection[int] = ()) -> bool:
        return bool(self._sign(value, positive, True, False))

    def require(self, value: Ratio, positive: Collection[int] = (), strict: bool = True) -> None:
        """Likewise, with new hypotheses if they are needed and hold at the sample."""
        if not self.shows(value, positive, strict) and self._sign(value, positive, strict, True) <= 0:
            raise Unproved

    def _sign(self, value: Ratio, positive: Collection[int], strict: bool, may_assume: bool) -> int:
        if not value:
            return 0
        sign, factors = self.algebra.factors(value)
        for factor, power in factors:
            if sign and (strict or power < 0 or power % 2):
                sign *= self._factor_sign(factor, positive, strict or power < 0, may_assume) ** abs(power)
        return sign

    def _factor_sign(
        self, factor: Polynomial, positive: Collection[int], strict: bool, may_assume: bool
    ) -> int:
        """The sign that all its coefficients share."""
        parts = [(m, c, self.seen_sign(c)) for m, c in self.algebra.collected(factor)]
        signs = {sign for _, _, sign in parts} - {0}
        if len(signs) != 1 or not all(sign or self.is_zero(Ratio.of(c)) for _, c, sign in parts):
            return 0
        parts = [(m, Ratio.of(sign * c), sign) for m, c, sign in parts if sign]
        if not all(self._holds(c, False) or (may_assume and self._assume(c)) for _, c, _ in parts):
            return 0
        lasting = [c for m, c, _ in parts if self.algebra.states_in(m) <= set(positive)]
        if strict and not any(self._holds(c, True) for c in lasting):
            return signs.pop() if may_assume and lasting and self._assume(lasting[0]) else 0
        return signs.pop()

    def _holds(self, constant: Ratio, strict: bool, more: Sequence[SignCondition] = ()) -> bool:
        signs = self.algebra.strict if strict else self.algebra.loose
        if signs.termwise(constant.top) * signs.termwise(constant.bottom) > 0:
            return True
        forms, facts = [], [*self.facts, *more]
        for form in filter(None, self._forms(constant)):
            sign, factors = self.algebra.factors(form)
            doubtful = tuple(f for f, k in factors if not signs.termwise(f) for _ in range(2 - k % 2))
            if not doubtful:
                return sign > 0
            forms.append(SignCondition(sign, doubtful))
        # Facts are in the parameters, or else as some step of a proof wrote them.
        tried = [*forms[:2], *forms[-1:]] if len(forms) > 2 else forms
        return any(form in facts for form in forms) or any(self._follows(form, facts) for form in tried[::-1])

    def _follows(self, claim: SignCondition, facts: Sequence[SignCondition]) -> bool:
        sign, strict = claim.sign, self.algebra.strict
        for factor in claim.factors:
            seen, used = self.seen_sign(factor), set(poly.variables(factor))
            related = [
                fact
                for fact in facts
                if factor in fact.factors
                or (
                    max(fact.terms, len(factor)) <= LONGEST_FACT
                    and any(used.intersection(poly.variables(part)) for part in fact.factors)
                )
            ]
            if not (seen and related and strict.implies(related, SignCondition(seen, (factor,)))):
                return False
            sign *= seen
        return sign > 0

    def _assume(self, constant: Ratio) -> bool:
        """By conditions of local stability, if they are enough."""
        strict = self.algebra.strict
        local = [
            pair
            for pair in self.point.local
            if pair[0] not in self.when and pair[1] and self.number(pair[1]) > 0
        ]
        for chosen in [*([pair] for pair in local), *[local] * (len(local) > 1)]:
            if self._holds(constant, True, [strict.condition(margin) for _, margin in chosen if margin]):
                for pair in chosen:
                    self.add(pair)
                return True
        forms = [strict.condition(form) for form in self.point.forms(self.expanded(constant)) if form]
        shortest = min(forms, key=lambda form: form.terms)
        self.extra += 1
        if self.extra > MOST_EXTRA or not shortest.factors:
            raise Unproved
        self.when.append(Inequality(*self.algebra.writer.inequality(shortest)))
        self.facts += [shortest, *(form for form in (forms[0], forms[-1]) if form != shortest)]
        return True

    def shown(self, constant: Ratio) -> Expr:
        """A constant that is not negative, written so that a reader sees it."""
        algebra = self.algebra

        def is_plain(form: Ratio) -> bool:
            return bool(algebra.loose.termwise(form.top) and algebra.loose.termwise(form.bottom))

        if is_plain(constant):
            return algebra.written(constant)
        forms = list(filter(None, self._forms(constant)))
        if plain := [form for form in forms if is_plain(form)]:
            return min(map(algebra.written, sorted(plain, key=term_count)[:3]), key=size)
        for name, gap in self.point.numbers if forms else ():
            with suppress(TooLarge):
                if is_plain(scale := forms[-1] / gap):
                    return ex.product_of(algebra.written(scale), ex.sum_of(sympy.S.One, ex.negative_of(name)))
        return algebra.written(constant)
