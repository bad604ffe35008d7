"""Newton's method on one face of the orthant.

Populations are sought by their logarithms, so none turns negative and units do not matter. Their rates
are taken per capita, which removes the roots on smaller faces that would otherwise attract the steps.
"""

import operator
from functools import partial, reduce
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.equilibria import conservation_laws, small_steps
from jaxeco.fusion import computed_once, like
from jaxeco.model.base import Model, rates, signed_mask
from jaxeco.model.symbolic import SymbolicModel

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
        return Problem(model, *conservation_laws.fixed(model))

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

    def state(self, present: Array, u: Any, absent: float = 0.0) -> Any:
        """`u` is an array, or a tuple of scalars."""

        def state(u: Array, present: Array, signed: np.ndarray) -> Array:
            y = jnp.where(signed, SIGNED_UNIT * jnp.sinh(u), jnp.exp(u)) if signed.any() else jnp.exp(u)
            return jnp.where(present, y, absent)

        return jax.tree.map(state, u, like(u, present), like(u, signed_mask(self.model)))

    def coordinates(self, y: Array) -> Array:
        logarithms = jnp.log(jnp.where(y > 0, y, 1.0))
        return jnp.where(signed_mask(self.model), jnp.arcsinh(y / SIGNED_UNIT), logarithms)

    def residual(self, present: Array, u: Any, absent: float = 0.0) -> Any:
        y = self.state(present, u, absent)
        flags = present & ~signed_mask(self.model), self.idle & np.ones(len(u), bool)
        parts = (like(u, part) for part in (rates(self.model, 0.0, jnp.asarray(y)), *flags))
        per_capita = jax.tree.map(_per_capita, y, *parts)
        if isinstance(u, tuple):
            gaps = [x - start for x, start in zip(y, self.start, strict=True)]
            return (*per_capita, *(sum(map(operator.mul, row, gaps)) for row in self.projector))
        return jnp.concatenate([per_capita, (self.projector * (y - self.start)).sum(axis=1)])

    def slopes(self, present: Array, u: Any) -> Any:
        """A matrix, or for a tuple a list of its columns."""
        # At exactly zero, the infinite slope of a square root would turn every column into NaN.
        residual = partial(self.residual, present, absent=1e-280)
        slopes = (
            small_steps.columns_of_slopes(residual, u) if isinstance(u, tuple) else jax.jacfwd(residual)(u)
        )
        return jax.tree.map(lambda slope: jnp.where(jnp.abs(slope) < 1e-100, 0.0, slope), slopes)


def _per_capita(y: Array, rate: Array, is_logarithmic: Array, is_idle: Array) -> Array:
    return jnp.where(is_idle, 0.0, rate / jnp.where(is_logarithmic, y, 1.0))


class Root(NamedTuple):
    """`conditioning` estimates the least scaled singular value, which is zero at a fold or continuum."""

    y: Any
    u: Any
    found: Any
    conditioning: Any


def solve(problem: Problem, present: Array, start: Array) -> Root:
    """A root at which just the `present` states are not zero, from the coordinates `start`."""
    return solve_on_face(problem.on_face(present), present, start)


def solve_on_face(problem: Problem, present: Array, start: Array, unrolled: bool = False) -> Root:
    """`unrolled` code compiles more slowly, and runs faster."""
    each = jax.tree.map

    def advance(carry: tuple[Any, Any, Array]) -> tuple[Any, Any, Array]:
        u, step, count = carry
        moved = each(operator.add, u, step)
        next_step = (_unrolled_step if unrolled else _step)(problem, present, moved)
        either = partial(jnp.where, _largest(each(lambda x: ~jnp.isfinite(x), next_step)) == 0)
        return each(either, moved, u), each(lambda new, old: either(new, old / 4), next_step, step), count + 1

    def goes_on(carry: tuple[Any, Any, Array]) -> Array:
        u, step, count = carry
        is_moving = (_largest(step) > 1e-11) & (_largest(u) < MAX_COORDINATE)
        return (count == 0) | (is_moving & (count < MAX_STEPS))

    first = tuple(start) if unrolled else start
    u, step, _ = jax.lax.while_loop(goes_on, advance, (first, each(jnp.zeros_like, first), jnp.array(0)))
    u, step = jnp.asarray(u), jnp.asarray(step)
    u = jnp.where(present, u + jnp.where(jnp.abs(step) < 1e-9, step, 0.0), 0.0)
    u = jnp.where(signed_mask(problem.model) & (jnp.abs(u) < 1e-12), 0.0, u)
    y, (found, conditioning) = problem.state(present, u), _judged(problem, present, start, u, step)
    return Root(y, u, found & _has_value(problem.model, y), conditioning)


def _has_value(model: Model, y: Array) -> Array | bool:
    """N*I/N has no value at N = 0, though the evaluated rates no longer show it."""
    if not isinstance(model, SymbolicModel):
        return True
    divisors = [d for d in dict.fromkeys(model.system.divisors) if d.has(*model.system.state_symbols)]
    return jnp.stack(model.evaluate(divisors, 0.0, y)).all() if divisors else True


def _step(problem: Problem, present: Array, u: Array) -> Array:
    residual, slopes = problem.residual(present, u), problem.slopes(present, u)
    scale = _nonzero(jnp.abs(slopes).sum(axis=1) + jnp.abs(residual))
    error = jnp.abs(residual / scale).max()
    step, _ = least_squares(slopes / scale[:, None], -residual / scale, damping=1e-8 * error**2 + 1e-24)
    return step / jnp.maximum(1.0, jnp.abs(step).max() / 2)


def _unrolled_step(problem: Problem, present: Array, u: tuple) -> tuple:
    residual, slopes = computed_once((problem.residual(present, u), problem.slopes(present, u)))
    inverses = [1 / _nonzero(sum(map(abs, row))) for row in zip(residual, *slopes, strict=True)]
    target, *columns = (list(map(operator.mul, column, inverses)) for column in (residual, *slopes))
    damping = computed_once(1e-8 * _largest(target) ** 2 + 1e-24)
    step = small_steps.least_squares(columns, [-x for x in target], damping)
    return tuple(x / jnp.maximum(1.0, _largest(step) / 2) for x in step)


def _largest(values: Any) -> Array:
    return reduce(jnp.maximum, [jnp.abs(leaf).max() for leaf in jax.tree.leaves(values)])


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
