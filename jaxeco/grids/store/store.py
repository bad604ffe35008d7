"""A result on disk that grows block by block, and that a later run can finish."""

import math
import os
import shutil
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import xarray

from jaxeco.errors import ComputationError, InputError, excerpt
from jaxeco.grids import provenance
from jaxeco.grids.job import Job, notes
from jaxeco.grids.store import journal, layout
from jaxeco.grids.store.reader import open_dataset
from jaxeco.grids.tiling import Tiling
from jaxeco.hardware import NO_ROOM
from jaxeco.versions import VERSIONS

_UNFINISHED = {"finished": 0, "notes": "This run is unfinished, so some cells are not computed."}
_MEND = "It was left as it is. Choose another name, or delete it."


class Store:
    def __init__(self, path: Path, stored: xarray.Dataset) -> None:
        self.path, self.tiling = path, layout.tiling_of(stored)
        self.journal = journal.Journal(path, self.tiling, stored.data_vars)
        self.done = self.journal.read()
        self.is_finished = bool(stored.attrs["finished"]) and len(self.done) == len(self.tiling)
        if stored.attrs["finished"] and not self.is_finished:
            with _writing(path):
                layout.update_attributes(path, _UNFINISHED)

    def write(self, number: int, block: layout.Encoded) -> None:
        draft = self.journal.folder / "chunk.part"
        with _writing(self.path):
            for name, content in block.chunks.items():
                file = self.journal.chunk(name, number)
                file.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(content)
                draft.replace(file)
            self.journal.add(number, block.remarks)
        self.done[number] = block.remarks

    def finish(self) -> xarray.Dataset:
        if not self.is_finished:
            remarks = sum(map(Counter, self.done.values()), Counter[str]())
            size = math.prod(self.tiling.shape)
            with _writing(self.path):
                layout.update_attributes(self.path, {"finished": 1, "notes": notes(remarks, size)})
        return layout.read(self.path)


@contextmanager
def opened_for(job: Job, given: str | os.PathLike[str], tiling: Tiling) -> Iterator[Store]:
    """The job's own store, new or begun, locked against other runs. `tiling` applies to a new one."""
    path = _checked_path(given)
    attrs = provenance.attributes(job) | VERSIONS
    attrs |= {"model_digest": provenance.model_digest(job), "variables": list(job.fill_values)}
    with _writing(path):
        if is_new := not path.exists() or (path.is_dir() and not any(path.iterdir())):
            layout.create(path, job, tiling, attrs | _UNFINISHED)
    try:
        stored = open_dataset(path)
    except InputError as error:
        raise InputError(f"{error} {_MEND}") from None
    if difference := _difference(stored, job, attrs):
        raise InputError(f"'{path}' holds {difference}. {_MEND}")
    with _locked(path, journal.group_name(job.dimensions)):
        # Read again, since another run may have finished it in the meantime.
        store = Store(path, layout.read(path))
        try:
            yield store
        except InputError:
            # An empty store of a model that cannot be used would only refuse the mended one.
            if is_new and not store.done:
                shutil.rmtree(path, ignore_errors=True)
            raise


def _checked_path(given: Any) -> Path:
    if (
        not isinstance(given, str | os.PathLike)
        or "://" in str(given)
        or Path(given).suffix.lower() != ".zarr"
    ):
        raise InputError(f"A store is a local path that ends in .zarr, not '{excerpt(str(given), 200)}'.")
    return Path(os.path.realpath(os.path.expanduser(given)))


def _difference(stored: xarray.Dataset, job: Job, wanted: Mapping[str, Any]) -> str | None:
    found, names = stored.attrs, tuple(map(str, stored.coords))
    if found["kind"] != wanted["kind"]:
        return f"a {found['kind']}, not a {wanted['kind']}"
    if names != job.dimensions:
        return f"a different grid, over {excerpt(', '.join(names))}"
    for name, axis in zip(names, job.grid.axes, strict=True):
        if not np.array_equal(old := stored[name].values, axis):
            return f"a different grid, with {len(old):,} values of {name} from {old[0]:g} to {old[-1]:g}"
    if found.get("model_digest") != wanted["model_digest"]:
        values = set(str(found.get("model_values")).split("; ")) - set(wanted["model_values"].split("; "))
        return "a different model" + (f", with {excerpt('; '.join(sorted(values)))}" if values else "")
    if found.get("policy") != wanted.get("policy"):
        return "runs under a different policy"
    for name in [*job.settings, "jaxeco_version", "variables"]:
        if found.get(name) != wanted.get(name):
            return f"a run with {name} = {excerpt(str(found.get(name)))}, not {wanted.get(name)}"
    return None


@contextmanager
def _locked(path: Path, group: str) -> Iterator[None]:
    """The system frees the lock when its process dies, so a killed run leaves none."""
    lock = filelock.FileLock(path / group / "lock", blocking=False)
    with _writing(path):
        try:
            lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"Another run is writing to '{path}'. Wait for it to end, or choose another name."
            ) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = f"Cannot write '{path}': {error.strerror or error}."
        if error.errno in NO_ROOM:
            raise ComputationError(
                f"{cause} Finished blocks are kept. Make room on that disk, and run the same again to resume."
            ) from None
        raise InputError(f"{cause} Choose another place.") from None
