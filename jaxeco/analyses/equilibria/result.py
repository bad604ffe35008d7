"""What `equilibria` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from sympy import Expr

from jaxeco.algebra.spectrum import hurwitz_determinants
from jaxeco.display.presentation import Result
from jaxeco.model.base import Model
from jaxeco.model.labels import label_prefix
from jaxeco.model.names import resolve
from jaxeco.model.system import System
from jaxeco.text import counted, number


def linear_stability(eigenvalues: Sequence[complex] | None) -> str:
    """None stands for a point where the rates have no derivative."""
    if eigenvalues is None:
        return "marginal"
    leading = max((value.real for value in eigenvalues), default=-1.0)
    return "stable" if leading < 0 else "unstable" if leading > 0 else "marginal"


def who_persists(present: Sequence[str]) -> str:
    return " + ".join(present) or "extinction"


@dataclass(frozen=True)
class Reproduction:
    """R0 is the spectral radius of F V⁻¹. Rows and columns follow the model's `infected`."""

    r0: float | None
    F: np.ndarray
    V: np.ndarray
    by_contact: "Reproduction | None" = None
    """The split in which only gains that involve an uninfected state are new, where its R0 differs."""


class _HasReproduction:
    reproduction: Reproduction | None

    @property
    def r0(self) -> float | None:
        return self.reproduction.r0 if self.reproduction else None

    @property
    def r0_by_contact(self) -> float | None:
        """R0 with shedding as a transition, or None where that is no other number."""
        other = self.reproduction and self.reproduction.by_contact
        return other.r0 if other else None


@dataclass(frozen=True)
class Piece:
    """The smooth system that a piecewise model is at one point. On `surfaces` it mixes sides by `shares`.

    The shares are parameters of the system. Each of `sides` is not negative while the piece holds.
    """

    system: System
    shares: dict[str, float]
    surfaces: tuple[Expr, ...]
    sides: tuple[Expr, ...]


@dataclass(frozen=True)
class Equilibrium(_HasReproduction):
    """A point of rest. A real part of 0.0 is exactly zero, or after a numerical search too small to sign.

    Each conserved total takes one eigenvalue away, while `jacobian` keeps its full size. So does each
    threshold that a `sliding` point lies on: its eigenvalues are those of the motion along the threshold.
    """

    state: dict[str, float]
    stability: str
    eigenvalues: tuple[complex, ...]
    jacobian: np.ndarray = field(repr=False)
    reproduction: Reproduction | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()
    sliding: bool = False
    _piece: Piece | None = field(default=None, repr=False, compare=False)
    _is_corner: bool = field(default=False, repr=False)

    def __getitem__(self, name: str) -> float:
        return self.state[resolve(name, self.state, "state")]

    @property
    def persists(self) -> str:
        return who_persists([name for name, value in self.state.items() if value])

    @property
    def is_differentiable(self) -> bool:
        return not (self.sliding or self._is_corner) and (
            bool(self.eigenvalues) or self.stability == "stable"
        )

    @property
    def kind(self) -> str:
        """node, focus, saddle, saddle-focus, centre (of the linearisation), non-hyperbolic or sliding."""
        if self.sliding:
            return "sliding"
        real_parts = [value.real for value in self.eigenvalues]
        if not real_parts:
            return "fixed by the totals" if self.is_differentiable else "not differentiable"
        if 0 in real_parts:
            return "centre" if 0 not in self.eigenvalues and max(real_parts) == 0 else "non-hyperbolic"
        turns = any(value.imag for value in self.eigenvalues)
        if min(real_parts) < 0 < max(real_parts):
            return "saddle-focus" if turns else "saddle"
        return "focus" if turns else "node"

    @property
    def hurwitz(self) -> list[float]:
        """The Routh–Hurwitz determinants Δ1 … Δn. All are positive just when the point is stable."""
        return hurwitz_determinants(self.eigenvalues)


@dataclass(frozen=True)
class Continuum(_HasReproduction):
    """Equilibria that are not isolated: the non-negative solutions of `equations`. R0 is taken at `point`."""

    dimension: int
    point: dict[str, float]
    equations: tuple[str, ...]
    reproduction: Reproduction | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()

    @property
    def summary(self) -> str:
        where = f", where {', '.join(self.equations)}" if self.equations else ""
        point = ", ".join(f"{name} = {number(value)}" for name, value in self.point.items())
        r0 = "" if self.r0 is None else f", with R0 = {number(self.r0)}"
        r0 += "" if self.r0_by_contact is None else f", or {number(self.r0_by_contact)} by contact"
        return f"A continuum of equilibria of dimension {self.dimension}{where}. One point: {point}{r0}."


@dataclass(frozen=True, repr=False)
class Equilibria(Result, Sequence[Equilibrium]):
    """The isolated equilibria, as a sequence. `complete` is true when it is proved that none is missing."""

    model: Model
    equilibria: tuple[Equilibrium, ...]
    continua: tuple[Continuum, ...]
    complete: bool
    method: str
    totals: tuple[str, ...]
    notes: tuple[str, ...]
    counters: tuple[str, ...] = ()
    """States that only keep count. `model` and the equilibria leave them out."""

    def __getitem__(self, index: int) -> Equilibrium:  # type: ignore[override]
        return self.equilibria[index]

    def __len__(self) -> int:
        return len(self.equilibria)

    @property
    def stable(self) -> list[Equilibrium]:
        return [point for point in self if point.stability == "stable"]

    @property
    def summary(self) -> str:
        """How many were found, and how sure that is."""
        found = (
            counted(len(self), "isolated equilibrium", "isolated equilibria") + f", {len(self.stable)} stable"
        )
        found += f", and {counted(len(self.continua), 'continuum', 'continua')}" if self.continua else ""
        means = "Interval arithmetic" if self.method == "interval" else "Exact algebra"
        proof = f"{means} proves that there is no other with non-negative populations."
        return f"{found}. {proof if self.complete else 'The list is not proved complete.'}"

    def labelled(self) -> dict[str, Equilibrium]:
        """The names that tables and figures use."""
        prefix = label_prefix(self.model, also=self.counters)
        return {f"{prefix}{index}": point for index, point in enumerate(self, 1)}


@dataclass
class RootSet:
    """What either method finds, before the parts that they share are added. `doubt` denies completeness."""

    points: Sequence[tuple[list[float], list[complex] | None]]
    continua: list["RootContinuum"]
    totals: np.ndarray
    """A row for each: a weight for each state, and then the value or NaN."""
    doubt: str = ""
    in_pieces: list["PieceRoot"] = field(default_factory=list)

    @property
    def verdicts(self) -> list[tuple[list[float], str]]:
        """Each isolated equilibrium, with its stability."""
        return [(y, linear_stability(values)) for y, values in self.points] + [
            (p.y, p.stability) for p in self.in_pieces
        ]


@dataclass
class PieceRoot:
    """An equilibrium of a piecewise model. Its stability need not follow from its eigenvalues alone."""

    y: list[float]
    eigenvalues: list[complex] | None
    stability: str
    piece: Piece
    sliding: bool = False
    note: str = ""


@dataclass
class RootContinuum:
    dimension: int
    point: list[float]
    equations: list[str]
