"""Each proof against numbers: its formulas as they are printed, and the rival equilibria."""

from collections.abc import Iterable

import numpy as np
import sympy
from sympy import Expr

from jaxeco.analyses.formulas.global_stability.draws import OWN, Draws
from jaxeco.analyses.formulas.numpy_evaluation import values_of
from jaxeco.analyses.formulas.parts import EquilibriumFormula
from jaxeco.analyses.formulas.proofs import Comparison, Lyapunov, Planar, Proof
from jaxeco.analyses.formulas.random_parameters import Prediction
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.analyses.formulas.symbolic.glossary import resolved
from jaxeco.model import expressions as ex
from jaxeco.model.printing import terms

PARAMETER_SETS, STATES_EACH = 30, 20
TOLERANCE = 1e-6
STEP = 1e-30
"""Of a derivative along the imaginary axis, which has no difference to round."""


def spelled_out(result: Formulas, entry: EquilibriumFormula, names: dict[Expr, Expr], part: Expr) -> Expr:
    """In the parameters, the states and `root`."""
    return entry.spelled_out(result.model.system.inline(resolved(part, names, {})))


def is_confirmed(draws: Draws, entry: EquilibriumFormula, proof: Proof, attracts: bool) -> bool:
    """It must be tested somewhere, and fail nowhere."""
    verdicts = []
    for prediction in draws.of(entry):
        holds = draws.where(prediction, proof.conditions)
        plain = draws.plainest(prediction, holds)
        if len(chosen := [*plain[:PARAMETER_SETS], *[OWN] * bool(holds[OWN])]):
            verdicts.append(_Points(draws, prediction, proof, np.repeat(chosen, STATES_EACH)).agree())
            verdicts.append(
                not attracts or _is_alone(draws, prediction, [*chosen, *plain[: len(plain) // 2]])
            )
    return bool(verdicts) and all(verdicts)


def _is_alone(draws: Draws, prediction: Prediction, chosen: list[int]) -> bool:
    """No other equilibrium is stable or positive, and this one is not unstable."""
    for other in draws.predictions:
        is_rival = draws.is_stable(other) | (other.exists & (other.state > 0).all(axis=0))
        if other is not prediction and is_rival[chosen].any():
            return False
    return bool(draws.may_be_stable(prediction)[chosen].all())


class _Points:
    """Random states, at parameters where the theorem claims to hold."""

    def __init__(self, draws: Draws, prediction: Prediction, proof: Proof, chosen: np.ndarray) -> None:
        self.result, self.entry, self.proof = draws.result, prediction.entry, proof
        self.symbols, random = draws.result.model.system.state_symbols, np.random.default_rng(4)
        self.known = {name: values[chosen] for name, values in draws.point.items()}
        self.known[self.entry.root] = prediction.root[chosen]
        rest = prediction.state[:, chosen]
        centre = np.where(rest > 0, rest, rest.max(axis=0) / 10 + (rest.max(axis=0) == 0))
        self.anywhere = centre * np.exp(random.normal(size=rest.shape) * random.uniform(0.2, 2, len(chosen)))
        self.states = self.anywhere
        for total in proof.reduction.totals:
            self.states = self._scaled(total.sum, self.at(total.value))
        for limit in proof.argument.region if isinstance(proof.argument, Comparison) else ():
            most = self.at(limit.greater) * random.uniform(0.5, 1, len(chosen)) ** 0.2
            self.states = self._scaled(limit.lesser, np.minimum(self.at(limit.lesser), most))

    def _scaled(self, total: Expr, value: np.ndarray) -> np.ndarray:
        is_member = np.array([self._spelled(total).has(symbol) for symbol in self.symbols])
        return self.states * np.where(is_member[:, None], value / self.at(total), 1)

    def _spelled(self, expression: Expr) -> Expr:
        return spelled_out(
            self.result, self.entry, self.proof.weights | self.proof.reduction.coordinates, expression
        )

    def at(self, expression: Expr, states: np.ndarray | None = None) -> np.ndarray:
        return self._values([self._spelled(expression)], self.states if states is None else states)[0]

    def _values(self, expressions: Iterable[Expr], states: np.ndarray) -> np.ndarray:
        return np.array(values_of(expressions, self.known | dict(zip(self.symbols, states, strict=True))))

    def _slopes(self, spelled: Expr, states: np.ndarray) -> np.ndarray:
        steps = np.eye(len(states))[:, :, None] * states[:, None, :] * STEP
        return self._values([spelled], states[:, None, :] + 1j * steps)[0].imag / (states * STEP)

    def _change(self, spelled: Expr, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Along the model's own rates, and how far rounding may move that."""
        system = self.result.model.system
        parts = [self._values(terms(system.inline(rate)), states) for rate in system.written_rates]
        rates, sizes = (np.array([f(part).sum(axis=0) for part in parts]) for f in (np.positive, np.abs))
        slopes = self._slopes(spelled, states)
        return (slopes * rates).sum(axis=0), TOLERANCE * (np.abs(slopes) * sizes).sum(axis=0)

    def agree(self) -> bool:
        argument, checks = self.proof.argument, []
        for name, rate in self.proof.reduction.rates.items():
            change, noise = self._change(self._spelled(ex.symbol(name)), self.states)
            checks.append(np.abs(change - self.at(rate)) <= noise)
        if isinstance(argument, Planar):
            checks += [] if argument.multiplier is None else self._dulac(argument)
        else:
            checks += self._descent(argument)
        if self.proof.lyapunov is not None:
            change, noise = self._change(
                self.proof.lyapunov, self.states if self.proof.region else self.anywhere
            )
            checks.append(change <= noise)
        return all(check.all() for check in checks)

    def _descent(self, argument: Lyapunov | Comparison) -> list[np.ndarray]:
        change, noise = self._change(self._spelled(argument.function), self.states)
        checks = [self.at(argument.function) > 0]
        if isinstance(argument, Lyapunov):
            parts = [self.at(term) for term in argument.terms]
            return [*checks, np.abs(change - sum(parts)) <= noise, *(part <= noise for part in parts)]
        for name, bound in argument.bounds.items():
            rate, margin = self._change(ex.symbol(name), self.states)
            checks.append(rate <= self.at(bound) + margin)
        return [*checks, change <= self.at(argument.derivative) + noise, self.at(argument.derivative) < 0]

    def _dulac(self, argument: Planar) -> list[np.ndarray]:
        """Divided by the multiplier, whose power can overflow."""
        multiplier, parts = self._spelled(argument.multiplier), []
        with np.errstate(all="ignore"):
            size = self.at(argument.multiplier)
            for name, rate in self.proof.reduction.rates.items():
                place = self.symbols.index(ex.symbol(name))
                for term in terms(rate):
                    flux = sympy.Mul(multiplier, self._spelled(term), evaluate=False)
                    parts.append(self._slopes(flux, self.states)[place] / size)
            claimed = self.at(argument.divergence) / size
        is_lost = ~(np.abs(np.log(size + 1e-300)) < 300)
        noise = TOLERANCE * (np.abs(parts).sum(axis=0) + np.abs(claimed))
        return [
            is_lost | ((np.abs(sum(parts) - claimed) <= noise) & (claimed < 0)),
            ~is_lost.all(keepdims=True),
        ]
