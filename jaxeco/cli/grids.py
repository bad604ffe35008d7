"""The commands that work over a grid."""

from typing import Annotated

from typer import Option

import jaxeco
from jaxeco.cli import options as o


def scan(
    source: o.Source,
    vary: o.Vary,
    time_limit: o.TimeLimit = 20.0,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    outputs: o.Outputs = None,
    as_json: o.AsJson = False,
) -> None:
    """Map the equilibria, and who persists, over a grid."""
    from jaxeco.cli import reading, showing

    model, destination = (
        reading.model(source, scenario, settings),
        showing.Destination("scan", outputs, as_json),
    )
    destination.show(jaxeco.scan(model, reading.grid(vary), time_limit=time_limit))


def sweep(
    source: o.Source,
    vary: o.Vary,
    until: o.Until = None,
    transient: Annotated[
        str | None,
        Option(metavar="T", help="Take min, max and mean from this time. By default, half the run."),
    ] = None,
    keep: Annotated[str, Option(metavar="LIST", help="What to keep of each state.")] = "final,min,max,mean",
    policy: o.Policy = None,
    log: o.Log = False,
    method: o.Method = "auto",
    dt: o.Step = None,
    rtol: o.RelativeTolerance = 1e-8,
    atol: o.AbsoluteTolerance = 0.0,
    max_steps: o.MaxSteps = 1_000_000,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    outputs: o.Outputs = None,
    as_json: o.AsJson = False,
) -> None:
    """Run the model for each cell of a grid."""
    from jaxeco.cli import reading, showing

    model, destination = (
        reading.model(source, scenario, settings),
        showing.Destination("sweep", outputs, as_json, log=log),
    )
    result = jaxeco.sweep(
        reading.steered(model, policy),
        reading.grid(vary),
        reading.number("--until", until),
        transient=reading.number("--transient", transient),
        keep=reading.names(keep),
        method=method,
        dt=dt,
        rtol=rtol,
        atol=atol,
        max_steps=max_steps,
    )
    destination.show(result)
