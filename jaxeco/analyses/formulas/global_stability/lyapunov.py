"""What all separable Lyapunov functions share: their integrals, the exact identity, and LaSalle's step."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal

import sympy
from sympy import Expr

from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.global_stability.algebra import Unproved
from jaxeco.analyses.formulas.global_stability.hypotheses import Hypotheses
from jaxeco.analyses.formulas.global_stability.reductions import System
from jaxeco.analyses.formulas.proofs import Equality, Lyapunov
from jaxeco.analyses.formulas.symbolic.ratios import put
from jaxeco.model import expressions as ex


@dataclass(frozen=True)
class Loss:
    """A part of −dL/dt: `size` times a `form`, or times the sum of u − 1 − log u over the `ratios`.

    The ratios of a cycle have the product one, so that their logarithms cancel.
    """

    size: Ratio
    form: Ratio | None = None
    ratios: tuple[Ratio, ...] = ()
    written: Expr | None = None


@dataclass
class Candidate:
    """The slope of the function in each state is its weight times its shape."""

    method: Literal["volterra", "diagonal"]
    weights: dict[int, Ratio]
    shapes: dict[int, Ratio]
    losses: list[Loss] = field(default_factory=list)


def certified(h: Hypotheses, system: System, candidate: Candidate) -> Lyapunov:
    """Nothing of how the candidate was found is trusted. With no `steps`, the function only never rises."""
    algebra, rates = h.algebra, system.rates(h.algebra)
    positive = {state for state, shape in candidate.shapes.items() if _is_barrier(h, state, shape)}
    if not all(h.is_nonzero(Ratio.of(rate.bottom), positive) for rate in rates.values()):
        raise Unproved
    for weight in candidate.weights.values():
        h.require(h.definitions.get(_variable_of(weight), weight))
    losses = [loss for loss in candidate.losses if not h.is_zero(loss.size)]
    for loss in losses:
        h.require(loss.size, positive, strict=False)
        if loss.form:
            h.require(loss.form, positive, strict=False)
        for ratio in loss.ratios:
            h.require(ratio, positive)
    _check_identity(h, system, candidate, losses)
    function = [
        ex.product_of(algebra.written(weight), _integral(h, state, candidate.shapes[state]))
        for state, weight in candidate.weights.items()
    ]
    return Lyapunov(
        candidate.method,
        ex.sum_of(*function),
        [_written(h, loss) for loss in losses],
        any(len(loss.ratios) > 1 for loss in losses),
        any(len(loss.ratios) == 1 for loss in losses),
        _invariant_set(h, rates, losses, positive),
    )


def _variable_of(weight: Ratio) -> int:
    used = poly.variables(weight.top)
    return used[0] if len(used) == 1 and weight == Ratio.of(weight.top.context().gen(used[0])) else -1


def _is_barrier(h: Hypotheses, state: int, shape: Ratio) -> bool:
    """Whether the integral is infinite at zero. It must grow without bound, from zero at the equilibrium."""
    algebra, star = h.algebra, h.point.stars[state]
    has_pole = []
    for form in (shape, shape.subs(dict.fromkeys(algebra.maybe_zero, 0))):
        has_pole.append(form.bottom.subs({state: 0}).is_zero())
        if poly.degree(form.top, state) < poly.degree(form.bottom, state) - 1 or not form:
            raise Unproved
    if algebra.states_in(shape) - {state} or len(set(has_pole)) > 1 or (has_pole[0] and not star):
        raise Unproved
    h.require(shape / (algebra.variable(state) - star) if star else shape, {state} if has_pole[0] else ())
    return has_pole[0]


def _integral(h: Hypotheses, state: int, shape: Ratio) -> Expr:
    """From the equilibrium, by partial fractions. Poles other than zero must be simple and rational."""
    algebra, x, star = h.algebra, h.algebra.variable(state), h.point.stars[state]
    logarithms, plain = [], algebra.zero
    for factor, power in algebra.factors(Ratio.of(shape.bottom))[1]:
        if state in algebra.states_in(factor) and factor != x.top:
            if power > 1 or poly.degree(factor, state) > 1:
                raise Unproved
            rest, slope = poly.coefficients(factor, state)
            h.require(Ratio.of(slope * rest))
            pole = Ratio.of(-rest, slope)
            logarithms.append((residue := put(shape * (x - pole), state, pole), Ratio.of(factor)))
            shape -= residue / (x - pole)
    for function, size in algebra.terms([shape]).values():
        if power := poly.degree(function.top, state) - poly.degree(function.bottom, state) + 1:
            rise = function * x - h.point.at_rest(function * x)
            plain += size * rise / algebra.ring.constant(power)
        else:
            logarithms.append((size, x))
    parts = [algebra.writer.total([plain])] if plain else []
    if plain == x - star:
        parts = [algebra.written(x), ex.negative_of(algebra.written(star))]
    for size, inside in logarithms:
        sign = -1 if h.number(size) < 0 else 1
        log = sympy.log(algebra.written(inside / h.point.at_rest(inside)), evaluate=False)
        term = ex.product_of(algebra.written(size * algebra.ring.constant(sign)), log)
        parts.append(term if sign > 0 else ex.negative_of(term))
    return ex.sum_of(*parts)


def _check_identity(h: Hypotheses, system: System, candidate: Candidate, losses: list[Loss]) -> None:
    """The rational part, and the coefficient of the logarithm of each irreducible factor."""
    algebra, logarithms = h.algebra, dict[str, list[Ratio]]()
    parts = [
        candidate.weights[state] * candidate.shapes[state] * term
        for state, summands in system.summands.items()
        for term in summands
    ]
    for loss in losses:
        parts += [
            loss.size * form for form in filter(None, [loss.form, *(u - algebra.one for u in loss.ratios)])
        ]
        for ratio in loss.ratios:
            if h.point.at_rest(ratio) != algebra.one:
                raise Unproved
            for factor, power in algebra.factors(algebra.part_in(ratio, algebra.varying))[1]:
                logarithms.setdefault(str(factor), []).append(loss.size * algebra.ring.constant(power))
    # Like terms cancel first. Over one denominator the whole sum would be far longer.
    left = [f * size for f, size in algebra.terms(parts).values() if not h.is_zero(size)]
    if not all(h.is_zero(algebra.sum(each)) for each in (left, *logarithms.values())):
        raise Unproved


def _written(h: Hypotheses, loss: Loss) -> Expr:
    algebra = h.algebra
    if loss.form and loss.written is None:
        # The constant factors of the form go with its size, where they may cancel.
        constant = loss.form / algebra.part_in(loss.form, algebra.varying)
        constant = constant if h.number(constant) > 0 else -constant
        loss = Loss(loss.size * constant, loss.form / constant)
    size = algebra.written(loss.size) if algebra.states_in(loss.size) else h.shown(loss.size)
    ratios = list(map(algebra.written, loss.ratios))
    if len(ratios) > 1:
        form = ex.sum_of(*ratios, sympy.Integer(-len(ratios)))
    elif ratios:
        form = ex.sum_of(ratios[0], sympy.S.NegativeOne, ex.negative_of(sympy.log(ratios[0], evaluate=False)))
    else:
        form = algebra.written(loss.form) if loss.written is None else loss.written  # type: ignore[arg-type]
    return ex.negative_of(ex.product_of(*ex.factors(size), *ex.factors(form)))


def _invariant_set(
    h: Hypotheses, rates: dict[int, Ratio], losses: list[Loss], positive: set[int]
) -> list[tuple[str | None, list[Equality]]]:
    """Each loss is zero there, and so is the rate of each state that is found to be constant."""
    algebra, known, steps = h.algebra, dict[int, Ratio](), list[tuple[str | None, list[Equality]]]()
    strict = [loss for loss in losses if h.is_nonzero(loss.size, positive)]
    zeros = [each for loss in strict for each in (loss.form, *(u - algebra.one for u in loss.ratios)) if each]
    equations: dict[int | None, list[Ratio]] = {None: zeros}
    fixed: set[int] = set()

    def deduce(source: int | None) -> bool:
        before = set(known)
        for equation in equations[source] * 2:
            for state, value in _solutions(h, algebra.put(equation, known), positive):
                known.update({other: put(old, state, value) for other, old in known.items()} | {state: value})
        if new := [
            (ex.symbol(algebra.name(s)), algebra.written(known[s])) for s in sorted(set(known) - before)
        ]:
            steps.append((None if source is None else algebra.name(source), new))
        return bool(new)

    while len(fixed) < len(rates) and any(map(deduce, list(equations))):
        fixed = {state for state, value in known.items() if h.is_zero(value - h.point.stars[state])}
        equations |= {state: [rates[state] - h.point.at_rest(rates[state])] for state in sorted(fixed)}
    return steps if len(fixed) == len(rates) else []


def _solutions(h: Hypotheses, equation: Ratio, positive: set[int]) -> Iterable[tuple[int, Ratio]]:
    """What follows for single states, if just one factor of the equation can be zero."""
    algebra = h.algebra
    factors = [Ratio.of(f) for f, power in algebra.factors(equation)[1] if power > 0] if equation else []
    doubtful = [factor for factor in factors if not h.is_nonzero(factor, positive)]
    if len(doubtful) != 1:
        return []
    if h.shows(doubtful[0], strict=False) or h.shows(-doubtful[0], strict=False):
        return dict(_vanishing(h, doubtful[0], positive)).items()
    for state in sorted(algebra.states_in(doubtful[0]), key=lambda state: (state in positive, -state)):
        if poly.degree(doubtful[0].top, state) == 1:
            rest, slope = poly.coefficients(doubtful[0].top, state)
            if h.is_nonzero(Ratio.of(slope), positive):
                return [(state, Ratio.of(-rest, slope))]
    return []


def _vanishing(h: Hypotheses, total: Ratio, positive: set[int]) -> Iterator[tuple[int, Ratio]]:
    """A sum of terms of one sign is zero only if each is."""
    for monomial, coefficient in h.algebra.collected(total.top):
        free = h.algebra.states_in(monomial) - positive
        if len(free) == 1 and h.is_nonzero(Ratio.of(coefficient)):
            yield free.pop(), h.algebra.zero
