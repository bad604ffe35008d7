"""What happens at the end of a step: crossings, extinctions, pulses, and the regime that follows."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.solvers import schedule
from jaxeco.solvers.course import Passage, Position, Trial
from jaxeco.solvers.crossings import first_crossing, margins
from jaxeco.solvers.field import Field, Regime, constant, rate_of_change
from jaxeco.solvers.methods import derivative, value_at

IMMINENT = 1e-11
"""A population that would be gone within this fraction of the elapsed time is gone. With a rate
like -sqrt(x) it only touches zero, and there is no crossing to find."""


def can_cross(field: Field) -> bool:
    return bool(field.surfaces) or (field.finds_extinctions and bool(field.mortal.any()))


def first_regime(field: Field, t: Array, u: Array, factor: Array) -> tuple[Regime, Array]:
    """The regime and the slope with which a run starts."""
    count = len(field.surfaces)
    regime = Regime(
        factor,
        held=jnp.zeros(len(u), bool) if field.finds_extinctions and field.mortal.any() else None,
        sides=jnp.zeros(count) if count else None,
        sliding=jnp.zeros(count, bool) if field.can_slide else None,
        window=schedule.window(field.model, t),
    )
    if count:
        regime = regime._replace(sides=jnp.sign(constant(field.levels(t, u, regime))))
    return _with_held(field, t, u, regime)


def may_cross(field: Field, now: Position, trial: Trial) -> Array:
    """Whether the step needs searching. This test is cheap, and errs towards yes."""
    if field.surfaces:
        return jnp.array(True)
    end, end_slope = trial.step.end, trial.step.end_slope
    could_dip = (now.u + trial.h * now.slope < 0) | (end - trial.h * end_slope < 0) & (now.slope < 0)
    held = _flags(now.regime.held, len(end))
    return (field.mortal & (held | (end < 0) | could_dip & (end_slope >= 0))).any()


def arrive(field: Field, now: Position, trial: Trial, accepted: Array) -> tuple[Position, Passage]:
    """The position at the end of a step, or at the first crossing within it."""
    size = len(now.u)
    t, u, fraction = trial.end_time, trial.step.end, jnp.array(1.0)
    crossed, extinct = jnp.zeros(size + len(field.surfaces), bool), jnp.zeros(size, bool)
    if not can_cross(field) and not schedule.has_stops(field.model):
        return now._replace(t=t, u=u, slope=trial.step.end_slope), Passage(fraction, extinct)
    if can_cross(field):
        fraction, crossed = _search(*constant((field, now, trial, accepted)))
        t, u = _at_crossing(field, now, trial, fraction, crossed)
        is_gone = field.mortal & (crossed[:size] | (u < 0))
        extinct = field.mortal & (now.u > 0) & (crossed[:size] | (u <= 0) & (_slack(now, trial) == 0))
        u = jnp.where(is_gone, 0.0, u)
    there, is_pulsed, emptied = _pulsed(field, now._replace(t=t, u=u))
    regime = there.regime._replace(window=schedule.window(field.model, t))
    if field.surfaces:
        regime = _across(*constant((field, t, there.u, regime, crossed, is_pulsed)))
    regime, slope = _with_held(field, t, there.u, regime._replace(factor=there.regime.factor))
    extinct = (extinct & (slope <= 0) | emptied) & accepted
    return there._replace(regime=regime, slope=slope), Passage(fraction, extinct)


def _slack(now: Position, trial: Trial) -> Array:
    """How far below zero rounding may take a population that is too small to tell from zero."""
    blur = 100 * trial.tolerance
    return constant(jnp.where(now.u > blur, 0.0, blur))


def _search(field: Field, now: Position, trial: Trial, accepted: Array) -> tuple[Array, Array]:
    slack, step = _slack(now, trial), trial.step

    def margins_at(fraction: Array) -> Array:
        return margins(
            field, now.t + fraction * trial.h, value_at(step.polynomial, fraction), now.regime, slack
        )

    count = len(now.u) + len(field.surfaces)
    fraction, crossed = first_crossing(margins_at, count, accepted & may_cross(field, now, trial))
    is_imminent = field.mortal & (slack == 0) & (step.end + IMMINENT * trial.end_time * step.end_slope <= 0)
    return fraction, crossed | jnp.pad(is_imminent & (fraction == 1), (0, len(field.surfaces)))


def _at_crossing(
    field: Field, now: Position, trial: Trial, fraction: Array, crossed: Array
) -> tuple[Array, Array]:
    """The time and coordinates there. Their derivatives include the shift of the crossing itself."""
    polynomial, is_whole = trial.step.polynomial, fraction == 1
    t = jnp.where(is_whole, trial.end_time, now.t + fraction * trial.h)
    u = jnp.where(is_whole, trial.step.end, value_at(polynomial, fraction))
    slope = constant(value_at(derivative(polynomial), fraction) / jnp.where(trial.h > 0, trial.h, 1.0))

    def levels(field: Field, regime: Regime, t: Array, u: Array) -> Array:
        return jnp.concatenate([u, field.levels(t, u, regime)]) if field.surfaces else u

    # Leaving zero or a sliding surface changes no rate abruptly, so that its timing has no effect.
    is_gentle = jnp.concatenate(
        [_flags(now.regime.held, len(u)), _flags(now.regime.sliding, len(field.surfaces))]
    )
    first = _first(crossed & ~is_gentle)

    speeds = rate_of_change(partial(levels, *constant((field, now.regime))), *constant((t, u, slope)))
    level, speed = (jnp.where(first, x, 0.0).sum() for x in (levels(field, now.regime, t, u), speeds))
    delay = (constant(level) - level) * jnp.where(abs(speed) > 1e-300, 1 / speed, 0.0)
    return t + delay, u + delay * slope


def _flags(flags: Array | None, count: int) -> Array:
    return jnp.zeros(count, bool) if flags is None else flags


def _first(flags: Array) -> Array:
    return flags & (jnp.arange(len(flags)) == flags.argmax())


def _pulsed(field: Field, now: Position) -> tuple[Position, Array, Array]:
    """The position after any pulses that are due, whether there were any, and whom they wiped out."""
    if not schedule.pulses(field.model):
        return now, jnp.array(False), jnp.zeros(len(now.u), bool)
    due = schedule.next_pulses(field.model, now.pulse_counts) <= now.t * (1 + schedule.ROUNDING)
    u, factor = schedule.apply_pulses(field, now.t, now.u, now.regime.factor, due)
    emptied = (factor == 0) & (now.regime.factor > 0) | field.mortal & (u == 0) & (now.u > 0)
    there = now._replace(u=u, regime=now.regime._replace(factor=factor), pulse_counts=now.pulse_counts + due)
    return there, due.any(), emptied


def _across(field: Field, t: Array, u: Array, regime: Regime, crossed: Array, is_pulsed: Array) -> Regime:
    """The sides after a crossing or a pulse, and the surface that now traps the state, if one does."""
    signs = jnp.sign(field.levels(t, u, regime))
    # A switch that a step merely touched is still to be crossed, with the derivative of its time.
    is_touched = (signs == 0) & np.array([not surface.has_state for surface in field.surfaces])
    regime = regime._replace(sides=jnp.where((crossed.any() | is_pulsed) & ~is_touched, signs, regime.sides))
    if not field.can_slide:
        return regime
    candidates = jnp.stack([regime.sliding, _first(crossed[len(u) :] & ~regime.sliding)]) & ~is_pulsed
    speeds = jax.vmap(lambda chosen: field.on_both_sides(t, u, regime, chosen)[1])(candidates)
    traps = _first((speeds[:, 0] > 0) & (speeds[:, 1] < 0))
    sliding = (candidates & traps[:, None]).any(0)
    return regime._replace(sliding=sliding, sides=jnp.where(regime.sliding, signs, regime.sides))


def _with_held(field: Field, t: Array, u: Array, regime: Regime) -> tuple[Regime, Array]:
    slope = field.free_slope(t, u, regime)
    if regime.held is None:
        return regime, slope
    held = field.mortal & (u == 0) & (slope < -1e-13 * abs(field.mixed_span(t, u, regime)))
    return regime._replace(held=held), jnp.where(held, 0.0, slope)
