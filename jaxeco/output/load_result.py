"""`load_result`: a scan or sweep that was stored."""

import os
from pathlib import Path

import xarray

from jaxeco.analyses.sweep.attractors.basins import with_basins
from jaxeco.errors import InputError
from jaxeco.grids.store import layout
from jaxeco.grids.store.journal import Journal
from jaxeco.grids.store.reader import open_dataset


def load_result(path: str | os.PathLike[str]) -> xarray.Dataset:
    """The scan or sweep in a .zarr store or a .nc file. Values are read when they are asked for.

    Unlike xarray's own functions, this refuses a store that is unfinished or damaged.
    """
    path = Path(os.path.expanduser(path))
    if not path.exists():
        raise InputError(f"There is no '{path}'. Give the path of a .zarr store or a .nc file.")
    result = open_dataset(path)
    if path.is_dir():
        tiling = layout.tiling_of(result)
        done = len(Journal(path, tiling, result.data_vars).read())
        if done < len(tiling) or not result.attrs["finished"]:
            raise InputError(
                f"'{path}' is {'damaged' if result.attrs['finished'] else 'unfinished'}: {done:,} of its "
                f"{len(tiling):,} blocks are whole. Run its {result.attrs['kind']} again to compute the rest."
            )
    return with_basins(result)
