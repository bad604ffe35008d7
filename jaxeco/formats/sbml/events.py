"""Find when each SBML event happens. Only fixed times are supported."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

from sympy import Expr

from jaxeco.errors import InputError
from jaxeco.formats import operations as op
from jaxeco.formats.draft import TIME, error_context
from jaxeco.formats.sbml.math_reader import MathReader, place_of
from jaxeco.model import expressions as ex

_FIXED_TIMES = "Only events at fixed times are supported, with a trigger such as time >= 5."


@dataclass(frozen=True)
class Event:
    """It happens at `time` if `guard` holds. One that is strict has not yet happened at that very time."""

    place: str
    time: Expr
    assignments: dict[str, Expr]
    guard: Expr = op.ONE
    is_strict: bool = False
    repeats: bool = False
    priority: Expr | None = None
    uses_values_from_trigger_time: bool = True


@dataclass(frozen=True)
class Context:
    """`inline` puts in the assignment rules, and `at_start` gives a formula's number at time zero."""

    mathematics: MathReader
    changing: Collection[Expr]
    inline: Callable[[Expr], Expr]
    at_start: Callable[[Expr], Expr]

    def is_constant(self, formula: Expr) -> bool:
        return not self.inline(formula).has(TIME, *self.changing)


def read_events(model: Any, context: Context) -> tuple[list[Event], list[str]]:
    """The events in the order in which simultaneous ones happen, and the variables that only timed one."""
    events, clocks = [], []
    for count, element in enumerate(model.getListOfEvents(), start=1):
        place = place_of(element, f"event {element.getId() or count}")
        if element.isSetTrigger() and element.getTrigger().isSetMath():
            with error_context(place):
                event, clock = _event(element, place, context)
            events += [event] if event and event.assignments else []
            clocks += [clock] if clock else []
    for first, second in combinations(events, 2):
        with error_context(second.place):
            _check_order(first, second, context)
    events.sort(key=lambda event: (-(event.priority or 0), context.at_start(event.time)))
    return events, clocks


def _event(element: Any, place: str, context: Context) -> tuple[Event | None, str | None]:
    read, trigger = context.mathematics.read, element.getTrigger()
    changes = [change for change in element.getListOfEventAssignments() if change.isSetMath()]
    event = Event(
        place,
        op.ZERO,
        {change.getVariable(): read(change.getMath()) for change in changes},
        priority=_constant(element.getPriority(), "priority", context, as_number=True),
        uses_values_from_trigger_time=element.getUseValuesFromTriggerTime(),
    )
    condition, delay = read(trigger.getMath()), _constant(element.getDelay(), "delay", context)
    if delay is None and (clock := _clock(condition, event, context)):
        rest = {name: value for name, value in event.assignments.items() if name != clock[0]}
        return replace(event, time=clock[1], repeats=True, assignments=rest), clock[0]
    timed = _timed(event, condition, trigger.getInitialValue(), context)
    if timed is None or delay is None or context.at_start(delay) == 0:
        return timed, None
    reads_the_past = event.uses_values_from_trigger_time and not all(
        map(context.is_constant, event.assignments.values())
    )
    if (
        reads_the_past
        or ((timed.guard != 1 or condition.has(ex.Equal)) and not trigger.getPersistent())
        or context.at_start(delay) < 0
    ):
        raise InputError("A delayed event is supported only if it assigns constants and cannot be cancelled.")
    return replace(timed, time=ex.sum_of(timed.time, delay), is_strict=False), None


def _constant(element: Any, what: str, context: Context, as_number: bool = False) -> Expr | None:
    if element is None or not element.isSetMath():
        return None
    formula = context.mathematics.read(element.getMath())
    if not context.is_constant(formula):
        raise InputError(f"An event whose {what} changes during the run is not supported. Make it constant.")
    return context.at_start(formula) if as_number else formula


def _clock(condition: Expr, event: Event, context: Context) -> tuple[str, Expr] | None:
    """The variable and period of `time >= next`, with `next = next + period` and next at first the period."""
    if not isinstance(condition, ex.Less | ex.LessEqual) or condition.args[1] != TIME:
        return None
    clock = condition.args[0]
    if not clock.is_Symbol or clock.name not in event.assignments:
        return None
    period = ex.substitute(event.assignments[clock.name]) - clock
    is_regular = context.is_constant(period) and context.at_start(clock) == context.at_start(period) > 0
    return (clock.name, period) if is_regular else None


def _timed(event: Event, condition: Expr, was_true: bool, context: Context) -> Event | None:
    """A trigger must be one lower bound on time, with any number of upper bounds and constant conditions."""
    starts, others = [], []
    for part in _conjuncts(condition):
        bound = None if context.is_constant(part) else _bound(part, context)
        if bound is not None and bound[1]:
            starts.append((bound[0], isinstance(part, ex.Less), isinstance(part, ex.Equal)))
        else:
            others.append(part)
    if len(starts) > 1:
        raise InputError(f"The trigger has several lower bounds on time. {_FIXED_TIMES}")
    time, is_strict, is_instant = starts[0] if starts else (op.ZERO, False, False)
    number, guards = context.at_start(time), []
    if number < 0 or (number == 0 and not is_strict):
        # The time may be a parameter, which a user can move into the run.
        is_missed = was_true or (number < 0 and is_instant)
        if is_missed and not time.free_symbols:
            return None
        if is_missed:
            guards.append(op.compare(">=" if is_strict else ">", time, op.ZERO))
        else:
            time, is_strict = op.call("max", time, op.ZERO) if time.free_symbols else op.ZERO, False
    guard = op.all_of(*guards, *(_just_then(part, time, is_strict, context) for part in others))
    return replace(event, time=time, guard=guard, is_strict=is_strict)


def _just_then(condition: Expr, time: Expr, is_strict: bool, context: Context) -> Expr:
    if context.is_constant(condition):
        return condition
    end = _bound(condition, context)[0]
    return op.compare("<" if is_strict or isinstance(condition, ex.Less) else "<=", time, end)


def _conjuncts(condition: Expr) -> list[Expr]:
    if isinstance(condition, ex.Least):
        return [part for inner in condition.args for part in _conjuncts(inner)]
    return [condition]


def _bound(comparison: Expr, context: Context) -> tuple[Expr, bool]:
    """The time at which a comparison changes, and whether it then starts to hold."""
    if used := sorted(x.name for x in context.inline(comparison).free_symbols if x in context.changing):
        raise InputError(f"This event is triggered by {used[0]}, which changes in the run. {_FIXED_TIMES}")
    if isinstance(comparison, ex.COMPARISONS):
        left, right = (
            side if context.is_constant(side) else context.inline(side) for side in comparison.args
        )
        gap = ex.substitute(op.subtract(right, left))
        slope = gap.diff(TIME)
        if gap.is_polynomial(TIME) and not slope.has(TIME) and context.at_start(slope) != 0:
            time = ex.substitute(-gap / slope, {TIME: op.ZERO})
            return time, isinstance(comparison, ex.Equal) or bool(context.at_start(slope) > 0)
    raise InputError(f"The trigger of this event is not a simple bound on time. {_FIXED_TIMES}")


def _check_order(first: Event, second: Event, context: Context) -> None:
    """Pulses at one time follow each other, while SBML may let all read the values from before."""
    may_meet = first.repeats or second.repeats or context.at_start(op.subtract(first.time, second.time)) == 0
    if not may_meet:
        return
    is_ordered = None not in (first.priority, second.priority) and first.priority != second.priority
    for one, other in ((first, second), (second, first)):
        changed = list(map(ex.symbol, other.assignments))
        reads = any(context.inline(value).has(*changed) for value in one.assignments.values())
        clashes = any(other.assignments.get(name, new) != new for name, new in one.assignments.items())
        if (reads and one.uses_values_from_trigger_time) or ((reads or clashes) and not is_ordered):
            raise InputError(
                f"This event and that on {first.place} can be simultaneous, and one affects the other. "
                "Give them distinct priorities, and set useValuesFromTriggerTime to false."
            )
