"""The command `control`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

import jaxeco
from jaxeco.cli import options as o
from jaxeco.cli import parsing
from jaxeco.cli.printing import Output, spinner
from jaxeco.errors import InputError

INTERRUPTED = 130


def control(
    source: o.Source,
    intervals: Annotated[
        int, Option(metavar="N", help="Each control is constant on this many intervals.")
    ] = 100,
    until: o.Until = None,
    method: Annotated[
        str, Option(metavar="NAME", help="gradient, or sweep for the forward-backward sweep.")
    ] = "gradient",
    starts: Annotated[
        int | None, Option(metavar="N", help="By default 4, and 12 more if those disagree.")
    ] = None,
    guess: Annotated[
        Path | None, Option(metavar="FILE", help="A saved policy to start from as well.")
    ] = None,
    uncertain: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=FROM:TO:COUNT",
            help="Optimise the mean over these values, in all combinations. Repeatable.",
        ),
    ] = None,
    vary: Annotated[
        list[str] | None,
        Option(metavar="NAME=FROM:TO:COUNT", help="Trace the trade-off over a weight of the objective."),
    ] = None,
    log: o.Log = False,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    outputs: o.Outputs = None,
    as_json: o.AsJson = False,
) -> None:
    """Find the optimal vaccination, treatment or harvest."""
    model = parsing.model(source, scenario, settings)
    output = Output("optimum", outputs, as_json, log=log)
    end = parsing.number("--until", until)
    asked: dict[str, Any] = {"intervals": intervals, "method": method, "starts": starts}
    asked |= {"guess": guess and jaxeco.load_policy(guess), "uncertain": uncertain and _cases(uncertain)}
    with spinner("Optimising. Ctrl-C stops and keeps the best policy so far."):
        if vary:
            result: Any = jaxeco.tradeoff(model, parsing.grid(vary), end, **asked)
        else:
            result = jaxeco.control(model, end, **asked)
    output.show(result)
    if result.interrupted:
        raise Exit(INTERRUPTED)


def _cases(texts: list[str]) -> dict[str, Any]:
    import numpy as np

    from jaxeco.analyses.control.problem_setup import MAX_CASES

    axes = parsing.grid(texts, "--uncertain")
    if np.prod([len(axis) for axis in axes.values()]) > MAX_CASES:
        raise InputError(f"--uncertain gives more than {MAX_CASES} combinations. Use fewer values.")
    return {name: values.ravel() for name, values in zip(axes, np.meshgrid(*axes.values()), strict=True)}
