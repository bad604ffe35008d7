"""The grammar of formulas, and what to say of text that does not follow it."""

from fractions import Fraction
from functools import cache

import lark
import sympy
from lark import Tree
from sympy import Expr

from jaxeco.errors import InputError, excerpt
from jaxeco.formats.eco.statements import NAME, refuse_decimal_comma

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


UNMARKED = str.maketrans("⟦⟧", "[]")


def parsed(parser: lark.Lark, text: str) -> Tree:
    if len(text) > MAX_FORMULA_LENGTH:
        raise InputError(
            f"The formula is longer than the limit of {MAX_FORMULA_LENGTH:,} characters. Split it."
        )
    try:
        return parser.parse(text)
    except lark.UnexpectedInput as error:
        refuse_decimal_comma(text.translate(UNMARKED))
        raise InputError(_syntax_message(error, text).translate(UNMARKED)) from None


@cache
def formula_parser() -> lark.Lark:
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


def exact_decimal(token: str) -> Expr:
    exponent = token.lower().partition("e")[2]
    if len(token) > MAX_NUMBER_LENGTH or abs(int(exponent or 0)) > MAX_EXPONENT:
        raise InputError(
            f"The number {excerpt(token, 20)} is past the limits: {MAX_NUMBER_LENGTH} digits, and a size "
            f"between 1e-{MAX_EXPONENT} and 1e{MAX_EXPONENT}. Rescale the model."
        )
    return sympy.Rational(Fraction(token))
