"""Policies that a solver has reached, and how they rank."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxeco.analyses.control.problem import Problem
from jaxeco.analyses.control.shooting import Mesh, Trajectory, follow

FEASIBLE = 1e-4
"""The violation allowed of a constraint, as a share of its limit."""


class Candidate(NamedTuple):
    """One policy, or a batch along a first axis. Cost and violation are scaled."""

    levels: Any
    cost: Any
    violation: Any
    path_multipliers: Any
    end_multipliers: Any


def candidate(levels: Array, run: Trajectory, path_multipliers: Array, end_multipliers: Array) -> Candidate:
    violation = jnp.maximum(run.path.max(initial=0.0), run.end.max(initial=0.0))
    has_value = jnp.isfinite(run.cost + violation)
    cost, violation = jnp.where(has_value, run.cost, jnp.inf), jnp.where(has_value, violation, jnp.inf)
    return Candidate(levels, cost, violation, path_multipliers, end_multipliers)


@eqx.filter_jit
def from_levels(problem: Problem, mesh: Mesh, levels: Any) -> Candidate:
    run = follow(problem, mesh, levels)
    return candidate(levels, run, jnp.zeros_like(run.path), jnp.zeros_like(run.end))


def ranked(found: Sequence[Candidate]) -> list[Candidate]:
    """Those that keep the constraints by their cost, then the others by their violation."""
    return sorted(found, key=lambda c: (max(float(c.violation), FEASIBLE / 10), float(c.cost)))
