"""The local error of a step over its tolerance, and the test for stiffness (Hairer and Wanner 1996, IV.2)."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxeco.solvers.hybrid.events import Segment, may_cross
from jaxeco.solvers.hybrid.problem import UNDERFLOW, Problem, State
from jaxeco.solvers.hybrid.system import LOG_RANGE, HybridSystem
from jaxeco.solvers.ode.base import Step
from jaxeco.solvers.transforms import EPSILON, constant, generic_direction, pick

DIRECTIONS = "jaxeco's directions"
"""The name of the axis of `vmap` over which tangents take part in error control."""


def estimate(problem: Problem, segment: Segment, is_explicit: bool) -> tuple[Array, Array, Array, Any]:
    """The tolerance of each coordinate, the error ratio, the stiffness, and the largest tangent so far."""
    step, (problem, segment) = segment.step, constant((problem, segment))
    tolerance = _tolerances(problem, segment, is_explicit)
    found = (
        _error_ratio(problem, segment, tolerance),
        _stiffness(segment.step, tolerance),
        segment.start.largest_tangent,
    )
    if segment.start.largest_tangent is not None:
        found = jax.tree.map(jnp.fmax, found, constant(tangent_errors(step, problem, segment)))
    return tolerance, *found


def _tolerances(problem: Problem, segment: Segment, is_explicit: bool) -> Array:
    system, now = problem.system, segment.start
    size = jnp.maximum(abs(now.u), abs(segment.step.end))
    relative = problem.rtol * size + problem.atol + UNDERFLOW
    tolerance = pick(system.logarithmic, problem.rtol + 16 * EPSILON * size, relative)
    if system.logarithmic.all() and is_explicit:
        return tolerance
    # A population that starts from zero like a high power of time has a large relative error
    # however short the step. At the shortest step, its absolute error is what counts.
    absolute = 1e-9 * jnp.maximum(pick(system.logarithmic, 0.0, abs(now.u)), 1.0).max()
    excused = jnp.where(problem.is_shortest(now.t, segment.h), pick(system.logarithmic, 0.0, absolute), 0.0)
    return tolerance + _rounding(system, now, segment.step.response) + excused


def local_error(problem: Problem, segment: Segment, step: Step) -> Array:
    """The error at the end of a step, or inside it if that is larger and the inside is used."""
    uses = [may_cross(problem.system, segment)] if problem.system.has_state_events else []
    uses += [] if problem.interpolated_from is None else [segment.end_time > problem.interpolated_from]
    if not uses:
        return abs(step.error)
    return jnp.maximum(abs(step.error), jnp.where(jnp.array(uses).any(), abs(step.interpolation_error), 0.0))


def _error_ratio(problem: Problem, segment: Segment, tolerance: Array) -> Array:
    """Infinite if a rate had no value."""
    system, step = problem.system, segment.step
    ratios = local_error(problem, segment, step) / tolerance + 0 * step.end_slope + 0 * step.end
    ratios = jnp.where(jnp.isnan(ratios), jnp.inf, ratios)
    # Approach the end of floats gently, so that the time of an overflow is known.
    overshoots = pick(system.logarithmic, (step.end > LOG_RANGE[1]) & (segment.start.mode.factor > 0), False)
    return jnp.maximum(ratios, jnp.where(overshoots, 1e3, 0.0)).max()


def _stiffness(step: Step, scale: Array) -> Array:
    """The step times the fastest rate of relaxation."""
    return (abs(step.slope_perturbation) / scale).max() / ((abs(step.perturbation) / scale).max() + 1e-300)


def _rounding(system: HybridSystem, now: State, response: Array) -> Array:
    """The noise in a step. Where large terms of a rate cancel, no step could meet a relative tolerance."""
    nudge = 1e-9
    u = now.u + nudge * generic_direction(len(now.u), 2.4) * pick(system.logarithmic, 1 + abs(now.u), now.u)
    sources = [(system.slope(now.t * (1 + nudge), u, now.mode) - now.slope) / nudge, now.slope]
    if system.can_slide:
        sources.append(system.slope_jump(now.t, now.u, now.mode))
    noise = sum(abs((response * x).sum(1) if response.ndim else response * x) for x in sources)
    return jnp.where(jnp.isfinite(noise), 100 * EPSILON * noise, 0.0)


@eqx.filter_custom_jvp
def tangent_errors(step: Step, problem: Problem, segment: Segment) -> tuple[Array, Array, Array]:
    """The error ratio, stiffness and size of the tangent that `jax.jvp` carries through a step.

    Unlike an ordinary rule, this one lets values depend on tangents. So it is only for a `jvp` along
    fixed directions, under a `vmap` named `DIRECTIONS`, all of which then share their steps.
    """
    return jnp.zeros(()), jnp.zeros(()), jnp.zeros(())


@tangent_errors.def_jvp
def _tangent_errors(primals: Any, tangents: Any) -> Any:
    (step, problem, segment), system = constant(primals), primals[1].system
    tangent = constant(eqx.combine(tangents[0], jax.tree.map(jnp.zeros_like, step)))
    now, largest = segment.start, abs(system.states(step.end, segment.start.mode.factor)).max()
    unit = pick(system.logarithmic, 1.0, jnp.where(largest > 0, largest, 1.0))
    size = jnp.maximum(abs(tangent.polynomial[0]), abs(tangent.end))
    # A derivative that is tiny beside the others, or nothing but rounding, needs no relative accuracy.
    tolerance = 10 * jnp.maximum(problem.rtol, 1e-10) * (size + unit * (1e-3 * now.largest_tangent + 1e-5))
    errors = local_error(problem, segment, tangent) / tolerance
    counts = jnp.isfinite(errors) & (segment.h > 1e3 * problem.shortest_step(now.t))
    worst = (jnp.where(counts, errors, 0.0).max(), jnp.fmax(_stiffness(tangent, tolerance), 0.0))
    return (*jax.lax.pmax(worst, DIRECTIONS), (size / unit).max()), (None, None, None)
