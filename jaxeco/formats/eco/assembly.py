"""Put the statements of a model together as a `System`."""

import dataclasses
import re
from collections.abc import Iterable, Sequence

import sympy
from sympy import Expr

from jaxeco.errors import InputError, excerpt, suggestion
from jaxeco.formats.eco import lines
from jaxeco.formats.eco.data import DataFiles
from jaxeco.formats.eco.entries import Given, given_entries
from jaxeco.formats.eco.indices import Binding
from jaxeco.formats.eco.scope import Scope
from jaxeco.formats.eco.statements import VALUES, Statement, assignments
from jaxeco.formats.eco.validation import Located, check_definitions, check_formulas
from jaxeco.formats.eco.values import Values
from jaxeco.model import expressions as ex
from jaxeco.model.groups import Family, split_name
from jaxeco.model.names import initial_name
from jaxeco.model.system import Control, Objective, Pulse, Requirement, SourceStatement, System

MAX_STATES = 2_000
SCALAR_UP_TO = 12
"""A model with groups and more states than this is computed with arrays."""


def _twice(name: str, earlier: Statement) -> str:
    return f"{name} is given twice, here and on {earlier.line.place}. Remove one."


class Assembly:
    def __init__(self, statements: list[Statement], scope: Scope, files: DataFiles) -> None:
        self.statements, self.scope, self.files = statements, scope, files
        self.formulas: list[Located] = []
        self.states = tuple(name for state in self.scope.states for name in self._entries_of(state))
        if len(self.states) > MAX_STATES:
            raise InputError(f"The model has more states than the limit of {MAX_STATES:,}.")
        self.rates = given_entries(self._of_kind("rate"), self.scope, files, _twice)
        self.controls = given_entries(self._of_kind("control"), self.scope, files, _twice)
        self.values = Values(self.scope, self._read_values())
        self._refuse_gaps()

    def changes(self, statements: list[Statement]) -> dict[str, Given]:
        for statement in statements:
            self._check_target(statement)
        changed = given_entries(
            statements,
            self.scope,
            self.files,
            lambda name, _: f"{name} is given twice in this scenario. Remove one.",
        )
        self.values.check(changed)
        return changed

    def finish(self) -> System:
        self.instance = self.values.instantiator()
        values = self.values.located(self.instance)
        definitions = {name: value for name, value in values.items() if value.formula.free_symbols}
        typed = {name: value.constant() for name, value in values.items() if name not in definitions}
        check_definitions(definitions)
        infected = self._listed_states("infected")
        system = System(
            states=self.states,
            written_rates=tuple(self._formula(self.rates[state]) for state in self.states),
            parameters=tuple(
                name for name in self.values.given if name in typed or name in self.values.numbers
            ),
            definitions=tuple((name, value.formula) for name, value in definitions.items()),
            signed=self._listed_states("signed"),
            infected=infected,
            new_infections=self._new_infections(infected),
            pulses=tuple(map(self._pulse, self._of_kind("every", "at"))),
            controls=tuple(self._control(*each) for each in self.controls.items()),
            objective=self._objective(),
            requirements=tuple(r for each in self._of_kind("require") for r in self._requirements(each)),
            horizon=self._horizon(),
            redefined=self.values.redefined(),
            typed_values=tuple(typed.items()),
        )
        system = self._with_groups(system) if self.scope.families else system
        check_formulas(system, values, self.formulas)
        return system

    def _with_groups(self, system: System) -> System:
        grouped = [family for name, family in self.scope.families.items() if name in self.scope.states]
        starts = [Family(initial_name(family.name), family.axes) for family in grouped]
        families = (*self.scope.families.values(), *starts)
        typed_arrays = self.values.arrays()
        is_large = len(self.states) > SCALAR_UP_TO or self.instance.is_compact or typed_arrays
        numeric = {split_name(name)[0] for name in system.parameters}
        return dataclasses.replace(
            system,
            families=families,
            packed=tuple(family for family in families if family.name in numeric) if is_large else None,
            typed_arrays=typed_arrays,
            source=self._source(set(system.parameters)),
        )

    def _source(self, parameters: set[str]) -> tuple[SourceStatement, ...]:
        formulas = [given for name, given in self.values.given.items() if name not in parameters]
        in_force = {id(given.statement): given for given in (*self.rates.values(), *formulas)}
        others = [each for each in self.statements if each.kind not in ("rate", "initial", *VALUES)]
        return (
            *(SourceStatement(each.kind, "", self._text(each)) for each in others),
            *(self._source_of(given) for given in in_force.values() if given.statement.kind != "control"),
        )

    def _source_of(self, given: Given) -> SourceStatement:
        statement = dataclasses.replace(given.statement, name=self.scope.spelling(given.statement.name))
        text, is_initial = self._text(statement), statement.kind == "initial"
        formula = self.values.general(given.text) if text.endswith(f"= {given.text}") else None
        return SourceStatement(statement.kind, statement.target + "(0)" * is_initial, text, formula)

    def _text(self, statement: Statement) -> str:
        axes = [self.scope.indices[index] for index in self.scope.indices.free(statement.subscripts)]
        return str(
            dataclasses.replace(statement, body=self.files.inlined(statement.body, statement.line, axes))
        )

    def _entries_of(self, name: str) -> Sequence[str]:
        return self.scope.families[name].entries if name in self.scope.families else [name]

    def _refuse_gaps(self) -> None:
        for name, family in self.scope.families.items():
            given = self.rates if name in self.scope.states else self.values.given
            if missing := next((entry for entry in family.entries if entry not in given), None):
                with next(given[e] for e in family.entries if e in given).statement.line.error_context():
                    raise InputError(
                        f"Nothing gives {missing}. Add a line for it, or one for all groups with "
                        f"{self.scope.indices.general_name(family)}."
                    )

    def _read_values(self) -> dict[str, Given]:
        statements = self._of_kind("initial", *VALUES)
        for statement in statements:
            self._check_target(statement)
        values = given_entries(statements, self.scope, self.files, _twice)
        for name, control in self.controls.items():
            values.setdefault(name, control._replace(text=lines.split(control.text)[0]))
        return values

    def _check_target(self, statement: Statement) -> None:
        name = self.scope.spelling(statement.name)
        with statement.line.error_context():
            if statement.kind == "initial":
                self.scope.state(name)
            elif statement.kind not in VALUES:
                raise InputError(
                    "A scenario holds only new values. Move this line above the first [scenario]."
                )
            elif name in self.scope.states:
                target = dataclasses.replace(statement, name=name).target
                raise InputError(f"'{target}' is a state. To set its initial value, write {target}(0).")
            elif self.scope.function(name):
                raise InputError(
                    f"'{name}' is a function, so it takes no value. Set the names in its formula."
                )
            elif not self.scope.declares(name):
                known = [other for other in self.scope.names() if other not in self.scope.states]
                raise InputError(f"The model has no parameter '{excerpt(name)}'. {suggestion(name, known)}")

    def _listed_states(self, kind: str) -> tuple[str, ...]:
        listed: list[str] = []
        for statement in self._of_kind(kind):
            with statement.line.error_context():
                names = re.findall(r"[^\s,\[]+(?:\[[^\]]*\]?)?", statement.body.lstrip(":"))
                if not names:
                    raise InputError(
                        f"'{kind}' needs a list of states, as in: {kind} {self.scope.states[-1]}."
                    )
            for name, subscripts in (split_name(each.replace(" ", "")) for each in names):
                listed += self._named_states(dataclasses.replace(statement, name=name, subscripts=subscripts))
        return tuple(dict.fromkeys(listed))

    def _named_states(self, statement: Statement) -> Iterable[str]:
        """A name without subscripts stands for all of its groups."""
        with statement.line.error_context():
            state = self.scope.state(statement.name)
        return self._assigned_states([statement], "") if statement.subscripts else self._entries_of(state)

    def _assigned_states(self, statements: Sequence[Statement], repeated: str) -> dict[str, Given]:
        for statement in statements:
            with statement.line.error_context():
                self.scope.state(statement.name)
        return given_entries(statements, self.scope, self.files, lambda name, _: repeated.format(name))

    def _new_infections(self, infected: Sequence[str]) -> tuple[tuple[str, Expr], ...]:
        repeated = "New infections of {} are given twice. Add them up in one line."
        stated = self._assigned_states(self._of_kind("new infections"), repeated)
        for name in (name for name in stated if name not in infected):
            with stated[name].statement.line.error_context():
                raise InputError(f"{name} is not an infected class. List it in a line: infected {name}.")
        return tuple((name, self._formula(given)) for name, given in stated.items())

    def _pulse(self, statement: Statement) -> Pulse:
        when, _, what = statement.body.partition(":")
        with statement.line.error_context():
            times, changes = lines.split(when), assignments(what, statement.line)
            if not times or not changes or any(change.kind not in VALUES for change in changes):
                raise InputError("A pulse is written like 'every 2: x = 0.6*x' or 'at 5, 9: x = x + 1'.")
            if statement.kind == "every" and len(times) > 1:
                raise InputError(
                    "'every' takes one period, with a decimal point and no comma. For a list use 'at'."
                )
        assigned = self._assigned_states(changes, "A pulse assigns to the same state twice. Combine the two.")
        return Pulse(
            times=tuple(self._part(statement, time, is_constant=True) for time in times),
            repeats=statement.kind == "every",
            assignments=tuple((state, self._formula(given)) for state, given in assigned.items()),
        )

    def _control(self, name: str, given: Given) -> Control:
        bounds = (given._replace(text=bound) for bound in lines.split(given.text))
        lower, upper = (self._formula(bound, is_constant=True) for bound in bounds)
        if ex.substitute(ex.Less(upper, lower, evaluate=False)) == 1:
            with given.statement.line.error_context():
                raise InputError(f"The bounds of {name} are reversed. Write the lower one first.")
        return Control(name, lower, upper)

    def _objective(self) -> Objective | None:
        goal, final = self._only("minimize", "maximize"), self._only("final")
        if goal is None:
            if final:
                with final.line.error_context():
                    raise InputError("'final' adds to an objective. Add a line 'minimize 0' or 'maximize 0'.")
            return None
        return Objective(
            goal.kind == "maximize", self._part(goal), self._part(final) if final else sympy.S.Zero
        )

    def _requirements(self, statement: Statement) -> list[Requirement]:
        """One for each group, if it has an index."""
        kind, _, rest = statement.body.partition(" ")
        if kind not in ("final", "integral") or self.scope.declares(kind):
            kind, rest = "always", statement.body
        with statement.line.error_context():
            condition = self.values.general(self.files.inlined(rest, statement.line))
            if not condition.has(*ex.COMPARISONS):
                raise InputError("A requirement compares two values, as in: require I <= 0.1.")
            bindings = list(self.scope.indices.bindings(sorted(self.instance.free_indices(condition))))
        return [Requirement(kind, self._part(statement, rest, binding)) for binding in bindings]

    def _horizon(self) -> Expr | None:
        statement = self._only("horizon")
        return self._part(statement, is_constant=True) if statement else None

    def _of_kind(self, *kinds: str) -> list[Statement]:
        return [statement for statement in self.statements if statement.kind in kinds]

    def _only(self, *kinds: str) -> Statement | None:
        found = self._of_kind(*kinds)
        if len(found) > 1:
            with found[1].line.error_context():
                raise InputError(f"The model has one such line already, on {found[0].line.place}. Keep one.")
        return found[0] if found else None

    def _part(
        self,
        statement: Statement,
        text: str | None = None,
        binding: Binding | None = None,
        is_constant: bool = False,
    ) -> Expr:
        """A formula of a statement that assigns nothing."""
        with statement.line.error_context():
            text = self.files.inlined(statement.body if text is None else text, statement.line)
        return self._formula(Given(text, binding or {}, statement), is_constant)

    def _formula(self, given: Given, is_constant: bool = False) -> Expr:
        self.formulas.append(self.values.formula_of(given, self.instance, is_constant))
        return self.formulas[-1].formula
