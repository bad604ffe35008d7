"""Try each method on each equilibrium, and keep the theorem that says the most."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import sympy
from sympy import Expr

from jaxeco.algebra.budget import TooLarge, at_most
from jaxeco.algebra.rational_functions import NotRational, Ratio
from jaxeco.analyses.formulas.global_stability import checks, diagonal, limit_sets, plane, reductions
from jaxeco.analyses.formulas.global_stability.algebra import Algebra, Unproved
from jaxeco.analyses.formulas.global_stability.comparison import comparison
from jaxeco.analyses.formulas.global_stability.draws import OWN, Draws
from jaxeco.analyses.formulas.global_stability.equilibrium import Equilibrium
from jaxeco.analyses.formulas.global_stability.evidence import add_evidence
from jaxeco.analyses.formulas.global_stability.hypotheses import Hypotheses
from jaxeco.analyses.formulas.global_stability.lyapunov import Candidate, certified
from jaxeco.analyses.formulas.global_stability.persistence import persistence
from jaxeco.analyses.formulas.global_stability.reductions import Sum, System
from jaxeco.analyses.formulas.global_stability.volterra import volterra
from jaxeco.analyses.formulas.numpy_evaluation import values_of
from jaxeco.analyses.formulas.parts import Boundedness, EquilibriumFormula, Inequality
from jaxeco.analyses.formulas.proofs import Comparison, Lyapunov, Planar, Proof
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.analyses.formulas.symbolic.parametric_ode import starred
from jaxeco.analyses.formulas.symbolic.ratios import slope_of
from jaxeco.analyses.formulas.symbolic.simplification import distinct
from jaxeco.model import expressions as ex

MOST_TERMS = 1500
STEPS_OF_A_PROOF, STEPS_OF_AN_EQUILIBRIUM, STEPS_IN_ALL = 2_500, 5_000, 12_000
"""A step is a factorisation or a substitution in a proof of a sign."""
LARGE = 5
"""In states. A third sample seldom helps a larger model, and each costs seconds."""
FAILURES = (Unproved, TooLarge, ZeroDivisionError)
WITHHELD = "withheld, because it failed its numerical check"

Method = Callable[[Hypotheses], Lyapunov | Comparison | Planar]


def add_global_stability(result: Formulas) -> None:
    if not (result.equilibria or result.points):
        return
    draws = Draws(result)
    if not result.equilibria:
        result.global_stability.obstacle = "no isolated equilibrium has a formula"
    elif result.model.signed:
        result.global_stability.obstacle = "some states may be negative"
    elif not (result.invariance and result.invariance.holds):
        result.global_stability.obstacle = "the populations are not shown to stay positive"
    else:
        try:
            with at_most(MOST_TERMS), np.errstate(all="ignore"):
                _Search(Algebra(result), draws).run()
        except NotRational:
            result.global_stability.obstacle = "the rates are not ratios of polynomials in the states"
        except TooLarge as obstacle:
            result.global_stability.obstacle = str(obstacle)
    add_evidence(result, draws)


class _Search:
    def __init__(self, algebra: Algebra, draws: Draws) -> None:
        self.algebra, self.draws, self.result, self.found = (
            algebra,
            draws,
            draws.result,
            draws.result.global_stability,
        )
        self.steps_left = self.allowance = float(STEPS_IN_ALL)

    def run(self) -> None:
        points = [Equilibrium(self.algebra, entry) for entry in self.result.equilibria]
        free = [point for point in points if point.entry.threshold]
        if len(free) == 1:
            self._limited(partial(self._add_persistence, free[0]))
        # If the steps run out, it is for an equilibrium that is not the stable one at the model's values.
        for point in sorted(points, key=lambda point: not self._is_own(point.entry)):
            self.allowance = min(self.steps_left, STEPS_OF_AN_EQUILIBRIUM)
            self._prove(point)
        if any(proof.holds for proof in self.found.bounding):
            is_general = any(not proof.when for proof in self.found.bounding)
            self.result.boundedness = Boundedness(by_lyapunov=True, at_values=not is_general)
        proofs = self.found.proofs
        self.found.proofs = {e.label: proofs[e.label] for e in self.result.equilibria if e.label in proofs}

    def _is_own(self, entry: EquilibriumFormula) -> bool:
        return any(self.draws.may_be_stable(each)[OWN] for each in self.draws.of(entry))

    def _limited(self, work: Callable) -> object:
        """Its result, or None if it fails or takes too many steps."""
        effort = self.algebra.effort
        effort.left = steps = min(self.allowance, STEPS_OF_A_PROOF)
        try:
            return work()
        except FAILURES:
            return None
        finally:
            spent = steps - max(effort.left, 0)
            self.allowance, self.steps_left = self.allowance - spent, self.steps_left - spent

    def _add_persistence(self, point: Equilibrium) -> None:
        for sample in self.draws.samples(point.entry, is_stable=False)[:1]:
            found = persistence(Hypotheses(point, sample, self.draws.given))
            holds = np.any(
                [self.draws.where(each, found.conditions) for each in self.draws.of(point.entry)], axis=0
            )
            self.found.persistence = replace(found, holds=bool(holds[OWN])) if holds.any() else None

    def _prove(self, point: Equilibrium) -> None:
        best: dict[bool, tuple[tuple, Proof]] = {}
        was_withheld = False
        for sample in self.draws.samples(point.entry)[: 2 if self.algebra.size > LARGE else None]:
            for h, system, method in self._limited(partial(self._plans, point, sample)) or ():  # type: ignore[attr-defined]
                proof = self._limited(partial(self._proof, h.fork(), system, method))
                if not isinstance(proof, Proof):
                    continue
                attracts = not isinstance(proof.argument, Lyapunov) or bool(proof.argument.steps)
                # What is set aside is known to follow a solution only if that converges.
                if not attracts and (system.followers or system.totals):
                    continue
                rank = self._rank(point.entry, proof)
                if attracts in best and rank <= best[attracts][0]:
                    continue
                if not checks.is_confirmed(self.draws, point.entry, proof, attracts):
                    was_withheld = True
                    continue
                best[attracts] = rank, replace(proof, holds=rank[0])
                if attracts and proof.is_sharp:
                    break
            if True in best and best[True][1].is_sharp:
                break
        if True in best:
            self.found.proofs[point.entry.label] = best[True][1]
        elif was_withheld:
            self.result.add_gap("The global stability of", point.entry.label, WITHHELD)
        elif False in best and not self.result.boundedness.is_shown:
            self.found.bounding.append(best[False][1])

    def _rank(self, entry: EquilibriumFormula, proof: Proof) -> tuple[bool, bool, int, int]:
        """Whether it holds at the model's values, and how widely."""
        where = [self.draws.where(each, proof.conditions) for each in self.draws.of(entry)]
        return any(bool(each[OWN]) for each in where), proof.is_sharp, int(np.sum(where)), -len(proof.when)

    def _plans(
        self, point: Equilibrium, sample: dict[Expr, float]
    ) -> list[tuple[Hypotheses, System, Method]]:
        """Functions of the whole model come first, since they are the easiest to check."""
        algebra, h = self.algebra, Hypotheses(point, sample, self.draws.given)
        _require_regular(h)
        whole, totals = reductions.whole(algebra), reductions.totals(h)
        core = reductions.without_followers(h, whole)
        plans = [] if reductions.conserved(algebra) else [(h, core, each) for each in _functions(h, core)]
        plans += [(h, whole, partial(comparison, stages=each, totals=totals)) for each in _stages(h, core)]
        for system in reductions.in_total_coordinates(h):
            named = h.fork()
            size = point.at_rest(system.coordinate)  # type: ignore[arg-type]
            named.define(algebra.star[algebra.total], size)
            named.numbers[algebra.total] = h.number(size)
            plans += [(named, system, each) for each in _diagonals(named, system)]
        reduced = reductions.reduced(h, totals)
        plans += [(h, system, each) for system in reduced for each in _functions(h, system)]
        for system in reduced if reductions.conserved(algebra) else [core, *reduced]:
            if len(system.summands) == 2:
                planar = partial(plane.planar, system=system, totals=totals)
                plans += [(h, system, partial(planar, multiplier=m)) for m in plane.multipliers(h, system)]
        return plans

    def _proof(self, h: Hypotheses, system: System, method: Method) -> Proof:
        algebra, entry, argument = self.algebra, h.point.entry, method(h)
        by_persistence = self._keeps_inside(h, system, isinstance(argument, Planar))
        if not isinstance(argument, Comparison):
            _require_present(h, system)
        reduction = system.written(algebra)
        weights = {algebra.symbols[index]: algebra.written(value) for index, value in h.definitions.items()}
        spelled = partial(checks.spelled_out, self.result, entry, weights | reduction.coordinates)
        proof = Proof(
            label=entry.label,
            when=h.when,
            is_sharp=not h.extra,
            argument=argument,
            reduction=reduction,
            weights=weights,
            by_persistence=by_persistence,
            conditions=[spelled(each.margin) for each in h.when],
            lyapunov=None if isinstance(argument, Planar) else spelled(argument.function),
            region=[spelled(each.margin) for each in argument.region]
            if isinstance(argument, Comparison)
            else [],
        )
        return (
            replace(proof, lyapunov=self._off_the_totals(proof, system, spelled)) if system.totals else proof
        )

    def _keeps_inside(self, h: Hypotheses, system: System, is_planar: bool) -> bool:
        """A limit system speaks only of limit sets off its boundary. Whether that took persistence."""
        if not (system.is_limit or (is_planar and system.totals)):
            return False
        limit_sets.require_compact(h, system.totals)
        if not is_planar and h.point.present <= limit_sets.kept_positive(h):
            return False
        lasting = self.found.persistence
        if h.point.absent or lasting is None or len(lasting.states) < self.algebra.size:
            raise Unproved
        owner = next(entry for entry in self.result.equilibria if entry.label == lasting.label)
        for condition in lasting.when:
            if not (condition.threshold and any(each.threshold == condition.threshold for each in h.when)):
                own = replace(
                    condition,
                    greater=owner.spelled_out(condition.greater),
                    lesser=owner.spelled_out(condition.lesser),
                )
                h.add(h.point.condition(own if condition not in h.when else condition))
        return True

    def _off_the_totals(self, proof: Proof, system: System, spelled: Callable[[Expr], Expr]) -> Expr | None:
        """A function that rises at no state, as the one that holds only at the totals may."""
        algebra, totals, states = self.algebra, proof.reduction.totals, self.result.model.system.state_symbols
        if proof.lyapunov is not None and _is_homogeneous(algebra, system.totals):
            scale = ex.product_of(spelled(totals[0].value), ex.power_of(spelled(totals[0].sum), -1))
            return ex.substitute_as_written(proof.lyapunov, {x: ex.product_of(x, scale) for x in states})
        if len(states) == 2 or (len(system.summands) <= 2 and not system.is_limit):
            return None
        return spelled(
            ex.sum_of(*(ex.power_of(ex.sum_of(t.sum, ex.negative_of(t.value)), 2) for t in totals))
        )


def _is_homogeneous(algebra: Algebra, totals: tuple[Sum, ...]) -> bool:
    """Whether the shares of one conserved total move in the same way whatever its size."""
    states = range(algebra.size)
    return (
        len(totals) == 1
        and not totals[0].rate
        and all(
            algebra.sum(slope_of(rate, i) * algebra.variable(i) for i in states) == rate
            for rate in algebra.rates
        )
    )


def _require_regular(h: Hypotheses) -> None:
    """That the rates have a value at and around the equilibrium."""
    algebra = h.algebra
    for rate in algebra.rates:
        below = Ratio.of(rate.bottom)
        h.require(below if h.number(below) > 0 else -below, h.point.present)


def _require_present(h: Hypotheses, system: System) -> None:
    """A formula may list a class as present whose inflow is a parameter that may be zero."""
    algebra = h.algebra
    for state in sorted(h.point.present - {*system.followers}) if algebra.maybe_zero else ():
        value = h.point.entry.state[algebra.name(state)]
        if state not in limit_sets.kept_positive(h) and _may_vanish(h, value):
            h.add((Inequality(starred(algebra.name(state)), sympy.S.Zero), None))


def _may_vanish(h: Hypotheses, value: Expr) -> bool:
    algebra = h.algebra
    zeros = {algebra.ring.generators[index]: 0.0 for index in algebra.maybe_zero}
    known = dict(zip(algebra.ring.generators, h.numbers, strict=True)) | {h.point.entry.root: 1.0} | zeros
    return not abs(values_of([value], dict.fromkeys(value.free_symbols, 1.0) | known)[0]) > 0


def _certified(h: Hypotheses, system: System, find: Callable[[Hypotheses, System], Candidate]) -> Lyapunov:
    return certified(h, system, find(h, system))


def _diagonals(h: Hypotheses, system: System) -> Iterator[Method]:
    has_several = len(h.point.absent.intersection(system.summands)) > 1
    with suppress(*FAILURES):
        for entries, weights in diagonal.choices(h, system):
            for in_all in (False, True)[: 1 + has_several]:
                find = partial(diagonal.diagonal, entries=entries, weights=weights, in_all=in_all)
                yield partial(_certified, system=system, find=find)


def _functions(h: Hypotheses, system: System) -> list[Method]:
    """An epidemic reads best with the inequality of means, and a community with squares."""
    means: list[Method] = [
        partial(_certified, system=system, find=partial(volterra, is_integral=each)) for each in (False, True)
    ]
    squares = list(_diagonals(h, system))
    return [*means, *squares] if h.algebra.ode.model.infected else [*squares, *means]


def _stages(h: Hypotheses, core: System) -> list[tuple[list[int], list[int]]]:
    """Who dies out first and who later: the infected alone, before the other absent states, or with them."""
    model, absent = h.algebra.ode.model, sorted(h.point.absent.intersection(core.summands))
    infected = sorted(map(model.states.index, model.infected))
    others = [state for state in absent if state not in infected]
    options = [
        (infected, []),
        (infected, others),
        (absent, []),
        (absent[:1], absent[1:]),
        (absent[-1:], absent[:-1]),
    ]
    return distinct(
        stages
        for stages in options[: 3 if infected else None]
        if stages[0] and h.point.absent >= {*stages[0]}
    )
