"""Write a model as model text."""

import textwrap
from collections.abc import Iterator, Sequence

import sympy
from sympy import Expr

from jaxeco.errors import InputError
from jaxeco.formats.eco.grammar import MAX_NUMBER_LENGTH
from jaxeco.formats.eco.indices import indices_of
from jaxeco.formats.eco.statements import read_statements
from jaxeco.formats.eco.written_lines import comments, pulse_line
from jaxeco.model.base import Model, prepare
from jaxeco.model.expressions import exact_number
from jaxeco.model.groups import split_name
from jaxeco.model.policy import follows_policy
from jaxeco.model.printing import ATOM, POWER, Notation, Written
from jaxeco.model.pytrees import is_traced
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.system import System
from jaxeco.text import paragraphs, printable


def model_text(model: Model) -> str:
    """Text that reads back as this model, at its present values. Comments other than the title are lost."""
    model = writable(model)
    if model.system.families:
        return _text_with_groups(model)
    system, write = model.system, _AvoidingShadowedFunctions(model.system)
    values = {name.name: _short(value) for name, value in model.exact_values().items()}
    lines = {name: f"{name} = {write(values[name])}" for name in system.parameters}
    lines |= {name: f"{name} = {write(value)}" for name, value in system.definitions}
    lines |= {name: f"{lines[name]} {unit}" for name, unit in system.units if name in system.parameters}
    initial = [lines.pop(name) for name in system.initial_names if name in lines]
    title = [f"# {printable(model.title)}", *comments(system.notes)] if system.title or system.notes else []
    rates = [f"d{x}/dt = {write(rate)}" for x, rate in zip(system.states, system.written_rates, strict=True)]
    parts = (
        title + rates,
        [lines[name] for name, _ in system.definitions if name in lines],
        [lines[name] for name in system.parameters if name in lines],
        initial,
        [pulse_line(pulse, write) for pulse in system.pulses],
        *other_statements(system),
    )
    return paragraphs(*parts) + "\n"


def as_understood(system: System) -> list[str]:
    """The equations with every product and bracket written out, and then the values."""
    write, units = _AvoidingShadowedFunctions(system), dict(system.units)
    if system.families:
        general = [each for each in system.source if each.formula is not None]
        return [f"{each.text.partition(' = ')[0]} = {write(each.formula)}" for each in general]
    typed = [pair for pair in system.typed_values if pair[0] not in system.stand_ins]
    values = [f"{name} = {write(_short(value))} {units.get(name, '')}".strip() for name, value in typed]
    return [
        *(f"d{x}/dt = {write(rate)}" for x, rate in zip(system.states, system.written_rates, strict=True)),
        *(f"{name} = {write(value)}" for name, value in system.definitions),
        *(pulse_line(pulse, write) for pulse in system.pulses),
        *(
            line.replace("\0", " ")
            for line in textwrap.wrap("; ".join(v.replace(" ", "\0") for v in values), 100)
        ),
    ]


def _text_with_groups(model: SymbolicModel) -> str:
    """The general lines as they were typed. The values of tables become lists."""
    system, write = model.system, _AvoidingShadowedFunctions(model.system)
    left = {name.name: write(_short(value)) for name, value in model.exact_values().items()}
    numeric = [family for family in system.families if all(name in left for name in family.entries)]
    indices, replaced = indices_of(system), {*left, *(family.name for family in numeric)}
    general = [
        each.text for each in system.source if not {each.target, split_name(each.target)[0]} & replaced
    ]
    lists = [
        f"{indices.general_name(family)} = "
        + _nested([left.pop(name) for name in family.entries], family.shape)
        for family in numeric
        if len(set(split_name(indices.general_name(family))[1])) == len(family.axes)
    ]
    values = [f"{name} = {value}" for name, value in left.items()]
    title = [f"# {printable(model.title)}"] * bool(system.title)
    return paragraphs(title + general, lists, values, *_scenarios(system)) + "\n"


def _nested(entries: list[str], shape: tuple[int, ...]) -> str:
    if len(set(entries)) == 1:
        return entries[0]
    for depth, length in enumerate(shape[::-1]):
        separator = ",\n    " if depth else ", "
        entries = [f"[{separator.join(entries[k : k + length])}]" for k in range(0, len(entries), length)]
    return entries[0]


def writable(model: Model) -> SymbolicModel:
    model = prepare(model)
    if follows_policy(model):
        raise InputError("A model that follows a policy cannot be written. Write the original model.")
    if not isinstance(model, SymbolicModel):
        raise InputError(f"{model.title} is code, not formulas, so it cannot be written as a model file.")
    if is_traced(model):
        raise InputError("A model cannot be written under jit, vmap or grad, which hide its values.")
    return model


def other_statements(system: System) -> list[list[str]]:
    """In paragraphs, all that is neither an equation, a value nor a pulse."""
    write = _AvoidingShadowedFunctions(system)
    return [
        list(_state_declarations(system, write)),
        list(_control_problem(system, write)),
        *_scenarios(system),
    ]


def _short(value: Expr) -> Expr:
    """A value such as 3^600/2^950 has more digits than a reader takes, and is rounded to its float."""
    digits = max((max(abs(n.p), n.q).bit_length() * 0.31 for n in value.atoms(sympy.Rational)), default=0)
    return value if digits < MAX_NUMBER_LENGTH else exact_number(float(value))


def _state_declarations(system: System, write: Notation) -> Iterator[str]:
    for word, states in (("signed", system.signed), ("infected", system.infected)):
        if states:
            yield f"{word} {', '.join(states)}"
    for state, gain in system.new_infections:
        yield f"new infections {state} = {write(gain)}"


def _control_problem(system: System, write: Notation) -> Iterator[str]:
    for control in system.controls:
        yield f"control {control.name} in [{write(control.lower)}, {write(control.upper)}]"
    if goal := system.objective:
        yield f"{'maximize' if goal.maximize else 'minimize'} {write(goal.running)}"
        if goal.final != 0:
            yield f"final {write(goal.final)}"
    for requirement in system.requirements:
        kind = "" if requirement.kind == "always" else f"{requirement.kind} "
        yield f"require {kind}{write(requirement.condition)}"
    if system.horizon is not None:
        yield f"horizon {write(system.horizon)}"


def _scenarios(system: System) -> Iterator[list[str]]:
    """Each says how it differs from the main values, so they are dropped once one has replaced those."""
    if system.scenario is None and system.scenarios:
        main, scenarios = read_statements(system.text)
        yield [str(each) for each in main if each.kind == "function" and not system.families]
        for name, changes in scenarios.items():
            yield [f"[{name}]", *map(str, changes)]


class _AvoidingShadowedFunctions(Notation):
    """Where a model declares `sqrt` or `log` as its own name, the function takes its other spelling."""

    def __init__(self, system: System) -> None:
        self.declared = {*system.states, *system.parameters, *dict(system.definitions)}

    def call(self, function: str, arguments: Sequence[Expr]) -> Written:
        if function == "sqrt" and function in self.declared:
            return f"{self.at_least(ATOM, arguments[0])}^0.5", POWER
        return super().call("ln" if function == "log" and "log" in self.declared else function, arguments)
