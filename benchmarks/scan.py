"""Time `jaxeco.scan` beside SciPy's fsolve from 30 starts, and count the equilibria that fsolve misses.

    python benchmarks/scan.py [--side 1000] [--sample 300]

SciPy gets the exact Jacobian where that is faster, and solves a random sample of the same cells.
"""

import argparse
import resource
import sys
import time
from collections.abc import Callable

import numpy as np
import sympy
from scipy.optimize import fsolve

import jaxeco

STARTS = 30
CASES = {
    "gause": ({"beta": (0.005, 1.2), "delta": (0.2, 4.5)}, 10),
    "sick-predator": ({"e1": (0.003, 0.183), "e2": (0.004, 0.404)}, 100),
}


def plain_functions(model: jaxeco.Model, varied: list[str]) -> tuple[Callable, Callable]:
    """The rates and Jacobian of a built-in model in scalar Python, as its user would type them."""
    fixed = {name: float(value) for name, value in model.exact_values().items() if str(name) not in varied}
    rates, states = sympy.Matrix(model.system.rates).subs(fixed), model.system.state_symbols
    arguments = [states, *(sympy.Symbol(name, real=True) for name in varied)]
    plain = [sympy.lambdify(arguments, f, "math") for f in (list(rates), rates.jacobian(states).tolist())]
    # Python floats are several times faster than NumPy's scalars.
    return tuple(lambda x, *values, f=f: f(x.tolist(), *values) for f in plain)


def fsolve_cell(
    rates: Callable, slopes: Callable, values: tuple, starts: np.ndarray, exact_slopes: bool
) -> tuple:
    roots: list[np.ndarray] = []
    for start in starts:
        root, _, flag, _ = fsolve(rates, start, values, slopes if exact_slopes else None, full_output=True)
        if flag == 1 and root.min() > -1e-9 and not any(abs(root - other).max() < 1e-6 for other in roots):
            roots.append(root)
    return len(roots), sum(np.linalg.eigvals(slopes(root, *values)).real.max() < 0 for root in roots)


def timed(work: Callable[[], object]) -> tuple[float, object]:
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def compare(name: str, side: int, sample: int) -> None:
    (ranges, size), model = CASES[name], jaxeco.load(name)
    grid = {parameter: np.linspace(*ends, side) for parameter, ends in ranges.items()}
    cold, scan = timed(lambda: jaxeco.scan(model, grid, progress=False))
    warm = min(timed(lambda: jaxeco.scan(model, grid, progress=False))[0] for _ in range(3))
    generator, functions = np.random.default_rng(0), plain_functions(model, list(grid))
    places, starts = generator.integers(side, size=(2, sample)), size * generator.random((STARTS, 3)) ** 3
    cells = list(
        zip(*(axis[place].tolist() for axis, place in zip(grid.values(), places, strict=True)), strict=True)
    )
    seconds, counts = min(
        timed(lambda exact=exact: [fsolve_cell(*functions, cell, starts, exact) for cell in cells])
        for exact in (True, False)
    )
    true = scan["n_equilibria"].values[tuple(places)]
    missed = np.maximum(true - np.array(counts)[:, 0], 0).sum()
    ours, theirs = side**2 / warm, sample / seconds
    unproved = int((~scan["complete"]).sum())
    print(f"{name}: cold {cold:.1f} s, warm {warm:.2f} s, {ours:,.0f} cells/s, {unproved} cells unproved")
    print(f"  fsolve on one core: {theirs:,.0f} cells/s, missed {missed} of {true.sum()} equilibria")
    print(f"  ratio: {ours / theirs:,.0f}×")


def main() -> None:
    parser = argparse.ArgumentParser(description="Time jaxeco.scan beside SciPy.")
    parser.add_argument("--side", type=int, default=1000)
    parser.add_argument("--sample", type=int, default=300)
    asked = parser.parse_args()
    for name in CASES:
        compare(name, asked.side, asked.sample)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"peak memory: {peak / 1e9:.2f} GB")


if __name__ == "__main__":
    main()
