"""Newton's method, with the damping of Levenberg (1944) and Marquardt (1963).

The damping falls with the square of the residual (Yamashita and Fukushima 2001), so convergence stays
quadratic where roots are not isolated. Unknowns must be scaled so that a change of one is large.

On a block of starts, Optimistix's Newton and Levenberg–Marquardt solvers take over four times as long. Its
loop around this step runs a tenth faster than the one here, but importing and tracing it makes a first search
0.3 s or more slower. See `benchmarks/roots.py`.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.fusion import computed_once
from jaxeco.solvers import linear

Vector = Any
"""An array, or a tuple of scalars. Under `vmap` each scalar is contiguous, so that a few unknowns are solved
over twice as fast, after a longer compilation. The Jacobian is then a list of columns."""
Linearisation = Callable[[Vector], tuple[Vector, Any]]
"""Gives the residual and the Jacobian."""

CONVERGED = 1e-11
DAMPING = 1e-8

MOST_CORRECTIONS = 9
CORRECTED, ROUNDING = 1e-10, 1e-7
"""A correction within the second that has stopped shrinking is rounding."""


class Iterate(NamedTuple):
    """`step` is the next one, and `error` the largest residual in units of its equation's size."""

    x: Vector
    step: Vector
    error: Array


def solve(
    linearise: Linearisation,
    guess: Vector,
    max_steps: int,
    *,
    damping: float = DAMPING,
    max_step_size: float = np.inf,
    bound: float = np.inf,
    tolerance: float = CONVERGED,
) -> Iterate:
    """The last iterate, which the caller judges.

    It stops at a step within `tolerance`, or at an unknown past `bound`.
    """

    # Under `vmap` a loop evaluates its condition twice, so that is carried.
    def body(carry: tuple[Iterate, Array, Array]) -> tuple[Iterate, Array, Array]:
        last, count = advance(linearise, carry[0], damping, max_step_size), carry[1] + 1
        is_moving = (_max_norm(last.step) > tolerance) & (_max_norm(last.x) < bound)
        return last, count, is_moving & (count < max_steps)

    first = Iterate(guess, jax.tree.map(jnp.zeros_like, guess), jnp.array(jnp.inf, float))
    return jax.lax.while_loop(lambda carry: carry[2], body, (first, jnp.array(0), jnp.array(True)))[0]


def advance(linearise: Linearisation, last: Iterate, damping: float, max_step_size: float) -> Iterate:
    """Take the step, or shorten it if the equations have no value there."""
    each = jax.tree.map
    x = each(operator.add, last.x, last.step)
    step, error = damped_step(*linearise(x), damping)
    step = each(lambda part: part / jnp.maximum(1.0, _max_norm(step) / max_step_size), step)
    has_value = _max_norm(each(lambda part: ~jnp.isfinite(part), step)) == 0
    shortened = last._replace(step=each(lambda part: part / 4, last.step))
    return each(partial(jnp.where, has_value), Iterate(x, step, error), shortened)


def damped_step(residual: Vector, jacobian: Any, damping: float = DAMPING) -> tuple[Vector, Array]:
    """The step, and the error before it. Each equation is given a size of one, so its units do not matter."""
    if not isinstance(residual, tuple):
        sizes = nonzero(jnp.abs(jacobian).sum(axis=1) + jnp.abs(residual))
        error = _max_norm(residual / sizes)
        weight = damping * (error**2 + 1e-16)
        return linear.least_squares(jacobian / sizes[:, None], -residual / sizes, weight)[0], error
    residual, jacobian = computed_once((residual, jacobian))
    inverses = [1 / nonzero(sum(map(abs, row))) for row in zip(residual, *jacobian, strict=True)]
    target, *columns = (list(map(operator.mul, column, inverses)) for column in (residual, *jacobian))
    error = _max_norm(target)
    weight = computed_once(damping * (error**2 + 1e-16))
    return linear.least_squares_of_scalars(columns, [-part for part in target], weight), error


def jacobian(function: Callable[[Vector], Vector], x: Vector) -> Any:
    def column(place: int) -> tuple:
        def moved(value: Array) -> tuple:
            return function((*x[:place], value, *x[place + 1 :]))

        return jax.jvp(moved, (x[place],), (jnp.ones_like(x[place]),))[1]

    return list(map(column, range(len(x)))) if isinstance(x, tuple) else jax.jacfwd(function)(x)


def correct(
    step_at: Callable[[np.ndarray], np.ndarray], x: np.ndarray, scales: np.ndarray
) -> np.ndarray | None:
    """Undamped steps from a close prediction, in NumPy. None unless each is shorter than the last.

    A corrector must give up rather than reach a distant root. Steps are in units of `scales`. It stays on the
    host, where matrices may be sparse and change their size. For dense ones, Optimistix's compiled iteration
    repays its compilation only after thousands of corrections.
    """
    last = np.inf
    for count in range(MOST_CORRECTIONS):
        try:
            step = step_at(x)
        except np.linalg.LinAlgError:
            return None
        x, size = x + step * scales, np.sqrt(step @ step)
        if size < CORRECTED or last / 2 < size < ROUNDING:
            return x
        if not size < (last if count > 1 else 1e3):
            return None
        last = size
    return None


def nonzero(scale: Array) -> Array:
    return jnp.where(scale == 0, 1.0, scale)


def _max_norm(values: Vector) -> Array:
    return reduce(jnp.maximum, [jnp.abs(leaf).max() for leaf in jax.tree.leaves(values)])
