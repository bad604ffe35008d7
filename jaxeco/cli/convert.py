"""The command `convert`."""

import json
import os
from pathlib import Path
from typing import Annotated

from typer import Option

import jaxeco
from jaxeco.cli import options as o
from jaxeco.cli import parsing
from jaxeco.cli.printing import print_message
from jaxeco.errors import InputError


def convert(
    source: o.Source,
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="PATH", help="Write .eco, or SBML as .xml. By default, print it."),
    ] = None,
    to: Annotated[
        str | None, Option(metavar="FORMAT", help="What to print: eco, the default, or sbml.")
    ] = None,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    as_json: o.AsJson = False,
) -> None:
    """Write a model as model text or as SBML."""
    from jaxeco.formats.convert import format_of

    kind = format_of(output, to)
    if output and os.path.exists(output) and os.path.exists(source) and output.samefile(source):
        raise InputError(
            f"Writing '{output}' would replace the model and lose its comments. Choose another name."
        )
    model = parsing.model(source, scenario, settings)
    text = jaxeco.convert(model, output, to=kind)
    if as_json:
        print(json.dumps({"format": kind, "text": text, "notes": list(model.notes)}))
    elif output is None:
        print(text, end="")
    if output:
        print_message(f"Wrote {output}")
