"""Multistart: descend by gradients from many initial guesses, and take the best on to local optima."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import optax

from jaxeco.analyses.control.candidates import FEASIBLE, Candidate, Incumbent, best_of
from jaxeco.analyses.control.optimizers import interior_point
from jaxeco.analyses.control.optimizers.augmented_lagrangian import BATCH, descend, minimize_by_lbfgs
from jaxeco.grids.threads import in_parts
from jaxeco.hardware import core_count

ADAM = optax.adam(0.3)
FURTHER_STARTS = 12
NEWTON_ITERATIONS = 60
SAME_COST = 1e-4


class Options(NamedTuple):
    """As `control` takes them."""

    method: str
    starts: int | None
    optimizer: Any
    steps: int | None
    finish: bool


def multistart(
    incumbent: Incumbent, options: Options, seeds: range, guesses: Sequence[Any] = (), keep: int | None = None
) -> list[Candidate]:
    """Descend from a start for each seed, and finish all `guesses` and the best `keep` of the starts."""
    steps = options.steps or (20 if options.optimizer is None and options.finish else 300)

    def from_seeds(batch: range) -> list[Candidate]:
        starts = [_initial_guess(seed, incumbent.best.u.shape) for seed in batch]
        return descend(incumbent, options.optimizer or ADAM, starts, steps)

    def finish(u: np.ndarray) -> Candidate:
        first_gap = 0.1 if incumbent.problem.path else 1e-3
        incumbent.report(optimum := local_optimum(incumbent, u, first_gap, 1e-5, NEWTON_ITERATIONS))
        return optimum

    batches = _in_threads(incumbent, from_seeds, [seeds[i : i + BATCH] for i in range(0, len(seeds), BATCH)])
    found = sorted((c for batch in batches for c in batch), key=lambda c: c.cost + 3 * c.violation)[:keep]
    if options.finish:
        found = _in_threads(incumbent, finish, [*(c.u for c in found), *guesses])
    return [c for c in found if np.isfinite(c.cost)]


def local_optimum(
    incumbent: Incumbent, u: np.ndarray, first_gap: float, last_gap: float, iterations: int
) -> Candidate:
    """The gaps say how far from optimal `u` is taken to be, and how near it must come."""
    if incumbent.problem.objective is None:
        return interior_point.minimize(incumbent, u, first_gap, last_gap, iterations)
    # An objective that is any function of the run has no stages for a Riccati recursion.
    return minimize_by_lbfgs(incumbent, u, last_gap, 8 * iterations)


def count_agreeing(best: Candidate, optima: list[Candidate]) -> int:
    """How many starts ended as well as the best."""
    best = best_of([best, *optima])
    return sum(
        bool(c.cost < best.cost + SAME_COST and c.violation < best.violation + FEASIBLE) for c in optima
    )


def _initial_guess(seed: int, shape: tuple[int, int]) -> np.ndarray:
    """Low, middling and high constants, then random steps. Half of those stay low, as many optima do."""
    if seed < 3:
        return np.full(shape, (0.03, 0.5, 0.97)[seed])
    generator, blocks = np.random.default_rng(seed), (5, 12, 30)[seed % 3]
    steps = generator.random((blocks, shape[1])) ** (1 if seed % 2 else 4)
    return steps[np.arange(shape[0]) * blocks // shape[0]].clip(0.01, 0.99)


def _in_threads(incumbent: Incumbent, work: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """Starts take unequal numbers of steps, so threads waste less than one batch would."""
    threads = min(core_count(), 8)
    results = in_parts(lambda part: work(items[part[0]]), np.arange(len(items)), 1, False, threads)
    try:
        return [result for _, result in results]
    except BaseException:
        incumbent.cancelled.set()
        raise
