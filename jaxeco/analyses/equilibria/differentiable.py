"""One chosen equilibrium and its R0, as functions of the parameters that JAX can differentiate."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.equilibria import steady_state
from jaxeco.analyses.equilibria.autonomy import autonomous
from jaxeco.analyses.equilibria.disease_free import disease_free_limit
from jaxeco.analyses.equilibria.eigenvalues import INFINITE_SLOPE
from jaxeco.analyses.equilibria.linearization import State, state_vector
from jaxeco.analyses.equilibria.next_generation import infected_indices, next_generation
from jaxeco.analyses.equilibria.polynomial_system import extended
from jaxeco.analyses.equilibria.result import Continuum, Equilibrium, Piece
from jaxeco.analyses.equilibria.steady_state import SteadyStateProblem
from jaxeco.errors import ComputationError, InputError
from jaxeco.model.base import Model, is_traced, prepare, rates, shared_jit, signed_mask
from jaxeco.model.counters import without_counters
from jaxeco.model.expressions import symbol
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.variants import variant
from jaxeco.solvers.implicit import differentiable_root
from jaxeco.solvers.transforms import constant


def equilibrium(model: Model, near: State) -> dict[str, Array]:
    """The equilibrium near a given one, with the same populations absent. Counters are left out.

    Its derivatives come from the implicit function theorem. Where there is none nearby this raises
    ComputationError, or gives NaN under `jit`, `vmap` and `grad`. A model that depends on time is refused,
    or gives NaN where only its traced values tell that it does.
    """
    model, near = _set_aside(prepare(model), near)
    model, is_autonomous = autonomous(model)
    y = _locate(model, near) * jnp.where(is_autonomous, 1.0, jnp.nan)
    return dict(zip(model.states, y, strict=True))


def r0(model: Model, near: State) -> Array:
    """R0 at the disease-free equilibrium near a given one. It fails as `equilibrium` does."""
    model, near = _set_aside(prepare(model), near)
    model, is_autonomous = autonomous(model)
    if not model.infected:
        raise InputError("R0 needs the infected classes. Name them in the model, as in: infected E, I")
    has_disease = state_vector(model, near)[infected_indices(model)].any()
    if not is_traced(has_disease) and has_disease:
        raise InputError("R0 is defined at a disease-free state. Choose one whose infected classes are zero.")
    y = _locate(model, near)
    if (
        isinstance(near, Equilibrium)
        and isinstance(model, SymbolicModel)
        and near._piece
        and near._piece.shares
    ):
        model = _nearby_sliding_root(model, near._piece, state_vector(model, near))[1]
    return _spectral_radius(model, y, is_autonomous & ~has_disease)


def _set_aside(whole: Model, near: State) -> tuple[Model, State]:
    """The model and the state without counters. The state may come with them or not."""
    model = without_counters(whole)
    is_whole = isinstance(near, Mapping) or (hasattr(near, "__len__") and len(near) == len(whole.states))
    if model is whole or not is_whole:
        return model, near
    return model, state_vector(whole, near)[np.isin(whole.states, model.states)]


def _locate(model: Model, near: State) -> Array:
    if isinstance(near, Continuum) and model.infected and near.reproduction:
        y = disease_free_limit(model)
    elif (
        isinstance(near, Equilibrium)
        and isinstance(model, SymbolicModel)
        and near._piece
        and near._piece.shares
    ):
        y = _nearby_sliding_root(model, near._piece, state_vector(model, near))[0]
    else:
        y = _nearby_root(model, state_vector(model, near))
    if not is_traced(y) and jnp.isnan(y).any():
        raise ComputationError(
            "No equilibrium with the same populations present was found near this state. It may have "
            "vanished or turned negative at these parameters: jaxeco.equilibria lists those that exist."
        )
    return y


def _nearby_sliding_root(model: SymbolicModel, piece: Piece, guess: Array) -> tuple[Array, SymbolicModel]:
    """The state on the same thresholds, and the mixture of their sides that rests there."""
    size, system = len(guess), piece.system
    # A definition that was given a value since has its old formula in the piece.
    if set(model.system.parameters) - set(system.parameters):
        raise InputError(
            "This model has parameters that the sliding equilibrium's had not. Find it again here."
        )
    added = dict(zip(map(symbol, piece.shares), piece.surfaces, strict=True))
    bordered = replace(extended(system, system.written_rates, added), parameters=model.system.parameters)
    z = _nearby_root(variant(model, bordered), jnp.append(guess, jnp.array([*piece.shares.values()])))
    holds = jnp.stack([*(1 - z[size:]), *model.evaluate(piece.sides, 0.0, z[:size])]).min() >= 0
    mixed = variant(model, system, dict(zip(piece.shares, z[size:], strict=True)))
    return z[:size] * jnp.where(holds, 1.0, jnp.nan), mixed


@shared_jit
def _nearby_root(model: Model, guess: Array) -> Array:
    problem = SteadyStateProblem.of(model)
    root = _solve(constant(problem), constant(guess))

    def residual(y: Array) -> Array:
        # The two terms lie in complementary subspaces, so their sum is zero only if each is.
        return rates(model, 0.0, y) - problem.projector @ (y - problem.start)

    y = differentiable_root(residual, root.y, partial(_regularise, absent=root.y == 0))
    return y * jnp.where(root.found, 1.0, jnp.nan)


def _solve(problem: SteadyStateProblem, guess: Array) -> steady_state.Root:
    # An absent population that now has an inflow joins in, from a small value.
    arrives = (guess == 0) & (rates(problem.model, 0.0, guess) > 0)
    start = jnp.where(arrives, 1e-3 * jnp.abs(guess).max() + 1e-9, guess)
    return steady_state.solve(problem, (start > 0) | signed_mask(problem.model), problem.coordinates(start))


def _regularise(matrix: Array, absent: Array) -> Array:
    """At a threshold of invasion the Jacobian is singular, yet the equilibrium moves smoothly on its face."""
    identity = jnp.eye(len(absent))
    invaders = jnp.where(absent & absent[:, None], matrix, identity)
    is_regular = (jnp.abs(matrix) < INFINITE_SLOPE).all() & (jnp.linalg.slogdet(invaders)[0] != 0)
    return jnp.where(is_regular | ~(absent | absent[:, None]), matrix, identity)


@shared_jit
def _spectral_radius(model: Model, y: Array, is_defined: Array) -> Array:
    """Differentiated through a bordered system, since that of `eig` fails if any eigenvalue repeats."""
    gains, losses = next_generation(model, y)
    matrix = jnp.linalg.solve(losses.T, gains.T).T
    values, vectors = jnp.linalg.eig(constant(jnp.nan_to_num(matrix)))
    leading = jnp.argmax(jnp.abs(values) + 1e-9 * values.real)
    direction = vectors[:, leading]

    def residual(pair: Array) -> Array:
        return jnp.append(matrix @ pair[1:] - pair[0] * pair[1:], jnp.vdot(direction, pair[1:]) - 1)

    pair = differentiable_root(residual, jnp.append(values[leading], direction))
    return jnp.abs(pair[0]) * jnp.where(is_defined & (jnp.abs(matrix) < INFINITE_SLOPE).all(), 1.0, jnp.nan)
