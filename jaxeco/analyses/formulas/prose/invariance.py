"""What holds at every state, in words and formulas: positivity, bounds and conserved totals."""

from collections.abc import Iterator

import sympy
from sympy import Expr

from jaxeco.analyses.formulas.parts import Boundedness
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.display.typeset.document import (
    Block,
    Cite,
    Display,
    Glyph,
    Math,
    Paragraph,
    Ref,
    Theorem,
    comma_list,
)
from jaxeco.display.typeset.mathematics import derivative, in_latex
from jaxeco.model import expressions as ex

ZERO = sympy.S.Zero


def positivity(found: Formulas) -> Iterator[Block]:
    if (result := found.invariance) is None or not (result.at_zero or result.doubtful or result.holds):
        return
    if result.holds and len(found.model.signed) < len(found.model.states):
        needs = [Math(need.greater, ">=", need.lesser) for need in result.provided]
        provided = [", provided that ", *comma_list(needs)] if needs else []
        reason = "No rate is negative where its own population is zero"
        reason += ", and no pulse makes one negative" * bool(found.model.system.pulses)
        proof = Paragraph(f"{reason}, so no solution can cross the boundary ", Cite("smith1995"), ".")
        claim = Paragraph("The non-negative orthant is invariant", *provided, ".")
        yield Theorem([claim], [proof], ["Positivity"], "positivity", "Lemma")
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


def bounds(found: Formulas) -> Iterator[Block]:
    result = found.boundedness
    if cases := [Ref(f"bounds {proof.label}") for proof in found.global_stability.bounding]:
        own = " That covers the model's own values." * (result.by_lyapunov and result.at_values)
        start = "No weighted sum was found that bounds all solutions, but a Lyapunov function bounds each"
        yield Paragraph(
            f"{start} positive one under the hypotheses of ", *comma_list(cases, " or "), f".{own}"
        )
    elif not result.is_shown:
        yield Paragraph(f"Boundedness is not shown: {result.reason}.")
    else:
        scope = "At the model's own values, non-negative" if result.at_values else "Non-negative"
        claim = Paragraph(f"{scope} solutions are bounded.")
        proof = _in_turn(result) if result.weights is None else _weighted(result, result.weights)
        yield Theorem([claim], list(proof), ["Boundedness"], "bounds", "Lemma")


def _limsup(name: str) -> Glyph:
    return Glyph(f"limsup {name}", rf"\limsup {in_latex.name(name)}")


def _in_turn(result: Boundedness) -> Iterator[Block]:
    yield Paragraph(
        "Take the states in the order below. The rate of each is negative where it is above its bound and the"
        " earlier ones are not, whatever the later ones are. So by comparison,"
    )
    yield Display(
        [Math(_limsup(s), "<=", name, "=", result.where[name]) for s, name in result.in_turn.items()]
    )


def _weighted(result: Boundedness, weights: dict[str, Expr]) -> Iterator[Block]:
    letter = next(name for name in ("W", "U", "L", "Phi", "Psi") if name not in weights)
    total = ex.symbol(letter)
    weighted = ex.sum_of(*(ex.product_of(weight, ex.symbol(name)) for name, weight in weights.items()))
    yield Paragraph("Take")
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
    most = Math(_limsup(letter))
    yield Paragraph("So ", most, " is at most the right side divided by ", Math(result.pace), ".")


def totals(found: Formulas) -> Iterator[Block]:
    for total, value in found.totals:
        if value is None:
            yield Paragraph(Math(total), " is conserved. Initial values would fix it.")
        else:
            yield Paragraph(Math(total, "=", value), " is conserved, and stability is judged at that total.")
