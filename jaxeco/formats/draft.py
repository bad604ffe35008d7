"""What the reader of another program's file produces. It becomes model text, which is read as any other.

So every check, message and option of model text also serves these files.
"""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy
from sympy import Expr

from jaxeco.errors import InputError
from jaxeco.formats.eco.lines import with_place
from jaxeco.formats.eco.reader import read_system
from jaxeco.formats.eco.written_lines import comments, pulse_line
from jaxeco.model.expressions import symbol
from jaxeco.model.names import in_any_case, initial_name
from jaxeco.model.positivity import may_go_negative
from jaxeco.model.printing import ATOM, Notation, Written
from jaxeco.model.system import Pulse, System
from jaxeco.text import printable

TIME = sympy.Symbol("<time>", real=True)
"""In another format, `t` may be any quantity."""
MAX_NAMES = 8


class Placed(NamedTuple):
    formula: Expr
    place: str


@dataclass
class Draft:
    """`values` holds parameters, definitions, and initial values under names like `x(0)`."""

    title: str = ""
    rates: dict[str, Placed] = field(default_factory=dict)
    values: dict[str, Placed] = field(default_factory=dict)
    pulses: list[tuple[Pulse, str]] = field(default_factory=list)
    horizon: Placed | None = None
    scenarios: dict[str, dict[str, Placed]] = field(default_factory=dict)
    statements: tuple[Sequence[str], str] | None = None
    """Further lines of model text and their place, from a file that jaxeco wrote. They say what is signed."""
    reported: dict[str, Expr] = field(default_factory=dict)
    ignores_case: bool = False
    notes: list[str] = field(default_factory=list)

    def formulas(self) -> Iterator[Expr]:
        yield from (each.formula for each in (*self.rates.values(), *self.values.values()))
        for pulse, _ in self.pulses:
            yield from (*pulse.times, *(value for _, value in pulse.assignments))


@contextmanager
def error_context(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise (error if str(error).startswith("line ") else InputError(with_place(error, place))) from None


def unused_name(wanted: str, taken: set[str]) -> str:
    """Also adds it to `taken`."""
    while wanted in taken:
        wanted += "_"
    taken.add(wanted)
    return wanted


def abridged(names: Sequence[str]) -> str:
    more = f" and {len(names) - MAX_NAMES} more" if len(names) > MAX_NAMES else ""
    return ", ".join(names[:MAX_NAMES]) + more


def system_of(draft: Draft, scenario: str | None, settings: Mapping[str, str]) -> System:
    write = _Renaming(draft)
    notes = [*draft.notes, *(f"{a} is renamed {b}, as model text uses {a}." for a, b in write.new.items())]
    signed = [] if draft.statements else list(map(write.name, draft.rates))

    def read(scenario: str | None, settings: Mapping[str, str]) -> System:
        text, places = zip(*_lines(draft, write, signed), strict=True)
        return read_system("\n".join(text), scenario, settings, places)

    if draft.ignores_case:
        known = [*draft.values, *map(initial_name, draft.rates)]
        settings = {in_any_case(name, known): value for name, value in settings.items()}
    system = read(scenario, settings)
    if not draft.statements:
        others = [name for name in (None, *system.scenarios) if settings or name != scenario]
        signed = list(may_go_negative([system, *(read(name, {}) for name in others)]))
        notes += _on_signs(system.states, signed)
        system = dataclasses.replace(system, signed=tuple(signed))
    title, *rest = (line for line, _ in _lines(draft, write, signed))
    constants = {write.name(name): value for name, value in draft.reported.items()}
    reported = tuple(
        (name, value if value.is_Number else symbol(name))
        for name, value in constants.items()
        if value.is_Number or name in system.parameters
    )
    text = "\n".join([title, *comments(notes), "", *rest]) + "\n"
    return dataclasses.replace(
        system,
        text=text,
        notes=tuple(notes),
        is_interpreted=False,
        is_imported=True,
        reported=reported,
        ignores_case=draft.ignores_case,
    )


def _on_signs(states: Sequence[str], signed: Sequence[str]) -> Iterator[str]:
    if populations := [state for state in states if state not in signed]:
        yield (
            f"Read as populations, since at these values the equations keep them from going negative: "
            f"{abridged(populations)}. Equilibria at which one is negative are left out."
        )
    if signed:
        yield f"Read as signed, and so free to go negative: {abridged(signed)}."


def _lines(draft: Draft, write: "_Renaming", signed: Sequence[str]) -> Iterator[tuple[str, str]]:
    def assignments(values: Mapping[str, Placed], form: str = "{}") -> Iterator[tuple[str, str]]:
        for name, (formula, place) in values.items():
            # In brackets, a difference of two numbers is not taken for a range.
            text = f"({write(formula)})" if formula.is_Add and formula.is_number else write(formula)
            yield f"{form.format(write.name(name))} = {text}", place

    yield f"# {' '.join(printable(draft.title).split())}", ""
    yield from assignments(draft.rates, "d{}/dt")
    yield "", ""
    yield from assignments(draft.values)
    for pulse, place in draft.pulses:
        renamed = tuple((write.name(state), value) for state, value in pulse.assignments)
        yield pulse_line(dataclasses.replace(pulse, assignments=renamed), write), place
    if signed:
        yield f"signed {', '.join(signed)}", ""
    if draft.horizon:
        yield f"horizon {write(draft.horizon.formula)}", draft.horizon.place
    if draft.statements:
        yield from ((line, draft.statements[1]) for line in draft.statements[0])
    for name, changes in draft.scenarios.items():
        yield f"[{name}]", ""
        yield from assignments(changes)


class _Renaming(Notation):
    """A name such as `pi` or `min` stays, unless the text also needs the constant or function."""

    def __init__(self, draft: Draft) -> None:
        self.new: dict[str, str] = {}
        self.needed = {"t", "if", "and", "or"}
        for formula in draft.formulas():
            self(formula)
        taken = {*draft.rates, *draft.values}
        self.new = {name: unused_name(name, taken) for name in sorted(taken & self.needed)}

    def written(self, node: Expr) -> Written:
        if node is sympy.pi:
            self.needed.add("pi")
            return "pi", ATOM
        return super().written(node)

    def name(self, name: str) -> str:
        stem, bracket, rest = name.partition("(")
        return "t" if name == TIME.name else self.new.get(stem, stem) + bracket + rest

    def call(self, function: str, arguments: Sequence[Expr]) -> Written:
        self.needed.add(function)
        return super().call(function, arguments)
