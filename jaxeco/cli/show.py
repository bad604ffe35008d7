"""The command `show`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import jaxeco
from jaxeco.cli import options as o
from jaxeco.cli.printing import Output


def show(
    path: Annotated[Path, Argument(metavar="RESULT", help="A .zarr store or .nc file of a scan or sweep.")],
    log: o.Log = False,
    outputs: o.Outputs = None,
    as_json: o.AsJson = False,
) -> None:
    """Print, plot or convert a stored scan or sweep."""
    result = jaxeco.load_result(path)
    Output(result.attrs["kind"], outputs, as_json, log=log).show(result)
