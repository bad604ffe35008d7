"""`analyze`: every analysis that applies to a model."""

import os
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np

from jaxeco.algebra.budget import Deadline, TooLarge
from jaxeco.algebra.rational_functions import NotRational
from jaxeco.analyses.bifurcations.bifurcations import bifurcations
from jaxeco.analyses.equilibria.equilibria import TIME_LIMIT, concrete, equilibria, symbolic
from jaxeco.analyses.equilibria.time_scale import default_duration
from jaxeco.analyses.formulas.formulas import checked_formulas
from jaxeco.analyses.scan.exact import ExactScan, solve_cells
from jaxeco.analyses.scan.regimes import CellResults
from jaxeco.analyses.scan.scan import scan
from jaxeco.analyses.sensitivity.equilibrium_choice import candidates
from jaxeco.analyses.sensitivity.output import read_output
from jaxeco.analyses.sensitivity.result import Sensitivity
from jaxeco.analyses.sensitivity.sensitivity import sensitivity
from jaxeco.analyses.simulate import options
from jaxeco.analyses.simulate.result import Run
from jaxeco.analyses.simulate.simulate import simulate
from jaxeco.analyses.sweep.sweep import sweep
from jaxeco.display.style import is_logarithmic
from jaxeco.errors import ComputationError, InputError
from jaxeco.grids.grid import make_grid
from jaxeco.model.base import Model, initial_state
from jaxeco.model.counters import without_counters
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.report.findings import findings
from jaxeco.report.folder import checked_folder, write_folder
from jaxeco.report.result import FACTORS, Analysis, Settings

RUN_POINTS = 4001
STIFF_FROM = 10_000
"""The length of a run, in units of its fastest time scale."""
SWEEP_CELLS = 4096
NEARBY_SECONDS = 6.0
NEARBY_ALGEBRA = 2
SAMPLE_STEP = 10
QUICK_TO_SEARCH = 6
"""In states. In a larger model, the numerical search of a scan takes longer than all the rest."""


def analyze(
    model: Model,
    path: str | os.PathLike[str] | None = None,
    *,
    until: float | None = None,
    grid: Mapping[str, Any] | None = None,
    control: bool = True,
    time_limit: float = TIME_LIMIT,
    progress: bool | None = None,
) -> Analysis:
    """Find the equilibria and their formulas, run the model, vary its parameters, and optimise its controls.

    With a `grid`, also scan it, find its bifurcations and sweep a thinned copy. With a `path`, write
    index.html, report.tex, references.bib, results.json and the figures into that folder, and with the
    extra `docx` also report.docx.
    A part that does not apply or that fails is named, and the rest is still done.
    """
    *_, (_, result) = in_stages(model, path, Settings(until, grid, time_limit, control), progress)
    return result


def in_stages(
    model: Model, path: str | os.PathLike[str] | None, settings: Settings, progress: bool | None = None
) -> Iterator[tuple[str, Analysis]]:
    """The analysis so far, once its "equilibria", "formulas" and "findings" are ready. Files come last."""
    result = Analysis(model := concrete(model, settings.time_limit), settings)
    folder = None if path is None else checked_folder(path)
    if settings.until is not None:
        options.end_time(model, settings.until)
    if settings.grid is not None:
        make_grid(model, settings.grid)
    with _part(result, "Equilibria"):
        result.equilibria = equilibria(model, time_limit=settings.time_limit)
    yield "equilibria", result
    # XLA compiles without Python's lock, so the algebra goes on meanwhile.
    pool = ThreadPoolExecutor(1)
    try:
        run, elasticities = pool.submit(_run, result), pool.submit(_elasticities, result)
        _derive(result)
        yield "formulas", result
        with _part(result, "Run"):
            result.run = run.result()
        try:
            result.sensitivity = elasticities.result()
        except (ComputationError, InputError) as error:
            result.skipped.append(f"Sensitivity: {error}")
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    _vary(result, progress)
    if all(
        part is None for part in (result.equilibria, result.formulas, result.run, result.scan, result.sweep)
    ):
        raise InputError("\n".join(["No analysis applies to this model.", *result.skipped]))
    if isinstance(model, SymbolicModel) and model.system.objective:
        _optimise(result)
    result.findings = findings(result)
    yield "findings", result
    if folder:
        write_folder(result, folder)


def _derive(result: Analysis) -> None:
    model, points = result.model, result.equilibria
    with _part(result, "Formulas"):
        has_given_up = points is not None and points.method != "exact"
        result.formulas = checked_formulas(model, result.settings.time_limit, not has_given_up, points)
    if isinstance(model, SymbolicModel) and model.system.is_imported and not model.infected:
        result.skipped.append(
            "R0: the file names no infected classes. If this is a disease, write it as model text with "
            "jaxeco convert, and add a line such as: infected E, I"
        )


def _run(result: Analysis) -> Run:
    until = _duration(result)
    return _resolved_run(result.model, until, _method(result, until))


def _vary(result: Analysis, progress: bool | None) -> None:
    model, grid, time_limit = result.model, result.settings.grid, result.settings.time_limit
    if grid is None:
        _scan_each_parameter(result)
        return
    with _part(result, "Scan"):
        result.scan = scan(model, grid, time_limit=time_limit, progress=progress)
    with _part(result, "Bifurcations"):
        result.diagram = bifurcations(model, _ranges(grid), time_limit=time_limit)
    with _part(result, "Sweep"):
        result.sweep = sweep(model, _downsampled(grid), _duration(result), progress=progress)


@contextmanager
def _part(result: Analysis, name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        result.skipped.append(f"{name}: {error}")
    except ComputationError as error:
        result.failures.append(f"{name}: {error}")
        if name == "Run":
            result.run = error.partial


def _elasticities(result: Analysis) -> Sensitivity | None:
    """Of R0 if the disease can spread, or else of the last population at the only stable equilibrium."""
    if (found := result.equilibria) is None:
        return None
    output = read_output(result.model, "r0") if found.model.infected else None
    places = [place for place in candidates(found, output) if place.r0] if output else []
    if len(places) == 1:
        of, near = "r0", places[0]
    elif len(found.stable) == 1 and any(found.stable[0].state.values()):
        near = found.stable[0]
        of = f"{[name for name, value in near.state.items() if value][-1]}_equilibrium"
    else:
        return None
    return sensitivity(result.model, of, near=near, time_limit=result.settings.time_limit)


def _optimise(result: Analysis) -> None:
    if not result.settings.control:
        result.skipped.append("Optimal control: it was not asked for.")
        return
    from jaxeco.analyses.control.control import control

    with _part(result, "Optimal control"):
        result.control = control(
            result.model, result.settings.until if result.model.horizon is None else None
        )


def _duration(result: Analysis) -> float:
    initial_state(result.model)
    if (until := result.settings.until) is not None or result.model.horizon is not None:
        return float(options.end_time(result.model, until))
    return default_duration(result.model, result.equilibria)


def _method(result: Analysis, until: float) -> str:
    """A run that rests for long is stiff. Knowing that spares compiling the explicit method too."""
    stable = result.equilibria.stable if result.equilibria is not None else []
    fastest = max((abs(value) for point in stable for value in point.eigenvalues), default=0.0)
    return "stiff" if fastest * until > STIFF_FROM else "auto"


def _resolved_run(model: Model, until: float, method: str) -> Run:
    """Half of the times go where the states move, so that a brief epidemic in a long run keeps its peak."""
    even = np.linspace(0, until, RUN_POINTS // 2 + 1)
    run = simulate(model, at=np.linspace(0, until, RUN_POINTS), method=method)
    for _ in range(2):
        times, states = np.asarray(run.t), np.asarray(run.states)
        moves = np.abs(np.diff(states, axis=0) / (np.ptp(states, axis=0) + 1e-300)).sum(axis=1)
        path = np.cumsum([0, *(moves + 0.01 * np.diff(times) / until)])
        dense = np.interp((np.arange(RUN_POINTS // 2) + 0.5) / (RUN_POINTS // 2) * path[-1], path, times)
        run = simulate(model, at=np.sort(np.concatenate([even, dense])), method=method)
    return run


def _ranges(grid: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """A diagram needs only the ends of each range, and whether it is logarithmic."""
    axes = {name: np.unique(np.asarray(axis, float)) for name, axis in grid.items()}
    return {n: np.geomspace(a[0], a[-1], 3) if is_logarithmic(a) else a[[0, -1]] for n, a in axes.items()}


def _downsampled(grid: Mapping[str, Any]) -> dict[str, np.ndarray]:
    axes = {name: np.asarray(axis, float) for name, axis in grid.items()}
    most = min(400, max(2, round(SWEEP_CELLS ** (1 / len(axes)))))
    return {name: axis[:: -(-len(axis) // most)] for name, axis in axes.items()}


def _is_exact(model: Model, axis: Mapping[str, Any]) -> bool:
    """Whether a sample of the cells is proved at a pace that the scan can keep. The algebra is remembered."""
    grid = make_grid(model, axis)
    try:
        exact = ExactScan(symbolic(without_counters(model)), grid, NEARBY_ALGEBRA, workload=0)
    except TooLarge:
        return False
    except NotRational:
        return True  # An exponent is varied. That scan is numerical, but there are few such parameters.
    if len(model.states) <= QUICK_TO_SEARCH:
        return True
    sample, results = np.arange(0, grid.size, SAMPLE_STEP), CellResults(exact.model, grid.size)
    exact.count(grid, sample, results, progress=False)
    return solve_cells(exact.model, grid, sample, results, NEARBY_ALGEBRA / SAMPLE_STEP / 1.5, give_up=True)


def _scan_each_parameter(result: Analysis) -> None:
    """Only where that is quick: a numerical search would compile anew for every parameter."""
    if result.equilibria is None or result.equilibria.method != "exact":
        result.skipped.append(
            "One parameter at a time: this needs exact equilibria. Give a grid (--vary) for a scan."
        )
        return
    deadline, left_out = Deadline(NEARBY_SECONDS), []
    for name, value in result.equilibria.model.parameters.items():
        axis = {name: float(value) * FACTORS}
        if value and not deadline.has_passed and _is_exact(result.model, axis):
            result.nearby[name] = scan(result.model, axis, time_limit=NEARBY_ALGEBRA, progress=False)
        elif value:
            left_out.append(name)
    if left_out:
        result.skipped.append(
            f"One parameter at a time: there was no time for {', '.join(left_out)}. Use --vary."
        )
