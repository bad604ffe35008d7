"""Each equilibrium with its conditions in a few lines, for a terminal."""

from collections.abc import Iterator

from jaxeco.analyses.formulas.parts import EquilibriumFormula, Inequality
from jaxeco.analyses.formulas.prose.conditions import as_threshold, inequality
from jaxeco.analyses.formulas.prose.equilibria import point
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.analyses.formulas.symbolic.simplification import size
from jaxeco.display.typeset.document import BLANK_LINE, Block, Line, Math, Paragraph

LONGEST_COORDINATE = 34
MOST_COORDINATES = 6


def overview(found: Formulas) -> Iterator[Block]:
    for entry in found.equilibria:
        yield from (BLANK_LINE, Paragraph(point(entry)))
        is_short = all(v is not None and size(v) <= LONGEST_COORDINATE for v in entry.steps.values())
        if is_short and len(entry.steps) <= MOST_COORDINATES:
            yield from (Paragraph("  ", Math(name, "=", value)) for name, value in entry.steps.items())
        for start, lines in (
            ("Exists when:", _existence(entry, found)),
            ("Stable when:", _verdict(entry, found)),
        ):
            yield from (Paragraph(f"  {'' if i else start:{len(start)}} ", *x) for i, x in enumerate(lines))
    yield BLANK_LINE


def _existence(entry: EquilibriumFormula, found: Formulas) -> list[Line]:
    lines = [_condition(condition, found) for condition in entry.existence]
    lines = lines or [["always" if entry.equation is None else "for each real root"]]
    return lines + [["(it existed at none of the values checked)"]] * (not entry.times_seen)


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
    threshold = as_threshold(condition, found)
    return [inequality(condition), ", that is ", threshold] if threshold else [inequality(condition)]
