"""Run a model in time."""

from collections import OrderedDict
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.dynamics import failures, options, recording
from jaxeco.dynamics.course import Course, Status
from jaxeco.dynamics.derivatives import solve
from jaxeco.dynamics.recording import Outcome, Record
from jaxeco.dynamics.run import Run
from jaxeco.errors import ComputationError, InputError, excerpt
from jaxeco.model.base import Model, is_traced, prepare


def simulate(
    model: Model,
    until: Any = None,
    *,
    at: Any = None,
    method: str = "auto",
    dt: float | None = None,
    rtol: float = 1e-10,
    atol: float = 0.0,
    max_steps: int = 1_000_000,
) -> Run:
    """Run a model from t = 0 to `until`, which defaults to the last of `at` or to the model's horizon.

    Values are given at the times `at`, or at 1001 even ones. `method` is "auto" (explicit until
    the model proves stiff), "explicit", "stiff", or "rk4" with the fixed step `dt`. Each step keeps
    the relative error of every state within `rtol`; `atol` excuses errors below it.

    A run that fails raises `ComputationError`, whose `partial` is the run so far. Under `jit`,
    `vmap` or `grad` it holds NaN from the failure on, and `run.ok` is false.
    """
    model = prepare(model)
    times, until = _times(model, until, at)
    course = options.make_course(
        model,
        until,
        method=method,
        dt=dt,
        rtol=rtol,
        atol=atol,
        max_steps=max_steps,
        interpolated_from=np.zeros(()),
    )
    options.check_start(model)
    if not is_traced(until):
        times = recording.output_times(course, times)
    # Inside jit the first record is traced even if all arguments are constants.
    if is_traced((course, times)) or is_traced(record := _begin(course, times)):
        return _traced_run(course, times, method)
    return _concrete_run(course, times, record, method)


def _times(model: Model, until: Any, at: Any) -> tuple[Any, Array]:
    """The output times, or None for even ones; and the end time."""
    if at is None:
        return None, options.end_time(model, until)
    times = jnp.atleast_1d(jnp.asarray(at, float)) if is_traced(at) else _checked_times(at)
    if until is None:
        return times, times[-1:].reshape(())
    until = options.end_time(model, until)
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


@eqx.filter_jit
def _traced_run(course: Course, at: Array | None, method: str) -> Run:
    outcome = solve((course, at), methods=options.METHODS[method])
    return _as_run(course.field.model, recording.output_times(course, at), outcome, method)


_begin = eqx.filter_jit(recording.begin)
_follow = eqx.filter_jit(recording.follow)


def _concrete_run(course: Course, times: Array, record: Record, method: str) -> Run:
    """Like `_traced_run`, but the stiff method is compiled only for a run that needs it."""
    for solver in options.METHODS[method]:
        record = _follow(course, solver, times, record)
        if int(record.now.status) != Status.STIFF:
            break
    run = _finished(course, times, record, method)
    status = Status(int(run._outcome.code))
    if status is not Status.OK:
        raise ComputationError(failures.explain(course, record.now, status), partial=_so_far(run))
    return run


@eqx.filter_jit
def _finished(course: Course, times: Array, record: Record, method: str) -> Run:
    return _as_run(course.field.model, times, recording.finish(course, times, record), method)


def _as_run(model: Model, times: Array, outcome: Outcome, method: str) -> Run:
    # JAX would sort the keys of a plain dict.
    defined = jax.vmap(lambda t, y: OrderedDict(model.definitions(t, y)))(times, outcome.states)
    return Run(model, jnp.asarray(times), outcome, tuple(defined.values()), tuple(defined), method)


def _so_far(run: Run) -> Run:
    count = int(np.sum(np.asarray(run.t) < float(run._outcome.reached)))
    return eqx.tree_at(
        lambda run: (run.t, run._outcome.states, *run._definitions), run, replace_fn=lambda rows: rows[:count]
    )
