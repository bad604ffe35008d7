"""What `control` and `tradeoff` return."""

from dataclasses import dataclass, field

import numpy as np

from jaxeco.analyses.control.candidates import FEASIBLE
from jaxeco.display.presentation import Result
from jaxeco.model.base import Model
from jaxeco.model.policy import Policy
from jaxeco.text import counted, number

GAP_LIMIT = 1e-4
INTEGRATION_LIMIT = 1e-4
GRADIENT_LIMIT = 1e-2


@dataclass(frozen=True)
class Violation:
    """The worst excess over one constraint, negative if there is room. `relative` is to its limit."""

    constraint: str
    excess: float
    relative: float
    t: float


@dataclass(frozen=True)
class Evidence:
    """`pontryagin_gap` is how far the integral of H lies above its minimum, as a share of the cost."""

    pontryagin_gap: float
    integration_error: float
    gradient_error: float | None
    violations: tuple[Violation, ...]
    costates: dict[str, np.ndarray] = field(repr=False)

    def checks(self) -> list[tuple[str, float, float]]:
        """Each thing measured, its value and its limit."""
        found = [
            ("Pontryagin's condition: gap over the cost", self.pontryagin_gap, GAP_LIMIT),
            ("solver's cost against the reference run", self.integration_error, INTEGRATION_LIMIT),
        ]
        if self.gradient_error is not None:
            found.append(("gradient against finite differences", self.gradient_error, GRADIENT_LIMIT))
        return found + [
            (f"relative violation of {v.constraint}", max(v.relative, 0.0), FEASIBLE) for v in self.violations
        ]

    @property
    def holds(self) -> bool:
        return all(value <= limit for _, value, limit in self.checks())


@dataclass(frozen=True)
class Strategy:
    """`spent` is what the controls themselves add to the running cost. Uncertain cases are averaged."""

    name: str
    cost: float | None
    feasible: bool = False
    infections: float | None = None
    averted: float | None = None
    spent: float | None = None
    policy: Policy | None = field(default=None, repr=False)
    t: np.ndarray | None = field(default=None, repr=False)
    states: dict[str, np.ndarray] = field(default_factory=dict, repr=False)

    @property
    def cost_per_averted(self) -> float | None:
        return self.spent / self.averted if self.spent and self.averted and self.averted > 0 else None


@dataclass(frozen=True, repr=False)
class Optimum(Result):
    """`converged` means that the evidence supports a local optimum. No method here proves a global one."""

    model: Model
    cost: float
    converged: bool
    policy: Policy
    evidence: Evidence
    strategies: tuple[Strategy, ...]
    start_costs: tuple[float, ...]
    starts_agree: bool
    maximize: bool
    method: str
    interrupted: bool
    notes: tuple[str, ...]

    @property
    def t(self) -> np.ndarray:
        return np.asarray(self.policy.t)

    @property
    def controls(self) -> dict[str, np.ndarray]:
        return {name: np.asarray(values) for name, values in self.policy.controls.items()}

    @property
    def summary(self) -> str:
        found = f"{'Greatest objective' if self.maximize else 'Least cost'} found: {number(self.cost, 8)}"
        verdict = "The evidence supports a local optimum." if self.converged else "It has NOT converged."
        return f"{found}, with {counted(len(self.t) - 1, 'interval', 'intervals')}. {verdict}"


@dataclass(frozen=True, repr=False)
class Tradeoff(Result):
    """At each weight, the optimal cost is `rest + weight · weighted`."""

    model: Model
    parameter: str
    weights: np.ndarray
    weighted: np.ndarray
    rest: np.ndarray
    optima: tuple[Optimum, ...]
    interrupted: bool

    @property
    def notes(self) -> tuple[str, ...]:
        notes = ["Interrupted: the remaining weights were not solved."] if self.interrupted else []
        if doubtful := [
            number(w) for w, o in zip(self.weights, self.optima, strict=True) if not o.starts_agree
        ]:
            notes.append(
                f"The starts disagree at {self.parameter} = {', '.join(doubtful)}: a better policy may exist."
            )
        return tuple(notes)
