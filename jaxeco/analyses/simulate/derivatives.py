"""Derivatives of a run, in forward and reverse mode alike.

Steps chosen for the states alone can be far too long for their derivatives: a run that starts at
an equilibrium has no error to control. So the derivatives are integrated beside the states, and
take part in error control. For a few parameters this gives the whole Jacobian. For many, one
mixed direction chooses the steps, which are then replayed in a loop that JAX can reverse.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import equinox.internal as eqxi
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxeco.analyses.simulate import recording
from jaxeco.analyses.simulate.recording import Outcome, Record
from jaxeco.solvers import stepping
from jaxeco.solvers.course import Course, Position, Trial
from jaxeco.solvers.field import constant, pick
from jaxeco.solvers.methods import Dopri8, Method

FEW_PARAMETERS = 24
REPLAY_BASE = 256
REPLAYED_STEPS = REPLAY_BASE**2
"""The most steps that a run may take when it is differentiated for many parameters."""


@eqx.filter_custom_jvp
def solve(task: tuple[Course, Array | None], *, methods: tuple[Method, ...]) -> Outcome:
    """The outcome of a course at the given output times."""
    course, times = task[0], recording.output_times(*task)
    return recording.finish(course, times, recording.complete(course, methods, times))


@solve.def_jvp
def _solve_with_tangents(primals: Any, tangents: Any, *, methods: tuple[Method, ...]) -> tuple[Outcome, Any]:
    is_varied = jax.tree.map(lambda leaf: leaf is not None, tangents[0], is_leaf=lambda leaf: leaf is None)
    problem = _Problem(*eqx.partition(primals[0], is_varied, is_leaf=lambda leaf: leaf is None))
    point, tangent = problem.point, ravel_pytree(tangents[0])[0]
    scales = constant(jnp.where(point == 0, 1.0, abs(point)))
    if point.size <= FEW_PARAMETERS:
        outcome, columns, _ = _Sensitivities(problem, jnp.diag(scales), logged=1).integrate(methods)
        return outcome, _weighted_sums(tangent / scales, columns)
    limit = jnp.minimum(primals[0][0].max_steps, REPLAYED_STEPS)
    problem = constant(eqx.tree_at(lambda problem: problem.fixed[0].max_steps, problem, limit))
    mixed = scales * np.cos(2.4 * np.arange(point.size))
    outcome, _, log = _Sensitivities(problem, mixed[None], logged=REPLAYED_STEPS).integrate(methods)
    return outcome, jax.jvp(partial(_replay, problem, methods, log), (point,), (tangent,))[1]


@jax.jit
def _weighted_sums(weights: Array, columns: Any) -> Any:
    return jax.tree.map(lambda leaf: jnp.tensordot(weights, leaf, 1), columns)


class _Problem(eqx.Module):
    """A course and its output times, split into what is differentiated and what is not."""

    varied: Any
    fixed: Any

    @property
    def point(self) -> Array:
        return ravel_pytree(self.varied)[0]

    def at(self, point: Array) -> tuple[Course, Array]:
        course, times = eqx.combine(ravel_pytree(self.varied)[1](point), self.fixed)
        return course, recording.output_times(course, times)


class _Progress(NamedTuple):
    record: Record
    dots: Record
    """The derivatives of the record, with one row for each direction."""
    peak: Array
    end_times: Array
    accepted: Array


class _Log(NamedTuple):
    """The end time of each accepted step, and how many there were when each method stopped."""

    end_times: Array
    counts: list[Array]


class _Sensitivities(eqx.Module):
    """A run together with its derivatives in several directions."""

    problem: _Problem
    directions: Array
    logged: int = eqx.field(static=True)

    @property
    def course(self) -> Course:
        return self.problem.at(self.problem.point)[0]

    def integrate(self, methods: tuple[Method, ...]) -> tuple[Outcome, Outcome, _Log]:
        progress, counts = self._begin(), []
        for method in methods:
            progress = self._follow(method, progress)
            counts.append(progress.accepted)
            if recording.is_settled(progress.record):
                break
        return *self._finish(progress), _Log(progress.end_times, counts)

    @eqx.filter_jit
    def _begin(self) -> _Progress:
        record, dots = self._push(recording.begin, (), ())
        return _Progress(record, dots, jnp.zeros(len(self.directions)), jnp.zeros(self.logged), jnp.array(0))

    @eqx.filter_jit
    def _follow(self, method: Method, progress: _Progress) -> _Progress:
        return jax.lax.while_loop(
            lambda progress: stepping.is_running(progress.record.now),
            lambda progress: self._advance(method, progress),
            progress._replace(record=recording.resumed(progress.record)),
        )

    @eqx.filter_jit
    def _finish(self, progress: _Progress) -> tuple[Outcome, Outcome]:
        return self._push(recording.finish, (progress.record,), (progress.dots,))

    def _advance(self, method: Method, progress: _Progress) -> _Progress:
        record, dots, peak, end_times, accepted = progress
        end_time = stepping.next_time(self.course, record.now)
        trial, trial_dots = self._push(
            lambda course, _, now: stepping.attempt(course, method, now, end_time), (record.now,), (dots.now,)
        )
        if self.course.dt is None:
            ratio, stiffness, peak = _judged(*constant((self.course, record.now, trial, trial_dots, peak)))
            trial = trial._replace(ratio=ratio, stiffness=stiffness)
        record, dots = self._push(
            lambda course, times, *rest: recording.extend(course, method, times, *rest),
            (record, trial),
            (dots, trial_dots),
        )
        end_times = end_times.at[accepted].set(end_time, mode="drop")
        return _Progress(record, dots, peak, end_times, accepted + stepping.is_accepted(self.course, trial))

    def _push(self, function: Callable[..., Any], arguments: Any, dots: Any) -> tuple[Any, Any]:
        """`function(course, times, *arguments)`, and the derivatives of its floats in each direction."""
        floats, rest = eqx.partition(arguments, eqx.is_inexact_array)

        def on_floats(point: Array, floats: Any) -> Any:
            result = function(*self.problem.at(point), *eqx.combine(floats, rest))
            return eqx.partition(result, eqx.is_inexact_array)

        def along(direction: Array, dots: Any) -> Any:
            return jax.jvp(on_floats, (self.problem.point, floats), (direction, dots), has_aux=True)

        found, found_dots, others = jax.vmap(along, out_axes=(None, 0, None))(self.directions, dots)
        return eqx.combine(found, others), found_dots


def _judged(course: Course, now: Position, trial: Trial, dots: Trial, peak: Array) -> tuple[Array, ...]:
    """The error ratio and stiffness of a trial with its derivatives, and their largest sizes so far."""
    largest = abs(course.field.states(trial.step.end, now.regime.factor)).max()
    unit = pick(course.field.logarithmic, 1.0, jnp.where(largest > 0, largest, 1.0))
    size = jnp.maximum(abs(dots.step.polynomial[0]), abs(dots.step.end))
    # A derivative that is tiny beside the others, or nothing but rounding, needs no relative accuracy.
    tolerance = 10 * jnp.maximum(course.rtol, 1e-10) * (size + unit * (1e-3 * peak[:, None] + 1e-5))
    errors = jax.vmap(partial(stepping.step_error, course, now, trial))(dots.step) / tolerance
    counts = jnp.isfinite(errors) & (trial.h > 1e3 * stepping.shortest_step(course, now.t))
    ratio = jnp.maximum(trial.ratio, jnp.where(counts, errors, 0.0).max())
    stiffness = jnp.fmax(trial.stiffness, jax.vmap(stepping.stiffness)(dots.step, tolerance).max())
    return ratio, stiffness, jnp.where(ratio <= 1, jnp.fmax(peak, (size / unit).max(1)), peak)


@eqx.filter_jit
def _replay(problem: _Problem, methods: tuple[Method, ...], log: _Log, point: Array) -> Any:
    """The floats of the outcome, from accepted steps only: a refused one could put NaN in a gradient."""
    course, times = problem.at(point)

    def advance(method: Method, record: Record) -> Record:
        trial = stepping.attempt(course, method, record.now, log.end_times[record.now.steps])
        return recording.extend(course, method, times, record, trial._replace(ratio=jnp.array(0.0)))

    record = recording.begin(course, times)
    for method, count in zip(methods, log.counts, strict=False):
        record = eqxi.while_loop(
            partial(lambda count, record: record.now.steps < count, count),
            partial(advance, Dopri8(reversible=True) if isinstance(method, Dopri8) else method),
            record,
            max_steps=REPLAYED_STEPS,
            kind="bounded",
            base=REPLAY_BASE,
        )
    return eqx.filter(recording.finish(course, times, record), eqx.is_inexact_array)
