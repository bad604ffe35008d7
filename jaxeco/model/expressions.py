"""Expressions of model text as SymPy trees.

A reader builds them *as written*, unevaluated, since R0 depends on how gains and losses were typed
and `x/x` has no value at 0. `substitute` gives the evaluated form that algebra and numerics use.
"""

import io
import pickle
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import partial
from typing import Any, TypeVar

import sympy
from sympy import Expr

from jaxeco.errors import InputError

MAX_DIGITS = 20_000
"""Of a number formed exactly, by a power, on the way to a result."""

Value = TypeVar("Value")


def symbol(name: str) -> sympy.Symbol:
    return sympy.Symbol(name, real=True)


TIME = symbol("t")


# SymPy's own Piecewise, relations, Min and Abs rewrite their arguments, at a cost with no bound.
# These fold constants and do nothing else. A condition is a number: 1 when it holds and 0 otherwise.
class _ConstantFolding(sympy.Function):
    on_numbers: Callable[..., Expr | bool]

    @classmethod
    def eval(cls, *args: Expr) -> Expr | None:
        if not all(arg.is_comparable for arg in args):
            return None
        value = cls.on_numbers(*args)
        if isinstance(value, Expr) and value.has(sympy.floor):
            raise InputError("A number here is too large to round exactly. Rescale the model.")
        return value if isinstance(value, Expr) else sympy.Integer(bool(value))

    def _eval_derivative(self, variable: Expr) -> Expr:
        """Away from the switch, where there is none."""
        first, *others = self.args
        if isinstance(self, (*COMPARISONS, Floor)):
            return sympy.S.Zero
        if not others:
            return If(Less(first, 0), -first.diff(variable), first.diff(variable))
        rest = self.func(*others) if len(others) > 1 else others[0]
        is_first = Less(first, rest) if isinstance(self, Least) else Less(rest, first)
        return If(is_first, first.diff(variable), rest.diff(variable))


class Less(_ConstantFolding):
    on_numbers = staticmethod(lambda a, b: a < b)


class LessEqual(_ConstantFolding):
    on_numbers = staticmethod(lambda a, b: a <= b)


class Equal(_ConstantFolding):
    on_numbers = staticmethod(lambda a, b: a == b)


class Least(_ConstantFolding):
    on_numbers = staticmethod(min)


class Greatest(_ConstantFolding):
    on_numbers = staticmethod(max)


class Absolute(_ConstantFolding):
    on_numbers = staticmethod(abs)


class Floor(_ConstantFolding):
    on_numbers = staticmethod(sympy.floor)


class If(sympy.Function):
    @classmethod
    def eval(cls, condition: Expr, then: Expr, otherwise: Expr) -> Expr | None:
        if condition.is_Number:
            return then if condition != 0 else otherwise
        return then if then == otherwise else None

    def _eval_derivative(self, variable: Expr) -> Expr:
        condition, *branches = self.args
        return self.func(condition, *(branch.diff(variable) for branch in branches))

    def _eval_is_positive(self) -> bool | None:
        return all(branch.is_positive for branch in self.args[1:]) or None

    def _eval_is_nonnegative(self) -> bool | None:
        return all(branch.is_nonnegative for branch in self.args[1:]) or None


class _Shorthand(sympy.Function):
    """It stands in formulas as written. Evaluated, it is spelled in functions that every method knows."""

    def _eval_derivative(self, variable: Expr) -> Expr:
        return self.func(*self.args).diff(variable)


class Cosh(_Shorthand):
    @classmethod
    def eval(cls, x: Expr) -> Expr:
        return (sympy.exp(x) + sympy.exp(-x)) / 2


class Sinh(_Shorthand):
    @classmethod
    def eval(cls, x: Expr) -> Expr:
        # The difference of two exponentials would lose every digit of a small population.
        return sympy.tanh(x) * Cosh(x)


class Log10(_Shorthand):
    @classmethod
    def eval(cls, x: Expr) -> Expr:
        return sympy.log(x, 10)


COMPARISONS = (Less, LessEqual, Equal)


def fold(expression: Expr, combine: Callable[[Expr, list[Value]], Value], known: dict[Expr, Value]) -> Value:
    """Evaluate a tree from its leaves up. `known` gives values to start from, and remembers new ones."""
    if expression not in known:
        known[expression] = combine(expression, [fold(part, combine, known) for part in expression.args])
    return known[expression]


def substitute(expression: Expr, values: Mapping[Expr, Expr] | None = None) -> Expr:
    """The evaluated form of an expression, with `values` put in for its symbols."""
    return fold(expression, _evaluated, dict(values or {}))


def substitution(values: Mapping[Expr, Expr]) -> Callable[[Expr], Expr]:
    """Substitutes in any number of expressions, and handles the parts that they share only once."""
    return partial(fold, combine=_evaluated, known=dict(values))


def substitute_as_written(expression: Expr, values: Mapping[Expr, Expr]) -> Expr:
    return fold(expression, as_written, dict(values))


def as_written(node: Expr, parts: list[Expr]) -> Expr:
    return node.func(*parts, evaluate=False) if parts else node


class _AsWrittenPickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        is_compound = isinstance(value, Expr) and value.args
        return (partial(value.func, evaluate=False), value.args) if is_compound else NotImplemented


def pickled_as_written(value: Any) -> bytes:
    """SymPy's own pickles are evaluated as they load, which turns `(a/P)*P` into `a`."""
    _AsWrittenPickler(file := io.BytesIO()).dump(value)
    return file.getvalue()


def _evaluated(node: Expr, parts: list[Expr]) -> Expr:
    if node.is_Pow:
        _refuse_huge_power(*parts)
    elif isinstance(node, sympy.exp | Sinh | Cosh) and parts[0].is_comparable and abs(parts[0]) > MAX_DIGITS:
        raise _too_large()
    return node.func(*parts) if parts else node


def _refuse_huge_power(base: Expr, exponent: Expr) -> None:
    coefficient = base.as_independent(*base.free_symbols, as_Add=False)[0]
    if exponent.is_comparable and coefficient not in (0, 1, -1):
        bits = sum(max(abs(n.p), n.q).bit_length() for n in coefficient.atoms(sympy.Rational)) or 2
        if abs(exponent) * bits * 0.3 > MAX_DIGITS:
            raise _too_large()


def _too_large() -> InputError:
    return InputError(f"A power here is too large: it has over {MAX_DIGITS:,} digits. Check the exponent.")


def has_no_value(expression: Expr) -> bool:
    """Whether an evaluated expression divides by zero or leaves the real numbers."""
    if expression.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I):
        return True
    return any(
        power.base.is_negative and power.exp.is_integer is False for power in expression.atoms(sympy.Pow)
    )


def denominators(*expressions: Expr) -> list[Expr]:
    """All that the expressions divide by, outside the branches of an `if`."""
    return [
        node.base
        for node in distinct_nodes(expressions, skipping=(If,))
        if node.is_Pow and node.exp.is_number and substitute(node.exp).is_negative
    ]


def distinct_nodes(expressions: Iterable[Expr], skipping: tuple[type, ...] = ()) -> list[Expr]:
    """In preorder. SymPy's own walks visit a shared part again for each of its uses."""
    seen: dict[Expr, None] = {}
    waiting = list(expressions)[::-1]
    while waiting:
        if (node := waiting.pop()) not in seen and not isinstance(node, skipping):
            seen[node] = None
            waiting.extend(node.args[::-1])
    return list(seen)


def factors(written: Expr) -> list[Expr]:
    return [factor for part in written.args for factor in factors(part)] if written.is_Mul else [written]


def product_of(*factors: Expr) -> Expr:
    """As written: the factors keep their order."""
    return sympy.Mul(*(factor for factor in factors if factor != 1), evaluate=False)


def sum_of(*terms: Expr) -> Expr:
    return sympy.Add(*(term for term in terms if term != 0), evaluate=False)


def power_of(base: Expr, exponent: Expr | int) -> Expr:
    return base if exponent == 1 or base == 1 else sympy.Pow(base, exponent, evaluate=False)


def negative_of(value: Expr) -> Expr:
    return -value if value.is_Number else product_of(sympy.S.NegativeOne, value)


def exact_number(value: float, typed: Expr | None = None) -> Expr:
    """What was typed, if it still gives this float; otherwise the shortest decimal or fraction that does."""
    if typed is not None and float(typed) == value:
        return typed
    decimal = Fraction(repr(value))
    digits = len(str(abs(decimal.numerator)))
    fraction = Fraction(value).limit_denominator(10**7)
    is_shorter = len(f"{abs(fraction.numerator)}{fraction.denominator}") < min(digits, 13)
    return sympy.Rational(fraction if float(fraction) == value and is_shorter else decimal)
