"""The leaves of a model: their precision, their comparison, and their layout when stored."""

import numbers
import zlib
from collections.abc import Collection
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.cache.programs import is_eager
from jaxeco.errors import InputError, excerpt
from jaxeco.jax_config import require_float64


def is_traced(tree: Any) -> bool:
    """Whether values are hidden by `jit`, `vmap` or `grad`, so that Python cannot branch on them."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def as_float64(value: Any) -> Array:
    require_float64()
    return as_jax_array(value.astype(np.float64))


def as_jax_array(value: Any) -> Array:
    """Outside a trace, `jnp.asarray` would lower a program for each shape that it copies."""
    return jax.device_put(value) if isinstance(value, np.ndarray) and is_eager() else jnp.asarray(value)


def as_number(name: str, value: Any) -> Array:
    """One finite float64, as an array so that a new value recompiles nothing."""
    if not isinstance(value, jax.core.Tracer):
        if isinstance(value, numbers.Real):
            value = float(value)
        value = np.asarray(value)
        if value.dtype.kind not in "fiub" or not np.isfinite(value).all():
            raise InputError(f"{name} must be a finite number, not '{excerpt(str(value))}'.")
    if value.ndim:
        raise InputError(
            f"{name} takes one number. For many values, use jaxeco.scan, jaxeco.sweep or jax.vmap."
        )
    return as_float64(value)


def as_array(name: str, value: Any, shape: tuple[int, ...]) -> Array:
    """Finite float64 values of this shape. One number stands for all."""
    try:
        array = jnp.asarray(value) if is_traced(value) else np.asarray(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "fiub" or not (is_traced(array) or np.isfinite(array).all()):
        raise InputError(f"{name} must hold finite numbers, in rows of one length.")
    if array.shape not in ((), shape):
        raise InputError(f"{name} needs an array of shape {shape}, not {array.shape}.")
    return jnp.broadcast_to(as_float64(array), shape)


def widened(tree: Any) -> Any:
    """With each array of lower precision as float64."""

    def is_narrow(leaf: Any) -> bool:
        return eqx.is_array(leaf) and jnp.issubdtype(leaf.dtype, jnp.floating) and leaf.dtype != np.float64

    if not any(map(is_narrow, jax.tree.leaves(tree))):
        return tree  # Rebuilding it would sort its dicts.
    return jax.tree.map(lambda leaf: as_float64(leaf) if is_narrow(leaf) else leaf, tree)


def layout_leaf(names: Collection[str]) -> np.ndarray | None:
    """An empty first leaf, whose shape tells which leaves a model has gained or lost by being changed.

    Equinox stores leaves without their names, and checks only their shapes. Loaded into a model that
    lacks one of them, all later values would move up by one.
    """
    return np.empty((0, zlib.crc32(" ".join(sorted(names)).encode()) % 10**7)) if names else None


def contents(tree: Any) -> list[Any]:
    """The structure and the leaves, with each array as a tuple that is equal only for the very same bits."""

    def comparable(leaf: Any) -> Any:
        if is_traced(leaf):
            return (id(leaf),)
        return (leaf.shape, str(leaf.dtype), array_bytes(leaf)) if eqx.is_array(leaf) else leaf

    leaves, structure = jax.tree.flatten(tree)
    return [structure, *map(comparable, leaves)]


def array_bytes(value: Any) -> bytes:
    if isinstance(value, Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        with jax.ensure_compile_time_eval():
            value = jax.random.key_data(value)
    return np.asarray(value).tobytes()


def with_fields(model: Any, fields: dict[str, Any]) -> Any:
    # Unlike eqx.tree_at, this also reaches static fields and those left at their class default.
    changed = object.__new__(type(model))
    changed.__dict__.update(model.__dict__ | fields)
    return changed
