"""How a result lies in a Zarr store: an array for each axis and variable, and a chunk for each block."""

import os
import shutil
import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray
import zarr
from zarr.codecs import ZstdCodec

from jaxeco.batch import ledger
from jaxeco.batch.job import Job
from jaxeco.batch.tiling import Tiling

# With a checksum, any reader gets an error from a damaged chunk, and not wrong numbers.
_COMPRESSION = ZstdCodec(level=1, checksum=True)


def create(path: Path, job: Job, tiling: Tiling, attrs: Mapping[str, Any]) -> None:
    """The store appears whole or not at all. If another run makes it first, that one stands."""
    draft = path.with_name(f".jaxeco-{uuid.uuid4().hex}.part")
    try:
        _lay_out(draft, job, tiling, attrs)
        try:
            os.replace(draft, path)
        except OSError:
            if not (path / "zarr.json").exists():
                raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _lay_out(path: Path, job: Job, tiling: Tiling, attrs: Mapping[str, Any]) -> None:
    group = zarr.create_group(path, zarr_format=3, attributes=dict(attrs))
    group.create_group(ledger.GROUP)
    for name, axis in zip(job.grid.names, job.grid.axes, strict=True):
        group.create_array(
            name, data=axis, fill_value=float("nan"), dimension_names=[name], compressors=_COMPRESSION
        )
    for name, blank in job.blanks.items():
        group.create_array(
            name,
            shape=tiling.shape,
            chunks=tiling.block,
            dtype=getattr(blank, "dtype", str),
            fill_value=blank,
            dimension_names=job.grid.names,
            compressors=_COMPRESSION,
        )
    with _consolidating():
        zarr.consolidate_metadata(path)


def writable(path: Path, name: str) -> zarr.Array:
    # Zarr would leave out a chunk of blanks, and it could then not be told from a lost one.
    with zarr.config.set({"array.write_empty_chunks": True}):
        return zarr.open_array(path / name, mode="r+")


def update_attributes(path: Path, attrs: Mapping[str, Any]) -> None:
    with _consolidating():
        zarr.open_group(path, mode="r+").update_attributes(dict(attrs))


def read(path: Path) -> xarray.Dataset:
    """Values are read when they are asked for. Zarr keeps no order of variables, so an attribute does."""
    stored = xarray.open_dataset(path, engine="zarr", zarr_format=3, consolidated=True, cache=False)
    names = stored.attrs["variables"]
    axes = {name: stored[name] for name in stored[names[0]].dims}
    return xarray.Dataset(coords=axes, attrs=stored.attrs).assign({name: stored[name] for name in names})


def tiling_of(stored: xarray.Dataset) -> Tiling:
    variable = next(iter(stored.data_vars.values()))
    return Tiling(variable.shape, tuple(variable.encoding["chunks"]))


@contextmanager
def _consolidating() -> Iterator[None]:
    """xarray warns of a store without consolidated metadata, and Zarr warns when it writes them."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        yield
