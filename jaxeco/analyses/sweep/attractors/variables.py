"""What a sweep keeps of the long term: the variables, and how they are computed for a part of a grid."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from jaxeco.analyses.sweep import underflow
from jaxeco.analyses.sweep.attractors import classification
from jaxeco.analyses.sweep.attractors.extrema import ExtremaKernel
from jaxeco.analyses.sweep.attractors.history import PEAKS, History
from jaxeco.analyses.sweep.attractors.kernels import Cells, run_pass
from jaxeco.analyses.sweep.attractors.lyapunov_exponent import Growth, LyapunovKernel
from jaxeco.grids.grid import Grid
from jaxeco.grids.job import NOT_COMPUTED
from jaxeco.solvers.hybrid.problem import Problem, Status
from jaxeco.solvers.ode.base import AbstractPolynomialSolver

NUMBERS = ("period", "lyapunov", "lyapunov_error")
STATES_AT_ONCE = 2**14
"""Cells times states. The turns of one take 4 kB, and are dropped once they are judged."""


@dataclass(frozen=True, eq=False)
class AsymptoticVariables:
    problem: Problem
    keep: tuple[str, ...]
    counters: np.ndarray
    methods: tuple[AbstractPolynomialSolver, ...]

    @property
    def fill_values(self) -> dict[str, Any]:
        states, fill_values = self.problem.system.model.states, dict[str, Any]()
        if "fate" in self.keep:
            ranges = [f"{state}_{end}" for state in states for end in ("low", "high")]
            fill_values |= {"fate": NOT_COMPUTED, "doubt": ""} | dict.fromkeys(
                [*NUMBERS, *ranges], np.float64("nan")
            )
        if "peaks" in self.keep:
            fill_values |= {f"{state}_peaks": np.full(PEAKS, np.nan) for state in states}
        return fill_values

    def compute(self, part: Grid, progress: bool | None) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The variables of `fill_values` with each final state, and the status code of each cell."""
        count = max(1, STATES_AT_ONCE // len(self.counters))
        batches = (np.arange(start, min(start + count, part.size)) for start in range(0, part.size, count))
        # Zero, infinity and NaN are all ordinary here: for absent populations, and in failed cells.
        with np.errstate(all="ignore"):
            found, codes = zip(
                *(self._batch(Cells(part.names, tuple(part.values(cells))), progress) for cells in batches),
                strict=True,
            )
        return {name: np.concatenate([each[name] for each in found]) for name in found[0]}, np.concatenate(
            codes
        )

    def _batch(self, cells: Cells, progress: bool | None) -> tuple[dict[str, np.ndarray], np.ndarray]:
        kernel = partial(ExtremaKernel, cells.names, tuple(self.counters.tolist()))
        extrema, codes = run_pass(kernel, self.problem, cells, self.methods, "Following runs", progress)
        history, has_ended = History(self.problem, extrema, self.counters), codes == Status.OK
        codes[has_ended & underflow.unreliable(self.problem, cells, extrema.underflows, history.final)] = (
            Status.UNDERFLOW
        )
        found, by_state = {}, {"final": np.where(has_ended[:, None], history.final, np.nan)}
        if "peaks" in self.keep:
            by_state["peaks"] = np.where(has_ended[:, None, None], history.peaks(), np.nan)
        if "fate" in self.keep:
            measure_growth = partial(self._measure_growth, cells.names, progress)
            result = classification.classify(history, cells, codes == Status.OK, measure_growth)
            result.fate[~has_ended], result.doubt[~has_ended] = classification.FAILED, ""
            result.doubt[codes == Status.UNDERFLOW] = classification.LOST
            found = {name: getattr(result, name) for name in ("fate", "doubt", *NUMBERS)}
            by_state |= {"low": result.low, "high": result.high}
        for place, state in enumerate(self.problem.system.model.states):
            found |= {f"{state}_{name}": values[:, place] for name, values in by_state.items()}
        return found, codes

    def _measure_growth(
        self, names: tuple[str, ...], progress: bool | None, cells: Cells
    ) -> tuple[Growth, np.ndarray]:
        label = "Lyapunov exponents"
        growth, codes = run_pass(
            partial(LyapunovKernel, names), self.problem, cells, self.methods, label, progress
        )
        return growth, (codes == Status.OK) & np.isfinite(growth.last).all(1)
