"""Other ways to run a model in many cells. Each maps cells and a tolerance to the final coordinates."""

import copy
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import diffrax
import heyoka
import jax
import jax.numpy as jnp
import numba
import numpy as np
from equations import Equations
from scipy.integrate import odeint

Solver = Callable[[np.ndarray, float], np.ndarray]

ABSOLUTE = 1e-2
"""The absolute tolerance as a share of the relative one."""
MOST_STEPS = 20_000


def scipy_loop(equations: Equations, until: float) -> Solver:
    rates = equations.function(equations.rates)

    def run(values: list[float], tolerance: float) -> np.ndarray:
        options = {"rtol": tolerance, "atol": ABSOLUTE * tolerance, "mxstep": 10 * MOST_STEPS}
        # Python's floats are several times faster than NumPy's scalars.
        return odeint(lambda x, _: rates(*x.tolist(), *values), equations.start, [0, until], **options)[-1]

    return lambda cells, tolerance: np.array([run(values, tolerance) for values in cells.tolist()])


def vmapped_diffrax(equations: Equations, until: float, method: type) -> Solver:
    rates = equations.function(equations.rates, "jax")
    term = diffrax.ODETerm(lambda t, x, values: jnp.stack(rates(*x, *values)))

    def run(values: jax.Array, tolerance: float) -> jax.Array:
        controller = diffrax.PIDController(tolerance, ABSOLUTE * tolerance)
        options = {"stepsize_controller": controller, "max_steps": MOST_STEPS, "throw": False}
        start = jnp.asarray(equations.start)
        return diffrax.diffeqsolve(term, method(), 0.0, until, 0.01, start, values, **options).ys[0]

    runs = jax.jit(jax.vmap(run, (0, None)))
    return lambda cells, tolerance: np.asarray(runs(cells, tolerance))


def numba_runge_kutta(equations: Equations, until: float, method: type) -> Solver:
    """The stages are written out on scalars, so that the states stay in registers."""
    scope = {"rates": numba.njit(equations.function(equations.rates), inline="always", fastmath=True)}
    exec(_runge_kutta_source(equations, until, method), scope)
    run = numba.njit(scope["run"], fastmath=True, error_model="numpy")
    size = len(equations.states)

    @numba.njit(parallel=True)
    def runs(cells: np.ndarray, tolerance: float) -> np.ndarray:
        finals = np.empty((len(cells), size))
        for cell in numba.prange(len(cells)):
            finals[cell] = run(cells[cell], tolerance)
        return finals

    def in_small_shares(cells: np.ndarray, tolerance: float) -> np.ndarray:
        with numba.parallel_chunksize(64):
            return runs(cells, tolerance)

    return in_small_shares


def _runge_kutta_source(equations: Equations, until: float, method: type) -> str:
    tableau, places = method.tableau, range(len(equations.states))

    def each(form: Callable[[int], str]) -> str:
        return "".join(f"{form(i)}, " for i in places)

    def mean(weights: np.ndarray, i: int) -> str:
        return " + ".join(f"{float(w)!r}*k{stage}_{i}" for stage, w in enumerate(weights) if w)

    values, last = ", ".join(map(str, equations.varied)), len(tableau.a_lower)
    x, y, k = each("x{}".format), each("y{}".format), lambda s: each(lambda i: f"k{s}_{i}")
    step = [f"h = min(h, {until} - t)"]
    for stage, weights in enumerate(tableau.a_lower, 1):
        step += [f"y{i} = x{i} + h*({mean(weights, i)})" for i in places]
        step += [f"{k(stage)} = rates({y}{values})"]
    for i in places:
        scale = "1.0" if equations.logarithmic[i] else f"({ABSOLUTE} + max(abs(x{i}), abs(y{i})))"
        step += [f"e{i} = h*({mean(tableau.b_error, i)})/(tolerance*{scale})"]
    step += [
        f"error = ({' + '.join(f'e{i}*e{i}' for i in places)})/{len(places)} + 1e-30",
        f"if error <= 1: t, {x}{k(0)} = t + h, {y}{k(last)}",
        f"h *= min(5.0, max(0.2, 0.9*error**{-0.5 / method().order(None)}))",
        f"if t >= {until}: break",
    ]
    start = [f"{values}, = values", f"t, h, {x} = 0.0, 0.01, {each(lambda i: str(equations.start[i]))}"]
    body = [*start, f"{k(0)} = rates({x}{values})", f"for _ in range({MOST_STEPS}):"]
    body += [f"    {line}" for line in step] + [f"return {x}"]
    return "\n    ".join(["def run(values, tolerance):", *body])


def heyoka_batches(equations: Equations, until: float, width: int) -> Solver:
    known = {name: heyoka.par[place] for place, name in enumerate(equations.varied)}
    pairs = zip(equations.states, equations.rates, strict=True)
    system = [(heyoka.from_sympy(x), heyoka.from_sympy(rate.doit(), known)) for x, rate in pairs]
    start, compiled = np.repeat(equations.start[:, None], width, 1), {}

    def runs(cells: np.ndarray, tolerance: float) -> np.ndarray:
        if tolerance not in compiled:
            first = heyoka.taylor_adaptive_batch(system, start, tol=tolerance, fast_math=True)
            compiled[tolerance] = [copy.copy(first) for _ in range(os.cpu_count())]
        batches = np.ascontiguousarray(cells.reshape(-1, width, cells.shape[1]).swapaxes(1, 2))
        finals, queue = np.empty((len(batches), len(start), width)), iter(range(len(batches)))

        def work(integrator: object) -> None:
            state, values = integrator.state, integrator.pars
            for batch in queue:
                state[:], values[:] = start, batches[batch]
                integrator.set_time(0.0)
                integrator.propagate_until(until, max_steps=MOST_STEPS)
                finals[batch] = state

        with ThreadPoolExecutor() as pool:
            list(pool.map(work, compiled[tolerance]))
        return finals.swapaxes(1, 2).reshape(len(cells), -1)

    return runs
