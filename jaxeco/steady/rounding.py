"""Eigenvalues at a numerical root, with real parts that rounding could explain set to zero."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.model.base import rates, signed_mask
from jaxeco.steady.newton import Problem, Root

NOT_A_SLOPE = 1e30
SAFETY = 8


def eigenvalues(problem: Problem, root: Root) -> Array:
    """In ascending order. Each fixed total gives −∞, and all are NaN where the rates have no derivative."""
    size = len(root.y)
    directions = np.random.default_rng(0).uniform(0.3, 1, (2, size)) * [
        np.ones(size),
        (-1) ** np.arange(size),
    ]
    shifts = jnp.asarray(np.concatenate([np.zeros((1, size)), directions, -directions[:1]]))
    jacobians = jax.vmap(lambda shift: _shaken_jacobian(problem, root, shift))(shifts)
    is_smooth = (jnp.abs(jacobians) < NOT_A_SLOPE).all()
    jacobians = jnp.where(is_smooth, jacobians, 0.0)
    # Moving the eigenvalues of the totals far to the left leaves all others where they are.
    far = 4 * jnp.abs(jacobians[0]).sum() + 1e-100
    spectra = jnp.sort(jnp.linalg.eigvals(jacobians - far * problem.projector), axis=1)
    values, is_total = spectra[0], jnp.arange(size) < jnp.round(jnp.trace(problem.projector))
    floor = 1e-15 * jnp.where(is_total.any(), far, jnp.abs(values).max())
    noise = SAFETY * (jnp.abs(spectra.real - values.real).max(axis=0) + floor)
    real = jnp.where(is_total, -jnp.inf, jnp.where(jnp.abs(values.real) <= noise, 0.0, values.real))
    imaginary = jnp.where(jnp.abs(values.imag) <= noise, 0.0, values.imag)
    return jnp.where(is_smooth, jax.lax.complex(real, imaginary), jnp.nan)


def _shaken_jacobian(problem: Problem, root: Root, shift: Array) -> Array:
    """At a state and parameters moved by as much as they are in doubt."""
    doubt = jnp.clip(4e-16 / root.conditioning, 4e-15, 1e-6)
    inward = jnp.where(signed_mask(problem.model), shift, jnp.abs(shift))
    y = jnp.where(root.y == 0, 1e-120 * inward, root.y * (1 + doubt * shift))
    leaves, structure = jax.tree.flatten(problem.model)
    factors = 1 + 4e-16 * shift[0] * np.random.default_rng(1).uniform(-4, 4, len(leaves))
    shaken = [leaf * factors[i] if eqx.is_inexact_array(leaf) else leaf for i, leaf in enumerate(leaves)]
    model = jax.tree.unflatten(structure, shaken)
    return jax.jacfwd(lambda state: rates(model, 0.0, state))(y)
