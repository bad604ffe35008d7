"""Error against time for `jaxeco.sweep` and four peers, on 16,384 runs of each of four models.

    python benchmarks/sweep.py [MODEL …]

A peer is tried in several settings, and counts with the one that is fastest at jaxeco's default error.
The slow peers solve a sample of the cells. That favours them, since its worst error is smaller.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import diffrax
import numpy as np
import sweep_peers
from equations import Equations, cells_of
from timing import best, timed

import jaxeco

SIDE = 128
DEFAULT = 1e-8
TOLERANCES = (1e-6, 1e-7, DEFAULT, 1e-9, 1e-10, 1e-11, 1e-12)

AGE_GROUPS = "\n".join(
    f"""S{i}' = mu*{size} - force{i}*S{i} - mu*S{i} + w*R{i}
    E{i}' = force{i}*S{i} - (sigma + mu)*E{i}
    I{i}' = sigma*E{i} - (gamma + mu)*I{i}
    R{i}' = gamma*I{i} - (w + mu)*R{i}
    force{i} = beta*({contacts[0]}*I1 + {contacts[1]}*I2 + {contacts[2]}*I3)
    S{i}(0) = {size} - 0.001; E{i}(0) = 0; I{i}(0) = 0.001; R{i}(0) = 0"""
    for i, size, contacts in [(1, 0.25, (4, 1, 0.3)), (2, 0.55, (1, 1.5, 0.5)), (3, 0.2, (0.3, 0.5, 1))]
)


class Case(NamedTuple):
    model: Callable[[], jaxeco.Model]
    ranges: dict[str, tuple[float, float]]
    until: float


CASES = {
    "gause": Case(partial(jaxeco.load, "gause"), {"beta": (0.1, 1), "delta": (0.3, 1.5)}, 200.0),
    "sick-predator": Case(
        partial(jaxeco.load, "sick-predator"), {"e1": (0.01, 0.15), "e2": (0.01, 0.3)}, 200.0
    ),
    "two-predators": Case(partial(jaxeco.load, "two-predators"), {"a2": (0.2, 0.5), "d1": (0.2, 0.5)}, 300.0),
    "SEIRS, 12 states": Case(
        partial(jaxeco.parse, AGE_GROUPS + "\nbeta = 0.5; sigma = 0.3; gamma = 0.2; w = 0.01; mu = 0.0001"),
        {"beta": (0.2, 1), "w": (0.002, 0.05)},
        730.0,
    ),
}


def settings(equations: Equations, until: float) -> Iterator[tuple[str, str, int, Equations, Any]]:
    """The peer, its setting, the stride of its sample of cells, its equations, and a maker of its solver."""
    forms = {"": equations.factored(), ", in logarithms": equations.in_logarithms()}
    for words, form in forms.items() if forms[", in logarithms"].logarithmic.any() else [("", forms[""])]:
        yield "SciPy", f"odeint{words}", 257, form, partial(sweep_peers.scipy_loop, form, until)
        for method in (diffrax.Tsit5, diffrax.Dopri8):
            for peer, stride, maker in [
                ("Diffrax", 61, sweep_peers.vmapped_diffrax),
                ("Numba", 1, sweep_peers.numba_runge_kutta),
            ]:
                yield peer, method.__name__ + words, stride, form, partial(maker, form, until, method)
        for width in (8, 16):
            yield (
                "heyoka",
                f"{width} lanes{words}",
                1,
                form,
                partial(sweep_peers.heyoka_batches, form, until, width),
            )


def worst_error(found: np.ndarray, exact: np.ndarray) -> float:
    return float(np.nan_to_num(abs(found - exact) / (1 + abs(exact)), nan=np.inf, posinf=np.inf).max())


def curve(solve: Callable[[float], np.ndarray], exact: np.ndarray, scale: float, goal: float) -> dict:
    """Errors and warm times at ever tighter tolerances, until the error is well below `goal`."""
    cold, points = timed(lambda: solve(DEFAULT))[0], []
    for tolerance in TOLERANCES:
        seconds, found = best(partial(solve, tolerance), enough=0.2 if scale > 1 else 1.0)
        points.append((worst_error(found, exact), scale * seconds))
        if points[-1][0] < goal / 5:
            break
    return {"cold": cold, "points": points}


def time_at(points: list[tuple[float, float]], goal: float) -> float:
    """Interpolated between the tolerances on either side of `goal`. Infinite if none reaches it."""
    for place, (error, seconds) in enumerate(points):
        if error <= goal:
            if place == 0 or points[place - 1][0] == np.inf:
                return seconds
            errors, times = np.log([points[place], points[place - 1]]).T
            return float(np.exp(np.interp(np.log(goal), errors, times)))
    return np.inf


def compare(case: Case, peers: Any = ("heyoka", "Numba", "Diffrax", "SciPy")) -> dict[str, dict]:
    model, grid = case.model(), {name: np.linspace(*ends, SIDE) for name, ends in case.ranges.items()}
    equations, cells = Equations.of(model, list(grid)), cells_of(grid)
    reference = equations.in_logarithms()
    exact = reference.populations(sweep_peers.heyoka_batches(reference, case.until, 8)(cells, 1e-16))

    def ours(tolerance: float) -> np.ndarray:
        data = jaxeco.sweep(model, grid, case.until, keep=["final"], rtol=tolerance, progress=False)
        return np.stack([data[f"{state}_final"].values.ravel() for state in model.states], 1)

    cold, found = timed(lambda: ours(DEFAULT))
    goal = worst_error(found, exact)
    own = curve(ours, exact, 1, goal) | {"cold": cold, "setting": "", "error": goal}
    rows = {"jaxeco": own | {"seconds": time_at(own["points"], goal)}}
    for peer, setting, stride, form, maker in settings(equations, case.until):
        if peer in peers:
            solver, sample = maker(), np.ascontiguousarray(cells[::stride])

            def theirs(tolerance: float, solver: Any = solver, form: Any = form, sample: Any = sample) -> Any:
                return form.populations(solver(sample, tolerance))

            row = curve(theirs, exact[::stride], len(cells) / len(sample), goal)
            row |= {"setting": setting, "seconds": time_at(row["points"], goal)}
            rows[peer] = min(rows.get(peer, row), row, key=lambda row: row["seconds"])
    return rows


def figures() -> dict[str, dict[str, dict]]:
    return {name: compare(case) for name, case in CASES.items()}


def main() -> None:
    for name in sys.argv[1:] or CASES:
        rows = compare(CASES[name])
        print(f"{name}, at an error of {rows['jaxeco']['error']:.1e}")
        for peer, row in rows.items():
            print(f"  {peer} {row['setting']}: {row['seconds']:.3g} s warm, {row['cold']:.3g} s cold")


if __name__ == "__main__":
    main()
