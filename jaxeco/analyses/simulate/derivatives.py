"""Derivatives of a run, in forward and reverse mode alike.

Steps chosen for the states alone can be far too long for their derivatives: a run that starts at an
equilibrium has no error to control. So forward sensitivities take part in error control. For a few parameters
they give the whole Jacobian. For many, or for a given adjoint, one mixed direction chooses the steps, and the
adjoint differentiates a replay of the accepted ones. A rejected step could put NaN in a gradient.
"""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxeco.analyses.simulate.integration import (
    Methods,
    Solution,
    Trajectory,
    extend,
    finish,
    integrate,
    output_times,
    start,
)
from jaxeco.model.base import shared_jit
from jaxeco.solvers.hybrid.local_error import DIRECTIONS
from jaxeco.solvers.hybrid.problem import Problem
from jaxeco.solvers.hybrid.solver import HybridSolver
from jaxeco.solvers.ode.adapter import Adapter
from jaxeco.solvers.transforms import constant, generic_direction, in_any_lane, select

FEW_PARAMETERS = 24
STEPS_PER_SOLVE = 256
REPLAYED_STEPS = STEPS_PER_SOLVE**2
"""The most steps that a run may take when it is replayed."""

Task = tuple[Problem, Any]
"""A problem and its output times, or None for even ones."""


def differentiable_solution(problem: Problem, methods: Methods, times: Array, adjoint: Any) -> Solution:
    if adjoint is None:
        return _solve((problem, times), constant(methods))
    solution = constant(_choose_steps((problem, times), constant(methods)))
    trajectory = _replay((problem, times), constant(methods), solution, adjoint)
    return solution._replace(trajectory=trajectory, targets=())


@eqx.filter_custom_jvp
def _solve(task: Task, methods: Methods) -> Solution:
    return integrate(task[0], methods, task[1])._replace(targets=())


@_solve.def_jvp
def _solve_jvp(primals: Any, tangents: Any) -> tuple[Solution, Any]:
    methods, tangent, (point, task_at) = (
        primals[1],
        ravel_pytree(tangents[0])[0],
        _as_vector(primals[0], tangents[0]),
    )
    if point.size <= FEW_PARAMETERS:
        scales = _scales(point)
        solution, columns = _sensitivities(task_at, methods, point, jnp.diag(scales), logged=0)
        found = _weighted_sums(tangent / scales, columns.trajectory)
    else:
        solution = _along_one_direction(task_at, methods, point)

        def replayed(point: Array) -> Any:
            trajectory = _replay(task_at(point), methods, solution, diffrax.DirectAdjoint())
            return eqx.filter(trajectory, eqx.is_inexact_array)

        found = jax.jvp(replayed, (point,), (tangent,))[1]
    return solution._replace(targets=()), Solution(found, None, None, ())  # type: ignore[arg-type]


@eqx.filter_custom_jvp
def _choose_steps(task: Task, methods: Methods) -> Solution:
    return integrate(_replayable(task[0]), methods, task[1], logged=REPLAYED_STEPS)


@_choose_steps.def_jvp
def _choose_steps_jvp(primals: Any, tangents: Any) -> tuple[Solution, Any]:
    point, task_at = _as_vector(primals[0], tangents[0])
    solution = _along_one_direction(task_at, primals[1], point)
    return solution, jax.tree.map(lambda _: None, solution)


def _as_vector(task: Task, tangent: Any) -> tuple[Array, Callable[[Array], Task]]:
    """The numbers that are differentiated, and the way back from them."""
    is_varied = jax.tree.map(lambda leaf: leaf is not None, tangent, is_leaf=lambda leaf: leaf is None)
    varied, fixed = eqx.partition(task, is_varied, is_leaf=lambda leaf: leaf is None)
    point, unravel = ravel_pytree(varied)
    return point, lambda point: eqx.combine(unravel(point), fixed)


def _scales(point: Array) -> Array:
    return constant(jnp.where(point == 0, 1.0, abs(point)))


def _sensitivities(task_at: Any, methods: Methods, point: Array, directions: Array, logged: int) -> Any:
    """The solution, and the derivatives of its floats in each direction."""

    def solved(point: Array) -> Any:
        problem, times = task_at(point)
        problem = _replayable(problem) if logged else problem
        return eqx.partition(
            integrate(problem, methods, times, logged=logged, tangents=True), eqx.is_inexact_array
        )

    along = partial(jax.jvp, solved, (point,), has_aux=True)
    floats, columns, rest = jax.vmap(along, out_axes=(None, 0, None), axis_name=DIRECTIONS)((directions,))
    return eqx.combine(floats, rest), columns


def _along_one_direction(task_at: Any, methods: Methods, point: Array) -> Solution:
    direction = _scales(point) * generic_direction(point.size)
    return _sensitivities(task_at, methods, constant(point), direction[None], REPLAYED_STEPS)[0]


def _replayable(problem: Problem) -> Problem:
    return dataclasses.replace(problem, max_steps=jnp.minimum(problem.max_steps, REPLAYED_STEPS))


@jax.jit
def _weighted_sums(weights: Array, columns: Any) -> Any:
    return jax.tree.map(lambda leaf: jnp.tensordot(weights, leaf, 1), columns)


@shared_jit
def _replay(task: Task, methods: Methods, solution: Solution, adjoint: Any) -> Trajectory:
    problem, times, solution = task[0], output_times(task[0].until, task[1]), constant(solution)
    schedule, trajectory, _ = start(problem, methods[0], times)
    for method, targets in zip(methods, solution.targets, strict=False):
        method = dataclasses.replace(method, is_reversible=True) if isinstance(method, Adapter) else method
        replay = partial(
            _replay_solve, HybridSolver(problem, method, schedule, is_replay=True), adjoint, times
        )
        trajectory = jax.lax.scan(jax.checkpoint(replay), trajectory, targets.reshape(-1, STEPS_PER_SOLVE))[0]
    diagnostics = solution.trajectory.diagnostics._replace(extinctions=trajectory.diagnostics.extinctions)
    return finish(problem, times, trajectory._replace(diagnostics=diagnostics), solution.code)[0]


def _replay_solve(
    solver: HybridSolver, adjoint: Any, times: Array, trajectory: Trajectory, targets: Array
) -> Any:
    has_steps = ~jnp.isnan(targets[0])

    def solve() -> Trajectory:
        extended = extend(
            trajectory, times, solver, _StepTo(constant(trajectory.end.t), targets), adjoint, STEPS_PER_SOLVE
        )[0]
        return select(has_steps, extended, trajectory)

    return jax.lax.cond(in_any_lane(has_steps), solve, lambda: trajectory), None


class _StepTo(diffrax.AbstractStepSizeController[Any, None]):
    """Unlike `diffrax.StepTo`, it lets an event end a step early. Its targets end where they turn NaN."""

    start: Array
    targets: Array

    def wrap(self, direction: Any) -> "_StepTo":
        return self

    def init(self, *_: Any) -> Any:  # type: ignore[override]
        return self._target(self.start, 0), 0

    def adapt_step_size(self, t0: Any, t1: Any, y0: Any, y1: Any, args: Any, y_error: Any, *rest: Any) -> Any:  # type: ignore[override]
        count = rest[-1] + 1
        is_done = jnp.isnan(self.targets.at[count].get(mode="fill"))
        result = diffrax.RESULTS.where(is_done, diffrax.RESULTS.event_occurred, diffrax.RESULTS.successful)
        return True, y_error.t, self._target(y_error.t, count), False, count, result

    def _target(self, t: Array, count: Any) -> Array:
        """Under `vmap`, a lane that is done takes steps of length zero, whose derivatives are finite."""
        target = self.targets.at[count].get(mode="fill")
        return jnp.where(jnp.isnan(target), t, target)
