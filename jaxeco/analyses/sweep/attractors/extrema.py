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
from jaxeco.analyses.sweep.attractors.kernels import over_spans
from jaxeco.model.base import rates
from jaxeco.model.expressions import TIME
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.solvers.hybrid import schedule
from jaxeco.solvers.hybrid.events import Segment
from jaxeco.solvers.hybrid.loop import Carry, Stepper
from jaxeco.solvers.hybrid.problem import TINY, Problem, State
from jaxeco.solvers.hybrid.system import HybridSystem
from jaxeco.solvers.ode.base import AbstractPolynomialSolver, derivative, value_at
from jaxeco.solvers.transforms import EPSILON, pick

TURNS = 256
"""How many of its last peaks and troughs are kept for each state."""
NOISE = 100
"""A change of less than this many tolerances may be the solver's, and makes no peak."""
NEWTON_STEPS = 4


class TurningPoints(NamedTuple):
    """For each state, how often it has turned, and the extreme that may become its next turn."""

    count: Any
    time: Any
    level: Any


class Progress(NamedTuple):
    turns: TurningPoints
    underflows: Any
    low: Any
    high: Any
    is_forced: Any
    """These three cover the present span."""


class Extrema(NamedTuple):
    ring_buffer: Any
    """For each state, the time and level of its last turns. Peaks have the even places."""
    count: Any
    low: Any
    high: Any
    """By state and span. The transient is the first span."""
    is_forced: Any
    """Whether time or a pulse still acts on the run after the transient."""
    underflows: Any
    end: Any
    is_sliding: Any


@dataclass(frozen=True)
class ExtremaKernel:
    """Equal instances share compiled code."""

    names: tuple[str, ...]
    counters: tuple[bool, ...]
    method: AbstractPolynomialSolver

    def __call__(self, problem: Problem, values: tuple[Array, ...]) -> tuple[Extrema, Array]:
        stepper = Stepper(problem.with_values(self.names, values), self.method)
        system, start = stepper.problem.system, stepper.start()
        level, size = _levels(system, start.state.u, start.state.mode.factor), len(start.state.u)
        turns = TurningPoints(jnp.zeros(size, int), jnp.zeros(size), level)

        def reset(now: Carry, progress: Progress) -> Progress:
            level = _levels(system, now.state.u, now.state.mode.factor)
            return progress._replace(low=level, high=level, is_forced=jnp.array(False))

        progress = Progress(turns, jnp.zeros(size, "int8"), level, level, jnp.array(False))
        carry = (start, progress, jnp.full((size, TURNS, 2), jnp.nan))
        (end, last, ring_buffer), spans = over_spans(problem, carry, partial(self._advance, stepper), reset)
        level = _levels(system, end.state.u, end.state.mode.factor)
        is_sliding = end.state.mode.sliding.any() if system.can_slide else jnp.array(False)
        by_span = (spans.low.T, spans.high.T, spans.is_forced[1:].any())
        return Extrema(
            ring_buffer, last.turns.count, *by_span, last.underflows, level, is_sliding
        ), stepper.status(end)

    def _advance(
        self,
        stepper: Stepper,
        carry: Carry,
        progress: Progress,
        ring_buffer: Array,
        border: Array,
        counts: Array,
    ) -> tuple[Carry, Progress, Array]:
        problem, now, trial = stepper.problem, carry.state, stepper.attempt(carry, border)
        carry, fraction = stepper.conclude(carry, trial)
        there, turns = carry.state, progress.turns
        points = _points(problem.system, trial.segment, there, fraction)
        for time, level in points:
            before, turns = turns, _turned(problem, turns, time, level)
            place = jnp.where(counts & (turns.count > before.count), before.count % TURNS, TURNS)
            entry = jnp.stack([before.time, before.level], -1)
            ring_buffer = ring_buffer.at[np.arange(len(level)), place].set(entry, mode="drop")
        levels = jnp.stack([level for _, level in points])
        underflows = underflow.updated(problem, progress.underflows, now.u, there.u)
        low, high = jnp.minimum(progress.low, levels.min(0)), jnp.maximum(progress.high, levels.max(0))
        is_forced = progress.is_forced | self._is_forced(problem, now, there, levels)
        return carry, Progress(turns, underflows, low, high, is_forced), ring_buffer

    def _is_forced(self, problem: Problem, now: State, there: State, levels: Array) -> Array:
        """Tested in each cell, since a grid may include an amplitude of zero."""
        system, model = problem.system, problem.system.model
        is_moved = jnp.zeros(len(now.u), bool)
        if schedule.pulses(model):
            blur = 1e-12 * (_size(system, levels[-2], levels[-1]))
            is_moved |= (there.pulse_counts > now.pulse_counts).any() & (abs(levels[-1] - levels[-2]) > blur)
        is_timeless = isinstance(model, SymbolicModel) and not any(r.has(TIME) for r in model.system.rates)
        if not is_timeless or schedule.switch_times(model).size:
            x = system.states(there.u, there.mode.factor)
            # A step that starts at a switch and ends at the next could see the same rates at both ends.
            times = jnp.stack([(now.t + there.t) / 2, problem.until])
            before, after = jax.vmap(lambda t: rates(model, t, x))(times)
            # At rest a rate is all rounding, so the change is judged by what it would do in this step.
            is_moved |= abs(after - before) * (there.t - now.t) > 1e-11 * abs(x)
        return (is_moved & ~np.array(self.counters)).any()


def _levels(system: HybridSystem, u: Array, factor: Array) -> Array:
    return pick(system.logarithmic, u + jnp.log(factor), pick(system.mortal, jnp.maximum(u, 0.0), u))


def _size(system: HybridSystem, one: Array, other: Array) -> Array:
    """What a relative tolerance is relative to. It is finite even if one level is the logarithm of zero."""
    smaller, larger = jnp.minimum(abs(one), abs(other)), jnp.maximum(abs(one), abs(other))
    return pick(system.logarithmic, 1 + 1e8 * EPSILON * smaller, larger)


def _points(system: HybridSystem, segment: Segment, there: State, end: Array) -> list[tuple[Array, Array]]:
    """The times and levels at which a state may turn: within a step, at its end, and after a pulse there."""
    now, polynomial, last = (
        segment.start,
        segment.step.polynomial,
        _levels(system, there.u, there.mode.factor),
    )
    fractions = [_turning_point(polynomial, end)] + [end] * bool(schedule.pulses(system.model))
    inner = [
        (now.t + x * segment.h, _levels(system, value_at(polynomial, x), now.mode.factor)) for x in fractions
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


def _turned(problem: Problem, turns: TurningPoints, time: Array, level: Array) -> TurningPoints:
    """An extreme counts once the state has gone back from it by more than noise."""
    system = problem.system
    margin = NOISE * (
        problem.rtol * _size(system, level, turns.level) + pick(system.logarithmic, 0, problem.atol)
    )
    gain = jnp.where(turns.count % 2 == 0, level - turns.level, turns.level - level)
    has_turned = gain < -margin - TINY
    is_new = has_turned | (gain > 0)
    time, level = jnp.where(is_new, time, turns.time), jnp.where(is_new, level, turns.level)
    return TurningPoints(turns.count + has_turned, time, level)
