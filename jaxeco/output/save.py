"""`save`: write a result as data or as a figure, by the extension of its path."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from jaxeco.display.presentation import GRIDS, has_figure, kind_of, table_module
from jaxeco.display.typeset.document import comma_list
from jaxeco.errors import InputError
from jaxeco.formats.atomic_write import check_writable, write
from jaxeco.grids import chunks
from jaxeco.output.csv_writer import csv_chunks
from jaxeco.output.json_writer import json_chunks

FIGURES = (".png", ".pdf", ".svg")
STORE = ".zarr"
MOST_NETCDF_CELLS = 10**7


def save(result: Any, path: str | os.PathLike[str], **options: Any) -> None:
    """Write .csv, .json, .png, .pdf or .svg. A figure takes the options of `plot`.

    A scan or sweep can also be written as .nc. Formulas are written as .tex, .html or .json.
    A fit can also be written as .eco: the model at its estimates.
    """
    path = checked_path(path, kind_of(result))
    write(path, _content(result, path, options))


def _content(result: Any, path: Path, options: dict[str, Any]) -> bytes | Iterable[bytes]:
    match suffix := path.suffix.lower():
        case ".json":
            return map(str.encode, json_chunks(result))
        case ".csv":
            return csv_chunks(result)
        case ".nc":
            check_capacity(path, chunks.cell_count(result))
            return _netcdf(result)
    if suffix in FIGURES:
        from jaxeco.output.plot import plot

        return plot(result, **options).rendered(suffix[1:])
    return table_module(kind_of(result)).FILES[suffix](result).encode()


def checked_path(path: str | os.PathLike[str], kind: str) -> Path:
    """Refuse a path that this kind of result cannot be written to, before it is computed."""
    path, table = Path(os.path.expanduser(path)), table_module(kind)
    suffix, own = path.suffix.lower(), getattr(table, "FILES", {})
    data = [*[".csv"] * hasattr(table, "columns"), ".json", *[".nc"] * (kind in GRIDS), *own]
    if kind in GRIDS and suffix == STORE:
        raise InputError(
            f"A store such as '{path}' is written while the {kind} runs: give it to {kind}, as store= or -o. "
            "To keep a finished result, end the name in .nc."
        )
    if suffix not in data and not has_figure(kind):
        endings = "".join(comma_list(dict.fromkeys([*own, *data]), " or "))
        raise InputError(f"Cannot write {kind} to '{path}'. End the name in {endings}.")
    if suffix not in (*data, *FIGURES):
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


def _netcdf(grid: Any) -> bytes:
    """Made in memory, because HDF5 cannot recover from a full disk."""
    loaded = grid.compute().drop_encoding()
    # Texts of one width compress, where those of any length would take 50 bytes for each cell.
    texts = {name: each.astype(object) for name, each in loaded.items() if each.dtype.kind in "OTU"}
    encoding = {name: {"zlib": True, **({"dtype": "S1"} if name in texts else {})} for name in loaded}
    return bytes(loaded.assign(texts).to_netcdf(engine="h5netcdf", encoding=encoding))
