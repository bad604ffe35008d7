"""Compute a coarse lattice of cells, and halve its spacing only where neighbours differ.

Each new cell first guesses the outcome of a neighbour. It is computed if any cell around it differs, and
each surprise has its own neighbours computed in turn, which follows a thin regime to its end. So every
boundary in the result runs between computed cells. A regime that touches none of those is missed.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from jaxeco.analyses.scan.regimes import CellResults
from jaxeco.grids.grid import Grid
from jaxeco.grids.progress import progress_bar

WIDEST_STRIDE = 16
FEWEST_INTERVALS = 16
USUAL_SAVING = 10

Fill = Callable[[np.ndarray], None]


def refine(
    shape: tuple[int, ...], whole: Grid, results: CellResults, fill: Fill, progress: bool | None
) -> np.ndarray:
    """Complete the results of a block of the `whole` grid. Returns which cells were inferred."""
    first = list(map(_first_stride, whole.axes))
    levels = max(first).bit_length()
    lattice = _Lattice(shape, first, results, fill)
    with progress_bar("Refining", levels, progress) as advance:
        lattice.compute(np.arange(lattice.cells.size))
        for level in reversed(range(levels - 1)):
            advance(1)
            lattice.narrow([min(stride, 2**level) for stride in first])
            lattice.follow_boundaries()
    inferred = lattice.sources != lattice.cells
    results.infer(lattice.cells[inferred], lattice.sources[inferred])
    return inferred.ravel()


def _first_stride(axis: np.ndarray) -> int:
    """In a short or unordered list of values, neighbours say nothing of what lies between them."""
    steps = np.diff(axis)
    if len(steps) < FEWEST_INTERVALS or not ((steps > 0).all() or (steps < 0).all()):
        return 1
    return min(WIDEST_STRIDE, 2 ** int(math.log2(len(steps) / FEWEST_INTERVALS)))


class _Lattice:
    """Every so many cells of a block. Each has the outcome of its source, which is itself once computed."""

    def __init__(self, shape: tuple[int, ...], strides: list[int], results: CellResults, fill: Fill) -> None:
        self.shape, self.results, self.fill = shape, results, fill
        self.refined = [stride > 1 for stride in strides]
        self._place(strides)
        self.sources, self.outcomes = self.cells.copy(), np.zeros(self.cells.shape, np.int64)

    def _place(self, strides: list[int]) -> None:
        self.places = [
            np.append(np.arange(0, length - 1, stride), length - 1)
            for length, stride in zip(self.shape, strides, strict=True)
        ]
        self.cells = np.ravel_multi_index(np.ix_(*self.places), self.shape)

    def narrow(self, strides: list[int]) -> None:
        before = self.places
        self._place(strides)
        below = [np.searchsorted(old, new, "right") - 1 for old, new in zip(before, self.places, strict=True)]
        self.sources, self.outcomes = self.sources[np.ix_(*below)], self.outcomes[np.ix_(*below)]

    def compute(self, points: np.ndarray) -> np.ndarray:
        """Returns those of the points whose guess was wrong."""
        cells, guesses = self.cells.flat[points], self.outcomes.flat[points]
        self.fill(cells)
        self.sources.flat[points], self.outcomes.flat[points] = cells, self.results.outcomes(cells)
        return points[self.outcomes.flat[points] != guesses]

    def follow_boundaries(self) -> None:
        from scipy import ndimage

        around = [3 if is_refined else 1 for is_refined in self.refined]
        # The filters work in floats, which hold ranks exactly where they would round the outcomes.
        ranks = np.searchsorted(np.unique(self.outcomes[self.sources == self.cells]), self.outcomes)
        is_mixed = ndimage.maximum_filter(ranks, around) != ndimage.minimum_filter(ranks, around)
        points = np.flatnonzero(is_mixed | (self.outcomes < 0))
        while (points := points[self.sources.flat[points] != self.cells.flat[points]]).size:
            points = self._neighbours(self.compute(points))

    def _neighbours(self, points: np.ndarray) -> np.ndarray:
        places, shape = np.array(np.unravel_index(points, self.cells.shape)), self.cells.shape
        steps = itertools.product(*((-1, 0, 1) if is_refined else (0,) for is_refined in self.refined))
        moved = [np.ravel_multi_index(tuple(places + np.c_[list(step)]), shape, "clip") for step in steps]
        return np.unique(moved)
