"""Carry roots from cell to cell of a tile, and search afresh only on a coarse lattice and at changes.

The lattice is halved along one axis at a time, and each new cell starts from the roots of the two beside it.
If it then has other kinds of roots than either, it is searched. At the end, cells on both sides of every
boundary try each other's roots until none gains, which follows a thin regime to its tip.
"""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from jaxeco.analyses.scan.cell_roots import Roots, Starts, joined, pick
from jaxeco.grids.grid import Grid
from jaxeco.grids.tiling import Tiling

WIDEST_STRIDE = 16
FEWEST_SEARCHES = 128
FEWEST_INTERVALS = 8
NEAR = 0.03
"""A root that differs by less in two cells, in each logarithm, is taken for one branch between them."""
MOST_PASSES = 200

Window = tuple[tuple[int, int], ...]
Search = Callable[..., tuple[Roots, np.ndarray]]
Correct = Callable[[np.ndarray, Starts], Roots]


def strides(whole: Grid) -> list[int]:
    """In a short or unordered list of values, neighbours say nothing of what lies between them."""
    steps = list(map(np.diff, whole.axes))
    lengths = [len(step) * bool((step > 0).all() or (step < 0).all()) for step in steps]
    long_axes = max(1, sum(length >= 2 * FEWEST_INTERVALS for length in lengths))
    fewest = max(FEWEST_INTERVALS, FEWEST_SEARCHES ** (1 / long_axes))
    return [min(WIDEST_STRIDE, 2 ** int(math.log2(max(1, length / fewest)))) for length in lengths]


def tiles(
    whole: Grid, size: int, part: Grid, cells: np.ndarray
) -> Iterator[tuple[Window, np.ndarray, np.ndarray]]:
    """Each tile that holds some cells of a part, with those cells and their numbers in the tile.

    A tile has a margin, so that a regime which enters it between two searched cells is followed inwards.
    """
    tiling, margins = Tiling.compact(whole.shape, size), [stride // 2 for stride in strides(whole)]
    origin = part.origin or (0,) * len(part.shape)
    places = np.array(np.unravel_index(cells, part.shape)) + np.c_[list(origin)]
    numbers = np.ravel_multi_index(tuple(places // np.c_[list(tiling.block)]), tiling.counts)
    order = np.argsort(numbers, kind="stable")
    for chosen in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if len(cells) else ():
        spans = zip(tiling.window(int(numbers[chosen[0]])), margins, whole.shape, strict=True)
        window = tuple(
            (max(0, s.start - margin), min(length, s.stop + margin)) for s, margin, length in spans
        )
        first, last = np.array(window).T
        yield (
            window,
            cells[chosen],
            np.ravel_multi_index(tuple(places[:, chosen] - np.c_[first]), last - first),
        )


def carry_roots(whole: Grid, window: Window, search: Search, correct: Correct) -> tuple[Roots, np.ndarray]:
    """The roots of a tile, and whether the rates have a value in each cell."""
    grid, spacing = whole.part(tuple(itertools.starmap(slice, window))), strides(whole)
    ordered = [axis for axis, stride in enumerate(spacing) if stride > 1]
    lattice = [
        np.append(np.arange(0, n - 1, stride), n - 1) for n, stride in zip(grid.shape, spacing, strict=True)
    ]
    tile = _Tile(grid, search, correct)
    tile.search(_cells(lattice, grid.shape))
    while max(spacing) > 1:
        axis = int(np.argmax(spacing))
        spacing[axis] //= 2
        old = lattice[axis]
        new = np.setdiff1d(np.arange(0, grid.shape[axis], spacing[axis]), old)
        above = np.searchsorted(old, new)
        rows = (new, old[above - 1], old[above])
        tile.fill(*(_cells([*lattice[:axis], row, *lattice[axis + 1 :]], grid.shape) for row in rows))
        lattice[axis] = np.union1d(old, new)
    tile.follow_boundaries(ordered)
    return tile.roots_of(np.arange(grid.size)), tile.has_value


def _cells(lattice: list[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    return np.ravel_multi_index(np.ix_(*lattice), shape).ravel()


class _Tile:
    """The roots of a cell lie together in `roots`, which only grows."""

    def __init__(self, grid: Grid, search: Search, correct: Correct) -> None:
        self.grid, self._search, self._correct = grid, search, correct
        self.first, self.count, self.kinds = np.zeros((3, grid.size), np.int64)
        """`kinds` is equal for cells whose roots have the same faces, stability and orientation."""
        self.has_value, self.is_clear = np.ones((2, grid.size), bool)
        self.is_searched = np.zeros(grid.size, bool)
        self.roots: Roots | None = None

    def roots_of(self, cells: np.ndarray) -> Roots:
        """Numbered by their cells' places in the argument."""
        counts = self.count[cells]
        owners = np.repeat(np.arange(len(cells)), counts)
        rows = np.arange(len(owners)) + (self.first[cells] - counts.cumsum() + counts)[owners]
        return pick(self.roots, rows)._replace(cell=owners)

    def _keep(self, cells: np.ndarray, roots: Roots) -> None:
        counts = np.bincount(roots.cell, minlength=len(cells))
        stored = 0 if self.roots is None else len(self.roots.cell)
        self.first[cells], self.count[cells] = stored + counts.cumsum() - counts, counts
        self.roots = roots if self.roots is None else joined([self.roots, roots])
        # A sum of scrambled codes, which wraps around.
        codes = (9 * roots.face + 3 * roots.stability + roots.orientation + 5) * 0x5851F42D4C957F2D
        sums = np.append(0, ((codes ^ codes >> 29) * 0x5851F42D4C957F2D).cumsum())
        self.kinds[cells], self.is_clear[cells] = np.diff(sums[np.append(0, counts.cumsum())]), True
        self.is_clear[cells[roots.cell[roots.is_degenerate]]] = False

    def search(self, cells: np.ndarray) -> None:
        """A search may miss a root that was carried here, so those are kept."""
        if not (cells := cells[~self.is_searched[cells]]).size:
            return
        known = [] if self.roots is None else [Starts(*self.roots_of(cells)[:3])]
        roots, self.has_value[cells] = self._search(self.grid.values(cells), *known)
        self._keep(cells, roots)
        self.is_searched[cells] = True

    def fill(self, cells: np.ndarray, below: np.ndarray, above: np.ndarray) -> None:
        if not cells.size:
            return
        one, other = (Starts(*self.roots_of(side)[:3]) for side in (below, above))
        is_alike = (self.kinds[below] == self.kinds[above]) & (self.count[below] == self.count[above])
        mine, theirs = np.flatnonzero(is_alike[one.cell]), np.flatnonzero(is_alike[other.cell])
        gaps = other.u[theirs] - one.u[mine]
        is_branch = (abs(gaps) < NEAR).all(axis=1)
        one.u[mine] += gaps * (is_branch / 2)[:, None]
        starts = joined([one, pick(other, np.delete(np.arange(len(other.cell)), theirs[is_branch]))])
        self._keep(cells, self._correct(self.grid.values(cells), starts))
        is_known = (self.kinds[cells] == self.kinds[below]) | (self.kinds[cells] == self.kinds[above])
        is_sound = self.is_clear & self.has_value
        self.search(cells[~(is_known & is_sound[cells] & is_sound[below] & is_sound[above])])

    def follow_boundaries(self, axes: list[int]) -> None:
        shape, changed = self.grid.shape, self._on_boundaries(axes)
        steps = np.array(
            list(itertools.product(*((-1, 0, 1) if a in axes else (0,) for a in range(len(shape)))))
        )
        for _ in range(MOST_PASSES):
            places = np.array(np.unravel_index(changed, shape))[:, :, None] + steps.T[:, None]
            around = np.ravel_multi_index(tuple(places), shape, "clip")
            source, step = np.nonzero(self.kinds[around] != self.kinds[changed, None])
            if not source.size:
                return
            changed = self._try_roots(around[source, step], changed[source])

    def _on_boundaries(self, axes: list[int]) -> np.ndarray:
        kinds, is_edge = self.kinds.reshape(self.grid.shape), np.zeros(self.grid.shape, bool)
        for axis in axes:
            differs, marks = (
                np.moveaxis(np.diff(kinds, axis=axis) != 0, axis, 0),
                np.moveaxis(is_edge, axis, 0),
            )
            marks[1:] |= differs
            marks[:-1] |= differs
        return np.flatnonzero(is_edge)

    def _try_roots(self, targets: np.ndarray, sources: np.ndarray) -> np.ndarray:
        """Start each target from the roots of one source of each kind. Returns those that gained a root."""
        _, pairs = np.unique(self.kinds[sources] + targets, return_index=True)
        cells, owners = np.unique(targets[pairs], return_inverse=True)
        borrowed = Starts(*self.roots_of(sources[pairs])[:3])
        starts = joined([Starts(*self.roots_of(cells)[:3]), borrowed._replace(cell=owners[borrowed.cell])])
        found = self._correct(self.grid.values(cells), starts)
        has_gained = np.bincount(found.cell, minlength=len(cells)) > self.count[cells]
        has_gained &= self.is_clear[cells] & self.has_value[cells]
        gains = pick(found, has_gained[found.cell])
        self._keep(cells[has_gained], gains._replace(cell=has_gained.cumsum()[gains.cell] - 1))
        self.search(cells[has_gained])
        return cells[has_gained]
