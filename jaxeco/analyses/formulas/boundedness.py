"""Whether solutions are bounded: search for a weighted sum W of populations with dW/dt + ηW ≤ M.

Such a linear Lyapunov function bounds W by M/η in the long run, by the comparison theorem.
Each rate is split into terms, such as xy/(a + x), with coefficients in the parameters. The weights must
leave no term with a positive coefficient, save those in one state alone that a higher power outweighs.
"""

from dataclasses import dataclass

import numpy as np
import sympy
from scipy.optimize import linprog
from sympy import Expr

from jaxeco.algebra import matrices
from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.bounds_in_turn import bounds_in_turn, is_a_decay
from jaxeco.analyses.formulas.parts import Boundedness
from jaxeco.analyses.formulas.positivity import collect_terms
from jaxeco.analyses.formulas.symbolic.domain import Domain
from jaxeco.analyses.formulas.symbolic.parametric_ode import ParametricODE, as_expression
from jaxeco.analyses.formulas.symbolic.simplification import distinct
from jaxeco.model import expressions as ex


@dataclass(frozen=True)
class _Term:
    """`power` is (state, exponent) for a power of one state, (None, 0) for a constant, and otherwise None."""

    is_nonnegative: bool
    power: tuple[int | None, int] | None
    coefficients: list[Ratio]


_Limits = dict[int, list[tuple[Ratio, _Term]]]
"""For each state, the upper limits on its weight and the terms that set them."""


def boundedness(ode: ParametricODE) -> Boundedness:
    """A named sum such as d = gamma + mu hides what cancels, so the search is also made without names."""
    odes = [ode, *[ParametricODE(ode.model, False, ode.deadline)] * bool(ode.names)]
    best = min(map(_searched, odes), key=lambda b: (b.weights is None, b.at_values, len(b.where)))
    if (best.weights is None or best.at_values) and not (ode.signed or ode.system.pulses):
        steps = bounds_in_turn(ode)
        names = {state: name for state, (name, _) in steps.items()}
        return Boundedness(where=dict(steps.values()), in_turn=names) if steps else best
    return best


def _searched(ode: ParametricODE) -> Boundedness:
    if ode.signed or ode.system.pulses:
        reason = "the model has pulses" if ode.system.pulses else "some states may be negative"
        return Boundedness(reason=reason)
    stem = ode.unused_name("w", "omega", "c")
    names = [ex.symbol(f"{stem}_{state}") for state in ode.states]
    pace = ex.symbol(ode.unused_name("eta", "xi", "zeta", "kappa", "rho"))
    search = _Search(ode, names, pace, False)
    found = search.certificate(*search.lowered_weights())
    if found is None and not ode.model.system.stand_ins:
        search = _Search(ode, names, pace, True)
        found = search.certificate(*search.lowered_weights())
        found = found or search.certificate(search.linear_program_weights(), {})
    return found or Boundedness(
        reason="neither a weighted sum of the populations nor one after another could be bounded"
    )


class _Search:
    """With `at_values`, the parameters are the model's own numbers."""

    def __init__(self, ode: ParametricODE, names: list[Expr], pace: Expr, at_values: bool) -> None:
        self.ode, self.names, self.pace, self.at_values = ode, names, pace, at_values
        rates = [[ode.value(term) if at_values else term for term in rate] for rate in ode.fractions]
        self.domain = domain = Domain(ode, [*(term for rate in rates for term in rate), *names, pace], False)
        known = {*map(domain.ring.generators.index, [*names, pace]), *domain.signs.nonnegative}
        # Zero is as good as positive wherever only "at most" must be shown.
        self.loose = domain.interior.with_positive(known)
        self.strict = domain.interior.with_positive(known - domain.signs.nonnegative)
        self.terms = self._collected([list(map(domain.ring.ratio, rate)) for rate in rates])

    def _collected(self, rates: list[list[Ratio]]) -> list[_Term]:
        domain, terms = self.domain, dict[str, _Term]()
        for index, summand in ((i, summand) for i, rate in enumerate(rates) for summand in rate if summand):
            below = domain.one.top
            for factor, power in poly.factorization(summand.bottom)[1]:
                below *= factor**power if domain.ode.varies(domain.ring.expression(factor)) else 1
            for above, coefficient in collect_terms(domain, summand.top):
                is_decay = below.is_one() and is_a_decay(self.ode, domain.ring.expression(above))
                if is_decay and self.loose.of(Ratio.of(coefficient, summand.bottom)) > 0:
                    above = below
                if (key := f"{above}/{below}") not in terms:
                    is_nonnegative = self.loose.of(Ratio.of(above, below)) > 0
                    terms[key] = _Term(is_nonnegative, self._power(above, below), [domain.zero] * domain.size)
                terms[key].coefficients[index] += Ratio.of(coefficient, summand.bottom / below)
        return list(terms.values())

    def _power(self, above: poly.Polynomial, below: poly.Polynomial) -> tuple[int | None, int] | None:
        used = poly.variables(above)
        if not below.is_one() or len(used) > 1 or any(variable >= self.domain.size for variable in used):
            return None
        return (used[0], int(above.total_degree())) if used else (None, 0)

    def _binding(self) -> list[_Term]:
        """What the weights must offset: not constants, nor powers that a higher one may outweigh."""
        powers = [term.power for term in self.terms if term.power and any(term.coefficients)]
        return [
            term
            for term in self.terms
            if term.power is None
            or (term.power[1] and not any(s == term.power[0] and k > term.power[1] for s, k in powers))
        ]

    def _weighted(self, term: _Term, weights: list[Ratio]) -> Ratio:
        return matrices.total(w * c for w, c in zip(weights, term.coefficients, strict=True))

    def _is_at_most_zero(self, value: Ratio) -> bool:
        return not value or self.loose.of(value) < 0

    def lowered_weights(self) -> tuple[list[Ratio], _Limits]:
        """Weights of one, each lowered in turn to what the classes that feed it allow.

        One with several limits is a symbol for their least.
        """
        domain, binding, two = self.domain, self._binding(), self.domain.ring.constant(2)
        weights, limits = [domain.one] * domain.size, _Limits()
        gains = [
            [s for s in binding if not self._is_at_most_zero(s.coefficients[i])] for i in range(domain.size)
        ]
        for state in _flow_order(gains):
            if all(self._is_at_most_zero(self._weighted(term, weights)) for term in gains[state]):
                continue
            others = [domain.zero if i == state else weight for i, weight in enumerate(weights)]
            # A plain loss must keep half for itself, or nothing would pull W down.
            found = [
                (-self._weighted(t, others) / t.coefficients[state] / (two if t.power else domain.one), t)
                for t in gains[state]
            ]
            if any(
                self.strict.of(v) <= 0 for limit, term in found for v in (limit, term.coefficients[state])
            ):
                break
            options = distinct(limit for limit, _ in found)
            least = [a for a in options if all(self._is_at_most_zero(a - b) for b in options)]
            weights[state] = least[0] if least else domain.ring.ratio(self.names[state])
            limits |= {} if least else {state: found}
        return weights, limits

    def linear_program_weights(self) -> list[Ratio]:
        """By linear programming, for classes that feed each other in a ring. The check on them is exact."""
        domain, binding = self.domain, self._binding()
        numbers = [float(as_expression(domain.ring, c)) for term in binding for c in term.coefficients]
        rows = np.array(numbers).reshape(-1, domain.size)
        rows /= np.abs(rows).max(axis=1, keepdims=True, initial=1e-300)
        margins = [-1e-3 * bool(term.power) for term in binding]
        found = linprog(np.ones(domain.size), rows, margins, bounds=(1, None)) if len(rows) else None
        sizes = found.x / found.x.min() if found is not None and found.success else np.ones(domain.size)
        return [domain.ring.ratio(sympy.Rational(value).limit_denominator(10**5)) for value in sizes]

    def certificate(self, weights: list[Ratio], limits: _Limits) -> Boundedness | None:
        domain = self.domain
        limited = {id(term): (state, limit) for state, found in limits.items() for limit, term in found}
        powers: dict[int | None, dict[int, Ratio]] = {state: {} for state in [None, *range(domain.size)]}
        for term in self.terms:
            # A weight that is a least value is at most each of its limits.
            state, limit = limited.get(id(term), (None, None))
            value = self._weighted(term, [limit if i == state else w for i, w in enumerate(weights)])  # type: ignore[misc]
            if value and term.power:
                powers[term.power[0]][term.power[1]] = value
            elif value and not (term.is_nonnegative and self._is_at_most_zero(value)):
                return None
        inflow = powers.pop(None).get(0, domain.zero)
        least = {i: dict.fromkeys(domain.writer.ratio(limit) for limit, _ in limits[i]) for i in limits}
        where = {self.names[i]: ex.Least(*values, evaluate=False) for i, values in least.items()}
        shown = dict(zip(self.ode.model.states, map(domain.writer.ratio, weights), strict=True))
        bound = self._bound(weights, powers, domain.zero if self._is_at_most_zero(inflow) else inflow)
        return bound and Boundedness(shown, where, self.pace, *bound, at_values=self.at_values)

    def _bound(
        self, weights: list[Ratio], powers: dict, inflow: Ratio
    ) -> tuple[list[Expr] | None, Expr] | None:
        """The limits on η, and M. With no limits, W never grows."""
        domain, pace = self.domain, self.domain.ring.ratio(self.pace)
        limits, peaks = [], [domain.writer.ratio(inflow)]
        for state, parts in powers.items():
            top = max(parts, default=0)
            if not top or self.strict.of(parts[top]) >= 0:
                never_grows = not inflow and all(
                    self._is_at_most_zero(v) for p in powers.values() for v in p.values()
                )
                return (None, sympy.S.Zero) if never_grows else None
            if top == 1:
                limits.append(-parts[1] / weights[state])
            else:
                peaks.append(self._peak(parts | {1: parts.get(1, domain.zero) + pace * weights[state]}))
        limits = distinct(limits)
        least = [a for a in limits if not any(b is not a and self._is_at_most_zero(b - a) for b in limits)]
        return list(map(domain.writer.ratio, least)), ex.sum_of(*peaks)

    def _peak(self, parts: dict[int, Ratio]) -> Expr:
        """A bound over x ≥ 0 on a polynomial whose last coefficient is negative.

        With that term shared among the n others, c x^k − (d/n) x^m is at most c (n c/d)^(k/(m − k)).
        """
        writer, top = self.domain.writer, max(parts)
        if top == 2:
            return writer.ratio(-parts[1] * parts[1] / (self.domain.ring.constant(4) * parts[2]))
        lower = {k: value for k, value in parts.items() if k < top and not self._is_at_most_zero(value)}
        share, peaks = -self.domain.ring.constant(len(lower)) / parts[top], []
        for k, value in lower.items():
            if self.loose.of(value) > 0:
                factor, base = writer.ratio(value), writer.ratio(share * value)
            else:
                factor = ex.Absolute(writer.ratio(value), evaluate=False)
                base = ex.product_of(writer.ratio(share), factor)
            peaks.append(ex.product_of(factor, ex.power_of(base, sympy.Rational(k, top - k))))
        return ex.sum_of(*peaks)


def _flow_order(gains: list[list[_Term]]) -> list[int]:
    """An order of the states in which, as far as can be, each follows those that lose what it gains."""
    sources = [
        {i for s in terms for i, c in enumerate(s.coefficients) if c and i != j}
        for j, terms in enumerate(gains)
    ]
    order: list[int] = []
    while waiting := [state for state in range(len(gains)) if state not in order]:
        order.append(min(waiting, key=lambda state: len(sources[state] - set(order))))
    return order
