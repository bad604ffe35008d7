"""Scale the cost and the constraints of a problem by what constant controls make of them."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxeco.analyses.control.candidates import FEASIBLE
from jaxeco.analyses.control.problem import Constraint, Problem
from jaxeco.analyses.control.reintegration import ReferenceRun, reintegrate
from jaxeco.errors import ComputationError, InputError


def scale_problem(problem: Problem, intervals: int) -> tuple[Problem, dict[str, ReferenceRun]]:
    """The scaled problem, and its runs under "none", "half" and "full" control where they have a value.

    The cost's scale is its size, or what control can change if less. A constraint's is its limit.
    """
    runs = _constant_runs(problem, intervals)
    costs = np.array([run.cost for run in runs.values()])
    spread, best = np.ptp(costs), abs(costs[np.argmin(problem.sign * costs)])
    cost = (np.clip(best, 0.1 * spread, spread) if spread > 1e-9 * best else best) or 1.0
    path = _scales(problem, problem.path, [run.path for run in runs.values()])
    terminal = _scales(problem, problem.terminal, [run.terminal for run in runs.values()])
    runs = {name: r._replace(path=r.path / path, terminal=r.terminal / terminal) for name, r in runs.items()}
    _refuse_if_infeasible_at_start(problem, list(runs.values()))
    scales = {"cost_scale": np.float64(cost), "path_scales": path, "terminal_scales": terminal}
    return dataclasses.replace(problem, **jax.tree.map(jnp.asarray, scales)), runs


def _constant_runs(problem: Problem, intervals: int) -> dict[str, ReferenceRun]:
    runs, failure = {}, "The objective has no finite value."
    for name, u in {"none": problem.normalize(problem.no_control), "half": 0.5, "full": 1.0}.items():
        try:
            run = reintegrate(problem, np.full((intervals, len(problem.controls)), u))
        except ComputationError as error:
            failure = str(error)
            continue
        if np.isfinite(run.cost + run.violation):
            runs[name] = run
    if not runs:
        raise ComputationError(f"The run fails with no control, with half and with full control. {failure}")
    return runs


def _scales(problem: Problem, constraints: Sequence[Constraint], excesses: list[np.ndarray]) -> np.ndarray:
    if not constraints:
        return np.ones(0)
    model: Any = problem.model
    limits = np.abs(np.array(model.evaluate([constraint.limit for constraint in constraints])))
    largest = np.abs(excesses).reshape(-1, len(constraints)).max(axis=0)
    return np.where(limits > 0, limits, np.where(largest > 0, largest, 1.0))


def _refuse_if_infeasible_at_start(problem: Problem, runs: list[ReferenceRun]) -> None:
    for index, constraint in enumerate(problem.path):
        has_control = {str(name) for name in constraint.excess.free_symbols} & set(problem.controls)
        if not has_control and min(run.path[0, 0, index] for run in runs) > FEASIBLE:
            raise InputError(
                f"'require {constraint.text}' is infeasible: the initial values already break it. "
                "Loosen it, or change them."
            )
