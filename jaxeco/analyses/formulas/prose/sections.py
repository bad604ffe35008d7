"""Formulas as the analysis of a paper, section by section."""

from collections.abc import Iterator, Sequence

import sympy
from sympy import Expr

from jaxeco.analyses.formulas.prose.conditions import Conditions
from jaxeco.analyses.formulas.prose.definitions import Definitions
from jaxeco.analyses.formulas.prose.equilibria import equilibria
from jaxeco.analyses.formulas.prose.global_stability import global_stability
from jaxeco.analyses.formulas.prose.invariance import bounds, positivity, totals
from jaxeco.analyses.formulas.prose.local_stability import LocalStability
from jaxeco.analyses.formulas.prose.next_generation import by_label, reproduction
from jaxeco.analyses.formulas.prose.thresholds import bifurcation, final_size
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.display.typeset.document import Block, Math, Matrix, Paragraph, comma_list, section
from jaxeco.display.typeset.models import MODEL
from jaxeco.model import expressions as ex
from jaxeco.model.counters import counter_notes
from jaxeco.model.infection import infected_hints
from jaxeco.text import counted

BOUNDS = "Positivity and boundedness"
EQUILIBRIA = "Equilibria"
REPRODUCTION = "Basic reproduction number"
LOCAL_STABILITY = "Local stability"
GLOBAL_STABILITY = "Global stability"
BIFURCATIONS = "Bifurcations"
FINAL_SIZE = "Final size"
APPENDIX = "Appendix"

MOST_ENTRIES = 100
"""Of the general Jacobian, that are not zero. More would fill many pages."""

Sections = dict[str, list[Block]]
"""The blocks under each title."""


def headed(parts: Sections) -> list[Block]:
    return [block for title, blocks in parts.items() if blocks for block in (section(title), *blocks)]


def sections(found: Formulas) -> Sections:
    """In order. A named part is defined where it is first used, so they are written in that order too."""
    if found.searched < 0 and found.written_jacobian is None and found.invariance is None:
        return {}
    parts = Definitions(found)
    conditions = Conditions(found, parts)
    local = LocalStability(found, conditions)
    written: Sections = {BOUNDS: [*positivity(found), *bounds(found), *totals(found)]}
    with parts.postponing_thresholds():
        written[EQUILIBRIA] = list(equilibria(found, conditions))
    written[REPRODUCTION] = list(reproduction(found, parts))
    written[LOCAL_STABILITY] = list(local.blocks())
    written[GLOBAL_STABILITY] = global_stability(found, conditions)
    written[BIFURCATIONS] = [
        block for e in by_label(found) for each in e.bifurcations for block in bifurcation(e, each, parts)
    ]
    written[FINAL_SIZE] = list(final_size(found.final_size, parts)) if found.final_size else []
    appendix = list(_jacobians(found, local.appendix, parts))
    appendix += [Paragraph("These named parts are used above."), *parts.appendix] * bool(parts.appendix)
    return written | {APPENDIX: appendix}


def _jacobians(found: Formulas, others: Sequence[Matrix], parts: Definitions) -> Iterator[Block]:
    entries = sum(cell != 0 for row in found.written_jacobian or () for cell in row)
    if entries > MOST_ENTRIES:
        yield Paragraph(f"The Jacobian has {entries} entries that are not zero. The JSON output holds them.")
    elif found.written_jacobian is not None:
        order = Math(sympy.Tuple(*found.model.system.state_symbols))
        yield Paragraph("In the order ", order, ", the Jacobian of system ", MODEL, " is as follows.")
        yield Matrix(Math(ex.symbol("J")), found.written_jacobian)
    for matrix in others:
        yield matrix
        yield from parts.where(cell for row in matrix.rows for cell in row if isinstance(cell, Expr))


def assumptions(found: Formulas) -> Iterator[Block]:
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
    typed = dict(found.model.system.typed_values)
    if stand_ins := [Math(ex.symbol(name), "=", typed[name]) for name in found.model.system.stand_ins]:
        line += [" Where the text gives no value and a number is needed, an arbitrary one stands in: "]
        line += [*comma_list(stand_ins), "."]
    if found.checks:
        line += [" The formulas come from exact algebra, and agree with numerical results at "]
        line += [counted(found.checks, "random set", "random sets"), " of parameters."]
    notes = [*counter_notes(found.counters), *infected_hints(found.model.system)]
    yield Paragraph(*line, *(f" {note}" for note in notes))
