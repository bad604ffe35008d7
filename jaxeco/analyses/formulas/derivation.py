"""Every family of equilibria, expanded or in named parts, with its thresholds and its stability."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from sympy import Expr

from jaxeco.algebra.budget import TooLarge
from jaxeco.algebra.matrices import reachability
from jaxeco.algebra.rational_functions import NotRational
from jaxeco.analyses.equilibria.result import who_persists
from jaxeco.analyses.formulas.equilibria import faces, families
from jaxeco.analyses.formulas.equilibria.branches import Branch, Unsolved
from jaxeco.analyses.formulas.equilibria.existence import ClosedForm, closed_forms
from jaxeco.analyses.formulas.labels import Labels
from jaxeco.analyses.formulas.numpy_evaluation import values_of
from jaxeco.analyses.formulas.parts import EquilibriumFormula, Inequality, Locus, Stability, Threshold
from jaxeco.analyses.formulas.reduction.compartments import Compartments
from jaxeco.analyses.formulas.reduction.existence import placed
from jaxeco.analyses.formulas.reduction.site import Power, Site
from jaxeco.analyses.formulas.reduction.solutions import Reduced
from jaxeco.analyses.formulas.reduction.stability import stability
from jaxeco.analyses.formulas.reduction.survey import Face, Survey, survey
from jaxeco.analyses.formulas.result import Formulas, attempt
from jaxeco.analyses.formulas.symbolic.glossary import subscripted
from jaxeco.analyses.formulas.symbolic.parametric_ode import ParametricODE
from jaxeco.analyses.formulas.symbolic.ratios import variables_of
from jaxeco.analyses.formulas.thresholds import invasion
from jaxeco.analyses.formulas.thresholds.center_manifold import bifurcation
from jaxeco.analyses.formulas.thresholds.final_size import final_size
from jaxeco.analyses.formulas.thresholds.routes import threshold
from jaxeco.model import expressions as ex
from jaxeco.model.infection import contact_lines

Found = tuple[Face, Reduced | tuple[Branch, ClosedForm]]


def add_equilibria(result: Formulas, ode: ParametricODE, seconds: float) -> None:
    """The simplest first, so that they are done if the time runs out."""
    model, plan = _surveyed(ode, seconds)
    is_whole = not (plan.named or plan.failed) and plan.searched == ode.size
    found = faces.find(ode, seconds, None if is_whole else plan.to_expand)
    result.searched = min(found.searched, plan.searched)
    if result.searched < ode.size:
        what = f"Equilibria with more than {result.searched} populations"
        result.add_gap(what, "", "there was no time for them")
    listed = sorted(_listed(plan, found), key=lambda item: _order(item[0], ode.size))
    result.unsolved = [families.unsolved(result, part) for part in found.unsolved]
    for face, reason in plan.failed.items():
        absent = [ode.model.states[state] for state in sorted(face)]
        present = who_persists([state for state in ode.model.states if state not in absent])
        result.unsolved.append(Locus(0, absent, []))
        result.add_gap("Equilibria with", present, f"no formula, because {reason}")
    deriver = _Deriver(result, ode, model, listed)
    result.continua = [deriver.continuum(branch) for branch in found.continua]
    with ode.deadline.paused():
        labels = Labels(result, len(listed), seconds)
    ode.glossary.reserve(labels.all, is_local=True)
    for item in listed:
        deriver.add(labels, *item)
    deriver.finish()


def _surveyed(ode: ParametricODE, seconds: float) -> tuple[Compartments | None, Survey]:
    """Named parts need states that are never negative, and rates without switches."""
    switches = (ex.If, ex.Least, ex.Greatest, ex.Absolute)
    if not ode.signed and not any(part.has(*switches) for part in ode.irrational_parts):
        with suppress(TooLarge, NotRational):
            model = Compartments(ode)
            plan = survey(model, seconds)
            if plan.named:
                model.name_forces()
                for solution in (each for solutions in plan.reduced.values() for each in solutions):
                    for force in model.forces:
                        solution.ring.variables[force] = model.ring.variables[force]
            return model, plan
    return None, Survey(ode.size)


def _listed(plan: Survey, found: faces.Faces) -> Iterator[Found]:
    """A face that would not expand falls back on its named form."""
    forms: list[Found] = []
    for branch in found.branches:
        try:
            forms += [(branch.zero, (branch, form)) for form in closed_forms(branch)]
        except TooLarge as obstacle:
            found.unsolved.append(Unsolved(Branch(branch.domain, branch.zero), [], str(obstacle)))
    spare = {part.branch.zero for part in found.unsolved if not part.equations} & set(plan.reduced)
    # Without a name for its force of infection, a face cannot be written in named parts.
    spare = {face for face in spare if plan.named or not any(each.forces for each in plan.reduced[face])}
    found.unsolved = [part for part in found.unsolved if part.branch.zero not in spare]
    yield from (item for item in forms if item[0] not in spare)
    yield from ((face, each) for face in {*plan.named, *spare} for each in plan.reduced[face])


def _order(zero: Face, size: int) -> tuple[int, list[bool]]:
    return -len(zero), [state in zero for state in range(size)]


def _reads_better_by_threshold(verdict: Stability, strains: Threshold | None) -> bool:
    """With several strains, or three infected classes, the expanded conditions hide what R0 says at once."""
    if strains is None or strains.provided or not strains.has_formula or verdict.is_neutral:
        return False
    return verdict.conditions is not None and (len(strains.numbers) > 1 or len(strains.classes) > 2)


class _Deriver:
    def __init__(
        self, result: Formulas, ode: ParametricODE, model: Compartments | None, listed: list[Found]
    ) -> None:
        self.result, self.ode, self.model = result, ode, model
        self.infected = {ode.model.states.index(name) for name in ode.model.infected}
        self.families: list[families.Family] = []
        self.restated: set[str] = set()
        """The labels whose stability is given in named parts."""
        self.powers: list[Power] = []
        self.numbers: dict[Expr, Expr] = {}
        """Each R0 in the parameters, since its starred states are those of its own equilibrium."""
        self.has_several = sum(self._can_infect(face) for face, _ in listed) > 1
        if model and any(isinstance(item, Reduced) for _, item in listed):
            result.assumed = model.assumed

    def _can_infect(self, face: Face) -> bool:
        """Whether it is free of disease, and a new case there can lead to another of its kind."""
        ode, infected = self.ode, [self.ode.model.states.index(name) for name in self.ode.model.infected]
        if not infected or not self.infected <= face:
            return False

        def pattern(rates: list[Expr]) -> np.ndarray:
            return np.array(
                [[ode.on_face(r.diff(ode.states[j]), face) != 0 for j in infected] for r in rates]
            )

        gains = pattern(ode.new_infections)
        return bool((gains & reachability(gains | pattern([ode.rates[i] for i in infected])).T).any())

    def continuum(self, branch: Branch) -> Locus:
        locus = families.continuum(self.result, branch, with_r0=self.model is None or self.ode.size <= 4)
        if self.model and self._can_infect(branch.zero):
            with attempt(self.result, "R0 on a continuum"):
                site = Site(self.model, self.model.ring.fork(branch.zero), {}, len(self.infected) > 2)
                own, other = self._thresholds(site, "R0")
                reproduction = locus.reproduction or (own.next_generation if own else None)
                locus = replace(locus, threshold=own, by_contact=other, reproduction=reproduction)
                self.result.final_size = self.result.final_size or final_size(self.model)
        return locus

    def add(self, labels: Labels, face: Face, item: Reduced | tuple[Branch, ClosedForm]) -> None:
        result, site, entry = self.result, None, None
        if isinstance(item, Reduced):
            present = [name for index, name in enumerate(self.ode.model.states) if index not in face]
            with attempt(result, "The equilibrium with", who_persists(present)):
                site = Site(self.model, item.ring, item.steps, has_names=True)  # type: ignore[arg-type]
                entry = self._named(labels, site, item)
        else:
            label = labels.take(item[1].steps, item[1].polynomial, self.ode.meanings)
            self.families.append(families.analysed(result, families.Family(label, *item)))
            entry = families.written(self.families[-1], self.families)
            with suppress(TooLarge, NotRational):
                site = Site.of_formulas(self.model, face, entry.steps) if self.model else None
        if entry is None:
            result.unsolved.append(Locus(0, [self.ode.model.states[state] for state in sorted(face)], []))
        else:
            result.equilibria.append(
                self._completed(entry, site, isinstance(item, Reduced)) if site else entry
            )

    def _named(self, labels: Labels, site: Site, found: Reduced) -> EquilibriumFormula:
        ode = self.ode
        place = placed(site, found, [] if self.infected <= site.zero else self.powers)
        names = ode.meanings.new_child(dict(self.numbers))
        return EquilibriumFormula(
            label=labels.take(place.steps, place.polynomial, names),
            states=ode.model.states,
            steps=place.steps,
            equation=place.polynomial,
            existence=place.conditions,
            stability=None,
            reproduction=None,
            names=names,
            root=ex.symbol(ode.unused_name("root")),
            signs=place.signs,
        )

    def _completed(self, entry: EquilibriumFormula, site: Site, is_named: bool) -> EquilibriumFormula:
        """What an expanded form has already is kept. Its own gaps are named, so nothing more is said."""

        def trying(what: str) -> object:
            return attempt(self.result, what, entry.label) if is_named else suppress(TooLarge, NotRational)

        strains = None
        with trying("R0 at"):  # type: ignore[attr-defined]
            if self.infected and self.infected <= site.zero:
                entry = self._with_r0(entry, site)
                strains = entry.threshold
            else:
                strains = invasion.absent_strains(site, entry.label)
                entry = replace(entry, strains=strains)
        if entry.stability is None or _reads_better_by_threshold(entry.stability, strains):
            with trying("The stability of"):  # type: ignore[attr-defined]
                entry = replace(entry, stability=stability(site, strains))
                self.restated.add(entry.label)
                self.result.close_gap("The stability of", entry.label)
                self.result.assumed = site.model.assumed
        with trying("The invasion numbers at"):  # type: ignore[attr-defined]
            entry = replace(entry, invasions=tuple(invasion.absent_species(site)))
        own, verdict = entry.threshold, entry.stability
        if own and own.has_formula and not own.provided and verdict and verdict.conditions is not None:
            with trying("The direction of the bifurcation at"):  # type: ignore[attr-defined]
                found = [] if verdict.is_neutral else [bifurcation(site, number) for number in own.numbers]
                entry = replace(entry, bifurcations=tuple(filter(None, found)))
        return entry

    def _with_r0(self, entry: EquilibriumFormula, site: Site) -> EquilibriumFormula:
        is_main = self._can_infect(site.zero) and not self.has_several
        own, other = self._thresholds(site, "R0" if is_main else subscripted("R0", entry.label))
        entry = replace(entry, threshold=own, by_contact=other)
        if own and own.has_formula and entry.reproduction is None:
            entry = replace(entry, reproduction=own.next_generation)
            self.result.close_gap("R0 at", entry.label)
        elif own and not own.has_formula:
            self.result.close_gap("R0 at", entry.label)
        self.numbers |= {p.name: entry.spelled_out(p.name) for p in self.powers if p.name not in self.numbers}
        return entry

    def _thresholds(self, site: Site, name: str) -> tuple[Threshold | None, Threshold | None]:
        """By the model's own split, and by contact if that differs."""
        ode, found = self.ode, []
        splits = [(ode.new_infections, name)]
        if lines := dict(contact_lines(ode.system)):
            own = zip(ode.model.infected, ode.new_infections, strict=True)
            gains = [ex.substitute(lines[state], ode.held) if state in lines else rate for state, rate in own]
            splits.append((gains, f"{name}_contact" if name != "R0" else "R_contact"))
        for gains, wanted in splits:
            each, powers = threshold(site, gains, site.model.infected, wanted) or (None, [])
            found.append(each)
            with suppress(TooLarge):
                self.powers += filter(None, (self._shared(site, power) for power in powers))
        return found[0], found[1] if len(found) > 1 and found[1] and found[1].numbers else None

    def _shared(self, site: Site, power: Power) -> Power | None:
        """In the variables that every equilibrium's ring has."""
        common = range(len(site.model.ring.variables))
        value = site.explicit(site.ring.expanded(power.value, keep=common))
        is_shared = not site.ring.unknowns_in(value) and set(variables_of(value)) <= set(common)
        return replace(power, value=value) if is_shared else None

    def finish(self) -> None:
        """A mark that a condition means R0 > 1 may point to a later equilibrium."""
        for family in self.families:
            place = [entry.label for entry in self.result.equilibria].index(family.label)
            marked, entry = families.written(family, self.families), self.result.equilibria[place]
            verdict = entry.stability if family.label in self.restated else marked.stability
            self.result.equilibria[place] = replace(entry, existence=marked.existence, stability=verdict)
        for place, entry in enumerate(self.result.equilibria):
            kept = [each for each in entry.existence if not self._is_idle(entry, each)]
            self.result.equilibria[place] = replace(entry, existence=kept)
        self.result.shares = self.model.assumed if self.model else []

    def _is_idle(self, entry: EquilibriumFormula, condition: Inequality) -> bool:
        """Such as u > 0 for a control at zero. The equilibrium is still there, with a class empty."""
        ode, margin = self.ode, condition.greater
        if (
            condition.lesser != 0
            or entry.equation is not None
            or not margin.free_symbols <= ode.values.keys()
        ):
            return False
        own = {name: float(value) for name, value in ode.values.items()}
        is_zero = ode.with_assumptions(margin).is_nonnegative and ode.value(margin) == 0
        return bool(is_zero and np.isfinite(values_of(entry.state.values(), own)).all())
