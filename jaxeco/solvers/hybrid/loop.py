"""The body of `diffeqsolve`, bare, for loops under `vmap` that keep statistics of their own.

It drives the solver and the controller of `simulate`. `benchmarks/simulate.py` shows what it saves.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxeco.solvers.hybrid.controller import ControllerState, StepSizeController
from jaxeco.solvers.hybrid.failures import final_status
from jaxeco.solvers.hybrid.problem import Problem, State
from jaxeco.solvers.hybrid.schedule import Schedule
from jaxeco.solvers.hybrid.solver import HybridSolver, Trial
from jaxeco.solvers.ode.base import AbstractPolynomialSolver
from jaxeco.solvers.transforms import select


class Carry(NamedTuple):
    state: State
    control: ControllerState


class Stepper:
    def __init__(self, problem: Problem, method: AbstractPolynomialSolver) -> None:
        self.problem, self.solver = problem, HybridSolver(problem, method, Schedule(problem.system.model))
        self.controller = StepSizeController(self.solver)

    def start(self) -> Carry:
        state = self.solver.init()
        return Carry(state, self.controller.start(state, self.solver.schedule.is_valid))

    def attempt(self, now: Carry, latest: Array | None = None) -> Trial:
        target = self.controller.target(now.state.t, now.control)
        return self.solver.attempt(now.state, target if latest is None else jnp.minimum(target, latest))

    def conclude(self, now: Carry, trial: Trial) -> tuple[Carry, Array]:
        """Where the run then stands, and the fraction of the step that it took, which is 0 if rejected."""
        is_accepted, control = self.controller.judge(trial.estimate, now.control)
        fraction = jnp.where(is_accepted, trial.estimate.fraction, 0.0)
        return Carry(select(is_accepted, trial.end, now.state), control), fraction

    def status(self, end: Carry) -> Array:
        return final_status(self.problem, end.state, end.control.status).astype("int8")
