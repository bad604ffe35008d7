"""In the plane: the theorem of Poincaré and Bendixson, with Dulac's criterion against cycles.

A limit set is an equilibrium, a cycle, or a chain of orbits between equilibria. If no positive solution tends
to an equilibrium on an axis, such a chain through one would lie on the axes, where none closes.
"""

import itertools
from collections.abc import Iterator
from contextlib import suppress

from sympy import Expr

from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.global_stability import limit_sets
from jaxeco.analyses.formulas.global_stability.algebra import Unproved
from jaxeco.analyses.formulas.global_stability.equilibrium import Equilibrium
from jaxeco.analyses.formulas.global_stability.hypotheses import Hypotheses
from jaxeco.analyses.formulas.global_stability.reductions import Sum, System
from jaxeco.analyses.formulas.proofs import Planar
from jaxeco.analyses.formulas.symbolic.ratios import slope_of, variables_of
from jaxeco.analyses.formulas.symbolic.simplification import distinct
from jaxeco.model import expressions as ex

Rates = dict[int, Ratio]
Multiplier = tuple[Ratio, int | None]
"""A function, and a state of which a further power is yet to be chosen."""


def multipliers(h: Hypotheses, system: System) -> Iterator[Multiplier | None]:
    """None is for an equilibrium on an axis, which needs none."""
    algebra, (x, y) = h.algebra, map(h.algebra.variable, system.summands)
    if h.point.absent.intersection(system.summands):
        yield None
        return
    below = [Ratio.of(rate.bottom) for rate in system.rates(algebra).values()]
    tops = distinct([algebra.one, *(algebra.part_in(each, algebra.varying) for each in below)])
    plain = [top / bottom for bottom in (x * y, y, x, algebra.one, x * x * y, x * y * y) for top in tops]
    yield from ((each, None) for each in plain)
    for state, rate in system.rates(algebra).items():
        if not rate.top.subs({state: 0}):
            yield from ((each, state) for each in plain if each.bottom.subs({state: 0}).is_zero())


def planar(h: Hypotheses, system: System, totals: list[Sum], multiplier: Multiplier | None) -> Planar:
    """With totals the domain is no quadrant, and the caller must show persistence instead."""
    algebra, rates, result = h.algebra, system.rates(h.algebra), h.algebra.result
    if not result.complete or result.continua or (system.totals and multiplier is None):
        raise Unproved
    # Each equilibrium of the plane must be one of the model, or the list would miss it.
    if not all(h.shows(-slope_of(algebra.rates[state], state)) for state in system.followers):
        raise Unproved
    function, divergence = _dulac(h, rates, *multiplier) if multiplier else (None, None)
    limit_sets.require_compact(h, totals)
    (a, b), (c, d) = limit_sets.jacobian(h, rates)
    h.require(a * d - b * c)
    if multiplier is None:
        # The matrix is triangular, or has no negative entry off its diagonal.
        h.require(-a)
        h.require(-d)
    others = [Equilibrium(algebra, entry) for entry in result.equilibria if entry is not h.point.entry]
    inner = [other for other in others if other.present >= set(rates)]
    has_rivals = bool(inner) or h.point.entry.equation is not None
    by_determinant = bool(multiplier) and has_rivals and _are_all_sinks(h, a * d - b * c)
    if h.point.entry.equation is not None and not by_determinant and not _has_one_root(h.point):
        raise Unproved
    absent, repelling = [], []
    for other in others:
        if by_determinant if other in inner else system.totals:
            continue
        if _is_ruled_out(h, other):
            absent.append(other.entry.label)
        elif other not in inner and _repels(h, other, rates):
            repelling.append(other.entry.label)
        else:
            _rule_out(h, other)
            absent.append(other.entry.label)
    return Planar(function, divergence, absent, repelling, by_determinant)


def _dulac(h: Hypotheses, rates: Rates, multiplier: Ratio, state: int | None) -> tuple[Expr, Expr]:
    """The multiplier and the divergence, which is negative."""
    algebra, at_rest = h.algebra, h.point.at_rest
    parts = [slope_of(multiplier * rate, i) for i, rate in rates.items()]
    if state is None:
        h.require(-algebra.sum(parts), rates)
        return algebra.written(multiplier), algebra.written_sum(parts)
    # The power is the one with which the divergence peaks at the equilibrium.
    x, (other,) = algebra.variable(state), set(rates) - {state}
    base, growth = algebra.sum(parts) * x, multiplier * (rates[state] - x * at_rest(rates[state] / x))
    if algebra.states_in(base) | algebra.states_in(growth) != {other} or not at_rest(slope_of(growth, other)):
        raise Unproved
    power = -at_rest(slope_of(base, other)) / at_rest(slope_of(growth, other))
    peak = at_rest(base)
    drop = peak - base - power * growth
    h.require(drop, rates, strict=False)
    h.require(-peak)
    # Its name is not taken as positive, since no sign that is asked for later holds it.
    factor = ex.power_of(algebra.written(x), algebra.written(h.weight(state, power)))
    inside = ex.sum_of(algebra.written(peak), ex.negative_of(algebra.written(drop)))
    return (
        ex.product_of(algebra.written(multiplier), factor),
        ex.product_of(factor, ex.power_of(algebra.written(x), -1), inside),
    )


def _are_all_sinks(h: Hypotheses, determinant: Ratio) -> bool:
    """By the equations that every positive equilibrium obeys, and nothing that is known of this one."""
    anywhere = h.fork()
    anywhere.uses_formulas = False
    stars = set(h.algebra.star.values())
    anywhere.facts = [fact for fact in h.facts if not any(stars & {*variables_of(f)} for f in fact.factors)]
    return anywhere.shows(determinant)


def _has_one_root(point: Equilibrium) -> bool:
    table = point.entry.signs
    return bool(table) and all(counts[-1] <= 1 for _, counts in table.cases())  # type: ignore[union-attr]


def _existence(h: Hypotheses, other: Equilibrium) -> list:
    return [h.algebra.strict.condition(margin) for margin in other.existence]


def _is_ruled_out(h: Hypotheses, other: Equilibrium) -> bool:
    return h.algebra.strict.contradict([*h.facts, *_existence(h, other)])


def _rule_out(h: Hypotheses, other: Equilibrium) -> None:
    """By a condition of its existence that fails at the sample."""
    failing = [margin for margin in other.existence if h.number(margin) < 0]
    if not failing:
        raise Unproved
    h.require(-next((margin for margin in failing if h.shows(-margin)), failing[0]))


def _repels(h: Hypotheses, other: Equilibrium, rates: Rates) -> bool:
    """Whether, wherever it exists, a missing population grows near it. That may become a hypothesis."""
    algebra, growths = h.algebra, []
    if len(other.explicit) < len(other.present) or other.entry.equation is not None:
        return False
    missing = [state for state in rates if state in other.absent]
    with suppress(ZeroDivisionError):
        slopes = {
            pair: algebra.put(other.at_rest(slope_of(rates[pair[0]], pair[1])), other.explicit)
            for pair in itertools.product(missing, repeat=2)
        }
        growths = [slopes[state, state] for state in missing]
        if len(missing) == 2:
            x, y = missing
            growths.append(slopes[x, y] * slopes[y, x] - slopes[x, x] * slopes[y, y])
    known, strict = [*h.facts, *_existence(h, other)], algebra.strict
    # A growth that is a multiple of a parameter which may be zero is not enough.
    lasting = [growth for growth in growths if growth.top.subs(dict.fromkeys(algebra.maybe_zero, 0))]
    if any(strict.implies(known, strict.condition(growth)) for growth in lasting):
        return True
    exists = all(h.number(margin) > 0 for margin in other.existence)
    rising = [growth for growth in growths if exists and h.number(growth) > 0]
    if rising:
        h.require(rising[0])
    return bool(rising)
