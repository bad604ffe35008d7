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
from jaxeco.analyses.formulas.assumptions import starred
from jaxeco.analyses.formulas.branches import Branch
from jaxeco.analyses.formulas.conditions import NAMED, Clause, Demand, simplified
from jaxeco.analyses.formulas.ring import Workspace, on_face
from jaxeco.analyses.formulas.signs import Condition
from jaxeco.analyses.formulas.simplification import size
from jaxeco.model import expressions as ex

EXPLICIT_BONUS = 9
"""A coordinate in the parameters alone may be this much longer than one that uses other coordinates."""
LONGEST = 1500


@dataclass(frozen=True)
class Location:
    """`steps` define the starred states in turn. The one whose value is None is a root of `polynomial`.

    `facts` is all that is known to hold where the clauses do.
    """

    steps: dict[Expr, Expr | None]
    polynomial: Expr | None
    clauses: list[Clause]
    facts: list[Condition]


@dataclass(frozen=True)
class _Step:
    unknown: int
    uses: frozenset[int]
    cost: int
    value: Ratio | None = None


@dataclass(frozen=True)
class _Choice:
    """One way to fill a step: the definitions that it adds, and what it demands."""

    definitions: dict[Expr, Expr | None]
    demands: list[Demand]
    polynomial: Expr | None = None


def locations(branch: Branch) -> Iterator[Location]:
    """One for each choice among the roots of quadratics, leaving out those that never exist."""
    space = branch.space
    for choices in itertools.product(*(_choices(branch, step) for step in _shortest_order(branch))):
        polynomials = [choice.polynomial for choice in choices if choice.polynomial is not None]
        if len(polynomials) > 1:
            raise TooLarge("they need the roots of more than one long polynomial")
        demands = [demand for choice in choices for demand in choice.demands]
        clauses = simplified(branch, demands, [], space.signs)
        if clauses is not None:
            space.writer.prefer(form for clause in clauses for form in clause.shown)
            granted = [space.populated.condition(value) for demand in demands for value in demand.grants]
            facts = [*(form for clause in clauses for form in clause.forms), *granted]
            steps = {name: value for choice in choices for name, value in choice.definitions.items()}
            yield Location(steps, next(iter(polynomials), None), clauses, facts)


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
    if len(shortest) + len(branch.zero) < branch.space.size or sum(step.cost for step in shortest) > LONGEST:
        raise TooLarge("the formulas are too long to be of use")
    ordered: list[_Step] = []
    while ready := [s for s in shortest if s not in ordered and s.uses <= {done.unknown for done in ordered}]:
        ordered.append(min(ready, key=lambda step: step.unknown))
    return ordered


def _steps(branch: Branch) -> list[_Step]:
    space = branch.space

    def step(unknown: int, value: Ratio, bonus: int) -> _Step:
        is_long = len(value.top) + len(value.bottom) > LONGEST / 3
        cost = LONGEST if is_long else size(space.writer.ratio(value)) - bonus
        return _Step(
            unknown, frozenset(space.states_in(value.top) | space.states_in(value.bottom)), cost, value
        )

    steps = [step(u, value, EXPLICIT_BONUS) for u, value in branch.values.items() if u < space.size]
    steps += [_Step(u, frozenset(space.states_in(p) - {u}), len(p)) for u, p in branch.roots.items()]
    steps += [_Step(u, inverse.uses, 0) for u, inverse in branch.inverses.items()]
    for equation in face_equations(branch):
        for unknown in branch.values:
            if unknown < space.size and poly.degree(equation, unknown) == 1:
                rest, slope = poly.coefficients(equation, unknown)
                steps += [] if branch.is_zero(Ratio.of(slope)) else [step(unknown, Ratio.of(-rest, slope), 0)]
    return steps


def face_equations(branch: Branch) -> list[Polynomial]:
    space, setting = branch.space, branch.space.setting
    written = [on_face(e, setting.states, branch.zero) for e in [*setting.rates, *setting.total_equations]]
    tops = [top for equation in written if (top := space.ring.ratio(equation).top)]
    return [factor for factor in poly.distinct_factors(tops) if branch.is_zero(Ratio.of(factor))]


def _choices(branch: Branch, step: _Step) -> list[_Choice]:
    space, unknown = branch.space, step.unknown
    name, variable = starred(space.setting.states[unknown]), space.variable(unknown)
    is_signed = unknown in space.setting.signed
    if step.value is not None:
        forms = [step.value, variable]
        return [_Choice({name: space.writer.ratio(step.value)}, [] if is_signed else [Demand(forms)])]
    positive = [] if is_signed else [Demand([variable])]
    if unknown in branch.inverses:
        inverse = branch.inverses[unknown]
        positive = (
            []
            if not space.setting.signed and space.setting.known_sign(inverse.value).is_positive
            else positive
        )
        return [_Choice({name: inverse.value}, [*(Demand([need]) for need in inverse.needs), *positive])]
    parts = [Ratio.of(part) for part in poly.coefficients(branch.roots[unknown], unknown)]
    if space.populated.of(parts[-1]) < 0:
        parts = [-part for part in parts]
    if not is_signed and not any(parts[1:-1]):
        power = -parts[0] / parts[-1]
        root = ex.power_of(space.writer.ratio(power), sympy.Rational(1, len(parts) - 1))
        return [_Choice({name: root}, [Demand([power], grants=[variable])])]
    if len(parts) == 3:
        return [_quadratic(branch, unknown, parts, side) for side in (-1, 1)]
    return [_Choice({name: None}, positive, written_polynomial(space, parts, name))]


def written_polynomial(space: Workspace, parts: list[Ratio], name: Expr) -> Expr:
    """From the highest power down."""
    powers = reversed(list(enumerate(parts)))
    return ex.sum_of(*(times_power(space.writer.ratio(part), name, power) for power, part in powers if part))


def times_power(coefficient: Expr, name: Expr, power: int) -> Expr:
    return ex.product_of(coefficient, ex.power_of(name, power)) if power else coefficient


def _quadratic(branch: Branch, unknown: int, parts: list[Ratio], side: int) -> _Choice:
    """The root with this sign before its square root."""
    space, (c, b, a) = branch.space, parts
    two = space.ring.constant(2)
    outside, inside = square_root(space, b * b - two * two * a * c)
    definitions: dict[Expr, Expr | None] = {}
    radicand = space.writer.ratio(inside)
    named = None
    if size(radicand) > NAMED:
        name = ex.symbol(f"{space.setting.unused('Delta', 'D', 'Q')}_{space.setting.states[unknown]}")
        definitions[name], radicand, named = radicand, name, (name, sympy.S.Zero)
    common = _content(space, [b, outside, two * a])
    root = ex.product_of(space.writer.ratio(outside / common), ex.power_of(radicand, sympy.S.Half))
    top = ex.sum_of(space.writer.ratio(-b / common), root if side > 0 else ex.negative_of(root))
    value = ex.product_of(top, ex.power_of(space.writer.ratio(two * a / common), -1))
    definitions[starred(space.setting.states[unknown])] = value
    real = Demand([inside], named)
    if unknown in space.setting.signed:
        return _Choice(definitions, [real])
    *first, last = _positive_root(space, parts, side, real, space.variable(unknown))
    slope = space.ring.constant(side) * (two * a * space.variable(unknown) + b)
    grants = [
        space.variable(unknown),
        slope,
        *branch.other_forms(slope),
        *dict(branch.parameter_values(unknown)).values(),
    ]
    return _Choice(definitions, [*first, replace(last, grants=grants)])


def _positive_root(
    space: Workspace, parts: list[Ratio], side: int, real: Demand, root: Ratio
) -> list[Demand]:
    """By the signs of the coefficients, as far as they are known."""
    c, b, _ = parts
    sign_c, sign_b, sign_a = map(space.populated.of, parts)
    if sign_a <= 0:
        return [real, Demand([root])]
    if side < 0:
        return [Demand([c]), Demand([-b]), real]
    if sign_c < 0 or sign_b > 0:
        return [Demand([-c])]
    return [real, Demand([-b])] if sign_c > 0 or sign_b < 0 else [real, Demand([root])]


def square_root(space: Workspace, value: Ratio) -> tuple[Ratio, Ratio]:
    """A positive factor that comes out of the root, and the polynomial that stays in."""
    outside = space.one
    if not space.populated.plain(value.bottom) > 0:
        return outside, value
    inside = Ratio.of(value.top * value.bottom)
    content, factors = poly.factorization(inside.top)
    for factor, power in factors:
        if power > 1 and space.populated.plain(factor) > 0:
            outside = outside * Ratio.of(factor ** (power // 2))
    whole = content.leading_coefficient()
    primes = sympy.factorint(abs(int(whole.p * whole.q)), limit=1000)
    outside *= space.ring.constant(math.prod(p ** (k // 2) for p, k in primes.items())) / space.ring.constant(
        whole.q
    )
    return outside / Ratio.of(value.bottom), inside / (outside * outside)


def _content(space: Workspace, polynomials: list[Ratio]) -> Ratio:
    """A positive common factor."""
    common = polynomials[0].top
    for other in polynomials[1:]:
        common = common.gcd(other.top)
    number = math.gcd(*(int(value.p) for p in polynomials for value in p.top.coeffs()))
    return Ratio.of(number * common) if space.populated.plain(common) > 0 else space.ring.constant(number)
