"""The minimum, maximum and mean of each state, gathered step by step from its interpolating polynomial."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.fusion import computed_once
from jaxeco.solvers.hybrid.events import Segment
from jaxeco.solvers.hybrid.problem import UNDERFLOW, Problem
from jaxeco.solvers.ode.base import combination, derivative, value_at
from jaxeco.solvers.transforms import pick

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


def empty(keep: tuple[str, ...], shape: tuple[int, ...]) -> Summary:
    starts = {"min": jnp.inf, "max": -jnp.inf, "mean": 0.0}
    return Summary(*(jnp.full(shape, x, float) if name in keep else None for name, x in starts.items()))


class StepStatistics:
    """One state, or a slice of them, after the transient and before the fraction `end` of a step."""

    def __init__(self, problem: Problem, segment: Segment, part: int | slice, end: Any) -> None:
        now, h = segment.start, segment.h
        self.problem, self.part, self.factor, self.h = problem, part, now.mode.factor[part], h
        self.polynomial = computed_once([term[part] for term in segment.step.polynomial])
        self.start = computed_once(jnp.clip((problem.interpolated_from - now.t) / h, 0.0, 1.0))
        self.end = end
        self.counts = (self.end > self.start) & (h > 0)
        self.duration = (self.end - self.start) * h
        self.fractions = [self.start + node * (self.end - self.start) for node in _NODES]
        self.coordinates = computed_once([value_at(self.polynomial, x) for x in self.fractions])
        self.states = [problem.system.states(u, self.factor, part) for u in self.coordinates]

    def added_to(self, summary: Summary, accepted: Array) -> Summary:
        (low, high, integral), counts = summary, self.counts & accepted
        if low is not None:
            low = jnp.where(counts, jnp.minimum(low, self._extreme(-1.0)), low)
        if high is not None:
            high = jnp.where(counts, jnp.maximum(high, self._extreme(1.0)), high)
        if integral is not None:
            integral += jnp.where(counts, self.duration * combination(_KRONROD, self.states), 0.0)
        return Summary(low, high, integral)

    def quadrature_ratio(self, integral: Array) -> Array:
        """The error of the integral over its tolerance. A logarithm can be smooth where its state is not."""
        rtol = self.problem.rtol
        error = self.duration * abs(combination(_KRONROD - _LOBATTO, self.states))
        size = self.duration * combination(_KRONROD, self.states)
        # The estimate is that of the rule of degree 5, and the rule in use has degree 9.
        ratios = error / (rtol**0.6 * size + rtol * integral + UNDERFLOW)
        counts = self.counts & (ratios < jnp.inf)
        return pick(
            self.problem.system.logarithmic[self.part], jnp.where(counts, ratios, 0.0), 0 * self.h
        ).max()

    def _extreme(self, sign: float) -> Array:
        """The highest value for a sign of 1, and the lowest for -1: the best node, improved by Newton."""
        best, fraction = sign * self.coordinates[0], self.fractions[0]
        for node, u in zip(self.fractions[1:], self.coordinates[1:], strict=True):
            is_better = sign * u > best
            best, fraction = jnp.where(is_better, sign * u, best), jnp.where(is_better, node, fraction)
        slope, fraction = derivative(self.polynomial), computed_once(fraction)
        for _ in range(_NEWTON_STEPS):
            bend = value_at(derivative(slope), fraction)
            shift = jnp.where(sign * bend < 0, value_at(slope, fraction) / bend, 0.0)
            fraction = computed_once(jnp.clip(fraction - shift, self.start, self.end))
        best = computed_once(jnp.maximum(best, sign * value_at(self.polynomial, fraction)))
        return self.problem.system.states(sign * best, self.factor, self.part)
