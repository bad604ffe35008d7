"""What `analyze` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import xarray

from jaxeco.analyses.bifurcations.result import Diagram
from jaxeco.analyses.equilibria.result import Equilibria
from jaxeco.analyses.formulas.prose import sections as describing
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.analyses.simulate.result import Run
from jaxeco.display.typeset import terminal, web
from jaxeco.display.typeset.document import Block, Bullets, Heading, Paragraph, sentences
from jaxeco.model.base import Model
from jaxeco.output.records import Record, as_record, model_record
from jaxeco.report import figures, provenance, sections
from jaxeco.report.headlines import headlines

if TYPE_CHECKING:
    from jaxeco.analyses.control.result import Optimum

FULL_FORMULAS = "The report and `formulas` give the Jacobians, and any symbol that is not defined here."
MOST_FAMILIES_PRINTED = 12


@dataclass(frozen=True)
class Settings:
    until: float | None
    grid: Mapping[str, Any] | None
    time_limit: float
    control: bool


@dataclass(repr=False)
class Analysis:
    """A part is None if it was not done; `skipped` or `failures` then says why."""

    model: Model
    settings: Settings
    equilibria: Equilibria | None = None
    formulas: Formulas | None = None
    run: Run | None = None
    nearby: dict[str, xarray.Dataset] = field(default_factory=dict)
    scan: xarray.Dataset | None = None
    diagram: Diagram | None = None
    sweep: xarray.Dataset | None = None
    control: "Optimum | None" = None
    skipped: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    @property
    def findings(self) -> list[str]:
        return headlines(self)

    def record(self) -> Record:
        parts = {
            name: getattr(self, name)
            for name in ("equilibria", "formulas", "run", "scan", "diagram", "sweep", "control")
        }
        return {
            "kind": "analysis",
            "findings": self.findings,
            "model": model_record(self.model),
            **{name: None if part is None else as_record(part) for name, part in parts.items()},
            "nearby": {name: as_record(scan) for name, scan in self.nearby.items()},
            "skipped": self.skipped,
            "failures": self.failures,
            "command": provenance.command(self),
            "versions": provenance.versions(),
        }

    def _repr_html_(self) -> str:
        images = figures.rendered(self, ["png"])["png"]
        return web.as_html(sections.report(self, list(images)), images)

    def __repr__(self) -> str:
        blocks: list[Block] = [
            Heading(1, [self.model.title]),
            Paragraph(""),
            Bullets([[line] for line in self.findings]),
        ]
        if (found := self.equilibria) is not None:
            blocks += [Heading(2, ["Equilibria at these values"]), Paragraph(found.summary)]
            blocks += [*[found.table()] * bool(found), *sentences(found.remarks())]
        if self.formulas is not None and 0 < len(self.formulas.equilibria) <= MOST_FAMILIES_PRINTED:
            blocks += [Heading(2, ["Equilibria in general"]), describing.overview(self.formulas)]
            blocks += [Paragraph(""), Paragraph(FULL_FORMULAS)]
        gaps = self.formulas.gaps if self.formulas else []
        is_said = self.equilibria is None
        if left_out := [*self.skipped, *(g for g in gaps if not (is_said and g.startswith("Equilibria:")))]:
            blocks += [Heading(2, ["Left out"]), Bullets([[line] for line in left_out])]
        return terminal.as_plain(blocks)
