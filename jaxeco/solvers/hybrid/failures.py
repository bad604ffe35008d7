"""Tell why a run stopped, and say so in words."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.model.base import rates
from jaxeco.solvers.hybrid.problem import Problem, State, Status
from jaxeco.solvers.transforms import pick

EXPLOSIVE = 1e8
"""A stalled state that would grow by its own size this often in the elapsed time is blowing up."""


def final_status(problem: Problem, end: State, status: Array) -> Array:
    is_stuck = (status == int(Status.STALLED)) | (status == int(Status.UNDEFINED_RATE))
    return jnp.where(is_stuck & _is_exploding(problem, end).any(), int(Status.BLOW_UP), status)


def _growth(problem: Problem, end: State) -> Array:
    per_capita = jnp.where(end.u == 0, 0.0, end.slope / end.u)
    return pick(problem.system.logarithmic, jnp.where(end.mode.factor > 0, end.slope, 0.0), per_capita)


def _is_exploding(problem: Problem, end: State) -> Array:
    size = abs(problem.system.states(end.u, end.mode.factor))
    growth = _growth(problem, end)
    return (growth * end.t > EXPLOSIVE) & (growth < jnp.inf) | (size > 1e100) & (growth > 0)


def explain(problem: Problem, end: State, status: Status, steps: int) -> str:
    model, when = problem.system.model, f"t = {float(end.t):.8g}"
    x = np.asarray(problem.system.states(end.u, end.mode.factor))
    where = ", ".join(f"{name} = {value:.6g}" for name, value in zip(model.states[:12], x, strict=False))
    if status is Status.BLOW_UP:
        exploding = np.asarray(_is_exploding(problem, end))
        place = int(np.argmax(np.where(exploding | ~exploding.any(), abs(x), -1.0)))
        mend = "try a smaller dt" if not problem.is_adaptive else "check the signs and powers in its rate"
        return (
            f"{model.states[place]} blows up at {when}, where it has reached {x[place]:.3g}. "
            f"End the run before then, or {mend}."
        )
    if status is Status.UNDEFINED_RATE:
        return (
            f"{_without_value(problem, end)} has no value at {when}, where {where}. "
            "Look for a division by zero, or a root or logarithm of a negative number."
        )
    if status is Status.SLIDING:
        return (
            f"The run is sliding along several switches at once at {when}, where {where}, so that the "
            "rates do not decide its course. Replace one `if` by a steep smooth function such as tanh."
        )
    if status is Status.TOO_MANY_STEPS:
        mend = "Use a larger dt" if not problem.is_adaptive else "Loosen rtol, set atol"
        return (
            f"The run reached only {when} of {float(problem.until):g} in {steps:,} steps. "
            f"{mend}, end the run earlier, or raise max_steps."
        )
    if problem.is_adaptive and problem.controller is not None:
        return f"The stepsize_controller finds no step at {when}, where {where}. Loosen it, or leave it out."
    fastest = model.states[int(np.argmax(abs(np.nan_to_num(_growth(problem, end)))))]
    return (
        f"The run stalls at {when}, where {where}: {fastest} changes too abruptly for any step. "
        "Look for a denominator that reaches zero there."
    )


def _without_value(problem: Problem, end: State) -> str:
    """The rate that first loses its value, looking ever further ahead."""
    system = problem.system
    if not np.isfinite(assigned := end.u + end.mode.factor).all():
        return f"The pulse of {system.model.states[int(np.argmin(np.isfinite(assigned)))]}"
    scale = float(problem.dt) * 1e4 if problem.dt is not None else float(end.t or problem.until)
    for ahead in [0.0, *(scale * np.logspace(-14, -4, 6))]:
        u = end.u + ahead * end.slope if ahead else end.u
        slope = system.slope(end.t + ahead, u, end.mode)
        for found in (slope, rates(system.model, end.t + ahead, system.states(u, end.mode.factor))):
            if not np.isfinite(found).all():
                return f"The rate of {system.model.states[int(np.argmin(np.isfinite(found)))]}"
    return "A rate"
