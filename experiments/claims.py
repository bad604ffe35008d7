"""A paper's claim with its computed verdict, and the algebra that several papers' checks share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

import jaxeco

DRAWS = 20_000


@dataclass(frozen=True)
class Claim:
    """`source` is its place in the paper. A `remark` qualifies a claim that holds."""

    source: str
    statement: str
    holds: bool
    evidence: str
    remark: str = ""

    @property
    def verdict(self) -> str:
        if not self.holds:
            return "does not hold"
        return "holds with a remark" if self.remark else "holds"


def table(claims: Sequence[Claim]) -> str:
    """In Markdown."""
    rows = [[c.source, c.statement, c.verdict, f"{c.evidence} {c.remark}".strip()] for c in claims]
    lines = [["Where", "Claim", "Verdict", "Computed"], ["---"] * 4, *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def place(point: jaxeco.Equilibrium, digits: int = 4) -> str:
    return f"({', '.join(f'{value:.{digits}g}' for value in point.state.values())})"


def spectrum(point: jaxeco.Equilibrium) -> str:
    upper_half = [value for value in point.eigenvalues if value.imag >= 0]
    return ", ".join(f"{v.real:.3g}" + (f" ± {v.imag:.3g}i" if v.imag else "") for v in upper_half)


def described(points: Iterable[jaxeco.Equilibrium]) -> str:
    return "; ".join(f"{place(point)} is {point.stability}" for point in points) or "There is none"


def points_of(model: jaxeco.Model, persists: str) -> list[jaxeco.Equilibrium]:
    """The equilibria at which just these populations are present, as in "S + y"."""
    found = jaxeco.equilibria(model)
    if not found.complete:
        raise jaxeco.ComputationError(f"No verdict can rest on an incomplete list of equilibria: {found}")
    return [point for point in found if point.persists == persists]


def read(model: jaxeco.Model, text: str, **abbreviations: Any) -> Any:
    """A formula or matrix as a paper prints it, in the symbols that `jaxeco.formulas` uses."""
    names = {name: sympy.Symbol(name, real=True) for name in (*model.states, *model.parameters)}
    return sympy.sympify(text, locals=names | abbreviations)


def same(one: Any, other: Any) -> bool:
    return sympy.cancel(sympy.sympify(one - other).doit()) == 0


def family(formulas: Any, persists: str) -> Any:
    """The formulas of the equilibrium at which just these populations are present."""
    (entry,) = [
        entry
        for entry in formulas.equilibria
        if (" + ".join(name for name, value in entry.state.items() if value != 0) or "extinction") == persists
    ]
    return entry


def equilibria_claim(source: str, formulas: Any, printed: Mapping[str, Any]) -> Claim:
    agreeing = [
        persists
        for persists, state in printed.items()
        if all(map(same, state, family(formulas, persists).state.values()))
    ]
    evidence = f"{len(agreeing)} of {len(printed)} are identical to the derived formulas."
    return Claim(source, "The equilibria are as printed.", len(agreeing) == len(printed), evidence)


def jacobian_claim(source: str, model: jaxeco.Model, formulas: Any, printed: str) -> Claim:
    matrix, derived = sympy.Matrix(read(model, printed)), formulas.jacobian
    wrong = [
        f"Entry ({i + 1},{j + 1}) should be `{sympy.factor(derived[i, j].doit())}`."
        for i, j in np.ndindex(matrix.shape)
        if not same(matrix[i, j], derived[i, j])
    ]
    return Claim(source, "The Jacobian is as printed.", not wrong, " ".join(wrong) or "Every entry agrees.")


def random_parameters(model: jaxeco.Model) -> dict[str, np.ndarray]:
    """Each from a tenth to ten times its value, so that draws fall on both sides of every threshold."""
    generator = np.random.default_rng(0)
    return {name: float(v) * 10 ** generator.uniform(-1, 1, DRAWS) for name, v in model.parameters.items()}


def all_positive(expressions: Iterable[Any], draws: Mapping[str, np.ndarray]) -> np.ndarray:
    symbols = [sympy.Symbol(name, real=True) for name in draws]
    with np.errstate(invalid="ignore"):
        values = sympy.lambdify(symbols, list(expressions))(*draws.values())
    return np.all([np.ones(DRAWS, bool), *(np.broadcast_to(value, DRAWS) > 0 for value in values)], axis=0)


def condition_claim(source: str, statement: str, printed: np.ndarray, derived: np.ndarray) -> Claim:
    """A printed condition beside the derived one, at the same draws. A sufficient one may miss some."""
    wrong, missed = int((printed & ~derived).sum()), int((derived & ~printed).sum())
    evidence = f"Wrong at {wrong:,} of the {printed.sum():,} random parameter sets that meet the condition."
    remark = f"The condition misses {missed:,} of the {derived.sum():,} sets where it is so." * (missed > 0)
    return Claim(source, statement, bool(printed.any()) and not wrong, evidence, remark)
