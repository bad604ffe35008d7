"""Polynomials in the shape that a mathematician would give them: factored, grouped, and in a usual order."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy
from sympy import Expr

from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.budget import Deadline
from jaxeco.algebra.polynomials import Polynomial
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.symbolic.signs import SignCondition
from jaxeco.model.expressions import negative_of, power_of, product_of, sum_of

THOROUGH_UP_TO = 24
GROUPED_UP_TO = 200
"""In terms. Longer sums get one way of grouping, or none, as they do when time runs short."""

Factors = list[tuple[Polynomial, int]]


def size(expression: Expr) -> int:
    """How many names and numbers a reader sees."""
    if expression.is_Pow and expression.exp.is_Number:
        return size(expression.base)
    return sum(map(size, expression.args)) if expression.args else int(expression != -1)


def term_count(value: Ratio) -> int:
    return len(value.top) + len(value.bottom)


def distinct(items: Iterable[Any]) -> list[Any]:
    """By their texts, since FLINT's polynomials have no hash."""
    return list({str(item): item for item in items}.values())


class Writer:
    """`order` ranks the variables within a product. `named` gives the sums that have a name."""

    def __init__(
        self, symbols: Sequence[Expr], order: Sequence[Any], named: Mapping[str, Expr], deadline: Deadline
    ) -> None:
        self.symbols, self.named, self.deadline = symbols, named, deadline
        self._order = sorted(range(len(symbols)), key=order.__getitem__)
        self._groups: dict[str, tuple[float, list[Polynomial]]] = {}
        self._factors: dict[str, tuple[Any, Factors]] = {}
        self._preferred: dict[str, int] = {}

    def prefer(self, conditions: Iterable[SignCondition]) -> None:
        """From now on, write each of these differences the way round in which it is positive here."""
        self._preferred |= {str(c.factors[0]): c.sign for c in conditions if len(c.factors) == 1}

    def ratio(self, value: Ratio) -> Expr:
        sign, unsigned = self._signed(value, insists=True)
        return negative_of(unsigned) if sign < 0 else unsigned

    def total(self, values: Sequence[Ratio]) -> Expr:
        parts = [
            [Ratio.of(part) for part in self._summands(v.top)] if v.bottom.is_one() else [v]
            for v in values
            if v
        ]
        return _sum([self._signed(part) for group in parts for part in group])

    def inequality(self, condition: SignCondition) -> tuple[Expr, Expr]:
        """The greater side and the lesser."""
        if len(condition.factors) != 1:
            one = condition.factors[0].context().constant(1)
            sign, unsigned = self._signed(Ratio.of(condition.polynomial(one)))
            return (unsigned, sympy.S.Zero) if sign > 0 else (sympy.S.Zero, unsigned)
        groups = [Ratio.of(condition.sign * group) for group in self._grouped(condition.factors[0])[1]]
        parts = [self._signed(group) for group in groups]
        if len({sign for sign, _ in parts}) == 1 and len(parts) > 1:
            turned = [self._signed(group, -parts[0][0]) for group in groups]
            place = next((i for i, (sign, _) in enumerate(turned) if sign != parts[0][0]), 0)
            parts[place] = turned[place]
        greater, lesser = (sum_of(*(part for sign, part in parts if sign == side)) for side in (1, -1))
        return greater, lesser

    def _signed(self, value: Ratio, wanted: int = 1, insists: bool = False) -> tuple[int, Expr]:
        """A sign and what it stands before. A difference is turned round if that gives the `wanted` sign.

        One that is preferred as it stands is turned only if the caller `insists`.
        """
        if not value:
            return 1, sympy.S.Zero
        (top, above), (bottom, below) = self._factored(value.top), self._factored(value.bottom)
        factors = sorted([*above, *((factor, -power) for factor, power in below)], key=self._place)
        turns = [self._orientation(factor) for factor, _ in factors]
        sign = 1 if top * bottom > 0 else -1
        for turn, (_, power) in zip(turns, factors, strict=True):
            sign *= turn ** abs(power)
        free = [i for i, (f, power) in enumerate(factors) if power % 2 and self._may_turn(f, insists)]
        free.sort(
            key=lambda i: (
                str(factors[i][0]) in self._preferred,
                self._leads_with_a_gain(factors[i][0], turns[i]),
            )
        )
        if sign != wanted and free:
            turns[free[0]], sign = -turns[free[0]], wanted
        written = [
            power_of(self._sum(f, turn), power) for (f, power), turn in zip(factors, turns, strict=True)
        ]
        number = abs(sympy.Rational(str(top / bottom)))
        if not written or number.q > 12:
            return sign, product_of(number, *written)
        return sign, product_of(sympy.Integer(number.p), power_of(sympy.Integer(number.q), -1), *written)

    def _factored(self, polynomial: Polynomial) -> tuple[Any, Factors]:
        if (key := str(polynomial)) not in self._factors:
            self.deadline.check()
            content, factors = poly.factorization(polynomial)
            self._factors[key] = content.leading_coefficient(), factors
        return self._factors[key]

    def _place(self, entry: tuple[Polynomial, int]) -> tuple[int, int]:
        return len(entry[0]), min(map(self._order.index, poly.variables(entry[0])))

    def _leads_with_a_gain(self, factor: Polynomial, turn: int) -> bool:
        """As a - b - c does, which reads better than b + c - a."""
        return sum(turn * value > 0 for value in factor.coeffs()) < len(factor) / 2

    def _may_turn(self, factor: Polynomial, insists: bool) -> bool:
        is_complement = len(factor) == 2 and not any(factor.monoms()[-1])
        return _is_difference(factor) and (insists or not (is_complement or str(factor) in self._preferred))

    def _orientation(self, factor: Polynomial) -> int:
        if str(factor) in self._preferred or not _is_difference(factor):
            return self._preferred.get(str(factor), 1)
        # 1 − x rather than x − 1.
        return 1 if factor.coeffs()[-1] > 0 or any(factor.monoms()[-1]) else -1

    def _sum(self, factor: Polynomial, turn: int) -> Expr:
        if len(factor) == 1:
            return self.symbols[poly.variables(factor)[0]]
        if str(factor) in self.named and turn > 0:
            return self.named[str(factor)]
        return _sum([self._signed(Ratio.of(turn * group)) for group in self._grouped(factor)[1]])

    def _rank(self, group: Polynomial) -> list[int]:
        return sorted(map(self._order.index, poly.variables(group)))

    def _grouped(self, factor: Polynomial) -> tuple[float, list[Polynomial]]:
        """The summands that give the shortest form once each is factored, and the length of that form."""
        if (key := str(factor)) not in self._groups:
            terms = [factor.context().from_dict({powers: value}) for powers, value in factor.terms()]
            options = [(sum(map(self._length, terms)), terms)]
            if 2 < len(factor) <= (GROUPED_UP_TO if self.deadline.share_left > 0.6 else THOROUGH_UP_TO):
                splits = sorted(_splits(factor), key=lambda parts: sum(map(self._rough_length, parts)))
                for parts in splits[: 3 if len(factor) <= THOROUGH_UP_TO else 1]:
                    groups = [group for part in parts for group in self._summands(part)]
                    options.append((sum(map(self._length, groups)), groups))
            length, groups = min(options, key=lambda option: option[0])
            self._groups[key] = length, sorted(groups, key=self._rank)
        return self._groups[key]

    def _summands(self, part: Polynomial) -> list[Polynomial]:
        content, factors = self._factored(part)
        if len(factors) == 1 and factors[0][1] == 1 and str(factors[0][0]) not in self.named:
            return [content * group for group in self._grouped(factors[0][0])[1]]
        return [part]

    def _length(self, part: Polynomial) -> float:
        content, factors = self._factored(part)
        lengths = [1 if len(f) == 1 or str(f) in self.named else self._grouped(f)[0] for f, _ in factors]
        return sum(lengths) + (1 if abs(content) != 1 else 0 if factors else 0.4)

    def _rough_length(self, part: Polynomial) -> int:
        return sum(
            max(1, sum(map(bool, powers)))
            for factor, _ in self._factored(part)[1]
            for powers in factor.monoms()
        )


def _is_difference(factor: Polynomial) -> bool:
    return any(value < 0 for value in factor.coeffs())


def _splits(factor: Polynomial) -> list[list[Polynomial]]:
    """Into gains and losses, or into the terms with one variable and those without."""
    gains = factor.context().from_dict({powers: value for powers, value in factor.terms() if value > 0})
    parts = [gains, *(factor.subs({variable: 0}) for variable in poly.variables(factor))]
    return [[factor - part, part] for part in parts if 0 < len(part) < len(factor)]


def _sum(parts: list[tuple[int, Expr]]) -> Expr:
    """Gains come first."""
    ordered = sorted(parts, key=lambda part: -part[0])
    return sum_of(*(negative_of(part) if sign < 0 else part for sign, part in ordered))
