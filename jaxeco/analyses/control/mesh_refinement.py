"""The course of one solution: explore on a coarse mesh, then polish the best on a fine one."""

import dataclasses
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxeco.analyses.control import forward_backward_sweep, optimality_checks, reintegration, scaling
from jaxeco.analyses.control.candidates import FEASIBLE, Candidate, from_levels, ranked
from jaxeco.analyses.control.local_optimization import finish, snapped
from jaxeco.analyses.control.multistart import ADAM, BATCH, FURTHER_STARTS, Search
from jaxeco.analyses.control.pontryagin import conditions
from jaxeco.analyses.control.problem import Problem
from jaxeco.analyses.control.scaling import Reference
from jaxeco.analyses.control.shooting import Mesh
from jaxeco.errors import ComputationError

COARSE, FINE = 3e-3, 2e-5
"""The errors allowed of the two meshes."""
LEAST_STEPS = 100
LEAST_CHECKED_STEPS = 1200
"""Path constraints are imposed at the ends of steps, and can be overshot between them."""
POLISH_STEPS = 250
GAPS = (1e-5, 1e-9)
CONSTRAINED_GAPS = (1e-2, 1e-7)
LEAST_GAP_EACH = 3e-10
"""Any nearer to a constraint, and rounding in its slack would spoil its multiplier."""


@dataclass(frozen=True)
class Settings:
    method: str
    starts: int | None
    optimizer: Any
    steps: int | None
    finishes: bool

    def search(self, problem: Problem, mesh: Mesh, policies: list[np.ndarray]) -> Search:
        best = ranked([jax.tree.map(np.asarray, from_levels(problem, mesh, levels)) for levels in policies])[
            0
        ]
        steps = self.steps or (20 if self.optimizer is None and self.finishes else 300)
        return Search(problem, mesh, best, self.optimizer or ADAM, steps, self.finishes)


@dataclass
class Solver:
    """Holds the best policy so far, and the mesh that it was found on, whenever it is stopped."""

    problem: Problem
    settings: Settings
    search: Search
    substeps: int
    polished: Search | None = None

    @staticmethod
    def start(problem: Problem, references: list[Reference], settings: Settings) -> "Solver":
        least = -(-LEAST_STEPS // len(references[0][0]))
        mesh, substeps = scaling.fitting_mesh(problem, references, COARSE, least)
        search = settings.search(problem, mesh, [levels for levels, _ in references])
        return Solver(problem, settings, search, substeps)

    @property
    def latest(self) -> Search:
        return self.polished or self.search

    def explore(self, guesses: list[np.ndarray]) -> None:
        search, starts = self.search, self.settings.starts
        if self.settings.method == "sweep":
            first = (
                guesses[0]
                if guesses
                else np.zeros_like(search.best.levels) + self.problem.levels(self.problem.off)
            )
            search.best = forward_backward_sweep.sweep(
                self.problem, search.mesh, first, self.settings.steps or 500, search.watch
            )
            return
        search.explore(range(starts or BATCH), guesses=guesses)
        if starts is None and self.settings.finishes and search.agreeing < len(search.ends):
            search.explore(range(BATCH, BATCH + FURTHER_STARTS), kept=BATCH)

    def explore_briefly(self) -> None:
        self.search.explore(range(BATCH), kept=2)

    def check_gradient(self) -> None:
        mesh, middle = self.search.mesh, np.full(self.search.best.levels.shape, 0.5)
        start = jax.tree.map(np.asarray, from_levels(self.problem, mesh, middle))
        if np.isfinite(start.cost):
            optimality_checks.refuse_without_gradient(self.problem, conditions(self.problem, mesh, start))

    def polish(self, run: Reference | None = None, steps: int = POLISH_STEPS, rounds: int = 3) -> Reference:
        """Finish this policy, or the best so far, refining the mesh until a tight run agrees with it."""
        run, substeps = run or self.integrated(), self.substeps
        if self.problem.path:
            substeps = max(substeps, -(-LEAST_CHECKED_STEPS // len(run[0])))
        for _ in range(rounds if self.settings.finishes else 0):
            mesh, substeps = scaling.fitting_mesh(self.problem, [run], FINE, substeps)
            self.polished = self.settings.search(self.problem, mesh, [run[0]])
            self.polished.best = snapped(self.problem, mesh, self._finish(self.polished, steps))
            run = self.integrated()
            if (
                scaling.mesh_error(self.problem, mesh, *run) <= 2 * FINE
                or self.polished.best.violation > FEASIBLE
            ):
                break
        return run

    def _finish(self, search: Search, steps: int) -> Candidate:
        levels = search.best.levels
        if self.settings.method == "sweep":
            is_same_mesh = search.mesh.pieces.times.shape == self.search.mesh.pieces.times.shape
            return forward_backward_sweep.sweep(
                self.problem, search.mesh, levels, 0 if is_same_mesh else 50, search.watch
            )
        first, last = CONSTRAINED_GAPS if self.problem.path or self.problem.end else GAPS
        gaps = first, float(np.clip(LEAST_GAP_EACH * search.best.path_multipliers.size, last, 1e-5))
        return finish(self.problem, search.mesh, levels, gaps, steps, search.watch)

    def integrated(self) -> Reference:
        levels = self.latest.best.levels
        try:
            return levels, reintegration.integrate(self.problem, levels)
        except ComputationError as error:
            raise ComputationError(f"The run fails under the best policy found. {error}") from None


def alone(solver: Solver, place: int) -> Reference | None:
    """The best policy that uses one control only, from a shorter search."""
    problem, (intervals, size) = solver.problem, solver.search.best.levels.shape
    is_used = np.arange(size) == place
    lower, upper = (jnp.where(is_used, bound, problem.off) for bound in (problem.lower, problem.upper))
    narrowed = dataclasses.replace(problem, lower=lower, upper=upper)
    search = solver.settings.search(narrowed, solver.search.mesh, [solver.search.best.levels])
    single = Solver(narrowed, solver.settings, search, solver.substeps)
    with suppress(ComputationError):
        if solver.settings.method == "sweep":
            single.explore([])
        else:
            single.explore_briefly()
        levels, outcome = single.polish(steps=40, rounds=1)
        return np.where(is_used, levels, np.tile(problem.levels(problem.off), (intervals, 1))), outcome
    return None
