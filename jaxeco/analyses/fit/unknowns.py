"""The values to be estimated: their initial guesses, their bounds, and the coordinates of the search."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jaxeco.analyses.fit.observations import Observations
from jaxeco.errors import InputError, excerpt
from jaxeco.model import names
from jaxeco.model.base import Model, initial_values, resolve_settable
from jaxeco.model.expressions import symbol
from jaxeco.model.groups import split_name
from jaxeco.model.names import initial_name
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.text import number

LINEAR_BELOW = 1e-4
"""Of the initial guess. Above it a positive value moves by factors, and below it can reach zero."""
MANY = 24
"""Beyond this many unknowns, work that grows with their square is left out or divided."""
MAX_COORDINATE = 60.0
"""A coordinate is about a logarithm, so this is beyond any sense and short of an overflow."""


@dataclass(frozen=True)
class Unknowns:
    """A value is `scale` times the sinh of its coordinate."""

    names: tuple[str, ...]
    guess: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @cached_property
    def scale(self) -> np.ndarray:
        width = self.upper - self.lower
        size = np.where(self.guess != 0, abs(self.guess), np.where(width < np.inf, width / 10, 1.0))
        return size * np.where(self.lower < 0, 1.0, LINEAR_BELOW)

    @cached_property
    def box(self) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = np.clip(
            self.coordinates(np.stack([self.lower, self.upper])), -MAX_COORDINATE, MAX_COORDINATE
        )
        return lower, upper

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        return np.arcsinh(values / self.scale)

    def values(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(self.scale * np.sinh(x), self.lower), self.upper)

    def derivatives(self, x: np.ndarray) -> np.ndarray:
        return self.scale * np.cosh(x)

    def at_bounds(self, x: np.ndarray) -> np.ndarray:
        return (x <= self.box[0]) | (x >= self.box[1])

    def latin_hypercube(self, count: int, spread: float, seed: int) -> np.ndarray:
        """Starts within a factor exp(spread) of the guess, or between two bounds."""
        generator, shape = np.random.default_rng(seed), (count, len(self.names))
        shares = (generator.random(shape).argsort(axis=0) + generator.random(shape)) / count
        middle = self.coordinates(
            np.where((self.guess == 0) & (self.lower == 0), 1e3 * self.scale, self.guess)
        )
        low, high = np.clip([middle - spread, middle + spread], *self.box)
        starts, is_closed = low + shares * (high - low), self.upper - self.lower < np.inf
        # Bounds say where the value may be, but may be far too generous. Half of the starts trust them.
        with np.errstate(invalid="ignore"):
            between = self.coordinates(self.lower + shares * (self.upper - self.lower))
        return np.where(is_closed & (np.arange(count)[:, None] % 2 == 1), between, starts)


def with_initial_values(model: Model, observed: Observations) -> tuple[Model, list[str]]:
    """A state that has no initial value takes what was observed of it at time 0."""
    given, found = _initial_names(model), {}
    for index, observable in enumerate(observed.observables):
        name, first = initial_name(observable.text), (observed.series == index) & (observed.t == 0)
        if observable.text in model.states and name not in given and first.any():
            found[name] = float(observed.values[first].mean())
    notes = [
        f"The model has no {name}, so it is taken from the data: {number(v)}." for name, v in found.items()
    ]
    return (model.replace(found) if found else model), notes


def _initial_names(model: Model) -> set[str]:
    if isinstance(model, SymbolicModel):
        return {*model.system.parameters, *dict(model.system.definitions)}
    return set(map(initial_name, initial_values(model)))


def read_unknowns(model: Model, free: Any) -> Unknowns:
    listed = names.listed(free) if isinstance(free, str) else free
    if not isinstance(listed, Iterable) or not (listed := list(listed)):
        raise InputError("Name what to estimate, as in --free 'beta,gamma,S(0)', or in a list for free.")
    rows: dict[str, tuple[float, float, float]] = {}
    settable = model._settable_names()
    for given in listed:
        for name in _entries(model, str(given).strip(), settable):
            if name in rows:
                raise InputError(f"{name} is named twice among the values to estimate. Give it once.")
            guess = _initial_guess(model, name)
            lower, upper = _bounds(model, name, guess, free[given] if isinstance(free, Mapping) else None)
            rows[name] = (_within_bounds(guess, lower, upper), lower, upper)
    return Unknowns(tuple(rows), *np.array(list(rows.values())).T)


def _entries(model: Model, name: str, settable: Collection[str]) -> list[str]:
    """A name with groups, such as beta or I(0), stands for all of its entries."""
    family = names.canonical(name)
    entries = [each for each in settable if names.canonical(split_name(each)[0]) == family]
    return entries or [resolve_settable(model, name, settable)]


def _initial_guess(model: Model, name: str) -> float:
    if name.endswith("(0)") and name not in _initial_names(model):
        raise InputError(
            f"{name} needs a first guess. Add a line such as {name} = 1, or use --set '{name}=1'."
        )
    if isinstance(model, SymbolicModel):
        is_typed = name in model.values
        value = model.values[name] if is_typed else model.evaluate([model.system.expand(symbol(name))])[0]
    elif name.endswith("(0)"):
        value = initial_values(model)[name.removesuffix("(0)")]
    elif (value := model.parameters.get(name)) is None:  # type: ignore[assignment]
        raise InputError(
            f"{name} is not a single number. To train arrays or a network, take jax.grad through "
            "jaxeco.simulate, with Optax."
        )
    if not math.isfinite(guess := float(value)):
        raise InputError(f"{name} has no finite value to start from. Check its formula.")
    return guess


def _bounds(model: Model, name: str, guess: float, given: Any) -> tuple[float, float]:
    state = name.removesuffix("(0)") if name.endswith("(0)") else None
    if given is None:
        is_signed = state in model.signed if state else guess < 0
        return -np.inf if is_signed else 0.0, np.inf
    try:
        lower, upper = map(float, () if isinstance(given, str) else given)
    except (TypeError, ValueError):
        lower = upper = np.nan
    if not lower < upper:
        raise InputError(
            f"The bounds of {name} must be two numbers, the lower first, not '{excerpt(str(given))}'."
        )
    if state and state not in model.signed and lower < 0:
        raise InputError(f"{name} is a population, so its bounds cannot be negative. Start them at 0.")
    return lower, upper


def _within_bounds(guess: float, lower: float, upper: float) -> float:
    nearest = min(max(guess, lower), upper)
    return (lower + upper) / 2 if nearest != guess and upper - lower < np.inf else nearest
