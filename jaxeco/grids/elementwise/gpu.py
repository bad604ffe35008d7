"""A graph as one Pallas kernel for Triton: a cell to a thread, with its whole loop.

It has not been run on a GPU. So it is used only on request, and only after a check against `vmap`.
"""

import os
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxeco.grids.elementwise.graph import Node, Values, evaluate, one_by_one

WARP = 32
"""The threads that step together. A warp waits for its own slowest cell alone."""
CHECKED_CELLS, AGREEMENT = 256, 1e-6


def is_wanted() -> bool:
    return os.environ.get("JAXECO_PALLAS") == "on"


def agrees(by_pallas: Callable[[], Any], by_vmap: Callable[[], Any]) -> bool:
    """Whether the kernel compiles and gives the same results. If not, a warning says why."""
    try:
        found = by_pallas()
    except Exception as error:  # Triton and the driver have no common kind of error.
        cause = f"failed with {type(error).__name__}: {str(error)[:200]}"
    else:
        if found is None:
            cause = "cannot express this model"
        elif all(jax.tree.leaves(jax.tree.map(_is_close, found, by_vmap()))):
            return True
        else:
            cause = "gave other results than the ordinary one on a sample of cells"
    warnings.warn(f"The Pallas kernel {cause}. The ordinary kernel is used.", stacklevel=2)
    return False


def _is_close(found: np.ndarray, expected: np.ndarray) -> bool:
    floor = 1e-6 * np.nan_to_num(abs(expected), posinf=0).max(initial=0)
    return np.allclose(found, expected, AGREEMENT, AGREEMENT * floor, equal_nan=True)


def run(targets: Sequence[Node], known: Values, lanes: int) -> list[Array]:
    """On a CPU, Pallas interprets the kernel."""
    from jax.experimental import pallas
    from jax.experimental.pallas import triton

    def kernel(*buffers: Any) -> None:
        values = {node: buffer[...] for node, buffer in zip(known, buffers, strict=False)}
        found = evaluate(targets, values, partial(one_by_one, shape=(WARP,), replaced=KEEPING_NAN))
        for buffer, value in zip(buffers[len(known) :], found, strict=True):
            buffer[...] = value

    warp = pallas.BlockSpec((WARP,), lambda index: (index,))
    call = partial(
        pallas.pallas_call,
        kernel,
        [jax.ShapeDtypeStruct((lanes,), node.dtype) for node in targets],
        grid=(lanes // WARP,),
        in_specs=[warp] * len(known),
        out_specs=[warp] * len(targets),
        compiler_params=triton.CompilerParams(num_warps=1, num_stages=1),
    )
    return lax.platform_dependent(*known.values(), cpu=call(interpret=True), default=call())


def _maximum(a: Array, b: Array) -> Array:
    return lax.select((a > b) | jnp.isnan(a), a, b)


def _minimum(a: Array, b: Array) -> Array:
    return lax.select((a < b) | jnp.isnan(a), a, b)


KEEPING_NAN = {
    lax.max_p: _maximum,
    lax.min_p: _minimum,
    lax.clamp_p: lambda low, x, high: _minimum(_maximum(x, low), high),
}
"""Triton's own drop a NaN, and a run must see a rate that has no value."""
