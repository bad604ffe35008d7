"""What a sweep keeps of the long term: the variables, and how they are computed for a part of a grid."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from jaxeco.analyses.sweep import underflow
from jaxeco.analyses.sweep.attractors import classification
from jaxeco.analyses.sweep.attractors.extrema import Watcher
from jaxeco.analyses.sweep.attractors.history import PEAKS, History
from jaxeco.analyses.sweep.attractors.kernels import Cells, run_pass
from jaxeco.analyses.sweep.attractors.lyapunov_exponent import Growth, Separator
from jaxeco.grids.grid import Grid
from jaxeco.grids.job import NOT_COMPUTED
from jaxeco.solvers.course import Course, Status
from jaxeco.solvers.methods import Method

NUMBERS = ("period", "lyapunov", "lyapunov_error")
STATES_AT_ONCE = 2**14
"""Cells times states. The turns of one take 4 kB, and are dropped once they are judged."""


@dataclass(frozen=True, eq=False)
class LongRun:
    course: Course
    keep: tuple[str, ...]
    tallies: np.ndarray
    methods: tuple[Method, ...]

    @property
    def blanks(self) -> dict[str, Any]:
        states, blanks = self.course.field.model.states, dict[str, Any]()
        if "fate" in self.keep:
            ranges = [f"{state}_{end}" for state in states for end in ("low", "high")]
            blanks |= {"fate": NOT_COMPUTED, "doubt": ""} | dict.fromkeys(
                [*NUMBERS, *ranges], np.float64("nan")
            )
        if "peaks" in self.keep:
            blanks |= {f"{state}_peaks": np.full(PEAKS, np.nan) for state in states}
        return blanks

    def compute(self, part: Grid, progress: bool | None) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The variables of `blanks` with each final state, and the status code of each cell."""
        count = max(1, STATES_AT_ONCE // len(self.tallies))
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
        watcher = partial(Watcher, cells.names, tuple(self.tallies.tolist()))
        watch, codes = run_pass(watcher, self.course, cells, self.methods, "Following runs", progress)
        history, has_ended = History(self.course, watch, self.tallies), codes == Status.OK
        codes[has_ended & underflow.unreliable(self.course, cells, watch.depths, history.final)] = (
            Status.UNDERFLOW
        )
        found, by_state = {}, {"final": np.where(has_ended[:, None], history.final, np.nan)}
        if "peaks" in self.keep:
            by_state["peaks"] = np.where(has_ended[:, None, None], history.peaks(), np.nan)
        if "fate" in self.keep:
            separate = partial(self._separate, cells.names, progress)
            verdicts = classification.judge(history, cells, codes == Status.OK, separate)
            verdicts.fate[~has_ended], verdicts.doubt[~has_ended] = classification.FAILED, ""
            verdicts.doubt[codes == Status.UNDERFLOW] = classification.LOST
            found = {name: getattr(verdicts, name) for name in ("fate", "doubt", *NUMBERS)}
            by_state |= {"low": verdicts.low, "high": verdicts.high}
        for place, state in enumerate(self.course.field.model.states):
            found |= {f"{state}_{name}": values[:, place] for name, values in by_state.items()}
        return found, codes

    def _separate(
        self, names: tuple[str, ...], progress: bool | None, cells: Cells
    ) -> tuple[Growth, np.ndarray]:
        label = "Lyapunov exponents"
        growth, codes = run_pass(partial(Separator, names), self.course, cells, self.methods, label, progress)
        return growth, (codes == Status.OK) & np.isfinite(growth.last).all(1)
