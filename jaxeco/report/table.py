"""An analysis as text, HTML and JSON."""

from jaxeco.analyses.equilibria.table import equilibria_remarks, point_table
from jaxeco.analyses.formulas.prose.overview import overview
from jaxeco.display.presentation import Record, as_record
from jaxeco.display.typeset.document import (
    Block,
    Heading,
    Paragraph,
    bullets,
    paragraphs,
    section,
)
from jaxeco.display.typeset.web import as_html
from jaxeco.model.base import Model, initial_values
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.report import figures, provenance
from jaxeco.report.result import Analysis
from jaxeco.report.sections import report

FULL_FORMULAS = "The report and `formulas` give the Jacobians, and any symbol that is not defined here."
MOST_FAMILIES_PRINTED = 12
PARTS = ("equilibria", "formulas", "run", "scan", "diagram", "sweep", "control", "sensitivity")


def blocks(result: Analysis) -> list[Block]:
    """A terminal gets only the start of the report."""
    return [block for stage in STAGES.values() for block in stage(result)]


def _equilibria(result: Analysis) -> list[Block]:
    shown: list[Block] = [Heading(1, [result.model.title])]
    if (found := result.equilibria) is not None:
        shown += [section("Equilibria at these values"), Paragraph(found.summary)]
        shown += [*[point_table(found)] * bool(found), *paragraphs(equilibria_remarks(found))]
    return shown


def _formulas(result: Analysis) -> list[Block]:
    if result.formulas is None or not 0 < len(result.formulas.equilibria) <= MOST_FAMILIES_PRINTED:
        return []
    return [section("Equilibria in general"), *overview(result.formulas), Paragraph(FULL_FORMULAS)]


def _findings(result: Analysis) -> list[Block]:
    shown: list[Block] = [section("Findings"), bullets(result.findings)] if result.findings else []
    gaps = result.formulas.gaps if result.formulas else []
    is_said = result.equilibria is None
    if left_out := [*result.skipped, *(g for g in gaps if not (is_said and g.startswith("Equilibria:")))]:
        shown += [section("Left out"), bullets(left_out)]
    return shown


STAGES = {"equilibria": _equilibria, "formulas": _formulas, "findings": _findings}
"""What can be shown as each stage of `analyze` ends."""


def html(result: Analysis) -> str:
    drawn = figures.rendered(result, ["png"])
    return as_html(report(result, drawn.pictures), drawn.files["png"])


def record(result: Analysis) -> Record:
    return {
        "findings": result.findings,
        "model": _model(result.model),
        **{name: None if (part := getattr(result, name)) is None else as_record(part) for name in PARTS},
        "nearby": {name: as_record(scan) for name, scan in result.nearby.items()},
        "skipped": result.skipped,
        "failures": result.failures,
        "command": provenance.command(result),
        "versions": provenance.versions(),
    }


def _model(model: Model) -> Record:
    return {
        "title": model.title,
        "states": model.states,
        "parameters": dict(model.parameters),
        "initial": initial_values(model),
        "text": model.system.text if isinstance(model, SymbolicModel) else None,
    }
