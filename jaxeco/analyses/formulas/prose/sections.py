"""Formulas as the analysis section of a paper."""

from collections.abc import Iterator

import sympy
from sympy import Expr

from jaxeco.analyses.formulas.parts import EquilibriumFormula, Inequality, Linearisation, Locus, SignTable
from jaxeco.analyses.formulas.prose.invariance import bounds, positivity, totals
from jaxeco.analyses.formulas.prose.next_generation import (
    Definitions,
    bifurcation,
    final_size,
    invasions,
    listed,
    r0_name,
    reproduction,
)
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.analyses.formulas.symbolic.minors import Minors
from jaxeco.analyses.formulas.symbolic.parametric_ode import starred
from jaxeco.analyses.formulas.symbolic.simplification import size
from jaxeco.display.typeset.document import (
    Block,
    Display,
    FormulaTable,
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
from jaxeco.model.counters import counter_notes
from jaxeco.model.infection import infected_hints
from jaxeco.model.printing import terms
from jaxeco.text import Table, counted

IN_THE_TABLE = 34
"""The longest coordinate that the table shows. Longer ones follow it."""
MOST_OPEN_SIGNS = 4


def sections(found: Formulas) -> list[Block]:
    blocks: list[Block] = [*_assumptions(found)]
    if found.gaps:
        blocks += [Paragraph("Not derived:"), bullets(found.gaps)]
    if found.searched < 0 and found.written_jacobian is None and found.invariance is None:
        return blocks
    blocks += [section("Positivity and bounds"), *positivity(found), *bounds(found.boundedness)]
    blocks += totals(found)
    if found.written_jacobian is not None:
        order = Math(sympy.Tuple(*found.model.system.state_symbols))
        matrix = Matrix(Math(ex.symbol("J")), found.written_jacobian)
        blocks += [section("Jacobian"), Paragraph("In the order ", order, ":"), matrix]
    parts = Definitions(found)
    if any(owner.reproduction or owner.threshold for owner in [*found.equilibria, *found.continua]):  # type: ignore[attr-defined]
        blocks += [section("Basic reproduction number"), *reproduction(found, parts)]
    if found.equilibria or found.continua or any(locus.equations for locus in found.unsolved):
        blocks += [section("Equilibria and their stability"), *_equilibria(found, parts)]
    elif found.complete:
        blocks += [
            section("Equilibria"),
            Paragraph("The model has no equilibrium with non-negative populations."),
        ]
    if pairs := [(entry, each) for entry in found.equilibria for each in entry.bifurcations]:
        blocks += [
            section("Direction of the bifurcation"),
            *(b for pair in pairs for b in bifurcation(*pair, parts)),
        ]
    if found.final_size:
        blocks += [section("Final size"), *final_size(found.final_size, parts)]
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
    shares = [Math(need.lesser, "<", need.greater) for need in found.assumed]
    line += [", with ", *comma_list(shares)] if shares else []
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
    notes = [*counter_notes(found.counters), *infected_hints(found.model.system)]
    yield Paragraph(*line, *(f" {note}" for note in notes))


def overview(found: Formulas) -> FormulaTable:
    header: list[Line] = [
        ["Equilibrium ", Math(sympy.Tuple(*found.model.system.state_symbols))],
        ["Exists when"],
        ["Stable when"],
    ]
    return FormulaTable(header, [_row(entry, found) for entry in found.equilibria], (0.36, 0.28, 0.36))


def _equilibria(found: Formulas, parts: Definitions) -> Iterator[Block]:
    is_all = "No other has non-negative populations." if found.complete else "The list is not complete."
    if found.equilibria:
        families = counted(len(found.equilibria), "family", "families")
        yield Paragraph(f"{families} of isolated equilibria. {is_all}")
        yield overview(found)
        tabled = [value for entry in found.equilibria if _is_tabled(entry) for value in entry.steps.values()]
        conditions = [
            c
            for e in found.equilibria
            for c in [*e.existence, *((e.stability and e.stability.conditions) or ())]
        ]
        later = {n.name for e in found.equilibria if e.strains for n in e.strains.numbers}
        yield from parts.where([*tabled, *(c.margin for c in conditions if c.lesser not in later)])  # type: ignore[list-item]
    for locus in [*found.continua, *(locus for locus in found.unsolved if locus.equations)]:
        yield from (
            _outcomes(found, locus)
            if found.final_size and locus.threshold and found.totals
            else _locus(locus)
        )
    for entry in found.equilibria:
        yield from _details(entry, parts, is_reduced=any(value is not None for _, value in found.totals))


def _is_tabled(entry: EquilibriumFormula) -> bool:
    is_short = all(value is not None and size(value) <= IN_THE_TABLE for value in entry.steps.values())
    return is_short and len(entry.steps) <= 6


def _row(entry: EquilibriumFormula, found: Formulas) -> list[list[Line]]:
    places = [starred(state) if state in entry.present else sympy.S.Zero for state in entry.states]
    point: list[Line] = [[Math(ex.symbol(entry.label), "=", sympy.Tuple(*places))]]
    steps: list[Line] = [[Math(name, "=", value)] for name, value in entry.steps.items()]
    point += steps if _is_tabled(entry) else [["(given below)"]]
    exists = [_condition(condition, found) for condition in entry.existence]
    exists = exists or [["always" if entry.equation is None else "for each real root"]]
    exists += [["(it existed at none of the values checked)"]] * (not entry.times_seen)
    return [point, exists, _verdict(entry, found)]


def _verdict(entry: EquilibriumFormula, found: Formulas) -> list[Line]:
    if (stability := entry.stability) is None:
        return [["not derived"]]
    if stability.linearisation is None:
        return [["undecided: the rates have no derivative here"]]
    if stability.conditions is None:
        return [["never"]]
    conditions = [_condition(condition, found) for condition in stability.conditions]
    if stability.is_neutral:
        return [["at best marginal, when"], *conditions] if conditions else [["marginal whenever it exists"]]
    return conditions or [["whenever it exists" if entry.existence else "always"]]


def _condition(condition: Inequality, found: Formulas) -> Line:
    greater, lesser = condition.greater, condition.lesser
    is_turned = greater.is_Number or (_has_star(lesser) and not _has_star(greater))
    line: list[str | Math] = [Math(lesser, "<", greater) if is_turned else Math(greater, ">", lesser)]
    if condition.threshold:
        label, is_above = condition.threshold
        line += [", that is ", Math(r0_name(found, label), ">" if is_above else "<", sympy.S.One)]
    return line


def _has_star(expression: Expr) -> bool:
    return any(str(name).endswith("*") for name in expression.free_symbols)


def _outcomes(found: Formulas, locus: Locus) -> Iterator[Block]:
    """A closed epidemic ends anywhere within its plain total."""
    stars = {ex.symbol(s): sympy.S.Zero if s in locus.zero else starred(s) for s in found.model.states}
    sums = [
        (ex.sum_of(*(ex.substitute(term, stars) for term in terms(total))), v) for total, v in found.totals
    ]
    yield Paragraph(
        f"A continuum of equilibria of dimension {locus.dimension}, among the non-negative states where"
    )
    yield Display(
        [
            *(Math(starred(name), "=", sympy.S.Zero) for name in locus.zero),
            *(Math(s, "=", v) for s, v in sums if v is not None),
        ]
    )
    yield Paragraph("The final-size relation says at which of them the epidemic ends.")


def _locus(locus: Locus) -> Iterator[Block]:
    equations = [Math(starred(name), "=", sympy.S.Zero) for name in locus.zero]
    equations += [Math(left, "=", right) for left, right in locus.equations]
    if locus.dimension:
        where = "the non-negative states where" if equations else "every state"
        yield Paragraph(f"A continuum of equilibria of dimension {locus.dimension}: {where}")
    else:
        yield Paragraph("Equilibria with no closed form: the positive solutions, if any, of")
    yield from [Display(equations)] * bool(equations)


def _details(entry: EquilibriumFormula, parts: Definitions, is_reduced: bool) -> Iterator[Block]:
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
            kind = "positive" if entry.signs else "real"
            yield Paragraph(f"There is a candidate for each {kind} root ", *roots, " of the polynomial in")
        yield Display(steps)
        yield from parts.where(part for step in steps for part in step.parts if isinstance(part, Expr))
    if entry.signs:
        yield from _descartes(entry.signs, parts)
    yield from invasions(entry, parts)
    if not (linear and linear.jacobian):
        return
    if is_reduced and linear.states:
        order = Math(sympy.Tuple(*map(ex.symbol, linear.states)))
        yield Paragraph("With each total fixed, the states that remain are ", order, ", and")
    elif is_reduced:
        yield Paragraph("With each total fixed, its last state follows from the others, and")
    yield Matrix(Math(ex.symbol("J"), sympy.Tuple(label)), linear.jacobian)
    yield from parts.where(entry for row in linear.jacobian for entry in row)
    yield from _spectrum(linear)


def _descartes(table: SignTable, parts: Definitions) -> Iterator[Block]:
    what = "equilibria" if table.is_exact else "positive roots"
    line: list[str | Math] = [f"The rule of signs of Descartes gives the number of {what}."]
    *_, last = table.signs
    if table.threshold is not None:
        line += [" ", Math(last), " is positive just where ", Math(table.threshold, "<", sympy.S.One), "."]
    if not table.is_exact:
        line += [" A root gives an equilibrium only where the other conditions of existence hold too."]
    if sum(not sign for sign in table.signs.values()) > MOST_OPEN_SIGNS:
        yield Paragraph(
            *line,
            " The roots are as many as the changes of sign, or fewer by an even number.",
        )
        return
    yield Paragraph(*line)
    threshold = [] if table.threshold is None else [str(table.threshold)]
    rows = [
        [
            *("+" if s > 0 else "-" for s in signs),
            *["< 1" if signs[-1] > 0 else "> 1"] * len(threshold),
            " or ".join(map(str, counts)),
        ]
        for signs, counts in table.cases()
    ]
    yield Table([*map(str, table.signs), *threshold, what], rows)
    if table.subthreshold is not None:
        middle = Math(list(table.signs)[1], "<", sympy.S.Zero)
        between = Math(table.subthreshold, "<", table.threshold, "<", sympy.S.One)
        yield Paragraph(
            "There are two just where ",
            middle,
            " and ",
            between,
            ". The subthreshold, taken as 0 where it is not real, is",
        )
        yield from parts.stated(table.subthreshold)


def _spectrum(linear: Linearisation) -> Iterator[Block]:
    if linear.by_threshold:
        yield Paragraph(
            "The block of ",
            *listed(linear.by_threshold),
            " is stable just where its reproduction number is below 1.",
        )
    for block in linear.compartmental:
        yield Paragraph(
            "The block of ", *listed(block), " is stable: it only moves members about and loses some."
        )
    items: list[str | Math] = [*map(Math, linear.eigenvalues), *["the roots of"] * bool(linear.polynomials)]
    if not items:
        return
    other = "other " * bool(linear.by_threshold or linear.compartmental)
    start = (
        f"The {other}eigenvalue is "
        if len(items) == len(linear.eigenvalues) == 1
        else f"The {other}eigenvalues are "
    )
    yield Paragraph(start, *comma_list(items), "" if linear.polynomials else ".")
    if linear.polynomials:
        named = [
            Math(n, "=", v) for n, v in linear.coefficients.items() if v != 0 and not isinstance(v, Minors)
        ]
        yield Display([*(Math(polynomial, "=", sympy.S.Zero) for polynomial in linear.polynomials), *named])
    for each in linear.minors:
        first, last = Math(each.coefficients[0]), Math(each.coefficients[-1])
        line: list[str | Math] = [
            "The coefficients ",
            first,
            " to ",
            last,
            f" are the sums of the principal minors of order 1 to {len(each.states)}",
        ]
        line += [" of minus the block of ", *listed(each.states), "."]
        if each.determinants:
            orders = comma_list(map(str, each.determinants.values()))
            line += [
                " The Hurwitz determinants of this polynomial of orders ",
                *orders,
                " are ",
                *comma_list(map(Math, each.determinants)),
                ".",
            ]
        yield Paragraph(*line)
