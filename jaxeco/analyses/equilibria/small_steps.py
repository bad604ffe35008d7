"""Newton's step for a few states, written out on scalars.

Under `vmap` each number is then a contiguous vector, and a block of starts runs about three times faster.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxeco.fusion import computed_once

Vector = Sequence[Any]


def columns_of_slopes(function: Callable[[tuple], tuple], u: tuple) -> list[tuple]:
    def by_one(place: int) -> tuple:
        def moved(x: Array) -> tuple:
            return function((*u[:place], x, *u[place + 1 :]))

        return jax.jvp(moved, (u[place],), (jnp.ones_like(u[place]),))[1]

    return [by_one(place) for place in range(len(u))]


def least_squares(columns: Sequence[Vector], target: Vector, damping: Array) -> list[Array]:
    """The damped solution, by the same Gram–Schmidt as for arrays."""
    size, rows = len(columns), len(target)
    rest = [[*column, *(float(i == j) for i in range(size))] for j, column in enumerate(columns)]
    rest.append([*target, *[0.0] * size])

    def dot(a: Vector, b: Vector) -> Array:
        products = [x * y for x, y in zip(a, b, strict=True)]
        return sum(products[:rows]) + damping * sum(products[rows:])

    while len(rest) > 1:
        first, *rest = computed_once(rest)
        inverse = 1 / dot(first, first)
        shares = computed_once([dot(first, column) * inverse for column in rest])
        rest = [
            [x - share * y for x, y in zip(column, first, strict=True)]
            for share, column in zip(shares, rest, strict=True)
        ]
    return computed_once([-x for x in rest[0][rows:]])
