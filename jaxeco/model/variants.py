"""Other equations at the values of a model."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp

from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.system import System


def variant(model: SymbolicModel, system: System, more: Mapping[str, Any] | None = None) -> SymbolicModel:
    """`system` has the model's parameters, and those of `more`."""
    arrays = model.arrays if system.packed else {}
    values = {**(model.values if arrays else model.scalar_values()), **(more or {})}
    return SymbolicModel(system, {name: jnp.asarray(value) for name, value in values.items()}, arrays=arrays)
