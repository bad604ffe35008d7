"""The command `sweep`."""

from typing import Annotated

from typer import Option

import jaxeco
from jaxeco.cli import options as o
from jaxeco.cli import parsing
from jaxeco.cli.printing import GridOutput


def sweep(
    source: o.Source,
    vary: o.Vary,
    until: o.Until = None,
    transient: Annotated[
        str | None, Option(metavar="T", help="Leave out the run up to this time. By default, half of it.")
    ] = None,
    keep: Annotated[
        str,
        Option(
            metavar="LIST",
            help="What to keep: final, min, max, mean; fate (equilibrium, cycle, chaos and so on), "
            "peaks (an orbit diagram), basins.",
        ),
    ] = "final,min,max,mean",
    policy: o.Policy = None,
    log: o.Log = False,
    method: o.Method = "auto",
    dt: o.Step = None,
    rtol: o.RelativeTolerance = 1e-8,
    atol: o.AbsoluteTolerance = 0.0,
    max_steps: o.MaxSteps = 1_000_000,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    outputs: o.GridOutputs = None,
    cluster: o.Cluster = None,
    as_json: o.AsJson = False,
) -> None:
    """Run the model for each cell of a grid."""
    model, output = parsing.model(source, scenario, settings), GridOutput("sweep", outputs, as_json, log=log)
    with output.storing() as store:
        result = jaxeco.sweep(
            parsing.with_policy(model, policy),
            output.checked_grid(vary),
            parsing.number("--until", until),
            transient=parsing.number("--transient", transient),
            keep=parsing.names(keep),
            method=method,
            dt=dt,
            rtol=rtol,
            atol=atol,
            max_steps=max_steps,
            store=store,
            client=cluster,
        )
    output.show(result)
