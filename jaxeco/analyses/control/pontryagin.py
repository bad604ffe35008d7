"""Costates by autodiff, and how far a policy is from minimising the Hamiltonian."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.control.candidates import Candidate
from jaxeco.analyses.control.problem import Problem
from jaxeco.analyses.control.shooting import INSIDE, Mesh, edge_slope, follow
from jaxeco.model.base import Model

TRIES = 17
ZOOMS = 7


class Conditions(NamedTuple):
    """All in the solver's units. Constraints enter the gradient and the costates with their multipliers."""

    gradient: Any
    costates: Any
    """Derivatives in the coordinates at each edge, for each case."""
    z: Any
    response: Any
    """The levels that minimise the Hamiltonian of each interval, with states and costates held."""
    gaps: Any
    """By how much they lower its integral over the interval."""
    slackness: Any


@eqx.filter_jit
def conditions(problem: Problem, mesh: Mesh, policy: Candidate) -> Conditions:
    def lagrangian(levels: Array, nudges: Array) -> tuple[Array, Any]:
        run = follow(problem, mesh, levels, nudges)
        terms = [policy.path_multipliers * run.path, policy.end_multipliers * run.end]
        return run.cost + sum(term.sum() for term in terms), (run.z, sum(abs(term).sum() for term in terms))

    nudges = jnp.zeros((len(policy.levels) + 1, problem.cases, len(problem.model.states)))
    (gradient, costates), (z, slackness) = jax.grad(lagrangian, (0, 1), has_aux=True)(policy.levels, nudges)
    ends = [jnp.stack([row[:-1], row[1:]], axis=1) for row in (mesh.edges, z, costates)]
    response, gaps = jax.vmap(lambda *row: _best_response(problem, mesh, *row))(
        policy.levels, gradient, *ends
    )
    return Conditions(gradient, costates, z, response, gaps, slackness)


def _best_response(
    problem: Problem, mesh: Mesh, level: Array, gradient: Array, times: Array, z: Array, costates: Array
) -> tuple[Array, Array]:
    """The gradient is the exact slope of the integral of H. The trapezoid rule gives only the rest."""

    def trapezoid(tried: Array) -> Array:
        def at(t: Array, z: Array, costates: Array) -> Array:
            def case(model: Model, z: Array, costate: Array) -> Array:
                return (costate * edge_slope(problem.held(model, tried), mesh, t, z)).sum()

            return problem.each_case(case, z, costates).sum()

        inside = times + INSIDE * problem.horizon * np.array([1, -1])
        return jax.vmap(at)(inside, z, costates).mean() * (times[1] - times[0])

    here, slope = jax.value_and_grad(trapezoid)(level)
    # The rule's error matters only where terms cancel. Beside the steep slope of a root it would mislead.
    correction = jnp.where(abs(gradient - slope) < 0.1 * abs(slope), 0.0, gradient - slope)

    def change(tried: Array) -> Array:
        return jnp.nan_to_num(trapezoid(tried) - here + (correction * (tried - level)).sum(), nan=jnp.inf)

    best = _least_in_box(change, level)
    return best, jnp.maximum(-change(best), 0.0)


def _least_in_box(function: Any, start: Array) -> Array:
    """One control at a time, on a grid over its whole range and then ever finer ones."""
    size = len(start)

    def refine(count: Array, best: Array) -> Array:
        is_moved, zoom = jnp.arange(size) == count // ZOOMS % size, count % ZOOMS
        offsets = jnp.linspace(-1, 1, TRIES)[:, None]
        row = jnp.where(zoom == 0, (1 + offsets) / 2, best + offsets / 2 * 8.0**-zoom)
        tries = jnp.vstack([best, jnp.where(is_moved, jnp.clip(row, 0, 1), best)])
        return tries[jnp.argmin(jax.vmap(function)(tries))]

    return jax.lax.fori_loop(0, ZOOMS * size * min(size, 3), refine, start)
