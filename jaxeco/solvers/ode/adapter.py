"""Any of Diffrax's one-step solvers, with the polynomial and the estimates that a run of a model needs."""

import numbers
from collections.abc import Callable
from typing import Any

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optimistix as optx
from jax import Array

from jaxeco.solvers.linear import inverse, matvec
from jaxeco.solvers.ode.base import DEFECT_NODE, AbstractPolynomialSolver, Step, VectorField, defect
from jaxeco.solvers.ode.rodas5p import linearization
from jaxeco.solvers.transforms import constant, pick

DEGREE = 6
"""No interpolant of Diffrax has a higher one, so its values at this many nodes give it exactly."""
_NODES = (1 - np.cos(np.pi * np.arange(1, DEGREE + 1) / DEGREE)) / 2
_TO_POWERS = np.linalg.inv(_NODES[:, None] ** np.arange(1, DEGREE + 1))


class Adapter(AbstractPolynomialSolver):
    solver: diffrax.AbstractSolver
    rtol: Array
    """For the root finder of an implicit solver, unless it has tolerances of its own."""
    logarithmic: tuple[bool, ...] = eqx.field(static=True)
    is_reversible: bool = eqx.field(static=True, default=False)

    def order(self, terms: Any) -> Any:
        return self.solver.order(terms)

    def error_order(self, terms: Any) -> Any:
        return self.solver.error_order(terms)

    def advance(self, f: VectorField, t: Array, h: Array, u: Array, slope: Array) -> Step:
        return self.resume(f, t, h, u, self.blank_state(u), True)[0]

    def blank_state(self, u: Array) -> Any:
        return self.solver.init(diffrax.ODETerm(lambda t, y, _: y), 0.0, 1.0, u, None)

    def resume(
        self, f: VectorField, t: Array, h: Array, u: Array, state: Any, made_jump: Any
    ) -> tuple[Step, Any]:
        """A step and the solver's state. That holds a slope which a stiff equation has not made noisy."""
        # In units of the step and from zero, so that a short step loses no digits.
        term, zero = diffrax.ODETerm(lambda x, mean, _: f(t + x * h, u + h * mean)), jnp.zeros_like(u)
        solver, span = self._configured(*constant((h, u))), {"t0": jnp.zeros(()), "t1": jnp.ones(())}
        mean, error, dense, state, result = solver.step(term, *span.values(), zero, None, state, made_jump)
        error = jnp.where(diffrax.is_okay(result), zero if error is None else h * error, jnp.inf)
        bends = jax.vmap(solver.interpolation_cls(**span, **dense).evaluate)(_NODES) - _NODES[:, None] * mean
        first, *powers = h * (_TO_POWERS[:, :, None] * bends).sum(1)
        end, polynomial, response = u + h * mean, (u, h * mean + first, *powers), h
        inner_error = DEFECT_NODE * defect(f, t, h, polynomial)
        if isinstance(solver, diffrax.AbstractImplicitSolver):
            # A stiff equation damps a defect, and rounding too (Hairer and Wanner 1996, section IV.8).
            damping = inverse(jnp.eye(len(u)) - DEFECT_NODE * h * linearization(f, t, u)[1])
            inner_error, response = matvec(damping, inner_error), h * damping
        return Step(end, f(t + h, end), error, polynomial, inner_error, response, zero, zero), state

    def _configured(self, h: Array, u: Array) -> Any:
        """With the settings that `diffeqsolve` and its adjoints fill in for a solver that they see."""
        sizes = jnp.where(np.array(self.logarithmic), 0.0, abs(u))
        atol = self.rtol * pick(np.array(self.logarithmic), 1.0, sizes + 1e-6 * sizes.max() + 1e-200)

        def with_tolerances(finder: Any) -> Any:
            if isinstance(finder.rtol, numbers.Real | Array):
                return finder
            return eqx.tree_at(
                lambda x: (x.rtol, x.atol, x.norm), finder, (self.rtol, atol / h, optx.max_norm)
            )

        def with_loop(solver: Any) -> Any:
            kind = "bounded" if self.is_reversible else "lax"
            return eqx.tree_at(lambda x: x.scan_kind, solver, kind, is_leaf=lambda leaf: leaf is None)

        solver = _change_each(optx.AbstractRootFinder, with_tolerances, self.solver)
        return _change_each(diffrax.AbstractRungeKutta, with_loop, solver)


def _change_each(kind: type, change: Callable[[Any], Any], tree: Any) -> Any:
    def is_kind(part: Any) -> bool:
        # To `isinstance`, a wrapped solver is also of the kind that it wraps.
        return issubclass(type(part), kind)

    return jax.tree.map(lambda part: change(part) if is_kind(part) else part, tree, is_leaf=is_kind)
