"""The report of an analysis, section by section."""

from collections.abc import Iterator, Sequence

import numpy as np
import sympy

from jaxeco.analyses.control.result import Optimum
from jaxeco.analyses.control.table import arcs, optimum_tables
from jaxeco.analyses.equilibria.result import Equilibria
from jaxeco.analyses.equilibria.table import equilibria_remarks, point_table
from jaxeco.analyses.formulas.prose.sections import sections
from jaxeco.analyses.simulate.table import run_remarks, value_table
from jaxeco.display.presentation import as_blocks, kind_of
from jaxeco.display.typeset import models
from jaxeco.display.typeset.document import (
    BLANK_LINE,
    Block,
    Heading,
    Math,
    Matrix,
    Paragraph,
    Picture,
    bullets,
    comma_list,
    paragraphs,
    section,
)
from jaxeco.model import expressions as ex
from jaxeco.model.base import initial_values
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.system import System
from jaxeco.report.figures import CAPTIONS
from jaxeco.report.provenance import provenance
from jaxeco.report.result import Analysis
from jaxeco.text import Table, number

MOST_MATRICES = 12


def report(result: Analysis, figures: Sequence[str]) -> list[Block]:
    blocks: list[Block] = [Heading(1, [result.model.title]), bullets(result.findings)]
    blocks += [section("Model"), *_model(result)]
    if result.formulas is not None:
        blocks += sections(result.formulas)
    if result.equilibria is not None:
        blocks += [section("Equilibria at these values"), *_equilibria(result, result.equilibria)]
    blocks += _runs_and_maps(result)
    if result.control is not None and isinstance(result.model, SymbolicModel):
        blocks += _control(result.model.system, result.control)
    if result.skipped:
        blocks += [section("Left out"), bullets(result.skipped)]
    blocks += [section("To reproduce this"), *provenance(result)]
    return [block for block in blocks if not isinstance(block, Picture) or block.name in figures]


def _picture(name: str) -> Picture:
    return Picture(name, CAPTIONS[name])


def _illustrated(title: str, part: object) -> list[Block]:
    """A result as it prints itself, with its figure after the summary."""
    _, summary, *rest = (block for block in as_blocks(part) if block is not BLANK_LINE)
    return [section(title), summary, _picture(kind_of(part)), *rest]


def _model(result: Analysis) -> Iterator[Block]:
    model = result.model
    if isinstance(model, SymbolicModel):
        yield from models.equations(model.system)
        yield from [bullets(model.notes)] * bool(model.notes)
    else:
        yield Paragraph(f"The equations are code, in the states {', '.join(model.states)}.")
    starts = {f"{name}(0)": value for name, value in initial_values(model).items()}
    for words, values in (("The values are ", model.parameters), ("Runs start from ", starts)):
        if values:
            yield Paragraph(
                words,
                *comma_list(Math(ex.symbol(n), "=", sympy.Float(float(v))) for n, v in values.items()),
                ".",
            )


def _equilibria(result: Analysis, found: Equilibria) -> Iterator[Block]:
    yield Paragraph(found.summary)
    yield from [point_table(found)] * bool(found)
    yield from paragraphs(equilibria_remarks(found))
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
                if other := point.reproduction.by_contact:
                    yield from (Paragraph("By contact:"), matrix("F", other.F), matrix("V", other.V))
            yield Paragraph(
                f"Routh–Hurwitz determinants: {', '.join(number(v, 4) for v in point.hurwitz) or 'none'}."
            )
    yield from [Paragraph("The other matrices are in results.json.")] * (len(found) > MOST_MATRICES)


def _runs_and_maps(result: Analysis) -> list[Block]:
    blocks: list[Block] = []
    if (run := result.run) is not None:
        views = ["series", "series-start", "series-log", *["phase"] * (result.equilibria is None)]
        blocks += [section("A run from the initial values"), *map(_picture, views)]
        blocks += [*paragraphs(run_remarks(run)), value_table(run)]
    if result.nearby:
        blocks += [section("One parameter at a time"), _picture("nearby")]
    if result.scan is not None:
        blocks += _illustrated("Equilibria over the grid", result.scan)
    if result.diagram is not None:
        blocks += _illustrated("Bifurcations", result.diagram)
        if result.diagram.of_kind("hopf"):
            blocks.append(Paragraph("jaxeco bifurcations --cycles follows the cycles from each Hopf point."))
    if result.sweep is not None:
        blocks += [b for b in _illustrated("Runs over the grid", result.sweep) if not isinstance(b, Table)]
    return blocks


def _control(system: System, best: Optimum) -> list[Block]:
    blocks: list[Block] = [section("Optimal control"), *models.control_problem(system)]
    blocks += [Paragraph(best.summary), bullets(arcs(best.policy)), _picture("control")]
    return [*blocks, *optimum_tables(best), *paragraphs(best.notes)]
