"""Run a model in time for every cell of a grid, and keep a few numbers from each run."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jax import Array

from jaxeco.batch import underflow
from jaxeco.batch.blocks import run_blocks
from jaxeco.batch.grid import Grid, make_grid
from jaxeco.batch.job import NOT_COMPUTED, Block, Job
from jaxeco.batch.running import run
from jaxeco.batch.sweep_cell import MOST_UNROLLED_STATES, Cell
from jaxeco.dynamics import options
from jaxeco.dynamics.course import Course, Status
from jaxeco.dynamics.methods import Dopri8, Method, UnrolledDopri8
from jaxeco.errors import InputError, excerpt, suggestion
from jaxeco.model import names
from jaxeco.model.base import Model, is_traced, prepare
from jaxeco.model.symbolic import SymbolicModel

if TYPE_CHECKING:
    import xarray

STATISTICS = ("final", "min", "max", "mean")
TILE = 8
LANES = TILE**2
STIFF_LANES = 16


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
    """
    model = prepare(model)
    if is_traced((model, until)):
        raise InputError("sweep cannot run under jit, vmap or grad. Use jax.vmap over jaxeco.simulate there.")
    cells, keep = make_grid(model, grid), _checked_keep(keep)
    end = _end_time(model, cells, until)
    allowed = f"at least 0 and less than the end time {float(end):g}"
    settled = options.number(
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
    course = options.make_course(
        model, end, **solver, interpolated_from=None if keep == ("final",) else settled
    )
    settings = {"kind": "sweep", "until": float(end), "transient": float(settled), "keep": ",".join(keep)}
    settings |= {name: np.asarray(value).item() for name, value in solver.items()}
    return run(_Sweep(model, cells, settings, course, keep), store, client, progress)


@dataclass(eq=False)
class _Sweep(Job):
    course: Course
    keep: tuple[str, ...]

    block_cells = (2**10, 2**16)

    @property
    def blanks(self) -> dict[str, Any]:
        numbers = [f"{state}_{name}" for state in self.model.states for name in self.keep]
        return dict.fromkeys(numbers, np.float64("nan")) | {"status": NOT_COMPUTED}

    @property
    def bytes_per_cell(self) -> int:
        return 16 * (len(self.keep) + 1) * len(self.model.states) + 32

    def compute(self, part: Grid, progress: bool | None) -> Block:
        methods = options.METHODS[self.settings["method"]]
        found, codes = _run_cells(self.course, part, self.keep, methods, progress)
        variables = {
            f"{state}_{name}": found[name][:, place]
            for place, state in enumerate(self.model.states)
            for name in self.keep
        }
        return Block(variables | {"status": np.array([status.label for status in Status], object)[codes]}, {})


def _checked_keep(keep: Any) -> tuple[str, ...]:
    wanted = list(keep) if isinstance(keep, Iterable) and not isinstance(keep, str) else [keep]
    if not wanted:
        raise InputError(f"keep is empty. Name at least one of: {', '.join(STATISTICS)}.")
    for name in wanted:
        if name not in STATISTICS:
            raise InputError(
                f"A sweep cannot keep '{excerpt(str(name))}'. {suggestion(str(name), STATISTICS)}"
            )
    return tuple(name for name in STATISTICS if name in wanted)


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


def _run_cells(
    course: Course, grid: Grid, keep: tuple[str, ...], methods: tuple[Method, ...], progress: bool | None
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Cells that prove stiff are run again together, so that they hold up no others."""
    first = methods[0]
    if isinstance(first, Dopri8) and len(course.field.model.states) <= MOST_UNROLLED_STATES:
        first = UnrolledDopri8()
    order, cell = _in_tiles(grid), Cell(grid.names, keep, first)
    results = run_blocks(cell, course, grid, cells=order, lanes=LANES, label="Sweeping", progress=progress)
    for array in jax.tree.leaves(results):
        array[order] = array.copy()
    found, codes = results
    if (stiff := np.flatnonzero(codes == Status.STIFF)).size:
        cell = Cell(grid.names, keep, methods[-1])
        again, codes[stiff] = run_blocks(
            cell, course, grid, cells=stiff, lanes=STIFF_LANES, label="Stiff cells", progress=progress
        )
        for name in found:
            found[name][stiff] = again[name]
    if "depths" in found:
        is_lost = underflow.unreliable(course, grid, found["depths"], found["final"])
        codes[is_lost & (codes == Status.OK)] = Status.UNDERFLOW
    return found, codes


def _in_tiles(grid: Grid) -> np.ndarray:
    """The cells, ordered so that neighbours share a block. A block waits for its slowest cell."""
    wide = [axis for axis, length in enumerate(grid.shape) if length >= TILE][-2:]
    if len(wide) < 2:
        return np.arange(grid.size)
    cells = np.moveaxis(np.arange(grid.size).reshape(grid.shape), wide, (-1, -2))
    bands = [cells[..., start : start + TILE].ravel() for start in range(0, cells.shape[-1], TILE)]
    return np.concatenate(bands)
