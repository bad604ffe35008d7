"""Solve a chain exactly. A solution is a real root of one polynomial, with its coordinates in that root."""

import itertools
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from flint import arb, arb_poly, ctx, fmpq_mpoly_ctx, fmpq_poly

from jaxeco.algebra import number_fields
from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.budget import Deadline, check_size
from jaxeco.algebra.chains import Chain, Link
from jaxeco.algebra.number_fields import Coefficients, Number
from jaxeco.algebra.polynomials import Polynomial


@dataclass(frozen=True)
class Solution:
    """Coordinates in one number field. They stand for a solution at each root of its modulus."""

    root: Number
    coordinates: Mapping[int, Number]

    def value(self, polynomial: Polynomial) -> Number:
        return poly.evaluate(polynomial, self.coordinates, self.root.constant)


@dataclass(frozen=True)
class Point:
    """A solution at one real root, counted from the least."""

    solution: Solution
    index: int

    def enclose(self, numbers: list[Number]) -> list[arb]:
        """Balls that hold the numbers for certain, at the working precision."""
        root = real_roots(self.solution.root.modulus)[self.index]
        return [arb_poly([arb(part) for part in number.value.coeffs()])(root) for number in numbers]

    def floats(self, numbers: list[Number]) -> list[float]:
        return [float(ball) for ball in self.accurate(numbers, 60)]

    def accurate(self, numbers: list[Number], bits: int) -> list[arb]:
        """Balls with this relative accuracy. A number that is not zero reaches it in the end."""
        precision = 2 * bits
        while True:
            with ctx.workprec(precision):
                balls = self.enclose(numbers)
            if all(ball.is_zero() or ball.rel_accuracy_bits() >= bits for ball in balls):
                return balls
            precision *= 4


def real_roots(polynomial: fmpq_poly) -> list[arb]:
    """Certified, in ascending order."""
    return [root.real for root, _ in polynomial.numer().complex_roots() if root.imag.is_zero()]


def real_points(
    chain: Chain, given: Mapping[int, Any], signed: Container[int], deadline: Deadline
) -> Iterator[Point]:
    """The solutions with no negative population. `given` has rationals for the chain's free unknowns."""
    for solution in solutions(chain, given, deadline):
        populations = [value for unknown, value in solution.coordinates.items() if unknown not in signed]
        for index in range(len(real_roots(solution.root.modulus))):
            point = Point(solution, index)
            if all(ball >= 0 for ball in point.accurate(populations, 32)):
                yield point


def solutions(chain: Chain, given: Mapping[int, Any], deadline: Deadline) -> list[Solution]:
    """All complex solutions."""
    start = dict.fromkeys(chain.zero, 0) | dict(given)
    found = [
        Solution(
            number_fields.RATIONALS,
            {v: number_fields.RATIONALS.constant(value) for v, value in start.items()},
        )
    ]
    for link in chain.links:
        found = [extended for solution in found for extended in _solve_link(solution, link, deadline)]
        found = [solution for solution in found if solution.coordinates[link.unknown]]
    return [solution for solution in found if all(map(solution.value, chain.nonzero))]


def _solve_link(solution: Solution, link: Link, deadline: Deadline) -> Iterator[Solution]:
    deadline.check()
    parts = [solution.value(part) for part in link.coefficients]
    if not parts[-1]:
        return
    if len(parts) == 2:
        yield Solution(solution.root, {**solution.coordinates, link.unknown: -parts[0] / parts[1]})
        return
    for old_root, value, root in _adjoin_roots(number_fields.squarefree(parts), deadline):
        moved = {v: _rewrite(number, old_root) for v, number in solution.coordinates.items()}
        yield Solution(root, moved | {link.unknown: value})


def _rewrite(number: Number, root: Number) -> Number:
    return poly.horner([root.constant(part) for part in number.value.coeffs() or [0]], root)


def _adjoin_roots(parts: Coefficients, deadline: Deadline) -> Iterator[tuple[Number, Number, Number]]:
    """Fields that hold both the present root u and a root x of `parts`: (u, x, generator) in each.

    The generator is x + shift·u, for a shift that keeps all its values apart (Trager 1976).
    """
    modulus, plane = parts[0].modulus, fmpq_mpoly_ctx.get(("u", "z"), "lex")
    check_size(0, modulus.degree() * (len(parts) - 1))
    u, z = plane.gens()
    lifted = [
        poly.horner([plane.constant(c) for c in p.coeffs() or [0]], u)
        for p in [modulus] + [n.value for n in parts]
    ]
    for shift in itertools.count():
        deadline.check()
        shifted = poly.horner(lifted[1:], z - shift * u)
        norm = univariate(lifted[0].resultant(shifted, 0), 1)
        if norm.gcd(norm.derivative()).is_constant():
            break
    for factor, _ in norm.factor()[1]:
        deadline.check()
        root = number_fields.generator(factor)
        in_u = [Number(univariate(part, 1) % factor, factor) for part in poly.coefficients(shifted, 0)]
        constant, slope = number_fields.gcd(
            [root.constant(c) for c in modulus.coeffs()], number_fields.trimmed(in_u)
        )
        old_root = -constant / slope
        yield old_root, root - root.constant(shift) * old_root, root


def univariate(polynomial: Polynomial, variable: int) -> fmpq_poly:
    """A polynomial that has no other variable, in FLINT's type for those."""
    return fmpq_poly([sum(part.coeffs()) for part in poly.coefficients(polynomial, variable)])
