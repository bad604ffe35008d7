"""Expressions as model text. Terms and factors keep their order, which SymPy's printers would change."""

from collections.abc import Sequence
from decimal import Context, Decimal, Inexact
from typing import ClassVar, NamedTuple

import sympy
from sympy import Expr

from jaxeco.model import expressions as ex
from jaxeco.model.groups import Sum
from jaxeco.model.series import Knots, Series

CONDITION, SUM, PRODUCT, POWER, ATOM = range(5)
"""How tightly a written form holds together. One that is too loose for its place gets brackets."""

Written = tuple[str, int]

_FUNCTIONS = {
    ex.Least: "min",
    ex.Greatest: "max",
    ex.Absolute: "abs",
    ex.If: "if",
    ex.Floor: "floor",
    ex.Sinh: "sinh",
    ex.Cosh: "cosh",
    ex.Log10: "log10",
    Sum: "sum",
    sympy.Abs: "abs",
}
_COMPARISONS = {ex.Less: "<", ex.LessEqual: "<=", ex.Equal: "=="}


class Term(NamedTuple):
    is_negative: bool
    above: list[Expr]
    below: list[Expr]


def terms(node: Expr) -> list[Expr]:
    return [term for part in node.args for term in terms(part)] if node.is_Add else [node]


def as_term(node: Expr) -> Term:
    """A product's sign, and its factors above and below the line."""
    if node.is_Mul:
        parts = [as_term(factor) for factor in node.args]
        above, below = [f for part in parts for f in part.above], [f for part in parts for f in part.below]
        return Term(sum(part.is_negative for part in parts) % 2 == 1, above, below)
    if node.is_Pow and node.exp.is_Rational and node.exp < 0:
        base = as_term(node.base if node.exp == -1 else sympy.Pow(node.base, -node.exp, evaluate=False))
        return Term(base.is_negative, base.below, base.above)
    if node.is_Number:
        parts = [abs(node)] if decimal(node) else [sympy.Integer(abs(node.p)), sympy.Integer(node.q)]
        above, below = ([number for number in side if number != 1] for side in (parts[:1], parts[1:]))
        return Term(bool(node < 0), above, below)
    return Term(False, [node], [])


def decimal(number: Expr) -> str | None:
    """The size of a number as an exact decimal, if it has a short one."""
    if not number.is_Rational:
        return f"{abs(float(number)):.8g}"
    try:
        value = Context(prec=17, traps=[Inexact]).divide(Decimal(abs(number.p)), Decimal(number.q))
    except Inexact:
        return str(abs(number.p)) if number.q == 1 else None
    return f"{value:f}" if -5 <= value.adjusted() < 12 else f"{value.normalize():e}".replace("e+", "e")


class Notation:
    """Exact model text. Other notations replace the methods that spell one form."""

    signs: ClassVar[dict[str, str]] = {}

    def __call__(self, node: Expr) -> str:
        return self.written(node)[0]

    def at_least(self, level: int, node: Expr) -> str:
        text, has = self.written(node)
        return text if has >= level else self.bracket(text)

    def written(self, node: Expr) -> Written:
        term = as_term(node)
        if node.is_Add or term != Term(False, [node], []):
            return self._sum([as_term(part) for part in terms(node) if part != 0] or [as_term(sympy.S.Zero)])
        if node.is_Number:
            return self.number(decimal(node) or "")
        if node.is_Pow or node is sympy.E:
            return self.power(node) if node.is_Pow else self.call("exp", [sympy.S.One])
        if not node.args:
            return self.name(str(node)), ATOM
        return self._function(node)

    def _function(self, node: Expr) -> Written:
        if isinstance(node, sympy.Tuple):
            return f"({self.sign(',').join(map(self, node))})", ATOM
        if node.func in _COMPARISONS:
            return self.sign(_COMPARISONS[node.func]).join(
                self.at_least(SUM, a) for a in node.args
            ), CONDITION
        if node.func in (ex.Least, ex.Greatest) and all(map(is_condition, node.args)):
            word = self.sign("and" if node.func is ex.Least else "or")
            return word.join(self.at_least(SUM, part) for part in node.args), CONDITION
        if isinstance(node, Series):
            return self.series(node.args[1]), ATOM
        return self.call(_FUNCTIONS.get(node.func, node.func.__name__), node.args)

    def _sum(self, parts: list[Term]) -> Written:
        first, *others = parts
        if not others and not first.is_negative:
            return self._unsigned(first)
        text = "-" * first.is_negative + self._summand(first)
        return text + "".join(self.sign("+-"[t.is_negative]) + self._summand(t) for t in others), SUM

    def _summand(self, term: Term) -> str:
        text, level = self._unsigned(term)
        return text if level >= PRODUCT else self.bracket(text)

    def _unsigned(self, term: Term) -> Written:
        above = self._factors(term.above)
        return self.fraction(above, self._factors(term.below)) if term.below else above

    def _factors(self, factors: Sequence[Expr]) -> Written:
        if len(factors) < 2:
            return self.written(factors[0]) if factors else self.number("1")
        return self.product([self.at_least(PRODUCT, factor) for factor in factors]), PRODUCT

    def sign(self, sign: str) -> str:
        return f" {self.signs.get(sign, sign)} "

    def name(self, name: str) -> str:
        return name

    def series(self, knots: Knots) -> str:
        return f"series({knots})"

    def number(self, digits: str) -> Written:
        return digits, ATOM

    def bracket(self, text: str) -> str:
        return f"({text})"

    def product(self, factors: Sequence[str]) -> str:
        return "*".join(factors)

    def fraction(self, above: Written, below: Written) -> Written:
        top = above[0] if above[1] >= PRODUCT else self.bracket(above[0])
        return f"{top}/{below[0] if below[1] >= POWER else self.bracket(below[0])}", PRODUCT

    def power(self, node: Expr) -> Written:
        if node.exp == sympy.S.Half:
            return self.call("sqrt", [node.base])
        return f"{self.at_least(ATOM, node.base)}^{self.at_least(ATOM, node.exp)}", POWER

    def call(self, function: str, arguments: Sequence[Expr]) -> Written:
        if function == "cot":
            return f"(1/tan({self(arguments[0])}))", ATOM
        return f"{function}({', '.join(map(self, arguments))})", ATOM


def is_condition(node: Expr) -> bool:
    is_joined = node.func in (ex.Least, ex.Greatest)
    return node.func in _COMPARISONS or (is_joined and all(map(is_condition, node.args)))


exact_text = Notation()


def as_text(expression: Expr) -> str:
    """For a message: long fractions are shown as decimals of eight digits."""
    numbers = expression.atoms(sympy.Rational)
    long = {n: sympy.Float(n, 15) for n in numbers if n.q > 9 or abs(n.p) > 10**12}
    return exact_text(ex.substitute_as_written(expression, long))
