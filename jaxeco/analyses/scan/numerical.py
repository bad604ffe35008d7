"""Scan any model by Newton's method: from many starts in a cell, or from the roots of the cells around it."""

from functools import lru_cache

import numpy as np

from jaxeco.analyses.equilibria import initial_guesses
from jaxeco.analyses.equilibria.counting import Counts
from jaxeco.analyses.scan import continuation
from jaxeco.analyses.scan.cell_roots import TABLE_ROWS, RootFinder, Roots, Starts, joined, pick
from jaxeco.analyses.scan.regimes import CellResults
from jaxeco.grids.grid import Grid
from jaxeco.grids.progress import progress_bar
from jaxeco.grids.threads import in_parts
from jaxeco.model.base import Model

STARTS_PER_STATE = 24
PILOT_CELLS = 24
PILOT_STARTS = 1024
PILOT_SCALES = 5
MAX_LEARNED = 96
CELLS_PER_PART = 2048
TILE_CELLS = 2**18
TILE_NUMBERS = 2**23
"""The most that the roots of a tile should take."""
KEPT_TILES = 32

Tally = tuple[Counts, list[tuple[bool, ...]]]
"""With the faces of its columns."""


class NumericalScan:
    """A search starts from random points, and from the roots of a deeper search in a few cells."""

    def __init__(self, model: Model, whole: Grid) -> None:
        self.whole, self.faces = whole, initial_guesses.faces(model)
        random = _sample(model, self.faces, STARTS_PER_STATE * len(model.states))
        self.finder = RootFinder(model, whole.names, self.faces, random)
        values = whole.values(_pilot_cells(whole))
        structure = self.finder.structure(values)
        roots = self.finder.solve(values, _deep_starts(model, whole, self.faces), structure)
        self.starts = joined([_well_spaced(roots), random])
        numbers_per_cell = np.bincount(roots.cell).max(initial=1) * (len(model.states) + 3)
        self._tile_cells = max(1, min(TILE_CELLS, TILE_NUMBERS // int(numbers_per_cell)))
        is_uniform = np.allclose(structure.projector, structure.projector[0], rtol=1e-13, atol=0)
        self._usual = pick(structure, [0]) if is_uniform and not structure.cancelling.any() else None
        # The blocks of a store cut across the tiles.
        self._tile = lru_cache(KEPT_TILES)(self._count_tile)

    def count(self, grid: Grid, cells: np.ndarray, results: CellResults, progress: bool | None) -> None:
        """Search each of the cells by itself."""

        def search_part(part: np.ndarray) -> Tally:
            return self._tally(*self.search(grid.values(part)))

        # Each part uses every core by itself.
        for part, tally in in_parts(search_part, cells, CELLS_PER_PART, progress, threads=1):
            results.record(part, *tally, is_proof=False)

    def count_by_tiles(
        self, part: Grid, cells: np.ndarray, results: CellResults, progress: bool | None
    ) -> None:
        """Carry roots across tiles that the whole grid fixes, so that no result depends on the part."""
        with progress_bar("Scanning", len(cells), progress) as advance:
            for window, chosen, places in continuation.tiles(self.whole, self._tile_cells, part, cells):
                counts, faces = self._tile(window)
                results.record(chosen, pick(counts, places), faces, is_proof=False)
                advance(len(chosen))

    def _count_tile(self, window: continuation.Window) -> Tally:
        return self._tally(*continuation.carry_roots(self.whole, window, self.search, self.correct))

    def search(self, values: np.ndarray, *more: Starts) -> tuple[Roots, np.ndarray]:
        """From the usual starts and any `more`. With whether the rates have a value, in each cell."""
        found, has_value = [], []
        for first in range(0, values.shape[1], TABLE_ROWS):
            part = values[:, first : first + TABLE_ROWS]
            structure, count = self.finder.structure(part), part.shape[1]
            # The same start takes about as many steps in cells that are near, and so they share a block.
            start, cell = np.divmod(np.arange(count * len(self.starts.face)), count)
            starts = [pick(self.starts, start)._replace(cell=cell), *(_from(first, each) for each in more)]
            roots = self.finder.solve(part, joined(starts), structure)
            found.append(roots._replace(cell=roots.cell + first))
            has_value.append(structure.has_value)
        return joined(found), np.concatenate(has_value)

    def correct(self, values: np.ndarray, starts: Starts) -> Roots:
        if self._usual is not None:
            return self.finder.solve(values, starts, self._usual, is_close=True)
        found = []
        for first in range(0, values.shape[1], TABLE_ROWS):
            part = values[:, first : first + TABLE_ROWS]
            roots = self.finder.solve(part, _from(first, starts), self.finder.structure(part))
            found.append(roots._replace(cell=roots.cell + first))
        return joined(found)

    def _tally(self, roots: Roots, has_value: np.ndarray) -> Tally:
        decided, stable = has_value.copy(), pick(roots, roots.stability > 0)
        decided[roots.cell[roots.is_degenerate | (roots.stability == 0)]] = False
        faces = np.union1d(stable.face, [0])
        by_face = np.zeros((len(decided), len(faces)), np.uint8)
        np.add.at(by_face, (stable.cell, np.searchsorted(faces, stable.face)), np.uint8(1))
        total = np.bincount(roots.cell, minlength=len(decided)).astype(np.int16)
        return Counts(total, np.zeros_like(total), by_face, decided), list(map(tuple, self.faces[faces]))


def _from(first: int, starts: Starts) -> Starts:
    """Those of the next cells that fit in one table, numbered from zero."""
    own = pick(starts, (first <= starts.cell) & (starts.cell < first + TABLE_ROWS))
    return own._replace(cell=own.cell - first)


def _sample(model: Model, faces: np.ndarray, count: int) -> Starts:
    numbers, coordinates = initial_guesses.sample(model, faces, count)
    return Starts(np.zeros_like(numbers), numbers, coordinates)


def _deep_starts(model: Model, grid: Grid, faces: np.ndarray) -> Starts:
    """For each pilot cell. Their scales follow the parameters, which a few of the cells give well enough."""
    cells, starts = _pilot_cells(grid), []
    for group in np.array_split(np.arange(len(cells)), min(len(cells), PILOT_SCALES)):
        local = model.replace(dict(zip(grid.names, grid.values(cells[group[len(group) // 2]]), strict=True)))
        sample = _sample(local, faces, PILOT_STARTS)
        starts += [sample._replace(cell=sample.cell + cell) for cell in group]
    return joined(starts)


def _pilot_cells(grid: Grid) -> np.ndarray:
    return np.unique([0, grid.size - 1, *np.random.default_rng(0).integers(grid.size, size=PILOT_CELLS)])


def pilot_models(model: Model, grid: Grid) -> list[Model]:
    """The model in the first cell, the last, and a few at random."""
    columns = grid.values(_pilot_cells(grid)).T
    return [model.replace(dict(zip(grid.names, values, strict=True))) for values in columns]


def _well_spaced(roots: Roots) -> Starts:
    starts, spacing = pick(Starts(*roots[:3]), ~roots.is_degenerate), 0.25
    while True:
        rounded = np.column_stack([starts.face, np.round(starts.u / spacing)])
        _, kept = np.unique(rounded, axis=0, return_index=True)
        if len(kept) <= MAX_LEARNED or spacing > 1000:
            return pick(starts, kept)
        spacing *= 1.5
