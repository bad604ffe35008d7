"""A primal-dual interior-point method with exact Hessians (Nocedal and Wright 2006, chapter 19).

The line search runs each step under its own feedback, as in differential dynamic programming (Jacobson and
Mayne 1970), which keeps a long and sensitive run near the one that the step was computed for.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.control.candidates import FEASIBLE, Candidate, Incumbent, make_candidate, on_host
from jaxeco.analyses.control.optimizers import barriers, riccati
from jaxeco.analyses.control.optimizers.barriers import BOUNDARY_FRACTION, ElasticBarrier, bound_slacks
from jaxeco.analyses.control.optimizers.riccati import ControlLaw, CostToGo, Stage
from jaxeco.analyses.control.problem import Problem
from jaxeco.analyses.control.shooting import Mesh, Trajectory, flow, flow_of_cases, make_trajectory, shoot
from jaxeco.model.base import Model, shared_jit

PENALTIES = (2.0, 100.0, 1e4, 1e6)
"""On violating a constraint. A low one makes for easy steps, and is raised only while one is violated."""
MIN_STEP_LENGTH = 1e-4
MIN_REGULARIZATION = 1e-15
MAX_STALLED_STEPS = 6
STEPS_PER_REPORT = 8


class Iterate(NamedTuple):
    u: Array
    run: Trajectory
    bound_multipliers: Array
    path_multipliers: Array
    terminal_multipliers: Array
    barrier: ElasticBarrier
    last_gap: Array
    regularization: Array
    stalled_steps: Array
    is_done: Array


def minimize(incumbent: Incumbent, u: np.ndarray, gap: float, last_gap: float, iterations: int) -> Candidate:
    """The duality gap is the barriers' total weight, and bounds what they add to the cost."""
    problem, mesh, violation = incumbent.problem, incumbent.mesh, np.inf
    for penalty in PENALTIES:
        iterate = initial_iterate(problem, mesh, u, *map(np.asarray, (gap, last_gap, penalty)))
        for left in range(iterations, 0, -STEPS_PER_REPORT):
            iterate, found = _newton_steps(problem, mesh, iterate, np.asarray(min(left, STEPS_PER_REPORT)))
            found = on_host(found)
            if iterate.is_done:
                break
            incumbent.report(found)
        is_infeasible = penalty >= PENALTIES[2] and found.violation > 0.99 * violation
        if found.violation < FEASIBLE / 100 or is_infeasible:
            break
        u, violation, gap = found.u, found.violation, max(gap, 1e-2)
    return found


@shared_jit
def _newton_steps(problem: Problem, mesh: Mesh, first: Iterate, count: Array) -> tuple[Iterate, Candidate]:
    """Several in one call, since a call from Python costs as much as a step."""
    last = jax.lax.while_loop(
        lambda carry: (carry[0] == 0) | ((carry[0] < count) & ~carry[1].is_done),
        lambda carry: (carry[0] + 1, newton_step(problem, mesh, carry[1])),
        (0, first),
    )[1]
    return last, make_candidate(last.u, last.run, last.path_multipliers, last.terminal_multipliers)


def _inequality_count(u: Array, run: Trajectory) -> int:
    return 2 * u.size + run.path.size + run.terminal.size


@shared_jit
def initial_iterate(problem: Problem, mesh: Mesh, u: Any, gap: Any, last_gap: Any, penalty: Any) -> Iterate:
    u = jnp.clip(u, 0.1 * gap, 1 - 0.1 * gap)
    run = shoot(problem, mesh, u)
    barrier = ElasticBarrier(gap / _inequality_count(u, run), penalty)
    return Iterate(
        u=u,
        run=run,
        bound_multipliers=barrier.mu / bound_slacks(u),
        path_multipliers=jnp.minimum(barrier.slope(run.path), penalty / 2),
        terminal_multipliers=jnp.minimum(barrier.slope(run.terminal), penalty / 2),
        barrier=barrier,
        last_gap=last_gap,
        regularization=jnp.array(1e-3 / len(u), float),
        stalled_steps=jnp.array(0, int),
        is_done=~jnp.isfinite(run.cost),
    )


def newton_step(problem: Problem, mesh: Mesh, old: Iterate) -> Iterate:
    law, barrier = _backward_pass(problem, mesh, old), old.barrier
    length, decrease, u, run = _line_search(problem, mesh, old, law)
    factor = jnp.select([length > 0.5, length > 0.01, length > 0], [0.1, 0.3, 4.0], 30.0)
    new = old._replace(
        u=u,
        run=run,
        bound_multipliers=barriers.next_bound_multipliers(
            barrier.mu, old.bound_multipliers, old.u, u, length
        ),
        path_multipliers=barrier.next_multipliers(old.path_multipliers, old.run.path, run.path, length),
        terminal_multipliers=barrier.next_multipliers(
            old.terminal_multipliers, old.run.terminal, run.terminal, length
        ),
        regularization=jnp.maximum(old.regularization * factor, MIN_REGULARIZATION),
    )
    return _update_barrier(new, law.predicted_decrease, decrease)


def _update_barrier(iterate: Iterate, predicted_decrease: Array, decrease: Array) -> Iterate:
    """Lower mu once its barrier problem is solved well enough."""
    barrier, count = iterate.barrier, _inequality_count(iterate.u, iterate.run)
    gap = barrier.mu * count
    is_last = gap < 1.01 * iterate.last_gap
    stalled = jnp.where(decrease > 1e-4 * gap, 0, iterate.stalled_steps + 1)
    # A heavily regularised step predicts little even far from the solution.
    is_undamped = iterate.regularization * len(iterate.u) < jnp.sqrt(gap)
    is_small = predicted_decrease < jnp.where(is_last, 1e-3, 0.1) * gap
    is_solved = (is_small & is_undamped) | (stalled >= MAX_STALLED_STEPS)
    mu = jnp.where(is_solved, jnp.maximum(0.1 * gap, iterate.last_gap) / count, barrier.mu)
    stalled = jnp.where(is_solved, 0, stalled)
    return iterate._replace(
        barrier=barrier._replace(mu=mu), stalled_steps=stalled, is_done=is_solved & is_last
    )


def _quadratic_model(
    barrier: ElasticBarrier, function: Any, point: Array, costates: Array, excess: Array, multipliers: Array
) -> Any:
    """For a function that gives (outputs, constraints): the outputs' Jacobian, the barrier's gradient, and
    the Hessian of the Lagrangian with the barrier's added.
    """

    def with_gradient(point: Array) -> Any:
        values, pullback = jax.vjp(function, point)
        return values, pullback((costates, multipliers))[0]

    (jacobian, normals), hessian = jax.jacfwd(with_gradient)(point)
    weights = barrier.curvature(excess, multipliers)[:, None, None]
    hessian += (weights * normals[:, :, None] * normals[:, None]).sum(0)
    return jacobian, (barrier.slope(excess)[:, None] * normals).sum(0), hessian


def _backward_pass(problem: Problem, mesh: Mesh, iterate: Iterate) -> ControlLaw:
    barrier, run = iterate.barrier, iterate.run

    def terminal_case(model: Model, z: Array, *constraints: Array) -> tuple[Array, Array]:
        def terminal(z: Array) -> tuple[Array, Array]:
            x = mesh.states(z)
            cost = problem.scaled(problem.terminal_cost(model, x)) / problem.cases
            return cost, problem.terminal_excess(model, x)

        slope, gradient, hessian = _quadratic_model(barrier, terminal, z, jnp.ones(()), *constraints)
        return slope + gradient, hessian

    def interval(later: CostToGo, row: Any) -> tuple[CostToGo, ControlLaw]:
        steps, u, bound_hessian, *of_cases = row

        def case(model: Model, costates: Array, z: Array, *constraints: Array) -> Any:
            def dynamics(point: Array) -> tuple[Array, Array]:
                return flow(problem, mesh, steps, model, point[: len(z)], point[len(z) :])

            return _quadratic_model(barrier, dynamics, jnp.concatenate([z, u]), costates, *constraints)

        jacobian, gradient, hessian = problem.map_cases(case, later.gradient, *of_cases)
        stage = Stage(jacobian, gradient, hessian, barrier.mu * (1 / (1 - u) - 1 / u), bound_hessian)
        return riccati.backward_step(later, stage, iterate.regularization)

    gradient, hessian = problem.map_cases(
        terminal_case, run.z[-1], run.terminal, iterate.terminal_multipliers
    )
    bound_hessian = (iterate.bound_multipliers / bound_slacks(iterate.u)).sum(0)
    rows = mesh.steps, iterate.u, bound_hessian, run.z[:-1], run.path, iterate.path_multipliers
    law = jax.lax.scan(interval, CostToGo(gradient, riccati.block_diagonal(hessian)), rows, reverse=True)[1]
    return law._replace(predicted_decrease=law.predicted_decrease.sum())


def _merit(barrier: ElasticBarrier, u: Array, run: Trajectory) -> Array:
    bounds = -barrier.mu * jnp.log(u * (1 - u)).sum()
    return run.cost + bounds + barrier.value(run.path) + barrier.value(run.terminal)


def _line_search(problem: Problem, mesh: Mesh, iterate: Iterate, law: ControlLaw) -> Any:
    """Armijo backtracking: the step length or zero, the decrease of the merit function, and the point."""
    merit = _merit(iterate.barrier, iterate.u, iterate.run)

    def backtrack(trial: Any) -> Any:
        length = trial[0] * jnp.where(trial[0] > 0.2, 0.5, 0.25)
        u, run = _forward_pass(problem, mesh, iterate, law, length)
        return length, merit - _merit(iterate.barrier, u, run), u, run

    def is_accepted(trial: Any) -> Array:
        # At the very end the decrease is below rounding, while the step still sharpens the multipliers.
        return trial[1] > 1e-3 * trial[0] * law.predicted_decrease - 1e-14 * (1 + abs(merit))

    start = jnp.array(2.0, float), jnp.array(-jnp.inf, float), iterate.u, iterate.run
    last = jax.lax.while_loop(
        lambda trial: ~is_accepted(trial) & (trial[0] > MIN_STEP_LENGTH), backtrack, start
    )
    return jax.tree.map(lambda new, old: jnp.where(is_accepted(last), new, old), last, (0.0, 0.0, *start[2:]))


def _forward_pass(
    problem: Problem, mesh: Mesh, iterate: Iterate, law: ControlLaw, length: Array
) -> tuple[Array, Trajectory]:
    def interval(z: Array, row: Any) -> tuple[Array, Any]:
        steps, old_z, old_u, feedforward, gains = row
        u = old_u + length * feedforward + (gains * (z - old_z)).sum((1, 2))
        u = jnp.clip(u, BOUNDARY_FRACTION * old_u, 1 - jnp.maximum(BOUNDARY_FRACTION * (1 - old_u), 2e-16))
        z, path = flow_of_cases(problem, mesh, steps, z, u)
        return z, (u, z, path)

    first = iterate.run.z[0]
    rows = mesh.steps, iterate.run.z[:-1], iterate.u, law.feedforward, law.gains
    u, later, path = jax.lax.scan(interval, first, rows)[1]
    return u, make_trajectory(problem, mesh, jnp.concatenate([first[None], later]), path, u)
