"""Read model text into a `System`."""

import dataclasses
import re
from collections.abc import Mapping, Sequence

import sympy
from sympy import Expr

from jaxeco.errors import InputError, excerpt, suggestion
from jaxeco.formats.eco import lines
from jaxeco.formats.eco.formula import parse_formula
from jaxeco.formats.eco.scope import Scope
from jaxeco.formats.eco.statements import NAME, Statement, assignments, read_statements
from jaxeco.formats.eco.validation import Located, check_definitions, check_formulas, constant_value
from jaxeco.model import expressions as ex
from jaxeco.model.names import initial_name
from jaxeco.model.system import Control, Objective, Pulse, Requirement, System

MAX_STATES = 500
MAX_STATEMENTS = 5_000

_VALUES = ("value", "function of time")


def read_system(
    text: str, scenario: str | None, settings: Mapping[str, str], places: Sequence[str] = ()
) -> System:
    """The system of `text`, with the values of a scenario and then those of `settings`."""
    main, scenarios = read_statements(text, places)
    if len(main) + sum(map(len, scenarios.values())) > MAX_STATEMENTS:
        raise InputError(f"The model has more statements than the limit of {MAX_STATEMENTS:,}.")
    if scenario is not None and scenario not in scenarios:
        raise InputError(
            f"The model has no scenario '{excerpt(scenario)}'. {suggestion(scenario, scenarios)}"
        )
    reader = _Reader(main)
    # Every scenario is read, so that a slip in one shows at once and not on the day it is used.
    changes = {name: reader.changes(statements) for name, statements in scenarios.items()}
    parameters = {name for name, value in reader.values.items() if not value.formula.free_symbols}
    reader.values |= changes.get(scenario or "", {})
    for name, value in settings.items():
        reader.values |= reader.changes(_setting(name, value))
    system = reader.finish()
    return dataclasses.replace(
        system,
        redefined=frozenset(parameters ^ set(system.parameters)),
        title=lines.title(text),
        scenario=scenario,
        scenarios=tuple(scenarios),
        text=text,
    )


def read_number(text: str) -> Expr:
    """The exact value of a formula without names, such as 1/7."""
    code = lines.plain(text)
    lines.split(code)
    return constant_value(parse_formula(code, Scope()))


def _setting(name: str, value: str) -> list[Statement]:
    line = lines.Line(f"setting {excerpt(name)}", lines.plain(f"{name} = {value}"))
    with line.error_context():
        return assignments(line.text, line)


class _Reader:
    def __init__(self, statements: list[Statement]) -> None:
        self.statements = [self._name_control(statement) for statement in statements]
        self.scope = Scope(self.statements)
        self.formulas: list[Located] = []
        self._declare()
        self.values = self._read_values()

    def changes(self, statements: list[Statement]) -> dict[str, Located]:
        changed: dict[str, Located] = {}
        for statement in statements:
            with statement.line.error_context():
                name = self._changed_name(statement)
                if name in changed:
                    raise InputError(f"{name} is given twice in this scenario. Remove one.")
                changed[name] = self._located(statement, is_constant=statement.kind == "initial")
        return changed

    def finish(self) -> System:
        definitions = {name: value for name, value in self.values.items() if value.formula.free_symbols}
        typed = {name: value.constant() for name, value in self.values.items() if name not in definitions}
        check_definitions(definitions)
        system = System(
            states=tuple(self.scope.states),
            written_rates=tuple(self._formula(statement) for statement in self._of_kind("rate")),
            parameters=tuple(typed),
            definitions=tuple((name, value.formula) for name, value in definitions.items()),
            signed=self._listed_states("signed"),
            infected=self._listed_states("infected"),
            new_infections=self._new_infections(),
            pulses=tuple(map(self._pulse, self._of_kind("every", "at"))),
            controls=tuple(map(self._control, self._of_kind("control"))),
            objective=self._objective(),
            requirements=tuple(map(self._requirement, self._of_kind("require"))),
            horizon=self._horizon(),
            typed_values=tuple(typed.items()),
        )
        check_formulas(system, self.values, self.formulas)
        return system

    @staticmethod
    def _name_control(statement: Statement) -> Statement:
        if statement.kind != "control":
            return statement
        match = re.fullmatch(rf"({NAME})(?: ?\(t\))? in ?\[(.*)\]", statement.body)
        with statement.line.error_context():
            if not match or len(lines.split(match[2])) != 2:
                raise InputError("A control needs a name and two bounds, as in: control u in [0, 1].")
        return dataclasses.replace(statement, name=match[1], body=match[2])

    def _declare(self) -> None:
        controls = {self.scope.spelling(statement.name) for statement in self._of_kind("control")}
        for statement in self._of_kind("rate", "control", *_VALUES):
            if statement.kind not in _VALUES or self.scope.spelling(statement.name) not in controls:
                with statement.line.error_context():
                    self.scope.declare(statement)
        if not self.scope.states:
            raise InputError(
                "The model has no equations. Write one for each state, as in: dx/dt = r*x*(1 - x)."
            )
        if len(self.scope.states) > MAX_STATES:
            raise InputError(f"The model has more states than the limit of {MAX_STATES}.")

    def _read_values(self) -> dict[str, Located]:
        values: dict[str, Located] = {}
        for statement in self._of_kind("initial", *_VALUES):
            with statement.line.error_context():
                name = self._changed_name(statement)
                if name in values:
                    raise InputError(
                        f"{name} is given twice, here and on {values[name].line.place}. Remove one."
                    )
                values[name] = self._located(statement, is_constant=statement.kind == "initial")
        for statement in self._of_kind("control"):
            with statement.line.error_context():
                lower = self._located(statement, lines.split(statement.body)[0], is_constant=True)
            values.setdefault(self.scope.spelling(statement.name), lower)
        return values

    def _changed_name(self, statement: Statement) -> str:
        name = self.scope.spelling(statement.name)
        if statement.kind == "initial":
            return initial_name(self.scope.state(name))
        if statement.kind not in _VALUES:
            raise InputError("A scenario holds only new values. Move this line above the first [scenario].")
        if name in self.scope.states:
            raise InputError(f"'{name}' is a state. To set its initial value, write {name}(0).")
        if not self.scope.declares(name):
            known = [other for other in self.scope.names() if other not in self.scope.states]
            raise InputError(f"The model has no parameter '{excerpt(name)}'. {suggestion(name, known)}")
        return name

    def _listed_states(self, kind: str) -> tuple[str, ...]:
        listed: list[str] = []
        for statement in self._of_kind(kind):
            with statement.line.error_context():
                names = statement.body.lstrip(":").replace(",", " ").split()
                if not names:
                    raise InputError(
                        f"'{kind}' needs a list of states, as in: {kind} {self.scope.states[-1]}."
                    )
                listed += map(self.scope.state, names)
        return tuple(dict.fromkeys(listed))

    def _new_infections(self) -> tuple[tuple[str, Expr], ...]:
        stated: dict[str, Expr] = {}
        infected = self._listed_states("infected")
        for statement in self._of_kind("new infections"):
            with statement.line.error_context():
                name = self.scope.state(statement.name)
                if name not in infected:
                    raise InputError(f"{name} is not an infected class. List it in a line: infected {name}.")
                if name in stated:
                    raise InputError(f"New infections of {name} are given twice. Add them up in one line.")
            stated[name] = self._formula(statement)
        return tuple(stated.items())

    def _pulse(self, statement: Statement) -> Pulse:
        when, _, what = statement.body.partition(":")
        with statement.line.error_context():
            times, changes = lines.split(when), assignments(what, statement.line)
            if not times or not changes or any(change.kind not in _VALUES for change in changes):
                raise InputError("A pulse is written like 'every 2: x = 0.6*x' or 'at 5, 9: x = x + 1'.")
            if statement.kind == "every" and len(times) > 1:
                raise InputError(
                    "'every' takes one period, with a decimal point and no comma. For a list use 'at'."
                )
            states = [self.scope.state(change.name) for change in changes]
            if len(set(states)) < len(states):
                raise InputError("A pulse assigns to the same state twice. Combine the two.")
        return Pulse(
            times=tuple(self._formula(statement, time, is_constant=True) for time in times),
            repeats=statement.kind == "every",
            assignments=tuple(zip(states, map(self._formula, changes), strict=True)),
        )

    def _control(self, statement: Statement) -> Control:
        lower, upper = (
            self._formula(statement, bound, is_constant=True) for bound in lines.split(statement.body)
        )
        if ex.substitute(ex.Less(upper, lower, evaluate=False)) == 1:
            with statement.line.error_context():
                raise InputError(f"The bounds of {statement.name} are reversed. Write the lower one first.")
        return Control(self.scope.spelling(statement.name), lower, upper)

    def _objective(self) -> Objective | None:
        goal, final = self._only("minimize", "maximize"), self._only("final")
        if goal is None:
            if final:
                with final.line.error_context():
                    raise InputError("'final' adds to an objective. Add a line 'minimize 0' or 'maximize 0'.")
            return None
        return Objective(
            goal.kind == "maximize", self._formula(goal), self._formula(final) if final else sympy.S.Zero
        )

    def _requirement(self, statement: Statement) -> Requirement:
        kind, _, rest = statement.body.partition(" ")
        if kind not in ("final", "integral") or self.scope.declares(kind):
            kind, rest = "always", statement.body
        condition = self._formula(statement, rest)
        if not condition.has(*ex.COMPARISONS):
            with statement.line.error_context():
                raise InputError("A requirement compares two values, as in: require I <= 0.1.")
        return Requirement(kind, condition)

    def _horizon(self) -> Expr | None:
        statement = self._only("horizon")
        return self._formula(statement, is_constant=True) if statement else None

    def _of_kind(self, *kinds: str) -> list[Statement]:
        return [statement for statement in self.statements if statement.kind in kinds]

    def _only(self, *kinds: str) -> Statement | None:
        found = self._of_kind(*kinds)
        if len(found) > 1:
            with found[1].line.error_context():
                raise InputError(f"The model has one such line already, on {found[0].line.place}. Keep one.")
        return found[0] if found else None

    def _located(self, statement: Statement, text: str | None = None, is_constant: bool = False) -> Located:
        return Located(
            parse_formula(statement.body if text is None else text, self.scope), statement.line, is_constant
        )

    def _formula(self, statement: Statement, text: str | None = None, is_constant: bool = False) -> Expr:
        with statement.line.error_context():
            self.formulas.append(self._located(statement, text, is_constant))
        return self.formulas[-1].formula
