"""What is proved of global stability, and what speaks against it. Starred states are the equilibrium's."""

from dataclasses import dataclass, field
from typing import Literal

from sympy import Expr

from jaxeco.analyses.formulas.parts import Inequality

Equality = tuple[Expr, Expr]


@dataclass(frozen=True)
class Total:
    """A sum of states that tends to `value` at this `rate`. With no rate it is conserved."""

    sum: Expr
    value: Expr
    rate: Expr | None


@dataclass(frozen=True)
class Reduction:
    """The `rates` that a proof works on, with each total at its value. None of them reads the `followers`.

    `coordinates` are sums that take the place of a state.
    """

    rates: dict[str, Expr]
    totals: list[Total]
    followers: list[str]
    coordinates: dict[Expr, Expr]


@dataclass(frozen=True)
class Lyapunov:
    """The derivative of `function` is the sum of `terms`, and none of those is positive.

    Each of the `steps` has a state whose rate is zero, or None for the derivative, and what follows from it.
    """

    method: Literal["volterra", "diagonal"]
    function: Expr
    terms: list[Expr]
    uses_means: bool
    uses_logarithms: bool
    steps: list[tuple[str | None, list[Equality]]]


@dataclass(frozen=True)
class Comparison:
    """In the `region` each rate is at most its linear bound, and that of `function` at most `derivative`.

    Once these states are zero, the `later` bounds hold. `face` has the rates of the states that are left.
    """

    function: Expr
    region: list[Inequality]
    bounds: dict[str, Expr]
    derivative: Expr
    later: dict[str, Expr]
    face: dict[str, Expr]
    method: str = "comparison"


@dataclass(frozen=True)
class Planar:
    """With no `multiplier` there is no equilibrium for a cycle to surround.

    The other equilibria, by label, are `absent` or `repelling`, unless persistence keeps solutions from them.
    """

    multiplier: Expr | None
    divergence: Expr | None
    absent: list[str]
    repelling: list[str]
    by_determinant: bool
    method: str = "plane"


@dataclass(frozen=True)
class Proof:
    """Where `when` holds, the equilibrium attracts every start with all populations positive.

    It `is_sharp` if it asks no more than existence and local stability do, and it `holds` at the model's own
    values or not. `conditions`, `lyapunov` and `region` are in the parameters, the states and `root`.
    """

    label: str
    when: list[Inequality]
    is_sharp: bool
    argument: Lyapunov | Comparison | Planar
    reduction: Reduction
    weights: dict[Expr, Expr]
    by_persistence: bool
    conditions: list[Expr]
    lyapunov: Expr | None
    region: list[Expr]
    holds: bool = False


@dataclass(frozen=True)
class Persistence:
    """Where `when` holds, the sum of the `classes` ends above a bound, and so does each of the `states`."""

    label: str
    when: list[Inequality]
    classes: list[str]
    states: list[str]
    conditions: list[Expr]
    holds: bool


@dataclass(frozen=True)
class Witness:
    """Why no equilibrium attracts every start: two stable `states`, one on a cycle, or none that is stable.

    It is at the model's own values, unless it has `parameters`.
    """

    kind: Literal["attractors", "cycle", "instability"]
    states: list[dict[str, float]]
    labels: list[str] = field(default_factory=list)
    parameters: dict[str, float] = field(default_factory=dict)
    period: float | None = None


@dataclass(frozen=True)
class Runs:
    """How many of `count` runs from scattered starts had reached each equilibrium by the time `until`."""

    count: int
    until: float
    ends: dict[str, int]


@dataclass
class GlobalStability:
    """`proofs` are by label. Each of `bounding` has a function that only keeps solutions bounded.

    `witness` and `runs` are at the model's own values, and `elsewhere` at others.
    `obstacle` says why no proof was tried.
    """

    proofs: dict[str, Proof] = field(default_factory=dict)
    bounding: list[Proof] = field(default_factory=list)
    persistence: Persistence | None = None
    witness: Witness | None = None
    elsewhere: Witness | None = None
    runs: Runs | None = None
    obstacle: str = ""

    @property
    def attractor(self) -> str | None:
        """The label of the equilibrium that is proved to attract at the model's own values."""
        return next((label for label, proof in self.proofs.items() if proof.holds), None)

    @property
    def verdict(self) -> Literal["proved", "false", "not proved"]:
        """Of the claim that one equilibrium attracts every positive start, at the model's own values."""
        return "proved" if self.attractor else "false" if self.witness else "not proved"
