"""Newton's method on one face of the orthant.

Populations are sought by their logarithms, so none turns negative and units do not matter. Their rates
are taken per capita, which removes the roots on smaller faces that would otherwise attract the steps.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxeco.model.base import Model, rates, signed_mask
from jaxeco.steady import totals

MAX_STEPS = 80
MAX_COORDINATE = 140.0
TOLERANCE = 1e-11
DEGENERATE = 1e-7
SIGNED_UNIT = 1e-3
"""A signed state is this times the sinh of its coordinate: logarithmic when large, yet able to cross zero."""


class Problem(eqx.Module):
    """Rates of zero, with the conserved totals at their initial values."""

    model: Model
    projector: Array
    start: Array

    @staticmethod
    def of(model: Model) -> "Problem":
        return Problem(model, *totals.fixed(model))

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
        return jnp.concatenate([per_capita, (self.projector * (y - self.start)).sum(axis=1)])

    def slopes(self, present: Array, u: Array) -> Array:
        # At exactly zero, the infinite slope of a square root would turn every column into NaN.
        slopes = jax.jacfwd(lambda v: self.residual(present, v, absent=1e-280))(u)
        return jnp.where(jnp.abs(slopes) < 1e-100, 0.0, slopes)


class Root(NamedTuple):
    """`conditioning` is near the least singular value of the scaled equations: zero at a fold or continuum."""

    y: Array
    u: Array
    found: Array
    conditioning: Array


def solve(problem: Problem, present: Array, start: Array) -> Root:
    """A root at which just the `present` states are not zero, from the coordinates `start`."""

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
    return Root(problem.state(present, u), u, *_judged(problem, present, start, u))


def _step(problem: Problem, present: Array, u: Array) -> Array:
    residual, slopes = problem.residual(present, u), problem.slopes(present, u)
    scale = _nonzero(jnp.abs(slopes).sum(axis=1) + jnp.abs(residual))
    error = jnp.abs(residual / scale).max()
    step, _ = least_squares(slopes / scale[:, None], -residual / scale, damping=1e-8 * error**2 + 1e-24)
    return step / jnp.maximum(1.0, jnp.abs(step).max() / 2)


def scaled_slopes(problem: Problem, present: Array, u: Array) -> tuple[Array, Array]:
    """The residual and its slopes, each row in units of how much it changes nearby.

    Secants give that unit, since at a double root the slope itself is zero.
    """
    residual = problem.residual(present, u)
    nearby = jax.vmap(lambda shift: problem.residual(present, u + shift))(0.1 * jnp.eye(len(u)))
    slopes = problem.slopes(present, u)
    secants = jnp.where(jnp.isfinite(nearby), 10 * jnp.abs(nearby - residual), 0.0).sum(axis=0)
    # Beside a pole or an exponential the secant is vast, and would excuse any residual.
    scale = jnp.minimum(secants, 1e8 * jnp.abs(slopes).sum(axis=1) + 1e3 * _least_secant(nearby - residual))
    scale = _nonzero(jnp.maximum(scale, jnp.abs(residual)))
    return residual / scale, slopes / scale[:, None]


def _least_secant(changes: Array) -> Array:
    return jnp.where(jnp.isfinite(changes) & (changes != 0), jnp.abs(changes), 1e300).min(axis=0)


def _judged(problem: Problem, present: Array, start: Array, u: Array) -> tuple[Array, Array]:
    residual, slopes = scaled_slopes(problem, present, u)
    # A state that drifted until it ceased to matter is heading for zero or infinity, not for a root.
    nearby = jnp.abs(slopes).max(axis=0) < 1e-9
    has_drifted = present & nearby & (jnp.abs(u - start) > 1) & ~_returns(problem, present, u)
    found = (jnp.abs(residual) < TOLERANCE).all() & ~has_drifted.any() & (jnp.abs(u) < MAX_COORDINATE).all()
    _, lengths = least_squares(slopes, residual, damping=1e-30)
    return found, jnp.where(present, lengths, 1.0).min()


def _returns(problem: Problem, present: Array, u: Array) -> Array:
    """For each state, whether its own rate feels it, as at a double root where the slope alone is zero."""
    size = len(u)
    here = problem.residual(present, u)[:size]
    there = jax.vmap(lambda shift: problem.residual(present, u + shift)[:size])(0.1 * jnp.eye(size))
    changes = jnp.abs(there - here)
    return (changes > 1e-6 * changes.max(axis=0)).any(axis=1)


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
