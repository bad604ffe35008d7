"""Ranges of parameters, and points sampled from them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxeco.errors import InputError, excerpt
from jaxeco.grids.grid import Points
from jaxeco.model.base import Model, resolve_settable
from jaxeco.text import number

_FORMS = 'Write {"beta": (0.1, 1)}, or {"beta": (0.001, 10, "log")} for a logarithmic scale.'


class Range(NamedTuple):
    lower: float
    upper: float
    scale: str = "linear"

    def at(self, quantiles: np.ndarray) -> np.ndarray:
        if self.scale == "log":
            return self.lower * (self.upper / self.lower) ** quantiles
        return self.lower + quantiles * (self.upper - self.lower)


class Samples(Points):
    def point(self, cell: int) -> dict[str, float]:
        return {name: float(axis[cell]) for name, axis in zip(self.names, self.axes, strict=True)}

    def describe(self, cell: int) -> str:
        return ", ".join(f"{name} = {number(value, 4)}" for name, value in self.point(cell).items())


def read_ranges(model: Model, ranges: Any) -> dict[str, Range]:
    if not isinstance(ranges, Mapping) or not ranges:
        raise InputError(f"Give a range for at least one parameter. {_FORMS}")
    found = {}
    for given, ends in ranges.items():
        name = resolve_settable(model, given)
        if name in found:
            raise InputError(f"{name} has two ranges. Give each parameter once.")
        found[name] = _range(name, ends)
        state = name.removesuffix("(0)")
        if state != name and state not in model.signed and found[name].lower < 0:
            raise InputError(f"{name} is a population, so its range cannot be negative. Start it at 0.")
    return found


def _range(name: str, ends: Any) -> Range:
    try:
        lower, upper, *scale = list([] if isinstance(ends, str) else ends)
        found = Range(*sorted([float(lower), float(upper)]), *scale)  # type: ignore[call-arg, arg-type]
    except (TypeError, ValueError):
        found = Range(np.nan, np.nan)
    if not 0 < found.upper - found.lower < np.inf or found.scale not in ("linear", "log"):
        raise InputError(
            f"The range of {name} needs two different finite ends, not '{excerpt(str(ends))}'. {_FORMS}"
        )
    if found.scale == "log" and found.lower * found.upper <= 0:
        raise InputError(f"The logarithmic range of {name} cannot include zero. Start it at a small value.")
    return found
