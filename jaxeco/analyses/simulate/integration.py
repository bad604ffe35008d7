"""Integrate a problem with `diffrax.diffeqsolve`, and read the output times from its dense output.

`SaveAt(ts=...)` checks its times in a host callback, which bars the cache on disk and the export for a GPU.
Dense output does not, but it is as long as `max_steps`. So a run is a row of solves of bounded length.
"""

from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.model.base import is_traced, shared_jit
from jaxeco.solvers.hybrid.controller import ControllerState, StepSizeController
from jaxeco.solvers.hybrid.failures import final_status
from jaxeco.solvers.hybrid.problem import Problem, State, Status, first_status
from jaxeco.solvers.hybrid.schedule import Schedule
from jaxeco.solvers.hybrid.solver import HybridSolver
from jaxeco.solvers.ode.base import AbstractPolynomialSolver
from jaxeco.solvers.transforms import constant

OUTPUT_TIMES = 1001
EXTINCTIONS_KEPT = 100
"""For each state. A population with inflow or pulses can die out again and again."""
FEWEST_STEPS_PER_SOLVE = 64

Methods = tuple[AbstractPolynomialSolver, ...]


class Diagnostics(NamedTuple):
    """What a run reports beside its values. A time is infinite if nothing happened."""

    extinctions: Array
    extinction_counts: Array
    underflows: Array
    first_slide: Array
    stiff_from: Array
    largest_error: Array
    """Of a fixed step, relative to the largest state."""


class Trajectory(NamedTuple):
    """A run as far as it has come."""

    end: State
    states: Array
    """At the output times."""
    diagnostics: Diagnostics


class Solution(NamedTuple):
    trajectory: Trajectory
    code: Array
    steps: Array
    targets: tuple[Any, ...]
    """If asked for, the target of each step that each method took, and then NaN."""


def output_times(until: Any, at: Any) -> Any:
    """`at`, or if that is None even times. These are made late, so that only their end is differentiated."""
    if at is not None:
        return at
    # Dividing last gives 0.6 where a multiple of the spacing would give 0.6000000000000001.
    places, where = np.arange(OUTPUT_TIMES), jnp.where if is_traced(until) else np.where
    return where(places == places[-1], until, until * places / places[-1])


def integrate(
    problem: Problem, methods: Methods, at: Any, *, logged: int = 0, tangents: bool = False
) -> Solution:
    """Each method takes over where the one before found the problem stiff.

    With `tangents`, those of a surrounding `jvp` take part in error control: see `tangent_errors`.
    """
    times = output_times(problem.until, at)
    schedule, trajectory, control = start(problem, methods[0], times)
    if tangents and problem.has_own_error_control:
        trajectory = trajectory._replace(end=trajectory.end._replace(largest_tangent=np.zeros(())))
    targets = []
    for method in methods:
        solver = HybridSolver(problem, method, schedule)
        trajectory, control, log = _integrate_with(solver, times, trajectory, control, logged)
        targets.append(log)
        # A stiff method that is known not to be needed is not even compiled.
        if not is_traced(control.status) and int(control.status) != Status.STIFF:
            break
    trajectory, code = finish(problem, times, trajectory, control.status)
    return Solution(trajectory, code, control.steps, tuple(targets))


@shared_jit
def start(problem: Problem, method: Any, times: Array) -> tuple[Schedule, Trajectory, ControllerState]:
    schedule = Schedule(problem.system.model)
    solver = HybridSolver(problem, method, schedule)
    now = solver.init()
    # Traced times could not be checked beforehand.
    is_ordered = (jnp.diff(times, prepend=0.0) >= 0).all() & (times[-1] <= problem.until)
    control = StepSizeController(solver).start(now, schedule.is_valid & is_ordered)
    size, never = len(now.u), jnp.full((), jnp.inf, float)
    extinctions = jnp.full((size, EXTINCTIONS_KEPT), never)
    diagnostics = Diagnostics(
        extinctions, jnp.zeros(size, int), jnp.zeros(size, bool), never, never, jnp.zeros(())
    )
    return schedule, Trajectory(now, jnp.zeros((len(times), size)), diagnostics), control


@shared_jit
def _integrate_with(
    solver: HybridSolver, times: Array, trajectory: Trajectory, control: ControllerState, logged: int
) -> Any:
    # Reading the outputs after each solve must cost less than its steps did.
    steps = max(FEWEST_STEPS_PER_SOLVE, len(times) // 4)

    def solve_more(carry: Any) -> Any:
        trajectory, control, log, count = carry
        controller = StepSizeController(solver, (trajectory.end.t, control))
        trajectory, solution = extend(trajectory, times, solver, controller, diffrax.ForwardMode(), steps)
        if logged:
            taken = solution.stats["num_accepted_steps"]
            new = jnp.where(jnp.arange(steps) < taken, solution.interpolation.infos["target"], jnp.nan)
            log, count = jax.lax.dynamic_update_slice(log, constant(new), (count,)), count + taken
        return trajectory, solution.controller_state, log, count

    is_resumed = control.status == int(Status.STIFF)
    since = jnp.where(is_resumed, constant(trajectory.end.t), trajectory.diagnostics.stiff_from)
    trajectory = trajectory._replace(diagnostics=trajectory.diagnostics._replace(stiff_from=since))
    control = control._replace(status=first_status((is_resumed, Status.RUNNING), otherwise=control.status))
    carry = (trajectory, control, jnp.full(logged + steps, jnp.nan) if logged else None, 0)
    trajectory, control, log, _ = jax.lax.while_loop(lambda carry: carry[1].is_running, solve_more, carry)
    return trajectory, control, None if log is None else log[:logged]


def extend(
    trajectory: Trajectory, times: Array, solver: HybridSolver, controller: Any, adjoint: Any, steps: int
) -> tuple[Trajectory, Any]:
    """The run after one more solve of at most so many steps."""
    system, now, t0 = solver.problem.system, trajectory.end, constant(trajectory.end.t)
    solution: Any = diffrax.diffeqsolve(
        diffrax.ODETerm(system.model),
        solver,
        # The controller knows where the run stands and when it is done, even if a pulse is due at the end.
        # Times that Diffrax would have to trace take twice as long to compile.
        0.0,
        jnp.inf,
        None,
        system.states(now.u, now.mode.factor),
        saveat=diffrax.SaveAt(dense=True, solver_state=True, controller_state=True),
        stepsize_controller=controller,
        adjoint=adjoint,
        max_steps=steps,
        throw=False,
        solver_state=now,
    )
    is_inside = (times >= t0) & (times < solution.solver_state.t)
    found = jax.vmap(lambda t: solution.evaluate(t, left=False))(jnp.where(is_inside, times, t0))
    is_taken = jnp.arange(steps) < solution.stats["num_accepted_steps"]
    diagnostics = _with_steps(trajectory.diagnostics, solution.interpolation.infos, is_taken)
    states = jnp.where(is_inside[:, None], found, trajectory.states)
    return Trajectory(solution.solver_state, states, diagnostics), solution


def _with_steps(known: Diagnostics, steps: dict[str, Any], is_taken: Array) -> Diagnostics:
    ends = jnp.where(is_taken, steps["span"][:, 2], jnp.inf)
    if steps["extinct"] is not None:
        extinct = steps["extinct"].T & is_taken
        counts = known.extinction_counts[:, None] + extinct.cumsum(1)
        places = (jnp.arange(len(extinct))[:, None], jnp.where(extinct, counts - 1, EXTINCTIONS_KEPT))
        extinctions = known.extinctions.at[places].set(ends, mode="drop", unique_indices=True)
        known = known._replace(extinctions=extinctions, extinction_counts=counts[:, -1])
    if steps["underflows"] is not None:
        known = known._replace(underflows=known.underflows | (steps["underflows"].T & is_taken).any(1))
    if steps["slides"] is not None:
        first = jnp.where(steps["slides"], constant(ends), jnp.inf).min()
        known = known._replace(first_slide=jnp.minimum(known.first_slide, first))
    if steps["relative_error"] is not None:
        largest = jnp.nanmax(jnp.where(is_taken, steps["relative_error"], 0.0))
        known = known._replace(largest_error=jnp.fmax(known.largest_error, largest))
    return known


@shared_jit
def finish(problem: Problem, times: Array, trajectory: Trajectory, status: Array) -> tuple[Trajectory, Array]:
    """Fill in the times from the last step on: with the final state, or after a failure with NaN."""
    system, end = problem.system, trajectory.end
    code, is_inside = final_status(problem, end, status), (times < end.t) & (end.t > 0)
    # The last term is zero, and carries the derivative with respect to the end time.
    slope = jnp.where(jnp.isfinite(end.slope), end.slope, 0.0)
    last = system.states(end.u + jnp.where(is_inside, 0.0, times - end.t)[:, None] * slope, end.mode.factor)
    states = jnp.where(is_inside[:, None], trajectory.states, last)
    states *= jnp.where(is_inside | (code == int(Status.OK)), 1.0, jnp.nan)[:, None]
    # Undo the rounding of exp(log(x)), so that a run starts at 990 and not at 989.9999999999999.
    is_rounded = (times == 0)[:, None] & (abs(states - system.initial) < 1e-15 * system.initial)
    states += constant(jnp.where(is_rounded, system.initial - states, 0.0))
    return Trajectory(end._replace(largest_tangent=None), states, trajectory.diagnostics), code
