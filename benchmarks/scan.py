"""Time `jaxeco.scan` beside Newton's method from many starts, and count the equilibria that each misses.

    python benchmarks/scan.py [NAME ...]

The peers solve a random sample of the same cells, and are counted against the scan. The scan is counted
against `jaxeco.equilibria` in single cells: some at random, and more where the count changes. "more" tells
what was found beyond the reference. Rates that are not rational are timed in CPU seconds.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scan_peers
import timing
from equations import Equations, cells_of
from scipy import ndimage
from timing import best, timed

import jaxeco

STARTS = 30
MANY_STARTS = 300
SAMPLES = {"SciPy": 300, "Numba": 30_000, "exact": 100, "boundary": 200}
IVLEV = """
x' = x*(1 - x/K) - (1 - exp(-x))*y
y' = (1 - exp(-x))*y - m*y - y*z
z' = y*z - 0.2*z
K = 1; m = 1; x(0) = 1; y(0) = 1; z(0) = 1
"""
FEAR = """
x' = x*(2*exp(-k*y)*x/(0.3 + x) - 0.2 - 0.2*x) - x*y/(1 + x + 0.1*x^2)
y' = x*y*exp(-z)/(1 + x + 0.1*x^2) - m*y - 0.02*y^2 - y*z
z' = y*z - 0.4*z - 0.5*z^2
k = 1; m = 1; x(0) = 1; y(0) = 1; z(0) = 1
"""


class Case(NamedTuple):
    model: Callable[[], jaxeco.Model]
    ranges: dict[str, tuple[float, float]]
    side: int
    largest_start: float


CASES = {
    "gause": Case(partial(jaxeco.load, "gause"), {"beta": (0.005, 1.2), "delta": (0.2, 4.5)}, 1000, 10),
    "sick-predator": Case(
        partial(jaxeco.load, "sick-predator"), {"e1": (0.003, 0.183), "e2": (0.004, 0.404)}, 1000, 100
    ),
}
NOT_RATIONAL = {
    f"{name}, {side} × {side}": Case(partial(jaxeco.parse, text), ranges, side, largest_start)
    for name, text, ranges, largest_start in [
        ("Ivlev chain", IVLEV, {"K": (0.21, 6), "m": (0.05, 0.95)}, 6),
        ("Fear chain", FEAR, {"k": (0.01, 3), "m": (0.05, 0.7)}, 10),
    ]
    for side in (1000, 100)
}


def compare(case: Case) -> dict[str, dict[str, float]]:
    model, generator = case.model(), np.random.default_rng(0)
    grid = {name: np.linspace(*ends, case.side) for name, ends in case.ranges.items()}
    cold, scan = timed(partial(jaxeco.scan, model, grid, progress=False))
    warm = best(partial(jaxeco.scan, model, grid, progress=False))[0]
    equations, cells, ours = (
        Equations.of(model, list(grid)),
        cells_of(grid),
        scan["n_equilibria"].values.ravel(),
    )
    order, starts = (
        generator.permutation(len(cells)),
        case.largest_start * generator.random((MANY_STARTS, 3)) ** 3,
    )

    def row(counter: scan_peers.Counter, size: int) -> dict[str, float]:
        sample = order[:size]
        first = timed(partial(counter, cells[sample[:1]]))[0]
        seconds, counts = best(partial(counter, cells[sample]))
        surplus = counts[:, 0] - ours[sample]
        found = {"missed": -surplus.clip(max=0).sum(), "more": surplus.clip(min=0).sum()}
        return {"cold": first, "rate": len(sample) / seconds, "of": ours[sample].sum()} | found

    at_changes = order[np.isin(order, _beside_changes(scan["n_equilibria"].values)) & (ours[order] >= 0)]
    sample = np.append(order[: SAMPLES["exact"]], at_changes[: SAMPLES["boundary"]])
    one_by_one = [
        len(jaxeco.equilibria(model.replace(dict(zip(grid, x, strict=True))))) for x in cells[sample]
    ]
    lack = one_by_one - ours[sample]
    own = {"missed": lack.clip(min=0).sum(), "of": sum(one_by_one), "more": -lack.clip(max=0).sum()}
    own |= {"undecided": (ours < 0).sum()}
    scipy = [
        row(scan_peers.scipy_loop(equations, starts[:STARTS], x), SAMPLES["SciPy"]) for x in (True, False)
    ]
    return {
        "jaxeco": {"cold": cold, "rate": len(cells) / warm, "proved": float(scan["complete"].mean())} | own,
        f"SciPy, {STARTS} starts": max(scipy, key=lambda row: row["rate"]),
        **{
            f"Numba, {count} starts": row(
                scan_peers.numba_newton(equations, starts[:count]), SAMPLES["Numba"]
            )
            for count in (STARTS, MANY_STARTS)
        },
    }


def _beside_changes(counts: np.ndarray) -> np.ndarray:
    return np.flatnonzero(ndimage.maximum_filter(counts, 3) != ndimage.minimum_filter(counts, 3))


def figures() -> dict[str, dict[str, dict[str, float]]]:
    return {name: compare(case) for name, case in CASES.items()}


def main() -> None:
    cases = CASES | NOT_RATIONAL
    for name in [name for name in cases if name.startswith(tuple(sys.argv[1:] or [""]))]:
        timing.clock = time.perf_counter if name in CASES else time.process_time
        print(name)
        for solver, row in compare(cases[name]).items():
            print(f"  {solver}:", ", ".join(f"{key} {value:,.6g}" for key, value in row.items()), flush=True)


if __name__ == "__main__":
    main()
