"""The command `scan`."""

from typing import Annotated

from typer import Option

import jaxeco
from jaxeco.cli import options as o
from jaxeco.cli import parsing
from jaxeco.cli.printing import GridOutput


def scan(
    source: o.Source,
    vary: o.Vary,
    time_limit: o.TimeLimit = 20.0,
    refine: Annotated[
        bool, Option("--refine", help="Compute every cell only near boundaries, and infer the others.")
    ] = False,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    outputs: o.GridOutputs = None,
    cluster: o.Cluster = None,
    as_json: o.AsJson = False,
) -> None:
    """Map the equilibria, and who persists, over a grid."""
    model, output = parsing.model(source, scenario, settings), GridOutput("scan", outputs, as_json)
    grid = output.checked_grid(vary)
    with output.storing() as store:
        result = jaxeco.scan(model, grid, time_limit=time_limit, refine=refine, store=store, client=cluster)
    output.show(result)
