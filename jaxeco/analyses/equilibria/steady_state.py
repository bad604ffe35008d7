"""The equations of a steady state on one face of the orthant, and their solution by Newton's method.

Populations are sought by their logarithms, so none turns negative and units do not matter. Their rates
are taken per capita, which removes the roots on smaller faces that would otherwise attract the steps.
"""

import operator
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.equilibria import conservation_laws
from jaxeco.fusion import like
from jaxeco.model.base import Model, rates, signed_mask
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.solvers import linear, newton

MAX_STEPS = 80
MAX_COORDINATE = 140.0
TOLERANCE = 1e-11
SECANT_STEP = 0.02
DEGENERATE = 2e-6
CLOSE = 0.5
ABSENT = 1e-280
"""At exactly zero, the infinite slope of a square root would turn every column of a Jacobian into NaN."""
SIGNED_UNIT = 1e-3
"""A signed state is this times the sinh of its coordinate: logarithmic when large, yet able to cross zero."""


class SteadyStateProblem(eqx.Module):
    """Rates of zero, with the conserved totals at their initial values."""

    model: Model
    projector: Array
    start: Array
    cancelling: Any = False
    """The rates that are zero all over the face, but for rounding."""

    @staticmethod
    def of(model: Model) -> "SteadyStateProblem":
        return SteadyStateProblem(model, *conservation_laws.fixed_totals(model))

    def on_face(self, present: Array) -> "SteadyStateProblem":
        """Where births cancel deaths, as mu*N - mu*S does at I = 0, rounding leaves a rate with no root.

        Such a rate is known by its roughness: at every scale, it jumps about as much between points
        1e-7 apart as it does anywhere.
        """
        offsets = np.outer([0, 1e-7, 2e-7, 3e-7, 4e-7, 5e-7, 0.5], np.sqrt(np.arange(len(present)) + 2))
        places = np.array([-9.3, 0.1, 11.7])[:, None, None] + offsets
        sampled = jax.vmap(jax.vmap(lambda u: rates(self.model, 0.0, self.state(present, u))))(places)
        size = jnp.abs(sampled).max(axis=1)
        roughness = jnp.abs(jnp.diff(sampled[:, :-1], 2, axis=1)).max(axis=1)
        cancelling = (
            (size <= 1e3 * roughness).all(axis=0) & (size > 0).any(axis=0) & (size < jnp.inf).all(axis=0)
        )
        return SteadyStateProblem(self.model, self.projector, self.start, cancelling)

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
        flags = present & ~signed_mask(self.model), self.cancelling & np.ones(len(u), bool)
        parts = (like(u, part) for part in (rates(self.model, 0.0, jnp.asarray(y)), *flags))
        per_capita = jax.tree.map(_per_capita, y, *parts)
        if isinstance(u, tuple):
            gaps = [x - start for x, start in zip(y, self.start, strict=True)]
            return (*per_capita, *(sum(map(operator.mul, row, gaps)) for row in self.projector))
        return jnp.concatenate([per_capita, (self.projector * (y - self.start)).sum(axis=1)])

    def linearise(self, present: Array, u: Any) -> tuple[Any, Any]:
        jacobian = newton.jacobian(partial(self.residual, present, absent=ABSENT), u)
        return self.residual(present, u), jax.tree.map(lambda x: jnp.where(abs(x) < 1e-100, 0.0, x), jacobian)


def _per_capita(y: Array, rate: Array, is_logarithmic: Array, is_cancelling: Array) -> Array:
    return jnp.where(is_cancelling, 0.0, rate / jnp.where(is_logarithmic, y, 1.0))


class Root(NamedTuple):
    """`conditioning` estimates the least scaled singular value, which is zero at a fold or continuum."""

    y: Any
    u: Any
    found: Any
    conditioning: Any


def solve(problem: SteadyStateProblem, present: Array, start: Array) -> Root:
    """A root at which just the `present` states are not zero, from the coordinates `start`."""
    return solve_on_face(problem.on_face(present), present, start)


def solve_on_face(
    problem: SteadyStateProblem, present: Array, start: Array, unrolled: bool = False, is_close: Any = None
) -> Root:
    """`unrolled` code compiles more slowly, and runs faster.

    Where `is_close`, convergence near the start is the only test. The caller must then show that the Jacobian
    is regular, even with as much doubt in the root as the least conditioning of a simple one leaves.
    """
    guess, linearise = tuple(start) if unrolled else start, partial(problem.linearise, present)
    u, step, error = newton.solve(linearise, guess, MAX_STEPS, max_step_size=2.0, bound=MAX_COORDINATE)
    u, step = jnp.asarray(u), jnp.asarray(step)
    u = jnp.where(present, u + jnp.where(jnp.abs(step) < 1e-9, step, 0.0), 0.0)
    u = jnp.where(signed_mask(problem.model) & (jnp.abs(u) < 1e-12), 0.0, u)
    y, judge = problem.state(present, u), partial(_accept, problem, present, start, u, step)
    if is_close is None:
        found, conditioning = judge()
    else:
        has_converged = (error < TOLERANCE) & ((jnp.abs(step) < 1e-10) & (jnp.abs(u - start) < CLOSE)).all()
        found, conditioning = jax.lax.cond(is_close, lambda: (has_converged, 2 * DEGENERATE), judge)
    return Root(y, u, found & _has_value(problem.model, y), conditioning)


def _has_value(model: Model, y: Array) -> Array | bool:
    """N*I/N has no value at N = 0, though the evaluated rates no longer show it."""
    if not isinstance(model, SymbolicModel):
        return True
    divisors = [d for d in dict.fromkeys(model.system.divisors) if d.has(*model.system.state_symbols)]
    return jnp.stack(model.evaluate(divisors, 0.0, y)).all() if divisors else True


def scaled_residual(problem: SteadyStateProblem, present: Any, u: Array) -> tuple[Array, Array, Array]:
    """The residual, its slopes, and its changes over a step in each state, in units of those changes.

    Slopes cannot give the unit, since at a double root they are zero.
    """
    residual, slopes = problem.linearise(present, u)
    steps = SECANT_STEP * jnp.eye(len(u))
    changes = jax.vmap(lambda step: problem.residual(present, u + step) - residual, out_axes=1)(steps)
    changes = jnp.where(jnp.isfinite(changes), jnp.abs(changes) / SECANT_STEP, 0.0)
    scale = newton.nonzero(jnp.maximum(changes.sum(axis=1), jnp.abs(residual)))
    return residual / scale, slopes / scale[:, None], changes / scale[:, None]


def _accept(
    problem: SteadyStateProblem, present: Array, start: Array, u: Array, step: Array
) -> tuple[Array, Array]:
    residual, slopes, changes = scaled_residual(problem, present, u)
    # A state that drifted until it ceased to matter is heading for zero or infinity, not for a root.
    has_drifted = present & (changes.max(axis=0) < 1e-9) & (jnp.abs(u - start) > 1) & (u != 0)
    # On the tail of an exponential the residual is tiny beside its changes, but the steps never end.
    has_settled = (jnp.abs(step) < 1e-4).all() & (jnp.abs(u) < MAX_COORDINATE).all()
    found = (jnp.abs(residual) < TOLERANCE).all() & has_settled & ~has_drifted.any()
    _, diagonal = linear.least_squares(slopes, residual, damping=1e-30)
    return found, jnp.where(present, diagonal, 1.0).min()
