"""The search of `fit` against Optimistix and SciPy, all on jaxeco's runs of the hare-and-lynx model.

    python benchmarks/fit_libraries.py

Each takes one start, in the logarithms of the rates. Times are CPU times, and jaxeco's include reading the
data and computing intervals. The far starts lie within a factor of 3 of the model's own values.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np
import optimistix as optx
from jax import Array
from scipy.optimize import least_squares

import jaxeco
from jaxeco.analyses.fit import profile_likelihood

sys.path.insert(0, str(Path(__file__).parents[1] / "experiments"))

from hare_lynx import MODEL, PELTS, RATES

T, DATA = PELTS["Year"] - 1900.0, np.column_stack([PELTS["Hare"], PELTS["Lynx"]])
LOTKA_VOLTERRA = jaxeco.parse(MODEL)
GUESS = np.array([float(LOTKA_VOLTERRA.parameters[name]) for name in RATES])
GAMMA_BOUND = 0.8
REPEATS, FAR_STARTS = 20, 60

Search = Callable[[np.ndarray], np.ndarray]


def model_at(rates: Array) -> jaxeco.Model:
    return LOTKA_VOLTERRA.replace(dict(zip(RATES, rates, strict=True)))


def residuals(x: Array) -> Array:
    run = jaxeco.simulate(model_at(jnp.exp(x)), at=T, method="explicit", rtol=1e-8, max_steps=5_000)
    return (run.states - DATA).ravel()


def by_jaxeco(free: Any) -> Search:
    return lambda guess: np.array([*jaxeco.fit(model_at(guess), PELTS, free, starts=1).estimates.values()])


def by_optimistix(kind: Any, logarithms: Callable = lambda x: x, inverse: Callable = lambda x: x) -> Search:
    """Its least-squares solvers take no bounds, so those must lie in the map to the `logarithms`."""

    @jax.jit
    def solve(start: Array) -> Array:
        found = optx.least_squares(
            lambda x, _: residuals(logarithms(x)),
            kind(1e-5, 1e-5),
            inverse(start),
            max_steps=300,
            throw=False,
        )
        return logarithms(found.value)

    return lambda guess: np.exp(solve(np.log(guess)))


def by_scipy(bounds: Any = (-np.inf, np.inf), **accuracy: float) -> Search:
    values, jacobian = jax.jit(residuals), jax.jit(jax.jacfwd(residuals))
    return lambda guess: np.exp(least_squares(values, np.log(guess), jacobian, bounds, **accuracy).x)


def compare(searches: dict[str, Search], guess: np.ndarray, far_guesses: np.ndarray, optimum: Any) -> None:
    def timed(search: Search, guess: np.ndarray) -> tuple[float, float]:
        started = time.process_time()
        error = abs(search(guess) / optimum - 1).max()
        return time.process_time() - started, error

    first = []
    for search in searches.values():
        jax.clear_caches()
        first.append(timed(search, guess))
    warm = np.min([[timed(search, guess)[0] for search in searches.values()] for _ in range(REPEATS)], axis=0)
    far = np.array([[timed(search, each) for search in searches.values()] for each in far_guesses])
    rows = zip(searches, first, warm, far.transpose(1, 2, 0), strict=True)
    for name, (cold, error), each, (times, errors) in rows:
        print(
            f"  {name}: first {cold:.1f} s, warm {1e3 * each:.1f} ms, error {error:.0e}; "
            f"{(errors < 1e-3).sum()} of {FAR_STARTS} far starts reach the optimum, in {times.sum():.2f} s",
            flush=True,
        )


def compare_searches() -> None:
    shares, exactly = (
        np.random.default_rng(0).random((FAR_STARTS, len(GUESS))),
        {"ftol": 1e-14, "xtol": 1e-14},
    )
    kinds = optx.LevenbergMarquardt, optx.IndirectLevenbergMarquardt, optx.Dogleg
    searches = {"jaxeco": by_jaxeco(RATES), "SciPy": by_scipy()}
    searches |= {f"Optimistix, {kind.__name__}": by_optimistix(kind) for kind in kinds}
    print("Without bounds")
    compare(searches, GUESS, GUESS * 3 ** (2 * shares - 1), by_scipy(**exactly)(GUESS))

    low, high = bounds = np.log([GUESS / 3, np.minimum(3 * GUESS, [np.inf, np.inf, GAMMA_BOUND, np.inf])])
    maps = {
        "clipped": [lambda x: jnp.clip(x, low, high)],
        "logistic": [
            lambda x: low + (high - low) * jax.nn.sigmoid(x),
            lambda x: jax.scipy.special.logit((x - low) / (high - low)),
        ],
    }
    searches = {
        "jaxeco": by_jaxeco(dict(zip(RATES, np.exp(bounds).T, strict=True))),
        "SciPy": by_scipy(bounds),
    }
    searches |= {f"Optimistix, {name}": by_optimistix(kinds[0], *pair) for name, pair in maps.items()}
    guess = np.minimum(GUESS, 0.9 * GAMMA_BOUND)
    print(f"With bounds, of which gamma <= {GAMMA_BOUND} is active")
    compare(searches, guess, np.exp(low + shares * (high - low)), by_scipy(bounds, **exactly)(guess))


def compare_profile_ends() -> None:
    """Optimistix's one method for a bracket is bisection."""
    for name, every in (("false position", profile_likelihood.BISECT_EVERY), ("bisection", 1)):
        with patch.object(profile_likelihood, "BISECT_EVERY", every):
            profiles = jaxeco.fit(LOTKA_VOLTERRA, PELTS, RATES, starts=1, profile=True).profiles
        print(f"Profiles that end by {name}: {sum(len(each.values) - 1 for each in profiles.values())} fits")


if __name__ == "__main__":
    compare_searches()
    compare_profile_ends()
