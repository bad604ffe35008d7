"""What the tables of a scan and of a sweep share."""

import json
from collections.abc import Sequence

import xarray

from jaxeco.display.json_values import LazyArray
from jaxeco.display.presentation import Columns, Record
from jaxeco.grids import chunks
from jaxeco.model.names import apart_from, name_in
from jaxeco.text import Table, counted, number, printable

ALL_CELLS_UP_TO = 40


def with_axis_unit(label: str, grid: xarray.Dataset, name: str) -> str:
    unit = json.loads(grid.attrs.get("axis_units", "{}")).get(name_in(name))
    return f"{label} ({printable(str(unit))})" if unit else label


def heading(grid: xarray.Dataset) -> str:
    axes = [
        f"{with_axis_unit(name_in(str(name)), grid, str(name))} "
        f"from {number(float(axis.min()))} to {number(float(axis.max()))} "
        f"({counted(axis.size, 'value', 'values')})"
        for name, axis in grid.coords.items()
    ]
    return f"{counted(chunks.cell_count(grid), 'cell', 'cells')}: {', '.join(axes)}."


def cell_table(grid: xarray.Dataset, names: Sequence[str]) -> Table:
    axes = chunks.axis_names(grid)
    header = [*axes, *names]
    rows = grid[names].to_dataframe(dim_order=axes).reset_index()[header].itertuples(index=False)
    return Table(header, [[v if isinstance(v, str) else number(v) for v in row] for row in rows])


def record(grid: xarray.Dataset) -> Record:
    return {
        "coords": {name_in(str(name)): axis.values for name, axis in grid.coords.items()},
        **{name: value for name, value in grid.attrs.items() if not name.endswith("_version")},
        **{str(name): _lazy(each.variable) for name, each in grid.items()},
    }


def _lazy(variable: xarray.Variable) -> LazyArray:
    return LazyArray(variable.shape, lambda index: variable[index].values)


def columns(grid: xarray.Dataset) -> Columns:
    """A row for each cell. Its peaks follow the other values, each in a column of its own."""
    axes = chunks.axis_names(grid)
    wide = [name for name, each in grid.items() if each.ndim > len(axes)]
    table = grid.drop_vars(wide).to_dataframe(dim_order=axes).reset_index()
    peaks = {
        f"{name}_{place}": values
        for name in wide
        for place, values in enumerate(grid[name].values.reshape(len(table), -1).T, 1)
    }
    return [*((apart_from(name, peaks), table[name].to_numpy()) for name in table), *peaks.items()]
