"""Take one policy to a local optimum."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import optax

from jaxeco.analyses.control import gradient_descent, interior_point
from jaxeco.analyses.control.candidates import FEASIBLE, Candidate, from_levels
from jaxeco.analyses.control.problem import Problem
from jaxeco.analyses.control.shooting import Mesh

PRICES = (2.0, 100.0, 1e4, 1e6)
"""Of breaking a constraint. A low one makes for easy steps, and is raised only if it is worth paying."""
QUASI_NEWTON = optax.lbfgs(memory_size=20)
QUASI_NEWTON_STEPS = 25

Watch = Callable[[Candidate], None]
"""Is shown the progress, and may raise to stop it."""


def finish(
    problem: Problem, mesh: Mesh, levels: Any, gaps: tuple[float, float], steps: int, watch: Watch
) -> Candidate:
    """`gaps` says how far from optimal the policy is taken to be, and how near it must come."""
    if problem.objective is not None:
        return _by_quasi_newton(problem, mesh, levels, gaps[1], 8 * steps, watch)
    least_violation = np.inf
    for price in PRICES:
        found = _by_newton(problem, mesh, levels, gaps, price, steps, watch)
        is_stuck = price >= PRICES[2] and found.violation > 0.99 * least_violation
        if found.violation < FEASIBLE / 100 or is_stuck:
            break
        levels, least_violation, gaps = found.levels, found.violation, (max(gaps[0], 1e-2), gaps[1])
    return found


def _by_newton(
    problem: Problem,
    mesh: Mesh,
    levels: Any,
    gaps: tuple[float, float],
    price: float,
    steps: int,
    watch: Watch,
) -> Candidate:
    now = interior_point.begin(problem, mesh, np.asarray(levels), *map(np.asarray, (*gaps, price)))
    for step in range(steps):
        now = interior_point.advance(problem, mesh, now)
        if now.is_done:
            break
        if step % 8 == 7:
            watch(interior_point.reached(now))
    return jax.tree.map(np.asarray, interior_point.reached(now))


def _by_quasi_newton(
    problem: Problem, mesh: Mesh, levels: Any, gap: float, steps: int, watch: Watch
) -> Candidate:
    """For an objective that is any function of the run, and so has no stages for Newton's method."""
    batch = jax.tree.map(lambda leaf: np.asarray(leaf)[None], from_levels(problem, mesh, np.asarray(levels)))
    weights = 10.0 * 3.0 ** np.arange(8 if problem.path or problem.end else 1)
    for weight in map(np.asarray, weights):
        state = gradient_descent.begin(QUASI_NEWTON, batch)
        for _ in range(max(2, steps // QUASI_NEWTON_STEPS // min(len(weights), 3))):
            before = float(state.least[0])
            state = gradient_descent.descend(
                problem, mesh, QUASI_NEWTON, state, weight, np.asarray(QUASI_NEWTON_STEPS)
            )
            batch = gradient_descent.reached(problem, mesh, state, weight)
            found = jax.tree.map(lambda leaf: np.asarray(leaf)[0], batch)
            watch(found)
            if not before - float(state.least[0]) > gap * len(levels):
                break
    return found


def snapped(problem: Problem, mesh: Mesh, found: Candidate) -> Candidate:
    """Put levels that only a barrier keeps off a bound onto it, unless that does harm."""
    harmless = 1e-6 if problem.path or problem.end else 1e-9
    for reach in (1e-3, 1e-5, 1e-7):
        levels = np.where(found.levels < reach, 0.0, np.where(found.levels > 1 - reach, 1.0, found.levels))
        tried = from_levels(problem, mesh, levels)
        if tried.cost <= found.cost + harmless and tried.violation <= max(found.violation, harmless):
            return found._replace(
                levels=levels, cost=np.asarray(tried.cost), violation=np.asarray(tried.violation)
            )
    return found
