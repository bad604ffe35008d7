"""Check what a user asks of a run, and turn it into a course."""

import numbers
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.errors import InputError, excerpt, suggestion
from jaxeco.model.base import Model, initial_state, is_traced
from jaxeco.solvers import schedule
from jaxeco.solvers.course import Course
from jaxeco.solvers.field import Field
from jaxeco.solvers.methods import RK4, Dopri8, Method
from jaxeco.solvers.rodas5p import Rodas5P

METHODS: dict[str, tuple[Method, ...]] = {
    "auto": (Dopri8(), Rodas5P()),
    "explicit": (Dopri8(),),
    "stiff": (Rodas5P(),),
    "rk4": (RK4(),),
}
RTOL_RANGE = (1e-13, 1e-2)


def make_course(
    model: Model,
    until: Array,
    *,
    method: str,
    dt: Any,
    rtol: Any,
    atol: Any,
    max_steps: Any,
    interpolated_from: Any,
) -> Course:
    _check_method(method, dt)
    limit = number("max_steps", max_steps, lambda n: 1 <= n < 1e18 and n % 1 == 0, "a positive whole number")
    dt = None if dt is None else number("dt", dt, lambda dt: dt > 0, "a positive number")
    if dt is not None and not is_traced((until, dt, limit)) and until / dt > limit:
        raise InputError(
            f"Reaching t = {float(until):g} with dt = {float(dt):g} takes more than {int(limit):,} steps. "
            "Use a larger dt, or raise max_steps."
        )
    low, high = RTOL_RANGE
    return Course(
        # Classical RK4 is for comparing with published runs, so it steps in the states as they are.
        Field(model, use_logarithms=method != "rk4"),
        until,
        number("rtol", rtol, lambda rtol: low <= rtol <= high, f"between {low:g} and {high:g}"),
        number("atol", atol, lambda atol: atol >= 0, "zero or a positive number"),
        limit.astype(int),
        dt,
        interpolated_from,
        may_hand_over=method == "auto",
    )


def _check_method(method: Any, dt: Any) -> None:
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"There is no method '{excerpt(str(method))}'. {suggestion(str(method), METHODS)}")
    if method == "rk4" and dt is None:
        raise InputError("The method rk4 takes steps of one length. Give it as dt=0.01 or --dt 0.01.")
    if method != "rk4" and dt is not None:
        raise InputError(f"The method {method} chooses its own steps. Leave dt out, or use the method rk4.")


def number(name: str, value: Any, is_allowed: Any, allowed: str) -> Any:
    """One float64. A traced one cannot be checked here."""
    if is_traced(value) and jnp.shape(value) == ():
        return jnp.asarray(value).astype(float)
    is_number = isinstance(value, numbers.Real) or (
        getattr(value, "shape", None) == () and value.dtype.kind in "fiu"
    )
    if not is_number or not abs(value) < 1e308 or not is_allowed(float(value)):
        raise InputError(f"{name} must be {allowed}, not '{excerpt(str(value))}'.")
    return np.asarray(float(value))


def end_time(model: Model, until: Any) -> Array:
    if until is None and (until := model.horizon) is None:
        raise InputError(
            "A run needs an end time. Give one as until=100 or --until 100, or add a line such as "
            "'horizon 100' to the model."
        )
    return number("The end time (until)", until, lambda until: until > 0, "a positive number")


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
    switches = schedule.switch_times(model)
    if not is_traced(switches) and np.isnan(switches).any():
        raise InputError(f"{model.title}.switch_times must be numbers, and one is NaN.")
