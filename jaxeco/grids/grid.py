"""A grid of parameter values. Only its axes are stored; cells are numbered in C order."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxeco.errors import InputError, excerpt
from jaxeco.hardware import available_memory
from jaxeco.model.base import Model, resolve_settable
from jaxeco.model.names import apart_from
from jaxeco.versions import VERSIONS

if TYPE_CHECKING:
    import xarray

_EXAMPLE = '{"beta": np.linspace(0.1, 1, 50)}'


@dataclass(frozen=True, eq=False)
class Grid:
    names: tuple[str, ...]
    axes: tuple[np.ndarray, ...]
    origin: tuple[int, ...] = ()
    """Of a part, the place of its first cell in the grid that it was cut from."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def values(self, cells: Any) -> np.ndarray:
        """One row for each name, and one column for each of the numbered cells."""
        places = np.unravel_index(np.asarray(cells, np.intp), self.shape)
        return np.stack([axis[place] for axis, place in zip(self.axes, places, strict=True)])

    def part(self, window: tuple[slice, ...]) -> "Grid":
        axes = tuple(axis[span] for axis, span in zip(self.axes, window, strict=True))
        return Grid(self.names, axes, tuple(span.start or 0 for span in window))

    def refuse_if_too_large(self, bytes_per_cell: float, may_store: bool = True) -> None:
        needed, available = self.size * math.ceil(bytes_per_cell), available_memory()
        if needed > available:
            other_way = " A scan or sweep can also go to a store on disk: -o out.zarr, or store= in Python."
            raise InputError(
                f"The grid is too large for memory: its {' × '.join(f'{n:,}' for n in self.shape)} cells "
                f"need about {needed // 10**6:,} MB, and {available // 10**6:,} MB are free. "
                f"Use at most {int(available / bytes_per_cell):,} cells.{other_way * may_store}"
            )

    def dataset(self, variables: Mapping[str, Any], attrs: Mapping[str, Any]) -> "xarray.Dataset":
        """Label results. Each is an array with cells first, or the pair (its other dimensions, the array)."""
        import xarray

        pairs = {name: each if isinstance(each, tuple) else ((), each) for name, each in variables.items()}
        extras = {
            name: (dims,) if isinstance(dims, str) else tuple(dims) for name, (dims, _) in pairs.items()
        }
        axes = self.dimensions({*pairs, *chain(*extras.values())})
        labelled = {
            name: (axes + extras[name], np.reshape(array, self.shape + np.shape(array)[1:]))
            for name, (_, array) in pairs.items()
        }
        return xarray.Dataset(labelled, dict(zip(axes, self.axes, strict=True)), {**attrs, **VERSIONS})

    def dimensions(self, results: Collection[str]) -> tuple[str, ...]:
        """The names of the axes in a dataset, where they share one namespace with the results."""
        return tuple(apart_from(name, results) for name in self.names)


@dataclass(frozen=True, eq=False)
class Points(Grid):
    """A list of points where a grid is expected. Cell i takes entry i of every axis."""

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.axes[0]),)

    def values(self, cells: Any) -> np.ndarray:
        return np.stack([axis[np.asarray(cells, np.intp)] for axis in self.axes])


def make_grid(model: Model, grid: Mapping[str, Any]) -> Grid:
    """Check a user's grid, and spell its names as the model does."""
    if not isinstance(grid, Mapping) or not grid:
        raise InputError(f"The grid must give values for at least one parameter, as in {_EXAMPLE}.")
    axes: dict[str, np.ndarray] = {}
    for given, values in grid.items():
        name = resolve_settable(model, given)
        if name in axes:
            raise InputError(f"The grid varies {name} twice. Give each parameter once.")
        axes[name] = _axis(name, values)
    return Grid(tuple(axes), tuple(axes.values()))


def _axis(name: str, values: Any) -> np.ndarray:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        axis = np.array(values, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"The grid of {name} must hold real numbers, not '{excerpt(str(values))}'."
        ) from None
    if axis.ndim != 1:
        found = f"an array of shape {axis.shape}" if axis.ndim else "one number"
        raise InputError(f"The grid of {name} must be a list of values, not {found}. Write {_EXAMPLE}.")
    if not axis.size:
        raise InputError(f"The grid of {name} is empty. Give it at least one value.")
    if not np.isfinite(axis).all():
        place = int(np.argmin(np.isfinite(axis)))
        raise InputError(
            f"The grid of {name} must hold finite numbers, but value {place + 1} is {axis[place]}."
        )
    return axis
