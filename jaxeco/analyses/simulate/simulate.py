"""Run a model in time."""

import dataclasses
from collections import OrderedDict
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.simulate import options, recording
from jaxeco.analyses.simulate.derivatives import solve
from jaxeco.analyses.simulate.recording import Outcome
from jaxeco.analyses.simulate.result import Run
from jaxeco.errors import ComputationError, InputError, excerpt
from jaxeco.model.base import Model, is_traced, prepare
from jaxeco.solvers import failures
from jaxeco.solvers.course import Status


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
    methods = options.METHODS[method]
    if is_traced((course, times)):
        outcome = solve((course, times), methods=methods)
        return _as_run(model, recording.output_times(course, times), outcome, method)
    record = recording.complete(course, methods, times)
    run = _as_run(model, times, recording.finish(course, times, record), method)
    # Inside jit the result is traced even if every argument is a constant.
    if not is_traced(run) and (status := Status(int(run._outcome.code))) is not Status.OK:
        raise ComputationError(failures.explain(course, record.now, status), partial=_so_far(run))
    return run


def _times(model: Model, until: Any, at: Any) -> tuple[Any, Any]:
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
def _definitions(model: Model, times: Array, states: Array) -> dict[str, Array]:
    # JAX would sort the keys of a plain dict.
    return jax.vmap(lambda t, y: OrderedDict(model.definitions(t, y)))(times, states)


def _as_run(model: Model, times: Array, outcome: Outcome, method: str) -> Run:
    defined = _definitions(model, times, outcome.states)
    return Run(model, jnp.asarray(times), outcome, tuple(defined.values()), tuple(defined), method)


def _so_far(run: Run) -> Run:
    count = int(np.sum(np.asarray(run.t) < float(run._outcome.reached)))
    return dataclasses.replace(
        run,
        t=run.t[:count],
        _outcome=run._outcome._replace(states=run.states[:count]),
        _definitions=tuple(values[:count] for values in run._definitions),
    )
