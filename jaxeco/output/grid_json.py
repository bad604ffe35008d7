"""The JSON of a scan or sweep, written a piece at a time so that it need not fit in memory."""

import json
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from jaxeco.output import records
from jaxeco.output.kinds import kind_of

if TYPE_CHECKING:
    import xarray

CELLS_AT_ONCE = 2**18
_COUNTS = ["n_equilibria", "n_stable", "n_continua", "decided"]


def json_texts(result: Any) -> Iterator[str]:
    """Together, the JSON of any result."""
    if kind_of(result) not in ("scan", "sweep") or not result.dims:
        yield records.as_json(records.as_record(result))
        return
    yield records.as_json(records.as_record(result.drop_vars(list(result.data_vars)))).removesuffix("}")
    for name in result.data_vars:
        yield f", {json.dumps(name)}: "
        # A count is null where a cell is not decided.
        needed = _COUNTS if name in _COUNTS else [name]
        yield from _nested(result[needed].drop_vars(list(result.coords)), name)
    yield "}"


def _nested(grid: "xarray.Dataset", name: str) -> Iterator[str]:
    outer, *inner = grid[name].shape
    rows, axis = CELLS_AT_ONCE // math.prod(inner), grid[name].dims[0]
    yield "["
    for start in range(0, outer, max(1, rows)):
        yield ", " if start else ""
        if rows:
            values = records.as_record(grid.isel({axis: slice(start, start + rows)}))[name]
            yield json.dumps(values, allow_nan=False)[1:-1]
        else:
            yield from _nested(grid.isel({axis: start}), name)
    yield "]"
