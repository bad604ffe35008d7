"""The first pass over a cell: the peaks and troughs of each state, and its range in each span of time.

Both are kept as levels: the logarithm of a state that the solver carries so, and otherwise the state.
A trough of 1e-5000 is then still told from one of 1e-4000.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.sweep import underflow
from jaxeco.analyses.sweep.attractors.kernels import course_of, over_spans
from jaxeco.model.base import rates
from jaxeco.model.expressions import TIME
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.solvers import schedule, stepping
from jaxeco.solvers.course import TINY, Course, Position, Trial
from jaxeco.solvers.failures import final_status
from jaxeco.solvers.field import EPSILON, Field, pick
from jaxeco.solvers.methods import Method, derivative, value_at

TURNS = 256
"""How many of its last peaks and troughs are kept for each state."""
NOISE = 100
"""A change of less than this many tolerances may be the solver's, and makes no peak."""
NEWTON_STEPS = 4


class Turns(NamedTuple):
    """For each state, how often it has turned, and the extreme that may become its next turn."""

    count: Any
    time: Any
    level: Any


class Notes(NamedTuple):
    turns: Turns
    depths: Any
    low: Any
    high: Any
    is_forced: Any
    """These three cover the present span."""


class Watch(NamedTuple):
    ring: Any
    """For each state, the time and level of its last turns. Peaks have the even places."""
    count: Any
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
        field, start = course.field, stepping.start(course)
        level, size = _levels(field, start.u, start.regime.factor), len(start.u)
        turns = Turns(jnp.zeros(size, int), jnp.zeros(size), level)

        def renewed(now: Position, notes: Notes) -> Notes:
            level = _levels(field, now.u, now.regime.factor)
            return notes._replace(low=level, high=level, is_forced=jnp.array(False))

        notes = Notes(turns, jnp.zeros(size, "int8"), level, level, jnp.array(False))
        state = (start, notes, jnp.full((size, TURNS, 2), jnp.nan))
        (end, last, ring), spans = over_spans(course, state, partial(self._advance, course), renewed)
        level = _levels(field, end.u, end.regime.factor)
        is_sliding = end.regime.sliding.any() if field.can_slide else jnp.array(False)
        by_span = (spans.low.T, spans.high.T, spans.is_forced[1:].any())
        watch = Watch(ring, last.turns.count, *by_span, last.depths, level, is_sliding)
        return watch, final_status(course, end).astype("int8")

    def _advance(
        self, course: Course, now: Position, notes: Notes, ring: Array, end_time: Array, counts: Array
    ) -> tuple[Position, Notes, Array]:
        trial = stepping.attempt(course, self.method, now, end_time)
        there, passage = stepping.conclude(course, self.method, now, trial)
        points, turns = _points(course.field, now, trial, there, passage.fraction), notes.turns
        for time, level in points:
            before, turns = turns, _turned(course, turns, time, level)
            place = jnp.where(counts & (turns.count > before.count), before.count % TURNS, TURNS)
            entry = jnp.stack([before.time, before.level], -1)
            ring = ring.at[np.arange(len(level)), place].set(entry, mode="drop")
        levels = jnp.stack([level for _, level in points])
        depths = underflow.watched(course, notes.depths, now.u, there.u)
        low, high = jnp.minimum(notes.low, levels.min(0)), jnp.maximum(notes.high, levels.max(0))
        is_forced = notes.is_forced | self._is_forced(course, now, there, levels)
        return there, Notes(turns, depths, low, high, is_forced), ring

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
    time, level = jnp.where(is_new, time, turns.time), jnp.where(is_new, level, turns.level)
    return Turns(turns.count + has_turned, time, level)
