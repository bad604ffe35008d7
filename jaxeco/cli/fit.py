"""The command `fit`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import jaxeco
from jaxeco.cli import options as o
from jaxeco.cli import parsing
from jaxeco.cli.printing import Output, spinner
from jaxeco.errors import InputError, excerpt

_INFINITE = {"inf": float("inf"), "+inf": float("inf"), "-inf": -float("inf")}


def fit(
    source: o.Source,
    data: Annotated[Path, Argument(metavar="DATA", help="A table of times and values: CSV, TSV or xlsx.")],
    free: Annotated[
        list[str],
        Option(metavar="NAMES", help="What to estimate: 'beta,gamma,S(0)'. Give bounds as in rho=0:1."),
    ],
    observe: Annotated[
        list[str] | None,
        Option(
            metavar="WHAT=COLUMN",
            help="I=in_bed, 'S+I=prey', or 'new(I)=cases' for new cases since the row before. Repeatable. "
            "By default, the columns that are named after states.",
        ),
    ] = None,
    time: Annotated[str | None, Option(metavar="COLUMN", help="The column of times or dates.")] = None,
    start: Annotated[
        str | None, Option(metavar="TIME", help="The time or date of t = 0. By default, the first row's.")
    ] = None,
    noise: Annotated[
        str, Option(metavar="NAME", help="normal, lognormal, poisson or negative-binomial.")
    ] = "normal",
    profile: Annotated[bool, Option("--profile", help="Take intervals from profile likelihoods.")] = False,
    starts: Annotated[int | None, Option(metavar="N", help="By default 8, and 24 more if in doubt.")] = None,
    seed: Annotated[int, Option(metavar="N", help="Chooses the scattered starts.")] = 0,
    log: o.Log = False,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    outputs: Annotated[
        list[Path] | None, o.output_option("the fitted model as .eco, or .csv, .json, .png, .pdf or .svg")
    ] = None,
    as_json: o.AsJson = False,
) -> None:
    """Estimate parameters and initial values from time series."""
    model = parsing.model(source, scenario, settings)
    output = Output("fit", outputs, as_json, log=log)
    for path in output.paths:
        if path.exists() and data.exists() and path.samefile(data):
            raise InputError(f"Writing '{path}' would replace the data. Choose another name.")
    unknowns = dict(map(_unknown, filter(None, parsing.names(",".join(free)))))
    columns = observe and parsing.assignments("--observe", observe, "Write it as in --observe I=in_bed.")
    with spinner("Fitting."):
        result = jaxeco.fit(
            model,
            data,
            unknowns,
            observe=columns or None,
            time=time,
            start=start,
            noise=noise,
            profile=profile,
            starts=starts,
            seed=seed,
        )
    output.show(result)
    if not result.converged:
        raise jaxeco.ComputationError("The fit did not converge.")


def _unknown(text: str) -> tuple[str, tuple[float, float] | None]:
    name, has_bounds, bounds = map(str.strip, text.partition("="))
    if not has_bounds:
        return name, None
    if bounds.count(":") != 1:
        raise InputError(
            f"--free takes a name, or a name with bounds such as rho=0:1, not '{excerpt(text)}'. "
            "Give a first guess with --set."
        )
    lower, upper = (_INFINITE.get(end.strip()) or parsing.number("--free", end) for end in bounds.split(":"))
    return name, (lower or 0.0, upper or 0.0)
