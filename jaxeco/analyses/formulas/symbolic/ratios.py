"""Factors, substitutions and derivatives in rings that have many variables and use few at a time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache

from flint import fmpq, fmpq_mpoly_ctx

from jaxeco.algebra import matrices
from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.budget import TooLarge
from jaxeco.algebra.polynomials import Polynomial
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.symbolic.simplification import term_count


def variables_of(value: Ratio | Polynomial) -> list[int]:
    if isinstance(value, Ratio):
        return sorted({*poly.variables(value.top), *poly.variables(value.bottom)})
    return poly.variables(value)


def restricted(polynomials: Iterable[Polynomial], used: list[int]) -> list[Polynomial]:
    """In a ring of these variables alone."""
    context = fmpq_mpoly_ctx.get(("x", max(1, len(used))), "lex")
    places = {index: place for place, index in enumerate(used)}
    return [polynomial.project_to_context(context, mapping=places) for polynomial in polynomials]


def factored(polynomial: Polynomial) -> tuple[Polynomial, list[tuple[Polynomial, int]]]:
    """As `factorization`, whose time grows with the number of variables, even of those not in use."""
    used, context = poly.variables(polynomial), polynomial.context()
    (small,) = restricted([polynomial], used)
    content, factors = _factored(str(small), _Unhashed(small))
    places = dict(enumerate(used))
    return context.constant(content), [(f.project_to_context(context, mapping=places), k) for f, k in factors]


@dataclass(frozen=True)
class _Unhashed:
    polynomial: Polynomial = field(compare=False)


@lru_cache(maxsize=4096)
def _factored(text: str, held: _Unhashed) -> tuple[fmpq, list[tuple[Polynomial, int]]]:
    content, factors = poly.factorization(held.polynomial)
    return sum(content.coeffs(), fmpq()), factors


def irreducible(polynomial: Polynomial) -> list[Polynomial]:
    return [factor for factor, _ in factored(polynomial)[1]]


def put(value: Ratio, variable: int, known: Ratio) -> Ratio:
    above, below = (max(0, poly.degree(part, variable)) for part in (value.top, value.bottom))
    if not above and not below:
        return value
    if term_count(value) * math.comb(term_count(known) + max(above, below), max(above, below)) > 2_000_000:
        raise TooLarge("the formulas grew too long")
    top, bottom = (poly.substituted(p, variable, known.top, known.bottom) for p in (value.top, value.bottom))
    return Ratio.of(
        top * known.bottom ** max(0, below - above), bottom * known.bottom ** max(0, above - below)
    )


def slope_of(value: Ratio, variable: int) -> Ratio:
    top, bottom = value.top, value.bottom
    return Ratio.of(top.derivative(variable) * bottom - top * bottom.derivative(variable), bottom * bottom)


def homogenized(polynomial: Polynomial, variables: list[int], scale: Polynomial) -> Polynomial:
    """With each of the variables divided by `scale`, times the power of it that clears the fractions."""
    if not set(variables) & set(poly.variables(polynomial)):
        return polynomial
    by_degree: dict[int, dict] = {}
    for powers, value in polynomial.terms():
        by_degree.setdefault(int(sum(powers[v] for v in variables)), {})[powers] = value
    make = polynomial.context().from_dict
    return matrices.total(make(terms) * scale ** (max(by_degree) - k) for k, terms in by_degree.items())
