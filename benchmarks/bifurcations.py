"""Compare `jaxeco.bifurcations` with AUTO, as xpplab ships it, and with jaxcont.

    python benchmarks/bifurcations.py [NAME ...]

jaxeco gets a range and nothing else. The peers get what they cannot do without: an exact equilibrium on each
branch, and a step of a hundredth of its length. Each solver runs in a new process. Times are CPU seconds.
"""

import contextlib
import functools
import multiprocessing
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import sympy
import timing
from equations import Equations

import jaxeco

FOLDER = Path(__file__).parents[1] / "tests" / "models"
SAME = 1e-3
"""A peer's point this near to a true one has found it."""
Points = list[tuple[str, float]]


class Case(NamedTuple):
    parameter: str
    span: tuple[float, float]
    cycles: bool = False


class Start(NamedTuple):
    state: np.ndarray
    parameter: float
    step: float

    @staticmethod
    def on(branch: Any) -> "Start":
        rows = np.array([*branch.state.values(), *branch.parameters.values()]).T
        middle, length = rows[len(rows) // 2], np.linalg.norm(np.diff(rows, axis=0), axis=1).sum()
        return Start(middle[:-1], float(middle[-1]), float(length / 100))


CASES = {
    "harvested-prey": Case("p", (0, 1)),
    "food-chain": Case("d1", (0.15, 0.6), cycles=True),
    "bazykin": Case("delta", (0.001, 1)),
    "seir": Case("beta", (0.05, 1)),
}
AUTO_KINDS = {"LP": "fold", "BP": "branch", "HB": "hopf"}
AUTO_CYCLE_KINDS = {"LP": "cycle-fold", "BP": "cycle-branch", "PD": "period-doubling", "TR": "torus"}


def load(name: str) -> jaxeco.Model:
    return jaxeco.load(name if name in jaxeco.models() else FOLDER / f"{name}.eco")


def ours(name: str, starts: list[Start], cycles: bool) -> Callable[[], Points]:
    model, case = load(name), CASES[name]
    solve = functools.partial(jaxeco.bifurcations, model, {case.parameter: case.span}, cycles=cycles)
    return lambda: [(point.kind, point[case.parameter]) for point in solve().points]


def auto(name: str, starts: list[Start], cycles: bool) -> Callable[[], Points]:
    import xpplab

    case = CASES[name]
    equations = Equations.of(load(name), [case.parameter])
    lines = [f"{x}'={rate}" for x, rate in zip(equations.states, equations.rates, strict=True)]
    settings = {"parmin": case.span[0], "parmax": case.span[1], "normmax": 1e8, "nmax": 400, "npr": 10_000}
    settings |= {"dsmin": 1e-8, "epsl": 1e-9, "epsu": 1e-9, "epss": 1e-8, "ntst": 50}

    def branch(start: Start, direction: int, path: Path) -> Points:
        initial = [f"init {x}={value:.17g}" for x, value in zip(equations.states, start.state, strict=True)]
        path.write_text("\n".join([*lines, *initial, f"par p0={start.parameter:.17g}", "done\n"]))
        with xpplab.load(path) as model:
            steps = {"ds": direction * start.step / 10, "dsmax": start.step}
            found = model.auto.equilibria("p0", mxbf=0, **steps, **settings).special()
            points = [p for p in found if p.type in AUTO_KINDS and min(p.u0.values()) > -1e-6]
            listed = [(AUTO_KINDS[p.type], p.value) for p in points]
            for hopf in [p for p in points if p.type == "HB" and cycles]:
                orbits = model.auto.continue_from(hopf, "periodic", ds=0.01, dsmax=0.1, nmax=300).special()
                listed += [(AUTO_CYCLE_KINDS[p.type], p.value) for p in orbits if p.type in AUTO_CYCLE_KINDS]
        return listed

    def solve() -> Points:
        with tempfile.TemporaryDirectory() as folder:
            return [
                p for start in starts for way in (1, -1) for p in branch(start, way, Path(folder, "m.ode"))
            ]

    return solve


def jaxcont(name: str, starts: list[Start], cycles: bool) -> Callable[[], Points]:
    import jaxcont as jc

    case = CASES[name]
    equations = Equations.of(load(name), [case.parameter])
    function: Any = equations.function(equations.rates, "jax")

    @jax.jit
    def rates(u: Any, p: Any, args: Any) -> Any:
        return jnp.stack(function(*u, p))

    def branch(start: Start, end: float) -> Points:
        settings = jc.ContinuationPar(start.step / 10, 1e-8, start.step, max_steps=400, newton_tol=1e-9)
        problem = jc.bif_problem(rates, u0=jnp.asarray(start.state), p0=start.parameter)
        found = jc.continuation(
            problem, p_span=(start.parameter, end), settings=settings, events=[jc.Fold(), jc.Hopf()]
        )
        return [(e.kind, float(e.p)) for e in found.events if np.min(e.u) > -1e-6]

    return lambda: [point for start in starts for end in case.span for point in branch(start, end)]


def measure(solver: Callable, name: str, starts: list[Start], cycles: bool) -> tuple[Points, float, float]:
    timing.clock = time.process_time
    with contextlib.redirect_stdout(None):
        solve = solver(name, starts, cycles)
        cold, points = timing.timed(solve)
        return points, cold, timing.best(solve, repeats=5)[0]


def exact(name: str, point: Any) -> float:
    """A point to 30 digits: the rates vanish, and an eigenvalue or the real part of a pair."""
    parameter, state = CASES[name].parameter, list(point.state.values())
    equations, present = Equations.of(load(name), [parameter]), np.flatnonzero(state)
    rates: Any = equations.function(equations.rates, "mpmath")
    slopes: Any = equations.function(list(sympy.Matrix(equations.rates).jacobian(equations.states)), "mpmath")

    def conditions(*unknowns: Any) -> list[Any]:
        values = dict(zip(present, unknowns, strict=False))
        z = [*(values.get(index, mpmath.mpf(0)) for index in range(len(state))), unknowns[-1]]
        jacobian = mpmath.matrix(np.array(slopes(*z), object).reshape(len(state), -1).tolist())
        nearest = min(map(mpmath.re, mpmath.eig(jacobian, right=False)), key=abs)
        return [*(rates(*z)[index] for index in present), nearest]

    with mpmath.workdps(30):
        root = mpmath.findroot(conditions, [*np.take(state, present), point[parameter]], solver="mdnewton")
        return float(root[len(present)])


def judged(points: Points, truth: Points) -> dict[str, Any]:
    """How many true points were found, the worst error among those, and the points that match none."""
    gaps = np.array([[abs(v - value) if k == kind else np.inf for k, v in points] for kind, value in truth])
    errors = gaps.min(axis=1, initial=np.inf)
    others = {
        (kind, round(v, 5)) for (kind, v), gap in zip(points, gaps.min(axis=0), strict=True) if gap > SAME
    }
    found = errors[errors <= SAME]
    return {"found": len(found), "of": len(truth), "error": found.max(initial=0), "others": sorted(others)}


def compare(name: str) -> dict[str, dict[str, Any]]:
    case, rows = CASES[name], {}
    diagram = jaxeco.bifurcations(load(name), {case.parameter: case.span})
    truth = [(point.kind, exact(name, point)) for point in diagram.points]
    starts = [Start.on(branch) for branch in diagram.branches]
    jobs = [("jaxeco", ours, False), ("AUTO", auto, False), ("jaxcont", jaxcont, False)]
    jobs += [("jaxeco, cycles", ours, True), ("AUTO, cycles", auto, True)] * case.cycles
    for label, solver, cycles in jobs:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            points, cold, warm = fresh.submit(measure, solver, name, starts, cycles).result()
        # Cycles have no closed form, so that AUTO's points are compared with jaxeco's.
        truth = points if cycles and solver is ours else truth
        rows[label] = judged(points, truth) | {"cold": cold, "seconds": warm}
    return rows


def figures() -> dict[str, dict[str, dict[str, Any]]]:
    return {name: compare(name) for name in CASES}


def main() -> None:
    for name in sys.argv[1:] or CASES:
        for label, row in compare(name).items():
            print(
                f"{name}, {label}: {row['found']} of {row['of']} points, error {row['error']:.0e}, "
                f"cold {row['cold']:.3g} s, warm {row['seconds']:.3g} s, others {row['others']}",
                flush=True,
            )


if __name__ == "__main__":
    main()
