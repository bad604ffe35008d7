"""Random parameters, with the equilibria at each. They guide the search for a proof, and then test it."""

from collections.abc import Iterable

import numpy as np
from sympy import Expr

from jaxeco.analyses.formulas.numpy_evaluation import values_of
from jaxeco.analyses.formulas.parts import EquilibriumFormula, Inequality
from jaxeco.analyses.formulas.random_parameters import DRAWS, Prediction, at_draw, predictions, random_draws
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.analyses.formulas.symbolic.parametric_ode import starred

OWN, NEAR_OWN = 0, 1
"""The second draw breaks the ties and zeros among the model's values, which hold at no others."""


class Draws:
    """`given` is what every theorem assumes of the parameters, such as shares below one."""

    def __init__(self, result: Formulas) -> None:
        self.result, self.point, random = result, random_draws(result), np.random.default_rng(3)
        for name, value in result.model.exact_values().items():
            near = float(value) * (1 + 1e-3 * random.uniform(-1, 1)) or 1e-4 * random.uniform(1, 2)
            self.point[name][[OWN, NEAR_OWN]] = float(value), float(value) if name in result.held else near
        self.count = DRAWS
        shares = [need for need in result.shares if self._margins([need])[0, OWN] > 0]
        provided = result.invariance.provided if result.invariance else []
        self.given = list(dict.fromkeys([*result.assumed, *shares, *provided]))
        self.is_valid = (self._margins(self.given) > 0).all(axis=0)
        self.predictions = predictions(result.equilibria, self.point, self.count)
        free = [values for name, values in self.point.items() if name not in result.held]
        with np.errstate(all="ignore"):
            self.spread = np.abs(np.log(np.abs(free))).reshape(-1, self.count).max(axis=0, initial=0)

    def _margins(self, conditions: list[Inequality]) -> np.ndarray:
        margins = values_of([self.result.spelled_out(each.margin) for each in conditions], self.point)
        return np.reshape(margins, (len(conditions), self.count))

    def of(self, entry: EquilibriumFormula) -> list[Prediction]:
        return [each for each in self.predictions if each.entry is entry]

    def may_be_stable(self, prediction: Prediction) -> np.ndarray:
        stability = prediction.entry.stability
        is_ever = stability is None or stability.conditions is not None
        return prediction.exists & (prediction.stability > 0).all(axis=0) & self.is_valid & is_ever

    def is_stable(self, prediction: Prediction) -> np.ndarray:
        """As far as the draws know: conditions in minors are not evaluated."""
        stability = prediction.entry.stability
        linear = stability and not stability.is_neutral and stability.linearisation
        return self.may_be_stable(prediction) & bool(linear and not linear.minors)

    def where(self, prediction: Prediction, conditions: Iterable[Expr]) -> np.ndarray:
        margins = values_of(conditions, self.point | {prediction.entry.root: prediction.root})
        return prediction.exists & (np.reshape(margins, (-1, self.count)) > 0).all(axis=0)

    def plainest(self, prediction: Prediction, among: np.ndarray) -> np.ndarray:
        """The random draws, those with numbers nearest to one first. Rounding matters least there."""
        with np.errstate(all="ignore"):
            sizes = np.abs(np.log(np.where(prediction.state > 0, prediction.state, 1))).max(axis=0)
        order = np.argsort(np.maximum(self.spread, sizes), kind="stable")
        return order[among[order] & (order > NEAR_OWN)]

    def sample(self, prediction: Prediction, draw: int) -> dict[Expr, float]:
        stars = zip(map(starred, prediction.entry.states), prediction.state[:, draw].tolist(), strict=True)
        return at_draw(self.point, draw) | dict(stars)

    def samples(self, entry: EquilibriumFormula, is_stable: bool = True) -> list[dict[Expr, float]]:
        """One near the model's values if the equilibrium is stable there, and some plain ones."""
        plain, near = [], []
        for prediction in self.of(entry):
            usable = self.may_be_stable(prediction) if is_stable else prediction.exists & self.is_valid
            plain += [self.sample(prediction, draw) for draw in self.plainest(prediction, usable)[:2]]
            near += [self.sample(prediction, NEAR_OWN)] if usable[NEAR_OWN] else []
        return [*near[:1], *plain][:3]
