"""Read model text into a `System`."""

import dataclasses
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from sympy import Expr

from jaxeco.errors import InputError, excerpt, suggestion
from jaxeco.formats.eco import lines
from jaxeco.formats.eco.assembly import Assembly
from jaxeco.formats.eco.data import DataFiles, is_plain_number
from jaxeco.formats.eco.declarations import declared_scope, named_control
from jaxeco.formats.eco.formula import parse_formula, parse_function
from jaxeco.formats.eco.indices import index_statements
from jaxeco.formats.eco.instantiation import Instantiator
from jaxeco.formats.eco.messages import MOST_ERRORS, Messages, listing
from jaxeco.formats.eco.quantities import Quantity
from jaxeco.formats.eco.scope import Scope
from jaxeco.formats.eco.statements import NAME, VALUES, Statement, assignments, read_statements
from jaxeco.formats.eco.validation import constant_value
from jaxeco.formats.eco.words import Words, words_in
from jaxeco.model.groups import split_name
from jaxeco.model.names import canonical, initial_name
from jaxeco.model.system import System
from jaxeco.model.units import by_time_unit

MAX_STATEMENTS = 5_000

_ONE_FORMULA = ("rate", "initial", *VALUES, "new infections", "minimize", "maximize", "final", "horizon")


def read_system(
    text: str,
    scenario: str | None,
    settings: Mapping[str, str],
    places: Sequence[str] = (),
    folder: Path | None = None,
    messages: Messages | None = None,
    require_values: bool = True,
) -> System:
    """The system of `text`, with the values of a scenario and then those of `settings`.

    Its tables are read from `folder`. `messages` holds what a front end has said of the text so far.
    """
    messages = messages or Messages()
    main, scenarios = read_statements(text, places, messages)
    if len(main) + sum(map(len, scenarios.values())) > MAX_STATEMENTS:
        raise InputError(f"The model has more statements than the limit of {MAX_STATEMENTS:,}.")
    if scenario is not None and scenario not in scenarios:
        raise InputError(
            f"The model has no scenario '{excerpt(scenario)}'. {suggestion(scenario, scenarios)}"
        )
    changes = [_setting(name, value, messages) for name, value in settings.items()]
    reading = _Reading([main, *scenarios.values(), *changes], len(changes), messages)
    files = DataFiles(folder)
    system = None
    with messages.collecting():
        reading.resolve_words(require_values)
        system = reading.system(files, list(scenarios).index(scenario) if scenario else None)
    if messages.errors:
        reading.check_each_formula()
    messages.raise_errors()
    assert system
    units = reading.units(scenarios.get(scenario or "", []))
    return dataclasses.replace(
        system,
        title=lines.title(text),
        scenario=scenario,
        scenarios=tuple(scenarios),
        text=_with_lines(files.self_contained(text), reading.added),
        units=units,
        notes=(*messages.notes, *files.notes, *_on_mixed_units(units)),
        is_interpreted=bool(messages.notes),
    )


def read_number(text: str) -> Expr:
    """The exact value of a formula without names, such as 1/7."""
    code = lines.plain(text)
    lines.split(code)
    return constant_value(parse_formula(code, Scope()))


def read_formula(system: System, text: str) -> Expr:
    """A formula in the names of a model, such as sum(i, I[i])/N."""
    line = lines.Line("", "")
    values = [name for name in (*system.parameters, *dict(system.definitions)) if not name.endswith("(0)")]
    kinds = {
        split_name(n)[0]: kind for kind, names in (("rate", system.states), ("value", values)) for n in names
    }
    statements = [Statement(kind, name, "0", line) for name, kind in kinds.items()]
    scope = Scope([*index_statements(system), *statements])
    for statement in statements:
        scope.declare(statement)
    scope.families = {family.name: family for family in system.families}
    return Instantiator(scope)(parse_formula(text, scope), {})


def _setting(name: str, value: str, messages: Messages) -> list[Statement]:
    line = lines.Line(f"setting {excerpt(name)}", lines.plain(lines.with_escaped_quotes(f"{name} = {value}")))
    with messages.collecting(line):
        return assignments(line.text, line)
    return []


def _with_lines(text: str, added: list[Statement]) -> str:
    """Values that only settings gave join the text, before its scenarios, so that it reads by itself."""
    if not added:
        return text
    written = lines.physical_lines(text.rstrip())
    headers = (n for n, line in enumerate(written) if re.fullmatch(r"\s*\[[^\[\],]+\]\s*(#.*)?", line))
    end = next(headers, len(written))
    return "\n".join([*written[:end], *map(str, added), *written[end:]]) + "\n"


def _on_mixed_units(units: Sequence[tuple[str, str]]) -> list[str]:
    found = by_time_unit(units)
    mixed = "; ".join(f"{unit}s for {listing(names)}" for unit, names in found.items())
    return [
        f"The values mix units of time: {mixed}. Units are only labels, and nothing is converted. "
        "Unless your formulas convert them, give all in one unit."
    ] * (len(found) > 1)


class _Reading:
    """`sections` are the statements of the model, of each scenario, and last of each of some settings."""

    def __init__(self, sections: list[list[Statement]], settings: int, messages: Messages) -> None:
        self.messages, self.settings = messages, settings
        self.added: list[Statement] = []
        self.stand_ins: list[Statement] = []
        self.scope: Scope | None = None
        self._units: dict[tuple[lines.Line, str], str] = {}
        named = {each.name for each in sections[0] if each.kind != "initial"}
        named |= {word for each in sections[0] if each.kind == "rate" for word in words_in(each)}
        self._names = {canonical(name) for name in named}
        self._own_units = {each.name for each in sections[0] if _has_itself_as_unit(each)}
        self.sections = [list(filter(None, map(self._prepared, section))) for section in sections]

    def _prepared(self, statement: Statement) -> Statement | None:
        with self.messages.collecting(statement.line):
            if statement.kind not in ("value", "initial", "horizon") or is_plain_number(statement.body):
                return named_control(statement)
            value = Quantity(statement.body, self._is_name, statement.kind == "initial")
            place = statement.line.place
            for remark in value.left_out:
                self.messages.note("Left out, as remarks on values", f"{remark} on {place}")
            if value.doubt:
                self.messages.note(f"In values, {value.doubt}", place)
            self._units[statement.line, _key(statement)] = value.unit
            return dataclasses.replace(statement, body=value.formula)
        return None if statement.kind == "control" else dataclasses.replace(statement, body="1")

    def _is_name(self, word: str) -> bool:
        return canonical(word) in self._names and word not in self._own_units

    def resolve_words(self, require_values: bool) -> None:
        main, everything = self.sections[0], [each for section in self.sections for each in section]
        self._adopt_settings(everything)
        scope = declared_scope(main, self.messages)
        words = Words(scope, everything, self.messages)
        self.sections = [list(map(words.resolved, section)) for section in self.sections]
        starts = {canonical(each.name) for each in everything if each.kind == "initial"}
        lacking = [initial_name(state) for state in scope.states if canonical(state) not in starts]
        if scope.states:
            words.report_missing(not require_values, lacking)
        # Distinct numbers with no simple ratio let the other checks run, as no difference of them is zero.
        self.stand_ins = [
            Statement("value", name, f"{0.1 + 0.3 * (math.sqrt(2) * place % 1):.4f}", line)
            for place, (name, line) in enumerate(words.missing.values(), 1)
        ]
        self.sections[0] += self.stand_ins
        self.scope = declared_scope(self.sections[0], self.messages)
        self.scope.stand_ins = {canonical(each.name) for each in self.stand_ins}

    def _adopt_settings(self, everything: list[Statement]) -> None:
        """A setting declares a name that the text uses and gives no value."""
        main = self.sections[0]
        declared = {canonical(each.name) for each in main if each.kind != "initial"}
        given = [s for part in self.sections[len(self.sections) - self.settings :] for s in part]
        new = [
            s for s in given if s.kind == "value" and not s.subscripts and canonical(s.name) not in declared
        ]
        new = [each for each in new if each.name not in ("t", "and", "or", "if")]
        if new:
            trial = Messages()
            words = Words(declared_scope([*main, *new], trial), main, trial)
            used = {canonical(word) for each in everything for word in words_in(words.resolved(each))}
            self.added = list({canonical(s.name): s for s in new if canonical(s.name) in used}.values())
            main += self.added

    def system(self, files: DataFiles, scenario: int | None) -> System | None:
        assert self.scope
        main, *others = self.sections
        if not self.scope.states:
            if self.messages.errors:
                return None
            raise InputError(
                "The model has no equations. Write one for each state, as in: dx/dt = r*x*(1 - x)."
            )
        for function in (each for each in main if each.kind == "function"):
            with function.line.error_context():
                parse_function(function.name, self.scope)
        assembly = Assembly(main, self.scope, files)
        # Every scenario is read, so that a slip in one shows at once and not on the day it is used.
        changes = list(map(assembly.changes, others))
        for change in [
            *([] if scenario is None else [changes[scenario]]),
            *changes[len(changes) - self.settings :],
        ]:
            assembly.values.change(change)
        if self.messages.errors:
            # What follows checks the values together, and those of refused lines are not known.
            return None
        system = assembly.finish()
        unvalued = tuple(self.scope.spelling(each.name) for each in self.stand_ins)
        return dataclasses.replace(system, stand_ins=unvalued)

    def check_each_formula(self) -> None:
        """Assembly stops at its first error. This finds those of the other lines."""
        if not (self.scope and self.scope.states):
            return
        for statement in (each for section in self.sections for each in section):
            is_formula = statement.kind in _ONE_FORMULA and not re.match(r'\[|.*"', statement.body)
            if is_formula and len(self.messages.errors) <= 2 * MOST_ERRORS:
                with self.messages.collecting(statement.line):
                    parse_formula(statement.body, self.scope)
            lists = statement.kind in ("signed", "infected")
            listed = re.findall(NAME, re.sub(r"\[.*?\]", "", statement.body)) if lists else []
            for name in [statement.name] if statement.kind == "initial" else listed[:MOST_ERRORS]:
                with self.messages.collecting(statement.line):
                    self.scope.state(name)

    def units(self, scenario: list[Statement]) -> tuple[tuple[str, str], ...]:
        assert self.scope
        settings = [each for part in self.sections[len(self.sections) - self.settings :] for each in part]
        found = {}
        for statement in (*self.sections[0], *scenario, *settings):
            if unit := self._units.get((statement.line, _key(statement))):
                found[_key(dataclasses.replace(statement, name=self.scope.spelling(statement.name)))] = unit
        return tuple(found.items())


def _key(statement: Statement) -> str:
    return initial_name(statement.name) if statement.kind == "initial" else statement.name or statement.kind


def _has_itself_as_unit(statement: Statement) -> bool:
    """After d = 0.2 d⁻¹ it is clear that this text uses d for days."""
    return statement.kind == "value" and statement.name in re.findall(NAME, statement.body[:100])
