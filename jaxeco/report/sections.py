"""The report of an analysis, in the order of a paper, with each figure beside the claim that it shows."""

from collections.abc import Iterator, Mapping, Sequence

from jaxeco.analyses.control.result import Optimum
from jaxeco.analyses.control.table import arcs, optimum_tables
from jaxeco.analyses.equilibria.result import Equilibria
from jaxeco.analyses.equilibria.table import equilibria_remarks, split_remarks
from jaxeco.analyses.formulas.prose import sections as algebra
from jaxeco.analyses.sensitivity.result import Sensitivity
from jaxeco.analyses.simulate.result import Run
from jaxeco.display.presentation import as_blocks
from jaxeco.display.typeset import models
from jaxeco.display.typeset.document import (
    BLANK_LINE,
    Block,
    Bullets,
    Cite,
    Heading,
    Paragraph,
    Picture,
    Ref,
    bullets,
)
from jaxeco.display.typeset.sentences import Symbols
from jaxeco.model.base import initial_values
from jaxeco.model.names import initial_name
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.units import unit_of
from jaxeco.report import findings, numbers
from jaxeco.report.provenance import provenance
from jaxeco.report.result import Analysis
from jaxeco.text import Table, number

MAIN_FIGURES = ("diagram", "scan", "threshold", "series")
"""The first of these that an analysis has stands beside its findings."""


def report(result: Analysis, pictures: Mapping[str, Picture]) -> list[Block]:
    return _Report(result, pictures).blocks()


class _Report:
    """Each picture is shown where it is first asked for. After that the text only refers to it."""

    def __init__(self, result: Analysis, pictures: Mapping[str, Picture]) -> None:
        self.result, self.pictures, self.unshown = result, pictures, dict(pictures)
        labels = [name for part in (result.equilibria, result.diagram) if part for name in part.labelled()]
        self.symbols = Symbols([*result.model.states, *result.model.parameters, *labels, "R0", "t"])

    def blocks(self) -> list[Block]:
        result, found = self.result, self.result.equilibria
        proved = algebra.sections(result.formulas) if result.formulas else {}
        parts: algebra.Sections = {"Findings": list(self._findings()), "Model": list(self._model())}
        computed = {
            algebra.BOUNDS: (),
            algebra.EQUILIBRIA: () if found is None else self._equilibria(found),
            algebra.REPRODUCTION: () if found is None else self._reproduction(found),
            algebra.LOCAL_STABILITY: self._stability(found) if found else (),
            algebra.GLOBAL_STABILITY: (),
            algebra.BIFURCATIONS: self._bifurcations(),
            algebra.FINAL_SIZE: (),
            "Sensitivity": self._sensitivity(result.sensitivity),
            "Runs": self._runs(result.run),
            "Optimal control": self._control(result.control) if result.control else (),
            algebra.APPENDIX: self._matrices(found) if found else (),
            "Notes and what is left out": self._notes(),
            "To reproduce this": provenance(result),
        }
        parts |= {title: [*proved.get(title, ()), *blocks] for title, blocks in computed.items()}
        return [Heading(1, [result.model.title]), *algebra.headed(parts)]

    def _said(self, *pieces: str | Ref | Cite) -> Paragraph:
        lines = (self.symbols.line(piece) if isinstance(piece, str) else [piece] for piece in pieces)
        return Paragraph(*(part for line in lines for part in line))

    def _shown(self, *names: str) -> list[Block]:
        return [self.unshown.pop(name) for name in names if name in self.unshown]

    def _figure(self, name: str, *words: str | Ref | Cite) -> list[Block]:
        """A sentence that begins "Figure 3 shows", and the figure. Nothing, if there is none."""
        is_drawn = name in self.pictures
        return [self._said(Ref(name), " shows ", *words), *self._shown(name)] if is_drawn else []

    def _findings(self) -> Iterator[Block]:
        proved = findings.global_verdict(self.result.formulas)
        yield Bullets([proved.get(text) or self.symbols.line(text) for text in self.result.findings])
        yield from self._shown("flow", *[name for name in MAIN_FIGURES if name in self.pictures][:1])

    def _model(self) -> Iterator[Block]:
        model = self.result.model
        if isinstance(model, SymbolicModel):
            yield Paragraph("The model", Ref("flow", is_aside=True), " is")
            yield from models.equations(model.system)
        else:
            yield self._said(f"The equations are code, in the states {', '.join(model.states)}.")
        values = {**model.parameters, **{initial_name(n): v for n, v in initial_values(model).items()}}
        if values:
            yield Paragraph("Numerical results are for the values in ", numbers.PARAMETERS, ".")
            yield numbers.parameter_table(
                values, {name: unit_of(model, name) for name in values}, self.symbols
            )
        if self.result.formulas:
            yield from algebra.assumptions(self.result.formulas)

    def _equilibria(self, found: Equilibria) -> Iterator[Block]:
        yield self._said(f"At the model's values: {found.summary}")
        if found:
            yield from numbers.point_table(found, self.symbols)
        notes = split_remarks(found)
        yield from (self._said(remark) for remark in equilibria_remarks(found) if remark not in notes)

    def _reproduction(self, found: Equilibria) -> Iterator[Block]:
        places = [*found.labelled().items(), *(("the disease-free start", each) for each in found.continua)]
        values = [
            f"{number(owner.r0, 4)} at {place}"
            + ("" if owner.r0_by_contact is None else f" ({number(owner.r0_by_contact, 4)} by contact)")
            for place, owner in places
            if owner.r0
        ]
        if values:
            yield self._said(
                f"At the model's values the reproduction number is {findings.short_list(values)}."
            )

    def _stability(self, found: Equilibria) -> Iterator[Block]:
        verdict = f"{findings.persistence(found)} The eigenvalues at the model's values are in "
        yield self._said(verdict, numbers.EIGENVALUES, ".")
        yield from numbers.eigenvalue_table(found, self.symbols)
        yield from self._figure("phase", "the equilibria", " with the run" * bool(self.result.run), ".")

    def _bifurcations(self) -> Iterator[Block]:
        yield from self._figure("threshold", "the equilibria on both sides of the threshold.")
        if (diagram := self.result.diagram) is not None:
            method = "the branches, which were followed by numerical continuation "
            yield from self._figure("diagram", method, Cite("kuznetsov2004"), ".")
            captions = ["The bifurcations."] * bool(diagram.points) + ["The branches."]
            yield from self._as_printed(diagram, captions)
        if self.result.scan is not None:
            yield from self._figure("scan", "the stable equilibria over the grid.")
            yield from self._as_printed(self.result.scan, ["The equilibria over the grid."])

    def _sensitivity(self, found: Sensitivity | None) -> Iterator[Block]:
        if found is not None:
            yield self._said(
                f"The elasticity of {found.subject}, or its normalised sensitivity index ",
                Cite("chitnis2008"),
                ", is its change in per cent for each per cent of a parameter",
                Ref("sensitivity", is_aside=True),
                f". {findings.most_sensitive(found)}",
            )
            yield from (*self._shown("sensitivity"), *map(self._said, found.notes))
        yield from self._figure("nearby", "how far each parameter must move to change who persists.")

    def _runs(self, run: Run | None) -> Iterator[Block]:
        if run is not None and len(run.t):
            outcome = findings.run_outcome(run, self.result.equilibria)
            yield self._said(Ref("series"), " and ", numbers.RUN, f" show a run of the model. {outcome}")
            yield from self._shown("series", "series-start", "series-log", "phase")
            yield from (*numbers.run_table(run, self.symbols), *map(self._said, run.notes))
        if self.result.sweep is not None:
            yield from self._figure("sweep", "how such runs end over the grid.")
            yield from self._as_printed(self.result.sweep, [])

    def _control(self, best: Optimum) -> Iterator[Block]:
        if isinstance(self.result.model, SymbolicModel):
            yield from models.control_problem(self.result.model.system)
        method = "The controls were taken constant on intervals, and found by a direct method "
        yield self._said(method, Cite("betts2010"), f". {best.summary}")
        yield Bullets(list(map(self.symbols.line, arcs(best.policy))))
        yield from self._figure("control", "the policy, and ", Ref("strategies"), " compares it with others.")
        strategies, evidence = optimum_tables(best)
        yield from self.symbols.table(
            strategies, ["The optimal policy and simpler strategies."], "strategies"
        )
        yield from self.symbols.table(evidence, ["Numerical evidence that the policy is a local optimum."])
        yield from map(self._said, best.notes)

    def _matrices(self, found: Equilibria) -> Iterator[Block]:
        # Formulas show the same matrices in a better way.
        if self.result.formulas is None or not self.result.formulas.complete:
            yield from numbers.matrices(found, self.symbols)

    def _notes(self) -> Iterator[Block]:
        """For the author, and not for the manuscript."""
        result = self.result
        notes = [*(result.model.notes if isinstance(result.model, SymbolicModel) else ()), *result.skipped]
        notes += result.formulas.gaps if result.formulas else []
        notes += split_remarks(result.equilibria) if result.equilibria is not None else []
        if result.diagram is not None and result.diagram.of_kind("hopf"):
            notes.append("jaxeco bifurcations --cycles follows the cycles from each Hopf point.")
        yield from [bullets(notes)] * bool(notes)

    def _as_printed(self, part: object, captions: Sequence[str]) -> Iterator[Block]:
        """A result as it prints itself, with no title, and with those of its tables that get a caption."""
        unused = list(captions)
        for block in as_blocks(part)[1:]:
            if isinstance(block, Table) and unused:
                yield from self.symbols.table(block, [unused.pop(0)])
            elif isinstance(block, Paragraph) and block is not BLANK_LINE:
                yield self._said(*map(str, block.line))
