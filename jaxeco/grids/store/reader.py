"""Open a stored result, and refuse a file that is not one of ours."""

from pathlib import Path

import numpy as np
import xarray

from jaxeco.errors import InputError, excerpt
from jaxeco.grids.store import layout
from jaxeco.versions import FORMAT_VERSION

_NEEDED = {
    "scan": ({"n_equilibria", "n_stable", "n_continua", "regime", "decided", "complete"}, {"notes"}),
    "sweep": ({"status"}, {"until", "transient"}),
}
"""The variables and attributes without which a result of each kind cannot be shown."""


def open_dataset(path: Path) -> xarray.Dataset:
    """A result of ours, finished or not."""
    foreign = InputError(
        f"'{path}' is not a scan or sweep that jaxeco stored as .zarr or .nc, or is damaged."
    )
    try:
        result = layout.read(path) if path.is_dir() else xarray.open_dataset(path, engine="h5netcdf")
        version, (variables, attributes) = result.attrs["format_version"], _NEEDED[result.attrs["kind"]]
    except PermissionError:
        raise InputError(f"Cannot read '{path}': permission is denied.") from None
    except Exception:  # Each layer of each format has errors of its own.
        raise foreign from None
    if version != FORMAT_VERSION:
        raise InputError(f"'{path}' has format {excerpt(str(version))}, which needs a newer jaxeco.")
    attributes = attributes | {"title", "states"} | ({"finished"} if path.is_dir() else set())
    has_axes = all(np.isfinite(axis.values).all() for axis in result.coords.values())
    if not (has_axes and variables <= set(result.data_vars) and attributes <= set(result.attrs)):
        raise foreign
    # NetCDF gives NumPy's scalars, and a list of one state as that state.
    result.attrs = {name: np.asarray(value).tolist() for name, value in result.attrs.items()}
    return result.assign_attrs(states=np.ravel(result.attrs["states"]).tolist())
