"""Set policies side by side: their costs, and the infections that they avert."""

from collections.abc import Mapping

from jaxeco.analyses.control.candidates import FEASIBLE
from jaxeco.analyses.control.problem import Problem
from jaxeco.analyses.control.reintegration import CONTROL_COST, INFECTIONS, ReferenceRun
from jaxeco.analyses.control.result import Strategy

NO_CONTROL = "no control"


def compare_strategies(problem: Problem, runs: Mapping[str, ReferenceRun | None]) -> tuple[Strategy, ...]:
    """None stands for a policy under which the run fails."""
    baseline = uncontrolled.integrals.get(INFECTIONS) if (uncontrolled := runs[NO_CONTROL]) else None
    return tuple(
        Strategy(name, None) if run is None else _strategy(problem, name, run, baseline)
        for name, run in runs.items()
    )


def _strategy(problem: Problem, name: str, run: ReferenceRun, baseline: float | None) -> Strategy:
    infections = run.integrals.get(INFECTIONS)
    return Strategy(
        name,
        run.cost,
        feasible=run.violation <= FEASIBLE,
        infections=infections,
        averted=None if infections is None or baseline is None else baseline - infections,
        spent=run.integrals.get(CONTROL_COST),
        policy=problem.to_policy(run.u),
        t=run.times,
        states=dict(zip(problem.own_states, run.states.mean(axis=0).T, strict=False)),
    )
