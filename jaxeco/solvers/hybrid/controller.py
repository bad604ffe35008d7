"""The step size controller of a `HybridSolver`. It also decides how a run ends.

By default it is Gustafsson's (1994) predictive controller, which Diffrax lacks. It can instead follow a fixed
step, or wrap one of Diffrax's controllers.
"""

from typing import Any, NamedTuple

import diffrax
import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxeco.solvers.hybrid.problem import UNDERFLOW, Problem, State, Status, first_status
from jaxeco.solvers.hybrid.solver import Estimate, HybridSolver
from jaxeco.solvers.transforms import constant, pick, select

FEWEST_STEPS = 10
SAFETY, MOST_GROWTH, MOST_SHRINKAGE = 0.85, 5.0, 5.0
MOST_IDLE_STEPS = 200
STABILITY_BOUND = 2.5
"""An explicit step this many relaxation times long is limited by stability, not by accuracy."""
STIFF_STEPS, STEPS_WORTH_SAVING = 60, 2000


class ControllerState(NamedTuple):
    h: Array
    optimal: Array
    """The length at which the last accepted step would just have met the tolerance."""
    status: Array
    steps: Array
    idle_steps: Array
    """Crossings and steps without a value since time last moved on noticeably."""
    stiff_steps: Array
    wrapped: Any
    """The target and the state of the controller that is wrapped."""

    @property
    def is_running(self) -> Array:
        return self.status == int(Status.RUNNING)


class StepSizeController(diffrax.AbstractStepSizeController[ControllerState, None]):
    problem: Problem
    error_order: Any = eqx.field(static=True)
    detects_stiffness: bool = eqx.field(static=True)
    resumed: Any
    """The time and the state from which `diffeqsolve` goes on."""

    def __init__(self, solver: HybridSolver, resumed: tuple[Array, ControllerState] | None = None) -> None:
        self.problem, self.resumed = constant(solver.problem), resumed
        self.error_order = solver.method.error_order(diffrax.ODETerm(solver.problem.system.model))
        self.detects_stiffness = solver.problem.detects_stiffness and solver.is_explicit

    def wrap(self, direction: Any) -> "StepSizeController":
        return self

    def init(self, *_: Any) -> Any:  # type: ignore[override]
        return self.target(*self.resumed), self.resumed[1]

    def adapt_step_size(self, t0: Any, t1: Any, y0: Any, y1: Any, args: Any, y_error: Any, *rest: Any) -> Any:  # type: ignore[override]
        is_accepted, state = self.judge(y_error, rest[-1], constant((y0, y1)))
        t = jnp.where(is_accepted, y_error.t, y_error.start)
        if self.problem.controller is not None:
            t = jnp.maximum(t, state.wrapped[0])
        result = diffrax.RESULTS.where(
            state.is_running, diffrax.RESULTS.successful, diffrax.RESULTS.event_occurred
        )
        return is_accepted, t, self.target(t, state), False, state, result

    def start(self, now: State, is_valid: Array) -> ControllerState:
        problem, system, now = self.problem, self.problem.system, constant(now)
        x, zero = system.initial, jnp.zeros((), int)
        growth = pick(system.logarithmic, now.slope, jnp.where(now.u == 0, 0.0, now.slope / now.u))
        h = jnp.fmin(0.1 / jnp.nanmax(abs(growth)), problem.until / 100)
        is_valid &= (jnp.isfinite(x) & ~((system.logarithmic | system.mortal) & (x < 0))).all()
        is_valid &= (problem.until >= 0) & (problem.until < jnp.inf)
        status = first_status((~is_valid, Status.INVALID_INPUT)).astype(int)
        wrapped = None
        if problem.controller is not None:
            term, first = (
                diffrax.ODETerm(system.model),
                h if problem.is_adaptive and problem.dt is None else problem.dt,
            )
            begun = problem.controller.init(
                term, now.t, problem.until, x, first, None, type(term).vf, self.error_order
            )
            wrapped = (now.t, *begun)
        return ControllerState(h, h, status, zero, zero, zero, wrapped)

    def target(self, t: Array, state: ControllerState) -> Array:
        """Where the next step should end, unless an event comes first."""
        problem, t = self.problem, constant(t)
        if problem.controller is None and problem.dt is not None:
            return jnp.minimum((jnp.floor(t / problem.dt + 1e-6) + 1) * problem.dt, problem.until)
        end = state.wrapped[1] if state.wrapped else t + jnp.minimum(state.h, problem.until / FEWEST_STEPS)
        return jnp.minimum(jnp.maximum(end, t + problem.shortest_step(t)), problem.until)

    def judge(
        self, step: Estimate, state: ControllerState, ends: Any = None
    ) -> tuple[Array, ControllerState]:
        """Accept or reject a step, and choose the length of the next."""
        problem, t, has_given_up = self.problem, step.start, False
        is_accepted = step.ratio <= 1 if problem.has_own_error_control else step.ratio < jnp.inf
        if problem.controller is None:
            state = self._predicted(step, state, is_accepted)
        else:
            is_kept, has_given_up, state = self._delegated(step, state, *ends)
            is_accepted &= is_kept
        reached = jnp.where(is_accepted, step.t, t)
        is_idle = (step.fraction < 1) | (step.ratio == jnp.inf)
        is_stiff = (step.stiffness > STABILITY_BOUND) & (step.stiffness < jnp.inf)
        state = state._replace(
            steps=state.steps + 1,
            idle_steps=jnp.where(reached - t > 1e-9 * reached, 0, state.idle_steps + is_idle),
            stiff_steps=jnp.clip(state.stiff_steps + jnp.where(is_stiff, 3, -1), 0, STIFF_STEPS),
        )
        is_stuck = ~is_accepted & (problem.is_shortest(t, step.h) | (not problem.is_adaptive))
        is_stuck |= state.idle_steps > MOST_IDLE_STEPS
        # Populations that have just left zero look stiff, but their steps keep pace with the elapsed time.
        is_crawling = (state.stiff_steps >= STIFF_STEPS) & (reached > 200 * step.h)
        is_crawling &= problem.until - reached > STEPS_WORTH_SAVING * step.h
        status = first_status(
            (is_stuck & (step.ratio == jnp.inf), Status.UNDEFINED_RATE),
            (is_stuck & is_accepted, Status.SLIDING),
            (is_stuck | has_given_up, Status.STALLED),
            (state.steps >= problem.max_steps, Status.TOO_MANY_STEPS),
            (is_crawling & self.detects_stiffness, Status.STIFF),
            otherwise=state.status,
        )
        has_ended = is_accepted & (step.status != int(Status.RUNNING))
        return is_accepted, state._replace(status=jnp.where(has_ended, step.status.astype(int), status))

    def _predicted(self, step: Estimate, state: ControllerState, is_accepted: Array) -> ControllerState:
        optimal = step.h / jnp.clip(_root(step.ratio, self.error_order), 1 / MOST_GROWTH, MOST_SHRINKAGE)
        # Where the optimal length is falling, expect it to fall further, and save a rejected step.
        trend = jnp.where(is_accepted, jnp.clip(optimal / state.optimal, 0.5, 1.0), 1.0)
        # A step that a pulse cut short says little about the next.
        is_cut_short = is_accepted & (optimal >= step.h) & (step.h < state.h / 2)
        h = jnp.where(is_cut_short, jnp.maximum(SAFETY * optimal, state.h), SAFETY * trend * optimal)
        return state._replace(h=h, optimal=jnp.where(is_accepted & ~is_cut_short, optimal, state.optimal))

    def _delegated(self, step: Estimate, state: ControllerState, y0: Array, y1: Array) -> Any:
        """Whether the wrapped controller keeps the step, whether it gives up, and the new state."""
        controller, t, (_, target, inner) = self.problem.controller, step.start, state.wrapped
        assert controller is not None
        # An absent population must not make a purely relative tolerance 0/0.
        y0, y1 = (jnp.where(abs(y) < UNDERFLOW, UNDERFLOW, y) for y in (y0, y1))
        end = jnp.where(step.t == target, target, t + step.h)
        is_kept, next_start, next_target, _, next_inner, result = controller.adapt_step_size(
            t, end, y0, y1, None, step.error, self.error_order, inner
        )
        # After an event the run goes on to the same target, of which the controller need not hear.
        wrapped = select(is_kept & (step.t < target), state.wrapped, (next_start, next_target, next_inner))
        return is_kept, ~diffrax.is_okay(result), state._replace(wrapped=wrapped)


def _root(ratio: Array, order: float) -> Array:
    """Square roots are far cheaper than a power."""
    return (
        ratio if order == 1 else _root(jnp.sqrt(ratio), order / 2) if order % 2 == 0 else ratio ** (1 / order)
    )
