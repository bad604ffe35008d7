"""Run a model in time for every cell of a grid, and keep a few numbers from each run."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from jax import Array

from jaxeco.analyses.simulate import arguments, options
from jaxeco.analyses.sweep.attractors.basins import with_basins
from jaxeco.analyses.sweep.attractors.counters import find_counters
from jaxeco.analyses.sweep.attractors.variables import AsymptoticVariables
from jaxeco.analyses.sweep.solver_fallback import methods_for, run_cells
from jaxeco.errors import InputError, excerpt, suggestion
from jaxeco.grids.grid import Grid, make_grid
from jaxeco.grids.job import NOT_COMPUTED, Block, Job
from jaxeco.grids.run import run
from jaxeco.model import names
from jaxeco.model.base import Model, is_traced, prepare
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.solvers.hybrid.problem import Problem, Status

if TYPE_CHECKING:
    import xarray

STATISTICS = ("final", "min", "max", "mean")
LONG_TERM = ("fate", "peaks", "basins")
LOOSEST_FOR_LONG_TERM = 1e-6


def sweep(
    model: Model,
    grid: Mapping[str, Any],
    until: float | None = None,
    *,
    transient: float | None = None,
    keep: Iterable[str] = STATISTICS,
    rtol: float = 1e-8,
    atol: float = 0.0,
    method: str = "auto",
    dt: float | None = None,
    max_steps: int = 1_000_000,
    store: str | os.PathLike[str] | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> "xarray.Dataset":
    """Run a model for each combination of the values in `grid`: parameters, or initial values like "S(0)".

    For each state the result holds those of `S_final`, `S_min`, `S_max` and `S_mean` that `keep`
    names. The last three cover the time after `transient`, by default the second half of the run.
    A cell that fails holds NaN, and `status` gives the cause. The other options are those of `simulate`,
    and `store` and `client` are those of `scan`.

    `keep` can also name what a run does after the transient. "fate" tells an equilibrium, a cycle with
    its `period`, chaos with its `lyapunov` exponent, a heteroclinic approach, or that the run has not
    settled. "peaks" gives an orbit diagram. "basins" groups initial values by the attractor they reach.
    """
    model = prepare(model)
    if is_traced((model, until)):
        raise InputError("sweep cannot run under jit, vmap or grad. Use jax.vmap over jaxeco.simulate there.")
    cells, keep = make_grid(model, grid), _checked_keep(keep)
    end = _end_time(model, cells, until)
    allowed = f"at least 0 and less than the end time {float(end):g}"
    settled = arguments.number(
        "transient", end / 2 if transient is None else transient, lambda t: 0 <= t < end, allowed
    )
    _check_cells(model, cells)
    solver: dict[str, Any] = {
        "method": method,
        "dt": dt,
        "rtol": rtol,
        "atol": atol,
        "max_steps": max_steps,
    }
    problem = options.make_problem(
        model, end, **solver, interpolated_from=None if keep == ("final",) else settled
    )
    settings = {"kind": "sweep", "until": float(end), "transient": float(settled), "keep": ",".join(keep)}
    asymptotic = _asymptotic_variables(problem, cells, keep, method)
    if asymptotic and "fate" in keep:
        settings["tallies"] = ",".join(np.array(model.states)[asymptotic.counters])
    settings |= {name: np.asarray(value).item() for name, value in solver.items()}
    statistics = tuple(name for name in keep if name in STATISTICS)
    return with_basins(
        run(_Sweep(model, cells, settings, problem, statistics, asymptotic), store, client, progress)
    )


@dataclass(eq=False)
class _Sweep(Job):
    problem: Problem
    keep: tuple[str, ...]
    asymptotic: AsymptoticVariables | None

    @property
    def block_cells(self) -> tuple[int, int]:
        return (2**7, 2**12) if self.asymptotic else (2**10, 2**16)

    @property
    def fill_values(self) -> dict[str, Any]:
        numbers = [f"{state}_{name}" for state in self.model.states for name in self.keep]
        long_term = self.asymptotic.fill_values if self.asymptotic else {}
        return dict.fromkeys(numbers, np.float64("nan")) | long_term | {"status": NOT_COMPUTED}

    @property
    def bytes_per_cell(self) -> int:
        return 16 * (sum(map(np.size, self.fill_values.values())) + len(self.model.states) + 1)

    def compute(self, part: Grid, progress: bool | None) -> Block:
        variables, codes = self.asymptotic.compute(part, progress) if self.asymptotic else ({}, Status.OK)
        if self.fill_values.keys() - variables.keys() - {"status"}:
            method = self.settings["method"]
            found, later = run_cells(self.problem, part, self.keep, method, self.grid.size, progress)
            codes = np.where(codes == Status.OK, later, codes)
            for place, state in enumerate(self.model.states):
                variables |= {f"{state}_{name}": found[name][:, place] for name in self.keep}
        variables["status"] = np.array([status.label for status in Status], object)[codes]
        return Block({name: variables[name] for name in self.fill_values}, {})


def _checked_keep(keep: Any) -> tuple[str, ...]:
    wanted = list(keep) if isinstance(keep, Iterable) and not isinstance(keep, str) else [keep]
    known = STATISTICS + LONG_TERM
    if not wanted:
        raise InputError(f"keep is empty. Name at least one of: {', '.join(known)}.")
    for name in wanted:
        if name not in known:
            raise InputError(f"A sweep cannot keep '{excerpt(str(name))}'. {suggestion(str(name), known)}")
    # Basins are told from fates, and an orbit diagram shows a run without peaks by its final state.
    wanted += ["fate"] * ("basins" in wanted) + ["final"] * ("peaks" in wanted)
    return tuple(name for name in known if name in wanted)


def _asymptotic_variables(
    problem: Problem, grid: Grid, keep: tuple[str, ...], method: str
) -> AsymptoticVariables | None:
    model = problem.system.model
    if not set(keep) & set(LONG_TERM):
        return None
    if problem.rtol > LOOSEST_FOR_LONG_TERM:
        raise InputError(
            f"With rtol = {problem.rtol:g}, the solver's error could pass for a peak or hide one. "
            f"To keep {keep[-1]}, use an rtol of at most {LOOSEST_FOR_LONG_TERM:g}."
        )
    starts = list(map(names.initial_name, model.states))
    if "basins" in keep and (others := [name for name in grid.names if name not in starts]):
        raise InputError(
            f"Basins are sets of initial values, such as {starts[0]}, and {others[0]} is a parameter. "
            "Vary only initial values, or keep fate instead."
        )
    if "basins" in keep:
        # Runs are grouped in memory, even if they were written to a store.
        grid.refuse_if_too_large(64 * len(starts) + 64, may_store=False)
    methods = methods_for(problem, method, grid.size)
    return AsymptoticVariables(problem, keep, find_counters(model), methods)


def _end_time(model: Model, grid: Grid, until: Any) -> Array:
    if until is None and isinstance(model, SymbolicModel) and model.system.horizon is not None:
        system = model.system.with_parameters(grid.names)
        for name in {str(symbol) for symbol in system.inline(system.horizon).free_symbols} & set(grid.names):
            raise InputError(
                f"The horizon depends on {name}, and a sweep has one end time. Give it as until."
            )
    return options.end_time(model, until)


def _check_cells(model: Model, grid: Grid) -> None:
    """Refuse what is wrong by the user's own values. What follows from a formula gives a cell a status."""
    for name in grid.names:
        if not isinstance(model, SymbolicModel) and name not in model.parameters and not name.endswith("(0)"):
            raise InputError(f"{name} is not a single number, so that a grid cannot vary it.")
    starts = set(map(names.initial_name, model.states))
    lowest = {name: axis.min() for name, axis in zip(grid.names, grid.axes, strict=True) if name in starts}
    problems = []
    for corner in (0, grid.size // 2, grid.size - 1):
        values = dict(zip(grid.names, grid.values([corner])[:, 0], strict=True))
        try:
            return options.check_start(model.replace(values | lowest))
        except InputError as problem:
            problems.append(problem)
    raise problems[0]
