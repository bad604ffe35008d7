"""Cut a grid into rectangular blocks. Nothing is held for each cell, or for each block."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

Window = tuple[slice, ...]

SIDE_STEP = 8
"""Sides are multiples of this, since a sweep runs its cells in squares of this side."""


@dataclass(frozen=True)
class Tiling:
    """Blocks are numbered in C order. Those at the far edges are cut short."""

    shape: tuple[int, ...]
    block: tuple[int, ...]

    @staticmethod
    def compact(shape: tuple[int, ...], cells: int) -> "Tiling":
        """Blocks of about that many cells, as near to cubes as the grid allows."""
        block, room = list(shape), float(cells)
        for done, axis in enumerate(sorted(range(len(shape)), key=shape.__getitem__)):
            side = max(1, round(room ** (1 / (len(shape) - done))))
            block[axis] = min(shape[axis], side - side % SIDE_STEP if side > 2 * SIDE_STEP else side)
            room /= block[axis]
        return Tiling(shape, tuple(block))

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(-(-length // side) for length, side in zip(self.shape, self.block, strict=True))

    def __len__(self) -> int:
        return math.prod(self.counts)

    def __iter__(self) -> Iterator[Window]:
        return map(self.window, range(len(self)))

    def place(self, number: int) -> tuple[int, ...]:
        counts = self.counts
        return tuple(number // math.prod(counts[axis + 1 :]) % count for axis, count in enumerate(counts))

    def window(self, number: int) -> Window:
        return tuple(
            slice(place * side, min((place + 1) * side, length))
            for place, side, length in zip(self.place(number), self.block, self.shape, strict=True)
        )


def window_shape(window: Window) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in window)
