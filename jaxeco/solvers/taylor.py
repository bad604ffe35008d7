"""A step by the Taylor series of the solution, for rates that are smooth formulas.

It needs about half the operations of Dopri8 for the same accuracy, and is written out on scalars.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxeco.fusion import computed_once
from jaxeco.model.expressions import TIME
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.solvers import power_series
from jaxeco.solvers.field import Field, Rates
from jaxeco.solvers.methods import Step, combination
from jaxeco.solvers.power_series import Expansion, Series

POWERS = range(1, 16)
CAUTION = 2.0
"""With the error overstated by this much, a tolerance gives at least the accuracy that Dopri8 gives."""
LONGER_STEPS = 2.0
"""How many times longer than Dopri8's a step must be to count as limited by stability."""
MOST_PARTS = 120
"""Compiling takes about a tenth of a second for each moving part of the formulas."""


def can_expand(field: Field) -> bool:
    form, model = field.structure, field.model
    if form is None or form.surfaces or not isinstance(model, SymbolicModel):
        return False
    parts = power_series.moving_parts(form.slopes, (TIME, *model.system.state_symbols))
    return len(parts) <= MOST_PARTS and all(map(power_series.is_smooth, parts))


@dataclass(frozen=True)
class Taylor:
    def step(self, slope: Any, t: Array, h: Array, u: Array, first: Array) -> Step:
        terms = [
            [0 * h if own[power] is None else own[power] for power in POWERS]
            for own in _coordinates(slope, t, h, u, first)
        ]
        end = computed_once(tuple(x + sum(reversed(own)) for x, own in zip(u, terms, strict=True)))
        end_slope = slope(t + h, end)
        # The next term of the series is blind to a population that returns from 1e-100 within the step.
        # By how much the series misses the equations at the end is not.
        misses = [h * rate - combination(POWERS, own) for rate, own in zip(end_slope, terms, strict=True)]
        last = tuple(own[-1] for own in terms)
        response = jax.jvp(lambda u: slope(t, u), (tuple(u),), (last,))[1]
        return Step(
            end=jnp.stack(end),
            end_slope=jnp.stack(end_slope),
            error=CAUTION * jnp.stack(computed_once(misses)),
            polynomial=(u, *map(jnp.stack, zip(*terms, strict=True))),
            interpolation_error=jnp.zeros_like(u),
            response=h,
            gap=jnp.stack(last),
            slope_gap=h / LONGER_STEPS * jnp.stack(computed_once(response)),
        )

    def shrinkage(self, ratio: Array) -> Array:
        return jnp.sqrt(jnp.sqrt(jnp.sqrt(jnp.sqrt(ratio))))


def _coordinates(slope: Rates, t: Array, h: Array, u: Array, first: Array) -> list[Series]:
    """The series of each coordinate in the fraction of the step."""
    field, regime = slope.field, slope.regime
    assert isinstance(field.model, SymbolicModel) and field.structure and regime.held is None
    formulas, starts = field.structure.slopes, computed_once(field.seen_by_rates(tuple(u), regime))

    def coordinate_and_state(place: int) -> tuple[Series, Series]:
        rise = Series(
            lambda k: power_series.times(h, expansion.of(formulas[place])[k] if k else first[place])
        )
        if not field.logarithmic[place]:
            state = power_series.integral(starts[place], lambda: rise).stored()
            return state, state
        rise = rise.stored()
        state = power_series.integral(starts[place], lambda: power_series.product(rise, state)).stored()
        return power_series.integral(u[place], lambda: rise), state

    coordinates, states = zip(*map(coordinate_and_state, range(len(u))), strict=True)
    moving = dict(zip(field.model.system.state_symbols, states, strict=True))
    expansion = Expansion(
        moving | {TIME: power_series.polynomial(t, h)}, field.symbol_values(t, starts, regime)
    )
    return list(coordinates)
