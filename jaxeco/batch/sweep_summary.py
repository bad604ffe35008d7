"""The minimum, maximum and mean of each state, gathered step by step from its interpolating polynomial."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.dynamics.course import UNDERFLOW, Course, Position, Trial
from jaxeco.dynamics.methods import combination, derivative, value_at

# Lobatto's rule of four points and Kronrod's extension of it to seven, on [0, 1].
_NODES = (1 + np.array([-1, -np.sqrt(2 / 3), -np.sqrt(1 / 5), 0, np.sqrt(1 / 5), np.sqrt(2 / 3), 1])) / 2
_KRONROD = np.array([77, 432, 625, 672, 625, 432, 77]) / 2940
_LOBATTO = np.array([1, 0, 5, 0, 5, 0, 1]) / 12
_NEWTON_STEPS = 3


class Summary(NamedTuple):
    """What is known since the transient ended. A part that is not wanted is None."""

    min: Any
    max: Any
    integral: Any


def empty(keep: tuple[str, ...], size: int) -> Summary:
    starts = {"min": jnp.inf, "max": -jnp.inf, "mean": 0.0}
    return Summary(
        *(jnp.full(size, start, float) if name in keep else None for name, start in starts.items())
    )


class Stretch:
    """The part of a step that lies after the transient and before the fraction `end` of it."""

    def __init__(self, course: Course, now: Position, trial: Trial, end: Any) -> None:
        self.course, self.factor, self.polynomial = course, now.regime.factor, trial.step.polynomial
        self.start, self.end = jnp.clip((course.interpolated_from - now.t) / trial.h, 0.0, 1.0), end
        self.counts = (self.end > self.start) & (trial.h > 0)
        self.duration = (self.end - self.start) * trial.h
        self.fractions = [self.start + node * (self.end - self.start) for node in _NODES]
        self.coordinates = [value_at(self.polynomial, fraction) for fraction in self.fractions]
        self.states = [course.field.states(u, self.factor) for u in self.coordinates]

    def added_to(self, summary: Summary) -> Summary:
        low, high, integral = summary
        if low is not None:
            low = jnp.where(self.counts, jnp.minimum(low, self._extreme(-1.0)), low)
        if high is not None:
            high = jnp.where(self.counts, jnp.maximum(high, self._extreme(1.0)), high)
        if integral is not None:
            integral += jnp.where(self.counts, self.duration * combination(_KRONROD, self.states), 0.0)
        return Summary(low, high, integral)

    def quadrature_ratio(self, integral: Array) -> Array:
        """The error of the integral over its tolerance. A logarithm can be smooth where its state is not."""
        rtol = self.course.rtol
        error = self.duration * abs(combination(_KRONROD - _LOBATTO, self.states))
        size = self.duration * combination(_KRONROD, [abs(x) for x in self.states])
        # The estimate is that of the rule of degree 5, and the rule in use has degree 9.
        ratios = error / (rtol**0.6 * size + rtol * abs(integral) + UNDERFLOW)
        return jnp.where(
            self.counts & self.course.field.logarithmic & jnp.isfinite(ratios), ratios, 0.0
        ).max()

    def _extreme(self, sign: float) -> Array:
        """The highest value for a sign of 1, and the lowest for -1: the best node, improved by Newton."""
        best, fraction = sign * self.coordinates[0], self.fractions[0]
        for node, u in zip(self.fractions[1:], self.coordinates[1:], strict=True):
            best, fraction = jnp.maximum(best, sign * u), jnp.where(sign * u > best, node, fraction)
        slope = derivative(self.polynomial)
        for _ in range(_NEWTON_STEPS):
            bend = value_at(derivative(slope), fraction)
            shift = jnp.where(sign * bend < 0, value_at(slope, fraction) / bend, 0.0)
            fraction = jnp.clip(fraction - shift, self.start, self.end)
        best = jnp.maximum(best, sign * value_at(self.polynomial, fraction))
        return self.course.field.states(sign * best, self.factor)
