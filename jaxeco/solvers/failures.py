"""Tell why a run stopped, and say so in words."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.model.base import rates
from jaxeco.solvers.course import Course, Position, Status
from jaxeco.solvers.field import pick

EXPLOSIVE = 1e8
"""A stalled state that would grow by its own size this often in the elapsed time is blowing up."""


def final_status(course: Course, end: Position) -> Array:
    is_stuck = (end.status == int(Status.STALLED)) | (end.status == int(Status.UNDEFINED_RATE))
    return jnp.where(is_stuck & _is_exploding(course, end).any(), int(Status.BLOW_UP), end.status)


def _growth(course: Course, end: Position) -> Array:
    per_capita = jnp.where(end.u == 0, 0.0, end.slope / end.u)
    return pick(course.field.logarithmic, jnp.where(end.regime.factor > 0, end.slope, 0.0), per_capita)


def _is_exploding(course: Course, end: Position) -> Array:
    size = abs(course.field.states(end.u, end.regime.factor))
    growth = _growth(course, end)
    return (growth * end.t > EXPLOSIVE) & (growth < jnp.inf) | (size > 1e100) & (growth > 0)


def explain(course: Course, end: Position, status: Status) -> str:
    model, when = course.field.model, f"t = {float(end.t):.8g}"
    x = np.asarray(course.field.states(end.u, end.regime.factor))
    where = ", ".join(f"{name} = {value:.6g}" for name, value in zip(model.states[:12], x, strict=False))
    if status is Status.BLOW_UP:
        exploding = np.asarray(_is_exploding(course, end))
        place = int(np.argmax(np.where(exploding | ~exploding.any(), abs(x), -1.0)))
        mend = "try a smaller dt" if course.dt is not None else "check the signs and powers in its rate"
        return (
            f"{model.states[place]} blows up at {when}, where it has reached {x[place]:.3g}. "
            f"End the run before then, or {mend}."
        )
    if status is Status.UNDEFINED_RATE:
        return (
            f"{_without_value(course, end)} has no value at {when}, where {where}. "
            "Look for a division by zero, or a root or logarithm of a negative number."
        )
    if status is Status.SLIDING:
        return (
            f"The run is sliding along several switches at once at {when}, where {where}, so that the "
            "rates do not decide its course. Replace one `if` by a steep smooth function such as tanh."
        )
    if status is Status.TOO_MANY_STEPS:
        mend = "Use a larger dt" if course.dt is not None else "Loosen rtol, set atol"
        return (
            f"The run reached only {when} of {float(course.until):g} in {int(end.steps):,} steps. "
            f"{mend}, end the run earlier, or raise max_steps."
        )
    fastest = model.states[int(np.argmax(abs(np.nan_to_num(_growth(course, end)))))]
    return (
        f"The run stalls at {when}, where {where}: {fastest} changes too abruptly for any step. "
        "Look for a denominator that reaches zero there."
    )


def _without_value(course: Course, end: Position) -> str:
    """The rate that first loses its value, looking ever further ahead."""
    field = course.field
    if not np.isfinite(assigned := end.u + end.regime.factor).all():
        return f"The pulse of {field.model.states[int(np.argmin(np.isfinite(assigned)))]}"
    scale = float(course.dt) * 1e4 if course.dt is not None else float(end.t or course.until)
    for ahead in [0.0, *(scale * np.logspace(-14, -4, 6))]:
        u = end.u + ahead * end.slope if ahead else end.u
        slope = field.slope(end.t + ahead, u, end.regime)
        for found in (slope, rates(field.model, end.t + ahead, field.states(u, end.regime.factor))):
            if not np.isfinite(found).all():
                return f"The rate of {field.model.states[int(np.argmin(np.isfinite(found)))]}"
    return "A rate"
