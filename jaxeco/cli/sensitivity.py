"""The command `sensitivity`."""

from typing import Annotated, Any

from typer import Option

import jaxeco
from jaxeco.cli import options as o
from jaxeco.cli import parsing
from jaxeco.cli.printing import Output
from jaxeco.errors import InputError, excerpt

_FORMS = "Write beta=0.1:1, or beta=0.001:10:log. --samples sets the number of points."


def sensitivity(
    source: o.Source,
    of: Annotated[
        str, Option(metavar="OUTPUT", help="r0, or for a state I: I_equilibrium, I_final or I_max.")
    ] = "r0",
    vary: Annotated[
        list[str] | None,
        Option(metavar="NAME=FROM:TO", help="Sample a range: beta=0.1:1 or beta=0.001:10:log. Repeatable."),
    ] = None,
    method: Annotated[
        str | None,
        Option(metavar="NAME", help="Over ranges: prcc (rank correlations, the default) or sobol."),
    ] = None,
    samples: Annotated[int | None, Option(metavar="N", help="Over ranges: by default 1024.")] = None,
    seed: Annotated[int, Option(metavar="N", help="Chooses the samples.")] = 0,
    until: o.Until = None,
    near: Annotated[
        str | None, Option(metavar="LABEL", help="The equilibrium, as `equilibria` labels it: E2.")
    ] = None,
    time_limit: o.TimeLimit = 20.0,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    outputs: o.Outputs = None,
    as_json: o.AsJson = False,
) -> None:
    """Find which parameters matter most to R0, an equilibrium or a run."""
    model = parsing.model(source, scenario, settings)
    output = Output("sensitivity", outputs, as_json)
    ranges = {
        name: _range(name, text) for name, text in parsing.assignments("--vary", vary or (), _FORMS).items()
    }
    output.show(
        jaxeco.sensitivity(
            model,
            of,
            ranges or None,
            until=parsing.number("--until", until),
            near=near,
            method=method,
            samples=samples,
            seed=seed,
            time_limit=time_limit,
        )
    )


def _range(name: str, text: str) -> tuple[Any, ...]:
    parts = [part.strip() for part in text.split(":")]
    if len(parts) < 2 or parts[2:] not in ([], ["log"]):
        raise InputError(f"--vary {excerpt(name)}: cannot read the range '{excerpt(text)}'. {_FORMS}")
    return *(parsing.number(f"--vary {name}", end) for end in parts[:2]), *parts[2:]
