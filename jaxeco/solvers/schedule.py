"""Times known in advance at which a step must end: pulses, and the `switch_times` of a model."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.lax import stop_gradient

from jaxeco.model.base import Model
from jaxeco.model.expressions import symbol
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.system import Pulse
from jaxeco.solvers.field import EPSILON, Field
from jaxeco.solvers.structure import per_capita

ROUNDING = 4 * EPSILON
"""Times this close are one time: the third pulse of `every 0.1` has happened by t = 0.3."""


def pulses(model: Model) -> tuple[Pulse, ...]:
    return model.system.pulses if isinstance(model, SymbolicModel) else ()


def switch_times(model: Model) -> Array:
    return jnp.ravel(jnp.asarray(model.switch_times, float))


def has_stops(model: Model) -> bool:
    return bool(pulses(model)) or switch_times(model).size > 0


def pulse_times(model: Any, pulse: Pulse) -> Array:
    return jnp.stack(model.evaluate(map(model.system.expand, pulse.times)))


def next_pulses(model: Model, counts: Array) -> Array:
    """When each pulse is next due, given how often each has happened."""
    due = [_next_time(model, pulse, counts[place]) for place, pulse in enumerate(pulses(model))]
    return jnp.array(due, float) * (1 - ROUNDING)


def _next_time(model: Model, pulse: Pulse, count: Array) -> Array:
    times = pulse_times(model, pulse)
    if pulse.repeats:
        return (count + 1) * times[0]
    return jnp.append(jnp.sort(jnp.where(times < 0, jnp.inf, times)), jnp.inf)[count]


def next_stop(model: Model, t: Array, counts: Array) -> Array:
    switches = switch_times(model)
    stops = jnp.concatenate([next_pulses(model, counts), jnp.where(switches > t, switches, jnp.inf)])
    return stops[jnp.argmin(stops)]


def window(model: Model, t: Array) -> Array | None:
    """The times around `t` that are clear of any switch, whether the model tests it with < or <=."""
    switches = stop_gradient(switch_times(model))
    if not switches.size:
        return None
    start = jnp.max(jnp.where(switches <= t, switches + 4 * ROUNDING * abs(switches) + 1e-300, -jnp.inf))
    end = jnp.min(jnp.where(switches > t, switches - 4 * ROUNDING * abs(switches), jnp.inf))
    return jnp.stack([start, end])


def apply_pulses(field: Field, t: Array, u: Array, factor: Array, due: Array) -> tuple[Array, Array]:
    """The coordinates and factors after the pulses that are due, taken in the order of their lines."""
    on_time = t / (1 - ROUNDING)
    for place, pulse in enumerate(pulses(field.model)):
        new_u, new_factor = _after(field, pulse, on_time, u, factor)
        u, factor = jnp.where(due[place], new_u, u), jnp.where(due[place], new_factor, factor)
    return u, factor


def _after(field: Field, pulse: Pulse, t: Array, u: Array, factor: Array) -> tuple[Array, Array]:
    model: Any = field.model
    before = field.states(u, factor)
    values, scaled, assigned = before, np.zeros(len(u), bool), np.zeros(len(u), bool)
    for state, written in pulse.assignments:
        place, value = model.states.index(state), model.system.expand(written)
        # Scaling the coordinate itself keeps a population that is too small for a float.
        share = per_capita(value, symbol(state)) if field.logarithmic[place] else None
        values = values.at[place].set(model.evaluate([value if share is None else share], t, before)[0])
        assigned[place], scaled[place] = True, share is not None
    values = jnp.where(scaled, values * factor, values)
    values = jnp.where((field.logarithmic | field.mortal) & (values < 0), 0.0, values)
    new_u, new_factor = field.coordinates(values)
    return jnp.where(assigned, new_u + jnp.where(scaled, u, 0.0), u), jnp.where(assigned, new_factor, factor)
