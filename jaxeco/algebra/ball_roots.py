"""The positive roots of polynomials whose coefficients are balls, for many cells at once.

Between two roots of its derivative a polynomial has one root or none, as its signs there tell (Rolle's
theorem). So roots are found from the highest derivative down, in a fixed number of slots, and none is missed.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from jaxeco.algebra.balls import ROUNDING, Ball, namespace
from jaxeco.algebra.bracketing import root_between
from jaxeco.algebra.polynomials import horner
from jaxeco.fusion import computed_once

FAR = 1e150

Coefficients = Sequence[Ball | None]
"""From the constant term up, all of one shape. None is a coefficient that is zero in every cell."""


class Roots(NamedTuple):
    """Slots lie along a new first axis, in ascending order. An empty one repeats a lower bound."""

    value: Ball
    exists: Any
    is_sure: Any


def positive_roots(parts: Coefficients) -> Roots:
    constant, leading = parts[0], parts[-1]
    assert constant is not None and leading is not None
    xp = namespace(leading.midpoint)
    if len(parts) == 2:
        root = -constant / leading
        value = Ball(*(xp.where(root.is_positive, part, 0.0)[None] for part in (root.midpoint, root.radius)))
        return Roots(value, root.is_positive[None], root.has_sign)
    derivative = [part and part * Ball(float(power), 0.0) for power, part in enumerate(parts)][1:]
    lowest = next(power for power, part in enumerate(derivative) if part)
    turns = positive_roots(derivative[lowest:]) if lowest < len(derivative) - 1 else _no_roots(leading)
    zero = xp.zeros_like(leading.midpoint)[None]
    lower = Ball(
        xp.concatenate([zero, turns.value.midpoint]),
        xp.concatenate([zero, turns.value.radius]),
    )
    upper = xp.concatenate([turns.value.midpoint, zero + FAR])
    at_lower = horner(parts, lower).stored()
    rises = xp.concatenate([at_lower.is_positive[1:], leading.is_positive[None]])
    exists = at_lower.is_positive != rises
    root = root_between(_midpoints(parts), rises, lower.midpoint, upper, exists)
    radius, is_enclosed = _enclosure(parts, derivative, root, rises)
    is_inside = (lower.midpoint < root - radius) & (root + radius < upper)
    is_sure = (at_lower.has_sign & (~exists | (is_enclosed & is_inside))).all(axis=0)
    value = Ball(xp.where(exists, root, lower.midpoint), xp.where(exists, radius, lower.radius))
    return Roots(value.stored(), exists, is_sure & turns.is_sure & leading.has_sign)


def _no_roots(like: Ball) -> Roots:
    nothing = like.midpoint[None][:0]
    return Roots(Ball(nothing, nothing), nothing > 0, True)


def _midpoints(parts: Coefficients) -> list[Any]:
    return [part.midpoint if part else None for part in parts]


def _enclosure(parts: Coefficients, derivative: Coefficients, root: Any, rises: Any) -> tuple[Any, Any]:
    """A radius, and whether the polynomial surely changes sign within it."""
    here = horner(parts, Ball(root, 0.0))
    radius = (
        8 * (abs(here.midpoint) + here.radius) / abs(horner(_midpoints(derivative), root))
        + 4 * ROUNDING * root
    )
    radius = computed_once(radius)
    left, right = (horner(parts, Ball(root + side * radius, 0.0)) for side in (-1, 1))
    changes = namespace(root).where(
        rises, left.is_negative & right.is_positive, left.is_positive & right.is_negative
    )
    return radius, changes
