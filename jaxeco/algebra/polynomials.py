"""Operations on polynomials in several variables that FLINT leaves out."""

from collections.abc import Callable, Container, Iterable, Sequence
from typing import Any, TypeAlias

from flint import fmpq_mpoly

from jaxeco.algebra.budget import check_size

Polynomial: TypeAlias = fmpq_mpoly


def variables(polynomial: Polynomial) -> list[int]:
    return [index for index, degree in enumerate(polynomial.degrees()) if degree > 0]


def degree(polynomial: Polynomial, variable: int) -> int:
    return int(polynomial.degrees()[variable])


def coefficients(polynomial: Polynomial, variable: int) -> list[Polynomial]:
    """The coefficient of each power of one variable, from the constant term up."""
    parts, generator = [], polynomial.context().gen(variable)
    while polynomial:
        polynomial, lowest = divmod(polynomial, generator)
        parts.append(lowest)
    return parts


def product(first: Polynomial, second: Polynomial) -> Polynomial:
    # Most terms of a large product merge, so only a far larger count is refused beforehand.
    check_size(len(first) * len(second) / 300, first.total_degree() + second.total_degree())
    return first * second


def remainder(dividend: Polynomial, variable: int, divisor: Sequence[Polynomial]) -> Polynomial:
    """The pseudo-remainder by a polynomial given as its `coefficients`.

    Where the divisor is zero and its leading coefficient is not, this is zero just where the dividend is.
    """
    if degree(dividend, variable) < len(divisor) - 1:
        return dividend
    parts, (*lower, leading) = coefficients(dividend, variable), divisor
    while len(parts) > len(lower):
        top = parts.pop()
        if not top.is_zero():
            parts = [product(part, leading) for part in parts]
            for offset, part in enumerate(lower, len(parts) - len(lower)):
                parts[offset] -= product(top, part)
    return horner(parts, dividend.context().gen(variable))


def factors(polynomial: Polynomial) -> list[Polynomial]:
    """The distinct irreducible factors, scaled so that equal ones compare equal."""
    check_size(len(polynomial), polynomial.total_degree())
    if polynomial.total_degree() == 1:
        return [polynomial / polynomial.leading_coefficient()]
    return [factor / factor.leading_coefficient() for factor, _ in polynomial.factor()[1]]


def distinct_factors(polynomials: Iterable[Polynomial]) -> list[Polynomial]:
    return list(
        {str(factor): factor for polynomial in polynomials for factor in factors(polynomial)}.values()
    )


def has_fixed_sign(
    polynomial: Polynomial, positive: Container[int], nonnegative: Container[int] = ()
) -> bool:
    """Whether the signs of the terms alone show that the polynomial is never zero."""
    signs = (polynomial.coefficient(index) > 0 for index in range(len(polynomial)))
    if (first := next(signs, None)) is None or (not first) in signs:
        return False
    used = variables(polynomial)
    doubtful = [variable for variable in used if variable not in positive]
    if not doubtful:
        return True
    signed = [variable for variable in doubtful if variable not in nonnegative]
    terms = polynomial.monoms()
    if any(powers[variable] % 2 for powers in terms for variable in signed):
        return False
    return any(not any(powers[variable] for variable in doubtful) for powers in terms)


def horner(parts: Sequence[Any], x: Any) -> Any:
    """A polynomial in one variable, given from its constant term up. None stands for a zero coefficient."""
    total = parts[-1]
    for part in reversed(parts[:-1]):
        total = total * x if part is None else total * x + part
    return total


def evaluate(polynomial: Polynomial, values: Any, number: Callable[[Any], Any]) -> Any:
    """The value in any arithmetic. `values` is indexed by variable, and `number` converts a rational."""
    return (
        _nested(list(polynomial.terms()), variables(polynomial), values, number) if polynomial else number(0)
    )


def _nested(terms: list[Any], used: list[int], values: Any, number: Callable[[Any], Any]) -> Any:
    if not used:
        return number(terms[0][1])
    by_power: dict[int, list[Any]] = {}
    for term in terms:
        by_power.setdefault(int(term[0][used[0]]), []).append(term)
    highest = max(by_power)
    total = _nested(by_power[highest], used[1:], values, number)
    for power in reversed(range(highest)):
        total = total * values[used[0]]
        if power in by_power:
            total = total + _nested(by_power[power], used[1:], values, number)
    return total


def factorization(polynomial: Polynomial) -> tuple[Polynomial, list[tuple[Polynomial, int]]]:
    """A constant, and irreducible factors with their powers. Each has whole coefficients and leads with +."""
    check_size(len(polynomial), polynomial.total_degree())
    content, found = polynomial.factor()
    return polynomial.context().constant(content), [(factor, int(power)) for factor, power in found]


def substituted(polynomial: Polynomial, variable: int, top: Polynomial, bottom: Polynomial) -> Polynomial:
    """With top/bottom put for a variable, times the least power of `bottom` that clears the fractions."""
    if degree(polynomial, variable) < 1:
        return polynomial
    *lower, total = coefficients(polynomial, variable)
    scale = bottom.context().constant(1)
    for part in reversed(lower):
        scale = product(scale, bottom)
        total = product(total, top) + product(part, scale)
    return total
