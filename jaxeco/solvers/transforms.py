"""Helpers for code that runs under `jit`, `vmap` and `jvp`."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

EPSILON = float(np.finfo(float).eps)


def constant(tree: Any) -> Any:
    """The same values without derivatives. A model may also hold leaves that are not arrays."""
    return jax.tree.map(
        lambda leaf: jax.lax.stop_gradient(leaf) if eqx.is_inexact_array(leaf) else leaf, tree
    )


def pick(mask: Any, chosen: Any, other: Any) -> Any:
    """`jnp.where` for a mask that is known before tracing."""
    return chosen if np.all(mask) else jnp.where(mask, chosen, other) if np.any(mask) else other


def select(holds: Array, chosen: Any, other: Any) -> Any:
    """`jnp.where` for pytrees."""
    return jax.tree.map(lambda new, old: new if new is old else jnp.where(holds, new, old), chosen, other)


@jax.custom_batching.custom_vmap
def in_any_lane(holds: Array) -> Array:
    """One flag for a whole `vmap`, so that a `cond` stays a branch and a loop copies nothing."""
    return holds


in_any_lane.def_vmap(lambda _, __, holds: (in_any_lane(holds.any()), False))


def rate_of_change(function: Callable[[Array, Array], Array], t: Array, u: Array, slope: Array) -> Array:
    return jax.jvp(function, (t, u), (jnp.ones_like(t), slope))[1]


def generic_direction(size: int, phase: float = 0.0) -> np.ndarray:
    """A fixed vector that no symmetry of a model is likely to single out."""
    return np.cos(2.4 * np.arange(size) + phase)
