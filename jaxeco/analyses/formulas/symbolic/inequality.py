"""A condition as it is written: one side greater than the other."""

from dataclasses import dataclass, field

from sympy import Expr

from jaxeco.analyses.formulas.symbolic.simplification import size
from jaxeco.model import expressions as ex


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
