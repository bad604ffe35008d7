"""`simulate`: prepare the problem, solve it, and build the result."""

from typing import Any

import diffrax
import numpy as np

from jaxeco.analyses.simulate import options
from jaxeco.analyses.simulate.derivatives import differentiable_solution
from jaxeco.analyses.simulate.integration import integrate, output_times
from jaxeco.analyses.simulate.result import Run, make_run, until_failure
from jaxeco.errors import ComputationError
from jaxeco.model.base import Model, is_traced, prepare
from jaxeco.solvers.hybrid import failures
from jaxeco.solvers.hybrid.problem import Status


def simulate(
    model: Model,
    until: Any = None,
    *,
    at: Any = None,
    method: str = "auto",
    dt: float | None = None,
    rtol: float = options.RTOL,
    atol: float = 0.0,
    max_steps: int = 1_000_000,
    solver: diffrax.AbstractSolver | None = None,
    stepsize_controller: diffrax.AbstractStepSizeController | None = None,
    adjoint: diffrax.AbstractAdjoint | None = None,
) -> Run:
    """Run a model from t = 0 to `until`, which defaults to the last of `at` or to the model's horizon.

    Values are given at the times `at`, or at 1001 even ones. `method` is "auto" (explicit until
    the model proves stiff), "explicit", "stiff", or "rk4" with the fixed step `dt`. Each step keeps
    the relative error of every state within `rtol`; `atol` excuses errors below it.

    `solver`, `stepsize_controller` and `adjoint` take Diffrax's objects, in the place of `method`, of the
    tolerances, and of the default derivatives. Pulses, switches and extinctions mean the same with each.

    A run that fails raises `ComputationError`, whose `partial` is the run so far. Under `jit`,
    `vmap` or `grad` it holds NaN from the failure on, and `run.ok` is false.
    """
    model = prepare(model)
    at, until = options.run_times(model, until, at)
    problem = options.make_problem(
        model,
        until,
        method=method,
        solver=solver,
        stepsize_controller=stepsize_controller,
        dt=dt,
        rtol=rtol,
        atol=atol,
        max_steps=max_steps,
        interpolated_from=np.zeros(()),
    )
    options.check_adjoint(adjoint)
    options.check_start(model)
    methods = options.choose_methods(problem, method, solver)

    if is_traced((problem, at)):
        solution = differentiable_solution(
            problem, methods, at if is_traced(until) else output_times(until, at), adjoint
        )
    else:
        solution = integrate(problem, methods, at)

    run = make_run(
        model, output_times(until, at), solution, method if solver is None else type(solver).__name__
    )
    # Inside jit the result is traced even if every argument is a constant.
    if not is_traced(run) and (status := Status(int(solution.code))) is not Status.OK:
        end = solution.trajectory.end
        raise ComputationError(
            failures.explain(problem, end, status, int(solution.steps)), until_failure(run, end.t)
        )
    return run
