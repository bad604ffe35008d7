"""A model as a function of its state and of the varied parameters, with compiled derivatives.

The kernels are small, so that they compile quickly. All that branches on their values runs in NumPy.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.equilibria import conservation_laws
from jaxeco.grids.blocks import split_static
from jaxeco.model.base import Model, rates, signed_mask

ABSENT = 1e-280
"""At exactly zero, the infinite slope of a square root would turn every column of a Jacobian into NaN."""
NO_SLOPE = 1e-130
BATCH = 128


class Flow(eqx.Module):
    """The rates at z, which is the state followed by the parameters `names`.

    Conserved totals are drawn to their initial values at the rate `pace`, which is None without any.
    That moves their zero eigenvalues to the left, and changes nothing where the totals hold.
    """

    model: Model
    pace: Any
    names: tuple[str, ...] = eqx.field(static=True)

    def __call__(self, present: Any, y: Array, p: Array) -> Array:
        model = self.model.replace(dict(zip(self.names, p, strict=True)))
        flow = rates(model, 0.0, y + jnp.where(present, 0.0, ABSENT))
        if self.pace is None:
            return flow
        projector, start = conservation_laws.fixed(model)
        return flow - jnp.where(present, self.pace * projector @ (y - start), 0.0)


def table(flow: Flow, present: Any, y: Array, p: Array) -> Array:
    """Columns of the slopes in each state and parameter, and a last one of the rates."""
    slopes = jax.jacfwd(partial(flow, present), argnums=(0, 1))(y, p)
    return jnp.column_stack([*slopes, flow(present, y, p)])


def _tables(flow: Flow, present: Any, states: Array, p: Array) -> Array:
    return jax.vmap(lambda y: table(flow, present, y, p))(states)


def _bends(flow: Flow, present: Any, y: Array, p: Array, direction: Array) -> Array:
    def along(step: Any) -> Array:
        return table(flow, present, y + step * direction, p)[:, :-1]

    return jnp.stack(jax.jvp(lambda step: jax.jvp(along, (step,), (1.0,))[1], (0.0,), (1.0,)))


class Family:
    """`present` marks the states that are not held at zero."""

    def __init__(self, flow: Flow) -> None:
        self.flow, self.model, self.names = flow, flow.model, flow.names
        self.size, self.signed = len(flow.model.states), signed_mask(flow.model)
        self._table, self._tables, self._bends = (bound(f, flow) for f in (table, _tables, _bends))

    def linearised(self, present: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rates, and their slopes in z."""
        return _parts(self._table(present, z[: self.size], z[self.size :]))

    def linearised_at_each(
        self, present: np.ndarray, states: np.ndarray, p: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        batches = np.resize(states, (-(-len(states) // BATCH), BATCH, self.size))
        return _parts(np.concatenate([self._tables(present, batch, p) for batch in batches])[: len(states)])

    def bends(self, present: np.ndarray, z: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """The first and second derivatives of the slopes, as the state moves in a direction."""
        return self._bends(present, z[: self.size], z[self.size :], np.ascontiguousarray(direction))

    def named(self, z: np.ndarray) -> tuple[dict[str, float], dict[str, float]]:
        """The parameters and the state."""
        values = (z + 0.0).tolist()
        return (
            dict(zip(self.names, values[self.size :], strict=True)),
            dict(zip(self.model.states, values, strict=False)),
        )

    def listed(self, chosen: np.ndarray) -> str:
        return ", ".join(np.array(self.model.states)[chosen])


def _parts(found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    found = np.where(np.abs(found) < NO_SLOPE, 0.0, found)
    return found[..., -1], found[..., :-1]


def bound(kernel: Callable[..., Array], shared: Any) -> Callable[..., np.ndarray]:
    """`kernel(shared, ...)`, compiled. Taking `shared` apart at each call would cost more than the call."""
    static, arrays = split_static(shared)
    leaves, structure = jax.tree.flatten(arrays)
    compiled = _compiled(kernel, static, structure)
    return lambda *arguments: np.asarray(compiled(leaves, *arguments))


@lru_cache(maxsize=128)
def _compiled(kernel: Callable[..., Array], static: Any, structure: Any) -> Callable[..., Array]:
    rest = jax.tree.unflatten(static[1], static[0])

    def call(leaves: list[Array], *arguments: Any) -> Array:
        return kernel(eqx.combine(jax.tree.unflatten(structure, leaves), rest), *arguments)

    return jax.jit(call)
