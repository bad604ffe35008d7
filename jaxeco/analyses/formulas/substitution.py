"""Equilibria of rates that are not rational, one face at a time, by solving for one state after another."""

from collections.abc import Iterator
from dataclasses import replace

import sympy
from sympy import Expr

from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.polynomials import Polynomial
from jaxeco.algebra.rational_functions import NotRational, Ratio
from jaxeco.analyses.formulas.assumptions import Setting
from jaxeco.analyses.formulas.branches import Branch, Inverse, Unsolved
from jaxeco.analyses.formulas.ring import Workspace, on_face
from jaxeco.model import expressions as ex


def solve_face(setting: Setting, zero: frozenset[int]) -> Iterator[Branch | Unsolved]:
    def there(expression: Expr) -> Expr:
        return on_face(expression, setting.states, zero)

    summands = [there(term) for rate in setting.summands for term in rate]
    divisors = [there(divisor) for rate in setting.written for divisor in ex.denominators(rate)]
    if 0 in divisors or any(map(ex.has_no_value, summands)):
        return
    others = [there(part) for part in setting.derivatives]
    totals = [there(total) for total in setting.total_equations]
    space = Workspace(
        setting, [*summands, *totals, *(e for e in others if not ex.has_no_value(e))], at_rest=True
    )
    equations = [space.ring.ratio(equation).top for equation in [*map(there, setting.rates), *totals]]
    yield from _solve(Branch(space, zero), equations)


def _solve(branch: Branch, equations: list[Polynomial]) -> Iterator[Branch | Unsolved]:
    branch.space.deadline.check()
    current = [top for equation in equations if (top := branch.explicit(Ratio.of(equation)).top)]
    choices = sorted((_possible_factors(branch, equation) for equation in current), key=len)
    if any(not value for value in branch.values.values()) or (choices and not choices[0]):
        return
    if choices and len(choices[-1]) > 1:
        others = [_product(factors) for factors in choices[:-1]]
        for factor in choices[-1]:
            yield from _solve(branch, [*others, factor])
        return
    factors = sorted({str(factor): factor for (factor,) in choices}.values(), key=len)
    for step in (_alone, _eliminated):
        for factor in factors:
            if (longer := step(branch, factor)) is not None:
                yield from _solve_rest(longer, [other for other in factors if other is not factor])
                return
    yield (
        branch
        if len(branch.solved) == branch.space.size
        else Unsolved(branch, factors, "no closed form was found")
    )


def _solve_rest(branches: list[Branch], equations: list[Polynomial]) -> Iterator[Branch | Unsolved]:
    for branch in branches:
        try:
            yield from _solve(branch, equations)
        except ZeroDivisionError:
            continue


def _product(factors: list[Polynomial]) -> Polynomial:
    return factors[0] if len(factors) == 1 else factors[0] * _product(factors[1:])


def _possible_factors(branch: Branch, equation: Polynomial) -> list[Polynomial]:
    space = branch.space
    return [
        factor
        for factor, _ in poly.factorization(equation)[1]
        if space.states_in(factor) - branch.solved and len(factor) + _is_signed(branch, factor) > 1
        if not space.populated.plain(factor)
    ]


def _is_signed(branch: Branch, factor: Polynomial) -> bool:
    """A lone state that is zero belongs to another face, but a lone function such as log(K/x) can vanish."""
    return poly.variables(factor)[0] >= branch.space.size


def _open_parts(branch: Branch, factor: Polynomial) -> list[int]:
    """The states and irrational parts in it that are not yet known."""
    gens = branch.space.ring.context.gens()
    return [v for v in poly.variables(factor) if branch.space.states_in(gens[v]) - branch.solved]


def _alone(branch: Branch, factor: Polynomial) -> list[Branch] | None:
    """An equation with one open part, in one unknown."""
    space, (part, *others) = branch.space, _open_parts(branch, factor)
    unknown, *more = space.states_in(factor) - branch.solved
    if others or more or (part != unknown and poly.degree(factor, part) > 1):
        return None
    if part == unknown:
        return [branch.solving(unknown, factor)]
    rest, slope = poly.coefficients(factor, part)
    inverse = _inverse(space, space.ring.generators[part], unknown, Ratio.of(-rest, slope))
    if inverse is None:
        return None
    inverse = replace(inverse, uses=frozenset(space.states_in(factor) - {unknown}))
    known = branch.solving(part, factor)
    return [replace(known, inverses={**known.inverses, unknown: inverse})]


def _eliminated(branch: Branch, factor: Polynomial) -> list[Branch] | None:
    """An equation that is linear in a state which no irrational part holds."""
    space = branch.space
    inside = set().union(*(space.states_in(gen) for gen in space.ring.context.gens()[space.size :]))
    for unknown in _open_parts(branch, factor):
        if unknown < space.size and unknown not in inside and poly.degree(factor, unknown) == 1:
            slope = poly.coefficients(factor, unknown)[1]
            if not _possible_factors(branch, slope):
                return [branch.solving(unknown, factor)]
    return None


def _inverse(space: Workspace, part: Expr, unknown: int, level: Ratio) -> Inverse | None:
    """The state at which an exponential, logarithm or power of a linear function of it has this level."""
    written, state = space.writer.ratio(level), space.setting.states[unknown]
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
        slope, rest = (space.ring.ratio(e) for e in (inner.diff(state), inner.subs(state, 0)))
    except NotRational:
        return None
    if unknown in space.states_in(slope.top * slope.bottom):
        return None
    scaled = ex.product_of(space.writer.ratio(space.one / slope), undone)
    return Inverse(ex.sum_of(scaled, space.writer.ratio(-rest / slope)), frozenset(), needs)
