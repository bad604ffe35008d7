"""The linearisation of a model at a state."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.equilibria.autonomy import autonomous
from jaxeco.analyses.equilibria.result import Continuum, Equilibrium
from jaxeco.errors import InputError, excerpt
from jaxeco.model.base import Model, as_number, is_traced, prepare, rates, rates_at_each, shared_jit
from jaxeco.model.counters import counters
from jaxeco.model.names import resolve
from jaxeco.solvers.transforms import constant

State = Equilibrium | Continuum | Mapping[str, Any] | Any
"""A result of `equilibria`, values in the order of the states, or values by name with the rest zero."""


def state_vector(model: Model, state: State) -> Array:
    if isinstance(state, Equilibrium | Continuum):
        state = state.state if isinstance(state, Equilibrium) else state.point
    if isinstance(state, Mapping):
        named = {resolve(name, model.states, "state"): value for name, value in state.items()}
        state = [named.get(name, 0.0) for name in model.states]
    if isinstance(state, str) or not hasattr(state, "__len__") or len(state) != len(model.states):
        raise InputError(
            f"A state needs a value for each of {', '.join(model.states)}, by name or in that order, "
            f"not '{excerpt(str(state))}'."
        )
    return jnp.stack([as_number(name, value) for name, value in zip(model.states, state, strict=True)])


@shared_jit
def slopes(model: Model, t: Any, y: Array) -> Array:
    return jax.jacfwd(lambda state: rates(model, t, state))(y)


def jacobian(model: Model, state: State, t: Any = 0.0) -> Array:
    """The Jacobian by autodiff: entry (i, j) is the slope of rate i in state j."""
    model = prepare(model)
    return slopes(model, as_number("t", t), state_vector(model, state))


def linearized(model: Model, about: State, start: State, at: Any) -> dict[str, Array]:
    """The exact solution of the system linearised at an equilibrium: y* + exp(J t)·(start − y*).

    The matrix exponential needs no eigenvectors, so it holds for a defective Jacobian too. What is
    refused, a model that depends on time or a state that moves, may instead give NaN under `jit` and `vmap`.
    """
    model, is_autonomous = autonomous(prepare(model))
    rest, matrix = state_vector(model, about), jacobian(model, about)
    offset, times = state_vector(model, start) - rest, _times(at)
    is_counter = np.isin(model.states, counters(model))
    is_defined = is_autonomous & _is_at_rest(*constant((model, rest, matrix, is_counter)))
    if is_counter.any():
        # A counter drifts at its rate there. A further state that stays at one carries that constant.
        drift = jnp.where(is_counter, rates_at_each(model, rest[None])[0], 0.0)
        matrix, offset = jnp.pad(jnp.column_stack([matrix, drift]), ((0, 1), (0, 0))), jnp.append(offset, 1.0)
    flow = _flow(matrix, offset, times.ravel(), is_defined)
    return {name: (rest[i] + flow[:, i]).reshape(times.shape) for i, name in enumerate(model.states)}


@jax.jit
def _flow(matrix: Array, offset: Array, times: Array, is_defined: Array) -> Array:
    flow = jax.lax.map(lambda t: jax.scipy.linalg.expm(matrix * t, max_squarings=64) @ offset, times)
    return flow * jnp.where(is_defined, 1.0, jnp.nan)


def _times(times: Any) -> Array:
    try:
        return jnp.asarray(times, float)
    except (TypeError, ValueError):
        raise InputError(f"The times must be numbers, not '{excerpt(str(times))}'.") from None


def _is_at_rest(model: Model, y: Array, matrix: Array, is_counter: np.ndarray) -> Array:
    """Raises instead of saying no, if the values are known."""
    flow, is_moving = _motion(model, y, matrix)
    is_moving = is_moving & ~is_counter if is_counter.any() else is_moving
    if not is_traced((flow, is_moving)) and is_moving.any():
        place = int(is_moving.argmax())
        raise InputError(
            f"`about` is not an equilibrium: {model.states[place]} changes at the rate {flow[place]:.3g} "
            "there. Take one from jaxeco.equilibria, or refine it with jaxeco.equilibrium."
        )
    return ~is_moving.any()


@shared_jit
def _motion(model: Model, y: Array, matrix: Array) -> tuple[Array, Array]:
    """An equilibrium rounded to two digits passes. Further off, the formula would be plainly wrong."""
    flows = rates_at_each(model, y * (1 + 0.05 * np.eye(len(y) + 1, len(y), -1)))
    allowed = abs(flows[1:] - flows[0]).sum(axis=0) + 1e-12 * abs(matrix).sum(axis=1) * abs(y).max()
    return flows[0], abs(flows[0]) > allowed
