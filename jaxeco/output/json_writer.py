"""The JSON of a result, a chunk at a time so that a grid need not fit in memory."""

import json
import math
from collections.abc import Iterator
from typing import Any

from jaxeco.display.json_values import Index, LazyArray, jsonable
from jaxeco.display.presentation import as_record
from jaxeco.versions import VERSIONS

CELLS_AT_ONCE = 2**18


def json_chunks(result: Any) -> Iterator[str]:
    for place, (key, value) in enumerate((VERSIONS | as_record(result)).items()):
        yield f"{', ' if place else '{'}{json.dumps(key)}: "
        yield from _nested(value, ()) if isinstance(value, LazyArray) and value.shape else [_dumps(value)]
    yield "}"


def _dumps(value: Any) -> str:
    return json.dumps(jsonable(value), allow_nan=False)


def _nested(array: LazyArray, index: Index) -> Iterator[str]:
    outer, *inner = array.shape[len(index) :]
    rows = CELLS_AT_ONCE // math.prod(inner)
    yield "["
    for start in range(0, outer, max(1, rows)):
        yield ", " if start else ""
        if rows:
            yield _dumps(array.read((*index, slice(start, start + rows))))[1:-1]
        else:
            yield from _nested(array, (*index, start))
    yield "]"
