"""The run of one cell of a sweep, written so that it is fast under `vmap`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxeco.analyses.sweep import statistics, underflow
from jaxeco.analyses.sweep.statistics import StepStatistics, Summary
from jaxeco.solvers.hybrid.loop import Carry, Stepper
from jaxeco.solvers.hybrid.problem import Problem, Status
from jaxeco.solvers.ode.base import AbstractPolynomialSolver

MOST_UNROLLED_STATES = 8
"""Up to this many states are handled one by one. For more, compiling that would take too long."""
MOST_SCALARS = 24


@dataclass(frozen=True)
class Cell:
    """Gives the statistics and the status code of one cell. Equal instances share compiled code."""

    names: tuple[str, ...]
    keep: tuple[str, ...]
    method: AbstractPolynomialSolver

    def __call__(self, problem: Problem, values: tuple[Array, ...]) -> tuple[dict[str, Array], Array]:
        problem = problem.with_values(self.names, values)
        stepper = Stepper(problem, self.method)

        def advance(carry: tuple[Carry, list[Summary], Any]) -> tuple[Carry, list[Summary], Any]:
            now, summaries, marks = carry
            there, summaries = self._advance(stepper, now, summaries)
            marks = None if marks is None else underflow.updated(problem, marks, now.state.u, there.state.u)
            return there, summaries, marks

        start = stepper.start()
        empty = [statistics.empty(self.keep, start.state.u[part].shape) for part in _parts(start)]
        marks = jnp.zeros(len(start.state.u), "int8") if problem.system.mortal.any() else None
        end, summaries, marks = _scalar_loop(
            lambda carry: carry[0].control.is_running, advance, (start, empty, marks)
        )
        summary = jax.tree.map(lambda *parts: jnp.hstack(parts), *summaries)
        code, final = stepper.status(end), problem.system.states(end.state.u, end.state.mode.factor)
        kept = {name: _statistic(name, problem, final, summary) for name in self.keep}
        kept = jax.tree.map(lambda x: jnp.where(code == int(Status.OK), x, jnp.nan), kept)
        if marks is not None:
            kept |= {"underflows": marks, "final": kept.get("final", final)}
        return kept, code

    def _advance(self, stepper: Stepper, now: Carry, summaries: list[Summary]) -> tuple[Carry, list[Summary]]:
        problem, trial = stepper.problem, stepper.attempt(now)
        if problem.interpolated_from is None:
            return stepper.conclude(now, trial)[0], summaries
        steps = [StepStatistics(problem, trial.segment, part, 1.0) for part in _parts(now)]
        if "mean" in self.keep:
            ratios = [
                step.quadrature_ratio(known.integral) for step, known in zip(steps, summaries, strict=True)
            ]
            ratio = reduce(jnp.maximum, ratios, trial.estimate.ratio)
            trial = trial._replace(estimate=trial.estimate._replace(ratio=ratio))
        there, fraction = stepper.conclude(now, trial)
        if problem.system.has_state_events:
            steps = [StepStatistics(problem, trial.segment, part, fraction) for part in _parts(now)]
        return there, [
            step.added_to(known, fraction > 0) for step, known in zip(steps, summaries, strict=True)
        ]


def _parts(now: Carry) -> list[Any]:
    size = len(now.state.u)
    return list(range(size)) if size <= MOST_UNROLLED_STATES else [slice(None)]


def _statistic(name: str, problem: Problem, final: Array, summary: Summary) -> Array:
    if name == "mean":
        return summary.integral / (problem.until - problem.interpolated_from)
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
