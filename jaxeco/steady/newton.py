"""Newton's method on one face of the orthant.

Populations are sought by their logarithms, so none turns negative and units do not matter. Their rates
are taken per capita, which removes the roots on smaller faces that would otherwise attract the steps.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.model.base import Model, rates, signed_mask
from jaxeco.steady import totals

MAX_STEPS = 80
MAX_COORDINATE = 140.0
TOLERANCE = 1e-11
SECANT = 0.02
DEGENERATE = 2e-6
SIGNED_UNIT = 1e-3
"""A signed state is this times the sinh of its coordinate: logarithmic when large, yet able to cross zero."""


class Problem(eqx.Module):
    """Rates of zero, with the conserved totals at their initial values."""

    model: Model
    projector: Array
    start: Array
    idle: Any = False
    """The rates that are zero all over the face, but for rounding."""

    @staticmethod
    def of(model: Model) -> "Problem":
        return Problem(model, *totals.fixed(model))

    def on_face(self, present: Array) -> "Problem":
        """Where births cancel deaths, as mu*N - mu*S does at I = 0, rounding leaves a rate with no root.

        Such a rate is known by its roughness: at every scale, it jumps about as much between points
        1e-7 apart as it does anywhere.
        """
        offsets = np.array([0, 1e-7, 2e-7, 3e-7, 4e-7, 5e-7, 0.5])[:, None] * np.sqrt(
            np.arange(len(present)) + 2
        )
        places = np.array([-9.3, 0.1, 11.7])[:, None, None] + offsets
        sampled = jax.vmap(jax.vmap(lambda u: rates(self.model, 0.0, self.state(present, u))))(places)
        size, roughness = (
            jnp.abs(sampled).max(axis=1),
            jnp.abs(jnp.diff(sampled[:, :-1], 2, axis=1)).max(axis=1),
        )
        idle = (size <= 1e3 * roughness).all(axis=0) & (size > 0).any(axis=0) & (size < jnp.inf).all(axis=0)
        return Problem(self.model, self.projector, self.start, idle)

    def state(self, present: Array, u: Array, absent: float = 0.0) -> Array:
        signed = signed_mask(self.model)
        y = jnp.where(signed, SIGNED_UNIT * jnp.sinh(u), jnp.exp(u)) if signed.any() else jnp.exp(u)
        return jnp.where(present, y, absent)

    def coordinates(self, y: Array) -> Array:
        logarithms = jnp.log(jnp.where(y > 0, y, 1.0))
        return jnp.where(signed_mask(self.model), jnp.arcsinh(y / SIGNED_UNIT), logarithms)

    def residual(self, present: Array, u: Array, absent: float = 0.0) -> Array:
        y = self.state(present, u, absent)
        per_capita = rates(self.model, 0.0, y) / jnp.where(present & ~signed_mask(self.model), y, 1.0)
        per_capita = jnp.where(self.idle, 0.0, per_capita)
        return jnp.concatenate([per_capita, (self.projector * (y - self.start)).sum(axis=1)])

    def slopes(self, present: Array, u: Array) -> Array:
        # At exactly zero, the infinite slope of a square root would turn every column into NaN.
        slopes = jax.jacfwd(lambda v: self.residual(present, v, absent=1e-280))(u)
        return jnp.where(jnp.abs(slopes) < 1e-100, 0.0, slopes)


class Root(NamedTuple):
    """`conditioning` estimates the least scaled singular value, which is zero at a fold or continuum."""

    y: Any
    u: Any
    found: Any
    conditioning: Any


def solve(problem: Problem, present: Array, start: Array) -> Root:
    """A root at which just the `present` states are not zero, from the coordinates `start`."""
    problem = problem.on_face(present)

    def advance(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        u, step, count = carry
        next_step = _step(problem, present, u + step)
        has_value = jnp.isfinite(next_step).all()
        return jnp.where(has_value, u + step, u), jnp.where(has_value, next_step, step / 4), count + 1

    def goes_on(carry: tuple[Array, Array, Array]) -> Array:
        u, step, count = carry
        is_moving = (jnp.abs(step).max() > 1e-11) & (jnp.abs(u).max() < MAX_COORDINATE)
        return (count == 0) | (is_moving & (count < MAX_STEPS))

    u, step, _ = jax.lax.while_loop(goes_on, advance, (start, jnp.zeros_like(start), jnp.array(0)))
    u = jnp.where(present, u + jnp.where(jnp.abs(step) < 1e-9, step, 0.0), 0.0)
    u = jnp.where(signed_mask(problem.model) & (jnp.abs(u) < 1e-12), 0.0, u)
    return Root(problem.state(present, u), u, *_judged(problem, present, start, u, step))


def _step(problem: Problem, present: Array, u: Array) -> Array:
    residual, slopes = problem.residual(present, u), problem.slopes(present, u)
    scale = _nonzero(jnp.abs(slopes).sum(axis=1) + jnp.abs(residual))
    error = jnp.abs(residual / scale).max()
    step, _ = least_squares(slopes / scale[:, None], -residual / scale, damping=1e-8 * error**2 + 1e-24)
    return step / jnp.maximum(1.0, jnp.abs(step).max() / 2)


def scaled_residual(problem: Problem, present: Any, u: Array) -> tuple[Array, Array, Array]:
    """The residual, its slopes, and its changes over a step in each state, in units of those changes.

    Slopes cannot give the unit, since at a double root they are zero.
    """
    residual, slopes = problem.residual(present, u), problem.slopes(present, u)
    steps = SECANT * jnp.eye(len(u))
    changes = jax.vmap(lambda step: problem.residual(present, u + step) - residual, out_axes=1)(steps)
    changes = jnp.where(jnp.isfinite(changes), jnp.abs(changes) / SECANT, 0.0)
    scale = _nonzero(jnp.maximum(changes.sum(axis=1), jnp.abs(residual)))
    return residual / scale, slopes / scale[:, None], changes / scale[:, None]


def _judged(problem: Problem, present: Array, start: Array, u: Array, step: Array) -> tuple[Array, Array]:
    residual, slopes, changes = scaled_residual(problem, present, u)
    # A state that drifted until it ceased to matter is heading for zero or infinity, not for a root.
    has_drifted = present & (changes.max(axis=0) < 1e-9) & (jnp.abs(u - start) > 1) & (u != 0)
    # On the tail of an exponential the residual is tiny beside its changes, but the steps never end.
    has_settled = (jnp.abs(step) < 1e-4).all() & (jnp.abs(u) < MAX_COORDINATE).all()
    found = (jnp.abs(residual) < TOLERANCE).all() & has_settled & ~has_drifted.any()
    _, lengths = least_squares(slopes, residual, damping=1e-30)
    return found, jnp.where(present, lengths, 1.0).min()


def _nonzero(scale: Array) -> Array:
    return jnp.where(scale == 0, 1.0, scale)


def least_squares(matrix: Array, target: Array, damping: Array | float) -> tuple[Array, Array]:
    """The damped solution, and each column's distance from the span of those before it.

    Gram–Schmidt in array operations: in a batch of small systems it is faster than calls to LAPACK.
    """
    rows, size = matrix.shape
    weights = jnp.concatenate([jnp.ones(rows), jnp.full(size, damping)])

    def sweep(columns: Array, index: Array) -> tuple[Array, Array]:
        products = (columns * (weights * columns[index])).sum(axis=1)
        shares = jnp.where(jnp.arange(size + 1) > index, products / products[index], 0.0)
        return columns - shares[:, None] * columns[index], jnp.sqrt(products[index])

    columns = jnp.block([[matrix.T, jnp.eye(size)], [target, jnp.zeros(size)]])
    columns, lengths = jax.lax.scan(sweep, columns, jnp.arange(size), unroll=size <= 4)
    return -columns[-1, rows:], lengths
