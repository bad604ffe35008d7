"""Narrow boxes by solving each equation for each of its variables (Benhamou et al. 1999).

Over an unbounded box, x − x² has no bounds, but 1/x − 1 has. So an equation is used in many forms: divided
by each of its terms, without its denominators, and combined with others so that shared terms cancel. The
last is the argument by which a weighted sum of populations is bounded.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from itertools import combinations, permutations, product
from typing import NamedTuple

import numpy as np
from flint import fmpq

from jaxeco.algebra.intervals import QUARTER, Interval
from jaxeco.algebra.lifting import Lifting
from jaxeco.algebra.signomials import (
    Enclosure,
    Exponent,
    Monomial,
    NotProved,
    Signomial,
    add,
    echelon,
    lowest_powers,
    multiply,
    raised,
    scaled,
    variable,
)

LONGEST_CONSEQUENCE = 14
"""In terms. Longer equations cost more than they narrow."""
HIGHEST_EXPANDED_POWER = 4


class _Form(NamedTuple):
    """variable^exponent · left = right."""

    number: int
    exponent: Exponent
    left: Signomial
    right: Signomial


def without_common_factor(lifting: Lifting, equation: Signomial) -> Signomial:
    """With the same roots, and a first coefficient of one."""
    common = lowest_powers(equation, lifting.positive & {n for monomial in equation for n, _ in monomial})
    return scaled(equation, 1 / equation[min(equation)], raised(common, -1))


def consequences(lifting: Lifting, equations: Sequence[Signomial]) -> list[Signomial]:
    """The equations, and others that hold at each of their roots."""

    def nonlinearity(monomial: Monomial) -> tuple[int, float]:
        varying = [abs(float(exponent)) for number, exponent in monomial if number not in lifting.constants]
        return len(varying), sum(varying)

    derived = list(echelon(equations, nonlinearity).values())
    derived += [each for pair in combinations(equations, 2) for each in _cancelled(lifting, *pair)]
    found = _distinct(lifting, [*equations, *(e for e in derived if len(e) <= LONGEST_CONSEQUENCE)])
    rewritten = [rewrite(lifting, each) for each in found for rewrite in (_multiplied_out, _with_limits)]
    return _distinct(lifting, found + [each for each in rewritten if len(each) <= LONGEST_CONSEQUENCE])


def _distinct(lifting: Lifting, equations: Sequence[Signomial]) -> list[Signomial]:
    found: list[Signomial] = []
    for equation in filter(None, equations):
        plain = without_common_factor(lifting, equation)
        if (plain := scaled(plain, 1 / plain[min(plain)])) not in found:
            found.append(plain)
    return found


def _cancelled(lifting: Lifting, one: Signomial, other: Signomial) -> Iterator[Signomial]:
    """A combination for each term in the unknowns that both have, whatever its constant factors."""

    def part(monomial: Monomial, is_constant: bool) -> Monomial:
        return tuple(pair for pair in monomial if (pair[0] in lifting.constants) == is_constant)

    for a, b in product(one, other):
        if part(a, False) == part(b, False) != ():
            yield add(scaled(one, other[b], part(b, True)), scaled(other, -one[a], part(a, True)))


def _multiplied_out(lifting: Lifting, equation: Signomial) -> Signomial:
    """Without denominators, and with sums written out. Empty if that is too long."""
    with suppress(NotProved):
        for number in sorted(lifting.sums.keys() - lifting.constants, reverse=True):
            equation = scaled(equation, 1, raised(lowest_powers(equation, {number} & lifting.nonzero), -1))
            powers = [dict(monomial).get(number, 0) for monomial in equation]
            if any(powers) and all(power in range(HIGHEST_EXPANDED_POWER + 1) for power in powers):
                terms = (
                    reduce(
                        multiply,
                        [lifting.sums[number]] * int(e),
                        scaled({m: c}, 1, ((number, -e),) * bool(e)),
                    )
                    for (m, c), e in zip(equation.items(), powers, strict=True)
                )
                if not (equation := add(*terms)):
                    break
        return equation
    return {}


def _with_limits(lifting: Lifting, equation: Signomial) -> Signomial:
    """With exp(−x) and log(1 + x) as powers times bounded functions, so that x·exp(−x) is seen to vanish."""
    return add(*(_term_with_limit(lifting, monomial, value) for monomial, value in equation.items()))


def _term_with_limit(lifting: Lifting, monomial: Monomial, coefficient: fmpq) -> Signomial:
    growing = {number for number, exponent in monomial if exponent > 0} - lifting.constants
    for number, exponent in monomial:
        if exponent != 1 or number in lifting.constants or not (call := lifting.calls.get(number)):
            continue
        inside, rest = lifting.argument_of(call), scaled({monomial: coefficient}, 1, ((number, -1),))
        if call.function == "log1p" and lifting.sign(inside) > 0:
            return reduce(
                multiply, [lifting.call("slow_growth", inside), lifting.power(inside, QUARTER)], rest
            )
        for term, value in inside.items() if call.function == "exp" else ():
            if growing & dict(term).keys() and lifting.sign(x := {term: -value}) > 0:
                parts = lifting.call("exp", add(inside, x)), lifting.call("decay", x), lifting.power(x, -4)
                return reduce(multiply, parts, rest)
    return {monomial: coefficient}


def substitutions(lifting: Lifting, equations: Sequence[Signomial]) -> list[Signomial]:
    """The equations, also with an unknown replaced where one of two terms gives it, as y = x/2 does.

    No box around the origin keeps to one ratio y/x, on which ratio-dependent rates turn.
    """
    found = list(equations)
    for pair in (each for each in (*equations, *_definitions(lifting)) if len(each) == 2):
        (one, a), (other, b) = pair.items()
        quotient = scaled({one: -a / b}, 1, raised(other, -1))
        for number, _ in min(quotient) if lifting.sign(quotient) > 0 else ():
            if number < lifting.size:
                found += [_cancel_unknown(lifting, each, number, quotient) for each in equations]
    return _distinct(lifting, found)


def _cancel_unknown(lifting: Lifting, equation: Signomial, number: int, one: Signomial) -> Signomial:
    """Multiply each term by a power of a monomial that equals one."""
    exponent = Fraction(dict(min(one))[number])
    return add(
        *(scaled(lifting.power(one, -dict(m).get(number, 0) / exponent), c, m) for m, c in equation.items())
    )


def _definitions(lifting: Lifting) -> list[Signomial]:
    return [add(variable(number), scaled(each, -1)) for number, each in lifting.sums.items()]


def _forms(lifting: Lifting, equation: Signomial) -> Iterator[_Form]:
    for number in sorted({n for monomial in equation for n, _ in monomial} - lifting.constants):
        groups: dict[Exponent, Signomial] = defaultdict(dict)
        for monomial, coefficient in equation.items():
            groups[dict(monomial).get(number, 0)][monomial] = coefficient
        if number in lifting.positive:
            pairs = list(permutations(groups, 2))
        else:
            pairs = [(e, 0) for e in groups if e == 1 or (e > 0 and number in lifting.nonnegative)]
        for own, shift in pairs:
            rest = {monomial: -value for monomial, value in equation.items() if monomial not in groups[own]}
            left = scaled(groups[own], 1, ((number, -own),) * bool(own))
            right = scaled(rest, 1, ((number, -shift),) * bool(shift))
            for term in dict.fromkeys(tuple(p for p in m if p[0] in lifting.positive) for m in left):
                divisor = raised(term, -1)
                yield _Form(number, own - shift, scaled(left, 1, divisor), scaled(right, 1, divisor))


class Propagation:
    """Its boxes bound every variable of the lifting, which must gain no more of them."""

    def __init__(self, lifting: Lifting, equations: Sequence[Signomial]) -> None:
        self.lifting = lifting
        forms = [form for each in (*equations, *_definitions(lifting)) for form in _forms(lifting, each)]
        forms.sort(key=lambda form: form.number)
        self._count, numbers = len(forms), np.array([form.number for form in forms], int)
        self._sides = Enclosure([*(f.left for f in forms), *(f.right for f in forms), *equations, {}])
        self._narrowed, self._starts = np.unique(numbers, return_index=True)
        self._roots = {
            Fraction(1) / exponent: np.flatnonzero([form.exponent == exponent for form in forms])
            for exponent in {form.exponent for form in forms} - {1}
        }
        self._positive = sorted(lifting.positive)
        self.cost = self._sides.cost + 6 * len(forms)

    def whole(self) -> Interval:
        """One box that holds every root."""
        size = self.lifting.size
        box = self.lifting.bounds(Interval(np.zeros((size, 1)), np.full((size, 1), np.inf)))[0]
        floored = sorted(self.lifting.positive | self.lifting.nonnegative)
        box.lower[floored] = np.maximum(box.lower[floored], 0)
        return self._possible(box)

    def narrow(self, boxes: Interval) -> Interval:
        """Without those that hold no root. The argument is overwritten."""
        for number, call in self.lifting.calls.items():
            boxes[number] &= call.image(boxes[call.argument])
        sides = self._sides(boxes)
        left, right = sides[: self._count], sides[self._count : 2 * self._count]
        if self._count:
            boxes[self._narrowed] &= self._solved(left, right)
        for number, call in reversed(self.lifting.calls.items()):
            if (preimage := call.preimage(boxes[number])) is not None:
                boxes[call.argument] &= preimage
        return self._possible(boxes[:, sides[2 * self._count : -1].has_zero.all(axis=0)])

    def _solved(self, left: Interval, right: Interval) -> Interval:
        found, is_free = right * left.reciprocal(), left.has_zero & right.has_zero
        found.lower[is_free], found.upper[is_free] = -np.inf, np.inf
        for root, rows in self._roots.items():
            power = found[rows]
            # The variable is not negative, and with a negative exponent its power is not zero.
            is_possible = power.upper > 0 if root < 0 else power.upper >= 0
            value = Interval(np.maximum(power.lower, 0), power.upper) ** root
            found[rows] = Interval(value.lower, np.where(is_possible, value.upper, -np.inf))
        return Interval(
            np.maximum.reduceat(found.lower, self._starts), np.minimum.reduceat(found.upper, self._starts)
        )

    def _possible(self, boxes: Interval) -> Interval:
        return boxes[:, ~boxes.is_empty.any(axis=0) & (boxes.upper[self._positive] > 0).all(axis=0)]
