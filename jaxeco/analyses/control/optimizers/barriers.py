"""Logarithmic barriers for bounds and constraints, with the multiplier updates of a primal-dual method."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

BOUNDARY_FRACTION = 0.005
"""The fraction-to-the-boundary rule: a step leaves at least this share of a slack or a multiplier."""


class ElasticBarrier(NamedTuple):
    """A barrier of weight `mu` for excess ≤ 0, in elastic mode: each unit of violation costs `penalty`.

    It is the least of penalty·p − mu·log(p) − mu·log(p − excess) over p. Being finite everywhere, it needs no
    feasible start, and where no policy is feasible it finds the least violation.
    """

    mu: Array
    penalty: Array

    def slacks(self, excess: Array) -> tuple[Array, Array]:
        """The slack p − excess, and the elastic variable p."""
        mu, penalty = self
        small = mu * (1 + 2 * mu / (jnp.hypot(penalty * excess, 2 * mu) + penalty * abs(excess))) / penalty
        return small + jnp.maximum(-excess, 0), small + jnp.maximum(excess, 0)

    def value(self, excess: Array) -> Array:
        slack, elastic = self.slacks(excess)
        return (self.penalty * elastic - self.mu * jnp.log(slack * elastic)).sum()

    def slope(self, excess: Array) -> Array:
        return self.mu / self.slacks(excess)[0]

    def curvature(self, excess: Array, multipliers: Array) -> Array:
        slack, elastic = self.slacks(excess)
        return 1 / (slack / multipliers + elastic / (self.penalty - multipliers))

    def next_multipliers(self, multipliers: Array, old: Array, new: Array, length: Array) -> Array:
        """After a step of this length took the excess from `old` to `new`."""
        mu, penalty = self
        change = length * (self.slope(old) - multipliers) + self.curvature(old, multipliers) * (new - old)
        highest = penalty - BOUNDARY_FRACTION * (penalty - multipliers)
        multipliers = jnp.clip(multipliers + change, BOUNDARY_FRACTION * multipliers, highest)
        # They may not stray far from the values on the central path.
        slack, elastic = self.slacks(new)
        low = jnp.maximum(1e-4 * mu / slack, penalty - 1e4 * mu / elastic)
        high = jnp.minimum(1e4 * mu / slack, penalty - 1e-4 * mu / elastic)
        return jnp.minimum(jnp.clip(multipliers, low, high), penalty * (1 - 1e-14))


def bound_slacks(u: Array) -> Array:
    return jnp.stack([u, 1 - u])


def next_bound_multipliers(mu: Array, multipliers: Array, old: Array, new: Array, length: Array) -> Array:
    before, after = bound_slacks(old), bound_slacks(new)
    change = length * (mu / before - multipliers) - multipliers / before * (after - before)
    multipliers = jnp.maximum(multipliers + change, BOUNDARY_FRACTION * multipliers)
    return jnp.clip(multipliers, 1e-4 * mu / after, 1e4 * mu / after)
