"""The formulas of each equilibrium, from its branch. A part that fails is named, and the others stand."""

from dataclasses import dataclass, replace

from sympy import Expr

from jaxeco.algebra import polynomials as poly
from jaxeco.analyses.equilibria.result import who_persists
from jaxeco.analyses.formulas.equilibria import next_generation, stability
from jaxeco.analyses.formulas.equilibria.branches import Branch, Unsolved
from jaxeco.analyses.formulas.equilibria.constraints import SimplifiedConstraint, simplified
from jaxeco.analyses.formulas.equilibria.existence import ClosedForm
from jaxeco.analyses.formulas.parts import EquilibriumFormula, Inequality, Locus, NextGeneration, Stability
from jaxeco.analyses.formulas.result import Formulas, attempt
from jaxeco.analyses.formulas.symbolic.parametric_ode import starred
from jaxeco.analyses.formulas.symbolic.signs import SignCondition
from jaxeco.model import expressions as ex


@dataclass
class Family:
    label: str
    branch: Branch
    form: ClosedForm
    generation: NextGeneration | None = None
    threshold: SignCondition | None = None
    spectrum: stability.Spectrum | None = None
    stable: list[SimplifiedConstraint] | None = None
    is_judged: bool = False


def analysed(result: Formulas, family: Family) -> Family:
    if next_generation.is_disease_free(family.branch):
        with attempt(result, "R0 at", family.label):
            _add_reproduction(family)
    with attempt(result, "The stability of", family.label):
        family.spectrum = stability.spectrum(family.branch)
        if family.spectrum is not None:
            family.stable = simplified(
                family.branch, family.spectrum.constraints, family.form.facts, family.branch.domain.interior
            )
        family.is_judged = True
    return family


def written(family: Family, families: list[Family]) -> EquilibriumFormula:
    ode = family.branch.domain.ode
    verdict = Stability([], True, None) if family.is_judged else None
    if family.is_judged and family.spectrum is not None:
        conditions = None if family.stable is None else _inequalities(family.stable, family, families)
        verdict = Stability(conditions, family.spectrum.is_neutral, family.spectrum.written)
        ode.glossary.reserve(family.spectrum.written.coefficients, is_local=True)
    return EquilibriumFormula(
        label=family.label,
        states=ode.model.states,
        steps=family.form.steps,
        equation=family.form.polynomial,
        existence=_inequalities(family.form.conditions, family, families),
        stability=verdict,
        reproduction=family.generation,
        names=ode.meanings,
        root=ex.symbol(ode.unused_name("root")),
    )


def _add_reproduction(family: Family) -> None:
    branch = family.branch
    family.generation, excess = next_generation.next_generation(branch, family.form.facts) or (None, None)
    explicit = None if excess is None else branch.explicit_if_small(excess)
    if explicit is not None:
        family.threshold = branch.domain.interior.condition(explicit)


def _inequalities(
    conditions: list[SimplifiedConstraint], owner: Family, families: list[Family]
) -> list[Inequality]:
    """Each marked if it says that an R0 is above or below one. One in starred states is the owner's alone."""
    domain = owner.branch.domain
    meanings = {
        str(condition): (family.label, is_above)
        for family in families
        if family.threshold is not None and family.branch.domain is domain
        if family is owner or not any(map(domain.states_in, family.threshold.factors))
        for condition, is_above in ((family.threshold, True), (-family.threshold, False))
    }
    marks = (next((meanings[str(f)] for f in each.shown if str(f) in meanings), None) for each in conditions)
    return [replace(each.written, threshold=mark) for each, mark in zip(conditions, marks, strict=True)]


def _equations(branch: Branch, others: list[poly.Polynomial]) -> list[tuple[Expr, Expr]]:
    domain, writer = branch.domain, branch.domain.writer
    names = list(map(starred, domain.ode.states))
    values = [(names[u], writer.ratio(v)) for u, v in branch.values.items() if u < domain.size]
    values += [(names[u], inverse.value) for u, inverse in branch.inverses.items()]
    return values + [writer.inequality(SignCondition(1, (p,))) for p in [*branch.roots.values(), *others]]


def _absent(branch: Branch) -> list[str]:
    return [branch.domain.ode.model.states[index] for index in sorted(branch.zero)]


def unsolved(result: Formulas, part: Unsolved) -> Locus:
    branch, ode = part.branch, part.branch.domain.ode
    present = [name for name in ode.model.states if name not in _absent(branch)]
    result.add_gap("Equilibria with", who_persists(present), f"no formula, because {part.reason}")
    return Locus(0, _absent(branch), _equations(branch, part.equations) if part.equations else [])


def continuum(result: Formulas, branch: Branch, with_r0: bool) -> Locus:
    locus = Locus(branch.domain.size - len(branch.solved), _absent(branch), [])
    with attempt(result, "A continuum of equilibria"):
        locus = replace(locus, equations=_equations(branch, []))
        if with_r0 and next_generation.is_disease_free(branch):
            found = next_generation.next_generation(replace(branch, values={}), [])
            locus = replace(locus, reproduction=found[0] if found else None)
    return locus
