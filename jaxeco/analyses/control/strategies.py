"""Set policies side by side: their costs, and the infections that they avert."""

from collections.abc import Mapping

import numpy as np

from jaxeco.analyses.control.candidates import FEASIBLE
from jaxeco.analyses.control.problem import Problem, own_states
from jaxeco.analyses.control.reintegration import EFFORT, INFECTIONS, Outcome, as_policy
from jaxeco.analyses.control.result import Strategy

NO_CONTROL = "no control"


def strategies(
    problem: Problem, runs: Mapping[str, tuple[np.ndarray, Outcome] | None]
) -> tuple[Strategy, ...]:
    """None stands for a policy under which the run fails."""
    baseline = runs[NO_CONTROL]
    unchecked = baseline[1].integrals.get(INFECTIONS) if baseline else None
    return tuple(
        Strategy(name, None) if run is None else _strategy(problem, name, *run, unchecked)
        for name, run in runs.items()
    )


def _strategy(
    problem: Problem, name: str, levels: np.ndarray, outcome: Outcome, unchecked: float | None
) -> Strategy:
    infections = outcome.integrals.get(INFECTIONS)
    return Strategy(
        name,
        outcome.cost,
        feasible=outcome.violation <= FEASIBLE,
        infections=infections,
        averted=None if infections is None or unchecked is None else unchecked - infections,
        spent=outcome.integrals.get(EFFORT),
        policy=as_policy(problem, levels),
        t=outcome.times,
        states=dict(zip(own_states(problem.model), outcome.states.mean(axis=0).T, strict=False)),
    )
