"""Reduce the equations of a face to one polynomial in one unknown, naming long coefficients on the way.

Each step solves an equation that is linear in some unknown. Where there is none, pseudo-division lowers the
degree in one. The result is confirmed exactly at random parameters, modulo a prime, at all its roots at once.
"""

import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce

from flint import nmod, nmod_poly

from jaxeco.algebra import matrices
from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.budget import TooLarge
from jaxeco.algebra.chains import Elimination
from jaxeco.algebra.points import solutions
from jaxeco.algebra.polynomials import Polynomial
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.reduction.compartments import FaceSystem
from jaxeco.analyses.formulas.symbolic.named_ring import NamedRing
from jaxeco.analyses.formulas.symbolic.ratios import irreducible, restricted
from jaxeco.analyses.formulas.symbolic.simplification import distinct, term_count

PRIME = 2**61 - 1
LONGEST_FACTOR = 3
"""In terms. A longer constant factor gets a name, in a value or in an equation past `LONGEST_EQUATION`."""
LONGEST_EQUATION = 24
MOST_TERMS = 2500
HIGHEST_DEGREE = 12


class Underdetermined(TooLarge):
    """The face holds a continuum, or at least has fewer equations than unknowns."""


class NotLinear(TooLarge):
    """No equation is linear in an unknown other than the one that is kept to the end."""


@dataclass(frozen=True)
class Triangular:
    """Each of `values` uses only the unknowns after it, and `root`, which is any root of `polynomial`."""

    ring: NamedRing
    values: tuple[tuple[int, Ratio], ...]
    root: int | None = None
    polynomial: Polynomial | None = None


class GenericPoint:
    """All solutions at the random parameters: each unknown as a polynomial in the root."""

    def __init__(self, found: Triangular) -> None:
        self.ring, self.modulus = found.ring, nmod_poly([0, 1], PRIME)
        self.coordinates: dict[int, nmod_poly] = {}
        if found.root is not None:
            self.coordinates[found.root] = self.modulus
            self.modulus = self._whole(found.polynomial)
        for unknown, value in reversed(found.values):
            common, inverse, _ = self.value(value.bottom).xgcd(self.modulus)
            if common.degree():
                raise TooLarge("the elimination left a false root")
            self.coordinates[unknown] = self.value(value.top) * inverse % self.modulus

    def _whole(self, polynomial: Polynomial) -> nmod_poly:
        def number(value: object) -> nmod_poly:
            return nmod_poly([nmod(value.p, PRIME) / nmod(value.q, PRIME)], PRIME)  # type: ignore[attr-defined]

        return poly.evaluate(self.ring.with_numbers(polynomial), self.coordinates, number)

    def value(self, polynomial: Polynomial) -> nmod_poly:
        return self._whole(polynomial) % self.modulus

    def is_never_zero(self, polynomial: Polynomial) -> bool:
        return self.value(polynomial).gcd(self.modulus).degree() == 0


@dataclass(frozen=True)
class _Stage:
    """`nonzero` holds irreducible polynomials that vanish at no solution.

    Each equation is under the unknown whose rate or definition it came from.
    """

    unknowns: frozenset[int]
    equations: dict[int, Polynomial]
    nonzero: list[Polynomial]
    values: tuple[tuple[int, Ratio], ...] = ()


def triangulate(
    system: FaceSystem, last: int | None, is_linear: bool
) -> list[tuple[Triangular, GenericPoint]]:
    """All solutions at which no unknown is zero. `last` is solved for last, if it can be."""
    ring = system.ring.fork()
    nonzero = [f for d in system.divisors for f in irreducible(d) if ring.unknowns_in(f)]
    start = _Stage(frozenset(system.unknowns), system.equations, distinct(nonzero))
    confirmed = []
    for found in _Eliminator(ring, last, is_linear, system.definitions).solve(start):
        point = GenericPoint(found)
        sizes = [*system.divisors, *map(ring.context.gen, system.unknowns)]
        if not all(map(point.value, sizes)):
            continue
        is_simple = point.modulus.gcd(point.modulus.derivative()).degree() == 0
        if not (is_simple and all(map(point.is_never_zero, sizes))) or any(
            map(point.value, system.equations.values())
        ):
            raise TooLarge("the elimination left a false root")
        confirmed.append((found, point))
    return confirmed


@dataclass(frozen=True)
class _Eliminator:
    ring: NamedRing
    last: int | None
    is_linear: bool
    definitions: frozenset[int]

    def solve(self, stage: _Stage) -> Iterator[Triangular]:
        self.ring.deadline.check()
        factored = {key: self._possible_factors(e, stage.nonzero) for key, e in stage.equations.items()}
        choices = {key: factors for key, factors in factored.items() if factors is not None}
        if not all(choices.values()):
            return
        if (split := next((key for key, factors in choices.items() if len(factors) > 1), None)) is not None:
            others = {key: math.prod(factors) for key, factors in choices.items()}
            for place, factor in enumerate(choices[split]):
                nonzero = [*stage.nonzero, *choices[split][:place]]
                yield from self.solve(replace(stage, equations=others | {split: factor}, nonzero=nonzero))
            return
        stage = replace(stage, equations=self._distinct({key: only for key, (only,) in choices.items()}))
        if len(stage.equations) < len(stage.unknowns):
            raise Underdetermined("the equilibria are not isolated")
        if not stage.unknowns:
            yield Triangular(self.ring, stage.values)
        elif pivot := self._pivot(stage):
            yield from self.solve(self._substituted(stage, *pivot))
        elif len(stage.unknowns) == len(stage.equations) == 1:
            yield Triangular(self.ring, stage.values, min(stage.unknowns), *stage.equations.values())
        else:
            yield from self.solve(self._divided(stage))

    def _distinct(self, equations: dict[int, Polynomial]) -> dict[int, Polynomial]:
        numbers = {key: self.ring.with_numbers(equation) for key, equation in equations.items()}
        kept = {str(number / number.leading_coefficient()): key for key, number in numbers.items()}
        return {key: self._shortened(equations[key]) for key in kept.values()}

    def _shortened(self, equation: Polynomial) -> Polynomial:
        if len(equation) <= LONGEST_EQUATION or len(self.ring.unknowns_in(equation)) == 1:
            return equation
        return self.ring.shortened(Ratio.of(equation), LONGEST_FACTOR).top

    def _possible_factors(self, equation: Polynomial, nonzero: list[Polynomial]) -> list[Polynomial] | None:
        """Those that can be zero. None if the equation always holds."""
        ring = self.ring
        if len(equation) > MOST_TERMS:
            raise TooLarge("the formulas grew too long")
        equation = sum((monomial * part for monomial, part in ring.collected(equation)), ring.zero.top)
        if equation.is_zero():
            return None
        factors = [f for f in irreducible(equation) if ring.unknowns_in(f) and not ring.termwise(f)]
        factors = [self._without(factor, nonzero) for factor in factors if factor not in nonzero]
        return [factor for factor in factors if ring.unknowns_in(factor) and not self._is_signed(factor)]

    def _is_signed(self, factor: Polynomial) -> bool:
        signs = (self.ring.sign(part) for _, part in self.ring.collected(factor))
        return bool(first := next(signs)) and all(sign == first for sign in signs)

    def _without(self, factor: Polynomial, nonzero: list[Polynomial]) -> Polynomial:
        """Names can hide that it is a multiple of something which is not zero."""
        ring, numbers = self.ring, self.ring.with_numbers(factor)
        for other in nonzero:
            divisor = ring.with_numbers(other)
            if divisor.is_constant() or numbers % divisor:
                continue
            if numbers.total_degree() == divisor.total_degree():
                return ring.one.top
            if len(unknowns := ring.unknowns_in(other)) == 1:
                factor = ring.shortened(Ratio.of(factor), LONGEST_FACTOR).top
                return self._without(_quotient(factor, other, unknowns[0]), nonzero)
        return factor

    def _pivot(self, stage: _Stage) -> tuple[Polynomial, int] | None:
        """Each state comes from its own rate if it can, before the totals and forces are used.

        That keeps the values plainly positive. None should divide by what is zero at the model's values.
        """
        ring, options = self.ring, []
        for key, equation in stage.equations.items():
            unknowns = ring.unknowns_in(equation)
            for unknown in unknowns:
                if poly.degree(equation, unknown) == 1 and (unknown != self.last or len(unknowns) == 1):
                    rest, slope = poly.coefficients(equation, unknown)
                    signs = ring.termwise(rest), ring.termwise(slope)
                    cost = (
                        ring.with_numbers(slope, own=1).is_zero(),
                        len(unknowns) > 1,
                        key in self.definitions,
                        not (key == self.last and key in ring.totals),
                        key != unknown,
                        signs[0] * signs[1] >= 0,
                        not any(signs) and bool(ring.unknowns_in(slope)),
                        len(set(ring.unknowns_in(slope)) - {self.last}),
                        len(equation),
                    )
                    options.append((cost, equation, unknown))
        return min(options, key=operator.itemgetter(0))[1:] if options else None

    def _substituted(self, stage: _Stage, equation: Polynomial, unknown: int) -> _Stage:
        ring = self.ring
        rest, slope = poly.coefficients(equation, unknown)
        others = {key: other for key, other in stage.equations.items() if other is not equation}
        if all(doubts := [self._possible_factors(part, stage.nonzero) for part in (slope, rest)]):
            self._rule_out(stage, [*others.values(), *(math.prod(each or ()) for each in doubts)])
        value = Ratio.of(-rest, slope)
        value = ring.shortened(value, LONGEST_FACTOR) if others and term_count(value) > 6 else value

        def changed(polynomial: Polynomial) -> Polynomial:
            return poly.substituted(polynomial, unknown, value.top, value.bottom)

        short = [other for other in stage.nonzero if len(other) < 60]
        nonzero = distinct(
            f for p in [value.top, value.bottom, *map(changed, short)] if p for f in irreducible(p)
        )
        nonzero = [factor for factor in nonzero if ring.unknowns_in(factor) and len(factor) > 1]
        values = (*stage.values, (unknown, value))
        return _Stage(stage.unknowns - {unknown}, {k: changed(e) for k, e in others.items()}, nonzero, values)

    def _divided(self, stage: _Stage) -> _Stage:
        """With one equation replaced by its remainder by another, in the unknown of the lowest degree."""
        if self.is_linear:
            raise NotLinear("no equation is linear")
        options = []
        for unknown in stage.unknowns - {self.last} or stage.unknowns:
            holders = [e for e in stage.equations.values() if poly.degree(e, unknown) > 0]
            holders.sort(key=lambda equation: (poly.degree(equation, unknown), len(equation)))
            options += [(unknown, *holders[:2])] if len(holders) > 1 else []
        if (
            not options
            or max(self.ring.with_numbers(e).total_degree() for e in stage.equations.values())
            > HIGHEST_DEGREE
        ):
            raise TooLarge("they do not reduce to one polynomial of a moderate degree")
        unknown, lower, higher = min(options, key=lambda o: [poly.degree(e, o[0]) for e in o[1:]])
        parts = poly.coefficients(lower, unknown)
        if doubts := self._possible_factors(parts[-1], stage.nonzero):
            self._rule_out(stage, [*stage.equations.values(), math.prod(doubts)])
        leading = [factor for factor in irreducible(parts[-1]) if self.ring.unknowns_in(factor)]
        equations = {
            k: poly.remainder(e, unknown, parts) if e is higher else e for k, e in stage.equations.items()
        }
        return replace(stage, equations=equations, nonzero=distinct([*stage.nonzero, *leading]))

    def _rule_out(self, stage: _Stage, equations: list[Polynomial]) -> None:
        """A step that divides by something must lose no solution at which that is zero."""
        ring, used, deadline = self.ring, sorted(stage.unknowns), self.ring.deadline
        if len(used) > 3 and sum(map(len, equations)) > 150:
            raise TooLarge("they do not reduce to one polynomial of a moderate degree")
        sizes = [*stage.nonzero, *map(ring.context.gen, used)]
        numbers, nonzero = (restricted(map(ring.with_numbers, group), used) for group in (equations, sizes))
        chains = Elimination(len(used), frozenset(range(len(used))), deadline).chains(numbers, nonzero)
        if any(chain.free or solutions(chain, {}, deadline) for chain in chains):
            raise TooLarge("the elimination would lose some of them")


def _quotient(dividend: Polynomial, divisor: Polynomial, variable: int) -> Polynomial:
    """Up to a constant, where the division is known to be exact. Each half is found from its own end."""
    above, below = (list(map(Ratio.of, poly.coefficients(p, variable))) for p in (dividend, divisor))
    count = len(above) - len(below) + 1

    def from_the_start(top: list[Ratio], bottom: list[Ratio], wanted: int) -> list[Ratio]:
        found: list[Ratio] = []
        for part in top[:wanted]:
            known = (b * q for b, q in zip(bottom[1:], reversed(found), strict=False))
            found.append(reduce(operator.sub, known, part) / bottom[0])
        return found

    lower = from_the_start(above, below, (count + 1) // 2)
    upper = from_the_start(above[::-1], below[::-1], count // 2)
    generator = Ratio.of(dividend.context().gen(variable))
    powers = (part * generator**k if k else part for k, part in enumerate([*lower, *upper[::-1]]))
    return matrices.total(powers).top
