"""What each of our own parts of a run saves, beside the part of Diffrax that could stand in its place.

python benchmarks/simulate.py
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from sweep import CASES, DEFAULT, SIDE, TOLERANCES, time_at, worst_error
from timing import best, timed

import jaxeco
from jaxeco.analyses.simulate.options import make_problem
from jaxeco.analyses.sweep.cell import Cell
from jaxeco.analyses.sweep.solver_fallback import LANES, in_tiles
from jaxeco.grids.blocks import run_blocks
from jaxeco.grids.grid import make_grid
from jaxeco.solvers.hybrid.controller import StepSizeController
from jaxeco.solvers.hybrid.loop import Stepper

UNTIL = 200.0


@dataclass(frozen=True)
class CellInDiffeqsolve:
    """The solver and the controller of a sweep's `Cell`, in Diffrax's loop."""

    names: tuple[str, ...]

    def __call__(self, problem: Any, values: Any) -> Any:
        stepper = Stepper(problem.with_values(self.names, values), jaxeco.Taylor())
        (state, control), system = stepper.start(), stepper.problem.system
        solution = diffrax.diffeqsolve(
            *(diffrax.ODETerm(system.model), stepper.solver, 0.0, jnp.inf, None, system.initial),
            stepsize_controller=StepSizeController(stepper.solver, (state.t, control)),
            adjoint=diffrax.ForwardMode(),
            max_steps=None,
            throw=False,
            solver_state=state,
        )
        return {"final": solution.ys[0]}, None


def loops() -> dict[str, tuple[float, float]]:
    """Cold and warm seconds for the sweep of gause. Both loops take the same steps."""
    case, found, finals = CASES["gause"], {}, []
    grid = make_grid(case.model(), {name: np.linspace(*ends, SIDE) for name, ends in case.ranges.items()})
    problem = make_problem(case.model(), np.array(case.until), rtol=DEFAULT)
    cells = {"The bare loop of `sweep`": Cell(grid.names, ("final",), jaxeco.Taylor())}
    for name, cell in (cells | {"`diffeqsolve`": CellInDiffeqsolve(grid.names)}).items():
        run = partial(run_blocks, cell, problem, grid, cells=in_tiles(grid), lanes=LANES, progress=False)
        cold, (kept, _) = timed(run)
        found[name] = (cold, best(run)[0])
        finals.append(kept["final"])
    assert worst_error(*finals) < 1e-8
    return found


def parts() -> dict[str, tuple[float, float]]:
    """Cold and warm seconds for one run of gause under `jit`, at the error that the default has."""
    model, times = jaxeco.load("gause"), np.linspace(0, UNTIL, 101)

    def ours(rtol: Any, **options: Any) -> Any:
        return jaxeco.simulate(model, at=times, rtol=rtol, **options).states

    def with_pid(rtol: Any) -> Any:
        controller = diffrax.PIDController(rtol=rtol, atol=0.0)
        return jaxeco.simulate(model, at=times, method="explicit", stepsize_controller=controller).states

    def plain(rtol: Any) -> Any:
        options = {
            "saveat": diffrax.SaveAt(ts=times),
            "stepsize_controller": diffrax.PIDController(rtol, 0.0),
        }
        start = jnp.array([model.initial[state] for state in model.states])
        return diffrax.diffeqsolve(
            diffrax.ODETerm(model), diffrax.Dopri8(), 0, UNTIL, 0.01, start, **options
        ).ys

    runs = {
        "`simulate`, explicit": partial(ours, method="explicit"),
        "with `solver=diffrax.Dopri8()`": partial(ours, solver=diffrax.Dopri8()),
        "with `diffrax.PIDController`": with_pid,
        "A plain `diffeqsolve` with both, and no events": plain,
    }
    exact, found = np.asarray(ours(1e-13, solver=jaxeco.Taylor())), {}
    goal = worst_error(np.asarray(ours(1e-9)), exact)
    for name, run in runs.items():
        solve = partial(lambda compiled, rtol: np.asarray(compiled(rtol)), jax.jit(run))
        cold, points = timed(partial(solve, DEFAULT))[0], []
        for tolerance in (*TOLERANCES, 1e-13):
            seconds, states = min(
                (timed(partial(solve, tolerance)) for _ in range(20)), key=lambda pair: pair[0]
            )
            points.append((worst_error(states, exact), seconds))
        found[name] = (cold, time_at(points, goal))
    return found


def figures() -> dict[str, dict[str, tuple[float, float]]]:
    return {"16,384 runs": loops(), "One run": parts()}


if __name__ == "__main__":
    print(figures())
