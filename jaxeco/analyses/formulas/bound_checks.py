"""Bounds against the model's own rates, at random states."""

import numpy as np
from sympy import Expr

from jaxeco.analyses.formulas.numpy_evaluation import values_of
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.model.base import Model, rates_at_each


def bounds_hold(result: Formulas, model: Model, values: dict[Expr, float], states: np.ndarray) -> bool:
    bounds, values = result.boundedness, dict(values)

    def number(expression: Expr) -> float:
        return float(values_of([result.spelled_out(expression)], values)[0])

    for name, meaning in bounds.where.items():
        values[name] = number(meaning)
    if bounds.weights is None:
        return _fall_in_turn(model, {state: values[name] for state, name in bounds.in_turn.items()}, states)
    weights, rates = (
        np.array(list(map(number, bounds.weights.values()))),
        np.asarray(rates_at_each(model, states)),
    )
    pace = values[bounds.pace] = (
        0.0 if bounds.limits is None else min(map(number, bounds.limits), default=1.0)
    )
    excess = (rates + pace * states) @ weights - number(bounds.bound)
    return not (excess > 1e-7 * (np.abs(rates) + pace * states) @ weights + 1e-9).any()


def _fall_in_turn(model: Model, limits: dict[str, float], states: np.ndarray) -> bool:
    """Each state falls above its bound, while the earlier ones are below theirs."""
    states = states.copy()
    for name, limit in limits.items():
        place = model.states.index(name)
        spread = states[:, place].copy()
        states[:, place] = limit * (1 + 1e-6 + spread)
        if (np.asarray(rates_at_each(model, states))[:, place] > 0).any():
            return False
        states[:, place] = limit / (1 + spread)
    return True
