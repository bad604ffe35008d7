"""The derivative of a root, by the implicit function theorem.

This is `jax.lax.custom_root`. Optimistix's `ImplicitAdjoint` raises on a singular Jacobian whatever `throw`
says: one lane of a `vmap` then ends all, and the host callback keeps the code out of the cache on disk.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

Function = Callable[[Array], Array]


def differentiable_root(
    residual: Function, root: Array, regularise: Function = lambda matrix: matrix
) -> Array:
    """`root`, found without derivatives, with those in all that `residual` closes over.

    `regularise` may change the Jacobian where it is singular and the root moves smoothly all the same.
    """

    def tangent_solve(linear: Function, change: Array) -> Array:
        matrix = jax.jacfwd(linear, holomorphic=jnp.iscomplexobj(root))(change)
        return jnp.linalg.solve(regularise(matrix), change)

    return jax.lax.custom_root(residual, root, lambda _, found: found, tangent_solve)
