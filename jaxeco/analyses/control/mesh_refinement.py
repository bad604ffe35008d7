"""Search on a coarse mesh, then refine the mesh under the best policy until its cost is accurate."""

import dataclasses
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np

from jaxeco.analyses.control.candidates import FEASIBLE, Candidate, Incumbent, evaluate
from jaxeco.analyses.control.mesh import make_mesh
from jaxeco.analyses.control.optimizers import multistart
from jaxeco.analyses.control.optimizers.forward_backward_sweep import forward_backward_sweep
from jaxeco.analyses.control.optimizers.multistart import BATCH, FURTHER_STARTS, Options
from jaxeco.analyses.control.problem import Problem
from jaxeco.analyses.control.reintegration import ReferenceRun, reintegrate
from jaxeco.analyses.control.shooting import Mesh
from jaxeco.errors import ComputationError

COARSE_TOLERANCE, FINE_TOLERANCE = 3e-3, 2e-5
MIN_STEPS, MAX_STEPS = 100, 40_000
MIN_STEPS_WITH_PATH_CONSTRAINTS = 1200
"""They are imposed at the ends of steps, and can be overshot between them."""
DUALITY_GAPS, CONSTRAINED_DUALITY_GAPS = (1e-5, 1e-9), (1e-2, 1e-7)
"""The first and the last of the interior-point method on a fine mesh."""
MIN_GAP_PER_CONSTRAINT = 3e-10
"""Any nearer to a constraint, and rounding in its slack would spoil its multiplier."""


class Solver:
    """`incumbent` holds the best policy so far, and the mesh that it was found on, whenever it is stopped."""

    def __init__(self, options: Options, coarse: Incumbent, substeps: int) -> None:
        self.problem, self.options, self.substeps = coarse.problem, options, substeps
        self.coarse = self.incumbent = coarse
        self.local_optima: list[Candidate] = []

    @staticmethod
    def for_runs(problem: Problem, options: Options, runs: list[ReferenceRun]) -> "Solver":
        mesh, substeps = _coarsest_mesh(problem, runs, COARSE_TOLERANCE, -(-MIN_STEPS // len(runs[0].u)))
        return Solver(options, Incumbent(problem, mesh, [run.u for run in runs]), substeps)

    @property
    def agreeing(self) -> int:
        return multistart.count_agreeing(self.coarse.best, self.local_optima)

    def search(self, guesses: list[np.ndarray]) -> None:
        coarse, options = self.coarse, self.options
        if options.method == "sweep":
            no_control = np.full(coarse.best.u.shape, self.problem.normalize(self.problem.no_control))
            coarse.best = forward_backward_sweep(coarse, [*guesses, no_control][0], options.steps or 500)
            return
        self.local_optima += multistart.multistart(coarse, options, range(options.starts or BATCH), guesses)
        if options.starts is None and options.finish and self.agreeing < len(self.local_optima):
            further = range(BATCH, BATCH + FURTHER_STARTS)
            self.local_optima += multistart.multistart(coarse, options, further, keep=BATCH)

    def refine(self, run: ReferenceRun | None = None, iterations: int = 250, rounds: int = 3) -> ReferenceRun:
        """Optimise this policy, or the best so far, on finer meshes until its reference run agrees."""
        problem, run, substeps = self.problem, run or self.reintegrate(), self.substeps
        if problem.path:
            substeps = max(substeps, -(-MIN_STEPS_WITH_PATH_CONSTRAINTS // len(run.u)))
        for _ in range(rounds if self.options.finish else 0):
            mesh, substeps = _coarsest_mesh(problem, [run], FINE_TOLERANCE, substeps)
            self.incumbent = fine = Incumbent(problem, mesh, [run.u])
            fine.best = _round_to_bounds(problem, mesh, self._optimize(fine, iterations))
            run = self.reintegrate()
            if (
                _discretization_error(problem, mesh, run) <= 2 * FINE_TOLERANCE
                or fine.best.violation > FEASIBLE
            ):
                break
        return run

    def _optimize(self, fine: Incumbent, iterations: int) -> Candidate:
        if self.options.method == "sweep":
            is_same_mesh = fine.mesh.steps.times.shape == self.coarse.mesh.steps.times.shape
            return forward_backward_sweep(fine, fine.best.u, 0 if is_same_mesh else 50)
        first, last = CONSTRAINED_DUALITY_GAPS if self.problem.is_constrained else DUALITY_GAPS
        last = float(np.clip(MIN_GAP_PER_CONSTRAINT * fine.best.path_multipliers.size, last, 1e-5))
        return multistart.local_optimum(fine, fine.best.u, first, last, iterations)

    def reintegrate(self) -> ReferenceRun:
        try:
            return reintegrate(self.problem, self.incumbent.best.u)
        except ComputationError as error:
            raise ComputationError(f"The run fails under the best policy found. {error}") from None

    def single_control_optimum(self, index: int) -> ReferenceRun | None:
        """The best policy that uses one control only, from a shorter search."""
        problem, is_used = self.problem, np.arange(len(self.problem.controls)) == index
        lower, upper = (jnp.where(is_used, end, problem.no_control) for end in (problem.lower, problem.upper))
        restricted = dataclasses.replace(problem, lower=lower, upper=upper)
        coarse = Incumbent(restricted, self.coarse.mesh, [self.coarse.best.u])
        solver = Solver(self.options, coarse, self.substeps)
        try:
            if self.options.method == "sweep":
                solver.search([])
            else:
                multistart.multistart(coarse, self.options, range(BATCH), keep=2)
            run = solver.refine(iterations=40, rounds=1)
        except ComputationError:
            return None
        return run._replace(u=np.where(is_used, run.u, problem.normalize(problem.no_control)))


def _coarsest_mesh(
    problem: Problem, runs: Sequence[ReferenceRun], tolerance: float, substeps: int
) -> tuple[Mesh, int]:
    """The first by doubling that agrees with these runs, or the finest allowed; and its steps an interval."""
    intervals, is_stiff = len(runs[0].u), any(run.is_stiff for run in runs)
    while True:
        mesh, is_finest = (
            make_mesh(problem, intervals, substeps, is_stiff),
            2 * substeps * intervals > MAX_STEPS,
        )
        if is_finest or all(_discretization_error(problem, mesh, run) <= tolerance for run in runs):
            return mesh, substeps
        substeps *= 2


def _discretization_error(problem: Problem, mesh: Mesh, run: ReferenceRun) -> float:
    """In the scaled cost, and in the worst violation."""
    on_mesh, cost = evaluate(problem, mesh, run.u), float(problem.scaled(run.cost))
    in_violation = abs(on_mesh.violation - run.violation) / (1 + run.violation)
    return float(abs(on_mesh.cost - cost) / max(1, abs(cost)) + in_violation)


def _round_to_bounds(problem: Problem, mesh: Mesh, best: Candidate) -> Candidate:
    """Put controls that only a barrier keeps off a bound onto it, unless that does harm."""
    tolerance = 1e-6 if problem.is_constrained else 1e-9
    for distance in (1e-3, 1e-5, 1e-7):
        u = np.where(best.u < distance, 0.0, np.where(best.u > 1 - distance, 1.0, best.u))
        trial = evaluate(problem, mesh, u)
        if trial.cost <= best.cost + tolerance and trial.violation <= max(best.violation, tolerance):
            return best._replace(u=u, cost=trial.cost, violation=trial.violation)
    return best
