"""Equilibria of rates that are not rational, one face at a time, by solving for one state after another."""

import math
from collections.abc import Iterator
from dataclasses import replace

import sympy
from sympy import Expr

from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.polynomials import Polynomial
from jaxeco.algebra.rational_functions import NotRational, Ratio
from jaxeco.analyses.formulas.equilibria.branches import Branch, Inverse, Unsolved
from jaxeco.analyses.formulas.symbolic.domain import Domain
from jaxeco.analyses.formulas.symbolic.parametric_ode import ParametricODE
from jaxeco.analyses.formulas.symbolic.simplification import distinct
from jaxeco.model import expressions as ex


def solve_face(ode: ParametricODE, zero: frozenset[int]) -> Iterator[Branch | Unsolved]:
    def there(expression: Expr) -> Expr:
        return ode.on_face(expression, zero)

    summands = [there(term) for rate in ode.summands for term in rate]
    divisors = [there(divisor) for rate in ode.written for divisor in ex.denominators(rate)]
    if 0 in divisors or any(map(ex.has_no_value, summands)):
        return
    others = [there(part) for part in ode.derivatives]
    totals = [there(total) for total in ode.total_equations]
    domain = Domain(
        ode, [*summands, *totals, *(e for e in others if not ex.has_no_value(e))], at_equilibrium=True
    )
    equations = [domain.ring.ratio(equation).top for equation in [*map(there, ode.rates), *totals]]
    yield from _solve(Branch(domain, zero), equations)


def _solve(branch: Branch, equations: list[Polynomial]) -> Iterator[Branch | Unsolved]:
    branch.domain.deadline.check()
    current = [top for equation in equations if (top := branch.explicit(Ratio.of(equation)).top)]
    choices = sorted((_possible_factors(branch, equation) for equation in current), key=len)
    if any(not value for value in branch.values.values()) or (choices and not choices[0]):
        return
    if choices and len(choices[-1]) > 1:
        others = [math.prod(factors) for factors in choices[:-1]]
        for factor in choices[-1]:
            yield from _solve(branch, [*others, factor])
        return
    factors = sorted(distinct(factor for (factor,) in choices), key=len)
    for step in (_isolated, _eliminated):
        for factor in factors:
            if (longer := step(branch, factor)) is not None:
                yield from _solve_rest(longer, [other for other in factors if other is not factor])
                return
    is_solved = len(branch.solved) == branch.domain.size
    yield branch if is_solved else Unsolved(branch, factors, "no closed form was found")


def _solve_rest(branches: list[Branch], equations: list[Polynomial]) -> Iterator[Branch | Unsolved]:
    for branch in branches:
        try:
            yield from _solve(branch, equations)
        except ZeroDivisionError:
            continue


def _possible_factors(branch: Branch, equation: Polynomial) -> list[Polynomial]:
    domain = branch.domain
    return [
        factor
        for factor, _ in poly.factorization(equation)[1]
        if domain.states_in(factor) - branch.solved and len(factor) + _is_signed(branch, factor) > 1
        if not domain.interior.termwise(factor)
    ]


def _is_signed(branch: Branch, factor: Polynomial) -> bool:
    """A lone state that is zero belongs to another face, but a lone function such as log(K/x) can vanish."""
    return poly.variables(factor)[0] >= branch.domain.size


def _open_parts(branch: Branch, factor: Polynomial) -> list[int]:
    """The states and irrational parts in it that are not yet known."""
    gens = branch.domain.ring.context.gens()
    return [v for v in poly.variables(factor) if branch.domain.states_in(gens[v]) - branch.solved]


def _isolated(branch: Branch, factor: Polynomial) -> list[Branch] | None:
    """An equation with one open part, in one unknown."""
    domain, (part, *others) = branch.domain, _open_parts(branch, factor)
    unknown, *more = domain.states_in(factor) - branch.solved
    if others or more or (part != unknown and poly.degree(factor, part) > 1):
        return None
    if part == unknown:
        return [branch.solving(unknown, factor)]
    rest, slope = poly.coefficients(factor, part)
    inverse = _inverse(domain, domain.ring.generators[part], unknown, Ratio.of(-rest, slope))
    if inverse is None:
        return None
    inverse = replace(inverse, uses=frozenset(domain.states_in(factor) - {unknown}))
    known = branch.solving(part, factor)
    return [replace(known, inverses={**known.inverses, unknown: inverse})]


def _eliminated(branch: Branch, factor: Polynomial) -> list[Branch] | None:
    """An equation that is linear in a state which no irrational part holds."""
    domain = branch.domain
    inside = set().union(*(domain.states_in(gen) for gen in domain.ring.context.gens()[domain.size :]))
    for unknown in _open_parts(branch, factor):
        if unknown < domain.size and unknown not in inside and poly.degree(factor, unknown) == 1:
            slope = poly.coefficients(factor, unknown)[1]
            if not _possible_factors(branch, slope):
                return [branch.solving(unknown, factor)]
    return None


def _inverse(domain: Domain, part: Expr, unknown: int, level: Ratio) -> Inverse | None:
    """The state at which an exponential, logarithm or power of a linear function of it has this level."""
    written, state = domain.writer.ratio(level), domain.ode.states[unknown]
    needs: tuple[Ratio, ...]
    if isinstance(part, sympy.exp):
        inner, undone, needs = part.args[0], sympy.log(written, evaluate=False), (level,)
    elif isinstance(part, sympy.log):
        inner, undone, needs = part.args[0], sympy.exp(written, evaluate=False) if level else sympy.S.One, ()
    elif part.is_Pow and not part.exp.has(state):
        inner, undone, needs = part.base, ex.power_of(written, 1 / part.exp), (level,)
    else:
        return None
    is_inverted = (1 / inner).diff(state, 2) == 0
    if is_inverted:
        inner, undone = 1 / inner, ex.power_of(undone, -1)
    try:
        slope, rest = (domain.ring.ratio(e) for e in (inner.diff(state), inner.subs(state, 0)))
    except NotRational:
        return None
    if unknown in domain.states_in(slope.top * slope.bottom):
        return None
    scaled = ex.product_of(domain.writer.ratio(domain.one / slope), undone)
    return Inverse(ex.sum_of(scaled, domain.writer.ratio(-rest / slope)), frozenset(), needs)
