"""Lay out the steps of a mesh: even ones, and one at every pulse and every switch in time."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxeco.analyses.control.problem import Problem
from jaxeco.analyses.control.shooting import Mesh, Piece
from jaxeco.errors import InputError
from jaxeco.model.base import initial_state, signed_mask
from jaxeco.model.expressions import symbol
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.solvers import schedule
from jaxeco.solvers.structure import structure

SWITCH_SAMPLES = 100_001
MAX_PULSES = 100_000


def make_mesh(problem: Problem, intervals: int, substeps: int, is_stiff: bool) -> Mesh:
    horizon = float(problem.horizon)
    even = horizon * np.arange(intervals * substeps + 1) / (intervals * substeps)
    even[-1] = horizon
    pulses = [_pulse_times(problem, pulse) for pulse in schedule.pulses(problem.model)]
    stops = np.concatenate([*pulses, _switch_times(problem)])
    stops = stops[(stops > 0) & (stops < horizon)]
    times = np.union1d(even, stops[~_is_among(stops, even, horizon)])
    edges = np.searchsorted(times, even[::substeps])
    places = np.minimum(edges[:-1, None] + np.arange(np.diff(edges).max() + 1), edges[1:, None])
    due = (
        np.array([_is_among(times, pulse, horizon) for pulse in pulses], bool)
        .reshape(len(pulses), len(times))
        .T
    )
    # A pulse on an edge belongs to the interval that ends there, and takes that interval's controls.
    pieces = Piece(
        jnp.asarray(times[places]), jnp.asarray(due[places[:, 1:]] & (np.diff(places) > 0)[..., None])
    )
    return Mesh(pieces, jnp.asarray(due[0]), *_logarithmic(problem), is_stiff)


def _is_among(times: np.ndarray, rising: np.ndarray, horizon: float) -> np.ndarray:
    room = 1e-11 * horizon
    return np.searchsorted(rising, times - room) < np.searchsorted(rising, times + room)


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
    controls = list(map(symbol, problem.names))
    surfaces = structure(model.system, True).surfaces
    levels = [
        surface.level for surface in surfaces if not surface.has_state and not surface.level.has(*controls)
    ]
    _refuse_if_uncertain(problem, levels)
    samples = np.linspace(0, float(problem.horizon), SWITCH_SAMPLES)
    return np.concatenate(
        [np.zeros(0), *(np.asarray(_sign_changes(model, level, samples)) for level in levels)]
    )


def _sign_changes(model: SymbolicModel, level: Any, samples: np.ndarray) -> Any:
    is_above = np.asarray(_is_above(model, level, samples))
    changes = np.flatnonzero(is_above[1:] != is_above[:-1])
    low, high = samples[changes], samples[changes + 1]
    for _ in range(45 if len(changes) else 0):
        middle = (low + high) / 2
        is_before = np.asarray(_is_above(model, level, middle)) == is_above[changes]
        low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
    return high


@eqx.filter_jit
def _is_above(model: SymbolicModel, level: Any, times: Any) -> jax.Array:
    return model.evaluate([level], times)[0] > 0


def _refuse_if_uncertain(problem: Problem, formulas: Any) -> None:
    for name in {str(used) for formula in formulas for used in formula.free_symbols} & set(problem.samples):
        raise InputError(
            f"{name} sets the time of a pulse or switch, so it cannot be uncertain. Leave it out."
        )


def _logarithmic(problem: Problem) -> tuple[tuple[bool, ...], tuple[bool, ...]]:
    model = problem.model
    is_positive = (np.asarray(problem.each_case(initial_state)).min(axis=0) > 0) & ~signed_mask(model)
    is_factor = structure(model.system, True).logarithmic if isinstance(model, SymbolicModel) else False
    return tuple(is_positive.tolist()), tuple((is_positive & is_factor).tolist())
