"""Eigenvalues at a numerical root, with real parts that rounding could explain set to zero."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.algebra import matrices
from jaxeco.algebra.balls import Ball
from jaxeco.analyses.equilibria.steady_state import Root, SteadyStateProblem
from jaxeco.model.base import rates, signed_mask

INFINITE_SLOPE = 1e30
SAFETY = 8
MOST_STATES_FOR_ROUTH = 5


def perturbed_jacobians(problem: SteadyStateProblem, root: Root) -> Array:
    """The Jacobian at the root, and three more that rounding could as well have given."""
    size = len(root.y)
    signs = np.array([[1], [-1]]) ** np.arange(size)
    directions = np.random.default_rng(0).uniform(0.3, 1, (2, size)) * signs
    shifts = jnp.asarray(np.concatenate([np.zeros((1, size)), directions, -directions[:1]]))
    return jax.vmap(lambda shift: _perturbed_jacobian(problem, root, shift))(shifts)


def eigenvalues(jacobians: np.ndarray, projectors: np.ndarray) -> np.ndarray:
    """A row for each root. Each fixed total gives −∞, and all are NaN where the rates have no derivative."""
    is_smooth = (np.abs(jacobians) < INFINITE_SLOPE).all(axis=(1, 2, 3))
    jacobians = np.where(is_smooth[:, None, None, None], jacobians, 0.0)
    # Moving the eigenvalues of the totals far to the left leaves all others where they are.
    far = 4 * np.abs(jacobians[:, 0]).sum(axis=(1, 2)) + 1e-100
    moved = jacobians - (far[:, None, None] * projectors)[:, None]
    spectra = np.sort(np.linalg.eigvals(moved).astype(complex), axis=2)
    values = spectra[:, 0]
    floor = 1e-15 * np.abs(values).max(axis=1, keepdims=True)
    noise = SAFETY * (np.abs(spectra.real - values.real[:, None]).max(axis=1) + floor)
    values.real[np.abs(values.real) <= noise] = 0.0
    values.imag[np.abs(values.imag) <= noise] = 0.0
    values[np.arange(values.shape[1]) < np.trace(projectors, axis1=1, axis2=2).round()[:, None]] = -np.inf
    values[~is_smooth] = np.nan
    return values


def clear_signs(problem: SteadyStateProblem, root: Root) -> tuple[Array, Array]:
    """1 if stable and −1 if not, and the sign of det(−J), by Routh's test. It needs no LAPACK.

    Each is zero unless it holds with a wide margin. `eigenvalues` must then judge stability.
    """
    size = len(root.y)
    if size > MOST_STATES_FOR_ROUTH:
        return jnp.int8(0), jnp.int8(0)
    jacobians = perturbed_jacobians(problem, root)
    radius = 1e3 * abs(jacobians - jacobians[0]).sum(axis=0) + 1e-12 * abs(jacobians[0])
    moved = (
        jacobians[0] - 4 * abs(jacobians[0]).sum() * problem.projector
        if problem.projector.size
        else jacobians[0]
    )
    entries = [[Ball(moved[i, j], radius[i, j]).stored() for j in range(size)] for i in range(size)]
    parts = [part.stored() for part in matrices.characteristic(entries, Ball.of_rational(1))]
    column = list(matrices.routh_column(parts))
    is_stable = jnp.stack([entry.is_positive for entry in column]).all()
    is_unstable = jnp.stack([entry.is_negative for entry in (*column, *parts[:-1])]).any()
    is_smooth = (abs(jacobians) < INFINITE_SLOPE).all()
    stability = jnp.where(is_unstable | ~is_smooth, -1, is_stable)
    orientation = jnp.where(is_smooth & parts[0].has_sign, jnp.sign(parts[0].midpoint), 0)
    return stability.astype(jnp.int8), orientation.astype(jnp.int8)


def _perturbed_jacobian(problem: SteadyStateProblem, root: Root, shift: Array) -> Array:
    """At a state and parameters moved by as much as they are in doubt."""
    doubt = jnp.clip(4e-16 / root.conditioning, 4e-15, 1e-6)
    inward = jnp.where(signed_mask(problem.model), shift, jnp.abs(shift))
    y = jnp.where(root.y == 0, 1e-120 * inward, root.y * (1 + doubt * shift))
    leaves, structure = jax.tree.flatten(problem.model)
    factors = 1 + 4e-16 * shift[0] * np.random.default_rng(1).uniform(-4, 4, len(leaves))
    perturbed = [leaf * factors[i] if eqx.is_inexact_array(leaf) else leaf for i, leaf in enumerate(leaves)]
    model = jax.tree.unflatten(structure, perturbed)
    return jax.jacfwd(lambda state: rates(model, 0.0, state))(y)
