"""Find the first moment in a step at which its regime stops being true."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxeco.solvers.field import EPSILON, Field, Regime

SAMPLES = 8
CLOSE_CALLS = 4
"""How many margins are searched for a dip between two samples."""

Margins = Callable[[Array], Array]


def margins(field: Field, t: Array, u: Array, regime: Regime, slack: Array) -> Array:
    """Quantities that are negative once the regime has ended: one for each state, then each surface."""
    found = jnp.where(field.mortal, u + slack, jnp.inf)
    if regime.held is not None:
        found = jnp.where(regime.held, -field.free_slope(t, u, regime), found)
    if not field.surfaces:
        return found
    levels = field.levels(t, u, regime)
    inside = jnp.where(regime.sides == 0, -abs(levels), regime.sides * levels)
    if field.can_slide:
        below, above = field.on_both_sides(t, u, regime, regime.sliding)[1]
        inside = jnp.where(regime.sliding, jnp.minimum(below, -above), inside)
    return jnp.concatenate([found, inside])


def first_crossing(margins_at: Margins, count: int, is_possible: Array) -> tuple[Array, Array]:
    """The fraction of the step just past the first crossing, and which margins are negative there.

    Without a crossing these are 1 and none.
    """

    def search(_: Any) -> tuple[Array, tuple[Array, Array]]:
        fraction, seen = _bisect(margins_at, *_bracket(margins_at), jnp.zeros(count, bool))
        return jnp.array(False), (fraction, seen | (margins_at(fraction) < 0))

    # Under vmap a `cond` would always search. A loop does so only when some lane needs it.
    nothing = (jnp.array(1.0), jnp.zeros(count, bool))
    return jax.lax.while_loop(lambda state: state[0], search, (is_possible, nothing))[1]


def _bracket(margins_at: Margins) -> tuple[Array, Array]:
    """A fraction before the first crossing and one after it. Both are 1 if there is none."""
    grid = jnp.linspace(0.0, 1.0, SAMPLES + 1)
    sampled = jax.vmap(margins_at)(grid)
    lowest, spread = sampled.min(0), jnp.ptp(sampled, 0)
    safety = jnp.where((spread > 0) & (spread < jnp.inf), lowest / spread, jnp.inf)
    closest = jnp.argsort(safety)[:CLOSE_CALLS]
    dips, has_dipped = jax.vmap(_dip, (None, 0, 0))(margins_at, closest, grid[sampled.argmin(0)[closest]])
    fractions = jnp.concatenate([grid[1:], dips])
    is_past = jnp.concatenate([(sampled[1:] < 0).any(1), has_dipped])
    after = jnp.min(jnp.where(is_past, fractions, 1.0))
    return jnp.where(is_past.any(), jnp.max(jnp.where(grid < after, grid, 0.0)), 1.0), after


def _dip(margins_at: Margins, which: Array, guess: Array) -> tuple[Array, Array]:
    """Where one margin is least, from ever narrower parabolas, and whether it is negative there."""

    def refine(fraction: Array, width: Array) -> tuple[Array, tuple[Array, Array]]:
        centre = jnp.clip(fraction, width, 1 - width)
        left, middle, right = jax.vmap(margins_at)(centre + width * jnp.array([-1.0, 0.0, 1.0]))[:, which]
        bend = left - 2 * middle + right
        vertex = centre + width * (left - right) / (2 * bend)
        return jnp.where(bend > 0, jnp.clip(vertex, 0.0, 1.0), fraction), (centre, middle)

    centres, values = jax.lax.scan(refine, guess, jnp.array([1 / SAMPLES, 1e-2, 1e-4, 1e-6]))[1]
    return centres[values.argmin()], values.min() < 0


def _bisect(margins_at: Margins, before: Array, after: Array, none: Array) -> tuple[Array, Array]:
    """Also gives the margins last seen negative. Where one falls slowly, rounding can lift it again."""

    def halve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        before, after, seen = state
        middle = (before + after) / 2
        is_negative = margins_at(middle) < 0
        choices = zip((before, middle, is_negative), (middle, after, seen), strict=True)
        before, after, seen = (jnp.where(is_negative.any(), past, early) for past, early in choices)
        return before, after, seen

    _, after, seen = jax.lax.while_loop(lambda s: s[1] - s[0] > 4 * EPSILON, halve, (before, after, none))
    # A little further, so that the same formula rounded another way still finds the crossing made.
    return jnp.minimum(after + 16 * EPSILON, 1.0), seen
