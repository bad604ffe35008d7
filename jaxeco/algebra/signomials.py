"""Signomials: sums of products of rational powers, with exact coefficients."""

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from itertools import groupby

import numpy as np
from flint import fmpq

from jaxeco.algebra.intervals import HUGE, ROUNDING, TINY, Interval

Exponent = Fraction | int
Monomial = tuple[tuple[int, Exponent], ...]
"""Pairs of a variable's number and its exponent, in the order of the variables."""
Signomial = dict[Monomial, fmpq]

MOST_TERMS = 2000
LARGEST_EXPONENT = 10**6


class NotProved(Exception):
    """The argument says why, as a clause."""


def constant(value: fmpq | int) -> Signomial:
    return {(): fmpq(value)} if value else {}


def variable(number: int, exponent: Exponent = 1) -> Signomial:
    return {((number, exponent),): fmpq(1)}


def add(*parts: Signomial) -> Signomial:
    total: Signomial = {}
    for part in parts:
        for monomial, coefficient in part.items():
            total[monomial] = total.get(monomial, 0) + coefficient
    return {monomial: coefficient for monomial, coefficient in total.items() if coefficient}


def scaled(signomial: Signomial, factor: fmpq | int, monomial: Monomial = ()) -> Signomial:
    return {_product(own, monomial): coefficient * factor for own, coefficient in signomial.items()}


def multiply(one: Signomial, other: Signomial) -> Signomial:
    if len(one) * len(other) > MOST_TERMS:
        raise NotProved(f"the rates have over {MOST_TERMS:,} terms when multiplied out")
    return add(*(scaled(one, coefficient, monomial) for monomial, coefficient in other.items()))


def raised(monomial: Monomial, power: Exponent) -> Monomial:
    return tuple((number, exponent * power) for number, exponent in monomial)


def _product(one: Monomial, other: Monomial) -> Monomial:
    if not one or not other:
        return one or other
    exponents = dict(one)
    for number, exponent in other:
        exponents[number] = exponents.get(number, 0) + exponent
    return tuple(sorted(pair for pair in exponents.items() if pair[1]))


def lowest_powers(signomial: Signomial, numbers: Iterable[int]) -> Monomial:
    """The common factor of its terms in these variables."""
    terms = list(map(dict, signomial))
    lowest = ((number, min(term.get(number, 0) for term in terms)) for number in sorted(numbers))
    return tuple(pair for pair in lowest if pair[1])


def echelon(rows: Sequence[Signomial], order: Callable[[Monomial], object] = len) -> dict[int, Signomial]:
    """By Gauss–Jordan elimination of the greatest terms first. The keys are the independent rows."""
    reduced: dict[int, Signomial] = {}
    pivots: dict[int, Monomial] = {}
    for place, row in enumerate(rows):
        for other, pivot in pivots.items():
            row = _without(row, pivot, reduced[other])
        if row:
            pivots[place] = max(row, key=order)  # type: ignore[arg-type]
            reduced = {other: _without(each, pivots[place], row) for other, each in reduced.items()}
            reduced[place] = row
    return reduced


def _without(row: Signomial, term: Monomial, other: Signomial) -> Signomial:
    return add(row, scaled(other, -row[term] / other[term])) if term in row else row


class Enclosure:
    """Bounds many signomials over many boxes, in a few operations on whole arrays."""

    def __init__(self, signomials: Sequence[Signomial]) -> None:
        rows = [row or {(): fmpq(0)} for row in signomials]
        monomials = {each: place for place, each in enumerate(dict.fromkeys(m for row in rows for m in row))}
        factors = sorted({pair for monomial in monomials for pair in monomial}, key=lambda pair: pair[::-1])
        if any(not LARGEST_EXPONENT**-2 < power * power < LARGEST_EXPONENT**2 for _, power in factors):
            raise NotProved("an exponent is too large or too small")
        self._powers = [(e, [n for n, _ in pairs]) for e, pairs in groupby(factors, lambda pair: pair[1])]
        places = {pair: place for place, pair in enumerate(factors, 1)}
        self._first = np.array([places[monomial[0]] if monomial else 0 for monomial in monomials])
        self._further = [
            np.array([(row, places[each[slot]]) for each, row in monomials.items() if len(each) > slot]).T
            for slot in range(1, max(map(len, monomials)))
        ]
        coefficients = np.array([_as_float(value) for row in rows for value in row.values()])
        # A negative term takes its bounds from the negated monomials, which follow the others.
        self._terms = np.array([monomials[m] for row in rows for m in row]) + len(monomials) * (
            coefficients < 0
        )
        lengths = np.array(list(map(len, rows)))
        self._sizes, self._starts = abs(coefficients)[:, None], np.cumsum(lengths) - lengths
        self._errors = np.repeat((lengths + 3) * ROUNDING, lengths)[:, None]
        self.cost = len(coefficients) + 3 * sum(map(len, monomials))
        """Roughly the operations on intervals for one box."""

    def __call__(self, boxes: Interval) -> Interval:
        """`boxes` has a row for each variable and a column for each box."""
        one = np.ones((1, boxes.lower.shape[1]))
        powers = Interval.joined([Interval(one, one), *(boxes[rows] ** e for e, rows in self._powers)])
        monomials = powers[self._first]
        for rows, factors in self._further:
            monomials[rows] = monomials[rows] * powers[factors]
        terms = Interval.joined([monomials, -monomials])[self._terms]
        lower, upper = terms.lower * self._sizes, terms.upper * self._sizes
        return Interval.outward(
            np.add.reduceat(lower - abs(lower) * self._errors, self._starts),
            np.add.reduceat(upper + abs(upper) * self._errors, self._starts),
        )


def _as_float(value: fmpq) -> float:
    top, bottom = int(value.p), int(value.q)
    if top and not math.log(TINY) < math.log(abs(top)) - math.log(bottom) < math.log(HUGE):
        raise NotProved("a coefficient is too large or too small")
    return top / bottom
