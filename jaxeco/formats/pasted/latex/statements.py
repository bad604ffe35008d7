"""The statements of model text that a piece of mathematics holds."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from jaxeco.errors import InputError, excerpt
from jaxeco.formats.eco.grammar import MAX_FORMULA_LENGTH
from jaxeco.formats.eco.statements import NAME, target_of
from jaxeco.formats.pasted.latex.equations import RELATIONS, Equation, Tokens, depths_of
from jaxeco.formats.pasted.latex.formulas import Formula, left_side
from jaxeco.formats.pasted.latex.names import Names
from jaxeco.formats.pasted.latex.regions import Region

_HARMLESS = re.compile(
    r"(for |forall |all )*(t(>=?0| in \([0t].*)|[\w(), ]+>=?0|0<=?\w+(<=?1)?|\w+\(0\)|\w+)"
)


@dataclass
class Found:
    """A statement, or the error that took the place of its right side."""

    first: int
    last: int
    left: str
    right: str | InputError
    region: Region

    @property
    def kind(self) -> str:
        return _target(self.left)[0]

    @property
    def name(self) -> str:
        return _target(self.left)[1]

    @property
    def formula(self) -> str:
        return self.right if isinstance(self.right, str) else ""


def _target(left: str) -> tuple[str, str]:
    found = target_of(re.sub(r"^1/|\^\(-1\)$", "", re.sub(r"^(d.+)/d\w+$", r"\1/dt", left)))
    return (found[0], found[1].partition("[")[0]) if found else ("", "")


def declared(equation: Equation, names: Names) -> tuple[str, str]:
    """The kind and name of the left side, which are needed before any right side can be read."""
    try:
        return _target(left_side(equation.sides[0], names)) if len(equation.sides) > 1 else ("", "")
    except InputError:
        return "", ""


def statements(equation: Equation, names: Names, region: Region) -> Iterator[Found]:
    left = ""
    try:
        if sum(map(len, equation.sides)) > MAX_FORMULA_LENGTH:
            raise InputError(f"The equation is longer than the limit of {MAX_FORMULA_LENGTH:,} characters.")
        if len(equation.sides) == 1:
            _check_conditions(equation.sides, names)
            return
        left = left_side(equation.sides[0], names)
        rights = [Formula(_without_bound(side), names).text for side in equation.sides[1:]]
        _check_conditions(equation.conditions, names)
    except InputError as error:
        yield Found(equation.first, equation.last, left, error, region)
        return
    # In a = b = 0.1 both get the number, and in x' = f(x, y) = r x the formula counts.
    formulas = [each for each in rights if not re.fullmatch(rf"{NAME}(\([\w, ]*\))?", each)] or rights
    others = rights[: rights.index(formulas[0])] if _target(left)[0] != "rate" else []
    for each in (left, *others):
        yield Found(equation.first, equation.last, each, formulas[0], region)


def _without_bound(tokens: Tokens) -> Tokens:
    """S(0) = S_0 > 0 also says what is assumed."""
    outer = (place for place, depth in enumerate(depths_of(tokens)) if not depth)
    end = next((place for place in outer if tokens[place] in RELATIONS), len(tokens))
    return tokens[:end] if "".join(tokens[end + 1 :]).strip() == "0" else tokens


def _check_conditions(conditions: list[list[str]], names: Names) -> None:
    """t > 0 says nothing new. t ≠ nT belongs to pulses, and must not be dropped."""
    for tokens in conditions:
        text = Formula([token for token in tokens if token != r"\forall"], names).text
        if not _HARMLESS.fullmatch(text[:200]) or (len(conditions) == 1 and not re.search("[<>]| in ", text)):
            raise InputError(
                f"'{excerpt(text)}' is neither an equation nor a bound such as t > 0. Remove it, or write "
                "it in model text, as in: every 2: x = 0.6*x"
            )
