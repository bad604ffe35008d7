"""Expressions as the content MathML of SBML. Terms and factors keep their order."""

from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element, SubElement

import sympy
from sympy import Expr

from jaxeco.model import expressions as ex
from jaxeco.model.printing import Term, as_term, decimal, is_condition, terms

_FUNCTIONS = {
    sympy.log: "ln",
    sympy.atan: "arctan",
    sympy.Abs: "abs",
    ex.Absolute: "abs",
    ex.Floor: "floor",
    ex.Sinh: "sinh",
    ex.Cosh: "cosh",
    ex.Log10: "log",
    ex.Least: "min",
    ex.Greatest: "max",
}
_CONDITIONS = {ex.Less: "lt", ex.LessEqual: "leq", ex.Equal: "eq", ex.Least: "and", ex.Greatest: "or"}
_CONSTANTS = {sympy.pi: "pi", sympy.E: "exponentiale"}


def element(tag: str, *children: Element, text: str | None = None, **attributes: str) -> Element:
    made = Element(tag, attributes)
    made.text = text
    made.extend(children)
    return made


def math(content: Element) -> Element:
    return element("math", content, xmlns="http://www.w3.org/1998/Math/MathML")


def call(function: str, *arguments: Element) -> Element:
    return element("apply", element("ci", text=function), *arguments)


def _applied(operator: str, *arguments: Element) -> Element:
    return element("apply", Element(operator), *arguments)


class MathWriter:
    """`ids` gives the id of each name. SBML tells conditions from numbers, which model text does not."""

    def __init__(self, ids: Mapping[str, str]) -> None:
        self.ids = ids

    def value(self, node: Expr) -> Element:
        if node.is_Add or as_term(node) != Term(False, [node], []):
            return self._sum([as_term(part) for part in terms(node)])
        if node.is_Number:
            size, _, exponent = (decimal(node) or "").partition("e")
            if not exponent:
                return element("cn", text=size)
            number = element("cn", text=size, type="e-notation")
            SubElement(number, "sep").tail = exponent
            return number
        if node == ex.TIME:
            url = "http://www.sbml.org/sbml/symbols/time"
            return element("csymbol", text="t", encoding="text", definitionURL=url)
        if not node.args:
            return (
                Element(_CONSTANTS[node]) if node in _CONSTANTS else element("ci", text=self.ids[node.name])
            )
        if is_condition(node) or isinstance(node, ex.If):
            condition, then, otherwise = (
                node.args if isinstance(node, ex.If) else (node, sympy.S.One, sympy.S.Zero)
            )
            piece = element("piece", self.value(then), self.condition(condition))
            return element("piecewise", piece, element("otherwise", self.value(otherwise)))
        operator = "power" if node.is_Pow else _FUNCTIONS.get(node.func, node.func.__name__)
        return _applied(operator, *map(self.value, node.args))

    def condition(self, node: Expr) -> Element:
        if not is_condition(node):
            return _applied("neq", self.value(node), self.value(sympy.S.Zero))
        part = self.value if isinstance(node, ex.COMPARISONS) else self.condition
        return _applied(_CONDITIONS[node.func], *map(part, node.args))

    def _sum(self, parts: Sequence[Term]) -> Element:
        signed = [
            _applied("minus", self._size(term)) if term.is_negative else self._size(term) for term in parts
        ]
        return signed[0] if len(signed) == 1 else _applied("plus", *signed)

    def _size(self, term: Term) -> Element:
        above = self._product(term.above)
        return _applied("divide", above, self._product(term.below)) if term.below else above

    def _product(self, factors: Sequence[Expr]) -> Element:
        if len(factors) > 1:
            return _applied("times", *map(self.value, factors))
        return self.value(factors[0]) if factors else element("cn", text="1")
