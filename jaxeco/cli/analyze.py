"""The command `analyze`."""

import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from jaxeco.cli import options as o
from jaxeco.cli import parsing
from jaxeco.cli.printing import print_message
from jaxeco.errors import ComputationError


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
    """Run all that applies, and write a report as a page, as LaTeX and for Word."""
    model, folder = parsing.model(source, scenario, settings), output or Path(f"{Path(source).stem}-analysis")
    grid = parsing.grid(parsing.with_counts(vary, 200 if len(vary) < 3 else 20)) if vary else None
    from jaxeco.display.typeset.terminal import as_plain
    from jaxeco.output.json_writer import json_chunks
    from jaxeco.report.analyze import in_stages
    from jaxeco.report.folder import writes_word
    from jaxeco.report.result import Settings
    from jaxeco.report.table import STAGES

    asked = Settings(parsing.number("--until", until), grid, time_limit, with_control)
    for stage, result in in_stages(model, folder, asked):
        if not as_json and (blocks := STAGES[stage](result)):
            _print_now(as_plain(blocks))
    if as_json:
        print("".join(json_chunks(result)))
    print_message(f"Wrote {folder / 'index.html'}")
    if not writes_word():
        print_message("For report.docx too, install the extra docx: pip install python-docx")
    if result.failures:
        raise ComputationError(" ".join(result.failures))


def _print_now(text: str) -> None:
    """A reader that has left, as `head` does, must not cost the report."""
    try:
        print(text, end="\n\n", flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
