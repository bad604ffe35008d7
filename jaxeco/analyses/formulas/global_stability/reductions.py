"""Smaller systems with the same long-run behaviour: without totals, and without states that nothing reads."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from jaxeco.algebra import matrices
from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.global_stability.algebra import Algebra
from jaxeco.analyses.formulas.global_stability.hypotheses import Hypotheses
from jaxeco.analyses.formulas.proofs import Reduction, Total
from jaxeco.analyses.formulas.symbolic.ratios import slope_of
from jaxeco.analyses.formulas.symbolic.simplification import distinct, term_count
from jaxeco.model import expressions as ex

MOST_ELIMINATIONS = 9


@dataclass(frozen=True)
class Sum:
    """It tends to `value` at this `rate`, or is conserved."""

    members: frozenset[int]
    sum: Ratio
    value: Ratio
    rate: Ratio

    def solved_for(self, state: int, algebra: Algebra) -> dict[int, Ratio]:
        return {state: algebra.variable(state) + (self.value - self.sum) / slope_of(self.sum, state)}


@dataclass(frozen=True)
class System:
    """`coordinate` is the sum that the algebra's total stands for, if that is one of the states."""

    summands: dict[int, list[Ratio]]
    totals: tuple[Sum, ...] = ()
    followers: tuple[int, ...] = ()
    coordinate: Ratio | None = field(default=None, compare=False)

    @property
    def is_limit(self) -> bool:
        return any(total.rate for total in self.totals)

    def rates(self, algebra: Algebra) -> dict[int, Ratio]:
        return {state: algebra.sum(summands) for state, summands in self.summands.items()}

    def written(self, algebra: Algebra) -> Reduction:
        write, total = algebra.written_sum, ex.symbol(algebra.name(algebra.total))
        return Reduction(
            {algebra.name(state): write(summands) for state, summands in self.summands.items()},
            [
                Total(write([t.sum]), write([t.value]), write([t.rate]) if t.rate else None)
                for t in self.totals
            ],
            [algebra.name(state) for state in reversed(self.followers)],
            {total: write([self.coordinate])} if self.coordinate else {},
        )


def whole(algebra: Algebra) -> System:
    return System(dict(enumerate(algebra.summands)))


def populations(algebra: Algebra) -> list[frozenset[int]]:
    """The sets of states between which members move: what one gains cancels against what another loses."""
    terms = list(map(algebra.terms, algebra.summands))
    linked = np.zeros((algebra.size, algebra.size), bool)
    for i, j in itertools.combinations(range(algebra.size), 2):
        for key in terms[i].keys() & terms[j].keys():
            first, second = terms[i][key][1], terms[j][key][1]
            monomials = [{*(a.top * b.bottom).terms()} for a, b in ((first, second), (-second, first))]
            linked[i, j] = linked[j, i] = linked[i, j] or bool(monomials[0] & monomials[1])
    groups = [frozenset(group.tolist()) for group in matrices.strong_components(linked)]
    named = (
        algebra.translated(ex.substitute(algebra.ode.as_written(v)))
        for _, v in algebra.ode.system.definitions
    )
    for value in filter(None, named):
        if value == algebra.sum_of_states(members := algebra.states_in(value)):
            groups.append(frozenset(members))
    return [group for group in dict.fromkeys(groups) if len(group) > 1]


def conserved(algebra: Algebra) -> list[Sum]:
    found = []
    for _, row, value in algebra.ode.fixed_totals:
        total = algebra.sum(algebra.ring.ratio(w) * algebra.variable(i) for i, w in enumerate(row))
        found.append(Sum(frozenset(algebra.states_in(total)), total, algebra.ring.ratio(value), algebra.zero))
    return found


def totals(h: Hypotheses) -> list[Sum]:
    """Conserved sums, and sums whose rate depends on themselves alone and draws them to one value."""
    algebra, found = h.algebra, conserved(h.algebra)
    if sum(len(total.members) for total in found) != len(set().union(*(total.members for total in found))):
        return []
    for group in populations(algebra):
        if any(group & total.members for total in found):
            continue
        first, total = min(group), algebra.sum_of_states(group)
        rate = algebra.sum(term for state in group for term in algebra.summands[state])
        alone = algebra.put(rate, {first: algebra.variable(first) * algebra.ring.constant(2) - total})
        for factor, _ in algebra.factors(alone)[1] if algebra.states_in(alone) == {first} else ():
            if poly.degree(factor, first) == 1:
                rest, slope = poly.coefficients(factor, first)
                value = Ratio.of(-rest, slope)
                if h.shows(value) and h.shows(alone / (value - algebra.variable(first)), {first}):
                    found.append(Sum(group, total, value, rate))
    return found


def without_followers(h: Hypotheses, system: System) -> System:
    """A follower is read by no other state, and obeys a linear equation that is stable at the equilibrium."""
    algebra, rates = h.algebra, system.rates(h.algebra)
    for state, rate in rates.items() if len(rates) > 1 else ():
        if any(state in algebra.states_in(other) for index, other in rates.items() if index != state):
            continue
        slope = slope_of(rate, state)
        if state not in algebra.states_in(slope) and h.shows(-h.point.at_rest(slope)):
            rest = {
                index: [algebra.put(term, {state: algebra.zero}) for term in summands]
                for index, summands in system.summands.items()
                if index != state
            }
            return without_followers(h, replace(system, summands=rest, followers=(*system.followers, state)))
    return system


def at_totals(algebra: Algebra, found: list[Sum]) -> System:
    """With each total's value put for it where that is shorter, and every state kept."""

    def shortened(term: Ratio) -> Ratio:
        for total in found:
            for factor, power in algebra.factors(term)[1]:
                if total.members <= algebra.states_in(factor):
                    other = algebra.put(Ratio.of(factor), total.solved_for(max(total.members), algebra))
                    if other and len(algebra.states_in(other)) < len(algebra.states_in(factor)) - 1:
                        term *= (other / Ratio.of(factor)) ** power
        return term

    return System({i: list(map(shortened, row)) for i, row in enumerate(algebra.summands)}, tuple(found))


def eliminations(algebra: Algebra, found: list[Sum]) -> Iterator[System]:
    """With one state of each total given by the others. Those that are not infected go first."""
    infected = {algebra.ode.model.states.index(name) for name in algebra.ode.model.infected}
    choices = [sorted(total.members, key=lambda i: (i in infected, -i))[:3] for total in found]
    for chosen in itertools.islice(itertools.product(*choices), MOST_ELIMINATIONS):
        values = {
            k: v
            for i, total in zip(chosen, found, strict=True)
            for k, v in total.solved_for(i, algebra).items()
        }
        rows = {
            i: [algebra.put(t, values) for t in row]
            for i, row in enumerate(algebra.summands)
            if i not in chosen
        }
        yield System(rows, tuple(found))


def in_total_coordinates(h: Hypotheses) -> Iterator[System]:
    """With a population's size in the place of its first class, in which models with waning are linear."""
    algebra = h.algebra
    for group in populations(algebra):
        if group <= h.point.present and not any(group & total.members for total in conserved(algebra)):
            first, total = min(group), algebra.sum_of_states(group)
            value = {first: algebra.variable(algebra.total) + algebra.variable(first) - total}
            rows = {algebra.total: [term for state in group for term in algebra.summands[state]]}
            rows |= {state: row for state, row in enumerate(algebra.summands) if state != first}
            rows = {state: [algebra.put(term, value) for term in row] for state, row in rows.items()}
            yield System(rows, coordinate=total)


def reduced(h: Hypotheses, found: list[Sum]) -> list[System]:
    """The smallest first."""
    if not found:
        return []
    options = [at_totals(h.algebra, found), *eliminations(h.algebra, found)]
    options = distinct(
        without_followers(h, each) for each in options if each.summands != whole(h.algebra).summands
    )
    return sorted(options, key=lambda s: sum(term_count(r) for r in s.rates(h.algebra).values()))
