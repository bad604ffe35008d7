"""R0 with its F and V, in words and formulas."""

from collections.abc import Iterator

from jaxeco.analyses.formulas.parts import NextGeneration
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.display.typeset.document import Block, Display, Glyph, Line, Math, Matrix, Paragraph, comma_list
from jaxeco.model import expressions as ex

R0 = Glyph("R0", r"\mathcal{R}_{0}")


def reproduction(found: Formulas) -> Iterator[Block]:
    gains = [
        part
        for name, rate in found.new_infections.items()
        if rate != 0
        for part in ("; ", Math(rate), " into ", Math(ex.symbol(name)))
    ]
    start: Line = [Math(R0), " is the spectral radius of ", Math(Glyph("F V^-1", "F V^{-1}"))]
    yield Paragraph(*start, ". New infections are ", *(gains[1:] or ["none"]), ".")
    for entry in found.equilibria:
        if entry.reproduction:
            yield from _generation(["At ", Math(ex.symbol(entry.label)), ":"], entry.reproduction)
    for locus in found.continua:
        if locus.reproduction:
            yield from _generation(["At each point of the disease-free continuum:"], locus.reproduction)


def _generation(where: Line, generation: NextGeneration) -> Iterator[Block]:
    yield Paragraph(*where)
    F, V = ex.symbol("F"), ex.symbol("V")
    radius = Math(R0, "=", generation.radius)
    if len(generation.F) == 1:
        yield Display([Math(F, "=", generation.F[0][0], ",", V, "=", generation.V[0][0], ",", *radius.parts)])
    else:
        yield from (Matrix(Math(F), generation.F), Matrix(Math(V), generation.V), Display([radius]))
    if generation.provided:
        needs = [Math(need.greater, ">=", need.lesser) for need in generation.provided]
        yield Paragraph("This needs ", *comma_list(needs), ", so that the matrix has no negative entry.")
