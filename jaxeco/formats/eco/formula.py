"""Parse one formula of model text into a SymPy tree, as written."""

import re
from collections.abc import Callable, Mapping
from functools import reduce

import sympy
from lark import Token, Tree
from sympy import Expr

from jaxeco.errors import InputError, excerpt
from jaxeco.formats.eco.data import SERIES, knots_of
from jaxeco.formats.eco.functions import FUNCTIONS
from jaxeco.formats.eco.grammar import UNMARKED, exact_decimal, formula_parser, parsed
from jaxeco.formats.eco.lines import MAX_NESTING
from jaxeco.formats.eco.scope import Scope
from jaxeco.formats.eco.statements import NAME, refuse_decimal_comma
from jaxeco.formats.eco.validation import inline_call
from jaxeco.model import expressions as ex
from jaxeco.model.groups import Sum
from jaxeco.model.names import canonical
from jaxeco.model.series import Series

MAX_CALL_DEPTH = 10

_ROOT = re.compile(rf"√ ?([0-9.]+|{NAME}(?:⟦[^⟧]*⟧)?(?:\(t\))?)")

COMPARISONS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "<": lambda a, b: ex.Less(a, b, evaluate=False),
    ">": lambda a, b: ex.Less(b, a, evaluate=False),
    "<=": lambda a, b: ex.LessEqual(a, b, evaluate=False),
    ">=": lambda a, b: ex.LessEqual(b, a, evaluate=False),
    "==": lambda a, b: ex.Equal(a, b, evaluate=False),
    "!=": lambda a, b: sympy.Add(1, _negative(ex.Equal(a, b, evaluate=False)), evaluate=False),
}


def parse_formula(text: str, scope: Scope, variables: Mapping[str, Expr] | None = None) -> Expr:
    """With groups it is general: it still holds indices, which `Instantiator` replaces."""
    series: list[Expr] = []

    def set_aside(match: re.Match[str]) -> str:
        series.append(Series(ex.TIME, knots_of(match[1], match[2])))
        return f"series⟦{len(series) - 1}⟧"

    def marked(match: re.Match[str]) -> str:
        if match[2] is None or not scope.is_entry(match[1], match[2]):
            return match[0]
        return f"{match[1]}⟦{match[2]}⟧"

    if "⟦" in text:
        raise InputError("The character '⟦' has no meaning in a formula. Use + - * / ^, brackets and names.")
    # Only the declarations can tell the entry S[i] from the product r[1 - x].
    text = re.sub(rf"({NAME})(?:\[([^\[\]]*)\])?", marked, SERIES.sub(set_aside, text))
    text = _ROOT.sub(r" sqrt(\1)", text)
    formula = _Builder(text, scope, series, variables or {}).build(parsed(formula_parser(), text))
    if ex.has_no_value(ex.substitute(formula)):
        raise InputError(
            "This has no real value: it divides by zero, or takes a root or logarithm out of range."
        )
    return formula


def parse_function(name: str, scope: Scope) -> tuple[list[Expr], Expr]:
    """The variables and the formula of a function that the text defines."""
    key, definition = canonical(name), scope.function(name)
    assert definition
    if key not in scope.bodies:
        variables = {canonical(each): sympy.Dummy(each, real=True) for each in definition.arguments}
        if len(variables) < len(definition.arguments):
            raise InputError(f"{name} has two arguments of one name. Rename one.")
        if list(scope.bodies.values()).count(None) >= MAX_CALL_DEPTH:
            raise InputError(f"Functions call each other deeper than the limit of {MAX_CALL_DEPTH}.")
        scope.bodies[key] = None
        try:
            body = parse_formula(definition.body, scope, variables)
        except InputError:
            # Calls need not repeat the error.
            scope.bodies[key] = list(variables.values()), ex.TIME
            raise
        scope.bodies[key] = list(variables.values()), body
    if (found := scope.bodies[key]) is None:
        raise InputError(f"The function {name} is defined by itself, which is circular.")
    return found


def _negative(value: Expr) -> Expr:
    return sympy.Mul(-1, value, evaluate=False)


def _product(factors: list[Expr]) -> Expr:
    return factors[0] if len(factors) == 1 else sympy.Mul(*factors, evaluate=False)


def _is_token(node: Tree | Token, *types: str) -> bool:
    return isinstance(node, Token) and node.type in types


class _Builder:
    """One method for each rule of the grammar."""

    def __init__(self, text: str, scope: Scope, series: list[Expr], variables: Mapping[str, Expr]) -> None:
        self.text, self.scope, self.variables = text.translate(UNMARKED), scope, variables
        self.series = {f"series⟦{place}⟧": each for place, each in enumerate(series)}

    def build(self, node: Tree | Token) -> Expr:
        if isinstance(node, Tree):
            return getattr(self, node.data)(node.children)
        if node.type == "NUMBER":
            return exact_decimal(node)
        if canonical(node) in self.variables:
            return self.variables[canonical(node)]
        if (own := self.scope.function(node)) and all(map(self._is_name, own.arguments)):
            self.scope.messages.note("Read with the arguments of its definition", str(node))
            return self._own_function(node, [Token("NAME", each) for each in own.arguments])
        if self._is_function(node):
            raise InputError(f"'{node}' is a function. Put its argument in round brackets: {node}(x).")
        return self.series.get(str(node)) or self.scope.lookup(node.translate(UNMARKED))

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
        if not isinstance(node, Token) or canonical(node) in self.variables:
            return False
        return bool(self.scope.function(node)) or (
            node in (*FUNCTIONS, "sum") and not self.scope.declares(node)
        )

    def _is_name(self, name: str) -> bool:
        is_value = self.scope.declares(name) and not self.scope.function(name)
        return name == "t" or is_value or canonical(name) in self.variables

    def _power(self, base: Tree | Token, tower: list) -> Expr:
        """e^x is the exponential, unless the text declares e."""
        if not tower or base != "e" or "e" in self.variables:
            return self._raised(self.build(base), tower)
        if self.scope.declares("e") and "e" not in self.scope.stand_ins:
            if len(tower) > 2 or not re.fullmatch(r"\(?\d\)?", self._source_of(tower[-1])):
                self.scope.messages.note(
                    "e^… is a power of the model's own e, which it declares. For the exponential write exp(…)"
                )
            return self._raised(self.build(base), tower)
        if len(tower) > 2 or not isinstance(tower[-1], Tree) or self.scope.declares("e"):
            self.scope.messages.note("e^… is read as the exponential")
        return sympy.exp(self._exponent(tower), evaluate=False)

    def _source_of(self, node: Tree | Token) -> str:
        return str(node) if isinstance(node, Token) else "" if node.meta.empty else self._source(node, node)

    def _implicit_product(self, powers: list[Tree]) -> list[tuple[int, Expr]]:
        """The factors of an implicit product, each with the index of the item that it starts at."""
        factors, index = [], 0
        while index < len(powers):
            items, following = powers[index].children, powers[index + 1 : index + 2]
            call = self._call(items[0], following[0].children[0]) if following and len(items) == 1 else None
            if call is None:
                factors.append((index, self._power(items[0], items[1:])))
            else:
                factors.append((index, self._raised(call, following[0].children[1:])))
            index += 1 if call is None else 2
            if index < len(powers):
                self._check_neighbours(powers[index - 1], powers[index])
        return factors

    def _raised(self, base: Expr, tower: list) -> Expr:
        return sympy.Pow(base, self._exponent(tower), evaluate=False) if tower else base

    def _exponent(self, tower: list) -> Expr:
        if sum(_is_token(item, "RAISE") for item in tower) > MAX_NESTING:
            raise InputError(f"Powers nest deeper than the limit of {MAX_NESTING}.")
        start = next(i for i, item in enumerate(tower) if not _is_token(item, "RAISE", "PLUS", "MINUS"))
        exponent = self._power(tower[start], tower[start + 1 :])
        return _negative(exponent) if tower[:start].count("-") % 2 else exponent

    def _call(self, name: Tree | Token, bracket: Tree | Token) -> Expr | None:
        """The value of exp(x), S(t) or S(0); None when the two are simply multiplied."""
        if not (isinstance(name, Token) and name.type == "NAME" and isinstance(bracket, Tree)):
            return None
        if self._is_function(name):
            return self._function(name, bracket.children)
        if name in self.series:
            return None
        inside = self.text[bracket.meta.start_pos + 1 : bracket.meta.end_pos - 1].strip()
        if canonical(name) in self.variables:
            return self.build(name) if inside == "t" else None
        return self.scope.applied(name.translate(UNMARKED), inside)

    def _own_function(self, name: str, arguments: list) -> Expr:
        variables, body = parse_function(name, self.scope)
        values = [self.build(argument) for argument in arguments]
        for variable, value in zip(variables, values, strict=False):
            key = canonical(variable.name)
            if value.is_Symbol and canonical(value.name) == key:
                continue
            for used in sorted(s.name for s in body.free_symbols if key in self.scope.sources(s.name)):
                raise InputError(
                    f"{name} uses {used}, which follows the model's {variable.name}, not the argument. "
                    f"Make it a function too: {used}({variable.name}) = …"
                )
        return inline_call(name, variables, body, values)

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
        if self.scope.function(name):
            return self._own_function(name, arguments)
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
