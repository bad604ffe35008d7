"""Prove that conditions on signs contradict each other, which also shows when one follows from others.

The proofs are by substitution. Where c·p − d > 0 is known and c is positive, p is (d + s)/c for some
positive s. If that turns a polynomial into one whose terms all have one sign, it has that sign.
A failed proof costs only a condition that stays in the list.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.budget import Deadline
from jaxeco.algebra.polynomials import Polynomial
from jaxeco.algebra.rational_functions import Ratio

SAMPLES = 6000
MOST_SUBSTITUTIONS = 3
EFFORT = 12_000
"""The terms that one attempt at a proof may form. When time runs short, it is a tenth of this."""
MOST_TERMS = 3000
MOST_CASES = 3


@dataclass(frozen=True)
class SignCondition:
    """That the product of distinct irreducible factors has this sign. With no factor it is decided."""

    sign: int
    factors: tuple[Polynomial, ...] = ()

    def __neg__(self) -> "SignCondition":
        return SignCondition(-self.sign, self.factors)

    @property
    def always_holds(self) -> bool:
        return not self.factors and self.sign > 0

    @property
    def terms(self) -> int:
        return sum(map(len, self.factors))

    def polynomial(self, one: Polynomial) -> Polynomial:
        """One that is positive just where this holds."""
        return math.prod(self.factors, start=self.sign * one)

    def given(self, factor: Polynomial, sign: int) -> "SignCondition":
        if factor not in self.factors:
            return self
        return SignCondition(self.sign * sign, tuple(other for other in self.factors if other != factor))


@dataclass(frozen=True)
class Signs:
    """What is known of each variable. One in neither set may be negative."""

    count: int
    positive: frozenset[int]
    nonnegative: frozenset[int]
    deadline: Deadline

    def with_positive(self, variables: set[int]) -> "Signs":
        return replace(self, positive=self.positive | variables)

    def termwise(self, polynomial: Polynomial) -> int:
        """The sign that the terms alone show, or 0."""
        is_fixed = poly.has_fixed_sign(polynomial, self.positive, self.nonnegative)
        return (1 if polynomial.leading_coefficient() > 0 else -1) if is_fixed else 0

    def condition(self, value: Ratio) -> SignCondition:
        """That `value` is positive, wherever none of its factors is zero."""
        if not value:
            return SignCondition(0)
        sign, doubtful = 1, []
        for part in (value.top, value.bottom):
            content, factors = (part, []) if self.termwise(part) else poly.factorization(part)
            sign *= 1 if content.leading_coefficient() > 0 else -1
            doubtful += [factor for factor, power in factors if power % 2 and not self.termwise(factor)]
        return SignCondition(sign, tuple(doubtful))

    def of(self, value: Ratio, known: Sequence[SignCondition] = ()) -> int:
        """The sign that `value` is proved to have, or 0."""
        condition = self.condition(value)
        if not condition.factors:
            return condition.sign
        return 1 if self.implies(known, condition) else -1 if self.implies(known, -condition) else 0

    def implies(self, known: Sequence[SignCondition], condition: SignCondition) -> bool:
        return condition.sign != 0 and self.contradict([-condition, *known])

    def reduced(self, condition: SignCondition, known: Sequence[SignCondition]) -> SignCondition:
        """Without the factors whose signs follow from `known`."""
        for factor in condition.factors:
            for sign in (1, -1):
                if self.implies(known, SignCondition(sign, (factor,))):
                    condition = condition.given(factor, sign)
        return condition

    def contradict(self, conditions: Sequence[SignCondition], cases: int = MOST_CASES) -> bool:
        """Whether it is proved that they never all hold."""
        facts, products = _propagated(conditions)
        if any(not condition.factors for condition in products):
            return True
        if self._have_an_example(conditions):
            return False
        if self._refute(facts):
            return True
        if not products or not cases:
            return False
        counts = Counter(str(factor) for condition in products for factor in condition.factors)
        factor = max((f for condition in products for f in condition.factors), key=lambda f: counts[str(f)])
        return all(self.contradict([*conditions, SignCondition(s, (factor,))], cases - 1) for s in (1, -1))

    def _refute(self, facts: list[Polynomial]) -> bool:
        """Breadth first, so that the tries go to short proofs."""
        level, effort = [(self, facts)], EFFORT if self.deadline.share_left > 0.6 else EFFORT / 10
        for _ in range(MOST_SUBSTITUTIONS):
            following = []
            for signs, known in level:
                for changed, rewritten in signs._substitutions(known):
                    self.deadline.check()
                    if any(fact.is_zero() or changed.termwise(fact) < 0 for fact in rewritten):
                        return True
                    following.append((changed, [fact for fact in rewritten if not changed.termwise(fact)]))
                    if (effort := effort - 20 - sum(map(len, rewritten))) < 0:
                        return False
            level = sorted(following, key=lambda case: sum(map(len, case[1])))
        return False

    def _substitutions(self, facts: list[Polynomial]) -> Iterator[tuple["Signs", list[Polynomial]]]:
        """The other facts, once one is solved for a variable. That variable then stands for the slack."""
        for fact in sorted(facts, key=len):
            others = [other for other in facts if other is not fact]
            if sum(map(len, others)) * len(fact) > 10 * MOST_TERMS:
                continue
            used = {variable for other in others for variable in poly.variables(other)}
            for variable in (v for v in poly.variables(fact) if v in used and poly.degree(fact, v) == 1):
                rest, slope = poly.coefficients(fact, variable)
                slack, direction = fact.context().gen(variable), self.termwise(slope)
                if direction < 0 and variable in self.positive:
                    top, bottom, learned = rest * slack, -slope * (1 + slack), [rest]
                elif direction:
                    top, bottom, learned = (slack - rest) * direction, slope * direction, []
                else:
                    continue
                if all(
                    len(p) * (len(top) + len(bottom)) ** poly.degree(p, variable) < 50 * MOST_TERMS
                    for p in others
                ):
                    changed = [poly.substituted(other, variable, top, bottom) for other in others]
                    yield self.with_positive({variable}), changed + learned

    def _have_an_example(self, conditions: Sequence[SignCondition]) -> bool:
        """Most lists can hold, and a random point shows that far sooner than a proof would fail."""
        holds = np.ones(SAMPLES, bool)
        for condition in conditions:
            signs = [_sampled_sign(factor, self._samples) for factor in condition.factors]
            holds &= condition.sign * np.prod(signs, axis=0) > 0
        return bool(holds.any())

    @cached_property
    def _samples(self) -> "_Samples":
        random = np.random.default_rng(0)
        values = np.exp(random.normal(size=(self.count, SAMPLES)) * random.choice([0.5, 1.5, 4], SAMPLES))
        for variable in set(range(self.count)) - self.positive - self.nonnegative:
            values[variable] *= random.choice([-1, 1, 1], SAMPLES)
        return _Samples(values, {})


@dataclass
class _Samples:
    values: np.ndarray
    signs: dict[str, np.ndarray]


def _sampled_sign(factor: Polynomial, samples: _Samples) -> np.ndarray:
    """Zero where rounding could hide the sign."""
    if (key := str(factor)) not in samples.signs:
        sizes = factor.context().from_dict({powers: abs(value) for powers, value in factor.terms()})
        with np.errstate(all="ignore"):
            value = poly.evaluate(factor, samples.values, float)
            noise = 1e-13 * poly.evaluate(sizes, np.abs(samples.values), float)
        samples.signs[key] = np.where(np.abs(value) > noise, np.sign(value), 0)
    return samples.signs[key]


def _propagated(conditions: Sequence[SignCondition]) -> tuple[list[Polynomial], list[SignCondition]]:
    """Polynomials known to be positive, and the conditions that they leave open or show to be false."""
    facts, waiting = [], list(conditions)
    while single := next((c for c in waiting if len(c.factors) == 1), None):
        facts.append(single.sign * single.factors[0])
        waiting = [condition.given(single.factors[0], single.sign) for condition in waiting]
    return facts, [condition for condition in waiting if not condition.always_holds]
