"""The command `simulate`."""

from typing import Annotated

from typer import Option

import jaxeco
from jaxeco.cli import options as o
from jaxeco.cli import parsing
from jaxeco.cli.printing import Output
from jaxeco.errors import ComputationError


def simulate(
    source: o.Source,
    until: o.Until = None,
    at: Annotated[
        str | None, Option(metavar="TIMES", help="Report at these times: 1,5,9 or 0:50:501.")
    ] = None,
    phase: Annotated[
        str | None,
        Option(metavar="S,I", help="Draw a phase portrait of two or three states, not a time series."),
    ] = None,
    policy: o.Policy = None,
    log: o.Log = False,
    method: o.Method = "auto",
    dt: o.Step = None,
    rtol: o.RelativeTolerance = 1e-10,
    atol: o.AbsoluteTolerance = 0.0,
    max_steps: o.MaxSteps = 1_000_000,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    outputs: o.Outputs = None,
    as_json: o.AsJson = False,
) -> None:
    """Run the model in time."""
    model, states = parsing.model(source, scenario, settings), None if phase is None else parsing.names(phase)
    output = Output("run", outputs, as_json, phase=states, log=log)
    if states or log:
        output.require_figure("--phase and --log")
    if states:
        from jaxeco.analyses.equilibria.figure import state_indices

        state_indices(model, states)
    end, times = parsing.number("--until", until), None if at is None else parsing.numbers("--at", at)
    try:
        run = jaxeco.simulate(
            parsing.with_policy(model, policy),
            end,
            at=times,
            method=method,
            dt=dt,
            rtol=rtol,
            atol=atol,
            max_steps=max_steps,
        )
    except ComputationError as error:
        output.show(error.partial)
        raise
    output.show(run)
