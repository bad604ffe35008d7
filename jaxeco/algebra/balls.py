"""Ball (midpoint–radius) arithmetic in floats (Rump 1999), on NumPy or JAX arrays alike."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flint import arb

from jaxeco.fusion import computed_once

ROUNDING = 2.0**-52
UNDERFLOW = 2.0**-1000


def namespace(array: Any) -> Any:
    return jnp if isinstance(array, jax.Array) else np


@dataclass(frozen=True)
class Ball:
    """The true value lies within `radius` of `midpoint`. With a NaN in either, nothing is known."""

    midpoint: Any
    radius: Any

    @staticmethod
    def around(value: Any) -> "Ball":
        """Holds every number that rounds to this float."""
        return Ball(value, ROUNDING * abs(value))

    @staticmethod
    def of_rational(value: Any) -> "Ball":
        midpoint = np.float64(arb(value))
        return Ball(midpoint, ROUNDING * abs(midpoint) + UNDERFLOW)

    def stored(self) -> "Ball":
        """For a ball that compiled code uses several times."""
        return Ball(*computed_once((self.midpoint, self.radius)))

    def __neg__(self) -> "Ball":
        return Ball(-self.midpoint, self.radius)

    def __add__(self, other: "Ball") -> "Ball":
        midpoint = self.midpoint + other.midpoint
        return Ball(midpoint, self.radius + other.radius + ROUNDING * abs(midpoint))

    def __sub__(self, other: "Ball") -> "Ball":
        return self + -other

    def __mul__(self, other: "Ball") -> "Ball":
        midpoint = self.midpoint * other.midpoint
        spread = abs(self.midpoint) * other.radius + self.radius * (abs(other.midpoint) + other.radius)
        return Ball(midpoint, spread + ROUNDING * abs(midpoint) + UNDERFLOW)

    def __truediv__(self, other: "Ball") -> "Ball":
        midpoint, least = self.midpoint / other.midpoint, abs(other.midpoint) - other.radius
        spread = (self.radius + abs(midpoint) * other.radius) / least + ROUNDING * abs(midpoint) + UNDERFLOW
        return Ball(midpoint, namespace(spread).where(other.has_sign, spread, np.inf))

    # The factor of two covers the rounding of the radii themselves.
    @property
    def is_positive(self) -> Any:
        return self.midpoint > 2 * self.radius

    @property
    def is_negative(self) -> Any:
        return self.midpoint < -2 * self.radius

    @property
    def has_sign(self) -> Any:
        return abs(self.midpoint) > 2 * self.radius
