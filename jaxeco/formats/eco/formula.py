"""Parse one formula of model text into a SymPy tree, as written."""

import re
from collections.abc import Callable
from fractions import Fraction
from functools import cache, reduce

import lark
import sympy
from lark import Token, Tree
from sympy import Expr

from jaxeco.errors import InputError, excerpt
from jaxeco.formats.eco.data import SERIES, knots_of
from jaxeco.formats.eco.lines import MAX_NESTING
from jaxeco.formats.eco.scope import Scope
from jaxeco.formats.eco.statements import NAME, refuse_decimal_comma
from jaxeco.model import expressions as ex
from jaxeco.model.groups import Sum
from jaxeco.model.series import Series

MAX_NUMBER_LENGTH = 100
MAX_EXPONENT = 300
MAX_FORMULA_LENGTH = 20_000

# A call is parsed as a name beside a bracket, since only the declarations can tell exp(x) from r(1 - x).
_GRAMMAR = rf"""
?start: either
?either: both ("or" both)*
?both: comparison ("and" comparison)*
?comparison: sum (COMPARE sum)*
?sum: product ((PLUS | MINUS) product)*
?product: operand ((TIMES | OVER) operand)*
operand: (PLUS | MINUS)* power+
power: atom (RAISE (PLUS | MINUS)* atom)*
?atom: NUMBER | NAME | bracket
bracket: "(" either ("," either)* ")" | "[" either "]" | "{{" either "}}"

COMPARE: "<=" | ">=" | "==" | "!=" | "<" | ">"
RAISE: "^" | "**"
PLUS: "+"
MINUS: "-"
TIMES: "*"
OVER: "/"
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?/
NAME: /{NAME}(⟦[^⟧]*⟧)?/
%ignore " "
"""

_UNMARKED = str.maketrans("⟦⟧", "[]")

FUNCTIONS: dict[str, tuple[Callable[..., Expr], int | None]] = {
    **{name: (getattr(sympy, name), 1) for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "tanh")},
    "ln": (sympy.log, 1),
    "atan": (sympy.atan, 1),
    "abs": (ex.Absolute, 1),
    "floor": (ex.Floor, 1),
    "min": (ex.Least, None),
    "max": (ex.Greatest, None),
    "if": (ex.If, 3),
}
COMPARISONS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "<": lambda a, b: ex.Less(a, b, evaluate=False),
    ">": lambda a, b: ex.Less(b, a, evaluate=False),
    "<=": lambda a, b: ex.LessEqual(a, b, evaluate=False),
    ">=": lambda a, b: ex.LessEqual(b, a, evaluate=False),
    "==": lambda a, b: ex.Equal(a, b, evaluate=False),
    "!=": lambda a, b: sympy.Add(1, _negative(ex.Equal(a, b, evaluate=False)), evaluate=False),
}


def parsed(parser: lark.Lark, text: str) -> Tree:
    if len(text) > MAX_FORMULA_LENGTH:
        raise InputError(
            f"The formula is longer than the limit of {MAX_FORMULA_LENGTH:,} characters. Split it."
        )
    try:
        return parser.parse(text)
    except lark.UnexpectedInput as error:
        refuse_decimal_comma(text.translate(_UNMARKED))
        raise InputError(_syntax_message(error, text).translate(_UNMARKED)) from None


def parse_formula(text: str, scope: Scope) -> Expr:
    """With groups it is general: it still holds indices, which `Instantiator` replaces."""
    series: list[Expr] = []

    def set_aside(match: re.Match[str]) -> str:
        series.append(Series(ex.TIME, knots_of(match[1], match[2])))
        return f"series⟦{len(series) - 1}⟧"

    def marked(match: re.Match[str]) -> str:
        return f"{match[1]}⟦{match[2]}⟧" if scope.is_entry(match[1], match[2]) else match[0]

    if "⟦" in text:
        raise InputError("The character '⟦' has no meaning in a formula. Use + - * / ^, brackets and names.")
    # Only the declarations can tell the entry S[i] from the product r[1 - x].
    text = re.sub(rf"({NAME})\[([^\[\]]*)\]", marked, SERIES.sub(set_aside, text))
    formula = _Builder(text, scope, series).build(parsed(_parser(), text))
    if ex.has_no_value(ex.substitute(formula)):
        raise InputError(
            "This has no real value: it divides by zero, or takes a root or logarithm out of range."
        )
    return formula


@cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, parser="lalr", lexer="basic", propagate_positions=True)


def _syntax_message(error: lark.UnexpectedInput, text: str) -> str:
    if isinstance(error, lark.UnexpectedCharacters):
        mend = (
            "Write a percentage as a fraction." if error.char == "%" else "Use + - * / ^, brackets and names."
        )
        return f"The character {error.char!r} has no meaning in a formula. {mend}"
    if not isinstance(error, lark.UnexpectedToken) or error.token.type == "$END":
        return "The formula stops early. Add what is missing at its end."
    before = text[: error.token.start_pos][-20:].strip()
    return f"Did not expect '{error.token}' {f'after {before!r}' if before else 'first'}. Is a term missing?"


def _negative(value: Expr) -> Expr:
    return sympy.Mul(-1, value, evaluate=False)


def _product(factors: list[Expr]) -> Expr:
    return factors[0] if len(factors) == 1 else sympy.Mul(*factors, evaluate=False)


def _is_token(node: Tree | Token, *types: str) -> bool:
    return isinstance(node, Token) and node.type in types


def exact_decimal(token: str) -> Expr:
    exponent = token.lower().partition("e")[2]
    if len(token) > MAX_NUMBER_LENGTH or abs(int(exponent or 0)) > MAX_EXPONENT:
        raise InputError(
            f"The number {excerpt(token, 20)} is past the limits: {MAX_NUMBER_LENGTH} digits, and a size "
            f"between 1e-{MAX_EXPONENT} and 1e{MAX_EXPONENT}. Rescale the model."
        )
    return sympy.Rational(Fraction(token))


class _Builder:
    """One method for each rule of the grammar."""

    def __init__(self, text: str, scope: Scope, series: list[Expr]) -> None:
        self.text, self.scope = text.translate(_UNMARKED), scope
        self.series = {f"series⟦{place}⟧": each for place, each in enumerate(series)}

    def build(self, node: Tree | Token) -> Expr:
        if isinstance(node, Tree):
            return getattr(self, node.data)(node.children)
        if node.type == "NUMBER":
            return exact_decimal(node)
        if self._is_function(node):
            raise InputError(f"'{node}' is a function. Put its argument in round brackets: {node}(x).")
        return self.series.get(str(node)) or self.scope.lookup(node.translate(_UNMARKED))

    def either(self, parts: list) -> Expr:
        return ex.Greatest(*map(self._condition, parts), evaluate=False)

    def both(self, parts: list) -> Expr:
        return ex.Least(*map(self._condition, parts), evaluate=False)

    def comparison(self, parts: list) -> Expr:
        values = [self.build(part) for part in parts[::2]]
        links = [COMPARISONS[sign](a, b) for sign, a, b in zip(parts[1::2], values, values[1:], strict=False)]
        return links[0] if len(links) == 1 else ex.Least(*links, evaluate=False)

    def sum(self, parts: list) -> Expr:
        pairs = zip(["+", *parts[1::2]], map(self.build, parts[::2]), strict=True)
        return sympy.Add(*(_negative(term) if sign == "-" else term for sign, term in pairs), evaluate=False)

    def product(self, parts: list) -> Expr:
        factors = [self.build(parts[0])]
        for sign, operand in zip(parts[1::2], parts[2::2], strict=True):
            value = self.operand(operand.children, is_divisor=sign == "/")
            factors.append(sympy.Pow(value, -1, evaluate=False) if sign == "/" else value)
        return _product(factors)

    def operand(self, parts: list, is_divisor: bool = False) -> Expr:
        powers = self._with_calls_in_exponents([part for part in parts if isinstance(part, Tree)])
        factors = self._implicit_product(powers)
        if is_divisor and len(factors) > 1:
            first = self._source(powers[0], powers[factors[1][0] - 1])
            rest = self._source(powers[factors[1][0]], powers[-1])
            raise InputError(
                f"'/{self._source(powers[0], powers[-1])}' could be read two ways. "
                f"Write /({first}*{rest}) to divide by both, or /{first}*{rest} to divide by {first} alone."
            )
        value = _product([factor for _, factor in factors])
        return _negative(value) if parts.count("-") % 2 else value

    def bracket(self, parts: list) -> Expr:
        if len(parts) > 1:
            refuse_decimal_comma(self.text)
            raise InputError(
                f"Only a function takes commas in its brackets. The functions: {', '.join(FUNCTIONS)}."
            )
        return self.build(parts[0])

    def call(self, parts: list) -> Expr:
        return self._function(parts[0], parts[1].children)

    def _with_calls_in_exponents(self, powers: list[Tree]) -> list[Tree]:
        """The grammar sees 2^sin(x) as 2^sin beside (x)."""
        joined = powers[:1]
        for power in powers[1:]:
            (*tower, last), (first, *rest) = joined[-1].children, power.children
            if tower and isinstance(first, Tree) and self._is_function(last):
                joined[-1].children = [*tower, Tree("call", [last, first]), *rest]
                joined[-1].meta.end_pos = power.meta.end_pos
            else:
                joined.append(power)
        return joined

    def _is_function(self, node: Tree | Token) -> bool:
        return isinstance(node, Token) and node in (*FUNCTIONS, "sum") and not self.scope.declares(node)

    def _implicit_product(self, powers: list[Tree]) -> list[tuple[int, Expr]]:
        """The factors of an implicit product, each with the index of the item that it starts at."""
        factors, index = [], 0
        while index < len(powers):
            items, following = powers[index].children, powers[index + 1 : index + 2]
            call = self._call(items[0], following[0].children[0]) if following and len(items) == 1 else None
            if call is None:
                factors.append((index, self._raised(self.build(items[0]), items[1:])))
            else:
                factors.append((index, self._raised(call, following[0].children[1:])))
            index += 1 if call is None else 2
            if index < len(powers):
                self._check_neighbours(powers[index - 1], powers[index])
        return factors

    def _raised(self, base: Expr, tower: list) -> Expr:
        if not tower:
            return base
        if sum(_is_token(item, "RAISE") for item in tower) > MAX_NESTING:
            raise InputError(f"Powers nest deeper than the limit of {MAX_NESTING}.")
        start = next(i for i, item in enumerate(tower) if not _is_token(item, "RAISE", "PLUS", "MINUS"))
        exponent = self._raised(self.build(tower[start]), tower[start + 1 :])
        return sympy.Pow(
            base, _negative(exponent) if tower[:start].count("-") % 2 else exponent, evaluate=False
        )

    def _call(self, name: Tree | Token, bracket: Tree | Token) -> Expr | None:
        """The value of exp(x), S(t) or S(0); None when the two are simply multiplied."""
        if not (isinstance(name, Token) and name.type == "NAME" and isinstance(bracket, Tree)):
            return None
        if self._is_function(name):
            return self._function(name, bracket.children)
        if name in self.series:
            return None
        inside = self._source(bracket, bracket)[1:-1].strip()
        return self.scope.applied(name.translate(_UNMARKED), inside, list(FUNCTIONS))

    def _sum_over(self, arguments: list) -> Expr:
        *indices, summand = arguments
        names = [self._source(index, index) for index in indices]
        if not names or not all(name in self.scope.indices for name in names):
            raise InputError(
                "sum takes an index and then a formula, as in sum(j, I[j]). "
                "Declare the index in a line such as: index j = 1..4."
            )
        return reduce(lambda inner, name: Sum(ex.symbol(name), inner), names[::-1], self.build(summand))

    def _function(self, name: str, arguments: list) -> Expr:
        if name == "sum":
            return self._sum_over(arguments)
        function, count = FUNCTIONS[name]
        if len(arguments) != (count or max(len(arguments), 2)):
            refuse_decimal_comma(self.text)
            usage = {1: "(x)", 3: "(condition, a, b)", None: "(a, b, …)"}[count]
            raise InputError(f"{name} has the wrong number of arguments. Write {name}{usage}.")
        first = self._condition(arguments[0]) if name == "if" else self.build(arguments[0])
        return function(first, *map(self.build, arguments[1:]), evaluate=False)

    def _condition(self, node: Tree) -> Expr:
        value = self.build(node)
        if value.has(*ex.COMPARISONS) or value.is_Symbol:
            return value if not value.is_Symbol else COMPARISONS["!="](value, sympy.S.Zero)
        raise InputError(f"'{self._source(node, node)}' is not a condition. Compare two values, as in t < 5.")

    def _check_neighbours(self, left: Tree, right: Tree) -> None:
        last, first, both = left.children[-1], right.children[0], self._source(left, right)
        if _is_token(first, "NUMBER"):
            raise InputError(f"In '{both}' a number follows with no operator. Add one, or remove the space.")
        if left.meta.end_pos != right.meta.start_pos or not isinstance(last, Token):
            return
        a, b = self._source(left, left), self._source(right, right)
        if len(left.children) > 1 and (isinstance(first, Token) or last.type == "NAME"):
            raise InputError(
                f"'{both}' could be read two ways. Write {a}*{b}, or put the exponent in brackets."
            )
        letter = re.fullmatch(r"([\d.]+)([eE])([+-])(\d+)", last)
        if letter and self.scope.declares(letter[2]):
            raise InputError(
                f"'{both}' could be read two ways. Write {a}*{b}, "
                f"or {letter[1]}*{letter[2]} {letter[3]} {letter[4]}*{b}."
            )

    def _source(self, first: Tree, last: Tree) -> str:
        return excerpt(self.text[first.meta.start_pos : last.meta.end_pos])
