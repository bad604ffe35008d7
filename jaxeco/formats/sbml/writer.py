"""Write a model as SBML Level 3 Version 2. libSBML is not used, since it rounds numbers to 15 digits."""

import re
import unicodedata
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import sympy
from sympy import Expr

from jaxeco.formats import operations as op
from jaxeco.formats.draft import unused_name
from jaxeco.formats.eco.statements import NAME
from jaxeco.formats.eco.writer import other_statements, writable
from jaxeco.formats.flatten import flattened
from jaxeco.formats.sbml.document import ANNOTATION, HOLD_AT_ZERO, NOT_BELOW_ZERO
from jaxeco.formats.sbml.math_writer import MathWriter, call, element, math
from jaxeco.model import expressions as ex
from jaxeco.model.base import Model
from jaxeco.model.expressions import exact_number
from jaxeco.model.names import canonical, initial_name
from jaxeco.model.positivity import stay_positive, value_at_zero
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.system import Pulse
from jaxeco.text import printable


def sbml_text(model: Model) -> str:
    """States are species with rate rules, definitions are assignment rules, and pulses are events."""
    namespace = "http://www.sbml.org/sbml/level3/version2/core"
    root = element(
        "sbml", _Writer(flattened(writable(model))).whole(), xmlns=namespace, level="3", version="2"
    )
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'


def _as_id(name: str) -> str:
    letters = (c for c in unicodedata.normalize("NFKD", canonical(name)) if not unicodedata.combining(c))
    return re.sub("[^A-Za-z0-9_]", lambda other: f"u{ord(other[0]):x}", "".join(letters))


def _listed(kind: str, items: list[Element]) -> list[Element]:
    return [element(f"listOf{kind}", *items)] if items else []


class _Writer:
    def __init__(self, model: SymbolicModel) -> None:
        self.model, self.system = model, model.system
        self.values = {name.name: value for name, value in model.exact_values().items()}
        self.defined = dict(self.system.definitions)
        starts = self.system.initial_names
        self.constants = [name for name in self.system.parameters if name not in starts]
        self.named = [name for name in self.defined if name not in starts]
        names = sorted([*model.states, *self.constants, *self.named], key=lambda name: not name.isascii())
        self.taken = {HOLD_AT_ZERO, NOT_BELOW_ZERO}
        self.ids = {name: unused_name(_as_id(name), self.taken) for name in names}
        # SBML has no name for an initial value, so one that a formula uses gets a parameter of its own.
        used = {x.name for formula in self._formulas() for x in formula.free_symbols}
        self.kept_starts = {state: name for state in model.states if (name := initial_name(state)) in used}
        self.ids |= {name: self._new_id(f"{self.ids[x]}_0") for x, name in self.kept_starts.items()}
        self.mathml, self.compartment = MathWriter(self.ids), self._new_id("habitat")
        self.parameters: list[Element] = []
        self.starts: list[Element] = []
        self.guards: dict[str, Element] = {}

    def whole(self) -> Element:
        species = list(map(self._species, self.model.states))
        for name in self.constants:
            self._add_parameter(self.ids[name], self._given(name))
        for state, name in self.kept_starts.items():
            self._add_parameter(self.ids[name], ex.symbol(state))
        self.parameters += [element("parameter", id=self.ids[n], constant="false") for n in self.named]
        rules = [self._assigning("assignmentRule", n, self.mathml.value(self.defined[n])) for n in self.named]
        rules += map(self._rate_rule, range(len(species)))
        events = list(self._events())
        space = element("compartment", id=self.compartment, spatialDimensions="3", size="1", constant="true")
        return element(
            "model",
            self._annotation(),
            *_listed("FunctionDefinitions", list(self.guards.values())),
            *_listed("Compartments", [space]),
            *_listed("Species", species),
            *_listed("Parameters", self.parameters),
            *_listed("InitialAssignments", self.starts),
            *_listed("Rules", rules),
            *_listed("Events", events),
            id=self._new_id("model"),
            name=printable(self.model.title),
        )

    def _formulas(self) -> Iterator[Expr]:
        yield from (*self.system.written_rates, *self.defined.values())
        for pulse in self.system.pulses:
            yield from (*pulse.times, *(value for _, value in pulse.assignments))

    def _new_id(self, wanted: str) -> str:
        return unused_name(wanted, self.taken)

    def _given(self, name: str) -> Expr | None:
        return self.values.get(name, self.defined.get(name))

    def _start(self, made: Element, attribute: str, value: Expr | None) -> Element:
        """A number such as pi, which no float stands for, is also given as a formula."""
        if value is not None and value.is_number:
            made.set(attribute, repr(float(value)))
        if value is not None and not (value.is_number and exact_number(float(value)) == value):
            self.starts.append(
                element("initialAssignment", math(self.mathml.value(value)), symbol=made.attrib["id"])
            )
        return made

    def _add_parameter(self, name: str, value: Expr | None, constant: str = "true") -> None:
        self.parameters.append(self._start(element("parameter", id=name, constant=constant), "value", value))

    def _species(self, state: str) -> Element:
        made = element(
            "species",
            id=self.ids[state],
            name=state,
            compartment=self.compartment,
            hasOnlySubstanceUnits="true",
            boundaryCondition="false",
            constant="false",
        )
        return self._start(made, "initialAmount", self._given(initial_name(state)))

    def _assigning(self, tag: str, name: str, value: Element) -> Element:
        return element(tag, math(value), variable=self.ids[name])

    def _may_go_negative(self, state: str, value: Expr) -> bool:
        numbers = ex.substitute(value, self.model.exact_values())
        return state not in self.system.signed and not stay_positive([numbers], self.system.signed)

    def _rate_rule(self, index: int) -> Element:
        state, rate = self.model.states[index], self.mathml.value(self.system.written_rates[index])
        if self._may_go_negative(
            state, value_at_zero(self.system.rates[index], state, self.model.exact_values())
        ):
            x, slope = map(ex.symbol, ("x", "rate"))
            is_held = op.all_of(op.compare("<=", x, op.ZERO), op.compare("<", slope, op.ZERO))
            self._define(HOLD_AT_ZERO, [x, slope], op.if_else(is_held, op.ZERO, slope))
            rate = call(HOLD_AT_ZERO, self.mathml.value(ex.symbol(state)), rate)
        return self._assigning("rateRule", state, rate)

    def _define(self, name: str, variables: list[Expr], body: Expr) -> None:
        mathml = MathWriter({variable.name: variable.name for variable in variables})
        function = element(
            "lambda", *(element("bvar", mathml.value(v)) for v in variables), mathml.value(body)
        )
        self.guards[name] = element("functionDefinition", math(function), id=name)

    def _events(self) -> Iterator[Element]:
        """Pulses at one time follow the order of their lines, and each reads what the last one left."""
        for rank, pulse in enumerate(self.system.pulses):
            for time in pulse.times:
                changes = list(self._changes(pulse))
                if pulse.repeats:
                    clock = self._new_id("next_pulse")
                    self.ids[f"<{clock}>"], period, time = clock, time, ex.symbol(f"<{clock}>")
                    self._add_parameter(clock, period, constant="false")
                    later = self.mathml.value(ex.sum_of(time, period))
                    changes.append(self._assigning("eventAssignment", time.name, later))
                trigger = math(self.mathml.condition(op.compare(">=", ex.TIME, time)))
                priority = self.mathml.value(sympy.Integer(len(self.system.pulses) - rank))
                yield element(
                    "event",
                    element("trigger", trigger, initialValue="false", persistent="true"),
                    element("priority", math(priority)),
                    *_listed("EventAssignments", changes),
                    id=self._new_id(f"pulse{rank + 1}"),
                    useValuesFromTriggerTime="false",
                )

    def _changes(self, pulse: Pulse) -> Iterator[Element]:
        for state, written in pulse.assignments:
            value = self.mathml.value(written)
            if self._may_go_negative(state, self.system.expand(written)):
                self._define(NOT_BELOW_ZERO, [x := ex.symbol("x")], op.call("max", x, op.ZERO))
                value = call(NOT_BELOW_ZERO, value)
            yield self._assigning("eventAssignment", state, value)

    def _annotation(self) -> Element:
        """What SBML has no words for, as model text."""
        lines = [line for part in other_statements(self.system) for line in part]
        ids = {canonical(name): new for name, new in self.ids.items()}
        text = "\n".join(
            printable(
                line if line.startswith("[") else re.sub(NAME, lambda m: ids.get(canonical(m[0]), m[0]), line)
            )
            for line in lines
        )
        states = " ".join(self.ids[state] for state in self.model.states)
        return element("annotation", element("statements", text=text, xmlns=ANNOTATION, states=states))
