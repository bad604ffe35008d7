"""What `analyze` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray

from jaxeco.analyses.bifurcations.result import Diagram
from jaxeco.analyses.control.result import Optimum
from jaxeco.analyses.equilibria.result import Equilibria
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.analyses.sensitivity.result import Sensitivity
from jaxeco.analyses.simulate.result import Run
from jaxeco.display.presentation import Result
from jaxeco.model.base import Model

FACTORS = np.geomspace(0.1, 10, 240)
"""The multiples of its value at which each parameter is scanned alone, in `nearby`."""


@dataclass(frozen=True)
class Settings:
    until: float | None
    grid: Mapping[str, Any] | None
    time_limit: float
    control: bool


@dataclass(repr=False)
class Analysis(Result):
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
    control: Optimum | None = None
    skipped: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    sensitivity: Sensitivity | None = None
