"""Each command is a thin layer over the function of the same name."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import jaxeco
from jaxeco import catalog
from jaxeco.cli import options as o
from jaxeco.cli.bifurcations import bifurcations
from jaxeco.cli.control import control
from jaxeco.cli.convert import convert
from jaxeco.cli.fit import fit
from jaxeco.cli.grids import scan, show, sweep
from jaxeco.cli.sensitivity import sensitivity
from jaxeco.errors import ComputationError, InputError
from jaxeco.text import Table


def models(
    name: Annotated[str | None, Argument(help="Print this model's text, to start your own from.")] = None,
    as_json: o.AsJson = False,
) -> None:
    """List the built-in models, or print one."""
    if name is not None:
        print(
            json.dumps({"name": name, "text": catalog.text(name)}) if as_json else catalog.text(name).rstrip()
        )
    elif as_json:
        print(json.dumps({"models": catalog.models()}))
    else:
        print(Table(["name", "title"], list(catalog.models().items())))
        print("\nTo start from one: jaxeco models gause > my-model.eco")


def analyze(
    source: o.Source,
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="DIR", help="The folder to write. By default, MODEL-analysis."),
    ] = None,
    until: o.Until = None,
    vary: Annotated[list[str] | None, Option(metavar="NAME=FROM:TO:COUNT", help=o.VARY_HELP)] = None,
    with_control: Annotated[
        bool, Option("--control/--no-control", help="Find the optimal policy, if the model has an objective.")
    ] = True,
    time_limit: o.TimeLimit = 20.0,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    as_json: o.AsJson = False,
) -> None:
    """Run all that applies, and write a report as a page and as LaTeX."""
    from jaxeco.cli import reading, showing
    from jaxeco.output import records

    model, folder = reading.model(source, scenario, settings), output or Path(f"{Path(source).stem}-analysis")
    grid = reading.grid(reading.with_counts(vary, 200 if len(vary) < 3 else 20)) if vary else None
    result = jaxeco.analyze(
        model,
        folder,
        until=reading.number("--until", until),
        grid=grid,
        control=with_control,
        time_limit=time_limit,
    )
    print(records.as_json(result.record()) if as_json else result)
    showing.tell(f"Wrote {folder / 'index.html'}")
    if result.failures:
        raise ComputationError(" ".join(result.failures))


def equilibria(
    source: o.Source,
    time_limit: o.TimeLimit = 20.0,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    outputs: o.Outputs = None,
    as_json: o.AsJson = False,
) -> None:
    """Find every equilibrium, with its stability and R0."""
    from jaxeco.cli import reading, showing

    model, destination = (
        reading.model(source, scenario, settings),
        showing.Destination("equilibria", outputs, as_json),
    )
    destination.show(jaxeco.equilibria(model, time_limit=time_limit))


def formulas(
    source: o.Source,
    time_limit: Annotated[
        float, Option(metavar="SECONDS", help="Time for algebra. What it does not reach is named.")
    ] = 20.0,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    outputs: Annotated[
        list[Path] | None,
        Option("-o", "--output", metavar="PATH", help="Write .tex, .html or .json. Repeat it for more."),
    ] = None,
    as_json: o.AsJson = False,
) -> None:
    """Derive the equilibria, their stability and R0 as formulas."""
    from jaxeco.cli import reading, showing

    model, destination = (
        reading.model(source, scenario, settings),
        showing.Destination("formulas", outputs, as_json),
    )
    destination.show(jaxeco.formulas(model, time_limit=time_limit))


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
    from jaxeco.cli import reading, showing
    from jaxeco.output.save import FIGURES

    model, states = reading.model(source, scenario, settings), None if phase is None else reading.names(phase)
    destination = showing.Destination("run", outputs, as_json, phase=states, log=log)
    if (states or log) and not any(path.suffix.lower() in FIGURES for path in destination.paths):
        raise InputError("--phase and --log shape a figure. Name its file, as in: -o figure.png")
    if states:
        from jaxeco.analyses.equilibria.figure import chosen_states

        chosen_states(model, states)
    end, times = reading.number("--until", until), None if at is None else reading.numbers("--at", at)
    try:
        run = jaxeco.simulate(
            reading.steered(model, policy),
            end,
            at=times,
            method=method,
            dt=dt,
            rtol=rtol,
            atol=atol,
            max_steps=max_steps,
        )
    except ComputationError as error:
        destination.show(error.partial)
        raise
    destination.show(run)


ALL = (
    analyze,
    equilibria,
    formulas,
    simulate,
    scan,
    sweep,
    show,
    bifurcations,
    control,
    fit,
    sensitivity,
    convert,
    models,
)
