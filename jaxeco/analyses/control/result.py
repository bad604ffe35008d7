"""What `control` and `tradeoff` return."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from jaxeco.analyses.control.candidates import FEASIBLE
from jaxeco.model.base import Model
from jaxeco.model.policy import Policy
from jaxeco.text import Table, counted, number, paragraphs, printable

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
            ("solver's cost against a tight integration", self.integration_error, INTEGRATION_LIMIT),
        ]
        if self.gradient_error is not None:
            found.append(("gradient against finite differences", self.gradient_error, GRADIENT_LIMIT))
        return found + [
            (f"relative violation of {v.constraint}", max(v.relative, 0.0), FEASIBLE) for v in self.violations
        ]

    @property
    def holds(self) -> bool:
        return all(value <= limit for _, value, limit in self.checks())

    def table(self) -> Table:
        rows = [
            [name, number(value, 2), f"{limit:g}", "yes" if value <= limit else "NO"]
            for name, value, limit in self.checks()
        ]
        return Table(["evidence", "value", "limit", "holds"], rows)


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


@dataclass(frozen=True)
class Optimum:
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

    def table(self) -> Table:
        header = ["strategy", "objective" if self.maximize else "cost"]
        rows = [[s.name, "run fails" if s.cost is None else number(s.cost, 7)] for s in self.strategies]
        if self.evidence.violations:
            header.append("constraints")
            for row, strategy in zip(rows, self.strategies, strict=True):
                row.append("kept" if strategy.feasible else "broken")
        if self.strategies[-1].infections is not None:
            header += ["infections", "averted", "spent on control", "per infection averted"]
            for row, s in zip(rows, self.strategies, strict=True):
                row += [number(value, 5) for value in (s.infections, s.averted, s.spent, s.cost_per_averted)]
        return Table(header, rows)

    def phases(self) -> list[str]:
        """Each control in words: where it is least, greatest, or between."""
        return [f"{name}: {_phases(self.t, values)}" for name, values in self.controls.items()]

    def __repr__(self) -> str:
        heading = [printable(self.model.title), self.summary]
        return paragraphs(heading, self.phases(), self.table(), self.evidence.table(), list(self.notes))

    def _repr_html_(self) -> str:
        from jaxeco.display.typeset.web import in_a_notebook

        tables = [self.table(), self.evidence.table()]
        return in_a_notebook(self.model.title, [self.summary, *self.phases(), *tables, *self.notes])


def _phases(t: np.ndarray, values: np.ndarray, most: int = 7) -> str:
    room = 1e-6 * np.ptp(values)
    kinds = np.where(values <= values.min() + room, 0, np.where(values >= values.max() - room, 2, 1))
    # A lone extreme value is the turning point of a curve, not a plateau.
    is_lone = np.diff(kinds, prepend=-1).astype(bool) & np.diff(kinds, append=-1).astype(bool)
    starts = [0, *(np.flatnonzero(np.diff(np.where(is_lone, 1, kinds))) + 1), len(values)]
    words = []
    for begin, end in pairwise(starts[: most + 1]):
        ends = dict.fromkeys(number(value, 3) for value in (values[begin:end].min(), values[begin:end].max()))
        words.append(f"{'between ' * (len(ends) > 1)}{' and '.join(ends)} until t = {number(t[end], 4)}")
    return "; ".join(words) + ("; …" if len(starts) > most + 1 else ".")


@dataclass(frozen=True)
class Tradeoff:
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

    def table(self) -> Table:
        columns = zip(self.weights, self.weighted, self.rest, self.optima, strict=True)
        rows = [
            [*map(number, (w, o.cost, part, rest)), "yes" if o.converged else "NO"]
            for w, part, rest, o in columns
        ]
        return Table(
            [self.parameter, "cost", f"term that {self.parameter} weighs", "the rest", "converged"], rows
        )

    def __repr__(self) -> str:
        return paragraphs(printable(self.model.title), self.table(), list(self.notes))

    def _repr_html_(self) -> str:
        from jaxeco.display.typeset.web import in_a_notebook

        return in_a_notebook(self.model.title, [self.table(), *self.notes])
