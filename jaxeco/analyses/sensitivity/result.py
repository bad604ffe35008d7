"""What `sensitivity` returns."""

from dataclasses import dataclass, field

import numpy as np

from jaxeco.analyses.sensitivity.global_indices import LEVEL
from jaxeco.analyses.sensitivity.ranges import Range
from jaxeco.display.presentation import Result
from jaxeco.model.base import Model
from jaxeco.model.names import resolve
from jaxeco.text import number


@dataclass(frozen=True, repr=False)
class Sensitivity(Result):
    """`indices` holds "elasticities", or "prcc", or "first_order" and "total_order", each by parameter.

    Each is an attribute too, and `result["beta"]` reads the last of them. Over ranges, `intervals` has
    the same shape as `indices`, and `samples` holds each sampled parameter and the output.
    """

    model: Model
    of: str
    method: str
    value: float
    """The output, or over ranges its mean."""
    until: float | None
    indices: dict[str, dict[str, float]]
    notes: tuple[str, ...]
    intervals: dict[str, dict[str, tuple[float, float]]] = field(default_factory=dict)
    ranges: dict[str, Range] = field(default_factory=dict)
    samples: dict[str, np.ndarray] = field(default_factory=dict)

    def __getitem__(self, name: str) -> float:
        *_, main = self.indices.values()
        return main[resolve(name, main, "parameter with an index")]

    elasticities = property(lambda self: self._index("elasticities"))
    prcc = property(lambda self: self._index("prcc"))
    first_order = property(lambda self: self._index("first_order"))
    total_order = property(lambda self: self._index("total_order"))

    def _index(self, kind: str) -> dict[str, float]:
        if kind not in self.indices:
            raise AttributeError(f"This result has {' and '.join(self.indices)}, not {kind}.")
        return self.indices[kind]

    def ranked(self) -> list[str]:
        """The parameters, those that matter most first."""
        *_, main = self.indices.values()
        return sorted(main, key=lambda name: -round(abs(np.nan_to_num(main[name], nan=np.inf)), 9))

    @property
    def subject(self) -> str:
        if self.of == "r0_by_contact":
            return "R0 by contact"
        name, _, kind = self.of.rpartition("_")
        end = number(self.until)
        phrases = {
            "equilibrium": "at equilibrium",
            "final": f"at t = {end}",
            "max": f"at its peak by t = {end}",
        }
        return f"{name} {phrases[kind]}" if name else "R0"

    @property
    def summary(self) -> str:
        if not self.samples:
            return (
                f"{self.subject} is {number(self.value)}. "
                "An elasticity is its change in per cent for each per cent of a parameter."
            )
        values = self.samples[self.of]
        lower, upper = np.nanquantile(values, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
        return (
            f"At {len(values):,} points in the ranges, {self.subject} has the mean {number(self.value, 4)}, "
            f"and {LEVEL:.0%} of its values lie from {number(lower, 4)} to {number(upper, 4)}."
        )
