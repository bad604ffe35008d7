"""The command `equilibria`."""

import jaxeco
from jaxeco.cli import options as o
from jaxeco.cli import parsing
from jaxeco.cli.printing import Output


def equilibria(
    source: o.Source,
    time_limit: o.TimeLimit = 20.0,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    outputs: o.Outputs = None,
    as_json: o.AsJson = False,
) -> None:
    """Find every equilibrium, with its stability and R0."""
    model = parsing.model(source, scenario, settings)
    output = Output("equilibria", outputs, as_json)
    output.show(jaxeco.equilibria(model, time_limit=time_limit))
