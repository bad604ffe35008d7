"""The second pass over a cell: how fast neighbouring runs leave it, or are drawn to it.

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

from jaxeco.analyses.sweep.attractors.kernels import course_of, over_spans
from jaxeco.solvers import stepping
from jaxeco.solvers.course import Course, Position
from jaxeco.solvers.failures import final_status
from jaxeco.solvers.field import constant, pick
from jaxeco.solvers.methods import Method

WIPED_OUT = 1e-13
"""A tangent that shrinks more in one step, as at a pulse that resets a state, is nothing but rounding."""


class Frame(NamedTuple):
    """How the tangent of one cell is measured."""

    is_forced: Any
    weights: Any
    """The length of a unit of each coordinate. It is zero for a state that takes no part."""
    totals: Any
    """The coefficients of each conserved total, in rows. Spare rows are zero."""

    def table(self) -> np.ndarray:
        return np.column_stack([self.is_forced, self.weights, self.totals.reshape(len(self.weights), -1)])

    @classmethod
    def from_row(cls, row: tuple[Array, ...], size: int) -> "Frame":
        numbers = jnp.stack(row)
        return cls(numbers[0] > 0, numbers[1 : size + 1], numbers[size + 1 :].reshape(-1, size))


class Growth(NamedTuple):
    """The logarithm of the tangent's length, for the transient and then each span."""

    last: Any
    most: Any


@dataclass(frozen=True)
class Separator:
    """Equal instances share compiled code."""

    names: tuple[str, ...]
    method: Method

    def __call__(self, course: Course, values: tuple[Array, ...]) -> tuple[Growth, Array]:
        course = course_of(course, self.names, values)
        start = stepping.start(course)
        frame = Frame.from_row(values[len(self.names) :], len(start.u))
        seed = jnp.where(frame.weights > 0, np.cos(2.4 * np.arange(len(start.u)) + 0.7), 0.0)

        def advance(now: Position, notes: Any, _: None, end_time: Array, __: Array) -> tuple[Any, Any, None]:
            tangent, growth = notes
            there, tangent = self._carried(course, frame, now, tangent, end_time)
            tangent = _transverse(course, frame, there, tangent)
            length = jnp.linalg.norm(tangent)
            total = growth.last + jnp.log(jnp.maximum(length, WIPED_OUT))
            tangent = jnp.where(length < WIPED_OUT, seed / jnp.linalg.norm(seed), tangent / length)
            return there, (tangent, Growth(total, jnp.maximum(growth.most, total))), None

        def renewed(_: Position, notes: Any) -> Any:
            return notes[0], Growth(notes[1].last, notes[1].last)

        state = (start, (seed, Growth(jnp.zeros(()), jnp.zeros(()))), None)
        (end, _, _), (_, growth) = over_spans(course, state, advance, renewed)
        return growth, final_status(course, end).astype("int8")

    def _carried(
        self, course: Course, frame: Frame, now: Position, tangent: Array, end_time: Array
    ) -> tuple[Position, Array]:
        """The position after one step, and the tangent there at an unchanged time."""

        def step(u: Array) -> tuple[Array, Position]:
            slope = course.field.slope(now.t, u, now.regime)
            here = now._replace(u=u, slope=now.slope + (slope - constant(slope)))
            trial = stepping.attempt(course, self.method, here, end_time)
            there = stepping.conclude(course, self.method, here, trial)[0]
            # After a pulse derivatives ride on the factor, and a crossing moves the end of the step.
            share = there.regime.factor / constant(
                jnp.where(there.regime.factor > 0, there.regime.factor, 1.0)
            )
            return there.u + share - constant(there.slope) * there.t, there

        takes_part = frame.weights > 0
        shift = jnp.where(takes_part, tangent / frame.weights, 0.0)
        _, shift, there = jax.jvp(step, (now.u,), (shift,), has_aux=True)
        return there, jnp.where(takes_part, shift * frame.weights, 0.0)


def _transverse(course: Course, frame: Frame, now: Position, tangent: Array) -> Array:
    field, takes_part = course.field, frame.weights > 0
    stretch = pick(field.logarithmic, field.states(now.u, now.regime.factor), 1.0)
    flow = jnp.where(frame.is_forced, 0.0, now.slope * frame.weights)
    for direction in (*(frame.totals * stretch / frame.weights), flow):
        direction = jnp.where(takes_part, direction, 0.0)
        square = (direction**2).sum()
        tangent -= jnp.where(square > 0, (direction * tangent).sum() / square, 0.0) * direction
    return tangent
