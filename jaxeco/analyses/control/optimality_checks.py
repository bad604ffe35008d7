"""Gather what speaks for or against a policy being optimal."""

from typing import Any

import numpy as np
import sympy

from jaxeco.analyses.control import reintegration
from jaxeco.analyses.control.candidates import Candidate
from jaxeco.analyses.control.pontryagin import Conditions, conditions
from jaxeco.analyses.control.problem import Problem, own_states
from jaxeco.analyses.control.reintegration import Outcome
from jaxeco.analyses.control.result import Evidence, Violation
from jaxeco.analyses.control.shooting import Mesh
from jaxeco.analyses.equilibria.eigenvalues import NOT_A_SLOPE
from jaxeco.errors import ComputationError, InputError
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.writing import as_text
from jaxeco.solvers.structure import structure

NUDGE = 1e-4


def has_gradient(found: Conditions) -> bool:
    return bool((np.abs(found.gradient) < NOT_A_SLOPE).all())


def why_no_gradient(problem: Problem, found: Conditions) -> str:
    broken = np.flatnonzero(~(np.abs(found.gradient) < NOT_A_SLOPE).all(axis=1))
    when = reintegration.edges(problem, len(found.gradient))[broken[-1]]
    suspects = "a square root, fractional power or logarithm"
    if isinstance(problem.model, SymbolicModel) and problem.objective is None:
        formulas = [
            *problem.model.system.rates,
            problem.final,
            *(c.excess for c in problem.path + problem.end),
        ]
        parts = {
            part for formula in formulas for part in formula.atoms(sympy.Pow, sympy.log) if part.free_symbols
        }
        steep = sorted(as_text(part) for part in parts if not (part.is_Pow and part.exp.is_Integer))
        suspects = " or ".join(steep[:4]) or suspects
    return (
        f"The gradient is NaN or infinite up to t = {when:g}, most likely because {suspects} is taken at zero"
    )


def refuse_without_gradient(problem: Problem, found: Conditions) -> None:
    if not has_gradient(found):
        raise InputError(
            f"{why_no_gradient(problem, found)}. Add a small number inside it, as in sqrt(x + 1e-9)."
        )


def gather(problem: Problem, mesh: Mesh, best: Candidate, outcome: Outcome) -> tuple[Evidence, list[str]]:
    found, notes = conditions(problem, mesh, best), []
    if not has_gradient(found):
        notes.append(f"{why_no_gradient(problem, found)}. The evidence is taken just inside the bounds.")
        found = conditions(problem, mesh, best._replace(levels=np.clip(best.levels, 1e-12, 1 - 1e-12)))
    scale = float(problem.scale)
    # Relative to the cost, unless that is near zero or mostly a constant.
    unit = float(np.clip(abs(outcome.cost) / scale, 1e-2, 10))
    gap = float(np.sum(found.gaps) + found.slackness) if has_gradient(found) else np.nan
    evidence = Evidence(
        pontryagin_gap=gap / unit,
        integration_error=abs(float(best.cost) - problem.sign * outcome.cost / scale) / unit,
        gradient_error=_gradient_error(problem, mesh, best, outcome),
        violations=violations(problem, outcome),
        costates=_costates(problem, mesh, found),
    )
    return evidence, notes


def violations(problem: Problem, outcome: Outcome) -> tuple[Violation, ...]:
    found, inner = [], outcome.path.shape[1] - 1
    for place, constraint in enumerate(problem.path):
        excess = outcome.path[..., place]
        interval, point = np.unravel_index(excess.argmax(), excess.shape)
        found.append(
            (
                constraint.text,
                excess.max(),
                problem.path_scales[place],
                outcome.times[inner * interval + point],
            )
        )
    for constraint, excess, unit in zip(problem.end, outcome.end, problem.end_scales, strict=True):
        found.append((constraint.text, excess, unit, outcome.times[-1]))
    return tuple(
        Violation(text, float(excess * unit), float(excess), float(t)) for text, excess, unit, t in found
    )


def _costates(problem: Problem, mesh: Mesh, found: Conditions) -> dict[str, np.ndarray]:
    """In the states' own units, for the objective as it was written."""
    z, is_logarithm = np.asarray(found.z), np.array(mesh.logarithmic)
    with np.errstate(all="ignore"):
        per_unit = np.where(is_logarithm, np.where(z > -690, np.exp(-z), np.nan), 1.0)
        costates = problem.sign * float(problem.scale) * (np.asarray(found.costates) * per_unit).sum(axis=1)
    return {state: costates[:, place] + 0.0 for place, state in enumerate(own_states(problem.model))}


def _gradient_error(problem: Problem, mesh: Mesh, best: Candidate, outcome: Outcome) -> float | None:
    """Fixed steps do not see a switch or an extinction move. Where there is one, compare with differences."""
    model: Any = problem.model
    is_opaque = not isinstance(model, SymbolicModel)
    if not (
        is_opaque
        or outcome.has_extinction
        or any(s.has_state for s in structure(model.system, True).surfaces)
    ):
        return None
    direction = np.random.default_rng(0).uniform(0.2, 1, best.levels.shape) * np.where(
        best.levels < 0.5, 1, -1
    )
    plain = best._replace(
        path_multipliers=0 * best.path_multipliers, end_multipliers=0 * best.end_multipliers
    )
    terms = (
        direction
        * conditions(problem, mesh, plain._replace(levels=best.levels + NUDGE / 2 * direction)).gradient
    )
    try:
        moved = reintegration.integrate(problem, best.levels + NUDGE * direction)
    except ComputationError:
        return np.inf
    difference = problem.sign * (moved.cost - outcome.cost) / float(problem.scale) / NUDGE
    return float(abs(difference - terms.sum()) / (abs(terms).sum() + 0.1))
