"""A model's vector field in the coordinates that a solver steps in, and in each discrete mode.

A state whose rate is x·g is carried as z, with x = factor·exp(z) and z' = g. It can neither go
negative nor lose relative accuracy, and a factor of zero keeps it at exactly zero. Other states
are carried as they are. Sliding along a switching surface follows Filippov (1988).

Coordinates are one array, or a tuple of scalars, which under `vmap` makes each a contiguous vector.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.lax import stop_gradient

from jaxeco.fusion import like
from jaxeco.model.base import Model, initial_state, rates, signed_mask
from jaxeco.model.evaluate import evaluate, evaluate_stacked
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.vectorize import ArrayValues
from jaxeco.solvers.hybrid import formula_series
from jaxeco.solvers.hybrid.structure import Structure, Surface, structure
from jaxeco.solvers.transforms import pick, rate_of_change

LOG_RANGE = (-690.0, 700.0)
"""Rates see z within this range, so that a ratio of two vanishing populations is not 0/0."""


class Mode(NamedTuple):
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


class HybridSystem(eqx.Module):
    model: Model
    use_logarithms: bool = eqx.field(static=True)
    finds_extinctions: bool = eqx.field(static=True, default=True)
    """Without this, steps are lighter, and a run stalls short of zero."""

    @property
    def structure(self) -> Structure | None:
        model = self.model
        return structure(model.system, self.use_logarithms) if isinstance(model, SymbolicModel) else None

    @property
    def surfaces(self) -> tuple[Surface, ...]:
        return self.structure.surfaces if self.structure else ()

    @property
    def can_slide(self) -> bool:
        return any(surface.has_state for surface in self.surfaces)

    @property
    def has_state_events(self) -> bool:
        return bool(self.surfaces) or (self.finds_extinctions and bool(self.mortal.any()))

    @property
    def logarithmic(self) -> np.ndarray:
        return np.array(self.structure.logarithmic if self.structure else [False] * len(self.model.states))

    @property
    def mortal(self) -> np.ndarray:
        """The populations that might reach zero in finite time."""
        return ~self.logarithmic & ~signed_mask(self.model)

    @property
    def initial(self) -> Array:
        return initial_state(self.model)

    def coordinates(self, x: Array) -> tuple[Array, Array]:
        """The coordinates and factors of these states. Derivatives ride on the factor, even at zero."""
        z = stop_gradient(jnp.log(jnp.where(x > 0, x, 1.0)))
        return pick(self.logarithmic, z, x), jnp.where(self.logarithmic, x / jnp.exp(z), 1.0)

    def states(self, u: Array, factor: Array, part: int | slice = slice(None)) -> Array:
        """The states to report, from all coordinates (on the last axis) or from a part of them."""
        return to_states(self.logarithmic[part], self.mortal[part], u, factor)

    def slope(self, t: Array, u: Any, mode: Mode) -> Any:
        """The rate of each coordinate."""
        return _without_held(self.free_slope(t, u, mode), mode)

    def free_slope(self, t: Array, u: Any, mode: Mode) -> Any:
        """The rate of each coordinate, before populations are held at zero."""
        if not self.can_slide:
            return self._one_sided_slope(t, u, mode)
        slopes, speeds = self.on_both_sides(t, jnp.asarray(u), mode, mode.sliding)
        gap = jnp.where(mode.sliding.any(), speeds[0] - speeds[1], 1.0)
        # The convex combination of the two sides that keeps the state on the surface.
        share = jnp.where(mode.sliding.any(), speeds[0] / gap, 0.0)
        return like(u, slopes[0] + share * (slopes[1] - slopes[0]))

    def on_both_sides(self, t: Array, u: Array, mode: Mode, chosen: Array) -> tuple[Array, Array]:
        """The slopes below and above the chosen surface, and how fast each makes its level rise."""

        def on_side(side: Array) -> tuple[Array, Array]:
            slope = self._one_sided_slope(t, u, mode._replace(sides=jnp.where(chosen, side, mode.sides)))
            speeds = rate_of_change(lambda t, u: self.levels(t, u, mode), t, u, _without_held(slope, mode))
            return slope, jnp.where(chosen, speeds, 0.0).sum()

        return jax.vmap(on_side)(jnp.array([-1.0, 1.0]))

    def slope_jump(self, t: Array, u: Array, mode: Mode) -> Any:
        """How far apart the two slopes are that sliding mixes. This sets the rounding of the mixture."""
        if not self.can_slide:
            return jnp.zeros_like(u)
        below, above = self.on_both_sides(t, u, mode, mode.sliding)[0]
        return above - below

    def levels(self, t: Array, u: Array, mode: Mode) -> Array:
        """For each surface, the quantity whose sign tells the side."""
        x = pick(self.logarithmic, _exponential(u, mode.factor), u)
        return evaluate_stacked([surface.level for surface in self.surfaces], self.symbol_values(t, x, mode))

    def seen_by_rates(self, u: Any, mode: Mode) -> Any:
        """The states at which the rates are evaluated."""
        parts = (mode.factor, self.logarithmic, self.mortal)
        return jax.tree.map(_seen_by_rates, u, *(like(u, part) for part in parts))

    def symbol_values(self, t: Array, x: Any, mode: Mode) -> dict[Any, Any]:
        """Of parameters, time, states and the sides of surfaces."""
        assert isinstance(self.model, SymbolicModel)
        sides = {surface.side: mode.sides[place] for place, surface in enumerate(self.surfaces)}
        return self.model.symbol_values(t, x, None if mode.window is None else mode.window[0]) | sides

    def _one_sided_slope(self, t: Array, u: Any, mode: Mode) -> Any:
        form, x = self.structure, self.seen_by_rates(u, mode)
        if form is None:
            inside = t if mode.window is None else t + stop_gradient(jnp.clip(t, *mode.window) - t)
            return like(u, rates(self.model, inside, jnp.asarray(x)))
        values = self.symbol_values(t, x, mode)

        def value_of(slopes: Any) -> Any:
            return (
                tuple(evaluate(slopes, values)) if isinstance(u, tuple) else evaluate_stacked(slopes, values)
            )

        slope = value_of(form.frozen_slopes)
        if form.has_partial_branches:
            slope = jax.tree.map(lambda a, b: jnp.where(jnp.isnan(a), b, a), slope, value_of(form.slopes))
        return jax.tree.map(_idle_if_absent, slope, like(u, mode.factor), like(u, self.logarithmic))


class Flow(eqx.Module):
    """The smooth vector field of one mode, which is all that a solver sees in a step."""

    system: HybridSystem
    mode: Mode

    def __call__(self, t: Array, u: Any) -> Any:
        return self.system.slope(t, u, self.mode)

    def solution_series(self, t: Array, h: Array, u: Array, slope: Array) -> Any:
        """For `Taylor`, or None where the formulas do not give it."""
        system, form = self.system, self.system.structure
        if form is None or self.mode.held is not None or not formula_series.can_expand(form):
            return None
        values = system.symbol_values(t, system.seen_by_rates(tuple(u), self.mode), self.mode)
        return (
            None
            if isinstance(values, ArrayValues)
            else formula_series.solution_series(form, values, h, u, slope)
        )


def to_states(logarithmic: Any, mortal: Any, u: Array, factor: Array) -> Array:
    linear = pick(mortal, jnp.where(u < 0, 0.0, u), u)
    return pick(logarithmic, factor * jnp.exp(jnp.minimum(u, LOG_RANGE[1])), linear)


def _exponential(z: Array, factor: Array) -> Array:
    return factor * jnp.exp(jax.lax.clamp(LOG_RANGE[0], z, LOG_RANGE[1]))


def _seen_by_rates(u: Array, factor: Array, logarithmic: Any, mortal: Any) -> Array:
    return pick(logarithmic, _exponential(u, factor), pick(mortal, jnp.where(u < 0, 0.0, u), u))


def _idle_if_absent(slope: Array, factor: Array, logarithmic: Any) -> Array:
    """An absent population stays so even if its per-capita rate has no value, as log(K/x) has none."""
    return pick(logarithmic, jnp.where((factor == 0) & ~jnp.isfinite(slope), 0.0, slope), slope)


def _without_held(slope: Any, mode: Mode) -> Any:
    if mode.held is None:
        return slope
    return jax.tree.map(lambda rate, held: jnp.where(held, 0.0, rate), slope, like(slope, mode.held))
