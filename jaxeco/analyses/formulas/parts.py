"""The parts of what `formulas` returns. Expressions keep the order in which they are meant to be read."""

import itertools
from collections import ChainMap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import sympy
from sympy import Expr

from jaxeco.analyses.formulas.symbolic.glossary import resolved
from jaxeco.analyses.formulas.symbolic.inequality import Inequality
from jaxeco.analyses.formulas.symbolic.parametric_ode import starred

Rows = list[list[Expr]]


@dataclass(frozen=True)
class MinorBlock:
    """A block of the Jacobian whose `coefficients`, and Hurwitz `determinants` of some orders, are minors."""

    states: list[str]
    coefficients: list[Expr]
    determinants: dict[Expr, int]


@dataclass(frozen=True)
class Linearisation:
    """The Jacobian at an equilibrium. Its other eigenvalues are the roots of `polynomials` in `variable`.

    Those of the `compartmental` blocks, and of the states that are judged `by_threshold`, are not listed.
    """

    jacobian: Rows
    eigenvalues: list[Expr]
    polynomials: list[Expr]
    coefficients: dict[Expr, Expr]
    variable: Expr
    states: list[str] = field(default_factory=list)
    by_threshold: list[str] = field(default_factory=list)
    compartmental: list[list[str]] = field(default_factory=list)
    minors: list[MinorBlock] = field(default_factory=list)


@dataclass(frozen=True)
class NextGeneration:
    """`radius` is R0 where `provided` holds. `anywhere` has the absolute values that it needs elsewhere."""

    F: Rows
    V: Rows
    radius: Expr
    provided: list[Inequality]
    anywhere: Expr | None = None


@dataclass(frozen=True)
class Route:
    """The new cases that a case causes while in `source`, which it reaches by `paths`, if they are few."""

    value: Expr
    source: str
    paths: list[list[str]]


@dataclass(frozen=True)
class Transmission:
    """The new cases `into` some classes that one case causes which began in those of `start`."""

    name: Expr
    into: list[str]
    start: list[str]
    routes: list[Route]


@dataclass(frozen=True)
class Number:
    """The reproduction number of one strain: one transmission, or the spectral radius of a `matrix` of them.

    If that has no closed form, it is below one just where `below_one` holds.
    """

    name: Expr
    classes: list[str]
    transmissions: list[Transmission]
    matrix: Rows | None = None
    below_one: list[Inequality] = field(default_factory=list)


@dataclass(frozen=True)
class Threshold:
    """The greatest of `numbers`. F and V have the right signs where `provided` holds.

    V is then an M-matrix where `leaving` holds.
    """

    name: Expr
    classes: list[str]
    gains: dict[str, Expr]
    F: Rows
    V: Rows
    numbers: list[Number]
    has_formula: bool
    provided: list[Inequality]
    leaving: list[Inequality]

    @property
    def conditions(self) -> list[Inequality]:
        """That F − V is stable."""
        each = (number.below_one or [Inequality(sympy.S.One, number.name)] for number in self.numbers)
        return [*self.leaving, *itertools.chain(*each)]

    @property
    def next_generation(self) -> NextGeneration | None:
        return (
            NextGeneration(self.F, self.V, self.name, self.provided + self.leaving)
            if self.has_formula
            else None
        )


@dataclass(frozen=True)
class Invasion:
    """An absent population grows while rare just where `value` is above one."""

    state: str
    value: Expr


@dataclass(frozen=True)
class Bifurcation:
    """Where `number` is one, it is backward if the coefficient `name` is positive. `sign` is proved, or 0.

    `at_values` has a parameter, its value that makes the number one, and the coefficient there.
    """

    number: Expr
    pivot: str
    name: Expr
    sign: int
    checks: int = 0
    at_values: tuple[Expr, float, float] | None = None


@dataclass(frozen=True)
class SignTable:
    """The proved sign, or 0, of each coefficient from the first. The last has that of 1 − `threshold`.

    With `is_exact` every positive root gives an equilibrium. Two roots are real above `subthreshold`.
    """

    variable: Expr
    signs: dict[Expr, int]
    threshold: Expr | None
    is_exact: bool
    subthreshold: Expr | None

    def cases(self) -> Iterator[tuple[tuple[int, ...], list[int]]]:
        """Each pattern of signs, with the counts of positive roots that the rule of Descartes allows."""
        for signs in itertools.product(*([sign] if sign else [1, -1] for sign in self.signs.values())):
            changes = sum(a != b for a, b in itertools.pairwise(signs))
            yield signs, list(range(changes % 2, changes + 1, 2))


@dataclass(frozen=True)
class FinalSize:
    """For each susceptible class, log(start/end) is in `exposures`. `outcomes` are the other `ends`.

    The `totals` are held at their first values, which is an approximation unless it `is_exact`.
    """

    ends: dict[str, Expr]
    exposures: dict[str, Expr]
    outcomes: dict[str, Expr]
    totals: dict[Expr, Expr]
    is_exact: bool


@dataclass(frozen=True)
class Stability:
    """No eigenvalue has a positive real part just where `conditions` hold. None stands for nowhere.

    With `is_neutral`, the verdict there is "marginal". With no `linearisation`, the rates have no derivative.
    """

    conditions: list[Inequality] | None
    is_neutral: bool
    linearisation: Linearisation | None


@dataclass(frozen=True)
class EquilibriumFormula:
    """A family of equilibria. Its properties are SymPy expressions in the model's parameters.

    With a `polynomial` they also use the symbol `root`, and each real root gives one candidate.
    The fields hold the same in shorter form, with starred states that `steps` define in turn.
    """

    label: str
    states: tuple[str, ...]
    steps: dict[Expr, Expr | None] = field(repr=False)
    equation: Expr | None = field(repr=False)
    existence: list[Inequality] = field(repr=False)
    stability: Stability | None = field(repr=False)
    reproduction: NextGeneration | None = field(repr=False)
    names: Mapping[Expr, Expr] = field(repr=False)
    root: Expr = field(repr=False)
    times_seen: int = 0
    signs: SignTable | None = field(default=None, repr=False)
    threshold: Threshold | None = field(default=None, repr=False)
    by_contact: Threshold | None = field(default=None, repr=False)
    strains: Threshold | None = field(default=None, repr=False)
    invasions: tuple[Invasion, ...] = field(default=(), repr=False)
    bifurcations: tuple[Bifurcation, ...] = field(default=(), repr=False)

    @cached_property
    def meanings(self) -> Mapping[Expr, Expr]:
        linear = self.stability and self.stability.linearisation
        own = {starred(state): sympy.S.Zero for state in self.states}
        own |= {name: self.root if value is None else value for name, value in self.steps.items()}
        return ChainMap(own, linear.coefficients if linear else {}, self.names)  # type: ignore[arg-type]

    @cached_property
    def _spelled(self) -> dict[Expr, Expr]:
        return {}

    def spelled_out(self, expression: Expr) -> Expr:
        return resolved(expression, self.meanings, self._spelled)

    @property
    def present(self) -> list[str]:
        return [state for state in self.states if starred(state) in self.steps]

    @property
    def state(self) -> dict[str, Expr]:
        return {state: self.spelled_out(starred(state)) for state in self.states}

    @property
    def polynomial(self) -> Expr | None:
        return None if self.equation is None else self.spelled_out(self.equation)

    @property
    def exists(self) -> list[Expr]:
        """It exists where all of these are positive."""
        return [self.spelled_out(condition.margin) for condition in self.existence]

    @property
    def stable(self) -> list[Expr] | None:
        """Where it exists, it is stable where all of these are positive. None if they were not derived."""
        return self._verdict(is_neutral=False)

    @property
    def marginal(self) -> list[Expr] | None:
        """Likewise, for an equilibrium that has an eigenvalue with no real part at all parameters."""
        return self._verdict(is_neutral=True)

    def _verdict(self, is_neutral: bool) -> list[Expr] | None:
        if self.stability is None:
            return None
        if self.stability.conditions is None or self.stability.is_neutral != is_neutral:
            return [sympy.S.NegativeOne]
        return [self.spelled_out(condition.margin) for condition in self.stability.conditions]

    @property
    def r0(self) -> Expr | None:
        found = self.reproduction
        return found and self.spelled_out(found.radius if found.anywhere is None else found.anywhere)

    @property
    def r0_by_contact(self) -> Expr | None:
        other = self.by_contact
        return self.spelled_out(other.name) if other and other.has_formula else None


@dataclass(frozen=True)
class Locus:
    """The non-negative states at which just the `zero` ones vanish, and both sides of each equation agree.

    It is a continuum, or with `dimension` 0 a set of equilibria that were not solved for.
    """

    dimension: int
    zero: list[str]
    equations: list[tuple[Expr, Expr]]
    reproduction: NextGeneration | None = None
    threshold: Threshold | None = None
    by_contact: Threshold | None = None


@dataclass(frozen=True)
class Invariance:
    """`at_zero` has each rate where its own state is zero. `provided` holds with equality too."""

    at_zero: dict[str, Expr]
    provided: list[Inequality]
    offending: dict[str, Expr]
    doubtful: list[str]

    @property
    def holds(self) -> bool | None:
        """None if it was neither proved nor refuted."""
        return False if self.offending else None if self.doubtful else True


@dataclass(frozen=True)
class Boundedness:
    """With W the sum of the states times `weights`, dW/dt + pace·W ≤ `bound` for any pace up to all `limits`.

    With no `limits`, dW/dt ≤ 0. Where nothing is shown, `reason` says why.
    """

    weights: dict[str, Expr] | None = None
    where: dict[Expr, Expr] = field(default_factory=dict)
    pace: Expr | None = None
    limits: list[Expr] | None = None
    bound: Expr = sympy.S.Zero
    at_values: bool = False
    reason: str = ""
    in_turn: dict[str, Expr] = field(default_factory=dict)
    """Instead of weights, the name in `where` of a bound on each state. Each may rest on earlier ones."""
    by_lyapunov: bool = False
    """Instead of weights, a function that never rises bounds each positive solution."""

    @property
    def is_shown(self) -> bool:
        return self.weights is not None or bool(self.in_turn) or self.by_lyapunov

    @property
    def is_ultimate(self) -> bool:
        """Whether one bound holds in the long run for all starts."""
        return self.limits is not None or bool(self.in_turn)
