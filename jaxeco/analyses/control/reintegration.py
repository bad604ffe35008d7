"""Integrate a policy again with error control. Every cost that is reported comes from here."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import sympy
from jax import Array

from jaxeco.analyses.control.problem import RUNNING_COST, Problem
from jaxeco.analyses.simulate.simulate import simulate
from jaxeco.model.base import Model, shared_jit
from jaxeco.model.expressions import symbol
from jaxeco.model.infection import new_infections
from jaxeco.model.quadrature import INTEGRAL, with_integrals
from jaxeco.model.symbolic import SymbolicModel

RTOL = 1e-11
POINTS, POINTS_WITH_PATH_CONSTRAINTS = 1200, 6000
INFECTIONS, CONTROL_COST = f"{INTEGRAL}infections", f"{INTEGRAL}effort"


class ReferenceRun(NamedTuple):
    """`cost` is the objective's own value. Excesses are scaled, and the worst over all cases."""

    u: np.ndarray
    cost: float
    path: np.ndarray
    """Interval × time within it × constraint."""
    terminal: np.ndarray
    times: np.ndarray
    states: np.ndarray
    """Case × time × state."""
    integrals: dict[str, float]
    is_stiff: bool
    has_extinction: bool

    @property
    def violation(self) -> float:
        return float(max(self.path.max(initial=0), self.terminal.max(initial=0)))


def reintegrate(problem: Problem, u: np.ndarray) -> ReferenceRun:
    """Raises ComputationError if a run fails."""
    policy, edges = problem.to_policy(u), problem.edges(len(u))
    # An odd count keeps the points off those at which the optimiser imposed the constraints.
    inner = max(9, POINTS_WITH_PATH_CONSTRAINTS // len(u) | 1) if problem.path else -(-POINTS // len(u))
    times = np.append(np.linspace(edges[:-1], edges[1:], inner, endpoint=False, axis=1), edges[-1])
    model, samples = _with_totals(problem), {name: np.asarray(row) for name, row in problem.samples.items()}
    cases = [
        model._with_values({name: row[i] for name, row in samples.items()}) for i in range(problem.cases)
    ]
    runs = [simulate(policy.apply(case), at=times, rtol=RTOL) for case in cases]
    states, totals = np.split(np.stack([run.states for run in runs]), [len(problem.model.states)], axis=2)
    cost, path, terminal = map(np.asarray, _cost_and_constraints(problem, times, states, u))
    integrals = dict(zip(model.states[states.shape[2] :], totals[:, -1].mean(axis=0).tolist(), strict=True))
    is_stiff, has_extinction = any(run.method == "stiff" for run in runs), any(run.events for run in runs)
    return ReferenceRun(u, float(cost), path, terminal, times, states, integrals, is_stiff, has_extinction)


def _with_totals(problem: Problem) -> Model:
    """Also count infections, and the part of the running cost that the controls themselves add."""
    model = problem.model
    if not isinstance(model, SymbolicModel) or not model.infected:
        return model
    integrands = {INFECTIONS: sympy.Add(*new_infections(model.system))}
    if RUNNING_COST in model.states:
        running = model.system.rates[model.states.index(RUNNING_COST)]
        no_control = {
            symbol(name): sympy.Float(value, 17) if value else sympy.S.Zero
            for name, value in zip(problem.controls, problem.no_control, strict=True)
        }
        added = problem.sign * (running - running.xreplace(no_control))
        integrands |= {} if added.has(sympy.zoo, sympy.nan) else {CONTROL_COST: added}
    return with_integrals(model, integrands)


@shared_jit
def _cost_and_constraints(problem: Problem, times: Any, states: Any, u: Any) -> tuple[Array, Array, Array]:
    inner = (len(times) - 1) // len(u)
    rows = inner * np.arange(len(u))[:, None] + np.arange(inner + 1)

    def case(model: Model, x: Array) -> tuple[Array, Array, Array]:
        def interval(u: Array, times: Array, x: Array) -> Array:
            return jax.vmap(lambda t, x: problem.path_excess(problem.with_controls(model, u), t, x))(times, x)

        cost = problem.cost(model, times[::inner], x[::inner], u)
        return cost, jax.vmap(interval)(u, times[rows], x[rows]), problem.terminal_excess(model, x[-1])

    costs, path, terminal = problem.map_cases(case, states)
    return jnp.mean(costs), path.max(axis=0), terminal.max(axis=0)
