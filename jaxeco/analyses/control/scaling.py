"""Choose the units of a problem, and meshes fine enough for it, from runs with error control."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxeco.analyses.control import reintegration
from jaxeco.analyses.control.candidates import FEASIBLE, from_levels
from jaxeco.analyses.control.mesh import make_mesh
from jaxeco.analyses.control.problem import Constraint, Problem
from jaxeco.analyses.control.reintegration import Outcome
from jaxeco.analyses.control.shooting import Mesh
from jaxeco.errors import ComputationError, InputError

MOST_STEPS = 40_000
Reference = tuple[np.ndarray, Outcome]


def constant_runs(problem: Problem, intervals: int) -> dict[str, Reference]:
    """No control, half and full control, where the run has a value."""
    levels = {
        "none": problem.levels(problem.off),
        "half": np.full(len(problem.names), 0.5),
        "full": np.ones(len(problem.names)),
    }
    found, failure = {}, "The objective has no finite value."
    for name, level in levels.items():
        policy = np.tile(level, (intervals, 1))
        try:
            outcome = reintegration.integrate(problem, policy)
        except ComputationError as error:
            failure = str(error)
            continue
        if np.isfinite(outcome.cost + outcome.violation):
            found[name] = (policy, outcome)
    if not found:
        raise ComputationError(f"The run fails with no control, with half and with full control. {failure}")
    return found


def scaled(problem: Problem, runs: dict[str, Reference]) -> tuple[Problem, dict[str, Reference]]:
    """The cost's unit is its size, or what control can change if less. A constraint's is its limit."""
    outcomes = [outcome for _, outcome in runs.values()]
    costs = np.array([outcome.cost for outcome in outcomes])
    spread, least = np.ptp(costs), abs(costs[np.argmin(problem.sign * costs)])
    scale = (np.clip(least, 0.1 * spread, spread) if spread > 1e-9 * least else least) or 1.0
    path = _units(problem, problem.path, [outcome.path for outcome in outcomes])
    end = _units(problem, problem.end, [outcome.end for outcome in outcomes])
    runs = {
        name: (levels, o._replace(path=o.path / path, end=o.end / end)) for name, (levels, o) in runs.items()
    }
    _refuse_if_broken_at_start(problem, [outcome for _, outcome in runs.values()])
    scale, paths, ends = (jnp.asarray(np.float64(unit)) for unit in (scale, path, end))
    return dataclasses.replace(problem, scale=scale, path_scales=paths, end_scales=ends), runs


def _units(problem: Problem, constraints: Sequence[Constraint], excesses: list[np.ndarray]) -> np.ndarray:
    if not constraints:
        return np.ones(0)
    model: Any = problem.model
    limits = np.abs(np.array(model.evaluate([constraint.limit for constraint in constraints])))
    largest = np.abs(excesses).reshape(-1, len(constraints)).max(axis=0)
    return np.where(limits > 0, limits, np.where(largest > 0, largest, 1.0))


def _refuse_if_broken_at_start(problem: Problem, outcomes: list[Outcome]) -> None:
    for place, constraint in enumerate(problem.path):
        has_control = {str(name) for name in constraint.excess.free_symbols} & set(problem.names)
        if not has_control and min(outcome.path[0, 0, place] for outcome in outcomes) > FEASIBLE:
            raise InputError(
                f"'require {constraint.text}' is infeasible: the initial values already break it. "
                "Loosen it, or change them."
            )


def mesh_error(problem: Problem, mesh: Mesh, levels: np.ndarray, outcome: Outcome) -> float:
    """In the scaled cost, or in the worst violation."""
    found = from_levels(problem, mesh, levels)
    cost = problem.sign * outcome.cost / float(problem.scale)
    return float(
        abs(found.cost - cost) / max(1, abs(cost))
        + abs(found.violation - outcome.violation) / (1 + outcome.violation)
    )


def fitting_mesh(
    problem: Problem, runs: Sequence[Reference], tolerance: float, substeps: int = 1
) -> tuple[Mesh, int]:
    """The coarsest mesh that agrees with these runs, or the finest allowed; and its steps an interval."""
    intervals, is_stiff = len(runs[0][0]), any(outcome.is_stiff for _, outcome in runs)
    while True:
        mesh = make_mesh(problem, intervals, substeps, is_stiff)
        if 2 * substeps * intervals > MOST_STEPS or all(
            mesh_error(problem, mesh, *run) <= tolerance for run in runs
        ):
            return mesh, substeps
        substeps *= 2
