"""Run host code over the cells of a grid, a part at a time."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from jaxeco.grids.progress import progress_bar
from jaxeco.hardware import core_count

Result = TypeVar("Result")


def in_parts(
    work: Callable[[np.ndarray], Result],
    cells: np.ndarray,
    size: int,
    progress: bool | None,
    threads: int | None = None,
) -> Iterator[tuple[np.ndarray, Result]]:
    """Each part with its result, in order. NumPy releases the interpreter's lock, so threads help."""
    parts = [cells[start : start + size] for start in range(0, len(cells), size)]
    pool = ThreadPoolExecutor(threads or min(core_count(), 4))
    try:
        with progress_bar("Scanning", len(cells), progress) as advance:
            for part, result in zip(parts, pool.map(work, parts), strict=True):
                yield part, result
                advance(len(part))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
