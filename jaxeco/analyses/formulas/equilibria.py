"""The formulas of each equilibrium, from its branch. A part that fails is named, and the others stand."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from sympy import Expr

from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.budget import TooLarge
from jaxeco.algebra.rational_functions import NotRational
from jaxeco.analyses.equilibria.result import who_persists
from jaxeco.analyses.formulas import faces, next_generation, stability
from jaxeco.analyses.formulas.assumptions import Setting, starred
from jaxeco.analyses.formulas.branches import Branch, Unsolved
from jaxeco.analyses.formulas.conditions import Clause
from jaxeco.analyses.formulas.existence import Location, locations
from jaxeco.analyses.formulas.parts import EquilibriumFormula, Inequality, Locus, NextGeneration, Stability
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.analyses.formulas.signs import Condition
from jaxeco.model import expressions as ex


@contextmanager
def attempt(result: Formulas, what: str, which: str = "") -> Iterator[None]:
    try:
        yield
    except TooLarge as obstacle:
        result.add_gap(what, which, f"not derived, because {obstacle}")
    except NotRational:
        result.add_gap(what, which, "not derived, because of a function that the algebra cannot handle")


@dataclass
class _Family:
    label: str
    branch: Branch
    location: Location
    generation: NextGeneration | None = None
    threshold: Condition | None = None
    spectrum: stability.Spectrum | None = None
    stable: list[Clause] | None = None
    is_judged: bool = False


def add_equilibria(result: Formulas, setting: Setting, seconds: float) -> None:
    """The simplest first, so that they are done if the time runs out."""
    found, families = faces.find(setting, seconds), list[_Family]()
    result.searched = found.searched
    if found.searched < setting.size:
        result.add_gap(
            f"Equilibria with more than {found.searched} populations", "", "there was no time for them"
        )
    result.continua = [_continuum(result, branch) for branch in found.continua]
    for branch in sorted(found.branches, key=lambda branch: _order(branch.zero, setting.size)):
        try:
            places = list(locations(branch))
        except TooLarge as obstacle:
            found.unsolved.append(Unsolved(Branch(branch.space, branch.zero), [], str(obstacle)))
            continue
        for place in places:
            families.append(_analysed(result, _Family(f"P{len(families) + 1}", branch, place)))
    result.unsolved = [_unsolved(result, part) for part in found.unsolved]
    result.equilibria = [_written(family, families, setting) for family in families]


def _analysed(result: Formulas, family: _Family) -> _Family:
    if next_generation.is_disease_free(family.branch):
        with attempt(result, "R0 at", family.label):
            _add_reproduction(family)
    with attempt(result, "The stability of", family.label):
        family.spectrum = stability.spectrum(family.branch)
        if family.spectrum is not None:
            family.stable = stability.clauses(family.branch, family.spectrum, family.location.facts)
        family.is_judged = True
    return family


def _written(family: _Family, families: list[_Family], setting: Setting) -> EquilibriumFormula:
    verdict = Stability([], True, None) if family.is_judged else None
    if family.is_judged and family.spectrum is not None:
        conditions = None if family.stable is None else _inequalities(family.stable, family, families)
        verdict = Stability(conditions, family.spectrum.is_neutral, family.spectrum.written)
    return EquilibriumFormula(
        label=family.label,
        states=setting.model.states,
        steps=family.location.steps,
        equation=family.location.polynomial,
        existence=_inequalities(family.location.clauses, family, families),
        stability=verdict,
        reproduction=family.generation,
        names=setting.names | setting.starred_sums,
        root=ex.symbol(setting.unused("root")),
    )


def _order(zero: frozenset[int], size: int) -> tuple[int, list[bool]]:
    return -len(zero), [state in zero for state in range(size)]


def _add_reproduction(family: _Family) -> None:
    branch = family.branch
    family.generation, excess = next_generation.next_generation(branch, family.location.facts) or (None, None)
    explicit = None if excess is None else branch.explicit_if_small(excess)
    if explicit is not None:
        family.threshold = branch.space.populated.condition(explicit)


def _inequalities(clauses: list[Clause], owner: _Family, families: list[_Family]) -> list[Inequality]:
    """Each marked if it says that an R0 is above or below one. One in starred states is the owner's alone."""
    space = owner.branch.space
    meanings = {
        str(condition): (family.label, is_above)
        for family in families
        if family.threshold is not None and family.branch.space is space
        if family is owner or not any(map(space.states_in, family.threshold.factors))
        for condition, is_above in ((family.threshold, True), (-family.threshold, False))
    }
    return [
        replace(
            clause.written,
            threshold=next((meanings[str(f)] for f in clause.shown if str(f) in meanings), None),
        )
        for clause in clauses
    ]


def _equations(branch: Branch, others: list[poly.Polynomial]) -> list[tuple[Expr, Expr]]:
    space, writer = branch.space, branch.space.writer
    values = [
        (starred(space.setting.states[u]), writer.ratio(v))
        for u, v in branch.values.items()
        if u < space.size
    ]
    values += [(starred(space.setting.states[u]), inverse.value) for u, inverse in branch.inverses.items()]
    return values + [writer.inequality(Condition(1, (p,))) for p in [*branch.roots.values(), *others]]


def _absent(branch: Branch) -> list[str]:
    return [branch.space.setting.model.states[index] for index in sorted(branch.zero)]


def _unsolved(result: Formulas, part: Unsolved) -> Locus:
    branch, setting = part.branch, part.branch.space.setting
    present = [name for name in setting.model.states if name not in _absent(branch)]
    result.add_gap("Equilibria with", who_persists(present), f"no formula, because {part.reason}")
    if not part.equations:
        return Locus(0, _absent(branch), [])
    return Locus(0, _absent(branch), _equations(branch, part.equations))


def _continuum(result: Formulas, branch: Branch) -> Locus:
    locus = Locus(branch.space.size - len(branch.solved), _absent(branch), [])
    with attempt(result, "A continuum of equilibria"):
        locus = replace(locus, equations=_equations(branch, []))
        if next_generation.is_disease_free(branch):
            locus = replace(
                locus,
                reproduction=(next_generation.next_generation(replace(branch, values={}), []) or (None,))[0],
            )
    return locus
