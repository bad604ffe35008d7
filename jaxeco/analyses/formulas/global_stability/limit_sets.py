"""What can be said of where bounded solutions end: off the poles of the rates, inside, or on a face."""

from collections.abc import Collection, Iterable

from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.global_stability.algebra import Unproved
from jaxeco.analyses.formulas.global_stability.hypotheses import Hypotheses
from jaxeco.analyses.formulas.global_stability.reductions import Sum, conserved
from jaxeco.analyses.formulas.symbolic.linear_systems import blocks, leading_minors
from jaxeco.analyses.formulas.symbolic.ratios import slope_of
from jaxeco.analyses.formulas.symbolic.simplification import distinct


def require_compact(h: Hypotheses, totals: Iterable[Sum]) -> None:
    """That each solution is bounded, and ends where the rates are smooth."""
    algebra, bounds = h.algebra, h.algebra.result.boundedness
    if not bounds.is_shown or bounds.at_values:
        raise Unproved
    lasting = [
        total.members for total in totals if h.shows(total.value) and h.shows(total.sum, total.members)
    ]
    factors = (Ratio.of(f) for rate in algebra.rates for f, power in algebra.factors(rate)[1] if power < 0)
    for factor in distinct(factor for factor in factors if not h.is_nonzero(factor)):
        if not algebra.states_in(factor):
            h.require(factor if h.number(factor) > 0 else -factor)
            continue
        # It is zero only if all of these are, and their sum must be kept from that.
        group = {state for state in algebra.states_in(factor) if h.is_nonzero(factor, {state})}
        if not any(members <= group for members in lasting):
            rate = algebra.sum(algebra.rates[state] for state in group)
            if not (h.is_nonzero(Ratio.of(rate.bottom)) and h.shows(rate.subs(dict.fromkeys(group, 0)))):
                raise Unproved


def kept_positive(h: Hypotheses, start: Collection[int] = ()) -> set[int]:
    """The states that cannot be zero on an invariant set where these are not, because they have an inflow."""
    found, algebra = set(start), h.algebra

    def has_inflow(state: int) -> bool:
        rate = algebra.rates[state]
        return bool(rate.bottom.subs({state: 0})) and h.shows(rate.subs({state: 0}), found)

    while more := {state for state in range(algebra.size) if state not in found and has_inflow(state)}:
        found |= more
    return found


def jacobian(h: Hypotheses, rates: dict[int, Ratio]) -> list[list[Ratio]]:
    return [[h.point.at_rest(slope_of(rate, state)) for state in rates] for rate in rates.values()]


def require_stable(h: Hypotheses, matrix: list[list[Ratio]]) -> None:
    """That it has no negative entry off its diagonal, and that its negative is a non-singular M-matrix."""
    for i, row in enumerate(matrix):
        for entry in (*row[:i], *row[i + 1 :]):
            h.require(entry, strict=False)
    for minor in leading_minors([[-entry for entry in row] for row in matrix], h.algebra.one):
        h.require(minor)


def face(h: Hypotheses, zero: Collection[int]) -> dict[int, Ratio]:
    """The rates of the other states, with one state of each conserved total given by the rest."""
    algebra, values = h.algebra, dict.fromkeys(zero, h.algebra.zero)
    if any(algebra.put(algebra.rates[state], values) for state in zero):
        raise Unproved
    for total in conserved(algebra):
        if total.members.intersection(values) - set(zero) or not (kept := total.members & h.point.present):
            raise Unproved
        values = total.solved_for(min(kept), algebra) | values
    return {i: algebra.put(rate, values) for i, rate in enumerate(algebra.rates) if i not in values}


def require_settling(h: Hypotheses, rates: dict[int, Ratio], from_zero: bool) -> None:
    """That on a face each block of states tends to the equilibrium, once those that it reads have.

    A logistic state does so only from a positive start, which will not do `from_zero`.
    """
    algebra, states = h.algebra, list(rates)
    reads = [[algebra.ring.constant(int(j in algebra.states_in(rates[i]))) for j in states] for i in states]
    for places in blocks(reads):
        block = [states[place] for place in places]
        others = {state: h.point.stars[state] for state in states if state not in block}
        own = {state: algebra.put(rates[state], others) for state in block}
        if not any(algebra.states_in(slope_of(rate, state)) for rate in own.values() for state in block):
            require_stable(h, jacobian(h, own))
        elif len(block) == 1 and block[0] in h.point.present:
            ((state, rate),) = own.items()
            per_head = rate / algebra.variable(state)
            pull = (per_head - h.point.at_rest(per_head)) / (h.point.stars[state] - algebra.variable(state))
            has_inflow = not poly.coefficients(pull.bottom, state)[0]
            h.require(pull * algebra.variable(state) if has_inflow else pull)
            if from_zero and not has_inflow:
                raise Unproved
        else:
            raise Unproved
