"""The location of one bifurcation, as a function of the other parameters that JAX can differentiate."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.bifurcations.defining_systems import Singular, posed
from jaxeco.analyses.bifurcations.family import Flow
from jaxeco.analyses.bifurcations.result import Point
from jaxeco.analyses.equilibria.autonomy import autonomous
from jaxeco.errors import ComputationError, InputError
from jaxeco.model.base import Model, is_traced, prepare, signed_mask
from jaxeco.solvers import newton
from jaxeco.solvers.implicit import differentiable_root, stop_gradient

MOST_STEPS = 30
CONVERGED = 1e-10


def threshold(model: Model, near: Point) -> Array:
    """The value of the varied parameter at the fold, branch point or Hopf point near a given one.

    Its derivatives come from the implicit function theorem. Where there is none nearby this raises
    ComputationError, or gives NaN under `jit`, `vmap` and `grad`. A model that depends on time fails as in
    `equilibrium`.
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
    model, is_autonomous = autonomous(model.replace(near.parameters))
    flow = Flow(model, onset.family.flow.pace, onset.family.names)
    # V has length one, and B is as large as the Jacobian in the units of V.
    pace = np.abs(singular.scaled_jacobian(onset)).max() or 1.0
    scales = np.concatenate([singular.units, np.ones(len(singular.units) * singular.rank)])
    scales = np.concatenate([scales, np.full(singular.rank**2 + singular.crosses, pace), onset.scales[-1:]])
    value = _locate(flow, singular, x, singular.dual(x), is_free, scales, is_autonomous)
    if not is_traced(value) and jnp.isnan(value):
        raise ComputationError(
            f"No {near.kind} point was found near this one. It may have vanished, or a population turned "
            "negative, at these parameters: jaxeco.bifurcations lists those that exist."
        )
    return value


@eqx.filter_jit
def _locate(
    flow: Flow, singular: Singular, guess: Any, dual: Any, is_free: Any, scales: Any, is_autonomous: Any
) -> Array:
    def residual(x: Array, flow: Flow = flow) -> Array:
        return jnp.where(is_free, singular.residual(flow, x, dual), x)

    def linearise(u: Array) -> tuple[Array, Array]:
        return jax.jacfwd(lambda u: (residual(u * scales, stop_gradient(flow)),) * 2, has_aux=True)(u)[::-1]

    # The equations are regular, and damping would hold back a point that has moved far.
    last = newton.solve(linearise, guess / scales, MOST_STEPS, damping=0.0, tolerance=CONVERGED)
    root = (last.x + last.step) * scales
    has_converged = (abs(last.step).max() <= CONVERGED) & (last.error <= CONVERGED)
    y, _, inner, slack, _ = singular.parts(root)
    is_possible = (signed_mask(flow.model) | (y >= -CONVERGED * singular.units)).all()
    # The equations of a Hopf point also hold at a neutral saddle.
    turns = singular.rank == 1 or inner[0, 0] * inner[1, 1] > inner[0, 1] * inner[1, 0]
    is_found = is_autonomous & has_converged & is_possible & turns & (jnp.abs(slack) < CONVERGED).all()
    return differentiable_root(residual, root)[-1] * jnp.where(is_found, 1.0, jnp.nan)
