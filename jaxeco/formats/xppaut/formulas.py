"""Parse the formulas of XPPAUT, as written."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

import lark
import sympy
from lark import Token, Tree
from sympy import Expr

from jaxeco.errors import InputError, excerpt, suggestion
from jaxeco.formats import operations as op
from jaxeco.formats.draft import error_context
from jaxeco.formats.eco import lines
from jaxeco.formats.eco.grammar import exact_decimal, parsed
from jaxeco.formats.eco.validation import MAX_EXPANDED_DEPTH
from jaxeco.model import expressions as ex

NAME = r"[A-Za-z_][A-Za-z0-9_]*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"

_GRAMMAR = rf"""
?start: either
?either: both ("|" both)*
?both: comparison ("&" comparison)*
?comparison: sum (COMPARE sum)*
?sum: product ((PLUS | MINUS) product)*
?product: signed ((TIMES | OVER) signed)*
?signed: (PLUS | MINUS)* power
?power: atom (_RAISE exponent)*
?exponent: (PLUS | MINUS)* atom
?atom: NUMBER | NAME | bracket | call | choice
bracket: "(" either ")"
call: NAME "(" either ("," either)* ")"
choice: "if"i "(" either ")" "then"i "(" either ")" "else"i "(" either ")"

COMPARE: "<=" | ">=" | "==" | "!=" | "<" | ">"
_RAISE: "^" | "**"
PLUS: "+"
MINUS: "-"
TIMES: "*"
OVER: "/"
NUMBER: /{NUMBER}/
NAME: /{NAME}/
%ignore " "
"""


def _sign(x: Expr) -> Expr:
    return op.subtract(op.compare(">", x, op.ZERO), op.compare("<", x, op.ZERO))


def _angle(y: Expr, x: Expr) -> Expr:
    half_turn = op.if_else(op.compare("<", y, op.ZERO), ex.negative_of(sympy.pi), sympy.pi)
    slope = op.call("atan", op.divide(y, op.if_else(x, x, op.ONE)))
    upright = op.divide(ex.product_of(_sign(y), sympy.pi), op.TWO)
    return op.if_else(
        x, ex.sum_of(slope, op.if_else(op.compare("<", x, op.ZERO), half_turn, op.ZERO)), upright
    )


_FUNCTIONS: dict[str, tuple[int, Callable[..., Expr]]] = {
    **{name: (1, function) for name, function in op.UNARY.items()},
    "log": (1, op.UNARY["ln"]),
    "flr": (1, op.UNARY["floor"]),
    "ceil": (1, op.ceiling),
    "log10": (1, lambda x: op.logarithm(sympy.Integer(10), x)),
    "heav": (1, lambda x: op.if_else(op.compare(">=", x, op.ZERO), op.ONE, op.ZERO)),
    "sign": (1, _sign),
    "min": (2, lambda a, b: op.call("min", a, b)),
    "max": (2, lambda a, b: op.call("max", a, b)),
    "mod": (2, lambda a, b: op.subtract(a, ex.product_of(b, op.call("floor", op.divide(a, b))))),
    "atan2": (2, _angle),
}


@dataclass(frozen=True)
class Function:
    name: str
    variables: list[str]
    body: str
    place: str


class Formulas:
    """Names and functions are keyed in lower case. `notes` collects where XPPAUT has a reading of its own."""

    def __init__(self, names: Mapping[str, Expr], functions: Mapping[str, Function]) -> None:
        self.names, self.functions = names, functions
        self.notes: list[str] = []
        self._bodies: dict[str, tuple[list[Expr], Expr] | None] = {}
        self._depth = 0

    def read(self, text: str, place: str, local: Mapping[str, Expr] | None = None) -> Expr:
        with error_context(place):
            lines.split(text)
            tree = parsed(_parser(), text)
            return op.within_limits(_Builder(self, local or {}, place).build(tree))

    def call(self, name: str, arguments: list[Expr]) -> Expr:
        key = name.lower()
        if key in self.functions:
            return op.inline_call(name, *self._body(key), arguments)
        if key not in _FUNCTIONS:
            if key in self.names:
                raise InputError(f"{name} is not a function. For a product write {name}*(…).")
            # A built-in function with a like name is another function, so none is offered.
            near = suggestion(key, self.functions) if self.functions else "Define it in the file."
            raise InputError(f"The function '{excerpt(name)}' is unknown or not supported. {near}")
        count, function = _FUNCTIONS[key]
        if len(arguments) != count:
            raise InputError(f"{name} takes {count} arguments, and is given {len(arguments)}.")
        return function(*arguments)

    def descend(self, steps: int) -> None:
        self._depth += steps
        if self._depth > MAX_EXPANDED_DEPTH:
            raise InputError(f"The formula nests deeper than {MAX_EXPANDED_DEPTH} operations. Simplify it.")

    def _body(self, key: str) -> tuple[list[Expr], Expr]:
        function = self.functions[key]
        if key not in self._bodies:
            self._bodies[key] = None
            local = {name.lower(): sympy.Dummy(real=True) for name in function.variables}
            self._bodies[key] = list(local.values()), self.read(function.body, function.place, local)
        if (body := self._bodies[key]) is None:
            raise InputError(f"The function {function.name} calls itself, which is not supported.")
        return body


@cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, parser="lalr", lexer="basic")


def _is(node: Tree | Token, *rules: str) -> bool:
    return isinstance(node, Tree) and node.data in rules


class _Builder:
    """One method for each rule of the grammar."""

    def __init__(self, formulas: Formulas, local: Mapping[str, Expr], place: str) -> None:
        self.formulas, self.local, self.place = formulas, local, place
        self.in_condition = False

    def build(self, node: Tree | Token) -> Expr:
        if isinstance(node, Token):
            return exact_decimal(node) if node.type == "NUMBER" else self._named(node)
        self.formulas.descend(1)
        value = getattr(self, node.data)(node.children)
        self.formulas.descend(-1)
        return value

    def _named(self, name: str) -> Expr:
        key, formulas = name.lower(), self.formulas
        if key in self.local or key in formulas.names:
            return self.local[key] if key in self.local else formulas.names[key]
        if key in formulas.functions and [v.lower() for v in formulas.functions[key].variables] == ["t"]:
            return formulas.call(key, [formulas.names["t"]])
        if key in formulas.functions or key in _FUNCTIONS:
            raise InputError(f"'{name}' is a function. Put its argument in round brackets: {name}(x).")
        near = suggestion(key, formulas.names)
        mend = near if near.startswith("Did") else f"Add a line such as: par {excerpt(name)}=1"
        raise InputError(f"'{excerpt(name)}' is not declared. {mend}")

    def either(self, parts: list) -> Expr:
        self._check_ranks(parts, "|", "sum")
        return op.any_of(*map(self.build, parts))

    def both(self, parts: list) -> Expr:
        self._check_ranks(parts, "&", "sum", "product")
        return op.all_of(*map(self.build, parts))

    def comparison(self, parts: list) -> Expr:
        if len(parts) > 3:
            raise InputError("A chain of comparisons could be read two ways. Write (a<b)&(b<c).")
        left, sign, right = parts
        self._check_ranks([left], sign, "sum", "product", "signed")
        self._check_ranks([right], sign, "sum", "product", "power")
        return op.compare(sign, self.build(left), self.build(right))

    def _check_ranks(self, parts: list, sign: str, *looser: str) -> None:
        """XPPAUT takes t<a+b as (t<a)+b. Nobody means that in a condition, but elsewhere one might."""
        if not any(_is(part, *looser) for part in parts):
            return
        cause = f"XPPAUT applies '{sign}' before the arithmetic beside it"
        if not self.in_condition:
            raise InputError(f"This could be read two ways: {cause}. Add brackets, as in (a{sign}b)*c.")
        self.formulas.notes.append(
            f"On {self.place}, {cause}. Here the arithmetic comes first, as on paper, so runs may differ."
        )

    def sum(self, parts: list) -> Expr:
        pairs = zip(["+", *parts[1::2]], map(self.build, parts[::2]), strict=True)
        return ex.sum_of(*(ex.negative_of(term) if sign == "-" else term for sign, term in pairs))

    def product(self, parts: list) -> Expr:
        pairs = zip(["*", *parts[1::2]], map(self.build, parts[::2]), strict=True)
        return ex.product_of(*(ex.power_of(factor, -1) if sign == "/" else factor for sign, factor in pairs))

    def signed(self, parts: list) -> Expr:
        value = self.build(parts[-1])
        return ex.negative_of(value) if parts[:-1].count("-") % 2 else value

    exponent = signed

    def power(self, parts: list) -> Expr:
        if len(parts) > lines.MAX_NESTING:
            raise InputError(f"Powers nest deeper than the limit of {lines.MAX_NESTING}.")
        if len(parts) > 2:
            self.formulas.notes.append(f"On {self.place}, a^b^c is read as (a^b)^c, as XPPAUT does.")
        value = self.build(parts[0])
        for exponent in parts[1:]:
            value = ex.power_of(value, self.build(exponent))
        return value

    def bracket(self, parts: list) -> Expr:
        return self.build(parts[0])

    def call(self, parts: list) -> Expr:
        return self.formulas.call(parts[0], [self.build(part) for part in parts[1:]])

    def choice(self, parts: list) -> Expr:
        outer, self.in_condition = self.in_condition, True
        condition = self.build(parts[0])
        self.in_condition = outer
        return op.if_else(condition, self.build(parts[1]), self.build(parts[2]))
