"""Look for the best of the local optima: descend from many starts, then finish the promising ones."""

import threading
from collections.abc import Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
import optax

from jaxeco.analyses.control import gradient_descent
from jaxeco.analyses.control.candidates import FEASIBLE, Candidate, from_levels, ranked
from jaxeco.analyses.control.local_optimization import finish
from jaxeco.analyses.control.problem import Problem
from jaxeco.analyses.control.shooting import Mesh
from jaxeco.hardware import core_count

ADAM = optax.adam(0.3)
BATCH = 4
FURTHER_STARTS = 12
STEPS_PER_CALL = 10
PENALTY = np.asarray(10.0)
AGREEMENT = 1e-4
ROUGH_STEPS = 60


@dataclass
class Search:
    """`best` is kept up to date, so that an interrupted search has something to show."""

    problem: Problem
    mesh: Mesh
    best: Candidate
    optimizer: Any = ADAM
    steps: int = 20
    finishes: bool = True
    ends: list[Candidate] = field(default_factory=list)
    stop: threading.Event = field(default_factory=threading.Event)
    lock: Any = field(default_factory=threading.Lock)

    def watch(self, found: Candidate) -> None:
        if self.stop.is_set():
            raise CancelledError
        found = jax.tree.map(np.asarray, found)
        with self.lock:
            self.best = ranked([self.best, found])[0]

    def explore(self, numbers: range, kept: int | None = None, guesses: Sequence[np.ndarray] = ()) -> None:
        """Descend from these starts, and finish the `kept` best of them and all guesses."""
        shape = self.best.levels.shape
        batches = [numbers[i : i + BATCH] for i in range(0, len(numbers), BATCH)]
        descended = self._in_threads(
            lambda batch: self._descend([starting_levels(n, shape) for n in batch]), batches
        )
        found = sorted((c for batch in descended for c in batch), key=lambda c: c.cost + 3 * c.violation)[
            :kept
        ]
        if self.finishes:
            found = self._in_threads(self._finish, [*(c.levels for c in found), *guesses])
        self.ends += [c for c in found if np.isfinite(c.cost)]

    def _descend(self, starts: list[np.ndarray]) -> list[Candidate]:
        padded = [from_levels(self.problem, self.mesh, starts[i % len(starts)]) for i in range(BATCH)]
        state = gradient_descent.begin(self.optimizer, jax.tree.map(lambda *rows: np.stack(rows), *padded))
        for done in range(0, self.steps, STEPS_PER_CALL):
            count = np.asarray(min(STEPS_PER_CALL, self.steps - done))
            state = gradient_descent.descend(self.problem, self.mesh, self.optimizer, state, PENALTY, count)
            batch = gradient_descent.reached(self.problem, self.mesh, state, PENALTY)
            found = [Candidate(*parts) for parts in zip(*map(np.asarray, batch), strict=True)][: len(starts)]
            self.watch(ranked(found)[0])
            if (self.problem.path or self.problem.end) and done % (5 * STEPS_PER_CALL) == 4 * STEPS_PER_CALL:
                state = gradient_descent.with_multipliers(state, batch)
        return found

    def _finish(self, levels: np.ndarray) -> Candidate:
        first_gap = 0.1 if self.problem.path else 1e-3
        found = finish(self.problem, self.mesh, levels, (first_gap, 1e-5), ROUGH_STEPS, self.watch)
        self.watch(found)
        return found

    def _in_threads(self, work: Any, items: Sequence[Any]) -> list[Any]:
        """Starts take unequal numbers of steps, so threads waste less than one batch would."""
        pool = ThreadPoolExecutor(min(core_count(), 8))
        try:
            return list(pool.map(work, items))
        except BaseException:
            self.stop.set()
            raise
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    @property
    def agreeing(self) -> int:
        """How many starts ended as well as the best."""
        best = ranked([self.best, *self.ends])[0]
        return sum(
            bool(c.cost < best.cost + AGREEMENT and c.violation < best.violation + FEASIBLE)
            for c in self.ends
        )


def starting_levels(number: int, shape: tuple[int, int]) -> np.ndarray:
    """Low, middling and high constants, then random steps. Half of those stay low, as many optima do."""
    if number < 3:
        return np.full(shape, (0.03, 0.5, 0.97)[number])
    generator, blocks = np.random.default_rng(number), (5, 12, 30)[number % 3]
    steps = generator.random((blocks, shape[1])) ** (1 if number % 2 else 4)
    return steps[np.arange(shape[0]) * blocks // shape[0]].clip(0.01, 0.99)
