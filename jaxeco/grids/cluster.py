"""Compute the blocks of a job on Dask's workers.

Results come back to the caller, who alone writes. Workers so need no shared disk, and one that is lost
leaves nothing half done. The job travels as bytes, and this module imports no JAX at its top: unpickled in
a worker that is still in float32, every parameter would be rounded without a word.
"""

import itertools
import pickle
import sys
import threading
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import jaxeco
from jaxeco.cache import disk
from jaxeco.errors import ComputationError, InputError, excerpt
from jaxeco.extras import imported

if TYPE_CHECKING:
    from jaxeco.grids.tiling import Window

CONNECT_SECONDS = 5
BLOCKS_PER_THREAD = 3
"""In flight at once: enough that no worker waits, and few enough that memory stays flat."""

Work = Callable[["Window"], Any]

_one_at_a_time = threading.Lock()


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """A client as it is, or one for an address, which is closed afterwards."""
    distributed = imported("distributed", "cluster", "A cluster")
    if isinstance(client, distributed.Client):
        if client.status != "running":
            raise InputError(f"The Dask client is {client.status}. Make a new one.")
        yield client
        return
    if not isinstance(client, str) or not client.strip():
        raise InputError("A cluster is given as a distributed.Client, or as an address: tcp://HOST:8786.")
    try:
        opened = distributed.Client(client, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, OverflowError):
        raise InputError(
            f"No Dask scheduler answers at '{excerpt(client, 200)}'. Check that it runs, "
            "and give the address that it printed, as in tcp://HOST:8786."
        ) from None
    with opened:
        yield opened


def computed_by(
    client: Any, work: Work, windows: Iterable[tuple[int, "Window"]]
) -> Generator[tuple[int, Any], None, None]:
    """Each numbered block, in the order in which they finish."""
    import distributed

    numbers: dict[Any, int] = {}
    waiting, run, packed = iter(windows), uuid.uuid4().hex, _pickled(work)
    uses_cache = disk.current() is not None
    with _reported():
        if not client.nthreads():
            print("The cluster has no workers yet. Waiting for one.", file=sys.stderr)
        # As a task's result, the job is made again if its worker is lost. Scattered data would be gone.
        shared = client.submit(bytes, packed, key=f"jaxeco-job-{run}")
    finished = distributed.as_completed(loop=client.loop)
    try:
        while True:
            with _reported():
                room = BLOCKS_PER_THREAD * max(1, sum(client.nthreads().values())) - len(numbers)
                for number, window in itertools.islice(waiting, max(0, room)):
                    key = f"jaxeco-block-{run}-{number}"
                    future = client.submit(_compute, jaxeco.__version__, uses_cache, shared, window, key=key)
                    numbers[future] = number
                    finished.add(future)
                if not numbers:
                    return
                future = next(finished)
                block = future.result()
            yield numbers.pop(future), block
    finally:
        for future in (*numbers, shared):
            future.release()


def _pickled(work: Work) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(work)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"The model cannot be sent to workers: {error}. Remove that part of it.") from None


@contextmanager
def _reported() -> Iterator[None]:
    import distributed

    resume = "With a store, running the same again resumes."
    try:
        yield
    except (InputError, ComputationError):
        raise
    except distributed.KilledWorker:
        raise ComputationError(
            f"Several workers died on one block. Look in their logs, and give them more memory. {resume}"
        ) from None
    except ImportError as error:
        raise ComputationError(
            f"A worker lacks a module: {error}. Install the same packages there."
        ) from None
    except (CancelledError, OSError, RuntimeError) as error:
        raise ComputationError(
            f"The cluster failed or was lost: {excerpt(str(error), 300)} {resume}"
        ) from None


def _compute(version: str, uses_cache: bool, packed: bytes, window: "Window") -> Any:
    if version != jaxeco.__version__:
        raise InputError(f"A worker has jaxeco {jaxeco.__version__}. Install {version} there too.")
    # A block uses all the cores of its worker, and two at once would each do the algebra and compile.
    with _one_at_a_time:
        import jax

        jax.config.update("jax_enable_x64", True)
        if uses_cache:
            disk.enable_cache()
        return _unpacked(packed)(window)


@lru_cache(maxsize=4)
def _unpacked(packed: bytes) -> Work:
    """The same job serves every block, so what it prepares is prepared once in each worker."""
    return pickle.loads(packed)
