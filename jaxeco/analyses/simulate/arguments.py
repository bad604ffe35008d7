"""Checks of the arguments that several analyses take."""

import numbers
from collections.abc import Collection
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxeco.errors import InputError, excerpt, suggestion
from jaxeco.model.base import is_traced


def number(name: str, value: Any, is_allowed: Any, allowed: str) -> Any:
    """One float64. A traced one cannot be checked here."""
    if is_traced(value) and jnp.shape(value) == ():
        return jnp.asarray(value).astype(float)
    is_number = isinstance(value, numbers.Real) or (
        getattr(value, "shape", None) == () and value.dtype.kind in "fiu"
    )
    if not is_number or not abs(value) < 1e308 or not is_allowed(float(value)):
        raise InputError(f"{name} must be {allowed}, not '{excerpt(str(value))}'.")
    return np.asarray(float(value))


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    allowed = f"a whole number from {least} to {most:,}"
    return int(number(name, value, lambda n: least <= n <= most and n % 1 == 0, allowed))


def one_of(name: str, value: Any, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"There is no {name} '{excerpt(str(value))}'. {suggestion(str(value), known)}")
    return value
