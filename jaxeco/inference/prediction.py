"""What the model predicts for each observation, with its derivatives, for a batch of values at once."""

from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.batch.blocks import split_static
from jaxeco.dynamics.course import Status
from jaxeco.dynamics.simulation import simulate
from jaxeco.inference.observables import Observable, readings, with_tallies
from jaxeco.inference.observations import Observations
from jaxeco.model.base import Model

BATCH = 8
EXPLICIT_STEPS, STIFF_STEPS = 5_000, 100_000
"""The most steps in a run. A start that has strayed must not hold up the others for long."""
ROUNDING = 1e-15


class Schedule(NamedTuple):
    """The times of a run, and for each prediction its series and the places of its two times."""

    times: Any
    series: Any
    ends: Any
    starts: Any

    @staticmethod
    def of(series: np.ndarray, t: np.ndarray, since: np.ndarray) -> "Schedule":
        times, places = np.unique(np.concatenate([t, np.clip(since, 0, t)]), return_inverse=True)
        return Schedule(times, series, places[: len(t)], places[len(t) :])


class Prediction(NamedTuple):
    means: Any
    slopes: Any
    """A row for each mean, and a column for each unknown."""
    code: Any
    steps: Any


def predicted(
    model: Model, observables: tuple[Observable, ...], schedule: Schedule, **solver: Any
) -> tuple[Array, Array, Array]:
    """The means, the status code of their run, and its steps."""
    run = simulate(with_tallies(model, observables), at=schedule.times, **solver)
    levels, factors = jax.vmap(partial(readings, model, observables))(run.t, run.states)
    now, before = levels[schedule.ends, schedule.series], levels[schedule.starts, schedule.series]
    is_count = jnp.array([each.kind != "value" for each in observables])[schedule.series]
    # Late in an epidemic, a count is lost in the total. It must not turn zero or negative by that.
    floor, rise = ROUNDING * abs(now), now - before
    counts = jnp.where(abs(rise) < 1e4 * floor, jnp.maximum(rise, floor), rise)
    means = jnp.where(is_count, counts, now) * factors[schedule.ends, schedule.series]
    return means, run._outcome.code, run.steps


class Predictor:
    """The stiff method takes long to compile, so it is left out until `allow_stiffness`."""

    def __init__(self, model: Model, names: tuple[str, ...], observed: Observations, rtol: float) -> None:
        self._static, arrays = split_static(model)
        schedule = Schedule.of(observed.series, observed.t, observed.since)
        self._arrays = jax.device_put((arrays, schedule))
        self._names, self._observables, self.rtol = names, observed.observables, rtol
        self.method, self.max_steps = "explicit", EXPLICIT_STEPS + 10 * len(schedule.times)

    def allow_stiffness(self) -> None:
        self.method, self.max_steps = "auto", self.max_steps + STIFF_STEPS

    def is_strained(self, prediction: Prediction) -> bool:
        """Whether the limit on steps may have stopped this run, or one near it."""
        is_long = prediction.code == Status.TOO_MANY_STEPS or 2 * prediction.steps > self.max_steps
        return bool(is_long) and self.method == "explicit"

    def __call__(self, rows: np.ndarray) -> list[Prediction]:
        found: list[Prediction] = []
        for first in range(0, len(rows), BATCH):
            count = min(BATCH, len(rows) - first)
            padded = np.zeros((BATCH + 1, rows.shape[1] + 2))
            padded[:count, 2:] = rows[first : first + count]
            padded[-1, :3] = count, self.rtol, self.max_steps
            packed = np.asarray(
                _batch((self._static, self._names, self._observables, self.method), self._arrays, padded)
            )
            found += [Prediction(one[:-1, 0], one[:-1, 1:], *one[-1, :2]) for one in packed[:count]]
        return found


@partial(jax.jit, static_argnums=0)
def _batch(static: Any, arrays: Any, padded: Array) -> Array:
    """A loop, since under `vmap` every run would wait for the slowest and copy its record at each step.

    Arguments and results are one array each, because passing an array costs as much as ten steps.
    """
    (leaves, structure), names, observables, method = static
    model, schedule = eqx.combine(arrays[0], jax.tree.unflatten(structure, leaves)), arrays[1]
    count, rtol, max_steps = padded[-1, :3]

    def means_at(values: Array) -> tuple[Array, tuple[Array, Array, Array]]:
        local = model.replace(dict(zip(names, values, strict=True)))
        found = predicted(local, observables, schedule, method=method, rtol=rtol, max_steps=max_steps)
        return found[0], found

    def fill(row: Array, packed: Array) -> Array:
        slopes, (means, code, steps) = jax.jacfwd(means_at, has_aux=True)(padded[row, 2:])
        status = jnp.zeros(len(names) + 1).at[:2].set(jnp.stack([code, steps]))
        return packed.at[row].set(jnp.vstack([jnp.column_stack([means, slopes]), status]))

    empty = jnp.zeros((BATCH, len(schedule.series) + 1, len(names) + 1))
    return jax.lax.fori_loop(0, count.astype(int), fill, empty)
