"""The CSV of a result, a chunk at a time so that a grid need not fit in memory."""

import csv
import io
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from jaxeco.display.json_values import jsonable
from jaxeco.display.presentation import GRIDS, kind_of, table_module
from jaxeco.grids import chunks

ROWS_AT_ONCE = 2**17


def csv_chunks(result: Any) -> Iterator[bytes]:
    kind = kind_of(result)
    is_grid = kind in GRIDS
    parts = chunks.in_c_order(result, ROWS_AT_ONCE // result.sizes.get("peak", 1)) if is_grid else [result]
    for place, part in enumerate(parts):
        columns = table_module(kind).columns(part)
        rows = zip(*(_cells(values) for _, values in columns), strict=True)
        buffer = io.StringIO()
        csv.writer(buffer, lineterminator="\n").writerows(
            rows if place else chain([_escaped(name for name, _ in columns)], rows)
        )
        text = buffer.getvalue()
        # Without a byte-order mark, Excel misreads Greek letters. A later regime may name any state.
        is_plain = (text + "".join(result.attrs["states"] if is_grid else ())).isascii()
        yield text.encode("utf-8" if place or is_plain else "utf-8-sig")


def _cells(values: Any) -> list[Any]:
    return _escaped(values) if np.asarray(values).dtype.kind in "OTU" else jsonable(values)


def _escaped(values: Iterable[Any]) -> list[Any]:
    """A spreadsheet would run text that starts like a formula."""
    return [
        "'" + v if isinstance(v, str) and v.lstrip().startswith(("=", "+", "-", "@")) else v for v in values
    ]
