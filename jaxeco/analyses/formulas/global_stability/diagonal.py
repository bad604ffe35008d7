"""Diagonal stability: weights that make a quadratic form of the interaction matrix negative (Goh 1977).

Each rate per head is written as Σ a_ij (x_j − x_j*), with divided differences for the a_ij. If they vary, as
with a saturating response, so do the weights, and the function is an integral (Hsu 1978).
"""

import itertools
from collections.abc import Iterator

import numpy as np
import sympy
from scipy.optimize import minimize

from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.global_stability.algebra import Unproved
from jaxeco.analyses.formulas.global_stability.hypotheses import Hypotheses
from jaxeco.analyses.formulas.global_stability.lyapunov import Candidate, Loss
from jaxeco.analyses.formulas.global_stability.reductions import System
from jaxeco.analyses.formulas.symbolic.simplification import distinct
from jaxeco.model import expressions as ex

MOST_ROOTS = 3
MOST_INFLOWS = 4
"""A system with more states that are fed by others is no community, and its differences are long."""

Entries = dict[tuple[int, int], Ratio]
Weights = dict[int, Ratio]


def choices(h: Hypotheses, system: System) -> Iterator[tuple[Entries, Weights]]:
    """Interaction matrices of the system, with weights that may suit them."""
    states, rates = list(system.summands), system.rates(h.algebra)
    inflows = {state for state in states if rates[state].top.subs({state: 0})}
    if inflows & h.point.absent or len(inflows) > MOST_INFLOWS:
        return
    ways = itertools.product((False, True)[: 1 + bool(inflows)], (True, False))
    for entries in distinct(_interactions(h, rates, *way) for way in ways):
        trees = (_along_a_tree(h, entries, states, root) for root in states[:MOST_ROOTS])
        for weights in distinct(filter(None, trees)):
            yield entries, weights
        if len(states) > 2 and not any(map(h.algebra.states_in, entries.values())):
            yield entries, _optimised(h, entries, states)


def _interactions(h: Hypotheses, rates: dict[int, Ratio], per_head: bool, own_first: bool) -> Entries:
    """The states move to the equilibrium one at a time. A rate with an inflow need not be taken per head."""
    algebra, entries = h.algebra, Entries()
    for row, rate in rates.items():
        later = algebra.variable(row) if rate.top.subs({row: 0}) and not per_head else algebra.one
        value = rate * later / algebra.variable(row)
        for column in sorted(rates, key=lambda state: (state == row) == own_first):
            nearer = algebra.put(value, {column: h.point.stars[column]})
            gap = algebra.variable(column) - h.point.stars[column]
            entries[row, column] = (value - nearer) / (gap * later)
            value = nearer
    return entries


def _along_a_tree(h: Hypotheses, entries: Entries, states: list[int], root: int) -> Weights | None:
    """Each pair of predator and prey on the tree cancels, and each pair of competitors becomes symmetric."""
    algebra, weights = h.algebra, {root: h.algebra.one}
    signs = {pair: np.sign(h.number(entry)) for pair, entry in entries.items()}
    while len(weights) < len(states):
        pairs = [
            (i, j) for i in weights for j in states if j not in weights and (entries[i, j] or entries[j, i])
        ]
        for i, j in sorted(pairs, key=lambda pair: (-1, 1, 0).index(signs[pair] * signs[pair[::-1]])):
            if not (ratio := _weight_ratio(entries, i, j)):
                continue
            ratio = ratio if h.number(ratio) > 0 else -ratio
            own = algebra.one / algebra.part_in(ratio, {i}) if len(weights) == 1 else weights[i]
            own = own if h.number(own) > 0 else -own
            if algebra.states_in(own) <= {i} and algebra.states_in(own * ratio) <= {j}:
                weights |= {i: own, j: own * ratio}
                break
        else:
            if pairs:
                return None
            weights[next(state for state in states if state not in weights)] = algebra.one
    first = weights[states[0]] / algebra.part_in(weights[states[0]], algebra.varying)
    first = first if h.number(first) > 0 else -first
    return {state: weights[state] / first for state in states}


def _weight_ratio(entries: Entries, i: int, j: int) -> Ratio | None:
    """Of j to i, up to its sign. Where only one reads the other, their own losses must outweigh that."""
    if entries[i, j] and entries[j, i]:
        return entries[i, j] / entries[j, i]
    if not (own := entries[i, i] * entries[j, j]):
        return None
    return entries[i, j] ** 2 / own if entries[i, j] else own / entries[j, i] ** 2


def _optimised(h: Hypotheses, entries: Entries, states: list[int]) -> Weights:
    """Round numbers that are the best at the sample, for a web with loops."""
    matrix = np.array([[h.number(entries[i, j]) for j in states] for i in states])

    def greatest_eigenvalue(logs: np.ndarray) -> float:
        roots = np.exp(np.clip([0, *logs], -20, 20) / 2)
        scaled = roots[:, None] * matrix / roots
        return float(np.linalg.eigvalsh(scaled + scaled.T)[-1])

    best = minimize(greatest_eigenvalue, np.zeros(len(states) - 1), method="Powell", options={"maxfev": 1500})
    sizes = np.exp(np.clip([0, *best.x], -20, 20))
    return {
        i: h.algebra.ring.ratio(sympy.Rational(f"{size:.2g}")) for i, size in zip(states, sizes, strict=True)
    }


def diagonal(h: Hypotheses, system: System, entries: Entries, weights: Weights, in_all: bool) -> Candidate:
    """Squares are completed in the states that are present, or `in_all`. No term left may be negative."""
    algebra, states, two = h.algebra, list(weights), h.algebra.ring.constant(2)
    gaps = {state: algebra.variable(state) - h.point.stars[state] for state in states}
    form = {(i, j): -(weights[i] * entries[i, j] + weights[j] * entries[j, i]) / two for i, j in entries}
    form = {pair: algebra.zero if h.is_zero(entry) else entry for pair, entry in form.items()}
    losses, left = [], list(states)
    for pivot in (s for s in sorted(states, key=h.point.absent.__contains__) if in_all or h.point.stars[s]):
        if not form[pivot, pivot]:
            continue
        if h.number(form[pivot, pivot]) <= 0:
            raise Unproved
        left.remove(pivot)
        slopes = {j: form[pivot, j] / form[pivot, pivot] for j in left if form[pivot, j]}
        losses.append(_square(h, form[pivot, pivot], {pivot: algebra.one} | slopes, gaps))
        for i, j in itertools.product(slopes, repeat=2):
            form[i, j] -= slopes[i] * form[pivot, j]
    rest = [form[i, j] * gaps[i] * gaps[j] for i, j in itertools.product(left, repeat=2)]
    for state in h.point.absent.intersection(states):
        growth = h.point.at_rest(algebra.sum(system.summands[state]) / gaps[state])
        rest.append(-weights[state] * growth * gaps[state])
    losses += [Loss(size, function) for function, size in algebra.terms([algebra.sum(rest)]).values()]
    shapes = {state: algebra.part_in(weight, algebra.varying) for state, weight in weights.items()}
    shapes = {state: shape if h.number(shape) > 0 else -shape for state, shape in shapes.items()}
    named = {state: h.weight(state, weights[state] / shapes[state]) for state in states}
    shapes = {state: shape * gaps[state] / algebra.variable(state) for state, shape in shapes.items()}
    return Candidate("diagonal", named, shapes, losses)


def _square(h: Hypotheses, size: Ratio, slopes: dict[int, Ratio], gaps: dict[int, Ratio]) -> Loss:
    algebra, parts = h.algebra, []
    for state, slope in slopes.items():
        is_negative, star = h.number(slope) < 0, algebra.written(h.point.stars[state])
        gap = ex.sum_of(ex.symbol(algebra.name(state)), ex.negative_of(star))
        part = ex.product_of(algebra.written(-slope if is_negative else slope), gap)
        parts.append(ex.negative_of(part) if is_negative else part)
    line = algebra.sum(slope * gaps[state] for state, slope in slopes.items())
    return Loss(size, line * line, written=ex.power_of(ex.sum_of(*parts), 2))
