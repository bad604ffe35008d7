"""Compare `jaxeco.control` with CasADi and IPOPT at equal intervals, and time it on ten times as many.

    python benchmarks/control.py [--intervals 300] [NAME ...]

Each solver runs in a new process: the first solve is cold, and later ones are warm. CasADi gets multiple
shooting with RK4, expanded to scalar code, from one start. Both policies are then integrated by SciPy.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import casadi
import numpy as np
import sympy
from scipy.integrate import solve_ivp

import jaxeco

FOLDER = Path(__file__).parents[1] / "tests" / "models"
# CasADi's steps in each interval, and whether it works in logarithms, without which the prey is lost.
CASES = {
    "fishing": (1, False),
    "seir-vaccination": (1, False),
    "hospital-cap": (1, False),
    "two-predators": (16, True),
}
PEER_SECONDS = 60


class Formulas:
    """A model's rates with the running cost, and its path constraints, as functions of (states, controls)."""

    def __init__(self, name: str) -> None:
        self.model = model = jaxeco.load(name if name in jaxeco.models() else FOLDER / f"{name}.eco")
        system = model.system
        controls = [sympy.Symbol(control.name, real=True) for control in system.controls]
        fixed = {key: float(value) for key, value in model.exact_values().items() if key not in controls}

        def function(formulas: list) -> Callable:
            return sympy.lambdify(
                [system.state_symbols, controls], [system.expand(f).subs(fixed) for f in formulas], "math"
            )

        self.rates = function([*system.written_rates, system.objective.running])
        self.excess = function(
            [rule.condition.args[0] - rule.condition.args[1] for rule in system.requirements]
        )
        self.bounds = np.array([[float(control.lower), float(control.upper)] for control in system.controls])
        self.start, self.horizon = (
            np.array([float(model.initial[s]) for s in model.states]),
            float(model.horizon),
        )

    def judged(self, policy: np.ndarray) -> tuple[float, float]:
        """The cost and the worst violation."""
        y, worst, length = np.append(self.start, 0), 0.0, self.horizon / len(policy)
        for u in policy:
            accuracy = {"rtol": 1e-11, "atol": np.append(np.full(len(self.start), 1e-200), 1e-12)}
            times = np.linspace(0, length, 20)
            run = solve_ivp(
                lambda t, y, u=u: self.rates(y[:-1], u), (0, length), y, "DOP853", times, **accuracy
            )
            y, worst = run.y[:, -1], max(worst, np.max(self.excess(run.y[:-1], u), initial=0))
        return y[-1], worst


def interval_map(formulas: Formulas, length: float, steps: int, in_logarithms: bool) -> casadi.Function:
    z, u = casadi.SX.sym("z", len(formulas.start)), casadi.SX.sym("u", len(formulas.bounds))

    def slope(point: Any) -> Any:
        x = casadi.exp(point[:-1]) if in_logarithms else point[:-1]
        rates = casadi.vertcat(*formulas.rates(casadi.vertsplit(x), casadi.vertsplit(u)))
        return rates / casadi.vertcat(x, 1) if in_logarithms else rates

    point, h = casadi.vertcat(z, 0), length / steps
    for _ in range(steps):
        first = slope(point)
        second = slope(point + h / 2 * first)
        third = slope(point + h / 2 * second)
        point += h / 6 * (first + 2 * second + 2 * third + slope(point + h * third))
    return casadi.Function("interval", [z, u], [point[:-1], point[-1]])


def peer(formulas: Formulas, name: str, intervals: int) -> Callable[[], tuple[np.ndarray, bool]]:
    (steps, in_logarithms), opti = CASES[name], casadi.Opti()
    across = interval_map(formulas, formulas.horizon / intervals, steps, in_logarithms)
    first = np.log(formulas.start) if in_logarithms else formulas.start
    z, u = opti.variable(len(first), intervals + 1), opti.variable(len(formulas.bounds), intervals)
    ends, costs = across.map(intervals)(z[:, :-1], u)
    opti.minimize(casadi.sum2(costs))
    opti.subject_to([z[:, 0] == first, casadi.vec(z[:, 1:] - ends) == 0])
    for row, (low, high) in enumerate(formulas.bounds):
        opti.subject_to(opti.bounded(low, u[row, :], high))
    for excess in formulas.excess(casadi.vertsplit(z[:, 1:]), casadi.vertsplit(u)):
        opti.subject_to(excess <= 0)
    guess = np.tile(formulas.bounds.mean(axis=1, keepdims=True), intervals)
    opti.set_initial(u, guess)
    opti.set_initial(z, np.column_stack([first, across.mapaccum(intervals)(first, guess)[0].full()]))
    options = {"expand": True, "detect_simple_bounds": True, "print_time": False}
    opti.solver("ipopt", options, {"print_level": 0, "sb": "yes", "max_cpu_time": PEER_SECONDS})

    def solve() -> tuple[np.ndarray, bool]:
        try:
            found, converged = opti.solve(), True
        except RuntimeError:
            found, converged = opti.debug, False
        return np.clip(np.reshape(found.value(u), (-1, intervals)).T, *formulas.bounds.T), converged

    return solve


def ours(formulas: Formulas, name: str, intervals: int) -> Callable[[], tuple[np.ndarray, bool]]:
    def solve() -> tuple[np.ndarray, bool]:
        found = jaxeco.control(formulas.model, intervals=intervals)
        return np.column_stack(
            [found.controls[c.name] for c in formulas.model.system.controls]
        ), found.converged

    return solve


def measure(solver: Callable, name: str, intervals: int) -> None:
    formulas, seconds = Formulas(name), []
    started = time.perf_counter()
    solve = solver(formulas, name, intervals)
    while len(seconds) < 2 or (len(seconds) < 6 and seconds[-1] < 2):
        policy, converged = solve()
        seconds.append(time.perf_counter() - started)
        started = time.perf_counter()
        if not converged and seconds[0] > PEER_SECONDS:
            seconds.append(np.nan)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    cost, violation = formulas.judged(policy)
    print(
        f"{name}, {intervals} intervals, {'jaxeco' if solver is ours else 'CasADi'}: cost {cost:.8g}, "
        f"violation {violation:.1e}, converged {converged}, cold {seconds[0]:.1f} s, "
        f"warm {min(seconds[1:]):.2f} s, {peak / 1e9:.2f} GB",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare jaxeco.control with CasADi and IPOPT.")
    parser.add_argument("names", nargs="*", default=list(CASES))
    parser.add_argument("--intervals", type=int, default=300)
    asked = parser.parse_args()
    for name in asked.names:
        counts = [asked.intervals] + [10 * asked.intervals] * (name != "two-predators")
        for job in [(solver, name, count) for count in counts for solver in (ours, peer)]:
            process = multiprocessing.get_context("spawn").Process(target=measure, args=job)
            process.start()
            process.join()


if __name__ == "__main__":
    main()
