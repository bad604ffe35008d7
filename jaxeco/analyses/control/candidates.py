"""Candidate solutions, how they rank, and the incumbent: the best of them so far."""

import threading
from collections.abc import Iterable
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.control.problem import Problem
from jaxeco.analyses.control.shooting import Mesh, Trajectory, shoot
from jaxeco.model.base import shared_jit

FEASIBLE = 1e-4
"""The violation allowed of a constraint, as a share of its limit."""


class Candidate(NamedTuple):
    """One policy, or a batch along a first axis. Cost and violation are scaled."""

    u: Any
    cost: Any
    violation: Any
    path_multipliers: Any
    terminal_multipliers: Any


def make_candidate(u: Array, run: Trajectory, *multipliers: Array) -> Candidate:
    violation = jnp.maximum(run.path.max(initial=0.0), run.terminal.max(initial=0.0))
    has_value = jnp.isfinite(run.cost + violation)
    cost, violation = jnp.where(has_value, run.cost, jnp.inf), jnp.where(has_value, violation, jnp.inf)
    return Candidate(u, cost, violation, *multipliers)


def evaluate(problem: Problem, mesh: Mesh, u: np.ndarray) -> Candidate:
    """With multipliers of zero."""
    return on_host(_evaluate(problem, mesh, u))


@shared_jit
def _evaluate(problem: Problem, mesh: Mesh, u: Any) -> Candidate:
    run = shoot(problem, mesh, u)
    return make_candidate(u, run, jnp.zeros_like(run.path), jnp.zeros_like(run.terminal))


def on_host(candidate: Candidate) -> Candidate:
    return jax.tree.map(np.asarray, candidate)


def best_of(candidates: Iterable[Candidate]) -> Candidate:
    """The feasible one of least cost, or else the one of least violation."""
    return min(candidates, key=lambda c: (max(float(c.violation), FEASIBLE / 10), float(c.cost)))


class Incumbent:
    """Optimisers `report` to it as they go, so that an interrupted search has something to show."""

    def __init__(self, problem: Problem, mesh: Mesh, policies: Iterable[np.ndarray]) -> None:
        self.problem, self.mesh = problem, mesh
        self.best = best_of(evaluate(problem, mesh, u) for u in policies)
        self.cancelled, self._lock = threading.Event(), threading.Lock()

    def report(self, candidate: Candidate) -> None:
        """Once the search is cancelled, this ends the thread that calls it."""
        if self.cancelled.is_set():
            raise CancelledError
        with self._lock:
            self.best = best_of([self.best, candidate])
