"""The location of one bifurcation, as a function of the other parameters that JAX can differentiate."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.bifurcations.defining_systems import Singular, posed
from jaxeco.analyses.bifurcations.family import Flow
from jaxeco.analyses.bifurcations.result import Point
from jaxeco.errors import ComputationError, InputError
from jaxeco.model.base import Model, is_traced, prepare, signed_mask
from jaxeco.solvers.field import constant

MOST_STEPS = 30
CONVERGED = 1e-10


def threshold(model: Model, near: Point) -> Array:
    """The value of the varied parameter at the fold, branch point or Hopf point near a given one.

    Its derivatives come from the implicit function theorem. Where there is none nearby this raises
    ComputationError, or gives NaN under `jit`, `vmap` and `grad`.
    """
    model = prepare(model)
    if not isinstance(near, Point) or near.onset is None:
        raise InputError(
            "A threshold is followed from a fold, branch or hopf point of a diagram in one parameter, as in: "
            'near=jaxeco.bifurcations(model, {"p": (0, 1)}).points[0]'
        )
    onset = near.onset
    if tuple(model.states) != tuple(near.state):
        raise InputError(f"The point is of a model with other states: {', '.join(near.state)}.")
    singular, x = posed(near.kind, onset, onset.scales[-1:])
    x = np.append(x, onset.z[-1])
    is_free = np.append(singular.is_free, True)
    flow = Flow(model.replace(near.parameters), onset.family.flow.pace, onset.family.names)
    value = _located(flow, singular, x, singular.dual(x), is_free, onset.scales[-1])
    if not is_traced(value) and jnp.isnan(value):
        raise ComputationError(
            f"No {near.kind} point was found near this one. It may have vanished, or a population turned "
            "negative, at these parameters: jaxeco.bifurcations lists those that exist."
        )
    return value


@eqx.filter_jit
def _located(flow: Flow, singular: Singular, guess: Any, dual: Any, is_free: Any, scale: float) -> Array:
    def imbalance(x: Array, flow: Flow = flow) -> Array:
        return jnp.where(is_free, singular.residual(flow, x, dual), x)

    def tangent(linear: Callable[[Array], Array], change: Array) -> Array:
        return jnp.linalg.solve(jax.jacfwd(linear)(change), change)

    def advance(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        x, _, count = carry
        residual, linear = jax.linearize(lambda x: imbalance(x, constant(flow)), x)
        step = tangent(linear, residual)
        y, basis, *_ = singular.parts(step)
        size = jnp.abs(y / singular.units).max() + jnp.abs(basis).max() + jnp.abs(step[-1]) / scale
        return x - step, size, count + 1

    root, size, _ = jax.lax.while_loop(
        lambda carry: (carry[1] > CONVERGED) & (carry[2] < MOST_STEPS),
        advance,
        (guess, jnp.array(jnp.inf), jnp.array(0)),
    )
    x = jax.lax.custom_root(imbalance, root, lambda _, found: found, tangent)
    y, _, inner, slack, _ = singular.parts(root)
    is_possible = (signed_mask(flow.model) | (y >= -CONVERGED * singular.units)).all()
    # The equations of a Hopf point also hold at a neutral saddle.
    turns = singular.rank == 1 or inner[0, 0] * inner[1, 1] > inner[0, 1] * inner[1, 0]
    is_found = (size <= CONVERGED) & is_possible & turns & (jnp.abs(slack) < CONVERGED).all()
    return x[-1] * jnp.where(is_found, 1.0, jnp.nan)
