"""Floating-point numbers that carry a bound on their error, on NumPy or JAX arrays alike."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flint import arb

from jaxeco.fusion import computed_once

ROUNDING = 2.0**-52
UNDERFLOW = 2.0**-1000


def library(array: Any) -> Any:
    return jnp if isinstance(array, jax.Array) else np


@dataclass(frozen=True)
class Ball:
    """The true value lies within `radius` of `middle`. With a NaN in either, nothing is known."""

    middle: Any
    radius: Any

    @staticmethod
    def around(value: Any) -> "Ball":
        """Holds every number that rounds to this float."""
        return Ball(value, ROUNDING * abs(value))

    @staticmethod
    def of_rational(value: Any) -> "Ball":
        middle = np.float64(arb(value))
        return Ball(middle, ROUNDING * abs(middle) + UNDERFLOW)

    def stored(self) -> "Ball":
        """For a ball that compiled code uses several times."""
        return Ball(*computed_once((self.middle, self.radius)))

    def __neg__(self) -> "Ball":
        return Ball(-self.middle, self.radius)

    def __add__(self, other: "Ball") -> "Ball":
        middle = self.middle + other.middle
        return Ball(middle, self.radius + other.radius + ROUNDING * abs(middle))

    def __sub__(self, other: "Ball") -> "Ball":
        return self + -other

    def __mul__(self, other: "Ball") -> "Ball":
        middle = self.middle * other.middle
        spread = abs(self.middle) * other.radius + self.radius * (abs(other.middle) + other.radius)
        return Ball(middle, spread + ROUNDING * abs(middle) + UNDERFLOW)

    def __truediv__(self, other: "Ball") -> "Ball":
        middle, least = self.middle / other.middle, abs(other.middle) - other.radius
        spread = (self.radius + abs(middle) * other.radius) / least + ROUNDING * abs(middle) + UNDERFLOW
        return Ball(middle, library(spread).where(other.has_sign, spread, np.inf))

    # The factor of two covers the rounding of the radii themselves.
    @property
    def is_positive(self) -> Any:
        return self.middle > 2 * self.radius

    @property
    def is_negative(self) -> Any:
        return self.middle < -2 * self.radius

    @property
    def has_sign(self) -> Any:
        return abs(self.middle) > 2 * self.radius
