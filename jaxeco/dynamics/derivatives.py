"""Derivatives of a run, in forward and reverse mode alike.

Steps chosen for the states alone can be far too long for their derivatives: a run that starts at
an equilibrium has no error to control. So the derivatives are integrated beside the states, and
take part in error control. For a few parameters this gives the whole Jacobian. For many, one
mixed direction chooses the steps, which are then replayed in a loop that JAX can reverse.
"""

import dataclasses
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

from jaxeco.dynamics import recording, stepping
from jaxeco.dynamics.course import Course, Position, Status, Trial
from jaxeco.dynamics.field import pick
from jaxeco.dynamics.methods import Dopri8, Method
from jaxeco.dynamics.recording import Outcome, Record

FEW_PARAMETERS = 24
REPLAY_BASE = 256
REPLAYED_STEPS = REPLAY_BASE**2
"""The most steps that a run may take when it is differentiated for many parameters."""

Problem = Callable[[Array], tuple[Course, Array]]
"""The course and the output times, as a function of all that is differentiated."""


@eqx.filter_custom_jvp
def solve(problem: tuple[Course, Array | None], *, methods: tuple[Method, ...]) -> Outcome:
    """Run a course to its end, with each method taking over where the one before gave way."""
    course, times = problem[0], recording.output_times(*problem)
    record = recording.begin(course, times)
    for method in methods:
        record = recording.follow(course, method, times, record)
    return recording.finish(course, times, record)


@solve.def_jvp
def _solve_with_tangents(primals: Any, tangents: Any, *, methods: tuple[Method, ...]) -> tuple[Outcome, Any]:
    is_varied = jax.tree.map(lambda leaf: leaf is not None, tangents[0], is_leaf=lambda leaf: leaf is None)
    varied, fixed = eqx.partition(primals[0], is_varied, is_leaf=lambda leaf: leaf is None)
    point, unravel = ravel_pytree(varied)
    tangent = ravel_pytree(tangents[0])[0]

    def problem(point: Array) -> tuple[Course, Array]:
        course, at = eqx.combine(unravel(point), fixed)
        return course, recording.output_times(course, at)

    scales = jax.lax.stop_gradient(jnp.where(point == 0, 1.0, abs(point)))
    if point.size <= FEW_PARAMETERS:
        outcome, columns, _ = _Sensitivities(problem, point, jnp.diag(scales)).integrate(methods)
        return outcome, jax.tree.map(partial(_weighted_sum, tangent / scales), columns)
    mixed = scales * np.cos(2.4 * np.arange(point.size))
    course = dataclasses.replace(
        primals[0][0], max_steps=jnp.minimum(primals[0][0].max_steps, REPLAYED_STEPS)
    )
    fixed = (dataclasses.replace(fixed[0], max_steps=course.max_steps), fixed[1])
    frozen = jax.lax.stop_gradient(point)
    outcome, _, log = _Sensitivities(problem, frozen, mixed[None], REPLAYED_STEPS).integrate(methods)
    replay = partial(_replay, problem, methods, jax.lax.stop_gradient(log))
    return outcome, jax.jvp(replay, (point,), (tangent,))[1]


def _weighted_sum(weights: Array, columns: Array) -> Array:
    return jnp.tensordot(weights, columns, 1)


class _Log(NamedTuple):
    """The end time of each accepted step, and how many there were when each method stopped."""

    end_times: Array
    counts: Array


class _Sensitivities:
    """A run together with its derivatives in several directions."""

    def __init__(self, problem: Problem, point: Array, directions: Array, logged: int = 1) -> None:
        self.problem, self.point, self.directions, self.logged = problem, point, directions, logged
        self.course = problem(point)[0]

    def integrate(self, methods: tuple[Method, ...]) -> tuple[Outcome, Any, _Log]:
        record, dots = self._push(recording.begin, (), ())
        state = (record, dots, jnp.zeros(len(self.directions)), jnp.zeros(self.logged), jnp.array(0))
        counts = []
        for method in methods:
            state = (recording.resumed(state[0]), *state[1:])
            state = jax.lax.while_loop(
                lambda s: stepping.is_running(s[0].now), partial(self._advance, method), state
            )
            counts.append(state[-1])
        return *self._push(recording.finish, state[:1], state[1:2]), _Log(state[3], jnp.stack(counts))

    def _advance(self, method: Method, state: Any) -> Any:
        record, dots, peak, end_times, count = state
        end_time = stepping.next_time(self.course, record.now)
        trial, trial_dots = self._push(
            lambda course, _, now: stepping.attempt(course, method, now, end_time), (record.now,), (dots.now,)
        )
        if self.course.dt is None:
            trial, peak = self._judged(*jax.lax.stop_gradient((record.now, trial, trial_dots, peak)), trial)
        record, dots = self._push(
            lambda course, times, *rest: recording.extend(course, method, times, *rest),
            (record, trial),
            (dots, trial_dots),
        )
        is_accepted = stepping.is_accepted(self.course, trial)
        return record, dots, peak, end_times.at[count].set(end_time, mode="drop"), count + is_accepted

    def _judged(
        self, now: Position, fixed: Trial, dots: Trial, peak: Array, trial: Trial
    ) -> tuple[Trial, Array]:
        """The trial, judged by the errors of its derivatives too; and the largest derivatives so far."""
        course = jax.lax.stop_gradient(self.course)
        largest = abs(course.field.states(fixed.step.end, now.regime.factor)).max()
        unit = pick(course.field.logarithmic, 1.0, jnp.where(largest > 0, largest, 1.0))
        size = jnp.maximum(abs(dots.step.polynomial[0]), abs(dots.step.end))
        # A derivative that is tiny beside the others, or nothing but rounding, needs no relative accuracy.
        tolerance = 10 * jnp.maximum(course.rtol, 1e-10) * (size + unit * (1e-3 * peak[:, None] + 1e-5))
        errors = jax.vmap(partial(stepping.step_error, course, now, fixed))(dots.step) / tolerance
        counts = jnp.isfinite(errors) & (fixed.h > 1e3 * stepping.shortest_step(course, now.t))
        ratio = jnp.maximum(fixed.ratio, jnp.where(counts, errors, 0.0).max())
        stiffness = jnp.fmax(fixed.stiffness, jax.vmap(stepping.stiffness)(dots.step, tolerance).max())
        peak = jnp.where(ratio <= 1, jnp.fmax(peak, (size / unit).max(1)), peak)
        return trial._replace(ratio=ratio, stiffness=stiffness), peak

    def _push(self, function: Callable[..., Any], arguments: Any, dots: Any) -> tuple[Any, Any]:
        """`function(course, times, *arguments)`, and the derivatives of its floats in each direction."""
        floats, rest = eqx.partition(arguments, eqx.is_inexact_array)

        def on_floats(point: Array, floats: Any) -> Any:
            result = function(*self.problem(point), *eqx.combine(floats, rest))
            return eqx.partition(result, eqx.is_inexact_array)

        def along(direction: Array, dots: Any) -> Any:
            return jax.jvp(on_floats, (self.point, floats), (direction, dots), has_aux=True)

        found, found_dots, others = jax.vmap(along, out_axes=(None, 0, None))(self.directions, dots)
        return eqx.combine(found, others), found_dots


def _replay(problem: Problem, methods: tuple[Method, ...], log: _Log, point: Array) -> Any:
    """The floats of the outcome, from accepted steps only: a refused one could put NaN in a gradient."""
    course, times = problem(point)

    def advance(method: Method, record: Record) -> Record:
        trial = stepping.attempt(course, method, record.now, log.end_times[record.now.steps])
        return recording.extend(course, method, times, record, trial._replace(ratio=jnp.array(0.0)))

    record = recording.begin(course, times)
    for method, count in zip(methods, log.counts, strict=True):
        record = eqxi.while_loop(
            partial(lambda count, record: record.now.steps < count, count),
            partial(advance, Dopri8(reversible=True) if isinstance(method, Dopri8) else method),
            record,
            max_steps=REPLAYED_STEPS,
            kind="bounded",
            base=REPLAY_BASE,
        )
    return eqx.filter(recording.finish(course, times, record), eqx.is_inexact_array)
