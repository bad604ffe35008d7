"""The point of a disease-free continuum that the initial values single out."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.equilibria import steady_state
from jaxeco.analyses.equilibria.eigenvalues import INFINITE_SLOPE
from jaxeco.analyses.equilibria.linearization import slopes
from jaxeco.analyses.equilibria.next_generation import disease_free_start, infected_indices
from jaxeco.model.base import Model, rates, shared_jit, signed_mask
from jaxeco.solvers.transforms import constant

STEPS = np.geomspace(1e-2, 1e13, 400)
"""In units of the fastest time scale. They grow slowly, so that none leaps to an unstable point."""
NEGLIGIBLE = 1e-15


@shared_jit
def disease_free_limit(model: Model) -> Array:
    """Where the disease-free initial state comes to rest without infection, or NaN if it does not.

    This is pseudo-transient continuation (Kelley and Keyes 1998), by linearly implicit Euler steps.
    They keep every weighted sum that is conserved without infection, and those sums are what picks the point.
    """
    start = disease_free_start(model)
    fastest_rate = jax.lax.stop_gradient(jnp.abs(_uninfected_jacobian(model, start)).sum(axis=1).max())
    unit = 1 / jnp.where(fastest_rate > 0, fastest_rate, 1.0)

    def advance(carry: tuple[Array, Array], step: Array) -> tuple[tuple[Array, Array], Array]:
        y, peak = carry
        is_done = is_at_rest(model, _flush_to_zero(y, peak))
        y = y + _implicit_euler_step(model, y, jnp.where(is_done, 0.0, step * unit))
        return (y, jnp.maximum(peak, jnp.abs(y))), is_done

    end, is_done = jax.lax.scan(advance, (start, jnp.abs(start)), jnp.asarray(STEPS))
    y = _flush_to_zero(*end)
    # A last long step moves nothing, but carries the shift of the point with the parameters.
    shift = _implicit_euler_step(model, y, 1e9 * unit)
    y = y + (shift - jax.lax.stop_gradient(shift))
    return y * jnp.where(is_done[-1] & ((y >= 0) | signed_mask(model)).all(), 1.0, jnp.nan)


def _implicit_euler_step(model: Model, y: Array, h: Array) -> Array:
    flow = rates(model, 0.0, y).at[infected_indices(model)].set(0.0)
    return jnp.linalg.solve(jnp.eye(len(y)) - h * _uninfected_jacobian(model, y), h * flow)


def _uninfected_jacobian(model: Model, y: Array) -> Array:
    infected, matrix = infected_indices(model), slopes(model, 0.0, y)
    matrix = jnp.where(jnp.abs(matrix) < INFINITE_SLOPE, matrix, 0.0)
    return matrix.at[infected].set(0.0).at[:, infected].set(0.0)


def _flush_to_zero(y: Array, peak: Array) -> Array:
    return jnp.where(jnp.abs(y) < NEGLIGIBLE * peak, 0.0, y)


def is_at_rest(model: Model, y: Array) -> Array:
    model, y = constant((model, y))
    problem = steady_state.SteadyStateProblem(model, jnp.zeros((len(y), len(y))), y)
    present = (y != 0) | signed_mask(model)
    residual = steady_state.scaled_residual(problem, present, problem.coordinates(y))[0][: len(y)]
    # Births that cancel deaths, as in mu*(S + I) - mu*S, leave only rounding, in the rate and its changes.
    steepness = jnp.abs(slopes(model, 0.0, y))
    rounding = NEGLIGIBLE * jnp.abs(y) * jnp.where(steepness < INFINITE_SLOPE, steepness, 0.0).sum(axis=1)
    return ((abs(residual) < steady_state.TOLERANCE) | (abs(rates(model, 0.0, y)) <= rounding)).all()
