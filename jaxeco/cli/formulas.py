"""The command `formulas`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import jaxeco
from jaxeco.cli import options as o
from jaxeco.cli import parsing
from jaxeco.cli.printing import Output


def formulas(
    source: o.Source,
    time_limit: Annotated[
        float, Option(metavar="SECONDS", help="Time for algebra. What it does not reach is named.")
    ] = 20.0,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    outputs: Annotated[list[Path] | None, o.output_option(".tex, .html or .json")] = None,
    as_json: o.AsJson = False,
) -> None:
    """Derive the equilibria, their stability and R0 as formulas."""
    model = parsing.model(source, scenario, settings, require_values=False)
    output = Output("formulas", outputs, as_json)
    output.show(jaxeco.formulas(model, time_limit=time_limit))
