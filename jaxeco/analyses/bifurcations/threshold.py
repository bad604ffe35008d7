"""The location of one bifurcation, as a function of the other parameters that JAX can differentiate."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.bifurcations.defining_systems import DefiningSystem, defining_system
from jaxeco.analyses.bifurcations.family import VectorField
from jaxeco.analyses.bifurcations.result import Point
from jaxeco.analyses.equilibria.autonomy import autonomous
from jaxeco.errors import ComputationError, InputError
from jaxeco.model.base import Model, is_traced, prepare, shared_jit, signed_mask
from jaxeco.model.counters import without_counters
from jaxeco.solvers import newton
from jaxeco.solvers.implicit import differentiable_root
from jaxeco.solvers.transforms import constant

MOST_STEPS = 30
CONVERGED = 1e-10


def threshold(model: Model, near: Point) -> Array:
    """The value of the varied parameter at the fold, branch point or Hopf point near a given one.

    Its derivatives come from the implicit function theorem. Where there is none nearby this raises
    ComputationError, or gives NaN under `jit`, `vmap` and `grad`. A model that depends on time fails as in
    `equilibrium`.
    """
    model = without_counters(prepare(model))
    if not isinstance(near, Point) or near.onset is None:
        raise InputError(
            "A threshold is followed from a fold, branch or hopf point of a diagram in one parameter, "
            "where the rates are smooth, as in: "
            'near=jaxeco.bifurcations(model, {"p": (0, 1)}).points[0]'
        )
    critical = near.onset
    if tuple(model.states) != tuple(near.state):
        raise InputError(f"The point is of a model with other states: {', '.join(near.state)}.")
    system, x = defining_system(near.kind, critical, critical.scales[-1:])
    # V has length one, and B is about as large as the frequency.
    size = len(system.units)
    scales = np.repeat([1.0, 1 + critical.frequency], [size * system.rank, len(x) - size * (1 + system.rank)])
    x, scales = np.append(x, critical.z[-1]), np.concatenate([system.units, scales, critical.scales[-1:]])
    model, is_autonomous = autonomous(model.replace(near.parameters))
    field = VectorField(model, critical.family.relaxation_rate, critical.family.names)
    value = _locate(field, system, x, system.dual(x), np.append(system.is_free, True), scales)
    value = value * jnp.where(is_autonomous, 1.0, jnp.nan)
    if not is_traced(value) and jnp.isnan(value):
        raise ComputationError(
            f"No {near.kind} point was found near this one. It may have vanished, or a population turned "
            "negative, at these parameters: jaxeco.bifurcations lists those that exist."
        )
    return value


@shared_jit
def _locate(field: VectorField, system: DefiningSystem, x0: Any, dual: Any, free: Any, scales: Any) -> Array:
    def residual(x: Array, field: VectorField = field) -> Array:
        return jnp.where(free, system.residual(field, x, dual), x)

    def linearise(u: Array) -> tuple[Array, Array]:
        return jax.jacfwd(lambda u: (residual(u * scales, constant(field)),) * 2, has_aux=True)(u)[::-1]

    # The equations are regular, and damping would hold back a point that has moved far.
    last = newton.solve(linearise, x0 / scales, MOST_STEPS, damping=0.0, tolerance=CONVERGED)
    root = (last.x + last.step) * scales
    has_converged = (abs(last.step).max() <= CONVERGED) & (last.error <= CONVERGED)
    y, _, inner, unfolding, _ = system.parts(root)
    is_possible = (signed_mask(field.model) | (y >= -CONVERGED * system.units)).all()
    # The equations of a Hopf point also hold at a neutral saddle.
    turns = system.rank == 1 or inner[0, 0] * inner[1, 1] > inner[0, 1] * inner[1, 0]
    is_found = has_converged & is_possible & turns & (jnp.abs(unfolding) < CONVERGED).all()
    return differentiable_root(residual, root)[-1] * jnp.where(is_found, 1.0, jnp.nan)
