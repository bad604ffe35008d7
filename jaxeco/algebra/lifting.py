"""Write formulas in positive unknowns as signomials, with a new variable for each part that is not one."""

from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import sympy
from flint import fmpq
from sympy import Expr

from jaxeco.algebra.intervals import FUNCTIONS, Interval
from jaxeco.algebra.signomials import (
    Enclosure,
    Exponent,
    Signomial,
    add,
    constant,
    multiply,
    raised,
    scaled,
    variable,
)
from jaxeco.model.expressions import fold

KEEP_SIGN = ("expm1", "log1p", "tanh", "atan")
POSITIVE = ("exp", "decay", "slow_growth")
LARGEST_EXACT_POWER = 64
ONE = constant(1)


class NoValue(Exception):
    """A formula divides by zero, or leaves the real numbers, at all values of the unknowns."""


class NotEnclosed(Exception):
    """The argument is a part of a formula that has no bounds here."""


class Call(NamedTuple):
    """outer·function(inner·argument). The signs let x and 1 − exp(−x) both be positive variables."""

    function: str
    argument: int
    inner: int
    outer: int

    def image(self, x: Interval) -> Interval:
        return _signed(self.outer, FUNCTIONS[self.function].image(_signed(self.inner, x)))

    def preimage(self, y: Interval) -> Interval | None:
        if (preimage := FUNCTIONS[self.function].preimage) is None:
            return None
        return _signed(self.inner, preimage(_signed(self.outer, y)))


def _signed(sign: int, x: Interval) -> Interval:
    return x if sign > 0 else -x


class Lifting:
    """The first `size` variables are the unknowns. Each later one is a sum or a call of earlier ones."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.sums: dict[int, Signomial] = {}
        self.calls: dict[int, Call] = {}
        self.positive = set(range(size))
        """Wherever the formulas have a value."""
        self.constants: set[int] = set()
        self.nonnegative: set[int] = set()
        self.nonzero: set[int] = set()
        """These two hold what the formulas need in order to have a value, even if it cancels from them."""
        self._numbers: dict[object, int] = {}
        self._enclosures: dict[int, Enclosure] = {}
        self._slopes: dict[tuple[int, int], Signomial] = {}

    def __len__(self) -> int:
        return self.size + len(self._numbers)

    def lift(self, expression: Expr, known: dict[Expr, Signomial]) -> Signomial:
        """`known` gives each symbol, and remembers the parts."""
        return fold(expression, self._combine, known)

    def _combine(self, node: Expr, parts: list[Signomial]) -> Signomial:
        name = type(node).__name__
        if node.is_Rational:
            return constant(fmpq(int(node.p), int(node.q)))
        if node.is_Add:
            return add(*parts)
        if node.is_Mul:
            return reduce(multiply, parts)
        if node.is_Pow and set(parts[1]) <= {()}:
            value = parts[1].get((), fmpq(0))
            return self.power(
                parts[0], int(value.p) if value.q == 1 else Fraction(int(value.p), int(value.q))
            )
        if node.is_Pow and not parts[0] and self.sign(parts[1]) > 0 and self._is_constant(parts[1]):
            return {}
        # Through the logarithm, a base must be positive, though 0^y and (−1)^y can have values.
        if node.is_Pow and self.sign(parts[0]) > 0:
            return self.call("exp", multiply(parts[1], self.call("log", parts[0])))
        if node in (sympy.E, sympy.pi):
            return self.call("exp", ONE) if node == sympy.E else scaled(self.call("atan", ONE), 4)
        if name in ("tan", "cot"):
            top, bottom = ("sin", "cos") if name == "tan" else ("cos", "sin")
            return multiply(self.call(top, parts[0]), self.power(self.call(bottom, parts[0]), -1))
        if name in FUNCTIONS and len(parts) == 1:
            return self.call(name, parts[0])
        raise NotEnclosed(node)

    def _is_constant(self, signomial: Signomial) -> bool:
        return self.constants.issuperset(number for monomial in signomial for number, _ in monomial)

    def sign(self, signomial: Signomial) -> int:
        """1 or −1 if all of its terms have that sign, and otherwise 0."""
        if any(number not in self.positive for monomial in signomial for number, _ in monomial):
            return 0
        signs = {1 if coefficient > 0 else -1 for coefficient in signomial.values()}
        return signs.pop() if len(signs) == 1 else 0

    def power(self, base: Signomial, exponent: Exponent) -> Signomial:
        if exponent in (0, 1):
            return base if exponent else ONE
        is_whole, sign = exponent.denominator == 1, self.sign(base)
        if (not base and exponent < 0) or (sign < 0 and not is_whole):
            raise NoValue
        if not base or base == ONE:
            return base
        if len(base) == 1 and (is_whole or sign > 0):
            ((monomial, coefficient),) = base.items()
            self.nonzero |= {number for number, _ in monomial if exponent < 0}
            if is_whole and abs(int(exponent)) <= LARGEST_EXACT_POWER:
                return {raised(monomial, exponent): coefficient ** int(exponent)}
            if monomial:
                return scaled(self.power(constant(coefficient), exponent), 1, raised(monomial, exponent))
        number = self._named(base)
        self.nonzero |= {number} if exponent < 0 else set()
        self.nonnegative |= set() if is_whole else {number}
        return variable(number, exponent)

    def call(self, function: str, argument: Signomial) -> Signomial:
        if function in ("log", "log1p"):
            inside = argument if function == "log" else add(ONE, argument)
            if not inside or self.sign(inside) < 0:
                raise NoValue
            if inside == ONE:
                return {}
            self.nonnegative.add(self._named(inside))
            self.nonzero.add(self._named(inside))
        if not argument:
            return ONE if function in ("exp", "cos") else {}
        sign = self.sign(argument)
        keeps_sign = bool(sign) and function in KEEP_SIGN
        call = Call(function, self._named(scaled(argument, sign or 1)), sign or 1, sign if keeps_sign else 1)
        number = self._number(call, keeps_sign or function in POSITIVE, call.argument in self.constants)
        self.calls[number] = call
        return scaled(variable(number), call.outer)

    def argument_of(self, call: Call) -> Signomial:
        return scaled(self.sums.get(call.argument, variable(call.argument)), call.inner)

    def _named(self, signomial: Signomial) -> int:
        """The variable that equals it."""
        numbers = [number for monomial in signomial for number, _ in monomial]
        if len(numbers) == 1 and signomial == variable(numbers[0]):
            return numbers[0]
        key = tuple(sorted((monomial, str(value)) for monomial, value in signomial.items()))
        number = self._number(key, self.sign(signomial) > 0, self._is_constant(signomial))
        self.sums[number] = signomial
        return number

    def _number(self, key: object, is_positive: bool, is_constant: bool) -> int:
        number = self._numbers.setdefault(key, len(self))
        self.positive |= {number} if is_positive else set()
        self.constants |= {number} if is_constant else set()
        return number

    def derivative(self, signomial: Signomial, unknown: int) -> Signomial:
        return add(
            *(
                scaled(multiply({monomial: coefficient}, slope), _exact(exponent), ((number, -1),))
                for monomial, coefficient in signomial.items()
                for number, exponent in monomial
                if (slope := self._slope(number, unknown))
            )
        )

    def _slope(self, number: int, unknown: int) -> Signomial:
        if number < self.size:
            return constant(int(number == unknown))
        if (number, unknown) not in self._slopes:
            if number in self.sums:
                slope = self.derivative(self.sums[number], unknown)
            elif slope := self._slope(self.calls[number].argument, unknown):
                call = self.calls[number]
                slope = scaled(multiply(slope, self._outer_slope(call)), call.inner * call.outer)
            self._slopes[number, unknown] = slope
        return self._slopes[number, unknown]

    def _outer_slope(self, call: Call) -> Signomial:
        function, x = call.function, scaled(variable(call.argument), call.inner)
        if function in ("log", "log1p", "atan"):
            bottom = {"log": x, "log1p": add(ONE, x), "atan": add(ONE, multiply(x, x))}[function]
            return self.power(bottom, -1)
        if function == "tanh":
            return add(ONE, scaled(self.power(self.call("tanh", x), 2), -1))
        if function in ("exp", "expm1"):
            return self.call("exp", x)
        return self.call("cos", x) if function == "sin" else scaled(self.call("sin", x), -1)

    def bounds(self, unknowns: Interval) -> tuple[Interval, Any]:
        """Of all variables, and whether the formulas surely have a value throughout each box."""
        self._enclosures |= {
            n: Enclosure([each]) for n, each in self.sums.items() if n not in self._enclosures
        }
        found = Interval(*np.zeros((2, len(self), unknowns.lower.shape[1])))
        found[: self.size] = unknowns
        for number in range(self.size, len(self)):
            call = self.calls.get(number)
            found[number] = call.image(found[call.argument]) if call else self._enclosures[number](found)[0]
        # What is positive by its form may still rest on a part that has no value, and that part then tells.
        is_inside = (found.lower[list(self.nonnegative - self.positive)] > 0).all(axis=0)
        return found, is_inside & ~found[list(self.nonzero - self.positive)].has_zero.any(axis=0)


def _exact(exponent: Exponent) -> fmpq:
    return fmpq(exponent.numerator, exponent.denominator)
