"""A list of inequality constraints on a branch, without those that are proved to be redundant."""

from collections.abc import Sequence
from dataclasses import dataclass

from sympy import Expr

from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.equilibria.branches import Branch
from jaxeco.analyses.formulas.parts import Inequality
from jaxeco.analyses.formulas.symbolic.signs import SignCondition, Signs
from jaxeco.analyses.formulas.symbolic.simplification import distinct

SHORT = 22
"""A condition in the parameters alone is preferred up to this size, even where another form is shorter."""
NAMED = 16
"""A longer quantity goes by its name, if it has one."""
LONGEST = 70
MOST_TERMS = 150


@dataclass(frozen=True)
class Constraint:
    """That a quantity be positive. `forms` are equal on the branch; `name` stands for it where all are long.

    `implies` are positive wherever this constraint and the earlier ones hold.
    """

    forms: Sequence[Ratio]
    name: tuple[Expr, Expr] | None = None
    implies: Sequence[Ratio] = ()


@dataclass(frozen=True)
class SimplifiedConstraint:
    """`forms` are equivalent wherever the earlier ones hold. `shown` is the one that `written` states."""

    written: Inequality
    shown: list[SignCondition]
    forms: list[SignCondition]


def simplified(
    branch: Branch, constraints: Sequence[Constraint], given: Sequence[SignCondition], signs: Signs
) -> list[SimplifiedConstraint] | None:
    """Constraints that hold just where all the given ones do, or None if that is nowhere."""
    kept, known = list[SimplifiedConstraint](), list(given)
    for constraint in constraints:
        explicit = [e for form in constraint.forms[:1] if (e := branch.explicit_if_small(form)) is not None]
        others = [other for form in explicit for other in branch.other_forms(form)]
        whole = distinct(map(signs.condition, [*explicit, *constraint.forms, *others]))
        forms = [signs.reduced(form, known) for form in whole]
        if any(signs.contradict([form, *known]) for form in forms):
            return None
        if not any(form.always_holds or signs.implies(known, form) for form in forms):
            kept.append(_written(branch, constraint, forms, signs))
            known += forms
        known += map(signs.condition, constraint.implies)
    for each in sorted(kept, key=lambda each: -each.written.size):
        rest = [form for other in kept if other is not each for form in other.shown]
        if any(signs.implies([*given, *rest], form) for form in each.shown):
            kept.remove(each)
    return kept


def _written(
    branch: Branch, constraint: Constraint, forms: list[SignCondition], signs: Signs
) -> SimplifiedConstraint:
    readable = [form for form in forms if form.terms <= MOST_TERMS]
    longest = NAMED if constraint.name and constraint.name[1] == 0 else LONGEST
    choice = _best(branch, readable or ([] if constraint.name else [min(forms, key=lambda form: form.terms)]))
    if constraint.name and (choice is None or choice[0].size > longest):
        shown = list(map(signs.condition, constraint.forms[:1]))
        return SimplifiedConstraint(Inequality(*constraint.name), shown, forms)
    assert choice is not None
    written, form = choice
    explicit = branch.explicit_if_small(Ratio.of(form.polynomial(branch.domain.one.top)))
    shown = [form] if explicit is None else [form, signs.condition(explicit)]
    return SimplifiedConstraint(written, shown, forms)


def _best(branch: Branch, forms: list[SignCondition]) -> tuple[Inequality, SignCondition] | None:
    """A short one in the parameters alone, or else the first short one, or else the shortest."""
    options = [(Inequality(*branch.domain.writer.inequality(form)), form) for form in forms]
    short = [option for option in options if option[0].size * len(option[1].factors) <= SHORT]
    short.sort(key=lambda option: any(map(branch.domain.states_in, option[1].factors)))
    return short[0] if short else min(options, key=lambda option: option[0].size, default=None)
