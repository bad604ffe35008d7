"""Random parameters at which to check formulas, chosen so that each condition is seen to hold and to fail."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sympy import Expr

from jaxeco.analyses.formulas.numpy_evaluation import values_of
from jaxeco.analyses.formulas.parts import EquilibriumFormula
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.model import expressions as ex
from jaxeco.model.printing import terms

DRAWS = 2000
FEWEST, MOST = 6, 24

Point = dict[Expr, np.ndarray]
Evaluator = Callable[..., np.ndarray]


@dataclass(frozen=True)
class Prediction:
    """What one family says at each draw, with one root of its polynomial. The first axis is the formula."""

    entry: EquilibriumFormula
    root: np.ndarray
    state: np.ndarray
    existence: np.ndarray
    stability: np.ndarray

    @property
    def exists(self) -> np.ndarray:
        return (self.existence > 0).all(axis=0) & np.isfinite(self.state).all(axis=0) & np.isfinite(self.root)

    @property
    def is_ever_unreal(self) -> bool:
        """Whether the conditions for existence hold somewhere that the state has no real value."""
        holds = (self.existence > 0).all(axis=0) & np.isfinite(self.root)
        return bool((holds & np.isnan(self.state).any(axis=0)).mean() > 0.002)


def random_draws(result: Formulas) -> Point:
    """Near the model's values, far from them, and near one. Each keeps what is assumed of its sign."""
    random, point = np.random.default_rng(0), {}
    spread, is_near_one = random.choice([0.3, 1.0, 2.0], DRAWS), random.random(DRAWS) < 0.35
    for name, value in result.model.exact_values().items():
        sizes = np.where(is_near_one | (value == 0), 0.5, abs(float(value))) * np.exp(
            spread * random.normal(size=DRAWS)
        )
        signs = random.choice([-1, 1], DRAWS) if value < 0 else 1
        unit = 10.0 ** (np.floor(np.log10(sizes)) - 4)
        point[name] = (
            np.full(DRAWS, float(value)) if name in result.held else signs * np.round(sizes / unit) * unit
        )
    for _ in range(12 * bool(result.assumed)):
        # Shares are drawn down until they are below one.
        for need in result.assumed:
            is_over = values_of([margin := result.spelled_out(need.margin)], point)[0] <= 0
            for name in margin.free_symbols:
                point[name] = np.where(is_over, point[name] / 2, point[name])
    return point


def predictions(
    entries: Sequence[EquilibriumFormula], point: Point, count: int, noise: float = 0.0
) -> list[Prediction]:
    found = []
    for entry in entries:
        linear = entry.stability and entry.stability.linearisation
        # Minors cost too much to be taken at every draw.
        conditions = () if linear and linear.minors else (entry.stability and entry.stability.conditions)
        margins = [condition.margin for condition in conditions or ()]
        groups = (list(entry.state.values()), entry.exists, list(map(entry.spelled_out, margins)))
        for root in _roots(entry, point, count):
            values = iter(
                values_of([e for group in groups for e in group], point | {entry.root: root}, noise)
            )
            arrays = (np.reshape([next(values) for _ in group], (len(group), count)) for group in groups)
            found.append(Prediction(entry, root, *arrays))
    return found


def _roots(entry: EquilibriumFormula, point: Point, count: int) -> np.ndarray:
    """A row for each root, in ascending order, with NaN for those that are not real."""
    if entry.polynomial is None:
        return np.zeros((1, count))
    parts: dict[int, np.ndarray] = {}
    summands = list(map(entry.spelled_out, terms(entry.equation)))
    at_each = (values_of(summands, point | {entry.root: np.full(count, x)}) for x in (1.0, 2.0))
    for one, two in zip(*at_each, strict=True):
        with np.errstate(all="ignore"):
            powers = np.log2(two / one)
        power = int(np.rint(np.median(powers[np.isfinite(powers)]))) if np.isfinite(powers).any() else 0
        parts[power] = parts.get(power, 0) + one
    degree = max(1, *parts)
    companion = np.tile(np.eye(degree, k=-1), (count, 1, 1))
    with np.errstate(all="ignore"):
        for power in range(degree):
            companion[:, power, -1] = np.nan_to_num(
                -parts.get(power, 0) / parts.get(degree, np.nan), posinf=0, neginf=0
            )
    roots = np.linalg.eigvals(companion)
    return np.sort(np.where(roots.imag == 0, roots.real, np.nan), axis=1).T


def choose_draws(entries: Sequence[EquilibriumFormula], point: Point) -> tuple[list[int], list[Prediction]]:
    """The draws to check, those that show the most that is new first."""
    found, random = predictions(entries, point, DRAWS), np.random.default_rng(1)
    perturbed = {name: values * (1 + 1e-11 * random.normal(size=DRAWS)) for name, values in point.items()}
    is_robust = np.ones(DRAWS, bool)
    for first, second in zip(found, predictions(entries, perturbed, DRAWS, noise=1e-15), strict=True):
        is_robust &= _agree(first, second)
    features = np.array([np.ones(DRAWS, bool), *(f for p in found for f in _features(p))]) & is_robust
    worth, picked = np.ones(len(features)), list[int]()
    while len(picked) < MOST and features.any():
        scores = worth @ features
        if scores.max() < 1 and len(picked) >= FEWEST:
            break
        picked.append(int(scores.argmax()))
        worth[features[:, picked[-1]]] /= 4 * len(features)
        features[:, picked[-1]] = False
    return picked, found


def _agree(first: Prediction, second: Prediction) -> np.ndarray:
    """Where rounding decides nothing."""

    def is_steady(a: np.ndarray, b: np.ndarray, share: float) -> np.ndarray:
        return np.isclose(a, b, rtol=share, atol=0, equal_nan=True).all(axis=0)

    is_exact = is_steady(first.state, second.state, 1e-8) & is_steady(first.stability, second.stability, 1e-5)
    is_moderate = ((np.abs(first.state) < 1e12) & ((np.abs(first.state) > 1e-12) | (first.state == 0))).all(
        axis=0
    )
    return is_steady(first.existence, second.existence, 1e-5) & (~first.exists | (is_exact & is_moderate))


def _features(prediction: Prediction) -> Iterator[np.ndarray]:
    """That all conditions of a list hold, and that each is the only one to fail."""
    for margins, where in (
        (prediction.existence, np.isfinite(prediction.root)),
        (prediction.stability, prediction.exists),
    ):
        fails = ~(margins > 0)
        yield where & ~fails.any(axis=0)
        yield from (where & row & (fails.sum(axis=0) == 1) for row in fails)


def at_draw(point: Point, draw: int) -> dict[Expr, float]:
    return {name: float(values[draw]) for name, values in point.items()}


def with_states(
    values: dict[Expr, float], names: Sequence[str], state: Iterable[Any], mark: str = ""
) -> dict:
    return (
        values
        | {ex.TIME: 0.0}
        | {ex.symbol(name + mark): value for name, value in zip(names, state, strict=True)}
    )
