"""Pontryagin's minimum principle: costates by autodiff, and how far a policy is from minimising H."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.control.candidates import Candidate
from jaxeco.analyses.control.problem import Problem
from jaxeco.analyses.control.shooting import TIME_MARGIN, Mesh, shoot, vector_field_at_edge
from jaxeco.model.base import Model, shared_jit

GRID_POINTS, GRID_REFINEMENTS = 17, 7


class Conditions(NamedTuple):
    """All are scaled. Constraints enter the gradient and the costates with their multipliers."""

    gradient: Any
    costates: Any
    """Derivatives in the coordinates at each edge, for each case."""
    z: Any
    minimizer: Any
    """The `u` that minimises the Hamiltonian of each interval, with states and costates fixed."""
    gaps: Any
    """By how much it lowers the Hamiltonian's integral over the interval."""
    complementarity: Any


@shared_jit
def necessary_conditions(problem: Problem, mesh: Mesh, candidate: Candidate) -> Conditions:
    def lagrangian(u: Array, jumps: Array) -> tuple[Array, Any]:
        run = shoot(problem, mesh, u, jumps)
        terms = [candidate.path_multipliers * run.path, candidate.terminal_multipliers * run.terminal]
        return run.cost + sum(term.sum() for term in terms), (run.z, sum(abs(term).sum() for term in terms))

    jumps = jnp.zeros((len(candidate.u) + 1, problem.cases, len(problem.model.states)))
    (gradient, costates), (z, complementarity) = jax.grad(lagrangian, (0, 1), True)(candidate.u, jumps)
    rows = [candidate.u, gradient, *(jnp.stack([a[:-1], a[1:]], axis=1) for a in (mesh.edges, z, costates))]
    minimizer, gaps = jax.vmap(lambda *row: _minimize_hamiltonian(problem, mesh, *row))(*rows)
    return Conditions(gradient, costates, z, minimizer, gaps, complementarity)


def _minimize_hamiltonian(
    problem: Problem, mesh: Mesh, u: Array, gradient: Array, times: Array, z: Array, costates: Array
) -> tuple[Array, Array]:
    """The gradient is the exact slope of the integral of H. The trapezoid rule gives only the rest."""

    def trapezoid(trial: Array) -> Array:
        def hamiltonian(t: Array, z: Array, costates: Array) -> Array:
            def case(model: Model, z: Array, costate: Array) -> Array:
                return (costate * vector_field_at_edge(problem.with_controls(model, trial), mesh, t, z)).sum()

            return problem.map_cases(case, z, costates).sum()

        inside = times + TIME_MARGIN * problem.horizon * np.array([1, -1])
        return jax.vmap(hamiltonian)(inside, z, costates).mean() * (times[1] - times[0])

    value, slope = jax.value_and_grad(trapezoid)(u)
    # The rule's error matters only where terms cancel. Beside the steep slope of a root it would mislead.
    correction = jnp.where(abs(gradient - slope) < 0.1 * abs(slope), 0.0, gradient - slope)

    def change(trial: Array) -> Array:
        return jnp.nan_to_num(trapezoid(trial) - value + (correction * (trial - u)).sum(), nan=jnp.inf)

    best = _coordinate_search(change, u)
    return best, jnp.maximum(-change(best), 0.0)


def _coordinate_search(function: Callable[[Array], Array], start: Array) -> Array:
    """One control at a time, on a grid over its whole range and then ever finer ones: H may not be convex."""
    size = len(start)

    def refine(count: Array, best: Array) -> Array:
        is_moved, depth = jnp.arange(size) == count // GRID_REFINEMENTS % size, count % GRID_REFINEMENTS
        offsets = jnp.linspace(-1, 1, GRID_POINTS)[:, None]
        grid = jnp.where(depth == 0, (1 + offsets) / 2, best + offsets / 2 * 8.0**-depth)
        trials = jnp.vstack([best, jnp.where(is_moved, jnp.clip(grid, 0, 1), best)])
        return trials[jnp.argmin(jax.vmap(function)(trials))]

    return jax.lax.fori_loop(0, GRID_REFINEMENTS * size * min(size, 3), refine, start)
