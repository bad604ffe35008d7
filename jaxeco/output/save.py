"""`save`: write a result as data or as a figure, by the extension of its path."""

import csv
import io
import os
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from jaxeco.analyses.control import table as control_records
from jaxeco.display.json_values import listed
from jaxeco.errors import InputError
from jaxeco.formats.atomic_write import check_writable, write
from jaxeco.grids import chunks
from jaxeco.output.grid_json import json_texts
from jaxeco.output.kinds import PRESENTERS, kind_of, presenter

FIGURES = (".png", ".pdf", ".svg")
DATA = (".csv", ".json")
DOCUMENTS = (".tex", ".html")
MODEL = ".eco"
STORE = ".zarr"
GRIDS = ("scan", "sweep")
ROWS_AT_ONCE = 2**17
MOST_NETCDF_CELLS = 10**7


def save(result: Any, path: str | os.PathLike[str], **options: Any) -> None:
    """Write .csv, .json, .png, .pdf or .svg. A figure takes the options of `plot`.

    A scan or sweep can also be written as .nc. Formulas are written as .tex, .html or .json.
    A fit can also be written as .eco: the model at its estimates.
    """
    path = checked_path(path, kind_of(result))
    suffix = path.suffix.lower()
    if suffix in FIGURES:
        from jaxeco.output.plot import plot

        write(path, plot(result, **options).rendered(suffix[1:]))
    elif suffix in DOCUMENTS:
        write(path, (result.latex() if suffix == ".tex" else result.html()).encode())
    elif suffix == MODEL:
        write(path, presenter("fit").fitted_text(result).encode())
    elif suffix == ".nc":
        check_capacity(path, chunks.cell_count(result))
        write(path, _as_netcdf(result))
    else:
        write(path, _as_csv(result) if suffix == ".csv" else map(str.encode, json_texts(result)))


def checked_path(path: str | os.PathLike[str], kind: str) -> Path:
    path = Path(os.path.expanduser(path))
    suffix, data = path.suffix.lower(), (*DATA, *[".nc"] * (kind in GRIDS), *[MODEL] * (kind == "fit"))
    if kind == "formulas":
        if suffix not in (*DOCUMENTS, ".json"):
            raise InputError(f"Cannot write formulas to '{path}'. End the name in .tex, .html or .json.")
    elif kind in GRIDS and suffix == STORE:
        raise InputError(
            f"A store such as '{path}' is written while the {kind} runs: give it to {kind}, as store= or -o. "
            "To keep a finished result, end the name in .nc."
        )
    elif suffix not in FIGURES + data:
        raise InputError(
            f"Cannot tell what to write to '{path}'. End the name in {' or '.join(data)} for data, "
            f"or in {', '.join(FIGURES)} for a figure."
        )
    check_writable(path)
    return path


def check_capacity(path: Path, cells: int) -> None:
    if path.suffix.lower() == ".nc" and cells > MOST_NETCDF_CELLS:
        raise InputError(
            f"'{path}' is made in memory, and takes at most {MOST_NETCDF_CELLS:,} cells, not {cells:,}. "
            "Use a .zarr store."
        )


def _as_netcdf(grid: Any) -> bytes:
    """Made in memory, because HDF5 cannot recover from a full disk."""
    loaded = grid.compute().drop_encoding()
    # Texts of one width compress, where those of any length would take 50 bytes for each cell.
    texts = {name: each.astype(object) for name, each in loaded.items() if each.dtype.kind in "OTU"}
    encoding = {name: {"zlib": True, **({"dtype": "S1"} if name in texts else {})} for name in loaded}
    return bytes(loaded.assign(texts).to_netcdf(engine="h5netcdf", encoding=encoding))


def _as_csv(result: Any) -> Iterator[bytes]:
    is_grid = kind_of(result) in GRIDS
    parts = chunks.in_order(result, ROWS_AT_ONCE // result.sizes.get("peak", 1)) if is_grid else [result]
    for place, part in enumerate(parts):
        columns = _columns(part)
        rows = zip(*(_cells(values) for _, values in columns), strict=True)
        buffer = io.StringIO()
        csv.writer(buffer, lineterminator="\n").writerows(
            rows if place else chain([_inert(name for name, _ in columns)], rows)
        )
        text = buffer.getvalue()
        # Without a byte-order mark, Excel misreads Greek letters. A later regime may name any state.
        is_plain = (text + "".join(result.attrs["states"] if is_grid else ())).isascii()
        yield text.encode("utf-8" if place or is_plain else "utf-8-sig")


def _cells(values: Any) -> list[Any]:
    return _inert(values) if np.asarray(values).dtype.kind in "OTU" else listed(values)


def _inert(values: Iterable[Any]) -> list[Any]:
    """A spreadsheet would run text that starts like a formula."""
    return [
        "'" + v if isinstance(v, str) and v.lstrip().startswith(("=", "+", "-", "@")) else v for v in values
    ]


def _columns(result: Any) -> Sequence[tuple[str, Any]]:
    kind = kind_of(result)
    if kind in PRESENTERS:
        return presenter(kind).columns(result)
    if kind == "run":
        return [("t", result.t), *result.values.items()]
    if kind == "equilibria":
        return _equilibrium_columns(result)
    if kind in ("optimum", "policy"):
        return control_records.policy_columns(getattr(result, "policy", result))
    if kind == "tradeoff":
        return control_records.tradeoff_columns(result)
    return _grid_columns(result)


def _grid_columns(grid: Any) -> list[tuple[str, Any]]:
    """A row for each cell. Its peaks follow the other values, each in a column of its own."""
    axes = next(iter(grid.data_vars.values())).dims
    wide = [name for name, each in grid.items() if each.ndim > len(axes)]
    table = grid.drop_vars(wide).to_dataframe(dim_order=axes).reset_index()
    columns = [(name, table[name].to_numpy()) for name in table]
    for name in wide:
        peaks = grid[name].values.reshape(len(table), -1).T
        columns += [(f"{name}_{place}", values) for place, values in enumerate(peaks, 1)]
    return columns


def _equilibrium_columns(found: Any) -> list[tuple[str, Any]]:
    """A continuum has a row too, with its one point, so that it is not lost."""
    size = len(found.model.states)
    rows = [[*p.state.values(), p.stability, p.kind, p.r0, *_parts(p.eigenvalues, size)] for p in found]
    rows += [
        [*c.point.values(), None, f"continuum of dimension {c.dimension}", c.r0, *_parts((), size)]
        for c in found.continua
    ]
    eigenvalues = [f"eigenvalue{i}_{part}" for i in range(1, size + 1) for part in ("re", "im")]
    names = [*found.model.states, "stability", "type", "r0", *eigenvalues]
    columns = [(name, np.array([row[i] for row in rows], object)) for i, name in enumerate(names)]
    return [*columns, ("complete", [found.complete] * len(rows))]


def _parts(eigenvalues: Sequence[complex], size: int) -> list[float | None]:
    return [
        *(part for value in eigenvalues for part in (value.real, value.imag)),
        *[None] * 2 * (size - len(eigenvalues)),
    ]
