"""Find the cells of a sweep whose result rests on a population that fell past the end of floats."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.equilibria.linearization import slopes
from jaxeco.grids.grid import Grid
from jaxeco.model.base import shared_jit
from jaxeco.solvers.hybrid.problem import TINY, Problem
from jaxeco.solvers.hybrid.solver import underflows

FADED, RETURNED = 1, 2
BLOCK = 256


def updated(problem: Problem, marks: Array, before: Array, after: Array) -> Array:
    """Mark each population that fades in this step, and again if it comes back.

    Neither a pulse nor a new inflow is a return, since what was lost no longer matters after them. They
    leap up in one step, where growth has to climb through the orders of magnitude.
    """
    rises = (marks == FADED) & (after > 1e50 * TINY)
    marks = jnp.where(rises, jnp.where(after > 1e200 * TINY, 0, RETURNED).astype("int8"), marks)
    return jnp.where(underflows(problem, before, after) & (marks == 0), FADED, marks)


def unreliable(problem: Problem, grid: Grid, marks: np.ndarray, final: np.ndarray) -> np.ndarray:
    """The cells in which a faded population came back, or would be growing at the end had it been kept."""
    found = (marks == RETURNED).any(axis=1)
    cells = np.flatnonzero((marks == FADED).any(axis=1) & ~found)
    for start in range(0, len(cells), BLOCK):
        part = np.resize(cells[start : start + BLOCK], BLOCK)
        values = dict(zip(grid.names, grid.values(part), strict=True))
        faded = marks[part] == FADED
        matrices = np.where(faded[:, None] & faded[:, :, None], _jacobians(problem, values, final[part]), 0.0)
        matrices = np.nan_to_num(matrices, posinf=0, neginf=0)
        found[part] = np.linalg.eigvals(matrices).real.max(axis=1) > 1e-12 * abs(matrices).max(axis=(1, 2))
    return found


@shared_jit
def _jacobians(problem: Problem, values: dict[str, Any], states: Any) -> Array:
    model = problem.system.model
    return jax.vmap(lambda cell, y: slopes(model.replace(cell), problem.until, y))(values, states)
