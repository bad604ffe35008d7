"""Conserved totals found from sampled rates, for models that algebra cannot reach."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.model.base import Model, initial_values, rates, shared_jit

RANK_TOLERANCE = 1e-12


def projector(model: Model) -> Array:
    """The matrix Q with Q·Q = Q and Q·rates = 0. So Q·y never changes; without totals Q is zero."""
    size = len(model.states)
    generator = np.random.default_rng(0)
    # Over many scales, each term of a rate is the largest somewhere, so a slow leak is seen.
    shape = (12 * size + 24, size)
    states = np.exp(generator.uniform(-14, 14, (shape[0], 1)) + generator.normal(0, 3, shape))
    states[::2] = np.exp(generator.normal(-1, 1, shape))[::2]
    sampled = jax.vmap(lambda y: rates(model, 0.0, y))(jnp.asarray(states))
    sampled = jnp.where(jnp.isfinite(sampled).all(axis=1, keepdims=True), sampled, 0.0)
    sampled = sampled / _largest(sampled, axis=1)[:, None]
    scale = _largest(sampled, axis=0)
    scaled = sampled / scale
    orthogonal = _null_space_projector(scaled)
    involved = jnp.diag(orthogonal) > 1e-9
    is_kept = involved & involved[:, None] & (jnp.abs(orthogonal) > 1e-12) & sampled.any()
    return jnp.where(is_kept, orthogonal, 0.0) * scale[:, None] / scale


def _null_space_projector(rows: Array) -> Array:
    """The orthogonal projector on what the rows do not span, by Gram–Schmidt with pivoting."""

    def remove_longest(_: int, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        rows, outside = carry
        longest = outside @ rows[jnp.argmax((rows**2).sum(axis=1))]
        square = longest @ longest
        counts = square > RANK_TOLERANCE**2
        dual = jnp.where(counts, longest / jnp.where(counts, square, 1.0), 0.0)
        return rows - jnp.outer(rows @ dual, longest), outside - jnp.outer(dual, longest)

    return jax.lax.fori_loop(0, rows.shape[1], remove_longest, (rows, jnp.eye(rows.shape[1])))[1]


def _largest(matrix: Array, axis: int) -> Array:
    largest = jax.lax.stop_gradient(jnp.abs(matrix).max(axis=axis))
    return jnp.where(largest > 0, largest, 1.0)


def fixed_totals(model: Model) -> tuple[Array, Array]:
    """The projector on the totals that the initial values fix, and those values."""
    given, whole = initial_values(model), projector(model)
    start = jnp.stack([given.get(state, jnp.zeros(())) for state in model.states])
    missing = np.array([state not in given for state in model.states])
    return jnp.where(((whole != 0) & missing).any(axis=1, keepdims=True), 0.0, whole), start


def totals(model: Model) -> np.ndarray:
    """A row for each total: its weights, and its value or NaN if the initial values give none."""
    rows, given = np.array(shared_jit(projector)(model)), initial_values(model)
    found: list[np.ndarray] = []
    start = np.array([float(given.get(name, np.nan)) for name in model.states])
    for state in range(len(rows)):
        if abs(rows[state, state]) > 1e-9:
            weights = rows[state] / rows[state, state]
            rows = rows - np.outer(rows[:, state], weights)
            found = [*(other - other[state] * weights for other in found), weights]
    found = [np.where(np.abs(weights) > 1e-9, weights, 0.0) for weights in found]
    return np.array([[*w, w[w != 0] @ start[w != 0]] for w in found]).reshape(-1, len(rows) + 1)
