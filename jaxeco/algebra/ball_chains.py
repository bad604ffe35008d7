"""Solve a chain, and test its solutions for stability, in ball arithmetic.

A link of degree d adds a leading axis of d slots, so each solution has a place whether it exists or not.
"""

from collections.abc import Container, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxeco.algebra import matrices
from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.ball_roots import Roots, positive_roots
from jaxeco.algebra.balls import Ball, namespace
from jaxeco.algebra.chains import Link
from jaxeco.algebra.polynomials import Polynomial
from jaxeco.algebra.rational_functions import Ratio


class Solutions(NamedTuple):
    """A slot that is not `possible` is surely empty. One that is also `proved` surely holds a solution."""

    coordinates: dict[int, Ball]
    possible: Any
    proved: Any


def solve(
    links: Sequence[Link],
    nonzero: Sequence[Polynomial],
    given: Mapping[int, Ball],
    signed: Container[int],
    true: Any,
) -> Solutions:
    """`true` is an array of True with the shape of the given values."""
    coordinates, possible, proved = dict(given), true, true
    for link in links:
        parts = [
            _broadcast(_value(part, coordinates), possible) if part else None for part in link.coefficients
        ]
        coordinates[link.unknown], exists, is_sure = _roots(parts, link.unknown in signed)
        possible, proved = possible & (exists | ~is_sure), proved & is_sure
    for condition in nonzero:
        proved = proved & _value(condition, coordinates).has_sign
    return Solutions(coordinates, possible, possible & proved)


def _value(polynomial: Polynomial, coordinates: Mapping[int, Ball]) -> Ball:
    return poly.evaluate(polynomial, coordinates, Ball.of_rational).stored()


def _broadcast(ball: Ball, like: Any) -> Ball:
    return Ball(*(namespace(like).broadcast_to(part, like.shape) for part in (ball.midpoint, ball.radius)))


def _roots(parts: list[Any], is_signed: bool) -> Roots:
    if len(parts) == 2:
        root = (-parts[0] / parts[1]).stored()
        return Roots(root, root.has_sign if is_signed else root.is_positive, root.has_sign)
    value, exists, is_sure = positive_roots(parts)
    xp = namespace(exists)
    if is_signed:
        mirrored = positive_roots([-part if part and power % 2 else part for power, part in enumerate(parts)])
        midpoint = xp.concatenate([value.midpoint, -mirrored.value.midpoint])
        value = Ball(midpoint, xp.concatenate([value.radius, mirrored.value.radius]))
        exists, is_sure = xp.concatenate([exists, mirrored.exists]), is_sure & mirrored.is_sure
    return Roots(Ball(value.midpoint, xp.where(is_sure, value.radius, np.inf)).stored(), exists, is_sure)


def is_stable(blocks: Sequence[Sequence[Sequence[Ratio]]], solutions: Solutions) -> tuple[Any, Any]:
    """Whether each solution is surely stable, and whether it is surely not."""
    stable, unstable = solutions.possible, solutions.possible & False
    for block in blocks:
        matrix = [[_entry(ratio, solutions) for ratio in row] for row in block]
        parts = [part.stored() for part in matrices.characteristic(matrix, Ball.of_rational(1))]
        for entry in matrices.routh_column(parts):
            stable, unstable = stable & entry.is_positive, unstable | entry.is_negative
        for part in parts[:-1]:
            unstable = unstable | part.is_negative
    return stable, unstable


def _entry(ratio: Ratio, solutions: Solutions) -> Ball | None:
    return ratio.evaluate(solutions.coordinates, Ball.of_rational).stored() if ratio else None
