"""Integrate a policy again with error control. Every cost that is reported comes from here."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import sympy
from jax import Array

from jaxeco.analyses.control.problem import COST, Problem, with_integrals
from jaxeco.analyses.simulate.simulate import simulate
from jaxeco.model.base import Model
from jaxeco.model.expressions import symbol
from jaxeco.model.infection import new_infections
from jaxeco.model.policy import Policy
from jaxeco.model.symbolic import SymbolicModel

RTOL = 1e-11
POINTS = 1200
CHECKED_POINTS = 6000
INFECTIONS, EFFORT = f"{COST[0]}infections", f"{COST[0]}effort"


class Outcome(NamedTuple):
    """`cost` is the objective's own value. Excesses are scaled, and the worst over all cases."""

    cost: float
    path: np.ndarray
    """Interval × time within it × constraint."""
    end: np.ndarray
    times: np.ndarray
    states: np.ndarray
    """Case × time × state."""
    integrals: dict[str, float]
    is_stiff: bool
    has_extinction: bool

    @property
    def violation(self) -> float:
        return float(max(self.path.max(initial=0), self.end.max(initial=0)))


def edges(problem: Problem, intervals: int) -> np.ndarray:
    return np.append(float(problem.horizon) * np.arange(intervals) / intervals, float(problem.horizon))


def as_policy(problem: Problem, levels: np.ndarray) -> Policy:
    lower, upper = np.asarray(problem.lower), np.asarray(problem.upper)
    values = np.clip(lower * (1 - levels) + upper * levels, lower, upper)
    return Policy(edges(problem, len(levels)), dict(zip(problem.names, values.T, strict=True)))


def integrate(problem: Problem, levels: Any) -> Outcome:
    """Raises ComputationError if a run fails."""
    policy = as_policy(problem, np.asarray(levels))
    # An odd count keeps the points off those at which the solver imposed the constraints.
    inner = max(9, CHECKED_POINTS // len(levels) | 1) if problem.path else -(-POINTS // len(levels))
    borders = np.asarray(policy.t)
    times = np.append(np.linspace(borders[:-1], borders[1:], inner, endpoint=False, axis=1), borders[-1])
    model, samples = _with_accounts(problem), {name: np.asarray(row) for name, row in problem.samples.items()}
    cases = [
        model._with_values({name: row[i] for name, row in samples.items()}) for i in range(problem.cases)
    ]
    runs = [simulate(policy.apply(case), at=times, rtol=RTOL) for case in cases]
    states, size = np.stack([run.states for run in runs]), len(problem.model.states)
    cost, path, end = map(np.asarray, _assess(problem, times, states[..., :size], levels))
    integrals = dict(zip(model.states[size:], states[:, -1, size:].mean(axis=0).tolist(), strict=True))
    is_stiff, has_extinction = any(run.method == "stiff" for run in runs), any(run.events for run in runs)
    return Outcome(float(cost), path, end, times, states[..., :size], integrals, is_stiff, has_extinction)


def _with_accounts(problem: Problem) -> Model:
    """Also count infections, and the part of the running cost that the controls themselves add."""
    model = problem.model
    if not isinstance(model, SymbolicModel) or not model.infected:
        return model
    accounts = {INFECTIONS: sympy.Add(*new_infections(model.system))}
    if COST in model.states:
        running = model.system.rates[model.states.index(COST)]
        idle = {
            symbol(name): sympy.Float(value, 17) if value else sympy.S.Zero
            for name, value in zip(problem.names, problem.off, strict=True)
        }
        effort = problem.sign * (running - running.xreplace(idle))
        accounts |= {} if effort.has(sympy.zoo, sympy.nan) else {EFFORT: effort}
    return with_integrals(model, accounts)


@eqx.filter_jit
def _assess(problem: Problem, times: Any, states: Any, levels: Any) -> tuple[Array, Array, Array]:
    inner = (len(times) - 1) // len(levels)
    places = inner * np.arange(len(levels))[:, None] + np.arange(inner + 1)

    def case(model: Model, x: Array) -> tuple[Array, Array, Array]:
        def interval(level: Array, times: Array, x: Array) -> Array:
            return jax.vmap(lambda t, x: problem.path_excess(problem.held(model, level), t, x))(times, x)

        cost = problem.cost(model, times[::inner], x[::inner], levels)
        return cost, jax.vmap(interval)(levels, times[places], x[places]), problem.end_excess(model, x[-1])

    costs, path, end = problem.each_case(case, states)
    return jnp.mean(costs), path.max(axis=0), end.max(axis=0)
