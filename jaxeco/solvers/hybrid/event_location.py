"""Event location: the first zero of any event function along the interpolant of a step.

Sampling and a search for dips catch a function that leaves and returns within one step (Shampine and Thompson
2000). Diffrax's own events see only a change of sign between the ends of steps, and they end the solve.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxeco.solvers.hybrid.system import HybridSystem, Mode
from jaxeco.solvers.transforms import EPSILON

SAMPLES = 8
CLOSE_CALLS = 4
"""How many event functions are searched for a dip between two samples."""

EventFunctions = Callable[[Array], Array]


def event_functions(system: HybridSystem, t: Array, u: Array, mode: Mode, slack: Array) -> Array:
    """Quantities that are negative once the mode has ended: one for each state, then each surface."""
    found = jnp.where(system.mortal, u + slack, jnp.inf)
    if mode.held is not None:
        found = jnp.where(mode.held, -system.free_slope(t, u, mode), found)
    if not system.surfaces:
        return found
    levels = system.levels(t, u, mode)
    inside = jnp.where(mode.sides == 0, -abs(levels), mode.sides * levels)
    if system.can_slide:
        below, above = system.on_both_sides(t, u, mode, mode.sliding)[1]
        inside = jnp.where(mode.sliding, jnp.minimum(below, -above), inside)
    return jnp.concatenate([found, inside])


def first_crossing(values_at: EventFunctions, count: int, is_possible: Array) -> tuple[Array, Array]:
    """The fraction of the step just past the first crossing, and which functions are negative there.

    Without a crossing these are 1 and none.
    """

    def search(_: Any) -> tuple[Array, tuple[Array, Array]]:
        fraction, seen = _bisect(values_at, *_bracket(values_at), jnp.zeros(count, bool))
        return jnp.array(False), (fraction, seen | (values_at(fraction) < 0))

    # Under vmap a `cond` would always search. A loop does so only when some lane needs it.
    nothing = (jnp.array(1.0), jnp.zeros(count, bool))
    return jax.lax.while_loop(lambda state: state[0], search, (is_possible, nothing))[1]


def _bracket(values_at: EventFunctions) -> tuple[Array, Array]:
    """A fraction before the first crossing and one after it. Both are 1 if there is none."""
    grid = jnp.linspace(0.0, 1.0, SAMPLES + 1)
    sampled = jax.vmap(values_at)(grid)
    lowest, spread = sampled.min(0), jnp.ptp(sampled, 0)
    safety = jnp.where((spread > 0) & (spread < jnp.inf), lowest / spread, jnp.inf)
    closest = jnp.argsort(safety)[:CLOSE_CALLS]
    dips, has_dipped = jax.vmap(_dip, (None, 0, 0))(values_at, closest, grid[sampled.argmin(0)[closest]])
    fractions = jnp.concatenate([grid[1:], dips])
    is_past = jnp.concatenate([(sampled[1:] < 0).any(1), has_dipped])
    after = jnp.min(jnp.where(is_past, fractions, 1.0))
    return jnp.where(is_past.any(), jnp.max(jnp.where(grid < after, grid, 0.0)), 1.0), after


def _dip(values_at: EventFunctions, which: Array, guess: Array) -> tuple[Array, Array]:
    """Where one function is least, from ever narrower parabolas, and whether it is negative there."""

    def refine(fraction: Array, width: Array) -> tuple[Array, tuple[Array, Array]]:
        centre = jnp.clip(fraction, width, 1 - width)
        left, middle, right = jax.vmap(values_at)(centre + width * jnp.array([-1.0, 0.0, 1.0]))[:, which]
        bend = left - 2 * middle + right
        vertex = centre + width * (left - right) / (2 * bend)
        return jnp.where(bend > 0, jnp.clip(vertex, 0.0, 1.0), fraction), (centre, middle)

    centres, values = jax.lax.scan(refine, guess, jnp.array([1 / SAMPLES, 1e-2, 1e-4, 1e-6]))[1]
    return centres[values.argmin()], values.min() < 0


def _bisect(values_at: EventFunctions, before: Array, after: Array, none: Array) -> tuple[Array, Array]:
    """Also gives the functions last seen negative. Where one falls slowly, rounding can lift it again."""

    def halve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        before, after, seen = state
        middle = (before + after) / 2
        is_negative = values_at(middle) < 0
        choices = zip((before, middle, is_negative), (middle, after, seen), strict=True)
        before, after, seen = (jnp.where(is_negative.any(), past, early) for past, early in choices)
        return before, after, seen

    _, after, seen = jax.lax.while_loop(lambda s: s[1] - s[0] > 4 * EPSILON, halve, (before, after, none))
    # A little further, so that the same formula rounded another way still finds the crossing made.
    return jnp.minimum(after + 16 * EPSILON, 1.0), seen
