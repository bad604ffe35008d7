"""Time jaxeco's Newton iteration, implicit derivative and small linear solves beside Optimistix and Lineax.

    python benchmarks/roots.py

Each row is compiled and then run on the same problems. Times are CPU times, and each ratio is to the first
row of its table. "Solved" is the share of problems whose answer is right to 1e-8.
"""

import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import lineax as lx
import numpy as np
import optimistix as optx
from jax import Array
from scan import IVLEV
from scipy.optimize import brentq

import jaxeco
from jaxeco.analyses.equilibria.steady_state import MAX_COORDINATE, MAX_STEPS, SteadyStateProblem
from jaxeco.solvers import linear, newton
from jaxeco.solvers.implicit import differentiable_root

LANES, BLOCKS, REPEATS = 64, 64, 15
TOLERANCE = newton.CONVERGED
Table = dict[str, dict[str, Any]]


def linearisation(residual: Callable, u: Any) -> tuple:
    return residual(u), newton.jacobian(residual, u)


class DampedLinearSolver(lx.AbstractLinearSolver):
    """jaxeco's step, for Optimistix's Newton iteration to call."""

    def init(self, operator: Any, options: Any) -> Array:
        return operator.as_matrix()

    def compute(self, state: Array, vector: Array, options: Any) -> tuple:
        step = newton.damped_step(vector, state)[0]
        return -step / jnp.maximum(1.0, abs(step).max() / 2), lx.RESULTS.successful, {}

    def transpose(self, state: Array, options: Any) -> tuple:
        return state.T, options

    def conj(self, state: Array, options: Any) -> tuple:
        return state, options

    def assume_full_rank(self) -> bool:
        return True


class DampedRootFinder(optx.AbstractRootFinder):
    """jaxeco's step and its test to stop, with only the loop left to Optimistix."""

    rtol: float = 0.0
    atol: float = TOLERANCE
    norm: Callable = optx.max_norm

    def init(self, fn: Any, y: Any, *_: Any) -> tuple:
        return jax.tree.map(jnp.zeros_like, y), jnp.array(jnp.inf, float), jnp.array(False)

    def step(self, fn: Any, y: Any, args: Any, options: Any, state: tuple, tags: Any) -> tuple:
        linearise = partial(linearisation, lambda u: fn(u, args)[0])
        y, *state = newton.advance(linearise, newton.Iterate(y, *state[:2]), newton.DAMPING, 2.0)
        return y, (*state, jnp.array(True)), None

    def terminate(self, fn: Any, y: Any, args: Any, options: Any, state: tuple, tags: Any) -> tuple:
        has_stopped = (self.norm(state[0]) <= self.atol) | (self.norm(y) >= MAX_COORDINATE)
        return state[2] & has_stopped, optx.RESULTS.successful

    def postprocess(self, fn: Any, y: Array, aux: Any, *_: Any) -> tuple:
        return y, aux, {}


def by_optimistix(solver: Any, residual: Callable, guess: Array, args: Any = None) -> Array:
    return jnp.asarray(optx.root_find(residual, solver, guess, args, max_steps=MAX_STEPS, throw=False).value)


def by_jaxeco(residual: Callable, guess: Any) -> Array:
    linearise = partial(linearisation, residual)
    return jnp.asarray(newton.solve(linearise, guess, MAX_STEPS, max_step_size=2.0, bound=MAX_COORDINATE).x)


def cpu_time(work: Callable[[], Any]) -> float:
    started = time.process_time()
    jax.block_until_ready(work())
    return time.process_time() - started


def warm_times(runs: list[Callable[[], Any]], repeats: int) -> np.ndarray:
    """Medians of runs in turn. The least would be too low, since the CPU time of other threads comes late."""
    return np.median([[cpu_time(run) for run in runs] for _ in range(repeats)], axis=0)


def measure(functions: dict[str, Callable], inputs: tuple, truth: np.ndarray) -> Table:
    """Each function solves one problem, and runs in blocks as in a scan."""
    blocks = tuple(jnp.asarray(part).reshape(BLOCKS, LANES, *part.shape[1:]) for part in inputs)
    rows, compiled = {}, {}
    for name, function in functions.items():
        started = time.process_time()
        lowered = jax.jit(partial(jax.lax.map, lambda block, f=function: jax.vmap(f)(*block))).lower(blocks)
        compiled[name] = lowered.compile()
        rows[name] = {"compile": time.process_time() - started}
        errors = abs(np.reshape(compiled[name](blocks), (BLOCKS * LANES, -1)) - truth).max(axis=1)
        rows[name] |= {"solved": float(np.mean(errors < 1e-8)), "callback": "callback" in lowered.as_text()}
    warm = warm_times([partial(each, blocks) for each in compiled.values()], REPEATS)
    return {name: row | {"warm": seconds} for (name, row), seconds in zip(rows.items(), warm, strict=True)}


def interior() -> tuple[Callable, np.ndarray]:
    """The Ivlev chain's equations on its whole orthant, and their root by SciPy."""
    problem = SteadyStateProblem.of(jaxeco.parse(IVLEV).replace(K=2.0, m=0.1))
    x = brentq(lambda x: x * (1 - x / 2) + 0.2 * np.expm1(-x), 1, 2, xtol=1e-14)
    return partial(problem.residual, np.ones(3, bool)), np.log([x, 0.2, -np.expm1(-x) - 0.1])


def search(spread: float) -> Table:
    """From starts that are this far from the root, in logarithms."""
    residual, root = interior()
    starts = root + spread * np.random.default_rng(0).normal(size=(BLOCKS * LANES, 3))
    peers = {
        "Optimistix Newton": optx.Newton(TOLERANCE, TOLERANCE),
        "Optimistix LevenbergMarquardt": optx.LevenbergMarquardt(TOLERANCE, TOLERANCE),
        "Optimistix Newton, our linear solver": optx.Newton(
            TOLERANCE, TOLERANCE, linear_solver=DampedLinearSolver()
        ),
        "Optimistix's loop, our step": DampedRootFinder(),
    }
    functions = {"jaxeco": partial(by_jaxeco, residual)}
    for name, peer in peers.items():
        functions[name] = partial(by_optimistix, peer, lambda u, _: residual(u))
    for name in ("jaxeco", "Optimistix's loop, our step"):
        functions[f"{name}, on scalars"] = lambda u, solve=functions[name]: solve(tuple(u))
    return measure(functions, (starts,), root)


def implicit_derivative() -> Table:
    """Of log z in the death rate m, which is −1/z."""
    residual, root = interior()
    deaths = np.linspace(0.05, 0.3, BLOCKS * LANES)

    def shifted(u: Array, m: Array) -> Array:
        return residual(u).at[1].add(0.1 - m)[:3]

    def ours(m: Array) -> Array:
        found = by_jaxeco(partial(shifted, m=jax.lax.stop_gradient(m)), root)
        return differentiable_root(partial(shifted, m=m), found)[2]

    def theirs(solver: Any, m: Array) -> Array:
        return by_optimistix(solver, shifted, root, m)[2]

    functions = {
        "jaxeco": jax.grad(ours),
        "Optimistix Newton": jax.grad(partial(theirs, optx.Newton(TOLERANCE, TOLERANCE))),
        "Optimistix's loop, our step": jax.grad(partial(theirs, DampedRootFinder())),
    }
    return measure(functions, (deaths,), -1 / (np.exp(root[2]) + 0.1 - deaths)[:, None])


def stages(size: int) -> Table:
    """One matrix and eight right-hand sides in turn, as in a step of Rodas5P."""
    matrices = np.eye(size) + 0.3 / size * np.random.default_rng(0).normal(size=(BLOCKS * LANES, size, size))

    def repeat(solve: Callable) -> Array:
        return jax.lax.fori_loop(0, 8, lambda _, vector: solve(vector), jnp.ones(size))

    def by_lineax(matrix: Array) -> Array:
        operator = lx.MatrixLinearOperator(matrix)
        state = lx.LU().init(operator, {})
        return repeat(
            lambda vector: lx.linear_solve(operator, vector, lx.LU(), state=state, throw=False).value
        )

    functions = {
        "jaxeco": lambda A: repeat(partial(linear.matvec, linear.inverse(A))),
        "Lineax LU": by_lineax,
    }
    return measure(functions, (matrices,), np.linalg.matrix_power(matrices, -8).sum(axis=2))


def least_squares(size: int) -> Table:
    generator = np.random.default_rng(0)
    matrices, truth = (
        generator.normal(size=(BLOCKS * LANES, *shape)) for shape in ((2 * size, size), (size,))
    )
    functions = {
        "jaxeco": lambda A, b: linear.least_squares(A, b, 0.0)[0],
        "Lineax QR": lambda A, b: lx.linear_solve(lx.MatrixLinearOperator(A), b, lx.QR(), throw=False).value,
    }
    return measure(functions, (matrices, np.einsum("cij,cj->ci", matrices, truth)), truth)


def corrector() -> str:
    """One correction from 1% off, called from Python as each step of a continuation is."""
    residual, root = interior()
    guess, table = root + 0.01, jax.jit(lambda u: jnp.column_stack(linearisation(residual, u)[::-1])[:3])
    solver = optx.Newton(newton.CORRECTED, newton.CORRECTED)
    theirs = jax.jit(partial(by_optimistix, solver, lambda u, _: residual(u)[:3]))

    def step_at(u: np.ndarray) -> np.ndarray:
        found = np.asarray(table(u))
        return np.linalg.solve(found[:, :-1], -found[:, -1])

    runs = [lambda: newton.correct(step_at, guess, np.ones(3)), lambda: np.asarray(theirs(guess))]
    cold = [cpu_time(run) for run in runs]
    warm = warm_times(runs, 200)
    return (
        f"Corrector: jaxeco compiles in {cold[0]:.2f} s and runs in {1e3 * warm[0]:.2f} ms\n"
        f"  Optimistix Newton: compile {cold[1] / cold[0]:.2f}×, warm {warm[1] / warm[0]:.2f}×"
    )


def import_time() -> float:
    code = "import equinox, time; t = time.process_time(); import optimistix; print(time.process_time() - t)"
    return min(float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(3))


CASES = {
    "Newton, from far": partial(search, 2.0),
    "Newton, from near": partial(search, 0.1),
    "Implicit derivative": implicit_derivative,
    "Eight stages, 3 states": partial(stages, 3),
    "Eight stages, 12 states": partial(stages, 12),
    "Least squares, 3 unknowns": partial(least_squares, 3),
    "Least squares, 12 unknowns": partial(least_squares, 12),
}


def main() -> None:
    for title, case in CASES.items():
        rows = case()
        own = rows["jaxeco"]
        print(f"{title}: jaxeco compiles in {own['compile']:.2f} s and runs in {1e3 * own['warm']:.1f} ms")
        for name, row in rows.items():
            ratios = ", ".join(f"{key} {row[key] / own[key]:.2f}×" for key in ("compile", "warm"))
            callback = ", has a host callback" * row["callback"]
            print(f"  {name}: {ratios}, solved {row['solved']:.0%}{callback}", flush=True)
    print(corrector())
    print(f"Importing Optimistix and Lineax takes {import_time():.2f} s")


if __name__ == "__main__":
    main()
