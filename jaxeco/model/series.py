"""A measured rate as a function of time: linear between its rows, and constant beyond the ends.

JAX is imported late, since text is read without it.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from jaxeco.model import expressions as ex


class Knots(sympy.AtomicExpr):
    """Rising times and their values. They are part of a formula, and so of its digest and its pickle."""

    is_commutative = True
    is_number = False
    times: tuple[float, ...]
    values: tuple[float, ...]

    def __new__(cls, times: Sequence[float], values: Sequence[float]) -> Any:
        knots = sympy.AtomicExpr.__new__(cls)
        knots.times, knots.values = tuple(map(float, times)), tuple(map(float, values))
        return knots

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.times, self.values

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.times, self.values

    def _sympyrepr(self, printer: Any = None) -> str:
        return f"{list(self.times)}, {list(self.values)}"

    _sympystr = _sympyrepr

    @cached_property
    def slopes(self) -> np.ndarray:
        """Before the first time, between each two, and after the last."""
        return np.pad(np.diff(self.values) / np.diff(self.times), 1)

    def piece(self, t: Any) -> Any:
        """The place in `slopes` of each time."""
        import jax.numpy as jnp

        return jnp.searchsorted(np.array(self.times), t, side="right", method="scan_unrolled")

    def value_at(self, t: Any) -> Any:
        import jax.numpy as jnp

        piece = self.piece(t)
        times, values = (jnp.asarray([row[0], *row])[piece] for row in (self.times, self.values))
        return values + jnp.asarray(self.slopes)[piece] * (t - times)

    def slope_at(self, t: Any) -> Any:
        import jax.numpy as jnp

        return jnp.asarray(self.slopes)[self.piece(t)]


class Series(sympy.Function):
    """Of a time and `Knots`."""

    def _eval_derivative(self, variable: Expr) -> Expr:
        return SeriesSlope(*self.args) * self.args[0].diff(variable)

    def _eval_is_extended_real(self) -> bool:
        return True

    def _eval_is_nonnegative(self) -> bool | None:
        return min(self.args[1].values) >= 0 or None

    def as_ramps(self) -> Expr:
        """The same function in `min` and `max`, for a format that has no tables."""
        t, knots = self.args
        times, values = ([sympy.Rational(repr(x)) for x in row] for row in (knots.times, knots.values))
        ramps = [
            (y1 - y0) / (t1 - t0) * ex.Least(ex.Greatest(t - t0, 0), t1 - t0)
            for t0, t1, y0, y1 in zip(times, times[1:], values, values[1:], strict=False)
        ]
        return ex.sum_of(values[0], *ramps)


class SeriesSlope(sympy.Function):
    """The derivative of a `Series`."""
