"""Time the kernels of `control` with Diffrax's step, or Lineax's solve, in place of jaxeco's own.

    python benchmarks/control_libraries.py [NAME ...]

The times are CPU times on 300 intervals. The warm time is the least of 200.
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
INTERVALS, REPEATS = 300, 200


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
    kernels = {
        "Newton step": lambda problem, mesh, at: interior_point.newton_step(problem, mesh, at).u,
        "gradient": lambda problem, mesh, at: jax.grad(lambda u: shooting.shoot(problem, mesh, u).cost)(at.u),
    }
    for task, kernel in kernels.items():
        calls, first = {}, {}
        for label, replacement in VARIANTS.items():
            if task == "gradient" and "Lineax" in label:
                continue
            jax.clear_caches()
            with replacement:
                started = time.process_time()
                compiled = jax.jit(kernel).lower(problem, mesh, start).compile()
                calls[label], first[label] = (
                    partial(compiled, problem, mesh, start),
                    time.process_time() - started,
                )
        # In turns, so that other work on the machine weighs on all alike.
        warm = np.min([[seconds(call) for call in calls.values()] for _ in range(REPEATS)], axis=0)
        for (label, call), each in zip(calls.items(), warm, strict=True):
            print(
                f"{name}, {task}, {label}: compiles in {first[label]:.1f} s "
                f"({first[label] / first['jaxeco']:.1f}×), warm {1e3 * each:.2f} ms ({each / warm[0]:.1f}×), "
                f"differs by {abs(call() - calls['jaxeco']()).max():.0e}",
                flush=True,
            )


def seconds(call: Callable[[], Array]) -> float:
    started = time.process_time()
    call().block_until_ready()
    return time.process_time() - started


if __name__ == "__main__":
    for name in sys.argv[1:] or ("fishing", "seir-vaccination"):
        compare(name)
