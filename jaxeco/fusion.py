"""Steer XLA's loop fusion, so that it makes fast loops of vectorised code."""

from typing import Any

import jax
import numpy as np
from jax import Array, lax


def like(vector: Any, values: Any) -> Any:
    """The values as scalars if `vector` is a tuple of them. Under `vmap`, each is then contiguous."""
    return tuple(values) if isinstance(vector, tuple) else values


def computed_once(values: Any) -> Any:
    """The same values, which XLA will store.

    XLA's CPU compiler repeats any formula that does not end in a costly operation, and it drops
    optimisation barriers. It takes this division for costly. Only LLVM, which comes after it, sees
    that the divisor is one, and so the division is never carried out.
    """
    return jax.tree.map(lambda value: _divided_by_one(value) if isinstance(value, Array) else value, values)


@jax.jit
def _divided_by_one(value: Array) -> Array:
    bits = lax.bitcast_convert_type(lax.stop_gradient(value), np.dtype(f"i{value.dtype.itemsize}"))
    return value / ((bits | 1) & 1)


STORING_CALL = "_divided_by_one"
"""How `computed_once` appears in traced code."""
