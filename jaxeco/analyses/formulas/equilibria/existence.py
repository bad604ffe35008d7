"""Where the equilibria of a branch are, and when they exist."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy
from sympy import Expr

from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.budget import TooLarge
from jaxeco.algebra.polynomials import Polynomial
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.equilibria.branches import Branch
from jaxeco.analyses.formulas.equilibria.constraints import (
    NAMED,
    Constraint,
    SimplifiedConstraint,
    simplified,
)
from jaxeco.analyses.formulas.symbolic.domain import Domain
from jaxeco.analyses.formulas.symbolic.parametric_ode import starred
from jaxeco.analyses.formulas.symbolic.signs import SignCondition
from jaxeco.analyses.formulas.symbolic.simplification import size, term_count
from jaxeco.model import expressions as ex

EXPLICIT_BONUS = 9
"""A coordinate in the parameters alone may be this much longer than one that uses other coordinates."""
LONGEST = 1500


@dataclass(frozen=True)
class ClosedForm:
    """`steps` define the starred states in turn. The one whose value is None is a root of `polynomial`.

    `facts` is all that is known to hold where the conditions do.
    """

    steps: dict[Expr, Expr | None]
    polynomial: Expr | None
    conditions: list[SimplifiedConstraint]
    facts: list[SignCondition]


@dataclass(frozen=True)
class _Step:
    unknown: int
    uses: frozenset[int]
    cost: int
    value: Ratio | None = None


@dataclass(frozen=True)
class _Choice:
    """One way to fill a step: the definitions that it adds, and its constraints."""

    definitions: dict[Expr, Expr | None]
    constraints: list[Constraint]
    polynomial: Expr | None = None


def closed_forms(branch: Branch) -> Iterator[ClosedForm]:
    """One for each choice among the roots of quadratics, leaving out those that never exist."""
    domain = branch.domain
    order = _shortest_order(branch)
    for picks in itertools.product(*(enumerate(_choices(branch, step)) for step in order)):
        choices = [choice for _, choice in picks]
        polynomials = [choice.polynomial for choice in choices if choice.polynomial is not None]
        if len(polynomials) > 1:
            raise TooLarge("they need the roots of more than one long polynomial")
        constraints = [constraint for choice in choices for constraint in choice.constraints]
        conditions = simplified(branch, constraints, [], domain.signs)
        if conditions is not None:
            domain.writer.prefer(form for condition in conditions for form in condition.shown)
            # Written again, with each difference the way round in which it is positive.
            choices = [_choices(branch, step)[place] for step, (place, _) in zip(order, picks, strict=True)]
            implied = [
                domain.interior.condition(value) for constraint in constraints for value in constraint.implies
            ]
            facts = [*(form for condition in conditions for form in condition.forms), *implied]
            steps = {name: value for choice in choices for name, value in choice.definitions.items()}
            yield ClosedForm(steps, next(iter(polynomials), None), conditions, facts)


def _shortest_order(branch: Branch) -> list[_Step]:
    """Try each first step, and then always take the shortest that needs only what is known."""
    options, orders = _steps(branch), []
    for first in (step for step in options if not step.uses):
        order, known = [first], {first.unknown}
        while possible := [step for step in options if step.unknown not in known and step.uses <= known]:
            order.append(min(possible, key=lambda step: step.cost))
            known.add(order[-1].unknown)
        orders.append(order)
    shortest = min(
        orders,
        key=lambda order: (-len(order), sum(step.cost for step in order) + order[0].unknown),
        default=[],
    )
    if len(shortest) + len(branch.zero) < branch.domain.size or sum(step.cost for step in shortest) > LONGEST:
        raise TooLarge("the formulas are too long to be of use")
    ordered: list[_Step] = []
    while ready := [s for s in shortest if s not in ordered and s.uses <= {done.unknown for done in ordered}]:
        ordered.append(min(ready, key=lambda step: step.unknown))
    return ordered


def _steps(branch: Branch) -> list[_Step]:
    domain = branch.domain

    def step(unknown: int, value: Ratio, bonus: int) -> _Step:
        is_long = term_count(value) > LONGEST / 3
        cost = LONGEST if is_long else size(domain.writer.ratio(value)) - bonus
        uses = domain.states_in(value.top) | domain.states_in(value.bottom)
        return _Step(unknown, frozenset(uses), cost, value)

    steps = [step(u, value, EXPLICIT_BONUS) for u, value in branch.values.items() if u < domain.size]
    steps += [_Step(u, frozenset(domain.states_in(p) - {u}), len(p)) for u, p in branch.roots.items()]
    steps += [_Step(u, inverse.uses, 0) for u, inverse in branch.inverses.items()]
    for equation in _face_equations(branch):
        for unknown in branch.values:
            if unknown < domain.size and poly.degree(equation, unknown) == 1:
                rest, slope = poly.coefficients(equation, unknown)
                steps += [] if branch.is_zero(Ratio.of(slope)) else [step(unknown, Ratio.of(-rest, slope), 0)]
    return steps


def _face_equations(branch: Branch) -> list[Polynomial]:
    domain, ode = branch.domain, branch.domain.ode
    written = [ode.on_face(e, branch.zero) for e in [*ode.rates, *ode.total_equations]]
    tops = [top for equation in written if (top := domain.ring.ratio(equation).top)]
    return [factor for factor in poly.distinct_factors(tops) if branch.is_zero(Ratio.of(factor))]


def _choices(branch: Branch, step: _Step) -> list[_Choice]:
    domain, unknown = branch.domain, step.unknown
    name, variable = starred(domain.ode.states[unknown]), domain.variable(unknown)
    is_signed = unknown in domain.ode.signed
    if step.value is not None:
        forms = [step.value, variable]
        return [_Choice({name: domain.writer.ratio(step.value)}, [] if is_signed else [Constraint(forms)])]
    positive = [] if is_signed else [Constraint([variable])]
    if unknown in branch.inverses:
        inverse = branch.inverses[unknown]
        if not domain.ode.signed and domain.ode.with_assumptions(inverse.value).is_positive:
            positive = []
        return [_Choice({name: inverse.value}, [*(Constraint([need]) for need in inverse.needs), *positive])]
    parts = [Ratio.of(part) for part in poly.coefficients(branch.roots[unknown], unknown)]
    if domain.interior.of(parts[-1]) < 0:
        parts = [-part for part in parts]
    if not is_signed and not any(parts[1:-1]):
        power = -parts[0] / parts[-1]
        root = ex.power_of(domain.writer.ratio(power), sympy.Rational(1, len(parts) - 1))
        return [_Choice({name: root}, [Constraint([power], implies=[variable])])]
    if len(parts) == 3:
        return [_quadratic(branch, unknown, parts, side) for side in (-1, 1)]
    return [_Choice({name: None}, positive, _written_polynomial(domain, parts, name))]


def _written_polynomial(domain: Domain, parts: list[Ratio], name: Expr) -> Expr:
    """From the highest power down."""
    powers = reversed(list(enumerate(parts)))
    return ex.sum_of(*(times_power(domain.writer.ratio(part), name, power) for power, part in powers if part))


def times_power(coefficient: Expr, name: Expr, power: int) -> Expr:
    return ex.product_of(coefficient, ex.power_of(name, power)) if power else coefficient


def _quadratic(branch: Branch, unknown: int, parts: list[Ratio], side: int) -> _Choice:
    """The root with this sign before its square root."""
    domain, (c, b, a) = branch.domain, parts
    two = domain.ring.constant(2)
    outside, inside = square_root(domain, b * b - two * two * a * c)
    definitions: dict[Expr, Expr | None] = {}
    radicand = domain.writer.ratio(inside)
    named = None
    if size(radicand) > NAMED:
        name = ex.symbol(f"{domain.ode.unused_name('Delta', 'D', 'Q')}_{domain.ode.states[unknown]}")
        definitions[name], radicand, named = radicand, name, (name, sympy.S.Zero)
    common = _content(domain, [b, outside, two * a])
    root = ex.product_of(domain.writer.ratio(outside / common), ex.power_of(radicand, sympy.S.Half))
    top = ex.sum_of(domain.writer.ratio(-b / common), root if side > 0 else ex.negative_of(root))
    value = ex.product_of(top, ex.power_of(domain.writer.ratio(two * a / common), -1))
    definitions[starred(domain.ode.states[unknown])] = value
    real = Constraint([inside], named)
    if unknown in domain.ode.signed:
        return _Choice(definitions, [real])
    *first, last = _positive_root(domain, parts, side, real, domain.variable(unknown))
    slope = domain.ring.constant(side) * (two * a * domain.variable(unknown) + b)
    solved = dict(branch.parameter_values(unknown)).values()
    implies = [domain.variable(unknown), slope, *branch.other_forms(slope), *solved]
    return _Choice(definitions, [*first, replace(last, implies=implies)])


def _positive_root(
    domain: Domain, parts: list[Ratio], side: int, real: Constraint, root: Ratio
) -> list[Constraint]:
    """By the signs of the coefficients, as far as they are known."""
    c, b, _ = parts
    sign_c, sign_b, sign_a = map(domain.interior.of, parts)
    if sign_a <= 0:
        return [real, Constraint([root])]
    if side < 0:
        return [Constraint([c]), Constraint([-b]), real]
    if sign_c < 0 or sign_b > 0:
        return [Constraint([-c])]
    return [real, Constraint([-b])] if sign_c > 0 or sign_b < 0 else [real, Constraint([root])]


def square_root(domain: Domain, value: Ratio) -> tuple[Ratio, Ratio]:
    """A positive factor that comes out of the root, and the polynomial that stays in."""
    outside = domain.one
    if not domain.interior.termwise(value.bottom) > 0:
        return outside, value
    inside = Ratio.of(value.top * value.bottom)
    content, factors = poly.factorization(inside.top)
    for factor, power in factors:
        if power > 1 and domain.interior.termwise(factor) > 0:
            outside = outside * Ratio.of(factor ** (power // 2))
    whole = content.leading_coefficient()
    primes = sympy.factorint(abs(int(whole.p * whole.q)), limit=1000)
    root = math.prod(prime ** (power // 2) for prime, power in primes.items())
    outside *= domain.ring.constant(root) / domain.ring.constant(whole.q)
    return outside / Ratio.of(value.bottom), inside / (outside * outside)


def _content(domain: Domain, polynomials: list[Ratio]) -> Ratio:
    """A positive common factor."""
    common = polynomials[0].top
    for other in polynomials[1:]:
        common = common.gcd(other.top)
    number = math.gcd(*(int(value.p) for p in polynomials for value in p.top.coeffs()))
    return Ratio.of(number * common) if domain.interior.termwise(common) > 0 else domain.ring.constant(number)
