"""Lay the results of a grid out as panels of one or two parameters."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray

from jaxeco.display import style
from jaxeco.text import number


def tidy(grid: xarray.Dataset) -> xarray.Dataset:
    """With rising axes, and without those that hold one value, unless all do."""
    names = axis_names(grid)
    grid = grid.drop_duplicates(names).sortby(names)
    single = [name for name in names if grid.sizes[name] == 1]
    return grid.squeeze(single[1:] if single == names else single)


def axis_names(grid: xarray.Dataset) -> list[str]:
    return [str(name) for name in next(iter(grid.data_vars.values())).dims]


def slices(grid: xarray.Dataset, most: int, keeping: int = 2) -> Iterator[tuple[str, xarray.Dataset]]:
    """The plane or line of the first parameters, at up to `most` evenly chosen values of the others."""
    others = axis_names(grid)[keeping:]
    each = max(1, int(most ** (1 / max(1, len(others))) + 1e-9))
    picks = [np.unique(np.linspace(0, grid.sizes[name] - 1, each).round().astype(int)) for name in others]
    for places in itertools.product(*picks):
        plane = grid.isel(dict(zip(others, places, strict=True)))
        yield ", ".join(f"{style.symbol(name)} = {number(float(plane[name]), 4)}" for name in others), plane


def edges(axis: np.ndarray) -> np.ndarray:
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
        axes.set(**{f"{letter}label": style.symbol(name), f"{letter}scale": scale})
        if grid.sizes[name] == 1:
            # A scale would suggest that other values were tried.
            axes.set(**{f"{letter}ticks": grid[name].values})


def paint(axes: Any, plane: xarray.Dataset, values: np.ndarray, **colours: Any) -> Any:
    """The first parameter runs across. The cells are pixels even in a vector file, which keeps it small."""
    label_axes(axes, plane)
    across, up = (edges(plane[name].values) for name in axis_names(plane))
    return axes.pcolormesh(across, up, values.T, rasterized=True, **colours)
