"""What the model predicts for each observation, with its derivatives, for a batch of values at once."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.fit.observables import Observable, readings, with_observed_integrals
from jaxeco.analyses.fit.observations import Observations
from jaxeco.analyses.simulate.options import RTOL_RANGE
from jaxeco.analyses.simulate.simulate import simulate
from jaxeco.grids.blocks import split_static
from jaxeco.model.base import Model

BATCH = 8
EXPLICIT_STEPS, STIFF_STEPS = 5_000, 100_000
"""The most steps in a run. A start that has strayed must not hold up the others for long."""
ROUNDING, LOST = 1e-15, 1e-9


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
    jacobian: Any
    """A row for each mean, and a column for each unknown."""
    steps: Any


def predicted(
    model: Model, observables: tuple[Observable, ...], schedule: Schedule, **solver: Any
) -> tuple[Array, Array]:
    """The means, and the steps of their run."""
    run = simulate(with_observed_integrals(model, observables), at=schedule.times, **solver)
    levels, factors = jax.vmap(partial(readings, model, observables))(run.t, run.states)
    now, before = levels[schedule.ends, schedule.series], levels[schedule.starts, schedule.series]
    is_count = jnp.array([each.kind != "value" for each in observables])[schedule.series]
    # Late in an epidemic, a count is lost in the total. It must not turn zero or negative by that.
    floor, rise = ROUNDING * abs(now), now - before
    counts = jnp.where(abs(rise) < LOST * abs(now), jnp.maximum(rise, floor), rise)
    means = jnp.where(is_count, counts, now) * factors[schedule.ends, schedule.series]
    return means, run.steps


class Predictor:
    """The stiff method takes long to compile, so it is left out until `allow_stiffness`.

    Arguments and results travel as few arrays, because passing one costs as much as several steps.
    """

    def __init__(
        self, model: Model, names: tuple[str, ...], observed: Observations, rtol: float, given: dict[str, Any]
    ) -> None:
        """`given` holds the options of `simulate` that the user chose."""
        schedule = Schedule.of(observed.series, observed.t, observed.since)
        static, arrays = split_static((model, given))
        leaves, structure = jax.tree.flatten(arrays)
        self._arrays = (leaves, schedule.times, np.stack(schedule[1:]))
        self._kernel_for = partial(_kernel, static, structure, names, observed.observables)
        self._kernel, self._is_explicit = self._kernel_for("explicit"), True
        self._max_steps = EXPLICIT_STEPS + 10 * len(schedule.times)
        # A count is a small difference of large totals.
        has_counts = any(each.kind != "value" for each in observed.observables)
        self._step_rtol = max(rtol / 100, RTOL_RANGE[0]) if has_counts else rtol
        # The search can resolve no more than the runs do.
        self.rtol = max(rtol, float(getattr(given.get("stepsize_controller"), "rtol", 0)))
        if "solver" in given or "dt" in given:
            self.allow_stiffness()

    def allow_stiffness(self) -> None:
        self._kernel, self._is_explicit = self._kernel_for("auto"), False

    def is_near_step_limit(self, prediction: Prediction) -> bool:
        """Whether the limit on steps may have stopped this run, or one near it."""
        return self._is_explicit and 2 * prediction.steps > self._max_steps

    def __call__(self, rows: np.ndarray, is_brief: bool = False) -> Iterator[Prediction]:
        """Brief runs get no further steps for stiffness, since most are far from any fit.

        They come a batch at a time, since the Jacobians of all rows may not fit in memory.
        """
        max_steps = self._max_steps + STIFF_STEPS * (not is_brief and not self._is_explicit)
        for first in range(0, len(rows), BATCH):
            count = min(BATCH, len(rows) - first)
            request = np.zeros(3 + BATCH * rows.shape[1])
            request[:3] = count, self._step_rtol, max_steps
            request[3 : 3 + count * rows.shape[1]] = rows[first : first + count].ravel()
            packed = np.asarray(self._kernel(*self._arrays, request))
            # A copy frees the rest of the batch.
            for one in map(np.copy, packed[:count]):
                yield Prediction(one[:-1, 0], one[:-1, 1:], one[-1, 0])


@lru_cache(maxsize=64)
def _kernel(
    static: Any, structure: Any, names: tuple[str, ...], observables: tuple[Observable, ...], method: str
) -> Callable[..., Array]:
    """A loop, since under `vmap` every run would wait for the slowest and copy its record at each step."""

    def batch(leaves: list[Array], times: Array, places: Array, request: Array) -> Array:
        model, given = eqx.combine(jax.tree.unflatten(structure, leaves), jax.tree.unflatten(*static[::-1]))
        schedule, rows = Schedule(times, *places), request[3:].reshape(BATCH, -1)
        solver = {"method": method, "rtol": request[1], "max_steps": request[2]} | given
        is_reverse = isinstance(given.get("adjoint"), diffrax.RecursiveCheckpointAdjoint)

        def means_at(values: Array) -> tuple[Array, tuple[Array, Array]]:
            local = model.replace(dict(zip(names, values, strict=True)))
            means, steps = predicted(local, observables, schedule, **solver)
            return means, (means, steps)

        def fill(row: Array, packed: Array) -> Array:
            jacobian, (means, steps) = (jax.jacrev if is_reverse else jax.jacfwd)(means_at, has_aux=True)(
                rows[row]
            )
            last = jnp.full(len(names) + 1, steps, float)
            return packed.at[row].set(jnp.vstack([jnp.column_stack([means, jacobian]), last]))

        empty = jnp.zeros((BATCH, places.shape[1] + 1, len(names) + 1))
        return jax.lax.fori_loop(0, request[0].astype(int), fill, empty)

    return jax.jit(batch)
