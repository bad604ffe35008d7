"""What happens at and beyond the threshold: the direction of the bifurcation, and the final size."""

from collections.abc import Iterator

import sympy
from sympy import Expr

from jaxeco.analyses.formulas.parts import Bifurcation, EquilibriumFormula, FinalSize
from jaxeco.analyses.formulas.prose.definitions import Definitions
from jaxeco.display.typeset.document import (
    Block,
    Cite,
    Display,
    Line,
    Math,
    Paragraph,
    Ref,
    Theorem,
    comma_list,
)
from jaxeco.model import expressions as ex
from jaxeco.model.names import initial_name

ZERO, ONE = sympy.S.Zero, sympy.S.One


def bifurcation_theorem(label: str, number: Expr) -> Ref:
    return Ref(f"bifurcation {label} {number}")


def bifurcation(entry: EquilibriumFormula, found: Bifurcation, parts: Definitions) -> Iterator[Block]:
    a, level, label = found.name, Math(found.number, "=", ONE), Math(ex.symbol(entry.label))
    start: Line = [
        "Suppose that at ",
        level,
        " all eigenvalues at ",
        label,
        " but one have negative real parts. Then the bifurcation there is ",
    ]
    backward: Line = ["backward, with an unstable endemic equilibrium just below ", level]
    forward: Line = ["forward, with a stable endemic equilibrium just above ", level]
    method: Line = [
        "Reduce the system to its centre manifold ",
        Cite("castillochavez2004"),
        ", with both null vectors of the Jacobian scaled to 1 in ",
        Math(ex.symbol(found.pivot)),
        ". The coefficient of the quadratic term is",
    ]
    statement: list[Block]
    proof: list[Block]
    if found.sign:
        statement = [Paragraph(*start, *(backward if found.sign > 0 else forward), ".")]
        sign = Paragraph(f"It is always {'positive' if found.sign > 0 else 'negative'}.")
        proof = [Paragraph(*method), *parts.stated(a), sign]
    else:
        cases: Line = [
            *backward,
            ", if ",
            Math(a, ">", ZERO),
            ", and forward if ",
            Math(a, "<", ZERO),
            ". Here",
        ]
        statement = [Paragraph(*start, *cases), *parts.stated(a)]
        proof = [Paragraph(*method, " ", Math(a), ", and its sign gives the direction.")]
    key = bifurcation_theorem(entry.label, found.number).key
    yield Theorem(statement, proof, ["Bifurcation at ", label], key)
    if found.at_values:
        name, value, number = found.at_values
        yield Paragraph(
            "With the model's other values, ",
            level,
            " at ",
            Math(name, "=", sympy.Float(f"{value:.5g}")),
            ". There ",
            Math(a, "=", sympy.Float(f"{number:.4g}")),
            f", so it is {'backward' if number > 0 else 'forward'}.",
        )


def final_size(found: FinalSize, parts: Definitions) -> Iterator[Block]:
    lines = []
    for name, exposure in found.exposures.items():
        ratio = ex.product_of(ex.symbol(initial_name(name)), ex.power_of(found.ends[name], -1))
        lines.append(Math(sympy.log(ratio, evaluate=False), "=", exposure))
    lines += [Math(found.ends[name], "=", value) for name, value in found.outcomes.items()]
    yield Paragraph(
        "When the epidemic is over the infected classes are empty. Integration over its course ",
        Cite("arino2007"),
        " shows that the others then satisfy",
    )
    yield Display(lines)
    if named := parts.new([*found.exposures.values(), *found.outcomes.values()]):
        yield from (
            Paragraph("where the time spent in each class, by all who pass through it, is"),
            Display(named),
        )
    if found.totals:
        totals = comma_list(Math(name, "=", value) for name, value in found.totals.items())
        caveat = (
            ""
            if found.is_exact
            else " The total changes during the epidemic, but is held at its first value here. "
            "So this is an approximation, which is good if few die."
        )
        yield Paragraph("Here ", *totals, ".", caveat)
