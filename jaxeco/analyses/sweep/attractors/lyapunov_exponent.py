"""The second pass over a cell: its largest transverse Lyapunov exponent (Benettin et al. 1980).

A tangent vector is carried through the solver's own steps, so it passes pulses and switches as the
derivatives of `simulate` do. Directions that can neither grow nor shrink are taken out of it: a change
of a conserved total, and without forcing a shift in time. What is left shrinks on an attracting cycle,
keeps its size in neutral or quasi-periodic motion, and grows in chaos.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.sweep.attractors.kernels import over_spans
from jaxeco.solvers.hybrid.loop import Carry, Stepper
from jaxeco.solvers.hybrid.problem import Problem, State
from jaxeco.solvers.ode.base import AbstractPolynomialSolver
from jaxeco.solvers.transforms import constant, generic_direction, pick

WIPED_OUT = 1e-13
"""A tangent that shrinks more in one step, as at a pulse that resets a state, is nothing but rounding."""


class TangentMetric(NamedTuple):
    """How the tangent of one cell is measured."""

    is_forced: Any
    weights: Any
    """The length of a unit of each coordinate. It is zero for a state that takes no part."""
    totals: Any
    """The coefficients of each conserved total, in rows. Spare rows are zero."""

    def table(self) -> np.ndarray:
        return np.column_stack([self.is_forced, self.weights, self.totals.reshape(len(self.weights), -1)])

    @classmethod
    def from_row(cls, row: tuple[Array, ...], size: int) -> "TangentMetric":
        numbers = jnp.stack(row)
        return cls(numbers[0] > 0, numbers[1 : size + 1], numbers[size + 1 :].reshape(-1, size))


class Growth(NamedTuple):
    """The logarithm of the tangent's length, for the transient and then each span."""

    last: Any
    most: Any


@dataclass(frozen=True)
class LyapunovKernel:
    """Equal instances share compiled code."""

    names: tuple[str, ...]
    method: AbstractPolynomialSolver

    def __call__(self, problem: Problem, values: tuple[Array, ...]) -> tuple[Growth, Array]:
        stepper = Stepper(problem.with_values(self.names, values), self.method)
        start, size = stepper.start(), len(problem.system.logarithmic)
        metric = TangentMetric.from_row(values[len(self.names) :], size)
        seed = jnp.where(metric.weights > 0, generic_direction(size, 0.7), 0.0)

        def advance(now: Carry, measured: Any, _: None, border: Array, __: Array) -> tuple[Any, Any, None]:
            tangent, growth = measured
            there, tangent = _step_with_tangent(stepper, metric, now, tangent, border)
            tangent = _transverse(stepper.problem, metric, there.state, tangent)
            length = jnp.linalg.norm(tangent)
            total = growth.last + jnp.log(jnp.maximum(length, WIPED_OUT))
            tangent = jnp.where(length < WIPED_OUT, seed / jnp.linalg.norm(seed), tangent / length)
            return there, (tangent, Growth(total, jnp.maximum(growth.most, total))), None

        def reset(_: Carry, measured: Any) -> Any:
            return measured[0], Growth(measured[1].last, measured[1].last)

        carry = (start, (seed, Growth(jnp.zeros(()), jnp.zeros(()))), None)
        (end, _, _), (_, growth) = over_spans(problem, carry, advance, reset)
        return growth, stepper.status(end)


def _step_with_tangent(
    stepper: Stepper, metric: TangentMetric, carry: Carry, tangent: Array, border: Array
) -> tuple[Carry, Array]:
    """The run after one step, and the tangent there at an unchanged time."""

    def step(u: Array) -> tuple[Array, Carry]:
        now = carry.state
        slope = stepper.problem.system.slope(now.t, u, now.mode)
        here = carry._replace(state=now._replace(u=u, slope=now.slope + (slope - constant(slope))))
        after = stepper.conclude(here, stepper.attempt(here, border))[0]
        # After a pulse derivatives ride on the factor, and a crossing moves the end of the step.
        there, factor = after.state, after.state.mode.factor
        share = factor / constant(jnp.where(factor > 0, factor, 1.0))
        return there.u + share - constant(there.slope) * there.t, after

    takes_part = metric.weights > 0
    shift = jnp.where(takes_part, tangent / metric.weights, 0.0)
    _, shift, after = jax.jvp(step, (carry.state.u,), (shift,), has_aux=True)
    return after, jnp.where(takes_part, shift * metric.weights, 0.0)


def _transverse(problem: Problem, metric: TangentMetric, now: State, tangent: Array) -> Array:
    system, takes_part = problem.system, metric.weights > 0
    stretch = pick(system.logarithmic, system.states(now.u, now.mode.factor), 1.0)
    flow = jnp.where(metric.is_forced, 0.0, now.slope * metric.weights)
    for direction in (*(metric.totals * stretch / metric.weights), flow):
        direction = jnp.where(takes_part, direction, 0.0)
        square = (direction**2).sum()
        tangent -= jnp.where(square > 0, (direction * tangent).sum() / square, 0.0) * direction
    return tangent
