"""Check what a user asks of a run, and turn it into a problem and the methods that solve it."""

from typing import Any

import diffrax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.simulate.arguments import number, one_of
from jaxeco.errors import InputError, excerpt
from jaxeco.model.base import Model, initial_state, is_traced
from jaxeco.solvers.hybrid import schedule
from jaxeco.solvers.hybrid.problem import Problem
from jaxeco.solvers.hybrid.system import HybridSystem
from jaxeco.solvers.ode.adapter import Adapter
from jaxeco.solvers.ode.base import AbstractPolynomialSolver
from jaxeco.solvers.ode.rodas5p import Rodas5P
from jaxeco.solvers.ode.runge_kutta import RK4, Dopri8

METHODS: dict[str, tuple[AbstractPolynomialSolver, ...]] = {
    "auto": (Dopri8(), Rodas5P()),
    "explicit": (Dopri8(),),
    "stiff": (Rodas5P(),),
    "rk4": (RK4(),),
}
RTOL, RTOL_RANGE = 1e-10, (1e-13, 1e-2)
_PLAIN_SOLVE = "or call diffrax.diffeqsolve on diffrax.ODETerm(model) yourself"


def make_problem(
    model: Model,
    until: Array,
    *,
    method: str = "auto",
    solver: Any = None,
    stepsize_controller: Any = None,
    dt: Any = None,
    rtol: Any = RTOL,
    atol: Any = 0.0,
    max_steps: Any = 1_000_000,
    interpolated_from: Any = None,
) -> Problem:
    _check_method(method, solver, stepsize_controller, dt)
    limit = number("max_steps", max_steps, lambda n: 1 <= n < 1e18 and n % 1 == 0, "a positive whole number")
    dt = None if dt is None else number("dt", dt, lambda dt: dt > 0, "a positive number")
    low, high = RTOL_RANGE
    rtol = number("rtol", rtol, lambda rtol: low <= rtol <= high, f"between {low:g} and {high:g}")
    atol = number("atol", atol, lambda atol: atol >= 0, "zero or a positive number")
    is_adaptive = dt is None
    if stepsize_controller is not None:
        is_adaptive = _check_controller(stepsize_controller, until, dt, rtol, atol)
        rtol = jnp.clip(stepsize_controller.rtol, low, high).astype(float) if is_adaptive else rtol
    if is_adaptive and solver is not None and not isinstance(solver, diffrax.AbstractAdaptiveSolver):
        raise InputError(
            f"{type(solver).__name__} has no estimate of its error. Give it a fixed step, as dt=0.01."
        )
    if not is_adaptive and dt is not None and not is_traced((until, dt, limit)) and until / dt > limit:
        raise InputError(
            f"Reaching t = {float(until):g} with dt = {float(dt):g} takes more than {int(limit):,} steps. "
            "Use a larger dt, or raise max_steps."
        )
    # Fixed steps are for comparing with published runs, so they are taken in the states as they are.
    system, is_auto = HybridSystem(model, use_logarithms=is_adaptive), method == "auto" and solver is None
    return Problem(
        system,
        until,
        rtol,
        atol,
        limit.astype(int),
        dt,
        stepsize_controller,
        interpolated_from,
        is_auto and is_adaptive,
    )


def choose_methods(problem: Problem, method: str, solver: Any = None) -> tuple[AbstractPolynomialSolver, ...]:
    if solver is None:
        return METHODS[method] if problem.is_adaptive else METHODS[method][:1]
    if issubclass(type(solver), AbstractPolynomialSolver):
        return (solver,)
    return (Adapter(solver, problem.rtol, tuple(problem.system.logarithmic.tolist())),)


def _check_method(method: Any, solver: Any, controller: Any, dt: Any) -> None:
    if isinstance(method, diffrax.AbstractSolver):
        raise InputError("method takes a name, such as 'stiff'. Give one of Diffrax's solvers as solver=.")
    one_of("method", method, METHODS)
    if solver is not None:
        _check_solver(solver, method)
    elif controller is None and method == "rk4" and dt is None:
        raise InputError("The method rk4 takes steps of one length. Give it as dt=0.01 or --dt 0.01.")
    elif controller is None and method != "rk4" and dt is not None:
        raise InputError(
            f"The method {method} chooses its own steps. Leave dt out, or use the method rk4 or a solver=."
        )


def _check_solver(solver: Any, method: str) -> None:
    _check_kind("solver", solver, diffrax.AbstractSolver, "diffrax.Tsit5()")
    if method != "auto":
        raise InputError(f"Both method='{method}' and solver= choose the method. Leave one out.")
    term, name = diffrax.ODETerm(lambda t, y, args: y), type(solver).__name__
    if solver.term_structure not in (diffrax.AbstractTerm, diffrax.ODETerm):
        raise InputError(
            f"{name} needs equations in several terms. Use one such as Tsit5 or Kvaerno5, {_PLAIN_SOLVE}."
        )
    if (
        not isinstance(solver, diffrax.AbstractRungeKutta)
        and solver.init(term, 0.0, 1.0, 0.0, None) is not None
    ):
        raise InputError(
            f"{name} remembers earlier steps, which an event would spoil. "
            f"Use a Runge–Kutta method, {_PLAIN_SOLVE}."
        )


def _check_controller(controller: Any, until: Any, dt: Any, rtol: Any, atol: Any) -> bool:
    """Gives whether it is adaptive."""
    example = "diffrax.PIDController(rtol=1e-8, atol=1e-10)"
    _check_kind("stepsize_controller", controller, diffrax.AbstractStepSizeController, example)
    if not is_traced((rtol, atol)) and (rtol, atol) != (RTOL, 0):
        raise InputError("A stepsize_controller has tolerances of its own. Leave rtol and atol out.")
    if isinstance(controller, diffrax.ConstantStepSize) and dt is None:
        raise InputError("ConstantStepSize needs the length of a step. Give it as dt=0.01.")
    if isinstance(controller, diffrax.StepTo) and not is_traced((controller, until)):
        times = np.asarray(controller.ts)
        if dt is not None or times[0] != 0 or times[-1] != until or (np.diff(times) <= 0).any():
            raise InputError(f"StepTo needs times that rise from 0 to the end time {until:g}, and no dt.")
    return isinstance(controller, diffrax.AbstractAdaptiveStepSizeController)


def check_adjoint(adjoint: Any) -> None:
    if adjoint is not None:
        _check_kind("adjoint", adjoint, diffrax.AbstractAdjoint, "diffrax.RecursiveCheckpointAdjoint()")
    if isinstance(adjoint, diffrax.ImplicitAdjoint):
        raise InputError("ImplicitAdjoint differentiates a steady state, not a run. Use jaxeco.equilibrium.")
    if isinstance(adjoint, diffrax.BacksolveAdjoint):
        raise InputError(
            "BacksolveAdjoint runs the model backwards, which cannot undo a pulse or an extinction, and is "
            f"unstable where the run settles. Use RecursiveCheckpointAdjoint, {_PLAIN_SOLVE}."
        )


def _check_kind(name: str, value: Any, kind: type, example: str) -> None:
    if not isinstance(value, kind):
        is_class = isinstance(value, type) and issubclass(value, kind)
        given = f"the class {value.__name__}" if is_class else f"'{excerpt(str(value))}'"
        raise InputError(f"{name} must be one of Diffrax's objects, such as {example}, not {given}.")


def end_time(model: Model, until: Any) -> Array:
    if until is None and (until := model.horizon) is None:
        raise InputError(
            "A run needs an end time. Give one as until=100 or --until 100, or add a line such as "
            "'horizon 100' to the model."
        )
    return number("The end time (until)", until, lambda until: until > 0, "a positive number")


def run_times(model: Model, until: Any, at: Any) -> tuple[Any, Any]:
    """The output times, or None for even ones; and the end time."""
    if at is None:
        return None, end_time(model, until)
    times = jnp.atleast_1d(jnp.asarray(at, float)) if is_traced(at) else _checked_times(at)
    if until is None:
        return times, times[-1:].reshape(())
    until = end_time(model, until)
    if not is_traced((times, until)) and times[-1] > until:
        raise InputError(
            f"at includes t = {times[-1]:g}, after the end time {float(until):g}. Leave until out."
        )
    return times, until


def _checked_times(at: Any) -> np.ndarray:
    try:
        times = np.atleast_1d(np.array(at, float))
    except (TypeError, ValueError, OverflowError):
        times = np.array([np.nan])
    if times.ndim > 1 or not times.size or not np.isfinite(times).all():
        raise InputError(f"at must be a list of finite times, such as [1, 5, 9], not '{excerpt(str(at))}'.")
    if times.min() < 0:
        raise InputError(f"A run starts at t = 0, and at includes {times.min():g}. Give times from 0 on.")
    if (falls := np.flatnonzero(np.diff(times) < 0)).size:
        raise InputError(
            f"The times in at must rise, but {times[falls[0] + 1]:g} follows {times[falls[0]]:g}. Sort them."
        )
    return times


def check_start(model: Model) -> None:
    """Refuse initial values and pulses that no run can have. Traced ones give a status instead."""
    x = initial_state(model)
    for state, value in zip(model.states, () if is_traced(x) else np.asarray(x), strict=False):
        if not np.isfinite(value):
            raise InputError(f"{state}(0) has no finite value with these parameters. Check its formula.")
        if value < 0 and state not in model.signed:
            raise InputError(
                f"{state}(0) = {value:g} is negative, and a population cannot be. "
                f"If {state} may be negative, declare it with 'signed {state}'."
            )
    for pulse in schedule.pulses(model):
        times, target = schedule.pulse_times(model, pulse), pulse.assignments[0][0]
        if not is_traced(times) and not (np.isfinite(times).all() and (times[0] > 0 or not pulse.repeats)):
            needed = "a positive period" if pulse.repeats else "finite times"
            raise InputError(f"The pulse of {target} needs {needed}, not {', '.join(map(str, times))}.")
    if not is_traced(switches := model.switch_times) and np.isnan(np.asarray(switches, float)).any():
        raise InputError(f"{model.title}.switch_times must be numbers, and one is NaN.")
