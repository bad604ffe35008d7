"""A list of conditions on a branch, made as short as proofs allow."""

from collections.abc import Sequence
from dataclasses import dataclass

from sympy import Expr

from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.branches import Branch
from jaxeco.analyses.formulas.parts import Inequality
from jaxeco.analyses.formulas.signs import Condition, Signs
from jaxeco.analyses.formulas.simplification import size

SHORT = 22
"""A condition in the parameters alone is preferred up to this size, even where another form is shorter."""
NAMED = 16
"""A longer quantity goes by its name, if it has one."""
LONGEST = 70
MOST_TERMS = 150


@dataclass(frozen=True)
class Demand:
    """That a quantity be positive. `forms` are equal on the branch; `name` stands for it where all are long.

    `grants` are positive wherever this demand and the earlier ones hold.
    """

    forms: Sequence[Ratio]
    name: tuple[Expr, Expr] | None = None
    grants: Sequence[Ratio] = ()


@dataclass(frozen=True)
class Clause:
    """`forms` are equivalent wherever the earlier clauses hold. `shown` is the one that `written` states."""

    written: Inequality
    shown: list[Condition]
    forms: list[Condition]


def simplified(
    branch: Branch, demands: Sequence[Demand], given: Sequence[Condition], signs: Signs
) -> list[Clause] | None:
    """Clauses that hold just where all the demands do, or None if that is nowhere."""
    clauses, known = list[Clause](), list(given)
    for demand in demands:
        explicit = [e for form in demand.forms[:1] if (e := branch.explicit_if_small(form)) is not None]
        others = [other for form in explicit for other in branch.other_forms(form)]
        whole = {str(c): c for c in map(signs.condition, [*explicit, *demand.forms, *others])}.values()
        forms = [signs.reduced(form, known) for form in whole]
        if any(signs.contradict([form, *known]) for form in forms):
            return None
        if not any(form.always_holds or signs.implies(known, form) for form in forms):
            clauses.append(_clause(branch, demand, forms, signs))
            known += forms
        known += map(signs.condition, demand.grants)
    for clause in sorted(clauses, key=lambda clause: -clause.written.size):
        rest = [form for other in clauses if other is not clause for form in other.shown]
        if any(signs.implies([*given, *rest], form) for form in clause.shown):
            clauses.remove(clause)
    return clauses


def _clause(branch: Branch, demand: Demand, forms: list[Condition], signs: Signs) -> Clause:
    readable = [form for form in forms if form.terms <= MOST_TERMS]
    longest = NAMED if demand.name and demand.name[1] == 0 else LONGEST
    choice = _best(branch, readable or ([] if demand.name else [min(forms, key=lambda form: form.terms)]))
    if demand.name and (choice is None or choice[0].size > longest):
        return Clause(Inequality(*demand.name), [signs.condition(form) for form in demand.forms[:1]], forms)
    assert choice is not None
    written, form = choice
    explicit = branch.explicit_if_small(_as_ratio(branch, form))
    return Clause(written, [form] if explicit is None else [form, signs.condition(explicit)], forms)


def _best(branch: Branch, forms: list[Condition]) -> tuple[Inequality, Condition] | None:
    """A short one in the parameters alone, or else the first short one, or else the shortest."""
    options = [(Inequality(*branch.space.writer.inequality(form)), form) for form in forms]
    short = [option for option in options if option[0].size * len(option[1].factors) <= SHORT]
    short.sort(key=lambda option: any(map(branch.space.states_in, option[1].factors)))
    return short[0] if short else min(options, key=lambda option: option[0].size, default=None)


def _as_ratio(branch: Branch, condition: Condition) -> Ratio:
    value = branch.space.ring.constant(condition.sign)
    for factor in condition.factors:
        value = value * Ratio.of(factor)
    return value


def is_short(expression: Expr) -> bool:
    return size(expression) <= SHORT
