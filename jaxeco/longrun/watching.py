"""The first pass over a cell: the peaks and troughs of each state, and its range in each span of time.

Both are kept as levels: the logarithm of a state that the solver carries so, and otherwise the state.
A trough of 1e-5000 is then still told from one of 1e-4000.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.batch import underflow
from jaxeco.dynamics import schedule, stepping
from jaxeco.dynamics.course import TINY, Course, Position, Trial
from jaxeco.dynamics.failures import final_status
from jaxeco.dynamics.field import EPSILON, Field, pick
from jaxeco.dynamics.methods import Method, derivative, value_at
from jaxeco.longrun.passes import SPANS, course_of, next_step
from jaxeco.model.base import rates
from jaxeco.model.expressions import TIME
from jaxeco.model.symbolic import SymbolicModel

TURNS = 128
"""How many of its last peaks and troughs are kept for each state."""
NOISE = 100
"""A change of less than this many tolerances may be the solver's, and makes no peak."""
NEWTON_STEPS = 4


class Turns(NamedTuple):
    """For each state, a ring of its peaks and troughs, and the extreme that may become the next."""

    ring: Any
    """The time and level of each. Peaks have the even places."""
    count: Any
    time: Any
    level: Any


class Watch(NamedTuple):
    turns: Turns
    low: Any
    high: Any
    """By state and span. The transient is the first span."""
    is_forced: Any
    """Whether time or a pulse still acts on the run after the transient."""
    depths: Any
    end: Any
    is_sliding: Any


@dataclass(frozen=True)
class Watcher:
    """Equal instances share compiled code."""

    names: tuple[str, ...]
    tallies: tuple[bool, ...]
    method: Method

    def __call__(self, course: Course, values: tuple[Array, ...]) -> tuple[Watch, Array]:
        course = course_of(course, self.names, values)
        start = stepping.start(course)
        end, watch = jax.lax.while_loop(
            lambda state: stepping.is_running(state[0]),
            lambda state: self._advance(course, *state),
            (start, _begun(course.field, start)),
        )
        is_sliding = end.regime.sliding.any() if course.field.can_slide else jnp.array(False)
        watch = watch._replace(end=_levels(course.field, end.u, end.regime.factor), is_sliding=is_sliding)
        return watch, final_status(course, end).astype("int8")

    def _advance(self, course: Course, now: Position, watch: Watch) -> tuple[Position, Watch]:
        span, end_time = next_step(course, course.interpolated_from, now)
        trial = stepping.attempt(course, self.method, now, end_time)
        there, passage = stepping.conclude(course, self.method, now, trial)
        points, turns = _points(course.field, now, trial, there, passage.fraction), watch.turns
        for time, level in points:
            turns = _turned(course, turns, time, level)
        levels = jnp.stack([level for _, level in points])
        is_current = np.arange(SPANS + 1) == span + 1
        is_forced = self._is_forced(course, now, there, levels) & (span >= 0)
        return there, watch._replace(
            turns=turns,
            low=jnp.where(is_current, jnp.minimum(watch.low, levels.min(0)[:, None]), watch.low),
            high=jnp.where(is_current, jnp.maximum(watch.high, levels.max(0)[:, None]), watch.high),
            is_forced=watch.is_forced | is_forced,
            depths=underflow.watched(course, watch.depths, now.u, there.u),
        )

    def _is_forced(self, course: Course, now: Position, there: Position, levels: Array) -> Array:
        """Tested in each cell, since a grid may include an amplitude of zero."""
        field, model = course.field, course.field.model
        is_moved = jnp.zeros(len(now.u), bool)
        if schedule.pulses(model):
            blur = 1e-12 * (_size(field, levels[-2], levels[-1]))
            is_moved |= (there.pulse_counts > now.pulse_counts).any() & (abs(levels[-1] - levels[-2]) > blur)
        is_timeless = isinstance(model, SymbolicModel) and not any(r.has(TIME) for r in model.system.rates)
        if not is_timeless or schedule.switch_times(model).size:
            x = field.states(there.u, there.regime.factor)
            # A step that starts at a switch and ends at the next could see the same rates at both ends.
            times = jnp.stack([(now.t + there.t) / 2, course.until])
            before, after = jax.vmap(lambda t: rates(model, t, x))(times)
            # At rest a rate is all rounding, so the change is judged by what it would do in this step.
            is_moved |= abs(after - before) * (there.t - now.t) > 1e-11 * abs(x)
        return (is_moved & ~np.array(self.tallies)).any()


def _begun(field: Field, start: Position) -> Watch:
    level, size = _levels(field, start.u, start.regime.factor), len(start.u)
    turns = Turns(jnp.full((size, TURNS, 2), jnp.nan), jnp.zeros(size, int), jnp.zeros(size), level)
    low, high = (jnp.full((size, SPANS + 1), x).at[:, 0].set(level) for x in (jnp.inf, -jnp.inf))
    return Watch(turns, low, high, jnp.array(False), jnp.zeros(size, "int8"), None, None)


def _levels(field: Field, u: Array, factor: Array) -> Array:
    return pick(field.logarithmic, u + jnp.log(factor), pick(field.mortal, jnp.maximum(u, 0.0), u))


def _size(field: Field, one: Array, other: Array) -> Array:
    """What a relative tolerance is relative to. It is finite even if one level is the logarithm of zero."""
    smaller, larger = jnp.minimum(abs(one), abs(other)), jnp.maximum(abs(one), abs(other))
    return pick(field.logarithmic, 1 + 1e8 * EPSILON * smaller, larger)


def _points(
    field: Field, now: Position, trial: Trial, there: Position, end: Array
) -> list[tuple[Array, Array]]:
    """The times and levels at which a state may turn: within a step, at its end, and after a pulse there."""
    polynomial, last = trial.step.polynomial, _levels(field, there.u, there.regime.factor)
    fractions = [_turning_point(polynomial, end)] + [end] * bool(schedule.pulses(field.model))
    inner = [
        (now.t + x * trial.h, _levels(field, value_at(polynomial, x), now.regime.factor)) for x in fractions
    ]
    # A refused step has an `end` of zero, and its polynomial may have no value.
    return [(time, jnp.where(end > 0, level, last)) for time, level in inner] + [(there.t, last)]


def _turning_point(polynomial: tuple[Array, ...], end: Array) -> Array:
    """Where the slope changes sign before the fraction `end`, by Newton within a bracket; or else 0."""
    slope = derivative(polynomial)
    first, last = slope[0], value_at(slope, end)

    def improve(_: Any, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        before, x, after = state
        value = value_at(slope, x)
        is_early = (value > 0) == (first > 0)
        before, after = jnp.where(is_early, x, before), jnp.where(is_early, after, x)
        x = x - value / value_at(derivative(slope), x)
        return before, jnp.where((x >= before) & (x <= after), x, (before + after) / 2), after

    guess = (jnp.zeros_like(first), end * first / (first - last), end + jnp.zeros_like(first))
    found = jax.lax.fori_loop(0, NEWTON_STEPS, improve, guess)[1]
    return jnp.where(jnp.sign(first) * jnp.sign(last) < 0, found, 0.0)


def _turned(course: Course, turns: Turns, time: Array, level: Array) -> Turns:
    """An extreme counts once the state has gone back from it by more than noise."""
    field = course.field
    margin = NOISE * (
        course.rtol * _size(field, level, turns.level) + pick(field.logarithmic, 0, course.atol)
    )
    gain = jnp.where(turns.count % 2 == 0, level - turns.level, turns.level - level)
    has_turned = gain < -margin - TINY
    is_new = has_turned | (gain > 0)
    place = jnp.where(has_turned, turns.count % TURNS, TURNS)
    entry = jnp.stack([turns.time, turns.level], -1)
    return Turns(
        turns.ring.at[np.arange(len(level)), place].set(entry, mode="drop"),
        turns.count + has_turned,
        jnp.where(is_new, time, turns.time),
        jnp.where(is_new, level, turns.level),
    )
