"""What an analysis computes in each cell of a grid, apart from who computes it and where it goes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxeco.grids.grid import Grid
from jaxeco.model.base import Model

NOT_COMPUTED = "not computed"
PEAK = "peak"
"""The last dimension of a variable that holds a row of numbers in each cell."""


class Block(NamedTuple):
    """The results of a part of a grid."""

    variables: dict[str, np.ndarray]
    """One entry for each cell, in C order."""
    remarks: dict[str, int]
    """For a phrase such as "are not decided", the number of cells of which it is true."""


@dataclass(eq=False)
class Job:
    """An analysis of a whole grid, which can be computed a part at a time, in any order and process.

    It is pickled for the workers of a cluster. What is costly and serves all parts, such as algebra,
    therefore belongs in a cached property, and should depend on the whole grid only.
    """

    model: Model
    grid: Grid
    settings: dict[str, Any]
    """All else that the result depends on, with its `kind`, as plain values."""

    @property
    def fill_values(self) -> Mapping[str, Any]:
        """For each variable, what a cell holds until it is computed. This also gives its type and shape."""
        raise NotImplementedError

    @property
    def dimensions(self) -> tuple[str, ...]:
        """The names of the grid's axes in the result."""
        has_rows = any(map(np.ndim, self.fill_values.values()))
        return self.grid.dimensions([*self.fill_values, *[PEAK] * has_rows])

    @property
    def bytes_per_cell(self) -> int:
        """The memory that computing a cell takes."""
        raise NotImplementedError

    @property
    def block_cells(self) -> tuple[int, int]:
        """The fewest and the most cells that a block should have."""
        raise NotImplementedError

    def compute(self, part: Grid, progress: bool | None) -> Block:
        raise NotImplementedError


def notes(remarks: Mapping[str, int], size: int) -> str:
    counts = sorted(remarks.items(), reverse=True)
    return " ".join(f"{count:,} of {size:,} cells {phrase}." for phrase, count in counts if count)
