"""What the first pass saw in some cells, as arrays with cells first."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np

from jaxeco.analyses.sweep.attractors.extrema import NOISE, TURNS, Extrema
from jaxeco.analyses.sweep.attractors.kernels import SPANS
from jaxeco.solvers.hybrid.problem import Problem

CLOSE = 1e-3
"""A state has arrived when it is this near its limit: relatively, or if that is zero, beside its highest."""
GONE = 1e-250
PEAKS = 64
"""How many of its last peaks are reported for each state."""


@dataclass(frozen=True)
class History:
    problem: Problem
    extrema: Extrema
    counters: np.ndarray

    def chosen(self, cells: Any) -> "History":
        return History(self.problem, jax.tree.map(lambda leaf: leaf[cells], self.extrema), self.counters)

    @cached_property
    def logarithmic(self) -> np.ndarray:
        return self.problem.system.logarithmic

    @cached_property
    def is_population(self) -> np.ndarray:
        return self.logarithmic | self.problem.system.mortal

    @cached_property
    def transient(self) -> float:
        return float(self.problem.interpolated_from)

    @cached_property
    def until(self) -> float:
        return float(self.problem.until)

    @cached_property
    def noise(self) -> float:
        """The relative change that may be the solver's."""
        return NOISE * float(self.problem.rtol)

    def values(self, levels: np.ndarray) -> np.ndarray:
        """States from levels, whose axes are cells, states and any others."""
        is_logarithm = self.logarithmic.reshape(-1, *[1] * (levels.ndim - 2))
        return np.where(is_logarithm, np.exp(levels), levels)

    @cached_property
    def final(self) -> np.ndarray:
        return self.values(self.extrema.end)

    def levels_between(self, start: int, stop: int = SPANS) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest level in these spans."""
        spans = slice(start + 1, stop + 1)
        return self.extrema.low[..., spans].min(-1), self.extrema.high[..., spans].max(-1)

    def between(self, start: int, stop: int = SPANS) -> tuple[np.ndarray, np.ndarray]:
        low, high = self.levels_between(start, stop)
        return self.values(low), self.values(high)

    @cached_property
    def greatest(self) -> np.ndarray:
        """The greatest size of each state in the whole run."""
        return np.maximum(*map(abs, self.between(-1)))

    @cached_property
    def absent(self) -> np.ndarray:
        """Populations that are exactly zero through the last quarter."""
        high = self.levels_between(3 * SPANS // 4)[1]
        return self.is_population & np.where(self.logarithmic, high == -np.inf, high == 0)

    @cached_property
    def fading(self) -> np.ndarray:
        """States that are absent, or have become small and fall towards zero without slowing."""
        quarters = [self.levels_between(start, start + SPANS // 4) for start in range(0, SPANS, SPANS // 4)]
        logs = np.array([np.where(self.logarithmic, b, np.log(np.maximum(-a, b))) for a, b in quarters])
        falls = -np.diff(logs, axis=0)
        is_falling = (falls > 0.1).all(0) & (falls[-1] > 0.7 * falls[0])
        is_gone = ~self.logarithmic & (logs[-1] < np.log(GONE))
        return self.absent | is_gone | is_falling & (logs[-1] < np.log(CLOSE * self.greatest))

    @cached_property
    def moving(self) -> np.ndarray:
        """The states that a verdict rests on, and that change by more than noise in the last half."""
        low, high = self.between(SPANS // 2)
        bottom, top = self.levels_between(SPANS // 2)
        changes = np.where(self.logarithmic, top - bottom, (high - low) / np.maximum(-low, high))
        return (changes > self.noise) & ~self.fading & ~self.counters

    @cached_property
    def turns(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The times and levels of the turns, with the latest last and NaN for none; and which are peaks."""
        places = (self.extrema.count[..., None] + np.arange(TURNS)) % TURNS
        ordered = np.take_along_axis(self.extrema.ring_buffer, places[..., None], 2)
        return ordered[..., 0], ordered[..., 1], places % 2 == 0

    def peaks(self) -> np.ndarray:
        """The peaks after the transient, the latest first, and then NaN."""
        times, levels, is_peak = self.turns
        found = np.where(times > self.transient, self.values(levels), np.nan)
        return found[is_peak].reshape(*found.shape[:2], TURNS // 2)[..., ::-1][..., :PEAKS]
