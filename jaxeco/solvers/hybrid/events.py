"""Events within a step and at its end: crossings, extinctions and pulses, and the mode that follows."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.solvers.hybrid.event_location import event_functions, first_crossing
from jaxeco.solvers.hybrid.problem import State
from jaxeco.solvers.hybrid.schedule import ROUNDING, Schedule, apply_pulses
from jaxeco.solvers.hybrid.system import HybridSystem, Mode
from jaxeco.solvers.ode.base import Step, derivative, value_at
from jaxeco.solvers.transforms import constant, rate_of_change

IMMINENT = 1e-11
"""A population that would be gone within this fraction of the elapsed time is gone. With a rate
like -sqrt(x) it only touches zero, and there is no crossing to find."""


class Segment(NamedTuple):
    """A step of the smooth flow, before events are looked for."""

    start: State
    end_time: Array
    step: Step

    @property
    def h(self) -> Array:
        return self.end_time - self.start.t


def initial_state(system: HybridSystem, schedule: Schedule) -> State:
    t, count, (u, factor) = jnp.zeros(()), len(system.surfaces), system.coordinates(system.initial)
    mode = Mode(
        factor,
        held=jnp.zeros(len(u), bool) if system.finds_extinctions and system.mortal.any() else None,
        sides=jnp.zeros(count) if count else None,
        sliding=jnp.zeros(count, bool) if system.can_slide else None,
        window=schedule.window(t),
    )
    if count:
        mode = mode._replace(sides=jnp.sign(constant(system.levels(t, u, mode))))
    return State(t, u, *_slope_and_mode(system, t, u, mode), jnp.zeros(len(schedule.times), int))


def may_cross(system: HybridSystem, segment: Segment) -> Array:
    """Whether the step needs searching. This test is cheap, and errs towards yes."""
    if system.surfaces:
        return jnp.array(True)
    now, h, end, end_slope = segment.start, segment.h, segment.step.end, segment.step.end_slope
    could_dip = (now.u + h * now.slope < 0) | (end - h * end_slope < 0) & (now.slope < 0)
    held = _flags(now.mode.held, len(end))
    return (system.mortal & (held | (end < 0) | could_dip & (end_slope >= 0))).any()


def handle_events(
    system: HybridSystem, schedule: Schedule, segment: Segment, tolerance: Array, is_usable: Array
) -> tuple[State, Array, Array]:
    """The state at the end of a step or at its first crossing, the fraction of it taken, and who died out."""
    now, size = segment.start, len(segment.start.u)
    t, u, fraction = segment.end_time, segment.step.end, jnp.array(1.0)
    crossed, extinct = jnp.zeros(size + len(system.surfaces), bool), jnp.zeros(size, bool)
    if not system.has_state_events and schedule.is_empty:
        return now._replace(t=t, u=u, slope=segment.step.end_slope), fraction, extinct
    if system.has_state_events:
        # How far below zero rounding may take a population that is too small to tell from zero.
        slack = constant(jnp.where(now.u > 100 * tolerance, 0.0, 100 * tolerance))
        fraction, crossed = _locate(*constant((system, segment, slack, is_usable)))
        t, u = _at_crossing(system, segment, fraction, crossed)
        extinct = system.mortal & (now.u > 0) & (crossed[:size] | (u <= 0) & (slack == 0))
        u = jnp.where(system.mortal & (crossed[:size] | (u < 0)), 0.0, u)
    there, is_pulsed, emptied = _after_pulses(system, schedule, now._replace(t=t, u=u), crossed)
    mode = there.mode._replace(window=schedule.window(t))
    if system.surfaces:
        mode = _switched(*constant((system, t, there.u, mode, crossed, is_pulsed)))
    slope, mode = _slope_and_mode(system, t, there.u, mode._replace(factor=there.mode.factor))
    return there._replace(mode=mode, slope=slope), fraction, extinct & (slope <= 0) | emptied


def _locate(system: HybridSystem, segment: Segment, slack: Array, is_usable: Array) -> tuple[Array, Array]:
    now, step = segment.start, segment.step

    def values_at(fraction: Array) -> Array:
        t, u = now.t + fraction * segment.h, value_at(step.polynomial, fraction)
        return event_functions(system, t, u, now.mode, slack)

    count = len(now.u) + len(system.surfaces)
    fraction, crossed = first_crossing(values_at, count, is_usable & may_cross(system, segment))
    is_imminent = (
        system.mortal & (slack == 0) & (step.end + IMMINENT * segment.end_time * step.end_slope <= 0)
    )
    return fraction, crossed | jnp.pad(is_imminent & (fraction == 1), (0, len(system.surfaces)))


def _at_crossing(
    system: HybridSystem, segment: Segment, fraction: Array, crossed: Array
) -> tuple[Array, Array]:
    """The time and coordinates there. Their derivatives include the shift of the crossing itself."""
    now, h, polynomial, is_whole = segment.start, segment.h, segment.step.polynomial, fraction == 1
    t = jnp.where(is_whole, segment.end_time, now.t + fraction * h)
    u = jnp.where(is_whole, segment.step.end, value_at(polynomial, fraction))
    slope = constant(value_at(derivative(polynomial), fraction) / jnp.where(h > 0, h, 1.0))

    def levels(system: HybridSystem, mode: Mode, t: Array, u: Array) -> Array:
        return jnp.concatenate([u, system.levels(t, u, mode)]) if system.surfaces else u

    # Leaving zero or a sliding surface changes no rate abruptly, so that its timing has no effect.
    is_smooth = jnp.concatenate(
        [_flags(now.mode.held, len(u)), _flags(now.mode.sliding, len(system.surfaces))]
    )
    first = _first(crossed & ~is_smooth)

    speeds = rate_of_change(partial(levels, *constant((system, now.mode))), *constant((t, u, slope)))
    level, speed = (jnp.where(first, x, 0.0).sum() for x in (levels(system, now.mode, t, u), speeds))
    delay = (constant(level) - level) * jnp.where(abs(speed) > 1e-300, 1 / speed, 0.0)
    return t + delay, u + delay * slope


def _flags(flags: Array | None, count: int) -> Array:
    return jnp.zeros(count, bool) if flags is None else flags


def _first(flags: Array) -> Array:
    return flags & (jnp.arange(len(flags)) == flags.argmax())


def _after_pulses(
    system: HybridSystem, schedule: Schedule, now: State, crossed: Array
) -> tuple[State, Array, Array]:
    """The state after any pulses that are due, whether there were any, and whom they wiped out."""
    if not schedule.times:
        return now, jnp.array(False), jnp.zeros(len(now.u), bool)
    # After a crossing a pulse waits for a step of length zero, so that each keeps the derivative of its time.
    due = (schedule.next_pulses(now.pulse_counts) <= now.t * (1 + ROUNDING)) & ~crossed.any()
    u, factor = apply_pulses(system, now.t, now.u, now.mode.factor, due)
    emptied = (factor == 0) & (now.mode.factor > 0) | system.mortal & (u == 0) & (now.u > 0)
    there = now._replace(u=u, mode=now.mode._replace(factor=factor), pulse_counts=now.pulse_counts + due)
    return there, due.any(), emptied


def _switched(system: HybridSystem, t: Array, u: Array, mode: Mode, crossed: Array, is_pulsed: Array) -> Mode:
    """The sides after a crossing or a pulse, and the surface that now traps the state, if one does."""
    signs = jnp.sign(system.levels(t, u, mode))
    # A switch that a step merely touched is still to be crossed, with the derivative of its time.
    is_touched = (signs == 0) & np.array([not surface.has_state for surface in system.surfaces])
    mode = mode._replace(sides=jnp.where((crossed.any() | is_pulsed) & ~is_touched, signs, mode.sides))
    if not system.can_slide:
        return mode
    candidates = jnp.stack([mode.sliding, _first(crossed[len(u) :] & ~mode.sliding)]) & ~is_pulsed
    speeds = jax.vmap(lambda chosen: system.on_both_sides(t, u, mode, chosen)[1])(candidates)
    traps = _first((speeds[:, 0] > 0) & (speeds[:, 1] < 0))
    sliding = (candidates & traps[:, None]).any(0)
    return mode._replace(sliding=sliding, sides=jnp.where(mode.sliding, signs, mode.sides))


def _slope_and_mode(system: HybridSystem, t: Array, u: Array, mode: Mode) -> tuple[Array, Mode]:
    """A population at zero is held there while its rate is negative."""
    slope = system.free_slope(t, u, mode)
    if mode.held is None:
        return slope, mode
    held = system.mortal & (u == 0) & (slope < -1e-13 * abs(system.slope_jump(t, u, mode)))
    return jnp.where(held, 0.0, slope), mode._replace(held=held)
