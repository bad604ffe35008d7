"""Exact arithmetic with algebraic numbers, and with polynomials in one variable over them."""

from dataclasses import dataclass
from typing import Any

from flint import fmpq_poly


@dataclass(frozen=True)
class Number:
    """A polynomial in u, where u is any root of the irreducible `modulus`."""

    value: fmpq_poly
    modulus: fmpq_poly

    def _new(self, value: fmpq_poly) -> "Number":
        return Number(value, self.modulus)

    def __bool__(self) -> bool:
        return not self.value.is_zero()

    def __neg__(self) -> "Number":
        return self._new(-self.value)

    def __add__(self, other: "Number") -> "Number":
        return self._new(self.value + other.value)

    def __sub__(self, other: "Number") -> "Number":
        return self._new(self.value - other.value)

    def __mul__(self, other: "Number") -> "Number":
        return self._new(self.value * other.value % self.modulus)

    def __truediv__(self, other: "Number") -> "Number":
        if other.value.is_constant():
            return self._new(self.value / other.value[0])
        common, inverse, _ = other.value.xgcd(self.modulus)
        return self * self._new(inverse / common[0])

    def constant(self, rational: Any) -> "Number":
        """A rational number in the same field."""
        return self._new(fmpq_poly([rational]))


def generator(modulus: fmpq_poly) -> Number:
    return Number(fmpq_poly([0, 1]) % modulus, modulus)


RATIONALS = generator(fmpq_poly([0, 1]))

Coefficients = list[Number]
"""From the constant term up, with no zero at the end."""


def trimmed(parts: Coefficients) -> Coefficients:
    return parts[: max((power + 1 for power, part in enumerate(parts) if part), default=0)]


def divide(dividend: Coefficients, divisor: Coefficients) -> tuple[Coefficients, Coefficients]:
    """Quotient and remainder."""
    inverse, left, quotient = divisor[-1].constant(1) / divisor[-1], list(dividend), []
    while len(left) >= len(divisor):
        quotient.append(left.pop() * inverse)
        for offset, part in enumerate(divisor[:-1], len(left) - len(divisor) + 1):
            left[offset] -= quotient[-1] * part
    return quotient[::-1], trimmed(left)


def gcd(first: Coefficients, second: Coefficients) -> Coefficients:
    while second:
        second = divide(second, second[-1:])[0]  # Monic remainders stay far smaller.
        first, second = second, divide(first, second)[1]
    return first


def squarefree(parts: Coefficients) -> Coefficients:
    """The polynomial with the same roots, each once."""
    slope = [part * part.constant(power) for power, part in enumerate(parts)][1:]
    return divide(parts, gcd(parts, slope))[0]
