"""Read the mathematics of SBML, as written."""

import math
import re
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import sympy
from sympy import Expr

from jaxeco.errors import InputError, excerpt
from jaxeco.formats import operations as op
from jaxeco.formats.draft import TIME, error_context
from jaxeco.formats.eco.grammar import exact_decimal
from jaxeco.formats.eco.validation import MAX_EXPANDED_DEPTH
from jaxeco.formats.sbml.document import HOLD_AT_ZERO, NOT_BELOW_ZERO, library
from jaxeco.model import expressions as ex
from jaxeco.model.expressions import exact_number

AVOGADRO = sympy.Integer(602214179 * 10**15)
"""The value that SBML Level 3 fixes."""
LARGEST_FACTORIAL = 60

_RELATIONS = {"LT": "<", "LEQ": "<=", "GT": ">", "GEQ": ">=", "EQ": "==", "NEQ": "!="}
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}


def number(value: float) -> Expr:
    if not math.isfinite(value):
        raise InputError(
            f"The value {'NaN' if value != value else 'infinity'} is not supported. Use a number."
        )
    return exact_number(value)


def place_of(element: Any, what: str) -> str:
    return f"line {element.getLine()} ({what})"


class MathReader:
    """`names` is what each id stands for. `rate_of` gives the meaning of rateOf(id).

    A file that `is_own` was written by jaxeco, and says which of its states are populations.
    """

    def __init__(
        self, model: Any, names: Mapping[str, Expr], rate_of: Callable[[str], Expr], is_own: bool
    ) -> None:
        self.names, self.rate_of, self.is_own = names, rate_of, is_own
        self.used: dict[str, None] = {}
        self.definitions = {function.getId(): function for function in model.getListOfFunctionDefinitions()}
        self.functions: dict[str, tuple[list[Expr], Expr] | None] = {}
        self.has_open_piecewise = False

    def read(self, node: Any, local: Mapping[str, Expr] | None = None) -> Expr:
        return op.within_limits(self._value(node, local or {}, 0))

    def _value(self, node: Any, local: Mapping[str, Expr], depth: int) -> Expr:
        if depth > MAX_EXPANDED_DEPTH:
            raise InputError(f"The formula nests deeper than {MAX_EXPANDED_DEPTH} operations. Simplify it.")
        kind, name = (
            _kinds().get(node.getType(), ""),
            (node.getName() or node.getOperatorName() or "").strip(),
        )
        if node.isNumber():
            return _literal(node, kind)
        if kind == "NAME":
            return local[name] if name in local else self.named(name)
        if kind == "FUNCTION_DELAY":
            raise InputError("Delays are not supported: models are ordinary differential equations.")
        parts = [self._value(child, local, depth + 1) for child in _children(node, kind)]
        if kind == "FUNCTION":
            return self._call(name, parts, depth)
        if kind == "FUNCTION_RATE_OF":
            return self._rate(parts, local)
        if kind not in _OPERATIONS:
            raise InputError(f"The function '{excerpt(name)}' is not supported. Write it with others.")
        fewest, most, operation = _OPERATIONS[kind]
        if not fewest <= len(parts) <= most:
            raise InputError(f"'{excerpt(name)}' has the wrong number of arguments: {len(parts)}.")
        self.has_open_piecewise |= kind == "FUNCTION_PIECEWISE" and len(parts) % 2 == 0
        return operation(*parts)

    def named(self, name: str) -> Expr:
        if name not in self.names:
            raise InputError(f"'{excerpt(name)}' is used but not declared. Add it as a parameter.")
        self.used[name] = None
        return self.names[name]

    def _rate(self, parts: list[Expr], local: Mapping[str, Expr]) -> Expr:
        if parts == [op.ONE]:
            return op.ZERO
        if len(parts) != 1 or not parts[0].is_Symbol or parts[0].is_Dummy or parts[0] == TIME:
            raise InputError("rateOf is supported only for an id, and not for the argument of a function.")
        return op.ZERO if parts[0] in local.values() else self.rate_of(parts[0].name)

    def _call(self, name: str, arguments: list[Expr], depth: int) -> Expr:
        if name in (HOLD_AT_ZERO, NOT_BELOW_ZERO) and arguments and self.is_own:
            return arguments[-1]
        if name not in self.functions:
            self.functions[name] = None
            self.functions[name] = self._function(name, depth)
        if (function := self.functions[name]) is None:
            raise InputError(f"The function {name} calls itself, which SBML forbids. Write it out.")
        return op.inline_call(name, *function, arguments)

    def _function(self, name: str, depth: int) -> tuple[list[Expr], Expr]:
        definition = self.definitions.get(name)
        if definition is None or definition.getBody() is None:
            raise InputError(f"The function '{excerpt(name)}' has no definition. Add one.")
        if re.search("distrib", definition.getAnnotationString()):
            raise InputError(f"The function {name} draws random numbers, and noise is not supported.")
        names = [definition.getArgument(i).getName() for i in range(definition.getNumArguments())]
        variables = [sympy.Dummy(real=True) for _ in names]
        with error_context(place_of(definition, f"function {name}")):
            body = self._value(definition.getBody(), dict(zip(names, variables, strict=True)), depth + 1)
            return variables, op.within_limits(body)


@cache
def _kinds() -> dict[int, str]:
    return {code: name[4:] for name, code in vars(library()).items() if name.startswith("AST_")}


def _children(node: Any, kind: str) -> list[Any]:
    """libSBML keeps a sum of n terms as n nested pairs."""
    children = [node.getChild(i) for i in range(node.getNumChildren())]
    while kind in ("PLUS", "TIMES") and children and children[0].getType() == node.getType():
        children[:1] = [children[0].getChild(i) for i in range(children[0].getNumChildren())]
    return children


def _literal(node: Any, kind: str) -> Expr:
    if kind == "INTEGER":
        return sympy.Integer(node.getInteger())
    if kind == "RATIONAL":
        return op.divide(sympy.Integer(node.getNumerator()), sympy.Integer(node.getDenominator()))
    if kind == "REAL_E":
        return number(node.getMantissa()) * exact_decimal(f"1e{node.getExponent()}")
    return number(node.getReal())


def _piecewise(*parts: Expr) -> Expr:
    value = parts[-1] if len(parts) % 2 else op.ZERO
    for then, condition in reversed(list(zip(parts[::2], parts[1::2], strict=False))):
        value = op.if_else(condition, then, value)
    return value


def _factorial(argument: Expr) -> Expr:
    value = ex.substitute(argument)
    if not (value.is_Integer and 0 <= value <= LARGEST_FACTORIAL):
        raise InputError(f"factorial is supported only for a typed whole number up to {LARGEST_FACTORIAL}.")
    return sympy.factorial(value)


def _root(degree: Expr, x: Expr) -> Expr:
    return op.call("sqrt", x) if degree == 2 else ex.power_of(x, op.divide(op.ONE, degree))


def _quotient(a: Expr, b: Expr) -> Expr:
    return op.truncate(op.divide(a, b))


def _unary_functions() -> dict[str, Callable[[Expr], Expr]]:
    known = dict(op.UNARY, factorial=_factorial)
    for name, other in _RECIPROCALS.items():
        known[name] = lambda x, f=known[other]: op.divide(op.ONE, f(x))  # type: ignore[misc]
        known[f"a{name}"] = lambda x, f=known[f"a{other}"]: f(op.divide(op.ONE, x))  # type: ignore[misc]
    return {re.sub("^a(?!bs)", "arc", name).upper(): function for name, function in known.items()}


_OPERATIONS: dict[str, tuple[int, float, Callable[..., Expr]]] = {
    "NAME_TIME": (0, 0, lambda: TIME),
    "NAME_AVOGADRO": (0, 0, lambda: AVOGADRO),
    "CONSTANT_E": (0, 0, lambda: sympy.E),
    "CONSTANT_PI": (0, 0, lambda: sympy.pi),
    "CONSTANT_TRUE": (0, 0, lambda: op.ONE),
    "CONSTANT_FALSE": (0, 0, lambda: op.ZERO),
    "PLUS": (0, math.inf, ex.sum_of),
    "TIMES": (0, math.inf, ex.product_of),
    "MINUS": (1, 2, lambda a, b=None: ex.negative_of(a) if b is None else op.subtract(a, b)),
    "DIVIDE": (2, 2, op.divide),
    "POWER": (2, 2, ex.power_of),
    "FUNCTION_POWER": (2, 2, lambda a, b: op.call("exp", b) if a is sympy.E else ex.power_of(a, b)),
    "FUNCTION_ROOT": (1, 2, lambda *parts: _root(*(op.TWO, *parts)[-2:])),
    "FUNCTION_LOG": (1, 2, lambda *parts: op.logarithm(*(sympy.Integer(10), *parts)[-2:])),
    "FUNCTION_PIECEWISE": (1, math.inf, _piecewise),
    "FUNCTION_MIN": (1, math.inf, lambda *parts: op.extremum("min", *parts)),
    "FUNCTION_MAX": (1, math.inf, lambda *parts: op.extremum("max", *parts)),
    "FUNCTION_QUOTIENT": (2, 2, _quotient),
    "FUNCTION_REM": (2, 2, lambda a, b: op.subtract(a, ex.product_of(b, _quotient(a, b)))),
    "LOGICAL_AND": (0, math.inf, op.all_of),
    "LOGICAL_OR": (0, math.inf, op.any_of),
    "LOGICAL_XOR": (0, math.inf, op.xor),
    "LOGICAL_NOT": (1, 1, op.negation),
    "LOGICAL_IMPLIES": (2, 2, lambda a, b: op.any_of(op.negation(a), b)),
    **{f"RELATIONAL_{k}": (1, math.inf, partial(op.compare, sign)) for k, sign in _RELATIONS.items()},
    **{f"FUNCTION_{name}": (1, 1, function) for name, function in _unary_functions().items()},
}
