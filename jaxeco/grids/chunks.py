"""Read the results of a grid a chunk at a time, since one in a store may be larger than memory."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxeco.grids.tiling import Tiling, Window

if TYPE_CHECKING:
    import xarray

CHUNK_CELLS = 2**16
MOST_DRAWN = 1_050_000
"""Cells in a figure: about one for each pixel."""
MOST_ON_A_LINE = 20_000


def axis_names(grid: "xarray.Dataset") -> list[str]:
    return list(map(str, next(iter(grid.data_vars.values())).dims))


def state_names(grid: "xarray.Dataset") -> list[str]:
    # NetCDF gives a list of one state back as that state.
    return np.ravel(grid.attrs["states"]).tolist()


def cell_count(grid: "xarray.Dataset") -> int:
    return math.prod(grid.sizes[name] for name in axis_names(grid))


def flat_values(grid: "xarray.Dataset", names: Sequence[str]) -> Iterator[list[np.ndarray]]:
    """The flat values of these variables, over all cells in any order."""
    first = grid[names[0]].variable
    chunks = first.encoding.get("preferred_chunks", {})
    if first.dims and all(name in chunks for name in first.dims):
        tiling = Tiling(first.shape, tuple(chunks[name] for name in first.dims))
    else:
        tiling = Tiling.compact(first.shape, CHUNK_CELLS)
    for window in tiling:
        yield [grid[name].variable[window].values.ravel() for name in names]


def in_c_order(grid: "xarray.Dataset", cells: int) -> Iterator["xarray.Dataset"]:
    """Parts of at most that many cells, which follow one another in C order."""
    names, block = axis_names(grid), list[int]()
    shape = tuple(grid.sizes[name] for name in names)
    for length in reversed(shape):
        block.insert(0, min(length, max(1, cells)))
        cells //= length
    for window in Tiling(shape, tuple(block)):
        yield grid.isel(dict(zip(names, window, strict=True)))


def factorize(texts: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """A code for each text, and the texts in the order of their codes."""
    import pandas

    # Texts come in long runs, and only the first of each needs hashing.
    starts = np.flatnonzero(np.concatenate([[True], texts[1:] != texts[:-1]]))
    codes, distinct = pandas.factorize(texts[starts].astype(object), use_na_sentinel=False)
    return np.repeat(codes, np.diff(starts, append=len(texts))), list(map(str, distinct))


def value_counts(grid: "xarray.Dataset", name: str) -> Counter[str]:
    counts = Counter[str]()
    for (texts,) in flat_values(grid, [name]):
        codes, distinct = factorize(texts)
        counts.update(dict(zip(distinct, np.bincount(codes).tolist(), strict=True)))
    return counts


def downsampled(plane: "xarray.Dataset", panels: int) -> "xarray.Dataset":
    """A line or plane in memory, with only every so many values if it has more than a figure can show."""
    import xarray

    picks, names = {}, sorted(axis_names(plane), key=plane.sizes.__getitem__)
    room = MOST_ON_A_LINE if len(names) == 1 else MOST_DRAWN / panels
    for done, name in enumerate(names):
        most = min(MOST_ON_A_LINE, room ** (1 / (len(names) - done)))
        picks[name] = slice(None, None, math.ceil(plane.sizes[name] / most))
        room /= len(plane[name][picks[name]])
    windows = list(itertools.product(*(_spans(plane, name, picks[name].step) for name in axis_names(plane))))
    plane = plane.isel(picks)
    return plane.assign(
        {name: xarray.Variable(each.dims, _loaded(each.variable, windows)) for name, each in plane.items()}
    )


def _spans(plane: "xarray.Dataset", axis: str, stride: int) -> list[slice]:
    """Of the values that a stride picks, those that share a chunk. Each chunk is then decoded once."""
    chunks = next(iter(plane.data_vars.values())).encoding.get("preferred_chunks", {})
    owners = np.arange(0, plane.sizes[axis], stride) // chunks.get(axis, plane.sizes[axis])
    cuts = [0, *(np.flatnonzero(np.diff(owners)) + 1), len(owners)]
    return [slice(start, stop) for start, stop in itertools.pairwise(cuts)]


def _loaded(variable: Any, windows: list[Window]) -> np.ndarray:
    """Equal texts share one object."""
    is_text = variable.dtype.kind in "OTU"
    values = np.empty(variable.shape, object if is_text else variable.dtype)
    for window in windows:
        piece = variable[window].values
        if is_text:
            codes, distinct = factorize(piece.ravel())
            piece = np.array(distinct, object)[codes].reshape(piece.shape)
        values[window] = piece
    return values
