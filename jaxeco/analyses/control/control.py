"""`control`: the policy of least cost, with the evidence for it."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxeco.analyses.control import mesh_refinement, optimality_checks, reintegration, scaling
from jaxeco.analyses.control import strategies as comparison
from jaxeco.analyses.control.candidates import FEASIBLE
from jaxeco.analyses.control.mesh_refinement import Settings, Solver
from jaxeco.analyses.control.problem import Objective, Problem
from jaxeco.analyses.control.problem_setup import pose
from jaxeco.analyses.control.result import GRADIENT_LIMIT, Evidence, Optimum
from jaxeco.analyses.control.scaling import Reference
from jaxeco.analyses.simulate.options import number
from jaxeco.errors import InputError, excerpt, suggestion
from jaxeco.model.base import Model, is_traced, prepare
from jaxeco.model.policy import Policy
from jaxeco.text import number as shown

METHODS = ("gradient", "sweep")
MAX_INTERVALS = 100_000


def control(
    model: Model,
    until: float | None = None,
    *,
    intervals: int = 100,
    objective: Objective | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    uncertain: Mapping[str, Any] | None = None,
    method: str = "gradient",
    starts: int | None = None,
    guess: Policy | None = None,
    optimizer: Any = None,
    steps: int | None = None,
    finish: bool = True,
    alone: bool = True,
) -> Optimum:
    """Find piecewise-constant controls that optimise the model's objective over its horizon.

    `objective` replaces that with any JAX function of a dict of arrays, to be minimised. `bounds` makes
    parameters into controls. `uncertain` gives equally long lists of parameter values, over which the mean
    is optimised. Each of `starts` takes `steps` of an Optax `optimizer`, and then a second-order `finish`.
    `method="sweep"` uses the forward-backward sweep instead. `alone` also optimises each control by itself.

    Ctrl-C ends the search, and the best policy so far is returned with `interrupted` set.
    """
    model = prepare(model)
    if is_traced(model):
        raise InputError(
            "control cannot run under jit, vmap or grad. Differentiate simulate(policy.apply(model))."
        )
    count = _count("intervals", intervals, MAX_INTERVALS)
    problem = pose(model, until, bounds, objective, uncertain)
    settings = _settings(problem, method, starts, optimizer, steps, finish)
    guesses = [] if guess is None else [_levels_of(problem, guess, count)]
    problem, constants = scaling.scaled(problem, scaling.constant_runs(problem, count))
    solver = Solver.start(problem, list(constants.values()), settings)
    runs = {comparison.NO_CONTROL: constants.get("none"), "full control": constants.get("full")}
    try:
        best, is_interrupted = _solve(solver, guesses, runs, alone), False
    except KeyboardInterrupt:
        best, is_interrupted = solver.integrated(), True
    return _optimum(model, solver, runs, best, is_interrupted)


def _solve(
    solver: Solver, guesses: list[np.ndarray], runs: dict[str, Reference | None], alone: bool
) -> Reference:
    solver.check_gradient()
    solver.explore(guesses)
    best, problem = solver.polish(), solver.problem
    if solver.latest.best.violation > FEASIBLE and solver.settings.finishes:
        raise InputError(_infeasible(problem, best[1]))
    for place, name in enumerate(problem.names if alone and len(problem.names) > 1 else ()):
        runs[f"{name} alone"] = single = mesh_refinement.alone(solver, place)
        if single and solver.settings.finishes and _is_better(problem, single[1], best[1]):
            best = solver.polish(single)
    return best


def _is_better(problem: Problem, one: reintegration.Outcome, other: reintegration.Outcome) -> bool:
    return one.violation <= FEASIBLE and problem.sign * (other.cost - one.cost) > 1e-6 * float(problem.scale)


def _infeasible(problem: Problem, outcome: reintegration.Outcome) -> str:
    broken = [v for v in optimality_checks.violations(problem, outcome) if v.relative > FEASIBLE]
    amounts = " and ".join(
        f"'require {v.constraint}' by {shown(v.excess, 3)} at t = {shown(v.t, 4)}" for v in broken
    )
    return (
        f"The constraints appear infeasible: no policy that keeps them was found, and the nearest breaks "
        f"{amounts}. Loosen a constraint, widen the bounds of the controls, or use more intervals."
    )


def _optimum(
    model: Model, solver: Solver, runs: dict[str, Reference | None], best: Reference, is_interrupted: bool
) -> Optimum:
    problem, search = solver.problem, solver.search
    proof, notes = optimality_checks.gather(problem, solver.latest.mesh, solver.latest.best, best[1])
    converged = proof.holds and not is_interrupted
    costs = [problem.sign * float(problem.scale * end.cost) for end in search.ends]
    if is_interrupted:
        notes.append("Interrupted: this is the best policy so far. To go on, pass it as the guess.")
    elif not converged:
        notes.append(_advice(proof, solver.settings))
    if search.agreeing < len(costs):
        worst = problem.sign * max(problem.sign * cost for cost in costs)
        notes.append(
            f"The starts disagree: {search.agreeing} of the {len(costs)} that were finished reached the best "
            f"cost, and the worst {shown(worst)}. The problem may have several local optima, and more starts "
            "may find a better one."
        )
    if problem.samples:
        notes.append(f"Costs and infections are means over {problem.cases} cases. Constraints hold in each.")
    return Optimum(
        model=model,
        cost=best[1].cost,
        converged=converged,
        policy=reintegration.as_policy(problem, best[0]),
        evidence=proof,
        strategies=comparison.strategies(problem, runs | {"optimum" if converged else "best found": best}),
        start_costs=tuple(sorted(costs, reverse=problem.sign < 0)),
        starts_agree=search.agreeing == len(costs),
        maximize=problem.sign < 0,
        method=solver.settings.method,
        interrupted=is_interrupted,
        notes=tuple(notes),
    )


def _advice(proof: Evidence, settings: Settings) -> str:
    if proof.gradient_error is not None and not proof.gradient_error <= GRADIENT_LIMIT:
        return (
            "The gradient misses the shift of a switch in the state, or of an extinction. "
            "Write the switch smoothly, as with tanh, or keep the population above zero with a constraint."
        )
    if settings.method == "sweep":
        return "The sweep did not settle, as is common on a singular arc. Use the method gradient."
    return "Try more intervals or more starts, or go on with this policy as the guess."


def _count(name: str, value: Any, most: int) -> int:
    return int(
        number(name, value, lambda n: 1 <= n <= most and n % 1 == 0, f"a whole number from 1 to {most:,}")
    )


def _settings(
    problem: Problem, method: Any, starts: Any, optimizer: Any, steps: Any, finish: bool
) -> Settings:
    if method not in METHODS:
        raise InputError(f"There is no method '{excerpt(str(method))}'. {suggestion(str(method), METHODS)}")
    if method == "sweep" and (problem.path or problem.end or problem.objective or starts or optimizer):
        raise InputError(
            "The forward-backward sweep takes no constraints, objective function, starts or optimizer. "
            "Use the method gradient."
        )
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise InputError("optimizer must be an Optax optimiser, such as optax.adam(0.1).")
    starts = None if starts is None else _count("starts", starts, 10_000)
    return Settings(
        method, starts, optimizer, None if steps is None else _count("steps", steps, 10**9), bool(finish)
    )


def _levels_of(problem: Problem, guess: Policy, intervals: int) -> np.ndarray:
    if not isinstance(guess, Policy):
        mend = " Read the file with jaxeco.load_policy." if isinstance(guess, str | os.PathLike) else ""
        raise InputError(f"guess must be a Policy, such as the .policy of an earlier result.{mend}")
    edges = reintegration.edges(problem, intervals)
    pieces = np.searchsorted(np.asarray(guess.t)[1:-1], (edges[1:] + edges[:-1]) / 2)
    return problem.levels(np.stack([np.asarray(guess[name])[pieces] for name in problem.names], axis=1))
