"""The cycle of a run: choose a step, attempt it, and conclude. `simulate` and `sweep` both drive it."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.model.base import initial_state
from jaxeco.solvers import events, schedule
from jaxeco.solvers.course import UNDERFLOW, Course, Passage, Position, Status, Trial
from jaxeco.solvers.field import EPSILON, LOG_RANGE, Field, Rates, constant, pick
from jaxeco.solvers.methods import Dopri8, Method, Step
from jaxeco.solvers.pacing import paced
from jaxeco.solvers.taylor import Taylor

FEWEST_STEPS = 10
SAFETY, MOST_GROWTH, MOST_SHRINKAGE = 0.85, 5.0, 5.0
LARGEST = 1e300
MOST_SETBACKS = 200
STABILITY_BOUND = 2.5
"""An explicit step this many relaxation times long is limited by stability, not by accuracy."""
STIFF_STEPS, STEPS_WORTH_SAVING = 20, 2000


def start(course: Course) -> Position:
    field, t, zero = course.field, jnp.array(0.0), jnp.array(0)
    x = initial_state(field.model)
    u, factor = field.coordinates(x)
    regime, slope = events.first_regime(field, t, u, factor)
    pace = jnp.nanmax(pick(field.logarithmic, abs(slope), jnp.where(u == 0, 0.0, abs(slope / u))))
    h = constant(jnp.fmin(0.1 / pace, course.until / 100))
    counts = jnp.zeros(len(schedule.pulses(field.model)), int)
    status = jnp.where(_is_valid(course, x), int(Status.RUNNING), int(Status.INVALID_INPUT)).astype(int)
    return Position(t, u, slope, regime, counts, h, h, status, zero, zero, zero)


def _is_valid(course: Course, x: Array) -> Array:
    field = course.field
    is_valid = (jnp.isfinite(x) & ~((field.logarithmic | field.mortal) & (x < 0))).all()
    for pulse in schedule.pulses(field.model):
        times = schedule.pulse_times(field.model, pulse)
        is_valid &= (times > 0 if pulse.repeats else jnp.isfinite(times)).all()
    return is_valid & (course.until >= 0) & (course.until < jnp.inf)


def is_running(now: Position) -> Array:
    return now.status == int(Status.RUNNING)


def resumed(now: Position) -> Position:
    """Ready for the stiff method, if the explicit one gave way to it."""
    return now._replace(status=jnp.where(now.status == int(Status.STIFF), int(Status.RUNNING), now.status))


def shortest_step(course: Course, t: Array) -> Array:
    return jnp.maximum(1e-14 * t, 1e-25 * course.until)


def next_time(course: Course, now: Position) -> Array:
    """Where the next step should end, unless a pulse comes first. No derivative passes through this."""
    course, now = constant((course, now))
    if course.dt is not None:
        return jnp.minimum((jnp.floor(now.t / course.dt + 1e-6) + 1) * course.dt, course.until)
    h = jnp.minimum(now.h, course.until / FEWEST_STEPS)
    h = paced(course.field, now.t, now.u, now.regime, h, jnp.maximum(1e-12 * now.t, 1e-15 * course.until))
    return jnp.minimum(now.t + jnp.maximum(h, shortest_step(course, now.t)), course.until)


def attempt(course: Course, method: Method, now: Position, end_time: Array) -> Trial:
    field = course.field
    if schedule.has_stops(field.model):
        stop = schedule.next_stop(field.model, now.t, now.pulse_counts)
        end_time = jnp.where(stop <= end_time, stop, end_time)
    h = end_time - now.t
    step = method.step(Rates(field, now.regime), now.t, h, now.u, now.slope)
    unjudged = Trial(end_time, h, step, h, h, h)
    tolerance, ratio, stiffness = _judge(method, *constant((course, now, unjudged)))
    return Trial(end_time, h, step, tolerance, ratio, stiffness)


def _judge(method: Method, course: Course, now: Position, trial: Trial) -> tuple[Array, Array, Array]:
    field, step = course.field, trial.step
    size = jnp.maximum(abs(now.u), abs(step.end))
    relative = course.rtol * size + course.atol + UNDERFLOW
    tolerance = pick(field.logarithmic, course.rtol + 16 * EPSILON * size, relative)
    if not (field.logarithmic.all() and isinstance(method, Dopri8 | Taylor)):
        tolerance += _rounding(field, now, step.response)
        # A population that starts from zero like a high power of time has a large relative error
        # however short the step. At the shortest step, its absolute error is what counts.
        absolute = 1e-9 * jnp.maximum(pick(field.logarithmic, 0.0, abs(now.u)), 1.0).max()
        tolerance += jnp.where(is_shortest(course, now, trial), pick(field.logarithmic, 0.0, absolute), 0.0)
    trial = trial._replace(tolerance=tolerance)
    ratios = step_error(course, now, trial) / tolerance + 0 * step.end_slope + 0 * step.end
    ratios = jnp.where(jnp.isnan(ratios), jnp.inf, ratios)
    # Approach the end of floats gently, so that the time of an overflow is known.
    overshoots = pick(field.logarithmic, (step.end > LOG_RANGE[1]) & (now.regime.factor > 0), False)
    ratio = jnp.maximum(ratios, jnp.where(overshoots, 1e3, 0.0)).max()
    return tolerance, ratio, stiffness(step, tolerance)


def is_shortest(course: Course, now: Position, trial: Trial) -> Array:
    return trial.h <= 1.5 * shortest_step(course, now.t)


def step_error(course: Course, now: Position, trial: Trial, step: Step | None = None) -> Array:
    """The error at the end of a step, or inside it if that is larger and the inside is used."""
    step = trial.step if step is None else step
    uses = [events.may_cross(course.field, now, trial)] if events.can_cross(course.field) else []
    uses += [] if course.interpolated_from is None else [trial.end_time > course.interpolated_from]
    if not uses:
        return abs(step.error)
    return jnp.maximum(abs(step.error), jnp.where(jnp.array(uses).any(), abs(step.interpolation_error), 0.0))


def stiffness(step: Step, scale: Array) -> Array:
    return (abs(step.slope_gap) / scale).max() / ((abs(step.gap) / scale).max() + 1e-300)


def _rounding(field: Field, now: Position, response: Array) -> Array:
    """The noise in a step. Where large terms of a rate cancel, no step could meet a relative tolerance."""
    nudge = 1e-9
    pattern = nudge * np.cos(2.4 * np.arange(1, len(now.u) + 1))
    u = now.u + pattern * pick(field.logarithmic, 1 + abs(now.u), now.u)
    sources = [(field.slope(now.t * (1 + nudge), u, now.regime) - now.slope) / nudge, now.slope]
    if field.can_slide:
        sources.append(field.mixed_span(now.t, now.u, now.regime))
    noise = sum(abs((response * x).sum(1) if response.ndim else response * x) for x in sources)
    return jnp.where(jnp.isfinite(noise), 100 * EPSILON * noise, 0.0)


def is_accepted(course: Course, trial: Trial) -> Array:
    return trial.ratio <= 1 if course.dt is None else trial.ratio < jnp.inf


def conclude(course: Course, method: Method, now: Position, trial: Trial) -> tuple[Position, Passage]:
    """Accept or refuse a trial, and choose the length of the next."""
    accepted = is_accepted(course, trial)
    there, passage = events.arrive(course.field, now, trial, accepted)
    there = jax.tree.map(lambda new, old: new if new is old else jnp.where(accepted, new, old), there, now)
    is_setback = (passage.fraction < 1) | (trial.ratio == jnp.inf)
    has_moved = there.t - now.t > 1e-9 * there.t
    is_stiff = jnp.where(trial.stiffness > STABILITY_BOUND, 3, -1)
    h, ideal = _next_length(method, *constant((now, trial, accepted)))
    there = there._replace(
        h=h,
        ideal=ideal,
        steps=now.steps + 1,
        setbacks=jnp.where(has_moved, 0, now.setbacks + is_setback),
        stiff_steps=jnp.clip(now.stiff_steps + is_stiff, 0, 3 * STIFF_STEPS),
    )
    status = _status(method, *constant((course, now, trial, there, accepted)))
    return there._replace(status=status), passage._replace(
        fraction=jnp.where(accepted, passage.fraction, 0.0)
    )


def _next_length(method: Method, now: Position, trial: Trial, accepted: Array) -> tuple[Array, Array]:
    ideal = trial.h / jnp.clip(method.shrinkage(trial.ratio), 1 / MOST_GROWTH, MOST_SHRINKAGE)
    # Where the ideal length is falling, expect it to fall further, and save a refused step.
    trend = jnp.where(accepted, jnp.clip(ideal / now.ideal, 0.5, 1.0), 1.0)
    # A step that a pulse cut short says little about the next.
    is_cut_short = accepted & (ideal >= trial.h) & (trial.h < now.h / 2)
    h = jnp.where(is_cut_short, jnp.maximum(SAFETY * ideal, now.h), SAFETY * trend * ideal)
    return h, jnp.where(accepted & ~is_cut_short, ideal, now.ideal)


def _status(
    method: Method, course: Course, now: Position, trial: Trial, there: Position, accepted: Array
) -> Array:
    field, hands_over = course.field, course.may_hand_over and isinstance(method, Dopri8 | Taylor)
    is_stuck = ~accepted & (is_shortest(course, now, trial) | (course.dt is not None))
    is_stuck |= there.setbacks > MOST_SETBACKS
    is_huge = pick(
        field.logarithmic, (there.u > np.log(LARGEST)) & (there.regime.factor > 0), abs(there.u) > LARGEST
    )
    is_done = there.t >= course.until
    if schedule.pulses(field.model):
        is_done &= schedule.next_pulses(field.model, there.pulse_counts).min() > there.t
        is_done &= jnp.isfinite(there.u + there.regime.factor).all()
    # Populations that have just left zero look stiff, but their steps keep pace with the elapsed time.
    is_crawling = (there.stiff_steps >= 3 * STIFF_STEPS) & (there.t > 200 * trial.h)
    is_crawling &= course.until - there.t > STEPS_WORTH_SAVING * trial.h
    verdicts: list[tuple[Any, Status]] = [
        (is_huge.any(), Status.BLOW_UP),
        (is_done & accepted, Status.OK),
        (is_stuck & (trial.ratio == jnp.inf), Status.UNDEFINED_RATE),
        (is_stuck & accepted, Status.SLIDING),
        (is_stuck, Status.STALLED),
        (there.steps >= course.max_steps, Status.TOO_MANY_STEPS),
        (is_crawling & hands_over, Status.STIFF),
    ]
    status = now.status
    for holds, verdict in reversed(verdicts):
        status = jnp.where(holds, int(verdict), status)
    return status
