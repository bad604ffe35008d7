"""What `bifurcations` returns."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxeco.analyses.bifurcations.continuation import STALLED, UNBOUNDED
from jaxeco.display.presentation import Result
from jaxeco.errors import InputError, excerpt, suggestion
from jaxeco.model.base import Model
from jaxeco.model.labels import label_prefix
from jaxeco.model.names import resolve
from jaxeco.text import counted, number

if TYPE_CHECKING:
    import xarray

LABELS = {
    "fold": "LP",
    "branch": "BP",
    "hopf": "H",
    "period-doubling": "PD",
    "cycle-fold": "LPC",
    "cycle-branch": "BPC",
    "torus": "NS",
    "cusp": "CP",
    "bogdanov-takens": "BT",
    "bautin": "GH",
    "zero-hopf": "ZH",
    "border-collision": "BC",
}
"""The kinds of point, with the field's short names."""


def format_values(values: dict[str, float], digits: int = 8) -> str:
    return ", ".join(f"{name} = {number(value, digits)}" for name, value in values.items())


@dataclass(frozen=True)
class Point:
    """A bifurcation. On a cycle, `state` holds the greatest value of each state."""

    kind: str
    parameters: dict[str, float]
    state: dict[str, float]
    criticality: str | None = None
    """supercritical or subcritical at a Hopf point, forward or backward at an invasion, or degenerate."""
    period: float | None = None
    lyapunov_coefficient: float | None = None
    detail: str = ""
    onset: Any = field(default=None, repr=False, compare=False)
    """What is needed to follow the point as other parameters change."""

    def __getitem__(self, name: str) -> float:
        values = self.parameters | self.state
        return values[resolve(name, values, "state or varied parameter")]

    @property
    def remark(self) -> str:
        period = f"period {number(self.period)}" if self.period else ""
        return "; ".join(filter(None, [self.criticality, self.detail, period]))


@dataclass(frozen=True)
class End:
    cause: str
    parameters: dict[str, float]
    state: dict[str, float]

    @property
    def is_stall(self) -> bool:
        return self.cause.startswith(STALLED)

    @property
    def is_unbounded(self) -> bool:
        return self.cause == UNBOUNDED

    def __str__(self) -> str:
        return f"{self.cause}, at {format_values(self.parameters)}"


@dataclass(frozen=True, eq=False)
class Branch:
    """Of "equilibria" or "cycles", or in two parameters a curve of "fold", "branch" or "hopf" points.

    `branch["x"]` gives a parameter or a state along it. On cycles, `state` holds the greatest values.
    On a curve of points, `stability` is that of the directions other than the critical ones.
    """

    kind: str
    parameters: dict[str, np.ndarray]
    state: dict[str, np.ndarray]
    stability: np.ndarray
    ends: tuple[End, ...]
    minimum: dict[str, np.ndarray] | None = None
    period: np.ndarray | None = None
    multipliers: np.ndarray | None = None
    """Floquet multipliers, largest first, without the trivial one and those of conserved totals."""
    sliding: bool = False
    """Whether its equilibria lie on a threshold where the rates jump."""

    def __getitem__(self, name: str) -> np.ndarray:
        values = self.parameters | self.state
        return values[resolve(name, values, "state or varied parameter")]

    @property
    def persists(self) -> str:
        return " + ".join(name for name, values in self.state.items() if values.any()) or "all zero"

    @property
    def span(self) -> str:
        return ", ".join(
            f"{name} from {number(values.min())} to {number(values.max())}"
            for name, values in self.parameters.items()
        )

    def __repr__(self) -> str:
        return f"<Branch of {self.kind}: {self.persists}; {self.span}>"


@dataclass(frozen=True, eq=False, repr=False)
class Diagram(Result):
    """`consistent` says that no branch stalled, and that `scan` shows nothing that the diagram lacks."""

    model: Model
    grid: dict[str, np.ndarray]
    points: tuple[Point, ...]
    branches: tuple[Branch, ...]
    scan: "xarray.Dataset"
    consistent: bool
    notes: tuple[str, ...]
    counters: tuple[str, ...] = ()
    """States that only keep count. `model` and the branches leave them out."""
    _proved_at: tuple[float, ...] = ()
    """Values of the parameter at which intervals prove the number of equilibria."""

    def of_kind(self, kind: str) -> list[Point]:
        if kind not in LABELS:
            raise InputError(f"There is no kind of point '{excerpt(str(kind))}'. {suggestion(kind, LABELS)}")
        return [point for point in self.points if point.kind == kind]

    def labelled(self) -> dict[str, Point]:
        """The names that tables and figures use."""
        seen: Counter[str] = Counter()
        labelled = {}
        for point in self.points:
            seen[point.kind] += 1
            usual = LABELS[point.kind]
            prefix = label_prefix(self.model, usual, usual + "B", self.counters)
            labelled[f"{prefix}{seen[point.kind]}"] = point
        return labelled

    @property
    def summary(self) -> str:
        ranges = " and ".join(
            f"{name} from {number(axis.min())} to {number(axis.max())}" for name, axis in self.grid.items()
        )
        lines = ("branch", "branches") if len(self.grid) == 1 else ("curve", "curves")
        found = f"{counted(len(self.points), 'point', 'points')} on {counted(len(self.branches), *lines)}"
        counts = "proved" if self.scan["complete"].any() else "numerically searched"
        check = f"It agrees with the {counts} counts of a scan of {self.scan['regime'].size:,} cells"
        if self._proved_at:
            values = counted(len(self._proved_at), "value", "values")
            check += f", and with the counts that interval arithmetic proves at {values} between its points"
        return (
            f"{found}, for {ranges}. The diagram is numerical. "
            f"{check + '.' if self.consistent else 'It may be incomplete: see the notes.'}"
        )


def stability_intervals(stability: np.ndarray) -> list[tuple[str, slice]]:
    """Runs of one stability. Each includes the marginal nodes at its ends."""
    steps = np.where(stability[:-1] == "marginal", stability[1:], stability[:-1])
    starts = np.flatnonzero(np.append(True, steps[1:] != steps[:-1]))
    stops = [*starts[1:], len(steps)]
    return [(str(steps[start]), slice(start, stop + 1)) for start, stop in zip(starts, stops, strict=True)]


def equilibrium_counts(branches: Sequence[Branch], values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How often the branches pass each value of their one parameter, and how often they are stable there."""
    total, stable = np.zeros((2, len(values)), int)
    for branch in branches:
        (p,) = branch.parameters.values()
        spans = (p[:-1, None] <= values) != (p[1:, None] <= values)
        is_stable = (branch.stability[:-1] == "stable") | (branch.stability[1:] == "stable")
        total, stable = total + spans.sum(axis=0), stable + spans[is_stable].sum(axis=0)
    return total, stable
