"""Run a function of one cell over a grid, in small vectorised blocks on every core or device.

One large `vmap` would wait for its slowest cell and leave the cache. A chunk is therefore a loop
over blocks. Its buffer has a fixed size and its length is an argument, so that one compilation
serves every grid, and chunks can be kept short enough for Ctrl-C and the progress bar.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache, partial
from typing import Any

import equinox as eqx
import jax
import jax.extend
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.cache.programs import cached_jit
from jaxeco.grids.elementwise import cpu, gpu
from jaxeco.grids.elementwise.tracing import Unsupported, over_lanes
from jaxeco.grids.grid import Grid
from jaxeco.grids.progress import progress_bar
from jaxeco.hardware import core_count
from jaxeco.model.base import unlabelled

BLOCKS_PER_CHUNK = 64
SECONDS_PER_CHUNK = 0.1
ACCELERATOR_LANES = 16_384
LAPACK = frozenset({"cholesky", "eig", "eigh", "geqrf", "lu", "qr", "schur", "svd", "triangular_solve"})

PerCell = Callable[[Any, tuple[Array, ...]], Any]


class Form(StrEnum):
    """How the function of a cell becomes that of a block."""

    VMAP = "vmap"
    FUSED = "fused"
    PALLAS = "pallas"


def run_blocks(
    per_cell: PerCell,
    shared: Any,
    grid: Grid,
    *,
    cells: Any = None,
    lanes: int = 32,
    elementwise: bool = False,
    label: str = "",
    progress: bool | None = None,
) -> Any:
    """`per_cell(shared, values)` for each of `cells`, or for all, as NumPy arrays with cells first.

    Compiled code is reused for an equal `per_cell`, so pass a module-level function or a frozen
    dataclass, not a new closure. `values` holds one scalar for each name of the grid.

    `elementwise` asks for a kernel of operations on scalars, if `per_cell` can be written as one. For a
    loop with a long body, it compiles sooner and runs faster.
    """
    cells = None if cells is None else np.asarray(cells, np.intp)
    count = grid.size if cells is None else len(cells)
    devices = _workers()

    def compute(form: Form, cells: np.ndarray | None, advance: Callable[[int], None] = lambda _: None) -> Any:
        width = lanes_for(devices[0].platform, len(devices), count if cells is None else len(cells), lanes)
        return _WorkQueue(per_cell, form, shared, grid, cells, width, devices, advance).run()

    form = Form.FUSED if elementwise and devices[0].platform == "cpu" else Form.VMAP
    if elementwise and count and gpu.is_wanted():
        sample = np.linspace(0, count - 1, gpu.CHECKED_CELLS).astype(np.intp)
        sample = sample if cells is None else cells[sample]
        if gpu.agrees(partial(compute, Form.PALLAS, sample), partial(compute, Form.VMAP, sample)):
            form = Form.PALLAS
    with progress_bar(label, count, progress) as advance:
        found = compute(form, cells, advance)
        return compute(Form.VMAP, cells, advance) if found is None else found


def lanes_for(platform: str, devices: int, count: int, on_cpu: int) -> int:
    """An accelerator wants wide blocks, but each must get one. Powers of two keep compilations few."""
    if platform == "cpu":
        return on_cpu
    share = max(1, -(-count // devices))
    return max(on_cpu, min(ACCELERATOR_LANES, 1 << (share - 1).bit_length()))


def chunk(
    per_cell: PerCell, static: Any, arrays: Any, values: Array, blocks: Array, form: Form = Form.VMAP
) -> Any:
    """Results for the first `blocks` rows of `values`, whose shape is (block, name, lane)."""
    return _chunk(_Kernel(per_cell, static, form.value), arrays, values, blocks)[0]


@dataclass(frozen=True)
class _Kernel:
    """One static value, so that a call does not take it apart."""

    per_cell: PerCell
    static: Any
    form: str


def _chunk(kernel: _Kernel, arrays: Any, values: Array, blocks: Array) -> tuple[Any, bool]:
    """The results, and whether they need LAPACK. They are None if the form cannot express the cell."""
    of_cell = partial(_of_cell, kernel.per_cell, kernel.static)
    if kernel.form == Form.VMAP:
        block = jax.jit(jax.vmap(partial(of_cell, arrays)))
    else:
        block = jax.jit(
            partial(over_lanes, cpu.run if kernel.form == Form.FUSED else gpu.run, of_cell, arrays)
        )
    try:
        traced = block.trace(tuple(values[0]))
    except Unsupported:
        return None, False

    def fill(index: Array, results: Any) -> Any:
        return jax.tree.map(
            lambda whole, part: whole.at[index].set(part), results, block(tuple(values[index]))
        )

    empty = jax.tree.map(lambda leaf: jnp.zeros((len(values), *leaf.shape), leaf.dtype), traced.out_info)
    return jax.lax.fori_loop(0, blocks, fill, empty), _has_lapack(traced.jaxpr)


@partial(jax.jit, static_argnums=(0, 1))
def _of_cell(per_cell: PerCell, static: Any, arrays: Any, cell: tuple[Array, ...]) -> Any:
    """Under `jit`, so that a second form does not trace it again."""
    leaves, structure = static
    return per_cell(eqx.combine(arrays, jax.tree.unflatten(structure, leaves)), cell)


_compiled_chunk = cached_jit(_chunk, xla_cpu_prefer_vector_width=512)
_compiled_fused_chunk = cached_jit(_chunk, xla_cpu_prefer_vector_width=512, **cpu.OPTIONS)


@lru_cache(maxsize=64)
def _has_lapack(program: Any) -> bool:
    inner = getattr(program, "jaxpr", program)
    parts = jax.extend.core.subjaxprs(inner)
    return any(eqn.primitive.name in LAPACK for eqn in inner.eqns) or any(map(_has_lapack, parts))


def split_static(shared: Any) -> tuple[Any, Any]:
    """The hashable part of a pytree and its arrays, as `chunk` takes them."""
    arrays, rest = eqx.partition(unlabelled(shared), eqx.is_array)
    leaves, structure = jax.tree.flatten(rest)
    return (tuple(leaves), structure), arrays


class _WorkQueue:
    """Workers that each take the next cells from one queue and write into one set of results."""

    def __init__(
        self,
        per_cell: PerCell,
        form: Form,
        shared: Any,
        grid: Grid,
        cells: np.ndarray | None,
        lanes: int,
        devices: list[Any],
        advance: Callable[[int], None],
    ) -> None:
        self.grid, self.cells, self.lanes, self.devices, self.advance = grid, cells, lanes, devices, advance
        self.count = grid.size if cells is None else len(cells)
        self.taken, self.lock = 0, threading.Lock()
        static, arrays = split_static(shared)
        compiled = _compiled_fused_chunk if form is Form.FUSED else _compiled_chunk
        kernel = partial(compiled, _Kernel(per_cell, static, form.value))
        self.kernels = {device: partial(kernel, jax.device_put(arrays, device)) for device in set(devices)}
        # An empty chunk compiles the kernel once, before the threads would each do so.
        empty, calls_lapack = self._compute(devices[0], np.arange(0))
        self.results = jax.tree.map(lambda leaf: np.empty((self.count, *leaf.shape[1:]), leaf.dtype), empty)
        if devices[0].platform == "cpu" and calls_lapack:
            # A batched LAPACK call waits for XLA's thread pool, and would wait for ever if all its
            # threads were making one.
            self.devices = devices[:1]

    def run(self) -> Any:
        if self.results is None:
            return None
        pool = ThreadPoolExecutor(len(self.devices))
        try:
            workers = [pool.submit(self._work, device) for device in self.devices]
            for worker in wait(workers, return_when=FIRST_EXCEPTION).done:
                worker.result()
        finally:
            self._take(self.count)
            pool.shutdown(wait=False)
        return self.results

    def _take(self, wanted: int) -> slice:
        with self.lock:
            start, self.taken = self.taken, min(self.taken + wanted, self.count)
            return slice(start, self.taken)

    def _work(self, device: Any) -> None:
        blocks = 1
        while (part := self._take(blocks * self.lanes)).stop > part.start:
            started = time.perf_counter()
            cells = np.arange(part.start, part.stop) if self.cells is None else self.cells[part]
            found, _ = self._compute(device, cells)
            for whole, piece in zip(jax.tree.leaves(self.results), jax.tree.leaves(found), strict=True):
                whole[part] = piece
            self.advance(len(cells))
            in_time = blocks * SECONDS_PER_CHUNK / (time.perf_counter() - started)
            fair_share = (self.count - self.taken) / (self.lanes * len(self.devices))
            # A call costs the host a millisecond or two, so the last chunks are not cut ever finer.
            blocks = max(1, int(min(in_time, max(fair_share, in_time / 5), 8 * blocks, BLOCKS_PER_CHUNK)))

    def _compute(self, device: Any, cells: np.ndarray) -> tuple[Any, bool]:
        blocks = -(-len(cells) // self.lanes)
        values = np.zeros((BLOCKS_PER_CHUNK, len(self.grid.names), self.lanes))
        if blocks:
            # Spare lanes repeat a real cell, so that they finish with it.
            padded = np.pad(cells, (0, blocks * self.lanes - len(cells)), mode="edge")
            values[:blocks] = self.grid.values(padded).reshape(-1, blocks, self.lanes).swapaxes(0, 1)
        found, calls_lapack = self.kernels[device](jax.device_put(values, device), np.int64(blocks))
        size = BLOCKS_PER_CHUNK * self.lanes
        rows = jax.tree.map(lambda leaf: np.asarray(leaf).reshape(size, *leaf.shape[2:])[: len(cells)], found)
        return rows, calls_lapack


def _workers() -> list[Any]:
    """The device of each thread: every accelerator once, or the CPU once for each core."""
    devices = jax.local_devices()
    if len(devices) > 1 or devices[0].platform != "cpu":
        return devices
    return devices * core_count()
