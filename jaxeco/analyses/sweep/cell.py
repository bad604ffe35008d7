"""The run of one cell of a sweep, written so that it is fast under `vmap`."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxeco.analyses.sweep import statistics, underflow
from jaxeco.analyses.sweep.statistics import Stretch, Summary
from jaxeco.solvers import events, stepping
from jaxeco.solvers.course import Course, Position, Status, Trial
from jaxeco.solvers.failures import final_status
from jaxeco.solvers.methods import Method

MOST_UNROLLED_STATES = 8
"""Up to this many states are handled one by one. For more, compiling that would take too long."""
MOST_SCALARS = 24


@dataclass(frozen=True)
class Cell:
    """Gives the statistics and the status code of one cell. Equal instances share compiled code."""

    names: tuple[str, ...]
    keep: tuple[str, ...]
    method: Method

    def __call__(self, course: Course, values: tuple[Array, ...]) -> tuple[dict[str, Array], Array]:
        model = course.field.model.replace(dict(zip(self.names, values, strict=True)))
        course = dataclasses.replace(course, field=dataclasses.replace(course.field, model=model))
        start = stepping.start(course)

        def advance(state: tuple[Position, list[Summary], Any]) -> tuple[Position, list[Summary], Any]:
            now, summaries, depths = state
            there, summaries = self._advance(course, now, summaries)
            return (
                there,
                summaries,
                None if depths is None else underflow.watched(course, depths, now.u, there.u),
            )

        empty = [statistics.empty(self.keep, start.u[part].shape) for part in _parts(start)]
        depths = jnp.zeros(len(start.u), "int8") if course.field.mortal.any() else None
        end, summaries, depths = _scalar_loop(
            lambda state: stepping.is_running(state[0]), advance, (start, empty, depths)
        )
        summary = jax.tree.map(lambda *parts: jnp.hstack(parts), *summaries)
        code = final_status(course, end)
        kept = {name: _statistic(name, course, end, summary) for name in self.keep}
        kept = jax.tree.map(lambda x: jnp.where(code == int(Status.OK), x, jnp.nan), kept)
        if depths is not None:
            kept |= {
                "depths": depths,
                "final": kept.get("final", course.field.states(end.u, end.regime.factor)),
            }
        return kept, code.astype("int8")

    def _advance(
        self, course: Course, now: Position, summaries: list[Summary]
    ) -> tuple[Position, list[Summary]]:
        trial = stepping.attempt(course, self.method, now, stepping.next_time(course, now))
        if not course.field.finds_extinctions and course.field.mortal.any():
            now, trial = _short_of_zero(course, now, trial)
        if course.interpolated_from is None:
            return stepping.conclude(course, self.method, now, trial)[0], summaries
        stretches = [Stretch(course, now, trial, part, 1.0) for part in _parts(now)]
        if "mean" in self.keep:
            ratios = [
                s.quadrature_ratio(known.integral) for s, known in zip(stretches, summaries, strict=True)
            ]
            trial = trial._replace(ratio=reduce(jnp.maximum, ratios, trial.ratio))
        there, passage = stepping.conclude(course, self.method, now, trial)
        if events.can_cross(course.field):
            stretches = [Stretch(course, now, trial, part, passage.fraction) for part in _parts(now)]
        return there, [
            s.added_to(known, passage.fraction > 0) for s, known in zip(stretches, summaries, strict=True)
        ]


def _short_of_zero(course: Course, now: Position, trial: Trial) -> tuple[Position, Trial]:
    """Refuse a step in which a population may reach zero, and give up where one clearly does."""
    step = trial.step
    is_gone = (course.field.mortal & (step.end < -abs(step.error))).any() & (trial.ratio < 1e3)
    ratio = jnp.maximum(trial.ratio, jnp.where(events.may_cross(course.field, now, trial), 1e3, 0.0))
    status = jnp.where(is_gone, int(Status.STALLED), now.status)
    return now._replace(status=status), trial._replace(ratio=ratio)


def _parts(now: Position) -> list[Any]:
    return list(range(len(now.u))) if len(now.u) <= MOST_UNROLLED_STATES else [slice(None)]


def _statistic(name: str, course: Course, end: Position, summary: Summary) -> Array:
    final = course.field.states(end.u, end.regime.factor)
    if name == "mean":
        return summary.integral / (course.until - course.interpolated_from)
    if name == "final":
        return final
    return jnp.minimum(summary.min, final) if name == "min" else jnp.maximum(summary.max, final)


def _scalar_loop(goes_on: Callable[[Any], Array], advance: Callable[[Any], Any], state: Any) -> Any:
    """A while loop that carries short vectors as scalars. Under `vmap` each is then contiguous in memory."""
    shape = jax.tree.structure(state)

    def split(state: Any) -> list[Any]:
        leaves = jax.tree.leaves(state)
        return [tuple(x) if x.ndim and 0 < len(x) <= MOST_SCALARS else x for x in leaves]

    def joined(parts: list[Any]) -> Any:
        return jax.tree.unflatten(shape, map(jnp.asarray, parts))

    return joined(
        jax.lax.while_loop(
            lambda now: goes_on(joined(now)), lambda now: split(advance(joined(now))), split(state)
        )
    )
