"""The Taylor series method, with coefficients by automatic differentiation (Jorba and Zou 2005).

It needs about half the operations of Dopri8 for the same accuracy.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxeco.fusion import computed_once
from jaxeco.solvers.ode import taylor_mode
from jaxeco.solvers.ode.base import AbstractPolynomialSolver, Step, VectorField, combination

POWERS = range(1, 16)
ERROR_FACTOR = 2.0
"""With the error overstated by this much, a tolerance gives at least the accuracy that Dopri8 gives."""
STABILITY_FACTOR = 2.0
"""How many times longer than Dopri8's a step must be to count as limited by stability."""


class Taylor(AbstractPolynomialSolver):
    """A Diffrax solver for smooth equations at tight tolerances: explicit, of order 15, with error control.

    The series is also its dense output. The vector field may be any JAX code without loops or `lax.cond`.
    """

    def order(self, terms: Any) -> int:
        return POWERS[-1]

    def error_order(self, terms: Any) -> int:
        return POWERS[-1] + 1

    def advance(self, f: VectorField, t: Array, h: Array, u: Array, slope: Array) -> Step:
        # A vector field that knows its own series gives one for each scalar, which is faster under `vmap`.
        scalars = getattr(f, "solution_series", lambda *_: None)(t, h, u, slope)
        start, series = (
            (tuple(u), scalars) if scalars else (u, taylor_mode.solution_series(f, t, h, u, slope))
        )

        def term(power: int) -> Any:
            return jax.tree.map(
                lambda x, own: jnp.zeros_like(x) if own[power] is None else own[power], start, series
            )

        terms = [term(power) for power in POWERS]
        end = computed_once(jax.tree.map(lambda x, *own: x + sum(reversed(own)), start, *terms))
        end_slope = f(t + h, end)
        # The next term of the series is blind to a population that returns from 1e-100 within the step.
        # The defect at the end is not.
        defect = jax.tree.map(lambda rate, rise: h * rate - rise, end_slope, combination(POWERS, terms))
        change = jax.jvp(lambda point: f(t, point), (start,), (terms[-1],))[1]
        return Step(
            end=jnp.asarray(end),
            end_slope=jnp.asarray(end_slope),
            error=ERROR_FACTOR * jnp.asarray(computed_once(defect)),
            polynomial=(u, *map(jnp.asarray, terms)),
            interpolation_error=jnp.zeros_like(u),
            response=h,
            perturbation=jnp.asarray(terms[-1]),
            slope_perturbation=h / STABILITY_FACTOR * jnp.asarray(computed_once(change)),
        )
