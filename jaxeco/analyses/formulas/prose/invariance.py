"""What holds at every state, in words and formulas: positivity, bounds and conserved totals."""

from collections.abc import Iterator

import sympy

from jaxeco.analyses.formulas.parts import Boundedness
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.display.typeset.document import Block, Display, Glyph, Math, Paragraph, comma_list
from jaxeco.display.typeset.mathematics import derivative
from jaxeco.model import expressions as ex

ZERO = sympy.S.Zero


def positivity(found: Formulas) -> Iterator[Block]:
    if (result := found.invariance) is None or not (result.at_zero or result.doubtful or result.holds):
        return
    if result.holds:
        needs = [Math(need.greater, ">=", need.lesser) for need in result.provided]
        provided = [", provided that ", *comma_list(needs)] if needs else []
        reason = "no rate is negative where its own population is zero"
        if len(found.model.signed) < len(found.model.states):
            yield Paragraph(f"The non-negative orthant is invariant: {reason}", *provided, ".")
    for name, term in result.offending.items():
        state = ex.symbol(name)
        yield Paragraph(
            "The non-negative orthant is not invariant. At ",
            Math(state, "=", ZERO),
            " the term ",
            Math(term),
            " makes ",
            Math(derivative(name), "<", ZERO),
            " at some states" if result.at_zero[name] != term else "",
            ", so the equations as written can take ",
            Math(state),
            " below zero. Runs hold it at zero instead, and report its extinction.",
        )
    if result.doubtful:
        names = comma_list(Math(ex.symbol(name)) for name in result.doubtful)
        yield Paragraph("It is not shown that ", *names, " cannot become negative.")


def bounds(result: Boundedness) -> Iterator[Block]:
    if result.weights is None:
        yield Paragraph(f"Boundedness is not shown: {result.reason}.")
        return
    letter = next(name for name in ("W", "U", "L", "Phi", "Psi") if name not in result.weights)
    total = ex.symbol(letter)
    weighted = ex.sum_of(*(ex.product_of(weight, ex.symbol(name)) for name, weight in result.weights.items()))
    scope = "At the model's own values, non-negative" if result.at_values else "Non-negative"
    yield Paragraph(f"{scope} solutions are bounded. Take")
    yield Display(
        [Math(total, "=", weighted), *(Math(name, "=", value) for name, value in result.where.items())]
    )
    if result.limits is None:
        yield Paragraph("Then ", Math(derivative(letter), "<=", ZERO), ", so ", Math(total), " never grows.")
        return
    limits = result.limits
    limit = ex.Least(*limits, evaluate=False) if len(limits) > 1 else next(iter(limits), None)
    pace = Math(result.pace, ">", ZERO) if limit is None else Math(ZERO, "<", result.pace, "<=", limit)
    yield Paragraph("Then, for any ", pace, ",")
    yield Display([Math(derivative(letter), "+", ex.product_of(result.pace, total), "<=", result.bound)])
    most = Glyph(f"limsup {letter}", rf"\limsup {letter}" if len(letter) == 1 else rf"\limsup \{letter}")
    yield Paragraph("So ", Math(most), " is at most the right side divided by ", Math(result.pace), ".")


def totals(found: Formulas) -> Iterator[Block]:
    for total, value in found.totals:
        if value is None:
            yield Paragraph(Math(total), " is conserved. Initial values would fix it.")
        else:
            yield Paragraph(Math(total, "=", value), " is conserved, and stability is judged at that total.")
