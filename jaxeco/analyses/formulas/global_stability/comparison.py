"""States that die out by comparison: their rates are at most linear ones with a stable matrix.

The weights of the linear Lyapunov function are the left Perron vector where the matrix is singular
(Shuai and van den Driessche 2013).
"""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from sympy import Expr

from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.polynomials import Polynomial
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.global_stability import limit_sets
from jaxeco.analyses.formulas.global_stability.algebra import Unproved
from jaxeco.analyses.formulas.global_stability.hypotheses import Hypotheses
from jaxeco.analyses.formulas.global_stability.reductions import Sum, populations
from jaxeco.analyses.formulas.parts import Inequality
from jaxeco.analyses.formulas.proofs import Comparison
from jaxeco.analyses.formulas.symbolic.linear_systems import blocks, solve
from jaxeco.analyses.formulas.symbolic.ratios import homogenized, slope_of
from jaxeco.model import expressions as ex

Group = frozenset[int]
Rows = list[list[Ratio]]


def comparison(h: Hypotheses, stages: tuple[list[int], list[int]], totals: list[Sum]) -> Comparison:
    """The second stage is bounded on the limit sets, where the first is zero."""
    algebra, (dying, later) = h.algebra, stages
    limit_sets.require_compact(h, totals)
    face = limit_sets.face(h, [*dying, *later])
    limit_sets.require_settling(h, face, from_zero=False)
    region = _Region(h)
    matrix, second = region.linear_bounds(dying, []), region.linear_bounds(later, dying)
    limit_sets.require_stable(h, second)
    _require_stable(h, dying, matrix)
    weights, anchors = _perron_weights(h, dying, matrix)
    states = list(map(algebra.variable, dying))
    losses = [
        -algebra.sum(weight * row[column] for weight, row in zip(weights, matrix, strict=True))
        for column in range(len(dying))
    ]
    if not all(h.is_zero(loss) for column, loss in enumerate(losses) if column not in anchors):
        raise Unproved
    falls = (ex.product_of(*ex.factors(h.shown(losses[j])), algebra.written(states[j])) for j in anchors)
    return Comparison(
        algebra.written_sum(weight * state for weight, state in zip(weights, states, strict=True)),
        [
            Inequality(
                algebra.written(region.limits[g]), algebra.written_sum(map(algebra.variable, sorted(g)))
            )
            for g in region.used
        ],
        _written(h, dying, matrix),
        ex.sum_of(*map(ex.negative_of, falls)),
        _written(h, later, second),
        {algebra.name(state): algebra.written_sum([rate]) for state, rate in face.items()},
    )


def _written(h: Hypotheses, states: list[int], matrix: Rows) -> dict[str, Expr]:
    algebra = h.algebra
    return {
        algebra.name(state): algebra.written_sum(
            a * algebra.variable(j) for a, j in zip(row, states, strict=True)
        )
        for state, row in zip(states, matrix, strict=True)
    }


def _require_stable(h: Hypotheses, dying: list[int], matrix: Rows) -> None:
    """If the bounds are the linearisation F − V, then R0 < 1 says so."""
    threshold, algebra = h.point.entry.threshold, h.algebra
    linear = limit_sets.jacobian(h, {state: algebra.rates[state] for state in dying})
    is_tight = all(
        h.is_zero(a - b) for a, b in zip(itertools.chain(*matrix), itertools.chain(*linear), strict=True)
    )
    if not (is_tight and threshold and {*threshold.classes} == {*map(algebra.name, dying)}):
        limit_sets.require_stable(h, matrix)
        return
    for condition in (*threshold.provided, *threshold.conditions):
        h.add(h.point.condition(condition))
    for i, j in itertools.permutations(range(len(dying)), 2):
        h.require(matrix[i][j], strict=False)


def _perron_weights(h: Hypotheses, dying: list[int], matrix: Rows) -> tuple[list[Ratio], list[int]]:
    """They cancel all columns but one of each last block. The matrix is stable, so none is negative."""
    algebra, weights, anchors = h.algebra, dict[int, Ratio](), []
    parts = blocks(matrix)
    is_passive = [
        len(block) == 1 and h.shows(-matrix[block[0]][block[0]]) and _decays(h, matrix, block[0])
        for block in parts
    ]
    for block, passive in reversed(list(zip(parts, is_passive, strict=True))):
        if not any(weight and matrix[i][j] for i, weight in weights.items() for j in block):
            if passive and not all(is_passive):
                weights[block[0]] = algebra.zero
                continue
            anchors.append(block[0])
            weights[block[0]], block = algebra.one, block[1:]
        right = [-algebra.sum(weight * matrix[i][j] for i, weight in weights.items()) for j in block]
        kept = partial(_named, h, [dying[place] for place in block])
        found = solve([[matrix[i][j] for i in block] for j in block], right, kept)
        weights |= dict(zip(block, found, strict=True))
    return [weights[place] for place in range(len(dying))], sorted(anchors)


def _named(h: Hypotheses, states: list[int], place: int, weight: Ratio) -> Ratio:
    return h.weight(states[place], weight)


def _decays(h: Hypotheses, matrix: Rows, place: int) -> bool:
    """At all parameters, as a class does that infects nobody."""
    entry = matrix[place][place]
    return bool(h.algebra.loose.termwise(entry.top))


class _Region:
    """Sums of states that end at or below their `limits`, and those of them that a bound has `used`."""

    def __init__(self, h: Hypotheses) -> None:
        self.h, self.algebra = h, h.algebra
        cooperative = self._cooperative()
        singles = [frozenset({state}) for state in sorted(h.point.present)]
        singles = [group for group in singles if group <= cooperative or self._is_capped(group)]
        groups: list[Group] = []
        for group in populations(h.algebra):
            if (
                group & h.point.present
                and not any(group & other for other in groups)
                and self._is_capped(group)
            ):
                groups.append(group)
        self.limits = {group: self._limit(group) for group in (*singles, *groups)}
        apart = [single for single in singles if not any(single <= group for group in groups)]
        self.partitions, self.used = [[], singles, [*groups, *apart]], list[Group]()

    def _limit(self, group: Group) -> Ratio:
        return self.h.point.at_rest(self.algebra.sum_of_states(group))

    def _cooperative(self) -> set[int]:
        """The present states, if they are linear without the others, and those only lower their rates."""
        h, algebra = self.h.fork(), self.algebra
        zero = dict.fromkeys(h.point.absent, algebra.zero)
        with suppress(Unproved):
            free = {state: algebra.put(algebra.rates[state], zero) for state in sorted(h.point.present)}
            is_linear = not any(
                algebra.states_in(slope_of(rate, state)) for rate in free.values() for state in free
            )
            if is_linear and all(
                h.shows(rate - algebra.rates[i], free, strict=False) for i, rate in free.items()
            ):
                limit_sets.require_stable(h, limit_sets.jacobian(h, free))
                return set(free) if h.when == self.h.when else set()
        return set()

    def _is_capped(self, group: Group) -> bool:
        """Whether the sum is conserved, or falls wherever it is above its value at the equilibrium."""
        algebra, h = self.algebra, self.h
        rate = algebra.sum(algebra.rates[state] for state in group)
        if not rate:
            return True
        size = self._limit(group) + algebra.variable(algebra.slack)
        scaled = algebra.put(-rate, {state: size * algebra.variable(state) for state in group})
        # The states now stand for their shares of the sum.
        whole = algebra.sum_of_states(group).top
        top, bottom = (Ratio.of(homogenized(p, sorted(group), whole)) for p in (scaled.top, scaled.bottom))
        places = [{state, algebra.slack} for state in group]
        return any(
            all(h.shows(sign * top, positive) and h.shows(sign * bottom, positive) for positive in places)
            for sign in (algebra.one, -algebra.one)
        )

    def _is_nonnegative(self, value: Ratio) -> bool:
        """Inside the region, where x = U t/(1 + Σ t) for positive t."""
        algebra, states = self.algebra, self.algebra.states_in(value)
        for partition in self.partitions:
            groups, inside = [group for group in partition if group & states], value
            for group in groups:
                inside = algebra.put(inside, {i: self.limits[group] * algebra.variable(i) for i in group})
                whole = 1 + algebra.sum_of_states(group).top
                inside = Ratio.of(
                    *(homogenized(p, sorted(group), whole) for p in (inside.top, inside.bottom))
                )
            if self.h.shows(inside, range(algebra.size), strict=False):
                self.used += [group for group in groups if group not in self.used]
                return True
        return False

    def linear_bounds(self, dying: list[int], gone: list[int]) -> Rows:
        return [self._row(state, dying, dict.fromkeys(gone, 0)) for state in dying]

    def _row(self, state: int, dying: list[int], gone: dict[int, int]) -> list[Ratio]:
        algebra, groups = self.algebra, dict[tuple[int, str], list[Ratio]]()
        for function, size in algebra.terms(term.subs(gone) for term in algebra.summands[state]).values():
            if not (inside := [j for j in dying if poly.degree(function.top, j) > 0]):
                raise Unproved
            others = [j for j in inside if j != state]
            column = state if not others or (state in inside and self.h.number(size) < 0) else others[-1]
            groups.setdefault((column, str(function.bottom)), []).append(
                function * size / algebra.variable(column)
            )
        row = dict.fromkeys(dying, algebra.zero)
        for (column, _), parts in groups.items():
            row[column] += self._supremum(parts)
        return list(row.values())

    def _supremum(self, parts: list[Ratio]) -> Ratio:
        """The value at the equilibrium if that is the greatest, and otherwise a cruder bound."""
        whole = self.algebra.sum(parts)
        for bound in self._candidates(whole):
            if self._is_nonnegative(bound - whole):
                return bound
        if len(parts) == 1:
            raise Unproved
        return self.algebra.sum(self._supremum([part]) for part in parts)

    def _candidates(self, value: Ratio) -> Iterator[Ratio]:
        algebra, found = self.algebra, [self.algebra.zero]
        yield self.h.point.at_rest(value)
        for state, group in itertools.product(algebra.states_in(value), self.limits):
            corner = dict.fromkeys(algebra.states_in(value), algebra.zero) | {state: self.limits[group]}
            with suppress(ZeroDivisionError):
                found += [algebra.put(value, corner)] if state in group else []
        below: dict[str, Polynomial] = {str(m): c for m, c in algebra.collected(value.bottom)}
        found += [Ratio.of(c, below[str(m)]) for m, c in algebra.collected(value.top) if str(m) in below]
        yield from sorted(
            (each for each in found if self.h.is_nonzero(Ratio.of(each.bottom))), key=self.h.number
        )
