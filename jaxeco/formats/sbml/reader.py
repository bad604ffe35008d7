"""Read SBML into a draft of model text."""

import math
from collections.abc import Collection, Iterator
from graphlib import TopologicalSorter
from typing import Any

from sympy import Expr

from jaxeco.errors import InputError
from jaxeco.formats import operations as op
from jaxeco.formats.draft import TIME, Draft, Placed, abridged, error_context, unused_name
from jaxeco.formats.eco.lines import Line
from jaxeco.formats.eco.validation import Located, check_definitions
from jaxeco.formats.sbml.document import open_document, own_statements
from jaxeco.formats.sbml.events import Context, read_events
from jaxeco.formats.sbml.math_reader import MathReader, number, place_of
from jaxeco.formats.sbml.pulses import add_events
from jaxeco.formats.sbml.quantities import Quantities
from jaxeco.formats.sbml.reactions import Reactions
from jaxeco.model import expressions as ex
from jaxeco.model.names import initial_name


def read_sbml(text: str, kept: Collection[str] = ()) -> Draft:
    """`kept` are the names that will be set, and so must stay in the model."""
    document = open_document(text)
    return _Reader(document.getModel(), kept).finish()


class _Reader:
    """`defined` holds at all times, `rates` gives derivatives, and `starts` holds at time zero alone."""

    def __init__(self, model: Any, kept: Collection[str]) -> None:
        self.model, self.quantities = model, Quantities(model, kept)
        self.draft = Draft(title=model.getName() or model.getId(), statements=own_statements(model))
        self.slopes: dict[str, str] = {}
        self.mathematics = MathReader(
            model, self.quantities.names, self._rate_of, is_own=bool(self.draft.statements)
        )
        self.reactions = Reactions(model, self.quantities, self.mathematics)
        self.defined: dict[str, Placed] = {}
        self.rates: dict[str, Placed] = {}
        self.starts: dict[str, Placed] = {}
        self.unvalued: dict[str, str] = {}
        for name, element in self.quantities.elements.items():
            if element.getElementName() != "reaction" and name not in self.quantities.unit_compartments:
                self._read_change(name)
                self._read_start(name, element)
        self.starts |= self.reactions.parameters
        amounts = self.quantities.amounts
        self.changing = {*self.rates, *(amounts.get(name, name) for name in self.quantities.pulsed)}
        self._define_what_formulas_use()

    def finish(self) -> Draft:
        draft, changing = self.draft, set(map(ex.symbol, self.changing))
        inlined, at_start = _written_out(self.defined), self._at_start()
        numbers = {ex.symbol(name): placed.formula for name, placed in self.starts.items()}
        draft.rates, draft.values = dict(self.rates), dict(self.defined)
        for name, (formula, place) in self.starts.items():
            with error_context(place):
                start = Placed(op.substitute(formula, at_start), place)
            draft.values[initial_name(name) if name in self.changing else name] = start
        context = Context(
            self.mathematics,
            changing,
            inline=lambda formula: op.substitute(formula, inlined),
            at_start=lambda formula: _number_at_start(formula, inlined | numbers),
        )
        add_events(draft, *read_events(self.model, context), self.quantities, context)
        self._refuse_unvalued()
        if not draft.rates:
            self._add_clock()
        order = {name: place for place, name in enumerate(self.quantities.elements)}
        draft.rates = dict(sorted(draft.rates.items(), key=lambda rate: order.get(rate[0], len(order))))
        draft.reported = {
            name: meaning
            for name, meaning in self.quantities.names.items()
            if name not in draft.rates and (name in draft.values or meaning == 1)
        }
        draft.notes += [*self.reactions.notes(), *self._notes()]
        return draft

    def _formula(self, element: Any, what: str) -> Placed:
        with error_context(place := place_of(element, what)):
            return Placed(self.mathematics.read(element.getMath()), place)

    def _read_change(self, name: str) -> None:
        quantities, place = self.quantities, self.quantities.place(name)
        if rule := quantities.rules.get(name):
            (self.rates if rule.isRate() else self.defined)[name] = self._formula(rule, f"rule for {name}")
        if name in self.defined and name in quantities.pulsed:
            raise InputError(f"{place}: An event assigns to it, and so does a rule. Remove one.")
        if amount := quantities.amounts.get(name):
            self.defined[name] = Placed(op.divide(ex.symbol(amount), quantities.divisor(name)), place)
        if name in self.reactions.terms:
            self.rates[amount or name] = Placed(ex.sum_of(*self.reactions.terms[name]), place)

    def _read_start(self, name: str, element: Any) -> None:
        quantities, place = self.quantities, self.quantities.place(name)
        if name in self.defined and name not in quantities.amounts:
            return
        held = quantities.amounts.get(name, name)
        size = quantities.divisor(name)
        if name in quantities.starts:
            formula, place = self._formula(quantities.starts[name], f"initial assignment of {name}")
            self.starts[held] = Placed(formula if held == name else ex.product_of(formula, size), place)
            return
        value = _attribute(element)
        if value is None or not math.isfinite(value):
            self.unvalued[held] = (
                "has no value" if value is None else f"is {'NaN' if value != value else 'infinity'}"
            )
            return
        formula = number(value)
        if name in quantities.species and value:
            is_held_as_amount = held != name or size == 1
            if element.isSetInitialAmount() and not is_held_as_amount:
                formula = op.divide(formula, size)
            elif is_held_as_amount and not element.isSetInitialAmount():
                formula = ex.product_of(formula, quantities.compartment(name))
        self.starts[held] = Placed(formula, place)

    def _rate_of(self, name: str) -> Expr:
        if name not in self.slopes:
            self.slopes[name] = unused_name(f"rate_of_{name}", self.quantities.taken)
        return ex.symbol(self.slopes[name])

    def _slope(self, name: str) -> Expr:
        if amount := self.quantities.amounts.get(name):
            size = self.quantities.divisor(name)
            thinning = ex.product_of(ex.symbol(name), self._slope(size.name))
            return op.divide(op.subtract(self._slope(amount), thinning), size)
        if name in self.defined or name in self.reactions.speeds:
            raise InputError(
                f"rateOf({name}) is not supported, since a formula assigns {name}. Write it out."
            )
        return self.rates[name].formula if name in self.rates else op.ZERO

    def _define_what_formulas_use(self) -> None:
        """The speed of a reaction and the rate of an id get a name only if the file asks for them."""
        for event in self.model.getListOfEvents():
            for part in event.getListOfAllElements():
                if hasattr(part, "isSetMath") and part.isSetMath():
                    self._formula(part, f"event {event.getId()}".strip())
        for name in self.mathematics.used:
            if self.quantities.elements[name].getElementName() == "reaction":
                idle = Placed(op.ZERO, self.quantities.place(name))
                self.defined[name] = self.reactions.speeds.get(name, idle)
        for name, slope in self.slopes.items():
            with error_context(place := self.quantities.place(name)):
                self.defined[slope] = Placed(self._slope(name), place)

    def _at_start(self) -> dict[Expr, Expr]:
        """What to put in a formula for it to give its value at time zero."""
        _in_order(self.defined | self.starts)
        values = {TIME: op.ZERO} | {ex.symbol(name): ex.symbol(initial_name(name)) for name in self.changing}
        for name in _in_order(self.defined):
            formula, place = self.defined[name]
            if formula.free_symbols & values.keys():
                with error_context(place):
                    values[ex.symbol(name)] = op.substitute(formula, values)
        return values

    def _refuse_unvalued(self) -> None:
        """A state may lack its start, as in model text. So may a quantity that nothing uses."""
        used = {name.name for formula in self.draft.formulas() for name in formula.free_symbols}
        for name, fault in self.unvalued.items():
            is_open_start = name in self.draft.rates and fault == "has no value"
            if initial_name(name) in used or (name in {*used, *self.draft.rates} and not is_open_start):
                shown = next((key for key, amount in self.quantities.amounts.items() if amount == name), name)
                raise InputError(f"{self.quantities.place(shown)}: It {fault}. Give it a finite number.")

    def _add_clock(self) -> None:
        if not self.draft.values and not self.quantities.unit_compartments:
            raise InputError("The SBML model has no quantity with a finite value. Export it again.")
        name = unused_name("clock", self.quantities.taken)
        self.draft.rates[name], self.draft.values[initial_name(name)] = (
            Placed(op.ONE, ""),
            Placed(op.ZERO, ""),
        )
        self.draft.notes.append(f"The file has no differential equation, so the only state is {name} = t.")

    def _notes(self) -> Iterator[str]:
        quantities = self.quantities
        if quantities.unit_compartments and not self.draft.statements:
            yield (
                f"Compartments of size 1 are left out: {abridged(quantities.unit_compartments)}. "
                "To keep one as a parameter, set its value."
            )
        if unsized := [n for n in quantities.unit_compartments if not quantities.elements[n].isSetSize()]:
            yield f"The file gives no size for {abridged(unsized)}, and 1 is assumed."
        if diluted := [name for name in quantities.species if quantities.divisor(name) != 1]:
            yield f"These are concentrations, not amounts: {abridged(diluted)}."
        if unused := [name for name in self.unvalued if name not in self.draft.rates]:
            yield f"With no finite value and no use, these are left out: {abridged(unused)}."
        if self.mathematics.has_open_piecewise:
            yield "A piecewise formula has no 'otherwise'. It is taken as 0 where none of its pieces applies."
        if self.model.getNumConstraints():
            yield "The file's constraints are not checked."


def _attribute(element: Any) -> float | None:
    for name in ("InitialAmount", "InitialConcentration", "Value", "Size", "Stoichiometry"):
        if getattr(element, f"isSet{name}", bool)():
            return getattr(element, f"get{name}")()
    return None


def _in_order(formulas: dict[str, Placed]) -> list[str]:
    check_definitions({name: Located(f, Line(place, name)) for name, (f, place) in formulas.items()})
    uses = {name: [used.name for used in formula.free_symbols] for name, (formula, _) in formulas.items()}
    return [name for name in TopologicalSorter(uses).static_order() if name in formulas]


def _written_out(formulas: dict[str, Placed]) -> dict[Expr, Expr]:
    known: dict[Expr, Expr] = {}
    for name in _in_order(formulas):
        with error_context(formulas[name].place):
            known[ex.symbol(name)] = op.substitute(formulas[name].formula, known)
    return known


def _number_at_start(formula: Expr, meanings: dict[Expr, Expr]) -> Expr:
    """The meanings are known not to be circular."""
    while formula.free_symbols & meanings.keys():
        formula = op.substitute(formula, meanings)
    value = ex.substitute(formula, {TIME: op.ZERO})
    if not value.is_comparable or ex.has_no_value(value):
        raise InputError("Its time has no value at the start. Give each of its parameters a finite number.")
    return value
