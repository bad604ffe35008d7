"""Turn timed events into pulses, or into values that switch in time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy
from sympy import Expr

from jaxeco.errors import InputError
from jaxeco.formats import operations as op
from jaxeco.formats.draft import TIME, Draft, Placed, abridged, error_context, unused_name
from jaxeco.formats.sbml.events import Context, Event
from jaxeco.formats.sbml.quantities import Quantities
from jaxeco.model import expressions as ex
from jaxeco.model.names import initial_name
from jaxeco.model.system import Pulse

STRICT_DELAY = sympy.Rational(1, 10**12)
"""A pulse at time > 5 comes this share later than 5, so that a run still shows the old value at 5."""


def add_events(
    draft: Draft, events: Sequence[Event], clocks: Sequence[str], quantities: Quantities, context: Context
) -> None:
    events = [_with_rescaled_concentrations(event, quantities, context) for event in events]
    switched = []
    for name in sorted(x.name for x in context.changing if x.name not in draft.rates):
        start = draft.values.get(initial_name(name))
        if name in clocks:
            _drop_clock(draft, name, events, clocks)
        elif start and _only_switches(name, events, context):
            _switch(draft, name, events, quantities, context)
            switched += [name] * any(name in event.assignments for event in events)
        else:
            draft.rates[name] = Placed(op.ZERO, start.place if start else name)
    if moving := [name for name in clocks if name in draft.rates]:
        raise InputError(
            f"An event is triggered by {moving[0]}, which changes. Only fixed times are supported."
        )
    for event in events:
        changes = tuple(
            (name, op.if_else(event.guard, value, ex.symbol(name)))
            for name, value in event.assignments.items()
            if name in draft.rates
        )
        if changes:
            draft.pulses.append((Pulse((_pulse_time(event),), event.repeats, changes), event.place))
    if switched:
        draft.notes.append(
            f"Events make these functions of time: {abridged(switched)}. "
            f"The first value of each is a parameter, named like {switched[0]}_0."
        )


def _pulse_time(event: Event) -> Expr:
    if not event.is_strict or event.repeats:
        return event.time
    return event.time * (1 + STRICT_DELAY) if event.time != 0 else STRICT_DELAY


def _with_rescaled_concentrations(event: Event, quantities: Quantities, context: Context) -> Event:
    """A change of size keeps the amounts, and so changes the concentrations."""
    changes = {}
    for name in quantities.species.keys() - event.assignments.keys():
        size, rule = quantities.divisor(name), quantities.rules.get(name)
        if rule and rule.isRate() and _resizes(event, size, context):
            new = op.substitute(context.inline(size), _by_symbol(event.assignments))
            changes[name] = op.divide(ex.product_of(ex.symbol(name), size), new)
    for name, value in event.assignments.items():
        if _resizes(event, size := quantities.divisor(name), context):
            with error_context(event.place):
                raise InputError(
                    f"An event that sets both the concentration {name} and the size of its compartment "
                    "is not supported. Split it into two events at different times."
                )
        amount = quantities.amounts.get(name)
        changes[amount or name] = ex.product_of(value, size) if amount else value
    return replace(event, assignments=changes)


def _by_symbol(values: Mapping[str, Expr]) -> dict[Expr, Expr]:
    return {ex.symbol(name): value for name, value in values.items()}


def _resizes(event: Event, size: Expr, context: Context) -> bool:
    return context.inline(size).has(*_by_symbol(event.assignments))


def _drop_clock(draft: Draft, name: str, events: Sequence[Event], clocks: Sequence[str]) -> None:
    place = draft.values.pop(initial_name(name)).place
    formulas = [*draft.formulas(), *(value for event in events for value in event.assignments.values())]
    is_used = any(formula.has(ex.symbol(name), ex.symbol(initial_name(name))) for formula in formulas)
    if is_used or clocks.count(name) > 1 or any(name in event.assignments for event in events):
        raise InputError(
            f"{place}: It times a repeating event and has another use, which is not supported. "
            "Give the event a variable of its own."
        )


def _only_switches(name: str, events: Sequence[Event], context: Context) -> bool:
    """A value that events only set to constants is a function of time, and need not be a state.

    One that an event reads stays a state, since that event must see the value from before.
    """
    own = [event for event in events if name in event.assignments]
    values = [value for event in events for value in event.assignments.values()]
    return (
        (len(own) == 1 or not any(event.time.free_symbols for event in own))
        and all(not event.repeats and context.is_constant(event.assignments[name]) for event in own)
        and not any(context.inline(value).has(ex.symbol(name)) for value in values)
    )


def _switch(
    draft: Draft, name: str, events: Sequence[Event], quantities: Quantities, context: Context
) -> None:
    own = [event for event in events if name in event.assignments]
    # The last to have happened gives the value. Simultaneous ones stay in the order of their priorities.
    own.sort(key=lambda event: (context.at_start(event.time), event.is_strict))
    first = unused_name(f"{name}_0", quantities.taken) if own else name
    draft.values[first] = draft.values.pop(initial_name(name))
    renamed = {ex.symbol(initial_name(name)): ex.symbol(first)}
    draft.values = {key: Placed(op.substitute(f, renamed), place) for key, (f, place) in draft.values.items()}
    value = ex.symbol(first)
    for event in own:
        has_happened = op.all_of(op.compare(">" if event.is_strict else ">=", TIME, event.time), event.guard)
        value = op.if_else(has_happened, event.assignments[name], value)
        draft.values[name] = Placed(value, event.place)
