"""Time a Newton step of `control` with Diffrax's step, or Lineax's solve, in place of jaxeco's own.

    python benchmarks/control_libraries.py [NAME ...]

The times are CPU times on 300 intervals. The first call compiles, and the warm time is the least of 20.
"""

import sys
import time
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from unittest.mock import patch

import diffrax
import jax
import jax.numpy as jnp
import lineax
import numpy as np
from jax import Array

import jaxeco
from jaxeco.analyses.control import shooting
from jaxeco.analyses.control.mesh import make_mesh
from jaxeco.analyses.control.optimizers import interior_point, riccati
from jaxeco.analyses.control.problem_setup import make_problem

FOLDER = Path(__file__).parents[1] / "tests" / "models"
INTERVALS, REPEATS = 300, 20


def diffrax_step(vector_field: Callable, t: Array, h: Array, y: Array) -> Array:
    # Only the bounded loop over stages allows forward mode over reverse mode.
    term, solver = diffrax.ODETerm(lambda t, y, _: vector_field(t, y)), diffrax.Tsit5(scan_kind="bounded")
    return solver.step(term, t, t + h, y, None, solver.init(term, t, t + h, y, None), made_jump=True)[0]


def lineax_solve(matrix: Array, targets: Array, damping: Array) -> Array:
    """Lineax has no solver that convexifies, so this is the same only where the cost is convex."""
    operator = lineax.MatrixLinearOperator(matrix + damping * jnp.eye(len(matrix)))
    return jax.vmap(lambda b: lineax.linear_solve(operator, b, lineax.LU(), throw=False).value, 1, 1)(targets)


VARIANTS = {
    "jaxeco": nullcontext(),
    "Diffrax's Tsit5.step": patch.object(shooting, "tsit5_step", diffrax_step),
    "Lineax's LU": patch.object(riccati, "solve_positive_definite", lineax_solve),
}


def compare(name: str) -> None:
    problem = make_problem(jaxeco.load(FOLDER / f"{name}.eco"))
    mesh, u = make_mesh(problem, INTERVALS, 1, False), np.full((INTERVALS, len(problem.controls)), 0.5)
    start = interior_point.initial_iterate(problem, mesh, u, *map(np.asarray, (1e-3, 1e-5, 2.0)))
    step, own = partial(interior_point.newton_step, problem, mesh, start), None
    for label, replacement in VARIANTS.items():
        jax.clear_caches()
        seconds = []
        with replacement:
            for _ in range(1 + REPEATS):
                started = time.process_time()
                cost = float(step().run.cost)
                seconds.append(time.process_time() - started)
        first, warm = seconds[0], min(seconds[1:])
        own = own or (first, warm)
        print(
            f"{name}, {label}: first {first:.1f} s ({first / own[0]:.1f}×), "
            f"warm {1e3 * warm:.2f} ms ({warm / own[1]:.1f}×), cost {cost:.10g}",
            flush=True,
        )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("fishing", "seir-vaccination"):
        compare(name)
