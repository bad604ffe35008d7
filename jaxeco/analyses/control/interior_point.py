"""Finish a policy by a primal-dual interior-point method with exact second derivatives.

Each step is tried under its own feedback, as in differential dynamic programming, which keeps a long and
sensitive run near the one that the step was computed for.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxeco.analyses.control import barriers, riccati
from jaxeco.analyses.control.barriers import KEPT, Elastic, distances
from jaxeco.analyses.control.candidates import Candidate, candidate
from jaxeco.analyses.control.problem import Problem
from jaxeco.analyses.control.shooting import Mesh, Trajectory, assessed, cross, cross_one, follow
from jaxeco.model.base import Model

SHORTEST = 1e-4
LEAST_DAMPING = 1e-15
MOST_IDLE = 6


class Iterate(NamedTuple):
    levels: Array
    run: Trajectory
    bound_multipliers: Array
    path_multipliers: Array
    end_multipliers: Array
    barrier: Elastic
    last_gap: Array
    damping: Array
    idle: Array
    """Steps in a row that gained nothing."""
    is_done: Array


def _barrier_count(levels: Array, run: Trajectory) -> int:
    return 2 * levels.size + run.path.size + run.end.size


@eqx.filter_jit
def begin(problem: Problem, mesh: Mesh, levels: Any, gap: Any, last_gap: Any, price: Any) -> Iterate:
    """The barriers' total weight bounds what they add to the cost. It falls from `gap` to `last_gap`."""
    levels = jnp.clip(levels, 0.1 * gap, 1 - 0.1 * gap)
    run = follow(problem, mesh, levels)
    barrier = Elastic(gap / _barrier_count(levels, run), price)
    return Iterate(
        levels=levels,
        run=run,
        bound_multipliers=barrier.mu / distances(levels),
        path_multipliers=jnp.minimum(barrier.slope(run.path), price / 2),
        end_multipliers=jnp.minimum(barrier.slope(run.end), price / 2),
        barrier=barrier,
        last_gap=last_gap,
        damping=jnp.array(1e-3 / len(levels), float),
        idle=jnp.array(0, int),
        is_done=~jnp.isfinite(run.cost),
    )


@jax.jit
def reached(now: Iterate) -> Candidate:
    return candidate(now.levels, now.run, now.path_multipliers, now.end_multipliers)


@eqx.filter_jit
def advance(problem: Problem, mesh: Mesh, now: Iterate) -> Iterate:
    plan = _plan(problem, mesh, now)
    length, gain, levels, run = _line_search(problem, mesh, now, plan)
    damping = now.damping
    barrier = now.barrier
    moved = now._replace(
        levels=levels,
        run=run,
        bound_multipliers=barriers.moved_bound_multipliers(
            barrier.mu, now.bound_multipliers, now.levels, levels, length
        ),
        path_multipliers=barrier.moved(now.path_multipliers, now.run.path, run.path, length),
        end_multipliers=barrier.moved(now.end_multipliers, now.run.end, run.end, length),
        damping=jnp.maximum(
            damping * jnp.select([length > 0.5, length > 0.01, length > 0], [0.1, 0.3, 4.0], 30.0),
            LEAST_DAMPING,
        ),
    )
    return _tightened(moved, plan.decrement, gain)


def _tightened(now: Iterate, decrement: Array, gain: Array) -> Iterate:
    """Lower the barriers once the problem that they pose is solved well enough."""
    count = _barrier_count(now.levels, now.run)
    gap = now.barrier.mu * count
    is_last = gap < 1.01 * now.last_gap
    idle = jnp.where(gain > 1e-4 * gap, 0, now.idle + 1)
    is_free = now.damping * len(now.levels) < jnp.sqrt(gap)
    is_solved = ((decrement < jnp.where(is_last, 1e-3, 0.1) * gap) & is_free) | (idle >= MOST_IDLE)
    mu = jnp.where(is_solved, jnp.maximum(0.1 * gap, now.last_gap) / count, now.barrier.mu)
    idle = jnp.where(is_solved, 0, idle)
    return now._replace(barrier=now.barrier._replace(mu=mu), idle=idle, is_done=is_solved & is_last)


def _merit(barrier: Elastic, levels: Array, run: Trajectory) -> Array:
    bounds = -barrier.mu * jnp.log(levels * (1 - levels)).sum()
    return run.cost + bounds + barrier.value(run.path) + barrier.value(run.end)


def _second_order(
    function: Any, point: Array, weights: Array, excess: Array, multipliers: Array, barrier: Elastic
) -> Any:
    """For a function that gives (outputs, constraints): the outputs' slopes, the barrier's gradient, and
    the curvature of both.
    """

    def pulled(point: Array) -> Any:
        values, pull = jax.vjp(function, point)
        return values, pull((weights, multipliers))[0]

    (slopes, normals), curvature = jax.jacfwd(pulled)(point)
    walls = (
        barrier.curvature(excess, multipliers)[:, None, None] * normals[:, :, None] * normals[:, None]
    ).sum(0)
    return slopes, (barrier.slope(excess)[:, None] * normals).sum(0), curvature + walls


def _plan(problem: Problem, mesh: Mesh, now: Iterate) -> riccati.Feedback:
    def retreat(to_go: riccati.ToGo, row: Any) -> tuple[riccati.ToGo, riccati.Feedback]:
        piece, level, walls, *rows = row

        def case(model: Model, costate: Array, z: Array, excess: Array, multipliers: Array) -> Any:
            def across(point: Array) -> tuple[Array, Array]:
                return cross_one(problem, mesh, piece, model, point[: len(z)], point[len(z) :])

            return _second_order(
                across, jnp.concatenate([z, level]), costate, excess, multipliers, now.barrier
            )

        slopes, gradient, curvature = problem.each_case(case, to_go.gradient, *rows)
        push = now.barrier.mu * (1 / (1 - level) - 1 / level)
        return riccati.retreat(to_go, riccati.Stage(slopes, gradient, curvature, push, walls), now.damping)

    walls = (now.bound_multipliers / distances(now.levels)).sum(0)
    rows = mesh.pieces, now.levels, walls, now.run.z[:-1], now.run.path, now.path_multipliers
    plan = jax.lax.scan(retreat, _ending(problem, mesh, now), rows, reverse=True)[1]
    return plan._replace(decrement=plan.decrement.sum())


def _ending(problem: Problem, mesh: Mesh, now: Iterate) -> riccati.ToGo:
    def case(model: Model, z: Array, excess: Array, multipliers: Array) -> tuple[Array, Array]:
        def closing(z: Array) -> tuple[Array, Array]:
            x = mesh.states(z)
            return problem.sign * problem.end_cost(model, x) / (
                problem.scale * problem.cases
            ), problem.end_excess(model, x)

        slope, gradient, curvature = _second_order(closing, z, jnp.ones(()), excess, multipliers, now.barrier)
        return slope + gradient, curvature

    gradient, curvature = problem.each_case(case, now.run.z[-1], now.run.end, now.end_multipliers)
    return riccati.ToGo(gradient, riccati.spread(curvature))


def _line_search(problem: Problem, mesh: Mesh, now: Iterate, plan: riccati.Feedback) -> Any:
    """A length of step that lowers the merit, or zero; its gain; and where it leads."""
    merit = _merit(now.barrier, now.levels, now.run)

    def shorten(carry: Any) -> Any:
        length = carry[0] * jnp.where(carry[0] > 0.2, 0.5, 0.25)
        levels, run = _tried(problem, mesh, now, plan, length)
        return length, merit - _merit(now.barrier, levels, run), levels, run

    def is_enough(carry: Any) -> Array:
        # At the very end the gain is below rounding, while the step still sharpens the multipliers.
        return carry[1] > 1e-3 * carry[0] * plan.decrement - 1e-14 * (1 + abs(merit))

    start = jnp.array(2.0, float), jnp.array(-jnp.inf, float), now.levels, now.run
    found = jax.lax.while_loop(lambda carry: ~is_enough(carry) & (carry[0] > SHORTEST), shorten, start)
    return jax.tree.map(lambda new, old: jnp.where(is_enough(found), new, old), found, (0.0, 0.0, *start[2:]))


def _tried(
    problem: Problem, mesh: Mesh, now: Iterate, plan: riccati.Feedback, length: Array
) -> tuple[Array, Trajectory]:
    def steer(z: Array, row: Any) -> tuple[Array, Any]:
        piece, old_z, old, step, gains = row
        wanted = old + length * step + (gains * (z - old_z)).sum((1, 2))
        level = jnp.clip(wanted, KEPT * old, 1 - jnp.maximum(KEPT * (1 - old), 2e-16))
        z, path = cross(problem, mesh, piece, z, level)
        return z, (level, z, path)

    first = now.run.z[0]
    rows = mesh.pieces, now.run.z[:-1], now.levels, plan.step, plan.gains
    levels, later, path = jax.lax.scan(steer, first, rows)[1]
    return levels, assessed(problem, mesh, jnp.concatenate([first[None], later]), path, levels)
