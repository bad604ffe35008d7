"""How a result lies in a Zarr store: an array for each axis and variable, and a chunk for each block."""

import os
import shutil
import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray
import zarr
from zarr.codecs import ZstdCodec

from jaxeco.errors import InputError
from jaxeco.grids.job import PEAK, Job
from jaxeco.grids.store import journal
from jaxeco.grids.tiling import Tiling, Window, window_shape

# With a checksum, any reader gets an error from a damaged chunk, and not wrong numbers.
_COMPRESSION = ZstdCodec(level=1, checksum=True)


class Encoded(NamedTuple):
    """A block as it is stored: the content of one file for each variable."""

    chunks: dict[str, bytes]
    remarks: dict[str, int]


def create(path: Path, job: Job, tiling: Tiling, attrs: Mapping[str, Any]) -> None:
    """The store appears whole or not at all. If another run makes it first, that one stands."""
    draft = path.with_name(f".jaxeco-{uuid.uuid4().hex}.part")
    try:
        for name, content in _empty_store(job, tiling, attrs).items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            if (draft / name).exists():
                raise InputError(
                    f"This disk cannot tell '{name.partition('/')[0]}' from a name in other letter case. "
                    "Rename one of the two, or write a .nc file."
                )
            (draft / name).write_bytes(content)
        try:
            os.replace(draft, path)
        except OSError:
            if not (path / "zarr.json").exists():
                raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _empty_store(job: Job, tiling: Tiling, attrs: Mapping[str, Any]) -> dict[str, bytes]:
    """Made in memory: on disk, Zarr's threads go on writing after a failure, and undo the clean-up."""
    files: dict[str, Any] = {}
    group = zarr.create_group(store=files, zarr_format=3, attributes=dict(attrs))
    group.create_group(journal.group_name(job.dimensions))
    for name, axis in zip(job.dimensions, job.grid.axes, strict=True):
        group.create_array(
            name, data=axis, fill_value=float("nan"), dimension_names=[name], compressors=_COMPRESSION
        )
    for name, blank in job.fill_values.items():
        shape, dimensions = tiling.shape + np.shape(blank), job.dimensions + (PEAK,) * np.ndim(blank)
        group.create_array(name, shape=shape, dimension_names=dimensions, **_format(blank, tiling))
    with _consolidating():
        zarr.consolidate_metadata(files)
    return {name: content.to_bytes() for name, content in files.items()}


def _format(blank: Any, tiling: Tiling) -> dict[str, Any]:
    dtype, chunks = getattr(blank, "dtype", str), tiling.block + np.shape(blank)
    fill = blank[0] if np.ndim(blank) else blank
    return {"chunks": chunks, "dtype": dtype, "fill_value": fill, "compressors": _COMPRESSION}


def encoded(job: Job, tiling: Tiling, window: Window) -> Encoded:
    """Compute a block, and make its chunks. That can take as long, so it is done by whoever computes."""
    block, chunks = job.compute(job.grid.part(window), False), {}
    # Text goes last, so that a reader sees "not computed" until the rest of a block is there.
    for name, blank in sorted(job.fill_values.items(), key=lambda pair: isinstance(pair[1], str)):
        files: dict[str, Any] = {}
        shape = window_shape(window) + np.shape(blank)
        # Zarr would leave out a chunk of fill_values, and it could then not be told from a lost one.
        array = zarr.create_array(
            files, shape=shape, zarr_format=3, config={"write_empty_chunks": True}, **_format(blank, tiling)
        )
        array[...] = block.variables[name].reshape(shape)
        chunks[name] = files["c" + "/0" * len(shape)].to_bytes()
    return Encoded(chunks, block.remarks)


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
