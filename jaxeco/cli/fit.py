"""The command `fit`."""

from collections.abc import Sequence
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
    where: Annotated[
        list[str] | None,
        Option(metavar="COLUMN=VALUE", help="Keep only the rows with this value: place=North. Repeatable."),
    ] = None,
    combine: Annotated[
        str | None, Option(metavar="HOW", help="Take rows of one time as their sum, or as replicates.")
    ] = None,
    time: Annotated[
        str | None, Option(metavar="COLUMN", help="The column of times or dates, or several: year,week.")
    ] = None,
    time_format: Annotated[
        str | None, Option(metavar="PATTERN", help="How times are written: %d/%m/%Y, %G-%V, or number.")
    ] = None,
    start: Annotated[
        str | None, Option(metavar="TIME", help="The time or date of t = 0. By default, the first row's.")
    ] = None,
    decimal: Annotated[
        str | None, Option(metavar="MARK", help="The decimal mark: a point or a comma.")
    ] = None,
    missing: Annotated[
        list[str] | None, Option(metavar="CODE", help="What stands for a gap, such as -9. Repeatable.")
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
            where=_conditions(where or ()),
            combine=combine,
            time=time,
            time_format=time_format,
            start=start,
            decimal=decimal,
            missing=missing or None,
            noise=noise,
            profile=profile,
            starts=starts,
            seed=seed,
        )
    output.show(result)
    if not result.converged:
        raise jaxeco.ComputationError("The fit did not converge.")


def _conditions(texts: Sequence[str]) -> dict[str, list[str]]:
    """A column that is named twice may have either value. An empty value chooses empty cells."""
    found: dict[str, list[str]] = {}
    for text in texts:
        column, sign, value = map(str.strip, text.replace("==", "=", 1).partition("="))
        if not column or not sign or column.endswith(("!", "<", ">")):
            raise InputError(
                f"--where needs a column, '=' and a value, not '{excerpt(text)}'. "
                "Write it as in --where place=North, and repeat it for each value to keep."
            )
        found.setdefault(column, []).append(value.strip('"'))
    return found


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
