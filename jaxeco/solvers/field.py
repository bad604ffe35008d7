"""The vector field in the coordinates that a solver steps in.

A state whose rate is x·g is carried as z, with x = factor·exp(z) and z' = g. It can neither go
negative nor lose relative accuracy, and a factor of zero keeps it at exactly zero. Other states
are carried as they are.

Coordinates are one array, or a tuple of scalars, which under `vmap` makes each a contiguous vector.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.lax import stop_gradient

from jaxeco.fusion import like
from jaxeco.model.base import Model, rates, signed_mask
from jaxeco.model.evaluate import evaluate
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.solvers.structure import Structure, Surface, structure

LOG_RANGE = (-690.0, 700.0)
"""Rates see z within this range, so that a ratio of two vanishing populations is not 0/0."""

EPSILON = float(np.finfo(float).eps)


class Regime(NamedTuple):
    """All that stays fixed during a step. A part that the model cannot need is None."""

    factor: Array
    held: Any
    """Populations at zero whose rate is negative."""
    sides: Any
    """The sign of the level of each surface."""
    sliding: Any
    """The surface, if any, that the rates on both of its sides point towards."""
    window: Any
    """The times between two of a model's `switch_times`."""


class Field(eqx.Module):
    model: Model
    use_logarithms: bool = eqx.field(static=True)
    finds_extinctions: bool = eqx.field(static=True, default=True)
    """Without this, steps are lighter, and whoever drives them must stop short of zero."""

    @property
    def structure(self) -> Structure | None:
        is_symbolic = isinstance(self.model, SymbolicModel)
        return structure(self.model.system, self.use_logarithms) if is_symbolic else None  # type: ignore[attr-defined]

    @property
    def surfaces(self) -> tuple[Surface, ...]:
        return self.structure.surfaces if self.structure else ()

    @property
    def can_slide(self) -> bool:
        return any(surface.has_state for surface in self.surfaces)

    @property
    def logarithmic(self) -> np.ndarray:
        return np.array(self.structure.logarithmic if self.structure else [False] * len(self.model.states))

    @property
    def mortal(self) -> np.ndarray:
        """The populations that might reach zero in finite time."""
        return ~self.logarithmic & ~signed_mask(self.model)

    def coordinates(self, x: Array) -> tuple[Array, Array]:
        """The coordinates and factors of these states. Derivatives ride on the factor, even at zero."""
        z = stop_gradient(jnp.log(jnp.where(x > 0, x, 1.0)))
        return pick(self.logarithmic, z, x), jnp.where(self.logarithmic, x / jnp.exp(z), 1.0)

    def states(self, u: Array, factor: Array, part: int | slice = slice(None)) -> Array:
        """The states to report, from all coordinates (on the last axis) or from a part of them."""
        linear = pick(self.mortal[part], jnp.where(u < 0, 0.0, u), u)
        return pick(self.logarithmic[part], factor * jnp.exp(jnp.minimum(u, LOG_RANGE[1])), linear)

    def slope(self, t: Array, u: Any, regime: Regime) -> Any:
        """The rate of each coordinate."""
        return _without_held(self.free_slope(t, u, regime), regime)

    def free_slope(self, t: Array, u: Any, regime: Regime) -> Any:
        """The rate of each coordinate, before populations are held at zero."""
        if not self.can_slide:
            return self._one_sided_slope(t, u, regime)
        slopes, speeds = self.on_both_sides(t, jnp.asarray(u), regime, regime.sliding)
        gap = jnp.where(regime.sliding.any(), speeds[0] - speeds[1], 1.0)
        # Filippov's rule: the mixture of the two sides that keeps the state on the surface.
        share = jnp.where(regime.sliding.any(), speeds[0] / gap, 0.0)
        return like(u, slopes[0] + share * (slopes[1] - slopes[0]))

    def on_both_sides(self, t: Array, u: Array, regime: Regime, chosen: Array) -> tuple[Array, Array]:
        """The slopes below and above the chosen surface, and how fast each makes its level rise."""

        def on_side(side: Array) -> tuple[Array, Array]:
            slope = self._one_sided_slope(t, u, regime._replace(sides=jnp.where(chosen, side, regime.sides)))
            speeds = rate_of_change(
                lambda t, u: self.levels(t, u, regime), t, u, _without_held(slope, regime)
            )
            return slope, jnp.where(chosen, speeds, 0.0).sum()

        return jax.vmap(on_side)(jnp.array([-1.0, 1.0]))

    def mixed_span(self, t: Array, u: Array, regime: Regime) -> Any:
        """How far apart the two slopes are that sliding mixes. This sets the rounding of the mixture."""
        if not self.can_slide:
            return jnp.zeros_like(u)
        below, above = self.on_both_sides(t, u, regime, regime.sliding)[0]
        return above - below

    def levels(self, t: Array, u: Array, regime: Regime) -> Array:
        """For each surface, the quantity whose sign tells the side."""
        x = pick(self.logarithmic, _exponential(u, regime.factor), u)
        return jnp.stack(self._evaluate([surface.level for surface in self.surfaces], t, x, regime))

    def seen_by_rates(self, u: Any, regime: Regime) -> Any:
        """The states at which the rates are evaluated."""
        parts = (regime.factor, self.logarithmic, self.mortal)
        return jax.tree.map(_seen_by_rates, u, *(like(u, part) for part in parts))

    def symbol_values(self, t: Array, x: Any, regime: Regime) -> dict[Any, Any]:
        assert isinstance(self.model, SymbolicModel)
        return self.model.symbol_values(t, x, None if regime.window is None else regime.window[0])

    def _one_sided_slope(self, t: Array, u: Any, regime: Regime) -> Any:
        logarithmic, factor = like(u, self.logarithmic), like(u, regime.factor)
        x = self.seen_by_rates(u, regime)
        if self.structure is None:
            return like(u, rates(self.model, _inside(t, regime), jnp.asarray(x)))
        slopes = self._formulas(self.structure, t, x, regime)
        slope = tuple(slopes) if isinstance(u, tuple) else jnp.stack(slopes)
        return jax.tree.map(_idle_if_absent, slope, factor, logarithmic)

    def _formulas(self, form: Structure, t: Array, x: Any, regime: Regime) -> list[Array]:
        fixed = {surface.side: regime.sides[place] for place, surface in enumerate(form.surfaces)}
        slopes = self._evaluate(form.frozen_slopes, t, x, regime, fixed)
        if not form.has_partial_branches:
            return slopes
        live = self._evaluate(form.slopes, t, x, regime)
        return [jnp.where(jnp.isnan(a), b, a) for a, b in zip(slopes, live, strict=True)]

    def _evaluate(self, expressions: Any, t: Array, x: Any, regime: Regime, extra: Any = None) -> list[Array]:
        return evaluate(expressions, self.symbol_values(t, x, regime) | (extra or {}))


class Rates(eqx.Module):
    """The slope throughout one step, as a function of time and coordinates."""

    field: Field
    regime: Regime

    def __call__(self, t: Array, u: Any) -> Any:
        return self.field.slope(t, u, self.regime)


def _inside(t: Array, regime: Regime) -> Array:
    return t if regime.window is None else t + stop_gradient(jnp.clip(t, *regime.window) - t)


def rate_of_change(function: Callable[[Array, Array], Array], t: Array, u: Array, slope: Array) -> Array:
    return jax.jvp(function, (t, u), (jnp.ones_like(t), slope))[1]


def constant(tree: Any) -> Any:
    """The same values without derivatives. A model may also hold leaves that are not arrays."""
    return jax.tree.map(lambda leaf: stop_gradient(leaf) if eqx.is_inexact_array(leaf) else leaf, tree)


def pick(mask: Any, chosen: Any, other: Any) -> Any:
    """`jnp.where` for a mask that is known before tracing."""
    return chosen if np.all(mask) else jnp.where(mask, chosen, other) if np.any(mask) else other


def _exponential(z: Array, factor: Array) -> Array:
    return factor * jnp.exp(jax.lax.clamp(LOG_RANGE[0], z, LOG_RANGE[1]))


def _seen_by_rates(u: Array, factor: Array, logarithmic: Any, mortal: Any) -> Array:
    return pick(logarithmic, _exponential(u, factor), pick(mortal, jnp.where(u < 0, 0.0, u), u))


def _idle_if_absent(slope: Array, factor: Array, logarithmic: Any) -> Array:
    """An absent population stays so even if its per-capita rate has no value, as log(K/x) has none."""
    return pick(logarithmic, jnp.where((factor == 0) & ~jnp.isfinite(slope), 0.0, slope), slope)


def _without_held(slope: Any, regime: Regime) -> Any:
    if regime.held is None:
        return slope
    return jax.tree.map(lambda rate, held: jnp.where(held, 0.0, rate), slope, like(slope, regime.held))
