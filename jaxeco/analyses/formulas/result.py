"""What `formulas` returns."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import sympy
from sympy import Expr

from jaxeco.algebra.budget import TooLarge
from jaxeco.algebra.rational_functions import NotRational
from jaxeco.analyses.equilibria.result import Equilibria
from jaxeco.analyses.formulas.parts import (
    Boundedness,
    EquilibriumFormula,
    FinalSize,
    Inequality,
    Invariance,
    Locus,
    Rows,
)
from jaxeco.analyses.formulas.proofs import GlobalStability
from jaxeco.analyses.formulas.symbolic.glossary import resolved
from jaxeco.display.presentation import Result, as_blocks
from jaxeco.model.symbolic import SymbolicModel


@dataclass(repr=False)
class Formulas(Result):
    """A part that is missing is None, and `gaps` says why. `unsolved` holds faces with no formula.

    `names` are the definitions and totals that the written forms use, and `held` the parameters that were
    given their values. The formulas agreed with `equilibria` at `checks` random sets of parameters.
    `parts` are the names that the formulas introduce. `shares` says that each p of a flow with 1 − p is below
    one, which the thresholds take for granted. If the equilibria do too, it is also `assumed`.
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
    parts: dict[Expr, Expr] = field(default_factory=dict)
    shares: list[Inequality] = field(default_factory=list)
    assumed: list[Inequality] = field(default_factory=list)
    final_size: FinalSize | None = None
    global_stability: GlobalStability = field(default_factory=GlobalStability)
    counters: tuple[str, ...] = ()
    r0_stem: str = "R0"
    searched: int = -1
    checks: int = 0
    points: Equilibria | None = None
    """The equilibria at the model's own values, whose labels the families take."""
    _gaps: dict[tuple[str, str], list[str]] = field(default_factory=dict)

    def add_gap(self, what: str, which: str, why: str) -> None:
        cases = self._gaps.setdefault((what, why), [])
        cases += [which] * (which not in cases)

    def close_gap(self, what: str, which: str) -> None:
        for key, cases in list(self._gaps.items()):
            if key[0] == what and which in cases:
                cases.remove(which)
                if not cases:
                    del self._gaps[key]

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

    def spelled_out(self, expression: Expr, with_held: bool = True) -> Expr:
        """In parameters and states alone."""
        meanings = self.parts | self.names | self.starred_sums | (self.held if with_held else {})
        return resolved(self.model.system.inline(expression) if with_held else expression, meanings, {})

    def latex(self) -> str:
        """A document that compiles by itself."""
        from jaxeco.display.typeset.tex import as_latex

        return as_latex(as_blocks(self))

    def html(self) -> str:
        """A page that needs no other file."""
        from jaxeco.display.typeset.web import as_html

        return as_html(as_blocks(self), title=self.model.title)


@contextmanager
def attempt(result: Formulas, what: str, which: str = "") -> Iterator[None]:
    """A part that fails is named, and the others stand."""
    try:
        yield
    except TooLarge as obstacle:
        result.add_gap(what, which, f"not derived, because {obstacle}")
    except NotRational:
        result.add_gap(what, which, "not derived, because of a function that the algebra cannot handle")
