"""Time events, which are known in advance: pulses, and the `switch_times` of a model."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.lax import stop_gradient

from jaxeco.model.base import Model
from jaxeco.model.expressions import symbol
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.system import Pulse
from jaxeco.solvers.hybrid.structure import per_capita
from jaxeco.solvers.hybrid.system import HybridSystem
from jaxeco.solvers.transforms import EPSILON

ROUNDING = 4 * EPSILON
"""Times this close are one time: the third pulse of `every 0.1` has happened by t = 0.3."""


def pulses(model: Model) -> tuple[Pulse, ...]:
    return model.system.pulses if isinstance(model, SymbolicModel) else ()


def switch_times(model: Model) -> Array:
    return jnp.ravel(jnp.asarray(model.switch_times, float))


def pulse_times(model: Any, pulse: Pulse) -> Array:
    return jnp.stack(model.evaluate(map(model.system.expand, pulse.times)))


class Schedule(eqx.Module):
    """Evaluated and sorted once, before the first step."""

    times: tuple[Array, ...]
    """For each pulse, its period, or its rising times and then infinity."""
    switches: Array | None
    """Rising, from minus to plus infinity."""
    is_valid: Any
    repeats: tuple[bool, ...] = eqx.field(static=True)

    def __init__(self, model: Model) -> None:
        self.repeats = tuple(pulse.repeats for pulse in pulses(model))
        rows = [(pulse_times(model, pulse), pulse.repeats) for pulse in pulses(model)]
        self.is_valid = jnp.array(
            [(t > 0 if repeats else jnp.isfinite(t)).all() for t, repeats in rows]
        ).all()
        self.times = tuple(
            t[0] if repeats else _rising(jnp.where(t < 0, jnp.inf, t))[1:] for t, repeats in rows
        )
        self.switches = _rising(switch_times(model)) if switch_times(model).size else None

    @property
    def is_empty(self) -> bool:
        return not self.times and self.switches is None

    def next_pulses(self, counts: Array) -> Array:
        """When each pulse is next due, given how often each has happened."""
        rows = zip(self.times, self.repeats, counts, strict=True)
        return jnp.array([(n + 1) * t if repeats else t[n] for t, repeats, n in rows], float) * (1 - ROUNDING)

    def next_event(self, t: Array, counts: Array) -> Array:
        times = self.next_pulses(counts)
        if self.switches is not None:
            times = jnp.append(times, self._around(t)[1])
        return times[jnp.argmin(times)]

    def window(self, t: Array) -> Array | None:
        """The times around `t` that are clear of any switch, whether the model tests it with < or <=."""
        if self.switches is None:
            return None
        ends = stop_gradient(jnp.stack(self._around(t)))
        return ends * (1 + 4 * ROUNDING * jnp.sign(ends) * np.array([1, -1])) + np.array([1e-300, 0])

    def _around(self, t: Array) -> tuple[Array, Array]:
        assert self.switches is not None
        place = jnp.searchsorted(*stop_gradient((self.switches, t)), side="right", method="scan_unrolled")
        return self.switches[place - 1], self.switches[place]


def _rising(times: Array) -> Array:
    return jnp.pad(jnp.sort(times), 1, constant_values=(-jnp.inf, jnp.inf))


def apply_pulses(system: HybridSystem, t: Array, u: Array, factor: Array, due: Array) -> tuple[Array, Array]:
    """The coordinates and factors after the pulses that are due, taken in the order of their lines."""
    on_time = t / (1 - ROUNDING)
    for place, pulse in enumerate(pulses(system.model)):
        new_u, new_factor = _after(system, pulse, on_time, u, factor)
        u, factor = jnp.where(due[place], new_u, u), jnp.where(due[place], new_factor, factor)
    return u, factor


def _after(system: HybridSystem, pulse: Pulse, t: Array, u: Array, factor: Array) -> tuple[Array, Array]:
    model: Any = system.model
    before = system.states(u, factor)
    values, scaled, assigned = before, np.zeros(len(u), bool), np.zeros(len(u), bool)
    for state, written in pulse.assignments:
        place, value = model.states.index(state), model.system.expand(written)
        # Scaling the coordinate itself keeps a population that is too small for a float.
        share = per_capita(value, symbol(state)) if system.logarithmic[place] else None
        values = values.at[place].set(model.evaluate([value if share is None else share], t, before)[0])
        assigned[place], scaled[place] = True, share is not None
    values = jnp.where(scaled, values * factor, values)
    values = jnp.where((system.logarithmic | system.mortal) & (values < 0), 0.0, values)
    new_u, new_factor = system.coordinates(values)
    return jnp.where(assigned, new_u + jnp.where(scaled, u, 0.0), u), jnp.where(assigned, new_factor, factor)
