"""Lay out the steps of a mesh: even ones, and a breakpoint at every pulse and every switch in time."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optimistix as optx
from jax import Array

from jaxeco.analyses.control.problem import Problem
from jaxeco.analyses.control.shooting import Mesh, Steps
from jaxeco.errors import InputError
from jaxeco.model.base import initial_state, shared_jit, signed_mask
from jaxeco.model.expressions import symbol
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.solvers.hybrid import schedule
from jaxeco.solvers.hybrid.structure import structure

SWITCH_SAMPLES = 100_001
MAX_PULSES = 100_000


def make_mesh(problem: Problem, intervals: int, substeps: int, is_stiff: bool) -> Mesh:
    horizon, even = float(problem.horizon), problem.edges(intervals * substeps)
    pulses = [_pulse_times(problem, pulse) for pulse in schedule.pulses(problem.model)]
    breakpoints = np.concatenate([*pulses, _switch_times(problem)])
    breakpoints = breakpoints[(breakpoints > 0) & (breakpoints < horizon)]
    times = np.union1d(even, breakpoints[~_is_among(breakpoints, even, horizon)])
    edges = np.searchsorted(times, even[::substeps])
    rows = np.minimum(edges[:-1, None] + np.arange(np.diff(edges).max() + 1), edges[1:, None])
    due = np.array([_is_among(times, pulse, horizon) for pulse in pulses], bool).reshape(-1, len(times)).T
    # A pulse on an edge belongs to the interval that ends there, and takes that interval's controls.
    steps = Steps(jnp.asarray(times[rows]), jnp.asarray(due[rows[:, 1:]] & (np.diff(rows) > 0)[..., None]))
    return Mesh(steps, jnp.asarray(due[0]), *_logarithmic(problem), is_stiff)


def _is_among(times: np.ndarray, rising: np.ndarray, horizon: float) -> np.ndarray:
    tolerance = 1e-11 * horizon
    return np.searchsorted(rising, times - tolerance) < np.searchsorted(rising, times + tolerance)


def _pulse_times(problem: Problem, pulse: Any) -> np.ndarray:
    model: Any = problem.model
    _refuse_if_uncertain(problem, map(model.system.expand, pulse.times))
    times = np.sort(schedule.pulse_times(model, pulse))
    if not pulse.repeats:
        return times
    count = float(problem.horizon) / times[0]
    if count > MAX_PULSES:
        raise InputError(f"A control problem may have {MAX_PULSES:,} pulses. Lengthen their period.")
    return times[0] * np.arange(1, int(count) + 2)


def _switch_times(problem: Problem) -> np.ndarray:
    model = problem.model
    if not isinstance(model, SymbolicModel):
        return np.asarray(schedule.switch_times(model))
    controls, surfaces = list(map(symbol, problem.controls)), structure(model.system, True).surfaces
    functions = [each.level for each in surfaces if not each.has_state and not each.level.has(*controls)]
    _refuse_if_uncertain(problem, functions)
    samples = np.linspace(0, float(problem.horizon), SWITCH_SAMPLES)
    return np.concatenate([np.zeros(0), *(_sign_changes(model, each, samples) for each in functions)])


def _sign_changes(model: SymbolicModel, switching_function: Any, samples: np.ndarray) -> np.ndarray:
    """The time just after each."""
    changes = np.flatnonzero(np.diff(np.asarray(_is_positive(model, switching_function, samples))))
    if not changes.size:
        return np.zeros(0)
    return np.nextafter(_bisect(model, switching_function, samples[changes], samples[changes + 1]), np.inf)


@shared_jit
def _is_positive(model: SymbolicModel, switching_function: Any, times: Any) -> Array:
    return model.evaluate([switching_function], times)[0] > 0


@shared_jit
def _bisect(model: SymbolicModel, switching_function: Any, lower: Any, upper: Any) -> Array:
    # The function may jump, so only its sign counts, and the brackets are halved down to rounding.
    def side(t: Array, was_positive: Array) -> Array:
        return jnp.where(_is_positive(model, switching_function, t) == was_positive, -1.0, 1.0)

    def root(lower: Array, upper: Array) -> Array:
        solver: Any = optx.Bisection(rtol=0, atol=0, flip=False)  # type: ignore[call-arg]
        bracket = {"lower": lower, "upper": upper}
        was_positive = _is_positive(model, switching_function, lower)
        return optx.root_find(side, solver, lower, was_positive, bracket, max_steps=56, throw=False).value

    return jax.vmap(root)(lower, upper)


def _refuse_if_uncertain(problem: Problem, formulas: Any) -> None:
    for name in {str(used) for formula in formulas for used in formula.free_symbols} & set(problem.samples):
        raise InputError(
            f"{name} sets the time of a pulse or switch, so it cannot be uncertain. Leave it out."
        )


def _logarithmic(problem: Problem) -> tuple[tuple[bool, ...], tuple[bool, ...]]:
    model = problem.model
    is_positive = (np.asarray(problem.map_cases(initial_state)).min(axis=0) > 0) & ~signed_mask(model)
    is_factor = structure(model.system, True).logarithmic if isinstance(model, SymbolicModel) else False
    return tuple(is_positive.tolist()), tuple((is_positive & is_factor).tolist())
