"""The report of an analysis, section by section."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import sympy

from jaxeco.analyses.equilibria.result import Equilibria
from jaxeco.analyses.formulas import random_parameters
from jaxeco.analyses.formulas.prose import sections
from jaxeco.display.typeset import models
from jaxeco.display.typeset.document import (
    Block,
    Bullets,
    Heading,
    Math,
    Matrix,
    Paragraph,
    Picture,
    listed,
    sentences,
)
from jaxeco.model import expressions as ex
from jaxeco.model.base import initial_values
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.system import System
from jaxeco.output import summaries
from jaxeco.report.figures import CAPTIONS
from jaxeco.report.headlines import headlines
from jaxeco.report.provenance import provenance
from jaxeco.text import Table, number

if TYPE_CHECKING:
    from jaxeco.analyses.control.result import Optimum
    from jaxeco.report.result import Analysis

MOST_MATRICES = 12


def report(result: "Analysis", figures: Sequence[str]) -> list[Block]:
    blocks: list[Block] = [Heading(1, [result.model.title]), Bullets([[line] for line in headlines(result)])]
    blocks += [Heading(2, ["Model"]), *_model(result)]
    if result.formulas is not None:
        blocks += sections.sections(result.formulas)
    if result.equilibria is not None:
        blocks += [Heading(2, ["Equilibria at these values"]), *_equilibria(result, result.equilibria)]
    blocks += _runs_and_maps(result)
    if result.control is not None and isinstance(result.model, SymbolicModel):
        blocks += _control(result.model.system, result.control)
    if result.skipped:
        blocks += [Heading(2, ["Left out"]), Bullets([[line] for line in result.skipped])]
    blocks += [Heading(2, ["To reproduce this"]), *provenance(result)]
    return [block for block in blocks if not isinstance(block, Picture) or block.name in figures]


def _picture(name: str) -> Picture:
    return Picture(name, CAPTIONS[name])


def _model(result: "Analysis") -> Iterator[Block]:
    model = result.model
    if isinstance(model, SymbolicModel):
        yield from models.equations(model.system)
        yield from [Bullets([[note] for note in model.notes])] * bool(model.notes)
    else:
        yield Paragraph(f"The equations are code, in the states {', '.join(model.states)}.")
    starts = {f"{name}(0)": value for name, value in initial_values(model).items()}
    for words, values in (("The values are ", model.parameters), ("Runs start from ", starts)):
        if values:
            yield Paragraph(
                words, *listed(Math(ex.symbol(n), "=", sympy.Float(float(v))) for n, v in values.items()), "."
            )


def _equilibria(result: "Analysis", found: Equilibria) -> Iterator[Block]:
    yield Paragraph(found.summary)
    table = found.table()
    if found and result.formulas is not None and result.formulas.equilibria:
        families = random_parameters.families_of(result.formulas, found)
        rows = [[label, ", ".join(families[label]), *rest] for label, *rest in table.rows]
        table = Table(["", "family", *table.header[1:]], rows)
    yield from [table] * bool(found)
    yield from sentences(found.remarks())
    yield _picture("phase")
    # Formulas show the same matrices in a better way.
    if result.formulas is None or not result.formulas.complete:
        yield from _matrices(found)


def _matrices(found: Equilibria) -> Iterator[Block]:
    def matrix(name: str, values: np.ndarray) -> Matrix:
        return Matrix(
            Math(ex.symbol(name)), [[sympy.Float(number(value, 4)) for value in row] for row in values]
        )

    for label, point in list(found.labelled().items())[:MOST_MATRICES]:
        if point.is_differentiable:
            yield Heading(3, [f"At {label}: {point.persists}, {point.stability}"])
            yield matrix("J", point.jacobian)
            if point.reproduction and point.r0 is not None:
                yield from (matrix("F", point.reproduction.F), matrix("V", point.reproduction.V))
            yield Paragraph(
                f"Routh–Hurwitz determinants: {', '.join(number(v, 4) for v in point.hurwitz) or 'none'}."
            )
    yield from [Paragraph("The other matrices are in results.json.")] * (len(found) > MOST_MATRICES)


def _runs_and_maps(result: "Analysis") -> list[Block]:
    blocks: list[Block] = []
    if (run := result.run) is not None:
        views = ["series", "series-start", "series-log", *["phase"] * (result.equilibria is None)]
        blocks += [Heading(2, ["A run from the initial values"]), *map(_picture, views)]
        blocks += [*sentences(summaries.run_remarks(run)), summaries.run_table(run)]
    if result.nearby:
        blocks += [Heading(2, ["One parameter at a time"]), _picture("nearby")]
    if (scan := result.scan) is not None:
        blocks += [Heading(2, ["Equilibria over the grid"]), Paragraph(summaries.grid_heading(scan))]
        blocks += [_picture("scan"), summaries.scan_table(scan), *sentences(summaries.scan_remarks(scan))]
    if (diagram := result.diagram) is not None:
        blocks += [Heading(2, ["Bifurcations"]), Paragraph(diagram.summary), _picture("diagram")]
        blocks += [*diagram.tables(), *sentences(diagram.notes)]
        if diagram.of_kind("hopf"):
            blocks.append(Paragraph("jaxeco bifurcations --cycles follows the cycles from each Hopf point."))
    if (sweep := result.sweep) is not None:
        blocks += [Heading(2, ["Runs over the grid"]), Paragraph(summaries.grid_heading(sweep))]
        blocks += [_picture("sweep"), *sentences(summaries.sweep_remarks(sweep))]
    return blocks


def _control(system: System, best: "Optimum") -> list[Block]:
    blocks: list[Block] = [Heading(2, ["Optimal control"]), *models.control_problem(system)]
    blocks += [Paragraph(best.summary), Bullets([[phase] for phase in best.phases()]), _picture("control")]
    return [*blocks, best.table(), best.evidence.table(), *sentences(best.notes)]
