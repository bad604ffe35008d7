"""Run a job here or on a cluster, into memory or into a store."""

import math
import os
from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxeco.errors import InputError
from jaxeco.grids import provenance
from jaxeco.grids.job import PEAK, Block, Job, notes
from jaxeco.grids.progress import progress_bar
from jaxeco.grids.tiling import Tiling, Window, window_shape

if TYPE_CHECKING:
    import xarray

WANTED_BLOCKS = 64
"""Enough to share among workers, and to lose little to a kill."""
MAX_CELLS = 10**13


def run(
    job: Job, store: str | os.PathLike[str] | None, client: Any, progress: bool | None
) -> "xarray.Dataset":
    if store is None:
        job.grid.refuse_if_too_large(job.bytes_per_cell)
    elif job.grid.size > MAX_CELLS:
        raise InputError(f"The grid is too large: a store holds at most {MAX_CELLS:.0e} cells. Use fewer.")
    if store is None and client is None:
        return _dataset(job, job.compute(job.grid, progress))
    with ExitStack() as stack:
        if client is not None:
            from jaxeco.grids.cluster import connected

            client = stack.enter_context(connected(client))
        if store is None:
            return _gathered(job, client, progress)
        from jaxeco.grids.store.layout import encoded
        from jaxeco.grids.store.store import opened_for

        target = stack.enter_context(opened_for(job, store, _tiling(job)))
        work = partial(encoded, job, target.tiling)
        _compute_blocks(work, target.tiling, target.done, target.write, client, progress)
        return target.finish()


def _tiling(job: Job) -> Tiling:
    fewest, most = job.block_cells
    return Tiling.compact(job.grid.shape, min(most, max(fewest, job.grid.size // WANTED_BLOCKS)))


def _dataset(job: Job, whole: Block) -> "xarray.Dataset":
    attrs = provenance.attributes(job) | {"notes": notes(whole.remarks, job.grid.size)}
    variables = {name: (PEAK, each) if each.ndim > 1 else each for name, each in whole.variables.items()}
    return job.grid.dataset(variables, attrs)


def _gathered(job: Job, client: Any, progress: bool | None) -> "xarray.Dataset":
    tiling, remarks = _tiling(job), Counter[str]()
    arrays = {
        name: np.empty(job.grid.shape + np.shape(blank), getattr(blank, "dtype", object))
        for name, blank in job.fill_values.items()
    }

    def place(number: int, block: Block) -> None:
        window = tiling.window(number)
        for name, values in block.variables.items():
            arrays[name][window] = values.reshape(window_shape(window) + values.shape[1:])
        remarks.update(block.remarks)

    _compute_blocks(partial(_plain_block, job), tiling, (), place, client, progress)
    flat = {name: array.reshape(-1, *np.shape(job.fill_values[name])) for name, array in arrays.items()}
    return _dataset(job, Block(flat, remarks))


def _plain_block(job: Job, window: Window) -> Block:
    return job.compute(job.grid.part(window), False)


def _compute_blocks(
    work: Callable[[Window], Any],
    tiling: Tiling,
    done: Container[int],
    deliver: Callable[[int, Any], None],
    client: Any,
    progress: bool | None,
) -> None:
    def cells(number: int) -> int:
        return math.prod(window_shape(tiling.window(number)))

    def waiting(advance: Callable[[int], None]) -> Iterator[tuple[int, Window]]:
        for number in range(len(tiling)):
            if number in done:
                advance(cells(number))
            else:
                yield number, tiling.window(number)

    with (
        progress_bar("Cells", math.prod(tiling.shape), progress) as advance,
        closing(_computed(work, waiting(advance), client)) as blocks,
    ):
        for number, block in blocks:
            deliver(number, block)
            advance(cells(number))


def _computed(work: Callable[[Window], Any], windows: Iterable[tuple[int, Window]], client: Any) -> Any:
    if client is None:
        return ((number, work(window)) for number, window in windows)
    from jaxeco.grids.cluster import computed_by

    return computed_by(client, work, windows)
