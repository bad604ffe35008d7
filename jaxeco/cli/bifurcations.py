"""The command `bifurcations`."""

from typing import Annotated

from typer import Option

import jaxeco
from jaxeco.cli import options as o
from jaxeco.cli import parsing
from jaxeco.cli.printing import Output, spinner
from jaxeco.errors import InputError


def bifurcations(
    source: o.Source,
    vary: Annotated[
        list[str],
        Option(metavar="NAME=FROM:TO", help="A range: p=0:1 or p=0.001:10:log. Give it once or twice."),
    ],
    cycles: Annotated[
        bool, Option("--cycles", help="Follow the periodic orbits from each Hopf point.")
    ] = False,
    states: Annotated[str | None, Option(metavar="S,I", help="Draw only these states.")] = None,
    log: o.Log = False,
    time_limit: o.TimeLimit = 20.0,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    outputs: o.Outputs = None,
    as_json: o.AsJson = False,
) -> None:
    """Find every branch of equilibria over a range, with its bifurcations."""
    from jaxeco.model.names import resolve

    # A diagram needs no count of values. Three are the fewest that show a range to be logarithmic.
    model, grid = parsing.model(source, scenario, settings), parsing.grid(parsing.with_counts(vary, 3))
    drawn = (
        None if states is None else [resolve(name, model.states, "state") for name in parsing.names(states)]
    )
    output = Output("diagram", outputs, as_json, log=log, states=drawn)
    if drawn or log:
        if len(grid) > 1:
            raise InputError(
                "--states and --log shape the figure of one parameter. For a logarithmic axis, "
                "end its range in :log."
            )
        output.require_figure("--states and --log")
    with spinner("Following the branches."):
        diagram = jaxeco.bifurcations(model, grid, cycles=cycles, time_limit=time_limit)
    output.show(diagram)
