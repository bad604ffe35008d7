"""Barriers for bounds and constraints, with the multipliers that a primal-dual method keeps beside them."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

KEPT = 0.005
"""The least share of its distance to a bound, or of a multiplier, that one step leaves."""


class Elastic(NamedTuple):
    """A logarithmic barrier of weight `mu` for excess ≤ 0, which may be broken at `price` for each unit.

    It is the least of price·p − mu·log(p) − mu·log(p − excess) over p. Being finite everywhere, it needs no
    feasible start, and where no policy is feasible it finds the least violation.
    """

    mu: Array
    price: Array

    def gaps(self, excess: Array) -> tuple[Array, Array]:
        """The slack p − excess, and p."""
        small = self.mu * (
            1 + 2 * self.mu / (jnp.hypot(self.price * excess, 2 * self.mu) + self.price * abs(excess))
        )
        return small / self.price + jnp.maximum(-excess, 0), small / self.price + jnp.maximum(excess, 0)

    def value(self, excess: Array) -> Array:
        slack, breach = self.gaps(excess)
        return (self.price * breach - self.mu * jnp.log(slack * breach)).sum()

    def slope(self, excess: Array) -> Array:
        return self.mu / self.gaps(excess)[0]

    def curvature(self, excess: Array, multipliers: Array) -> Array:
        slack, breach = self.gaps(excess)
        return 1 / (slack / multipliers + breach / (self.price - multipliers))

    def moved(self, multipliers: Array, excess: Array, new_excess: Array, length: Array) -> Array:
        change = length * (self.slope(excess) - multipliers) + self.curvature(excess, multipliers) * (
            new_excess - excess
        )
        highest = self.price - KEPT * (self.price - multipliers)
        return self.within_reason(jnp.clip(multipliers + change, KEPT * multipliers, highest), new_excess)

    def within_reason(self, multipliers: Array, excess: Array) -> Array:
        slack, breach = self.gaps(excess)
        low = jnp.maximum(1e-4 * self.mu / slack, self.price - 1e4 * self.mu / breach)
        high = jnp.minimum(1e4 * self.mu / slack, self.price - 1e-4 * self.mu / breach)
        return jnp.minimum(jnp.clip(multipliers, low, high), self.price * (1 - 1e-14))


def distances(levels: Array) -> Array:
    """To the lower bound and to the upper one."""
    return jnp.stack([levels, 1 - levels])


def moved_bound_multipliers(mu: Array, multipliers: Array, old: Array, new: Array, length: Array) -> Array:
    before, after = distances(old), distances(new)
    change = length * (mu / before - multipliers) - multipliers / before * (after - before)
    return jnp.clip(
        jnp.maximum(multipliers + change, KEPT * multipliers), 1e-4 * mu / after, 1e4 * mu / after
    )
