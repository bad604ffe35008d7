"""A family of equilibria takes the label that `equilibria` gives its point at the model's own values."""

import itertools
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
from sympy import Expr

from jaxeco.analyses.equilibria.equilibria import equilibria
from jaxeco.analyses.formulas.parts import EquilibriumFormula
from jaxeco.analyses.formulas.random_parameters import predictions
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.errors import ComputationError, InputError
from jaxeco.model import expressions as ex
from jaxeco.model.labels import label_prefix

SAME_POINT = 1e-3
"""Rounding can move a long formula by this share of a coordinate."""
_ROOT = ex.symbol("the root")


class Labels:
    """A family with two points there is E2,3. Those with none are numbered after the last point."""

    def __init__(self, result: Formulas, count: int, seconds: float) -> None:
        if result.points is None and count:
            with suppress(ComputationError, InputError):
                result.points = equilibria(result.model, time_limit=seconds)
        self.model, self.prefix = result.model, label_prefix(result.model, also=result.counters)
        self.points = {n: np.array(list(p.state.values())) for n, p in enumerate(result.points or (), 1)}
        self.noise = 1e-13 * np.abs(list(self.points.values())).max(initial=0) + 1e-300
        self.taken: set[int] = set()
        self.later = itertools.count(len(self.points) + 1)
        self.all = [f"{self.prefix}{number}" for number in range(1, len(self.points) + count + 1)]

    def take(self, steps: dict[Expr, Expr | None], equation: Expr | None, names: Mapping[Expr, Expr]) -> str:
        """The label of the family with these coordinates. Where two meet, the first has the point."""
        entry = EquilibriumFormula("", self.model.states, steps, equation, [], None, None, names, _ROOT)
        own = {name: np.array([float(value)]) for name, value in self.model.exact_values().items()}
        states = [each.state[:, 0] for each in predictions([entry], own, 1)]
        numbers = sorted(filter(None, map(self._claim, states))) or [next(self.later)]
        return self.prefix + ",".join(map(str, numbers))

    def _claim(self, state: np.ndarray) -> int | None:
        gaps = {
            number: (np.abs(state - point) / (SAME_POINT * np.abs(point) + self.noise)).max()
            for number, point in self.points.items()
        }
        nearest = min(gaps, key=gaps.__getitem__, default=None)
        if nearest is None or not gaps[nearest] < 1 or nearest in self.taken:
            return None
        self.taken.add(nearest)
        return nearest
