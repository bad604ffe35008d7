"""What `analyze` returns."""

from dataclasses import dataclass, field

import numpy as np
import xarray

from jaxeco.dynamics.run import Run
from jaxeco.model.base import Model
from jaxeco.report import summaries
from jaxeco.report.records import Record, as_record, model_record
from jaxeco.steady.results import Equilibria
from jaxeco.text import paragraphs, printable

FACTORS = np.geomspace(0.1, 10, 240)
"""The multiples of its value at which each parameter is scanned alone."""


@dataclass
class Analysis:
    """A part is None if it was not done; `skipped` or `failures` then says why."""

    model: Model
    equilibria: Equilibria | None = None
    run: Run | None = None
    nearby: dict[str, xarray.Dataset] = field(default_factory=dict)
    scan: xarray.Dataset | None = None
    sweep: xarray.Dataset | None = None
    skipped: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def record(self) -> Record:
        parts = {"equilibria": self.equilibria, "run": self.run, "scan": self.scan, "sweep": self.sweep}
        return {
            "kind": "analysis",
            "model": model_record(self.model),
            **{name: None if part is None else as_record(part) for name, part in parts.items()},
            "nearby": {name: as_record(scan) for name, scan in self.nearby.items()},
            "skipped": self.skipped,
            "failures": self.failures,
        }

    def __repr__(self) -> str:
        parts: list[object] = [printable(self.model.title) if self.equilibria is None else self.equilibria]
        if self.run is not None:
            parts += [summaries.run_table(self.run), summaries.run_remarks(self.run)]
        if self.scan is not None:
            parts += [summaries.scan_table(self.scan), summaries.scan_remarks(self.scan)]
        return paragraphs(
            *parts,
            [f"Left out. {text}" for text in self.skipped],
            [f"Failed. {text}" for text in self.failures],
        )
