"""Checks on a model as a whole, which no single line can make."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from sympy import Expr

from jaxeco.errors import InputError
from jaxeco.formats.eco.lines import Line
from jaxeco.model import expressions as ex
from jaxeco.model.system import System

MAX_EXPANDED_SIZE = 50_000
MAX_EXPANDED_DEPTH = 120


@dataclass(frozen=True)
class Located:
    """A formula, its line, and whether it must be free of the states and time."""

    formula: Expr
    line: Line
    is_constant: bool = False

    def constant(self) -> Expr:
        with self.line.error_context():
            return constant_value(self.formula)


def constant_value(formula: Expr) -> Expr:
    value = ex.substitute(formula)
    if not value.is_comparable:
        raise InputError("This must be a real number.")
    if not math.isfinite(float(value)) or (value != 0 and abs(float(value)) < 1e-305):
        raise InputError(
            "The number is too large or too small: the limits are 1e-300 and 1e300. Rescale the model."
        )
    return value


def check_definitions(definitions: Mapping[str, Located]) -> None:
    try:
        TopologicalSorter(_uses(definitions)).prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        with definitions[cycle[0]].line.error_context():
            raise InputError(
                f"These definitions are circular: {' → '.join(cycle)}. Give one a value."
            ) from None


def check_formulas(system: System, values: Mapping[str, Located], others: Sequence[Located]) -> None:
    """Check each formula with its definitions put in, and then with the values of the parameters."""
    ordered = [name for name in TopologicalSorter(_uses(values)).static_order() if name in values]
    extents: dict[Expr, tuple[int, int]] = {}
    for name in ordered:
        extents[ex.symbol(name)] = _checked_extent(values[name], extents)
    for located in others:
        _checked_extent(located, extents)

    with_numbers = ex.substitution({ex.symbol(name): value for name, value in system.typed_values})
    checked: dict[Expr, bool] = {}
    for name, located in [*((name, values[name]) for name in ordered), *(("", other) for other in others)]:
        with located.line.error_context():
            _check_names(system, located, values)
            value = with_numbers(system.inline(located.formula))
            if ex.fold(value, _has_no_value, checked):
                raise InputError(
                    "With the values given, this divides by zero or has no real value. Change them."
                )
            if value.is_number:
                constant_value(value)
            if name in system.initial_names and value.is_negative and name[:-3] not in system.signed:
                raise InputError(negative_start(name[:-3]))


def _has_no_value(node: Expr, parts: list[bool]) -> bool:
    if node.is_Pow and node.base.is_negative and node.exp.is_integer is False:
        return True
    return any(parts) if parts else ex.has_no_value(node)


def negative_start(state: str) -> str:
    return f"{state}(0) is negative, but {state} is a population. If it may be negative, add: signed {state}"


def _uses(values: Mapping[str, Located]) -> dict[str, list[str]]:
    return {name: sorted(used.name for used in value.formula.free_symbols) for name, value in values.items()}


def extent(formula: Expr, known: dict[Expr, tuple[int, int]]) -> tuple[int, int]:
    """Size and depth once definitions are put in, counted without doing so: each can double the last."""
    return ex.fold(
        formula,
        lambda _, parts: (1 + sum(s for s, _ in parts), 1 + max((d for _, d in parts), default=0)),
        known,
    )


def _checked_extent(located: Located, known: dict[Expr, tuple[int, int]]) -> tuple[int, int]:
    size, depth = extent(located.formula, known)
    if size > MAX_EXPANDED_SIZE or depth > MAX_EXPANDED_DEPTH:
        with located.line.error_context():
            raise InputError(
                f"With its definitions put in, this formula passes the limit of {MAX_EXPANDED_SIZE:,} terms, "
                f"or nests deeper than {MAX_EXPANDED_DEPTH} operations. Simplify it."
            )
    return size, depth


def _check_names(system: System, located: Located, values: Mapping[str, Located]) -> None:
    for used in sorted(name.name for name in system.inline(located.formula).free_symbols):
        if used.endswith("(0)") and used not in values:
            raise InputError(f"{used} is used here but has no value. Add a line {used} = …")
        if located.is_constant and (used in system.states or used == "t"):
            mend = "" if used == "t" else f" For its initial value write {used}(0)."
            raise InputError(f"This must be a constant, but it depends on {used}.{mend}")


def inline_call(name: str, variables: Sequence[Expr], body: Expr, arguments: Sequence[Expr]) -> Expr:
    """A user's function, written out."""
    if len(arguments) != len(variables):
        raise InputError(f"{name} takes {len(variables)} arguments, and is given {len(arguments)}.")
    return substitute(body, dict(zip(variables, arguments, strict=True)))


def substitute(formula: Expr, values: Mapping[Expr, Expr]) -> Expr:
    return within_limits(ex.substitute_as_written(formula, values))


def within_limits(formula: Expr) -> Expr:
    """Each function of a function can double the size, so this is asked at every step."""
    size, depth = extent(formula, {})
    if size > MAX_EXPANDED_SIZE or depth > MAX_EXPANDED_DEPTH:
        raise InputError(
            f"Written out, this formula passes the limit of {MAX_EXPANDED_SIZE:,} terms, "
            f"or nests deeper than {MAX_EXPANDED_DEPTH} operations. Simplify it."
        )
    return formula
