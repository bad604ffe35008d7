"""Follow a run and keep what `simulate` reports."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.lax import stop_gradient

from jaxeco.model.base import initial_state, is_traced
from jaxeco.solvers import schedule, stepping
from jaxeco.solvers.course import TINY, Course, Position, Status, Trial
from jaxeco.solvers.failures import final_status
from jaxeco.solvers.methods import TERMS, Method, value_at

OUTPUT_TIMES = 1001
EXTINCTIONS_KEPT = 100
"""For each state. A population with inflow or pulses can die out again and again."""


class Remarks(NamedTuple):
    """What a run reports beside its values. A time is infinite if nothing happened."""

    extinctions: Array
    extinction_counts: Array
    underflows: Array
    first_slide: Array
    stiff_from: Array
    roughest: Array
    """The largest error of a fixed step, relative to the largest state."""


class Record(NamedTuple):
    """A run under way. Each step is written in the row of the first output time not before its start.

    It overwrites any step that passed no output time, so that the rows end up holding just the
    steps that are needed, and no step has to loop over outputs.
    """

    now: Position
    spans: Array
    """The start and length of the step in each row. The length is negative in an unused row."""
    curves: Array
    """Its polynomial, then its factors."""
    remarks: Remarks


class Outcome(NamedTuple):
    states: Array
    code: Array
    reached: Array
    steps: Array
    remarks: Remarks


def output_times(course: Course, at: Array | None) -> Any:
    if at is not None:
        return at
    # Dividing last gives 0.6 where a multiple of the spacing would give 0.6000000000000001.
    places, where = np.arange(OUTPUT_TIMES), jnp.where if is_traced(course.until) else np.where
    return where(places == places[-1], course.until, course.until * places / places[-1])


def complete(course: Course, methods: tuple[Method, ...], times: Array) -> Record:
    """Run a course to its end, with each method taking over where the one before gave way."""
    record = begin(course, times)
    for method in methods:
        record = follow(course, method, times, record)
        if is_settled(record):
            break
    return record


def is_settled(record: Record) -> bool:
    """Whether the run is known to need no stiff method, which is then not even compiled."""
    return not is_traced(record.now.status) and int(record.now.status) != Status.STIFF


@eqx.filter_jit
def begin(course: Course, times: Array) -> Record:
    now = stepping.start(course)
    # Traced times could not be checked beforehand.
    is_ordered = (jnp.diff(times, prepend=0.0) >= 0).all() & (times[-1] <= course.until)
    now = now._replace(status=jnp.where(is_ordered, now.status, int(Status.INVALID_INPUT)))
    rows, size, never = len(times) + 1, len(now.u), jnp.array(jnp.inf)
    spans, curves = jnp.full((rows, 2), -1.0), jnp.zeros((rows, TERMS + 1, size))
    extinctions = jnp.full((size, EXTINCTIONS_KEPT + 1), jnp.inf)
    remarks = Remarks(extinctions, jnp.zeros(size, int), jnp.zeros(size, bool), never, never, jnp.zeros(()))
    return Record(now, spans, curves, remarks)


def extend(course: Course, method: Method, times: Array, record: Record, trial: Trial) -> Record:
    now = record.now
    there, passage = stepping.conclude(course, method, now, trial)
    row = jnp.searchsorted(*stop_gradient((times, now.t)), method="scan_unrolled")
    curve = jnp.stack([*trial.step.polynomial, now.regime.factor])
    return Record(
        there,
        record.spans.at[row].set(jnp.stack([now.t, trial.h])),
        record.curves.at[row].set(jnp.where(passage.fraction > 0, curve, 0.0)),
        _remarked(course, record, trial, there, passage.extinct),
    )


def _remarked(course: Course, record: Record, trial: Trial, there: Position, extinct: Array) -> Remarks:
    remarks, before = record.remarks, record.now.u
    remarks = remarks._replace(
        stiff_from=jnp.where(there.status == int(Status.STIFF), there.t, remarks.stiff_from)
    )
    if course.field.mortal.any() or schedule.pulses(course.field.model):
        # The last column takes what is not kept.
        column = jnp.where(
            extinct, jnp.minimum(remarks.extinction_counts, EXTINCTIONS_KEPT), EXTINCTIONS_KEPT
        )
        is_fading = course.field.mortal & (there.u < TINY) & (before >= TINY) & (before < 1e50 * TINY)
        remarks = remarks._replace(
            extinctions=remarks.extinctions.at[jnp.arange(len(before)), column].set(there.t),
            extinction_counts=remarks.extinction_counts + extinct,
            underflows=remarks.underflows | is_fading,
        )
    if course.field.can_slide:
        is_first = there.regime.sliding.any() & (there.t < remarks.first_slide)
        remarks = remarks._replace(first_slide=jnp.where(is_first, there.t, remarks.first_slide))
    if course.dt is not None:
        roughness = stop_gradient(abs(trial.step.error).max() / abs(trial.step.end).max())
        remarks = remarks._replace(roughest=jnp.fmax(remarks.roughest, roughness))
    return remarks


@eqx.filter_jit
def follow(course: Course, method: Method, times: Array, record: Record) -> Record:
    """Continue for as long as this method can."""

    def advance(record: Record) -> Record:
        trial = stepping.attempt(course, method, record.now, stepping.next_time(course, record.now))
        return extend(course, method, times, record, trial)

    return jax.lax.while_loop(lambda record: stepping.is_running(record.now), advance, resumed(record))


def resumed(record: Record) -> Record:
    return record._replace(now=stepping.resumed(record.now))


@eqx.filter_jit
def finish(course: Course, times: Array, record: Record) -> Outcome:
    field, end = course.field, record.now
    code = final_status(course, end)
    is_ok, is_inside = code == int(Status.OK), (times < end.t) & (end.steps > 0)
    rows = jax.lax.cummax(jnp.where(record.spans[:-1, 1] >= 0, jnp.arange(len(times)), 0))
    (start, length), curves = record.spans[rows].T, record.curves[rows].swapaxes(0, 1)
    fraction = jnp.where(is_inside, times - start, 0.0) / jnp.where(length > 0, length, 1.0)
    inside = field.states(value_at(list(curves[:-1]), fraction[:, None]), curves[-1])
    # The last term is zero, and carries the derivative with respect to the end time.
    slope = jnp.where(jnp.isfinite(end.slope), end.slope, 0.0)
    last = field.states(end.u + jnp.where(is_inside, 0.0, times - end.t)[:, None] * slope, end.regime.factor)
    states = jnp.where(is_inside[:, None], inside, last) * jnp.where(is_inside | is_ok, 1.0, jnp.nan)[:, None]
    remarks = record.remarks._replace(extinctions=record.remarks.extinctions[:, :-1])
    return Outcome(_with_exact_start(course, times, states), code, end.t, end.steps, remarks)


def _with_exact_start(course: Course, times: Array, states: Array) -> Array:
    """Undo the rounding of exp(log(x)), so that a run starts at 990 and not at 989.9999999999999."""
    initial = initial_state(course.field.model)
    is_rounded = (times == 0)[:, None] & (abs(states - initial) < 1e-15 * initial)
    return states + stop_gradient(jnp.where(is_rounded, initial - states, 0.0))
