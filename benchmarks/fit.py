"""The hare-and-lynx fit against SciPy's least_squares over solve_ivp, and how often intervals cover.

python benchmarks/fit.py
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import jaxeco

sys.path.insert(0, str(Path(__file__).parents[1] / "experiments"))

from hare_lynx import MODEL, PELTS, RATES

T, DATA = PELTS["Year"] - 1900.0, np.array([PELTS["Hare"], PELTS["Lynx"]])
SAME_OPTIMUM = 1e-5
REPEATS, STARTS, DATA_SETS = 9, 8, 400


def by_scipy(method: str, tolerance: float, guesses: np.ndarray) -> np.ndarray:
    def residuals(rates: np.ndarray) -> np.ndarray:
        alpha, beta, gamma, delta = rates.tolist()

        def field(_: float, y: np.ndarray) -> list[float]:
            hare, lynx = y.tolist()
            return [(alpha - beta * lynx) * hare, (delta * hare - gamma) * lynx]

        run = solve_ivp(field, (0, T[-1]), DATA[:, 0], method, T, rtol=tolerance, atol=tolerance)
        return (run.y - DATA).ravel()

    if len(guesses) == 1:
        return least_squares(residuals, guesses[0], x_scale="jac").x
    # Without bounds, a step from a scattered start can reach rates at which a run never ends.
    logarithms = np.log(guesses)
    bounds = logarithms[0] - np.log(10), logarithms[0] + np.log(10)
    ends = [least_squares(lambda x: residuals(np.exp(x)), start, bounds=bounds) for start in logarithms]
    return np.exp(min(ends, key=lambda end: end.cost).x)


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The result and the CPU time of all threads, which is not swayed by other processes."""
    started = time.process_time()
    return work(), time.process_time() - started


def speed(work: Callable[[], Any], optimum: np.ndarray) -> dict[str, float]:
    found, first = timed(work)
    values = list(found.estimates.values()) if isinstance(found, jaxeco.Fit) else found
    warm = min(timed(work)[1] for _ in range(REPEATS))
    return {"error": float(abs(values / optimum - 1).max()), "first_seconds": first, "warm_seconds": warm}


def speeds() -> dict[str, dict[str, float]]:
    """SciPy gets its fastest method and tolerance among those that reach the optimum."""
    model = jaxeco.parse(MODEL)
    guess = np.array([[float(model.parameters[name]) for name in RATES]])
    scattered = np.vstack([guess, guess * 3 ** np.random.default_rng(0).uniform(-1, 1, (STARTS - 1, 4))])
    optimum = by_scipy("DOP853", 1e-13, by_scipy("DOP853", 1e-13, guess)[None])
    peers = {
        setting: speed(partial(by_scipy, *setting, guess), optimum)
        for setting in product(("RK45", "DOP853", "LSODA"), (1e-5, 1e-6, 1e-7, 1e-8))
    }
    accurate = [setting for setting, row in peers.items() if row["error"] < SAME_OPTIMUM]
    best = min(accurate, key=lambda setting: peers[setting]["warm_seconds"])
    peer = "SciPy ({} at {:g})".format(*best)
    return {
        "jaxeco, 1 start": speed(partial(jaxeco.fit, model, PELTS, RATES, starts=1), optimum),
        f"{peer}, 1 start": speed(partial(by_scipy, *best, guess), optimum),
        f"jaxeco, {STARTS} starts": speed(partial(jaxeco.fit, model, PELTS, RATES, starts=STARTS), optimum),
        f"{peer}, {STARTS} starts": speed(partial(by_scipy, *best, scattered), optimum),
    }


def coverage(model: jaxeco.Model, draw: Callable[[Any], Any], free: list[str], **options: Any) -> list[float]:
    """For each unknown, the share of simulated data sets whose interval holds the model's own value."""
    generator, truth = np.random.default_rng(0), np.array([float(model.parameters[name]) for name in free])
    fits = (jaxeco.fit(model, draw(generator), free, starts=1, **options) for _ in range(DATA_SETS))
    lower, upper = np.transpose([list(fit.intervals.values()) for fit in fits], (2, 0, 1))
    return ((lower < truth) & (truth < upper)).mean(axis=0).tolist()


def coverage_of_pelts(noise: str, draw: Callable[[Any, np.ndarray], np.ndarray]) -> list[float]:
    model = jaxeco.parse(MODEL)
    means = np.asarray(jaxeco.simulate(model, at=T[1:]).states).T

    def table(generator: Any) -> dict[str, Any]:
        return dict(zip(("t", "Hare", "Lynx"), (T[1:], *draw(generator, means)), strict=True))

    return coverage(model, table, RATES, noise=noise, start=0)


def coverage_of_cases(noise: str, profile: bool = False) -> list[float]:
    model, days = jaxeco.load("sir"), np.arange(21.0)
    means = -np.diff(jaxeco.simulate(model, at=days)["S"])

    def table(generator: Any) -> dict[str, Any]:
        if noise == "poisson":
            return {"t": days[1:], "cases": generator.poisson(means)}
        return {"t": days[1:], "cases": generator.negative_binomial(10, 10 / (10 + means))}

    options = {"noise": noise, "start": 0, "observe": {"new(I)": "cases"}, "profile": profile}
    return coverage(model, table, ["beta", "gamma"], **options)


def coverages() -> dict[str, list[float]]:
    return {
        "normal": coverage_of_pelts("normal", lambda random, means: random.normal(means, 4)),
        "lognormal": coverage_of_pelts(
            "lognormal", lambda random, means: random.lognormal(np.log(means), 0.25)
        ),
        "poisson": coverage_of_cases("poisson"),
        "negative-binomial": coverage_of_cases("negative-binomial"),
        "negative-binomial, by profile": coverage_of_cases("negative-binomial", profile=True),
    }


def figures() -> dict[str, dict[str, Any]]:
    return {"speed": speeds(), "coverage": coverages()}


def main() -> None:
    found = figures()
    for name, row in found["speed"].items():
        print(
            f"{name}: first {row['first_seconds']:.2f} s, warm {1e3 * row['warm_seconds']:.1f} ms, "
            f"error {row['error']:.0e}"
        )
    for noise, shares in found["coverage"].items():
        print(f"Coverage of 95% intervals, {noise}: {', '.join(f'{share:.1%}' for share in shares)}")


if __name__ == "__main__":
    main()
