"""The Diffrax solver that wraps any other, and carries a run through its events."""

from functools import partial
from typing import Any, ClassVar, NamedTuple

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.solvers.hybrid import events, local_error, step_limit
from jaxeco.solvers.hybrid.events import Segment
from jaxeco.solvers.hybrid.problem import TINY, UNDERFLOW, Problem, State, Status, first_status
from jaxeco.solvers.hybrid.schedule import Schedule
from jaxeco.solvers.hybrid.system import Flow, to_states
from jaxeco.solvers.ode.adapter import Adapter
from jaxeco.solvers.ode.base import AbstractPolynomialSolver, value_at
from jaxeco.solvers.ode.runge_kutta import Dopri8
from jaxeco.solvers.ode.taylor import Taylor
from jaxeco.solvers.transforms import constant, pick

LARGEST = 1e300


class Estimate(NamedTuple):
    """What the step size controller is told of a step, in the place of Diffrax's `y_error`."""

    start: Array
    t: Array
    """Where the step ends. An event may come before the time that was asked for."""
    h: Array
    ratio: Array
    """The error over the tolerance. It is infinite if a rate had no value."""
    stiffness: Array
    fraction: Array
    """The part of `h` before the first crossing."""
    status: Array
    """That of the run, if the step is accepted."""
    error: Any
    """In the states themselves, for one of Diffrax's controllers."""


class Trial(NamedTuple):
    """A step that has been computed and not yet accepted."""

    segment: Segment
    end: State
    estimate: Estimate
    target: Array
    """Where it would have ended with no event. The same target gives the same step again."""
    extinct: Array


class Interpolation(diffrax.AbstractLocalInterpolation):
    """The states within a step. The fields from `target` on are what else a run keeps of each step."""

    masks: Any = eqx.field(static=True)
    t0: Any  # type: ignore[misc]
    t1: Any  # type: ignore[misc]
    span: Array
    """The start, length and end, with the derivatives that Diffrax's own times lack."""
    curve: Array
    """The polynomial of the coordinates, and then their factors."""
    target: Any
    extinct: Any
    underflows: Any
    slides: Any
    relative_error: Any

    def evaluate(self, t0: Any, t1: Any = None, left: bool = True) -> Array:
        start, length, _ = self.span
        u = value_at(list(self.curve[:-1]), (t0 - start) / jnp.where(length > 0, length, 1.0))
        return to_states(np.array(self.masks[0]), np.array(self.masks[1]), u, self.curve[-1])


class HybridSolver(diffrax.AbstractSolver[State]):
    """`y` holds the model's states, and the solver's own state has their coordinates and the mode."""

    problem: Problem
    method: AbstractPolynomialSolver
    schedule: Schedule
    is_replay: bool = eqx.field(static=True, default=False)
    """Whether every step is known to be accepted."""

    term_structure: ClassVar = diffrax.AbstractTerm

    @property
    def interpolation_cls(self) -> Any:  # type: ignore[override]
        system = self.problem.system
        return partial(Interpolation, (tuple(system.logarithmic.tolist()), tuple(system.mortal.tolist())))

    @property
    def is_explicit(self) -> bool:
        return isinstance(self.method, Dopri8 | Taylor)

    def func(self, terms: Any, t0: Any, y0: Any, args: Any) -> Any:
        return terms.vf(t0, y0, args)

    def init(self, *_: Any) -> State:  # type: ignore[override]
        now = events.initial_state(self.problem.system, self.schedule)
        if isinstance(self.method, Adapter):
            return now._replace(wrapped=(self.method.blank_state(now.u), jnp.array(True)))
        return now

    # `diffeqsolve` traces a step several times, and `jit` makes all but the first cheap.
    @eqx.filter_jit
    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: State, made_jump: Any
    ) -> Any:
        system, now = self.problem.system, solver_state
        if self.problem.controller is not None:
            # One of Diffrax's may restart just past a time in its `jump_ts`.
            t = now.t + constant(jnp.maximum(t0 - now.t, 0.0))
            wrapped = now.wrapped and (now.wrapped[0], now.wrapped[1] | (t > now.t))
            now = now._replace(t=t, slope=system.slope(t, now.u, now.mode), wrapped=wrapped)
        trial = self.attempt(now, t1)
        y1 = system.states(trial.end.u, trial.end.mode.factor)
        return y1, trial.estimate, self._dense_info(trial), trial.end, diffrax.RESULTS.successful

    def attempt(self, now: State, target: Array) -> Trial:
        problem, system = self.problem, self.problem.system
        if problem.is_adaptive and not self.is_replay and step_limit.needs_limit(system):
            target = _limited(*constant((problem, now, target)))
        segment, inner = self._flow(now, target)
        tolerance, ratio, stiffness, largest = local_error.estimate(problem, segment, self.is_explicit)
        is_usable = self.is_replay | (ratio <= 1 if problem.has_own_error_control else ratio < jnp.inf)
        end, fraction, extinct = events.handle_events(system, self.schedule, segment, tolerance, is_usable)
        end = end._replace(
            wrapped=now.wrapped and (inner, _has_jumped(segment, end)), largest_tangent=largest
        )
        error = None if problem.controller is None else _error_in_states(problem, segment, ratio)
        estimate = Estimate(now.t, end.t, segment.h, ratio, stiffness, fraction, self._status(end), error)
        if not system.finds_extinctions and system.mortal.any():
            estimate = _short_of_zero(problem, segment, estimate)
        return Trial(segment, end, constant(estimate), target, extinct)

    def _flow(self, now: State, end_time: Array) -> tuple[Segment, Any]:
        """The smooth part of a step, as far as the next time event, and the state of a wrapped solver."""
        if not self.schedule.is_empty:
            event = self.schedule.next_event(now.t, now.pulse_counts)
            end_time = jnp.where(event <= end_time, event, end_time)
        flow, h = Flow(self.problem.system, now.mode), end_time - now.t
        if isinstance(self.method, Adapter):
            step, inner = self.method.resume(flow, now.t, h, now.u, *now.wrapped)
            return Segment(now, end_time, step), inner
        return Segment(now, end_time, self.method.advance(flow, now.t, h, now.u, now.slope)), None

    def _status(self, end: State) -> Array:
        is_huge = (end.u > np.log(LARGEST)) & (end.mode.factor > 0)
        is_huge = pick(self.problem.system.logarithmic, is_huge, abs(end.u) > LARGEST)
        is_done = end.t >= self.problem.until
        if self.schedule.times:
            is_done &= self.schedule.next_pulses(end.pulse_counts).min() > end.t
            is_done &= jnp.isfinite(end.u + end.mode.factor).all()
        return first_status((is_huge.any(), Status.BLOW_UP), (is_done, Status.OK))

    def _dense_info(self, trial: Trial) -> dict[str, Any]:
        system, (now, _, step), end = self.problem.system, trial.segment, trial.end
        relative_error = constant(abs(step.error).max() / abs(step.end).max())
        return {
            "span": jnp.stack([now.t, trial.segment.h, end.t]),
            "curve": jnp.stack([*step.polynomial, now.mode.factor]),
            "target": trial.target,
            "extinct": trial.extinct if system.mortal.any() or self.schedule.times else None,
            "underflows": underflows(self.problem, now.u, end.u) if system.mortal.any() else None,
            "slides": end.mode.sliding.any() if system.can_slide else None,
            "relative_error": None if self.problem.is_adaptive else relative_error,
        }


def underflows(problem: Problem, before: Array, after: Array) -> Array:
    """The populations that fade past the end of floats in a step. One that dies out falls from far higher."""
    return problem.system.mortal & (after < TINY) & (before >= TINY) & (before < 1e50 * TINY)


def _limited(problem: Problem, now: State, target: Array) -> Array:
    h, shortest = target - now.t, jnp.maximum(1e-12 * now.t, 1e-15 * problem.until)
    safe = step_limit.limited_step(problem.system, now.t, now.u, now.mode, h, shortest)
    return jnp.where(safe < h, now.t + safe, target)


def _has_jumped(segment: Segment, end: State) -> Array:
    smooth = (segment.end_time, segment.step.end, segment.start.mode)
    differs = jax.tree.map(lambda a, b: (a != b).any(), smooth, (end.t, end.u, end.mode))
    return jnp.array(jax.tree.leaves(differs)).any()


def _short_of_zero(problem: Problem, segment: Segment, estimate: Estimate) -> Estimate:
    """Refuse a step in which a population may reach zero, and give up where one clearly does."""
    system, step = problem.system, segment.step
    is_gone = (system.mortal & (step.end < -abs(step.error))).any() & (estimate.ratio < 1e3)
    ratio = jnp.maximum(estimate.ratio, jnp.where(events.may_cross(system, segment), 1e3, 0.0))
    status = first_status((is_gone, Status.STALLED), otherwise=estimate.status)
    return estimate._replace(ratio=jnp.where(is_gone, 0.0, ratio), status=status)


def _error_in_states(problem: Problem, segment: Segment, ratio: Array) -> Array:
    system, now, step = problem.system, segment.start, segment.step
    error = local_error.local_error(problem, segment, step)
    size = system.states(jnp.maximum(now.u, step.end), now.mode.factor) + UNDERFLOW
    return jnp.where(ratio < jnp.inf, pick(system.logarithmic, size * jnp.expm1(error), error), jnp.inf)
