"""Chains with free unknowns: whether they hold a non-negative point, and what lies on them."""

import itertools
from collections.abc import Callable, Container, Iterator
from typing import Any

from flint import arb, ctx, fmpq, fmpq_poly

from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.budget import Deadline
from jaxeco.algebra.chains import Chain
from jaxeco.algebra.points import Point, real_points, real_roots, univariate
from jaxeco.algebra.polynomials import Polynomial


def sample(chain: Chain, signed: Container[int], deadline: Deadline) -> Point | None:
    """A non-negative point of the chain, or None if it has none.

    The chain's solutions vary smoothly with its free unknowns, and no sign changes within a cell of a
    cylindrical decomposition (Collins 1975). So it is enough to try one point of each open cell.
    """
    for given in _cell_points(boundaries(chain), chain.free, signed, deadline):
        for point in real_points(chain, given, signed, deadline):
            return point
    return None


def contains(continuum: Chain, is_zero: Callable[[Polynomial], Any], zero: frozenset[int]) -> bool:
    """Whether a point or chain, given by what vanishes on it, lies on a continuum or on its edge."""
    return continuum.zero <= zero and all(
        is_zero(link.equation) and not is_zero(link.coefficients[-1]) for link in continuum.links
    )


def contains_chain(continuum: Chain, chain: Chain) -> bool:
    def is_zero(polynomial: Polynomial) -> bool:
        polynomial = polynomial.subs(dict.fromkeys(chain.zero, 0))
        for link in reversed(chain.links):
            polynomial = poly.remainder(polynomial, link.unknown, link.coefficients)
        return polynomial.is_zero()

    return contains(continuum, is_zero, chain.zero)


def boundaries(chain: Chain) -> list[Polynomial]:
    """Polynomials in the free unknowns that vanish wherever a solution appears or changes sign."""
    found = [condition.subs(dict.fromkeys(chain.zero, 0)) for condition in chain.nonzero]
    for link in reversed(chain.links):
        found = [
            p.resultant(link.equation, link.unknown) if poly.degree(p, link.unknown) > 0 else p for p in found
        ]
        found = poly.distinct_factors([*found, link.coefficients[0], link.coefficients[-1]])
    return poly.distinct_factors(found)


def _cell_points(
    edges: list[Polynomial], free: tuple[int, ...], signed: Container[int], deadline: Deadline
) -> Iterator[dict[int, fmpq]]:
    if not free:
        yield {}
        return
    *earlier, last = free
    involved = [p for p in edges if poly.degree(p, last) > 0]
    projected = [p for p in edges if p not in involved] + list(_projection(involved, last, deadline))
    for given in _cell_points(poly.distinct_factors(projected), tuple(earlier), signed, deadline):
        for value in _between_roots([univariate(p.subs(given), last) for p in involved]):
            if value > 0 or last in signed:
                yield given | {last: value}


def _projection(involved: list[Polynomial], unknown: int, deadline: Deadline) -> Iterator[Polynomial]:
    for polynomial in involved:
        parts = poly.coefficients(polynomial, unknown)
        yield from (parts[0], parts[-1], polynomial.discriminant(unknown))
    for first, second in itertools.combinations(involved, 2):
        deadline.check()
        yield first.resultant(second, unknown)


def _between_roots(polynomials: list[fmpq_poly]) -> list[fmpq]:
    """One rational in each interval that zero and the real roots leave."""
    whole = fmpq_poly([0, 1])
    for polynomial in polynomials:
        whole *= polynomial
    with ctx.workprec(128):
        roots = real_roots(whole / whole.gcd(whole.derivative()))
    midpoints = [_rational(root) for root in roots]
    # The balls are disjoint, so the middle of the gap between two of them is no root.
    radii = [_rational(root.rad()) for root in roots]
    edges = zip(midpoints, radii, midpoints[1:], radii[1:], strict=False)
    return [*((a + r + b - s) / 2 for a, r, b, s in edges), 2 * midpoints[-1] + 1, 2 * midpoints[0] - 1]


def _rational(ball: arb) -> fmpq:
    mantissa, exponent = ball.mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)
