"""What `formulas` returns."""

from dataclasses import dataclass, field

import sympy
from sympy import Expr

from jaxeco.analyses.formulas.parts import Boundedness, EquilibriumFormula, Invariance, Locus, Rows
from jaxeco.display.presentation import Result, as_blocks
from jaxeco.model import expressions as ex
from jaxeco.model.symbolic import SymbolicModel


@dataclass(repr=False)
class Formulas(Result):
    """A part that is missing is None, and `gaps` says why. `unsolved` holds faces with no formula.

    `names` are the definitions and totals that the written forms use, and `held` the parameters that were
    given their values. The formulas agreed with `equilibria` at `checks` random sets of parameters.
    """

    model: SymbolicModel
    names: dict[Expr, Expr] = field(default_factory=dict)
    held: dict[Expr, Expr] = field(default_factory=dict)
    starred_sums: dict[Expr, Expr] = field(default_factory=dict)
    written_jacobian: Rows | None = None
    invariance: Invariance | None = None
    boundedness: Boundedness = field(default_factory=lambda: Boundedness(reason="it was not tried"))
    totals: list[tuple[Expr, Expr | None]] = field(default_factory=list)
    new_infections: dict[str, Expr] = field(default_factory=dict)
    equilibria: list[EquilibriumFormula] = field(default_factory=list)
    continua: list[Locus] = field(default_factory=list)
    unsolved: list[Locus] = field(default_factory=list)
    searched: int = -1
    checks: int = 0
    _gaps: dict[tuple[str, str], list[str]] = field(default_factory=dict)

    def add_gap(self, what: str, which: str, why: str) -> None:
        cases = self._gaps.setdefault((what, why), [])
        cases += [which] * (which not in cases)

    @property
    def gaps(self) -> list[str]:
        return [
            f"{what} {', '.join(cases)}".strip() + f": {why}." for (what, why), cases in self._gaps.items()
        ]

    @property
    def complete(self) -> bool:
        """Whether every family of equilibria is listed."""
        return self.searched == len(self.model.states) and not self.unsolved

    @property
    def jacobian(self) -> sympy.Matrix | None:
        if self.written_jacobian is None:
            return None
        return sympy.Matrix([[self.spelled_out(entry) for entry in row] for row in self.written_jacobian])

    @property
    def notes(self) -> list[str]:
        return self.gaps

    def spelled_out(self, expression: Expr) -> Expr:
        """In parameters and states alone."""
        system = self.model.system
        return ex.substitute_as_written(system.inline(expression), self.names | self.held | self.starred_sums)

    def latex(self) -> str:
        """A document that compiles by itself."""
        from jaxeco.display.typeset.tex import as_latex

        return as_latex(as_blocks(self))

    def html(self) -> str:
        """A page that needs no other file."""
        from jaxeco.display.typeset.web import as_html

        return as_html(as_blocks(self), title=self.model.title)
