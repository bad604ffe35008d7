"""Formulas as the analysis section of a paper."""

from collections.abc import Iterator

import sympy
from sympy import Expr

from jaxeco.analyses.formulas.parts import EquilibriumFormula, Inequality, Locus
from jaxeco.analyses.formulas.prose.invariance import bounds, positivity, totals
from jaxeco.analyses.formulas.prose.next_generation import R0, reproduction
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.analyses.formulas.symbolic.parametric_ode import starred
from jaxeco.analyses.formulas.symbolic.simplification import size
from jaxeco.display.typeset.document import (
    Block,
    Display,
    FormulaTable,
    Glyph,
    Heading,
    Line,
    Math,
    Matrix,
    Paragraph,
    bullets,
    comma_list,
    section,
)
from jaxeco.model import expressions as ex
from jaxeco.text import counted

IN_THE_TABLE = 34
"""The longest coordinate that the table shows. Longer ones follow it."""


def sections(found: Formulas) -> list[Block]:
    blocks: list[Block] = [*_assumptions(found)]
    if found.gaps:
        blocks += [Paragraph("Not derived:"), bullets(found.gaps)]
    blocks += [section("Positivity and bounds"), *positivity(found), *bounds(found.boundedness)]
    blocks += totals(found)
    if found.written_jacobian is not None:
        order = Math(sympy.Tuple(*found.model.system.state_symbols))
        matrix = Matrix(Math(ex.symbol("J")), found.written_jacobian)
        blocks += [section("Jacobian"), Paragraph("In the order ", order, ":"), matrix]
    if found.equilibria or found.continua or any(locus.equations for locus in found.unsolved):
        blocks += [section("Equilibria and their stability"), *_equilibria(found)]
    elif found.complete:
        blocks += [
            section("Equilibria"),
            Paragraph("The model has no equilibrium with non-negative populations."),
        ]
    if any(e.reproduction for e in found.equilibria) or any(c.reproduction for c in found.continua):
        blocks += [section("Basic reproduction number"), *reproduction(found)]
    return blocks


def _assumptions(found: Formulas) -> Iterator[Block]:
    values = {n: v for n, v in found.model.exact_values().items() if n not in found.held}
    used = set().union(*(rate.free_symbols for rate in found.model.system.rates))
    zero, negative = (
        [Math(n) for n, v in values.items() if n in used and test(v)]
        for test in (lambda v: v == 0, lambda v: v < 0)
    )
    line: list[str | Math] = ["Parameters are taken to be positive"]
    line += ["; ", *comma_list(zero), " may also be zero"] if zero else []
    line += ["; ", *comma_list(negative), " may have either sign"] if negative else []
    line += [
        ". Special values that meet an equation, as when a condition holds with equality, are set aside."
    ]
    held = [
        Math(n, "=", v)
        for n, v in found.held.items()
        if n in used and str(n) not in found.model.system.initial_names
    ]
    line += [" The formulas are for ", *comma_list(held), " only."] if held else []
    defined = dict(found.model.system.definitions)
    names = [Math(name, "=", meaning) for name, meaning in found.names.items() if str(name) not in defined]
    line += [" The initial values give ", *comma_list(names), "."] if names else []
    if found.checks:
        line += [" The formulas come from exact algebra, and agree with numerical results at "]
        line += [counted(found.checks, "random set", "random sets"), " of parameters."]
    yield Paragraph(*line)


def overview(found: Formulas) -> FormulaTable:
    several = sum(bool(entry.reproduction) for entry in found.equilibria) > 1
    header: list[Line] = [
        ["Equilibrium ", Math(sympy.Tuple(*found.model.system.state_symbols))],
        ["Exists when"],
        ["Stable when"],
    ]
    return FormulaTable(header, [_row(entry, several) for entry in found.equilibria], (0.36, 0.28, 0.36))


def _equilibria(found: Formulas) -> Iterator[Block]:
    is_all = "No other has non-negative populations." if found.complete else "The list is not complete."
    if found.equilibria:
        families = counted(len(found.equilibria), "family", "families")
        yield Paragraph(f"{families} of isolated equilibria. {is_all}")
        yield overview(found)
    for locus in [*found.continua, *(locus for locus in found.unsolved if locus.equations)]:
        yield from _locus(locus)
    for entry in found.equilibria:
        yield from _details(entry, is_reduced=any(value is not None for _, value in found.totals))


def _is_tabled(entry: EquilibriumFormula) -> bool:
    return all(value is not None and size(value) <= IN_THE_TABLE for value in entry.steps.values())


def _row(entry: EquilibriumFormula, several: bool) -> list[list[Line]]:
    places = [starred(state) if state in entry.present else sympy.S.Zero for state in entry.states]
    point: list[Line] = [[Math(ex.symbol(entry.label), "=", sympy.Tuple(*places))]]
    steps: list[Line] = [[Math(name, "=", value)] for name, value in entry.steps.items()]
    point += steps if _is_tabled(entry) else [["(given below)"]]
    exists = [_condition(condition, several) for condition in entry.existence]
    exists = exists or [["always" if entry.equation is None else "for each real root"]]
    exists += [["(it existed at none of the values checked)"]] * (not entry.times_seen)
    return [point, exists, _verdict(entry, several)]


def _verdict(entry: EquilibriumFormula, several: bool) -> list[Line]:
    if (stability := entry.stability) is None:
        return [["not derived"]]
    if stability.linearisation is None:
        return [["undecided: the rates have no derivative here"]]
    if stability.conditions is None:
        return [["never"]]
    conditions = [_condition(condition, several) for condition in stability.conditions]
    if stability.is_neutral:
        return [["at best marginal, when"], *conditions] if conditions else [["marginal whenever it exists"]]
    return conditions or [["whenever it exists" if entry.existence else "always"]]


def _condition(condition: Inequality, several: bool) -> Line:
    greater, lesser = condition.greater, condition.lesser
    is_turned = greater.is_Number or (_has_star(lesser) and not _has_star(greater))
    line: list[str | Math] = [Math(lesser, "<", greater) if is_turned else Math(greater, ">", lesser)]
    if condition.threshold:
        label, is_above = condition.threshold
        line += [", that is ", Math(_r0_at(label if several else ""), ">" if is_above else "<", sympy.S.One)]
    return line


def _has_star(expression: Expr) -> bool:
    return any(str(name).endswith("*") for name in expression.free_symbols)


def _r0_at(label: str) -> Glyph:
    return Glyph(f"{R0.text}({label})", f"{R0.latex}(P_{{{label[1:]}}})") if label else R0


def _locus(locus: Locus) -> Iterator[Block]:
    equations = [Math(starred(name), "=", sympy.S.Zero) for name in locus.zero]
    equations += [Math(left, "=", right) for left, right in locus.equations]
    if locus.dimension:
        where = "the non-negative states where" if equations else "every state"
        yield Paragraph(f"A continuum of equilibria of dimension {locus.dimension}: {where}")
    else:
        yield Paragraph("Equilibria with no closed form: the positive solutions, if any, of")
    yield from [Display(equations)] * bool(equations)


def _details(entry: EquilibriumFormula, is_reduced: bool) -> Iterator[Block]:
    linear, label = entry.stability and entry.stability.linearisation, ex.symbol(entry.label)
    if _is_tabled(entry) and not (linear and linear.jacobian):
        return
    yield Heading(3, ["At ", Math(label)])
    if not _is_tabled(entry):
        roots = [Math(name) for name, value in entry.steps.items() if value is None]
        steps = [
            Math(entry.equation, "=", sympy.S.Zero) if v is None else Math(n, "=", v)
            for n, v in entry.steps.items()
        ]
        if roots:
            yield Paragraph("There is a candidate for each real root ", *roots, " of the polynomial in")
        yield Display(steps)
    if not (linear and linear.jacobian):
        return
    yield from [Paragraph("With each total fixed, its last state follows from the others, and")] * is_reduced
    yield Matrix(Math(Glyph(f"J({label})", f"J(P_{{{entry.label[1:]}}})")), linear.jacobian)
    start = "The eigenvalue is " if len(linear.jacobian) == 1 else "The eigenvalues are "
    items: list[str | Math] = [*map(Math, linear.eigenvalues), *["the roots of"] * bool(linear.polynomials)]
    yield Paragraph(start, *comma_list(items), "" if linear.polynomials else ".")
    if linear.polynomials:
        coefficients = [Math(name, "=", value) for name, value in linear.coefficients.items() if value != 0]
        yield Display(
            [*(Math(polynomial, "=", sympy.S.Zero) for polynomial in linear.polynomials), *coefficients]
        )
