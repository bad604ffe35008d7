"""The equilibria of a model, and where each exists."""

from collections.abc import Iterator

import sympy
from sympy import Expr

from jaxeco.analyses.formulas.parts import EquilibriumFormula, Locus, SignTable
from jaxeco.analyses.formulas.prose.conditions import SHORT, Conditions
from jaxeco.analyses.formulas.prose.definitions import Definitions
from jaxeco.analyses.formulas.prose.next_generation import by_label, listed, r0_name
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.analyses.formulas.symbolic.glossary import needed
from jaxeco.analyses.formulas.symbolic.parametric_ode import starred
from jaxeco.display.typeset.document import (
    Block,
    CaptionedTable,
    Display,
    Glyph,
    Inline,
    Line,
    Math,
    Paragraph,
    Ref,
    Theorem,
    comma_list,
    run_on,
)
from jaxeco.display.typeset.line_breaking import shown_width
from jaxeco.display.typeset.mathematics import latex
from jaxeco.display.typeset.models import MODEL
from jaxeco.model import expressions as ex
from jaxeco.model.printing import terms

MOST_OPEN_SIGNS = 4
EXISTENCE = Ref("existence")


def point(entry: EquilibriumFormula) -> Math:
    places = [starred(state) if state in entry.present else sympy.S.Zero for state in entry.states]
    return Math(ex.symbol(entry.label), "=", sympy.Tuple(*places))


def equilibria(found: Formulas, conditions: Conditions) -> Iterator[Block]:
    if found.equilibria:
        yield _existence(found, conditions)
        yield from _remarks(found)
    for entry in by_label(found):
        if entry.signs:
            yield from _descartes(entry, entry.signs, conditions.parts)
    loci = [*found.continua, *(locus for locus in found.unsolved if locus.equations)]
    for locus in loci:
        is_closed = found.final_size and locus.threshold and found.totals
        yield from _outcomes(found, locus) if is_closed else _locus(locus)
    if found.complete and not loci and not found.equilibria:
        yield Paragraph("The model has no equilibrium with non-negative populations.")


def _existence(found: Formulas, conditions: Conditions) -> Theorem:
    order = Math(sympy.Tuple(*found.model.system.state_symbols))
    scope = "no others" if found.complete else "perhaps others, which were not derived"
    statement: list[Block] = [
        Paragraph("In the order ", order, ", system ", MODEL, f" has these isolated equilibria, and {scope}.")
    ]
    statement += [block for entry in by_label(found) for block in _family(entry, conditions)]
    proof = Paragraph(
        "At an equilibrium each population is zero or positive. For each choice of those that are present, "
        "set the rates to zero and eliminate one unknown after another. This gives the coordinates above, "
        "and the conditions say that they are positive.",
        " No other choice has an isolated solution with non-negative populations." * found.complete,
    )
    return Theorem(statement, [proof], ["Equilibria"], EXISTENCE.key)


def _family(entry: EquilibriumFormula, conditions: Conditions) -> list[Block]:
    parts, key = conditions.parts, f"exists {entry.label}"
    steps = [
        Math(entry.equation, "=", sympy.S.Zero) if value is None else Math(name, "=", value)
        for name, value in entry.steps.items()
    ]
    roots = [Math(name) for name, value in entry.steps.items() if value is None]
    where = parts.where(part for step in steps for part in step.parts if isinstance(part, Expr))
    kind, given = "positive" if entry.signs else "real", [Display(steps), *where]
    start: Line = ["Each" if roots else "It"]
    if roots:
        given.insert(
            0,
            Paragraph(
                point(entry), f" has a candidate for each {kind} root ", *roots, " of the polynomial in"
            ),
        )
    elif len(steps) > 1 or where or any(shown_width(latex(step)) > SHORT / 2 for step in steps):
        given.insert(0, Paragraph(point(entry), " has the coordinates"))
    else:
        start, given = [point(entry), ", with ", *steps, ","] if steps else [point(entry)], []
    end: list[Block] = [Paragraph(*start, " is an equilibrium." if roots else " always exists.")]
    if entry.existence:
        end = conditions.stated([*start, " exists if and only if"], entry.existence, key)
    if roots or not entry.existence:
        conditions.briefly[key] = ["see ", EXISTENCE] if roots else ["always"]
    return [*run_on(given, *end[0].line), *end[1:]] if isinstance(end[0], Paragraph) else given + end


def _remarks(found: Formulas) -> Iterator[Block]:
    used = {name for entry in by_label(found) for name in _thresholds_in(entry, found)}
    if used:
        names = comma_list(map(Math, sorted(used, key=str)))
        what = " are reproduction numbers" if len(used) > 1 else " is the reproduction number"
        yield Paragraph("Here ", *names, what, ", derived in the next section.")
    if unseen := [entry.label for entry in by_label(found) if not entry.times_seen]:
        yield Paragraph("No values were found at which ", *listed(unseen), " would exist.")


def _thresholds_in(entry: EquilibriumFormula, found: Formulas) -> set[Expr]:
    sides = [
        *filter(None, [entry.equation, *entry.steps.values()]),
        *(need.margin for need in entry.existence),
    ]
    names = {name for side in sides for name in side.free_symbols} | set(needed(sides, found.parts, set()))
    names |= {r0_name(found, c.threshold[0]) for c in entry.existence if c.threshold}
    return names & {r0_name(found, e.label) for e in by_label(found) if e.threshold or e.reproduction}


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


def _descartes(entry: EquilibriumFormula, table: SignTable, parts: Definitions) -> Iterator[Block]:
    what, key = "equilibria" if table.is_exact else "positive roots", f"signs {entry.label}"
    label, (*_, last) = Math(ex.symbol(entry.label)), table.signs
    is_tabled = sum(not sign for sign in table.signs.values()) <= MOST_OPEN_SIGNS
    line: list[Inline] = ["The number of ", what, " of the family " if table.is_exact else " for ", label]
    if is_tabled:
        line += [" is as in ", Ref(key), "."]
    else:
        line += [" is that of the changes of sign in ", *comma_list(map(Math, table.signs), ", ")]
        line += [", or less by an even number."]
    if not table.is_exact:
        line += [" A root gives an equilibrium only where the other conditions of existence hold too."]
    statement: list[Block] = [Paragraph(*line)]
    proof: list[Inline] = [
        "Apply the rule of signs of Descartes to the polynomial in ",
        Math(table.variable),
        ".",
    ]
    if table.threshold is not None:
        proof += [" Its constant term ", Math(last), " is positive just where "]
        proof += [Math(table.threshold, "<", sympy.S.One), "."]
    if is_tabled and table.subthreshold is not None:
        middle = Math(list(table.signs)[1], "<", sympy.S.Zero)
        between = Math(table.subthreshold, "<", table.threshold, "<", sympy.S.One)
        subthreshold = ". The subthreshold, taken as 0 where it is not real, is"
        statement.append(Paragraph("There are two just where ", middle, " and ", between, subthreshold))
        statement += parts.stated(table.subthreshold)
        proof += [" The discriminant vanishes at the subthreshold."]
    yield Theorem(statement, [Paragraph(*proof)], kind="Proposition")
    if is_tabled:
        yield _sign_table(
            table, what, ["Signs of the coefficients for ", label, f", and the number of {what}."], key
        )


def _sign_table(table: SignTable, what: str, caption: Line, key: str) -> CaptionedTable:
    threshold = [] if table.threshold is None else [table.threshold]
    rows: list[list[Line]] = [
        [
            *([Math(Glyph("+", "+") if sign > 0 else Glyph("-", "-"))] for sign in signs),
            *[[Math(Glyph(text := "< 1" if signs[-1] > 0 else "> 1", text))]] * len(threshold),
            [" or ".join(map(str, counts))],
        ]
        for signs, counts in table.cases()
    ]
    return CaptionedTable(caption, [*([Math(n)] for n in [*table.signs, *threshold]), [what]], rows, key)
