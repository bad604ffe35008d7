"""One step of Tsit5 (Tsitouras 2011) with no error estimate, for code that takes second derivatives of it.

The tableau is Diffrax's. Its own `Tsit5.step` runs about as fast, but the kernels of `control` take 1.3 to
1.6 times as long to compile with it, and compiling is most of a first call (benchmarks/control_libraries.py).
"""

from collections.abc import Callable
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_TABLEAU = diffrax.Tsit5.tableau
_NODES = np.append(0.0, _TABLEAU.c[:5])
_WEIGHTS = np.array(
    [[*(row[stage] for row in _TABLEAU.a_lower[stage:]), *[0.0] * stage] for stage in range(6)]
)
"""What each stage adds to the points of the later ones. The last of those points is the end of the step."""


def tsit5_step(vector_field: Callable[[Array, Array], Array], t: Array, h: Array, y: Array) -> Array:
    def add_stage(points: Array, row: Any) -> tuple[Array, None]:
        weights, node = row
        later = jnp.concatenate([points[1:], y[None]])
        return later + h * weights[:, None] * vector_field(t + node * h, points[0]), None

    return jax.lax.scan(add_stage, jnp.broadcast_to(y, (6, len(y))), (_WEIGHTS, _NODES))[0][0]
