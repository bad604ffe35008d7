"""`control`: the policy of least cost, with the evidence for it."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxeco.analyses.control import optimality_checks
from jaxeco.analyses.control.candidates import FEASIBLE
from jaxeco.analyses.control.mesh_refinement import Solver
from jaxeco.analyses.control.optimizers.multistart import Options
from jaxeco.analyses.control.problem import Objective, Problem
from jaxeco.analyses.control.problem_setup import make_problem
from jaxeco.analyses.control.reintegration import ReferenceRun
from jaxeco.analyses.control.result import GRADIENT_LIMIT, Evidence, Optimum
from jaxeco.analyses.control.scaling import scale_problem
from jaxeco.analyses.control.strategies import NO_CONTROL, compare_strategies
from jaxeco.analyses.simulate.arguments import one_of, whole_number
from jaxeco.errors import InputError
from jaxeco.model.base import Model, is_traced, prepare
from jaxeco.model.policy import Policy
from jaxeco.text import number

METHODS = ("gradient", "sweep")
MAX_INTERVALS, MAX_STARTS = 100_000, 10_000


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
    intervals = whole_number("intervals", intervals, 1, MAX_INTERVALS)
    problem = make_problem(model, until, bounds, objective, uncertain)
    options = _options(problem, method, starts, optimizer, steps, finish)
    if not isinstance(guess, Policy | None):
        mend = " Read the file with jaxeco.load_policy." if isinstance(guess, str | os.PathLike) else ""
        raise InputError(f"guess must be a Policy, such as the .policy of an earlier result.{mend}")
    guesses = [] if guess is None else [problem.from_policy(guess, intervals)]
    problem, constant = scale_problem(problem, intervals)
    solver = Solver.for_runs(problem, options, list(constant.values()))
    compared = {NO_CONTROL: constant.get("none"), "full control": constant.get("full")}
    try:
        best, interrupted = _solve(solver, guesses, compared, alone), False
    except KeyboardInterrupt:
        best, interrupted = solver.reintegrate(), True
    return _optimum(model, solver, compared, best, interrupted)


def _options(problem: Problem, method: Any, starts: Any, optimizer: Any, steps: Any, finish: bool) -> Options:
    method = one_of("method", method, METHODS)
    if method == "sweep" and (problem.is_constrained or problem.objective or starts or optimizer):
        raise InputError(
            "The forward-backward sweep takes no constraints, objective function, starts or optimizer. "
            "Use the method gradient."
        )
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise InputError("optimizer must be an Optax optimiser, such as optax.adam(0.1).")
    starts = None if starts is None else whole_number("starts", starts, 1, MAX_STARTS)
    steps = None if steps is None else whole_number("steps", steps, 1, 10**9)
    return Options(method, starts, optimizer, steps, bool(finish))


def _solve(
    solver: Solver, guesses: list[np.ndarray], compared: dict[str, ReferenceRun | None], alone: bool
) -> ReferenceRun:
    """The optimum of each control by itself is added to `compared`, and may lead to a better one of all."""
    problem, finish = solver.problem, solver.options.finish
    optimality_checks.refuse_without_gradient(problem, solver.coarse.mesh)
    solver.search(guesses)
    best = solver.refine()
    if finish and solver.incumbent.best.violation > FEASIBLE:
        raise _infeasible(problem, best)
    for index, name in enumerate(problem.controls if alone and len(problem.controls) > 1 else ()):
        compared[f"{name} alone"] = run = solver.single_control_optimum(index)
        if finish and run and run.violation <= FEASIBLE and problem.scaled(best.cost - run.cost) > 1e-6:
            best = solver.refine(run)
    return best


def _infeasible(problem: Problem, run: ReferenceRun) -> InputError:
    broken = [v for v in optimality_checks.violations(problem, run) if v.relative > FEASIBLE]
    amounts = " and ".join(
        f"'require {v.constraint}' by {number(v.excess, 3)} at t = {number(v.t, 4)}" for v in broken
    )
    return InputError(
        f"The constraints appear infeasible: no policy that keeps them was found, and the nearest breaks "
        f"{amounts}. Loosen a constraint, widen the bounds of the controls, or use more intervals."
    )


def _optimum(
    model: Model,
    solver: Solver,
    compared: dict[str, ReferenceRun | None],
    best: ReferenceRun,
    interrupted: bool,
) -> Optimum:
    problem, incumbent = solver.problem, solver.incumbent
    evidence, notes = optimality_checks.gather_evidence(problem, incumbent.mesh, incumbent.best, best)
    converged = evidence.holds and not interrupted
    scale = problem.sign * float(problem.cost_scale)
    costs = [scale * cost for cost in sorted(float(optimum.cost) for optimum in solver.local_optima)]
    if interrupted:
        notes.append("Interrupted: this is the best policy so far. To go on, pass it as the guess.")
    elif not converged:
        notes.append(_advice(evidence, solver.options.method))
    if solver.agreeing < len(costs):
        notes.append(
            f"The starts disagree: {solver.agreeing} of the {len(costs)} that were finished reached the best "
            f"cost, and the worst {number(costs[-1])}. The problem may have several local optima, and more "
            "starts may find a better one."
        )
    if problem.samples:
        notes.append(f"Costs and infections are means over {problem.cases} cases. Constraints hold in each.")
    return Optimum(
        model=model,
        cost=best.cost,
        converged=converged,
        policy=problem.to_policy(best.u),
        evidence=evidence,
        strategies=compare_strategies(problem, compared | {"optimum" if converged else "best found": best}),
        start_costs=tuple(costs),
        starts_agree=solver.agreeing == len(costs),
        maximize=problem.sign < 0,
        method=solver.options.method,
        interrupted=interrupted,
        notes=tuple(notes),
    )


def _advice(evidence: Evidence, method: str) -> str:
    if evidence.gradient_error is not None and not evidence.gradient_error <= GRADIENT_LIMIT:
        return (
            "The gradient misses the shift of a switch in the state, or of an extinction. "
            "Write the switch smoothly, as with tanh, or keep the population above zero with a constraint."
        )
    if method == "sweep":
        return "The sweep did not settle, as is common on a singular arc. Use the method gradient."
    return "Try more intervals or more starts, or go on with this policy as the guess."
