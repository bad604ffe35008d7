"""Lay the results of a grid out as panels of one or two parameters."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray

from jaxeco.display import style
from jaxeco.display.grid_tables import with_axis_unit
from jaxeco.grids.chunks import axis_names, downsampled
from jaxeco.text import number


def _sorted_and_squeezed(grid: xarray.Dataset) -> xarray.Dataset:
    """With rising axes, and without those that hold one value, unless all do."""
    names = axis_names(grid)
    grid = grid.drop_duplicates(names).sortby(names)
    single = [name for name in names if grid.sizes[name] == 1]
    return grid.squeeze(single[1:] if single == names else single)


def slices(grid: xarray.Dataset, most: int, keeping: int = 2) -> Iterator[tuple[str, xarray.Dataset]]:
    """The plane or line of the first parameters, at up to `most` evenly chosen values of the others."""
    grid = _sorted_and_squeezed(grid)
    others = axis_names(grid)[keeping:]
    each = max(1, int(most ** (1 / max(1, len(others))) + 1e-9))
    picks = [np.unique(np.linspace(0, grid.sizes[name] - 1, each).round().astype(int)) for name in others]
    for places in itertools.product(*picks):
        plane = grid.isel(dict(zip(others, places, strict=True)))
        yield ", ".join(f"{style.symbol(name)} = {number(float(plane[name]), 4)}" for name in others), plane


def to_draw(
    grid: xarray.Dataset, most: int, keeping: int = 2, panels_each: int = 1
) -> tuple[list[tuple[str, xarray.Dataset]], str]:
    """The slices in memory, each with its title, and a sentence for the caption if cells were left out."""
    whole = list(slices(grid, most, keeping))
    drawn = [(title, downsampled(plane, panels_each * len(whole))) for title, plane in whole]
    return drawn, downsampling_note(whole[0][1], drawn[0][1])


def downsampling_note(whole: xarray.Dataset, drawn: xarray.Dataset) -> str:
    shown, given = (" × ".join(f"{each.sizes[n]:,}" for n in axis_names(whole)) for each in (drawn, whole))
    return "" if shown == given else f" Drawn from {shown} of {given} cells, so thin features may not show."


def cell_edges(axis: np.ndarray) -> np.ndarray:
    """Borders of the cells around each value."""
    if len(axis) == 1:
        return axis[0] + np.array([-0.5, 0.5]) * (abs(axis[0]) or 1)
    is_log = style.is_logarithmic(axis)
    even = np.log(axis) if is_log else axis
    borders = np.concatenate(
        [[1.5 * even[0] - 0.5 * even[1]], (even[1:] + even[:-1]) / 2, [1.5 * even[-1] - 0.5 * even[-2]]]
    )
    return np.exp(borders) if is_log else borders


def label_axes(axes: Any, grid: xarray.Dataset) -> None:
    for letter, name in zip("xy", axis_names(grid), strict=False):
        scale = "log" if style.is_logarithmic(grid[name].values) else "linear"
        label = style.symbol(name) + style.escaped(with_axis_unit("", grid, name))
        axes.set(**{f"{letter}label": label, f"{letter}scale": scale})
        if grid.sizes[name] == 1:
            # A scale would suggest that other values were tried.
            axes.set(**{f"{letter}ticks": grid[name].values})


def paint(axes: Any, plane: xarray.Dataset, values: np.ndarray, **colours: Any) -> Any:
    """The first parameter runs across. The cells are pixels even in a vector file, which keeps it small."""
    label_axes(axes, plane)
    across, up = (cell_edges(plane[name].values) for name in axis_names(plane))
    return axes.pcolormesh(across, up, values.T, rasterized=True, **colours)
