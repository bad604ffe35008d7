"""`tradeoff`: how the optimum moves with a weight in the objective."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxeco.analyses.control.control import control
from jaxeco.analyses.control.problem_setup import make_problem
from jaxeco.analyses.control.reintegration import reintegrate
from jaxeco.analyses.control.result import Optimum, Tradeoff
from jaxeco.errors import InputError
from jaxeco.grids.grid import make_grid
from jaxeco.model.base import Model, prepare
from jaxeco.model.expressions import symbol
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.system import initial_formulas


def tradeoff(model: Model, grid: Mapping[str, Any], until: float | None = None, **options: Any) -> Tradeoff:
    """Solve the control problem at each value of one weight, as in {"A": np.geomspace(0.1, 10, 9)}.

    The options are those of `control`. Weights share compiled code, and each optimum starts the next.
    """
    model = prepare(model)
    cells = make_grid(model, grid)
    if len(cells.names) > 1:
        raise InputError("A trade-off curve varies one weight. Give one parameter.")
    name, weights = cells.names[0], np.unique(cells.axes[0])
    _check_weight(model.replace({name: 1.0}), name, options)
    optima: list[Optimum] = []
    options = {"alone": False} | options
    try:
        for weight in weights:
            optima.append(control(model.replace({name: weight}), until, **options))
            if optima[-1].interrupted:
                break
            options["guess"] = optima[-1].policy
    except KeyboardInterrupt:
        if not optima:
            raise
    # The cost of one policy is linear in the weight.
    rest, at_one = (_costs(model.replace({name: w}), until, optima, options) for w in (0.0, 1.0))
    interrupted = len(optima) < len(weights) or optima[-1].interrupted
    return Tradeoff(model, name, weights[: len(optima)], at_one - rest, rest, tuple(optima), interrupted)


def _costs(model: Model, until: Any, optima: list[Optimum], options: Mapping[str, Any]) -> np.ndarray:
    problem = make_problem(model, until, *map(options.get, ("bounds", "objective", "uncertain")))
    return np.array([reintegrate(problem, problem.from_policy(o.policy, len(o.t) - 1)).cost for o in optima])


def _check_weight(model: Model, name: str, options: Mapping[str, Any]) -> None:
    """Code cannot be inspected, so there the caller answers for the objective being linear in the weight."""
    if not isinstance(model, SymbolicModel) or not model.system.objective or options.get("objective"):
        return
    system, weight = model.system, symbol(name)
    terms = [system.expand(term) for term in (model.system.objective.running, model.system.objective.final)]
    elsewhere = [*system.rates, *initial_formulas(system).values()]
    slopes = [term.diff(weight) for term in terms]
    if any(f.has(weight) for f in elsewhere + slopes) or not any(slope != 0 for slope in slopes):
        raise InputError(
            f"{name} is not a weight: it must multiply a term of the objective, and stand in no equation. "
            "Write the objective as in 'minimize I + A*u^2', and vary A."
        )
