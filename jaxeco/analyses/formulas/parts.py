"""The parts of what `formulas` returns. Expressions keep the order in which they are meant to be read."""

from dataclasses import dataclass, field
from functools import cached_property

import sympy
from sympy import Expr

from jaxeco.analyses.formulas.symbolic.parametric_ode import starred
from jaxeco.analyses.formulas.symbolic.simplification import size
from jaxeco.model import expressions as ex

Rows = list[list[Expr]]


@dataclass(frozen=True)
class Inequality:
    """`threshold` says that it means R0 > 1 (True) or R0 < 1 (False), at the equilibrium of that label."""

    greater: Expr
    lesser: Expr
    threshold: tuple[str, bool] | None = field(default=None, compare=False)

    @property
    def margin(self) -> Expr:
        return ex.sum_of(self.greater, ex.negative_of(self.lesser))

    @property
    def size(self) -> int:
        return size(self.greater) + size(self.lesser)


@dataclass(frozen=True)
class Linearisation:
    """The Jacobian at an equilibrium. Its other eigenvalues are the roots of `polynomials` in `variable`."""

    jacobian: Rows
    eigenvalues: list[Expr]
    polynomials: list[Expr]
    coefficients: dict[Expr, Expr]
    variable: Expr


@dataclass(frozen=True)
class NextGeneration:
    """`radius` is R0 where `provided` holds. `anywhere` has the absolute values that it needs elsewhere."""

    F: Rows
    V: Rows
    radius: Expr
    provided: list[Inequality]
    anywhere: Expr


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
    names: dict[Expr, Expr] = field(repr=False)
    root: Expr = field(repr=False)
    times_seen: int = 0

    @cached_property
    def _meanings(self) -> dict[Expr, Expr]:
        linear = self.stability and self.stability.linearisation
        meanings = {starred(state): sympy.S.Zero for state in self.states}
        for name, value in (self.steps | (linear.coefficients if linear else {})).items():
            meanings[name] = self.root if value is None else self._put(value, meanings)
        return meanings

    def spelled_out(self, expression: Expr) -> Expr:
        return self._put(expression, self._meanings)

    def _put(self, expression: Expr, meanings: dict[Expr, Expr]) -> Expr:
        return ex.substitute_as_written(ex.substitute_as_written(expression, self.names), meanings)

    @property
    def present(self) -> list[str]:
        return [state for state in self.states if starred(state) in self.steps]

    @property
    def state(self) -> dict[str, Expr]:
        return {state: self._meanings[starred(state)] for state in self.states}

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
        return None if self.reproduction is None else self.spelled_out(self.reproduction.anywhere)


@dataclass(frozen=True)
class Locus:
    """The non-negative states at which just the `zero` ones vanish, and both sides of each equation agree.

    It is a continuum, or with `dimension` 0 a set of equilibria that were not solved for.
    """

    dimension: int
    zero: list[str]
    equations: list[tuple[Expr, Expr]]
    reproduction: NextGeneration | None = None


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

    With no `limits`, dW/dt ≤ 0. With no `weights`, nothing is shown, for the `reason` given.
    """

    weights: dict[str, Expr] | None = None
    where: dict[Expr, Expr] = field(default_factory=dict)
    pace: Expr | None = None
    limits: list[Expr] | None = None
    bound: Expr = sympy.S.Zero
    at_values: bool = False
    reason: str = ""
