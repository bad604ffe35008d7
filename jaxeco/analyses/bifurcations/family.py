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

from jaxeco.analyses.bifurcations.curves import ParameterBox
from jaxeco.analyses.equilibria import conservation_laws
from jaxeco.analyses.equilibria.steady_state import ABSENT
from jaxeco.grids.blocks import split_static
from jaxeco.model.base import Model, rates, signed_mask

NO_SLOPE = 1e-130
BATCH = 128


class VectorField(eqx.Module):
    """The rates at z, which is the state followed by the parameters `names`.

    Conserved totals are drawn to their initial values at `relaxation_rate`, which is None without any, as in
    Baumgarte (1972). That moves their zero eigenvalues to the left, and changes nothing where they hold.
    """

    model: Model
    relaxation_rate: Any
    names: tuple[str, ...] = eqx.field(static=True)

    def __call__(self, present: Any, y: Array, p: Array) -> Array:
        model = self.model.replace(dict(zip(self.names, p, strict=True)))
        flow = rates(model, 0.0, y + jnp.where(present, 0.0, ABSENT))
        if self.relaxation_rate is None:
            return flow
        projector, start = conservation_laws.fixed_totals(model)
        return flow - jnp.where(present, self.relaxation_rate * projector @ (y - start), 0.0)


def _rates_and_jacobian(field: VectorField, present: Any, y: Array, p: Array) -> Array:
    """Columns of the slopes in each state and parameter, and a last one of the rates."""
    slopes = jax.jacfwd(partial(field, present), argnums=(0, 1))(y, p)
    return jnp.column_stack([*slopes, field(present, y, p)])


def _rates_and_jacobians(field: VectorField, present: Any, states: Array, p: Array) -> Array:
    return jax.vmap(lambda y: _rates_and_jacobian(field, present, y, p))(states)


def _jacobian_derivatives(field: VectorField, present: Any, y: Array, p: Array, direction: Array) -> Array:
    def along(step: Any) -> Array:
        return _rates_and_jacobian(field, present, y + step * direction, p)[:, :-1]

    return jnp.stack(jax.jvp(lambda step: jax.jvp(along, (step,), (1.0,))[1], (0.0,), (1.0,)))


class Family:
    """A vector field over a box of parameters. `present` marks the states that are not held at zero."""

    def __init__(self, field: VectorField, box: ParameterBox) -> None:
        self.field, self.box = field, box
        self.model, self.names, self.relaxation_rate = field.model, field.names, field.relaxation_rate
        self.size, self.signed = len(field.model.states), signed_mask(field.model)
        kernels = _rates_and_jacobian, _rates_and_jacobians, _jacobian_derivatives
        self._single, self._batched, self._derivatives = (compile_with(f, field) for f in kernels)

    def linearise(self, present: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rates, and their slopes in z."""
        return _split(self._single(present, z[: self.size], z[self.size :]))

    def linearise_each(
        self, present: np.ndarray, states: np.ndarray, p: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        batches = np.resize(states, (-(-len(states) // BATCH), BATCH, self.size))
        return _split(np.concatenate([self._batched(present, batch, p) for batch in batches])[: len(states)])

    def jacobian_derivatives(self, present: np.ndarray, z: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """The first and second derivatives of the slopes, as the state moves in a direction."""
        return self._derivatives(present, z[: self.size], z[self.size :], np.ascontiguousarray(direction))

    def model_at(self, p: np.ndarray) -> Model:
        return self.model.replace(dict(zip(self.names, p, strict=True)))

    def named(self, z: np.ndarray) -> tuple[dict[str, float], dict[str, float]]:
        """The parameters and the state."""
        values = (z + 0.0).tolist()
        state = dict(zip(self.model.states, values[: self.size], strict=True))
        return dict(zip(self.names, values[self.size :], strict=True)), state

    def listed(self, chosen: np.ndarray) -> str:
        return ", ".join(np.array(self.model.states)[chosen])


def _split(found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    found = np.where(np.abs(found) < NO_SLOPE, 0.0, found)
    return found[..., -1], found[..., :-1]


def compile_with(kernel: Callable[..., Array], shared: Any) -> Callable[..., np.ndarray]:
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
