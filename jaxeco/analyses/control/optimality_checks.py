"""Gather what speaks for or against a policy being optimal."""

from typing import Any

import numpy as np
import sympy

from jaxeco.analyses.control.candidates import Candidate, evaluate
from jaxeco.analyses.control.pontryagin import Conditions, necessary_conditions
from jaxeco.analyses.control.problem import Problem
from jaxeco.analyses.control.reintegration import ReferenceRun, reintegrate
from jaxeco.analyses.control.result import Evidence, Violation
from jaxeco.analyses.control.shooting import LOG_LIMIT, Mesh
from jaxeco.analyses.equilibria.eigenvalues import INFINITE_SLOPE
from jaxeco.errors import ComputationError, InputError
from jaxeco.model.printing import as_text
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.solvers.hybrid.structure import structure

DIFFERENCE_STEP = 1e-4


def refuse_without_gradient(problem: Problem, mesh: Mesh) -> None:
    middle = evaluate(problem, mesh, np.full((len(mesh.steps.times), len(problem.controls)), 0.5))
    if not np.isfinite(middle.cost):
        return
    if cause := _why_no_gradient(problem, necessary_conditions(problem, mesh, middle)):
        raise InputError(f"{cause} Add a small number inside it, as in sqrt(x + 1e-9).")


def _why_no_gradient(problem: Problem, conditions: Conditions) -> str | None:
    broken = np.flatnonzero(~(np.abs(conditions.gradient) < INFINITE_SLOPE).all(axis=1))
    if not broken.size:
        return None
    t, suspects = problem.edges(len(conditions.gradient))[broken[-1]], []
    if isinstance(problem.model, SymbolicModel) and problem.objective is None:
        excesses = [constraint.excess for constraint in problem.path + problem.terminal]
        formulas = [*problem.model.system.rates, problem.mayer_term, *excesses]
        parts = {part for each in formulas for part in each.atoms(sympy.Pow, sympy.log) if part.free_symbols}
        suspects = sorted(as_text(part) for part in parts if not (part.is_Pow and part.exp.is_Integer))
    cause = " or ".join(suspects[:4]) or "a square root, fractional power or logarithm"
    return f"The gradient is NaN or infinite up to t = {t:g}, most likely because {cause} is taken at zero."


def gather_evidence(
    problem: Problem, mesh: Mesh, best: Candidate, run: ReferenceRun
) -> tuple[Evidence, list[str]]:
    conditions, notes = necessary_conditions(problem, mesh, best), []
    if cause := _why_no_gradient(problem, conditions):
        notes.append(f"{cause} The evidence is taken just inside the bounds.")
        conditions = necessary_conditions(problem, mesh, best._replace(u=np.clip(best.u, 1e-12, 1 - 1e-12)))
    cost, gap = float(problem.scaled(run.cost)), float(np.sum(conditions.gaps) + conditions.complementarity)
    # Relative to the cost, unless that is near zero or mostly a constant.
    unit = float(np.clip(abs(cost), 1e-2, 10))
    evidence = Evidence(
        pontryagin_gap=np.nan if _why_no_gradient(problem, conditions) else gap / unit,
        integration_error=abs(float(best.cost) - cost) / unit,
        gradient_error=_gradient_error(problem, mesh, run),
        violations=violations(problem, run),
        costates=_costates(problem, mesh, conditions),
    )
    return evidence, notes


def violations(problem: Problem, run: ReferenceRun) -> tuple[Violation, ...]:
    worst = []
    for excess in np.moveaxis(run.path, -1, 0):
        interval, point = np.unravel_index(excess.argmax(), excess.shape)
        worst.append((excess.max(), run.times[(excess.shape[1] - 1) * interval + point]))
    worst += [(excess, run.times[-1]) for excess in run.terminal]
    scales = np.concatenate([problem.path_scales, problem.terminal_scales])
    return tuple(
        Violation(constraint.text, float(excess * scale), float(excess), float(t))
        for constraint, scale, (excess, t) in zip(problem.path + problem.terminal, scales, worst, strict=True)
    )


def _costates(problem: Problem, mesh: Mesh, conditions: Conditions) -> dict[str, np.ndarray]:
    """In the states' own units, for the objective as it was written."""
    z, scale = np.asarray(conditions.z), problem.sign * float(problem.cost_scale)
    with np.errstate(all="ignore"):
        per_unit = np.where(mesh.logarithmic, np.where(z > -LOG_LIMIT, np.exp(-z), np.nan), 1.0)
        costates = scale * (np.asarray(conditions.costates) * per_unit).sum(axis=1)
    return {state: costates[:, index] + 0.0 for index, state in enumerate(problem.own_states)}


def _gradient_error(problem: Problem, mesh: Mesh, run: ReferenceRun) -> float | None:
    """Fixed steps do not see a switch or an extinction move. Where there is one, compare with differences."""
    model: Any = problem.model
    is_smooth = isinstance(model, SymbolicModel) and not run.has_extinction
    if is_smooth and not any(surface.has_state for surface in structure(model.system, True).surfaces):
        return None
    direction = np.random.default_rng(0).uniform(0.2, 1, run.u.shape) * np.where(run.u < 0.5, 1, -1)
    midpoint = evaluate(problem, mesh, run.u + DIFFERENCE_STEP / 2 * direction)
    terms = direction * necessary_conditions(problem, mesh, midpoint).gradient
    try:
        moved = reintegrate(problem, run.u + DIFFERENCE_STEP * direction)
    except ComputationError:
        return np.inf
    difference = problem.scaled(moved.cost - run.cost) / DIFFERENCE_STEP
    return float(abs(difference - terms.sum()) / (abs(terms).sum() + 0.1))
