"""Time `jaxeco.scan` beside Newton's method from many starts, and count the equilibria that each misses.

    python benchmarks/scan.py

The peers solve a random sample of the same cells, and are counted against the scan. The scan is counted
against `jaxeco.equilibria` in single cells, and "more" tells what a peer found beyond it.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scan_peers
from equations import Equations, cells_of
from timing import best, timed

import jaxeco

STARTS = 30
MANY_STARTS = 300
SAMPLES = {"SciPy": 300, "Numba": 30_000, "exact": 100}
IVLEV = """
x' = x*(1 - x/K) - (1 - exp(-x))*y
y' = (1 - exp(-x))*y - m*y - y*z
z' = y*z - 0.2*z
K = 1; m = 1; x(0) = 1; y(0) = 1; z(0) = 1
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
    "Ivlev chain": Case(partial(jaxeco.parse, IVLEV), {"K": (0.21, 6), "m": (0.05, 0.95)}, 100, 6),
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

    sample = order[: SAMPLES["exact"]]
    one_by_one = [
        len(jaxeco.equilibria(model.replace(dict(zip(grid, x, strict=True))))) for x in cells[sample]
    ]
    own = {"missed": (one_by_one - ours[sample]).clip(min=0).sum(), "of": sum(one_by_one), "more": 0}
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


def figures() -> dict[str, dict[str, dict[str, float]]]:
    return {name: compare(case) for name, case in CASES.items()}


def main() -> None:
    for name, case in CASES.items():
        print(name)
        for solver, row in compare(case).items():
            print(f"  {solver}: {row['rate']:,.0f} cells/s, missed {row['missed']} of {row['of']}")


if __name__ == "__main__":
    main()
