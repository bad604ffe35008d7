"""The commands that work over a grid."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import jaxeco
from jaxeco.cli import options as o
from jaxeco.errors import InputError


def scan(
    source: o.Source,
    vary: o.Vary,
    time_limit: o.TimeLimit = 20.0,
    refine: Annotated[
        bool, Option("--refine", help="Compute every cell only near boundaries, and infer the others.")
    ] = False,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    outputs: o.GridOutputs = None,
    cluster: o.Cluster = None,
    as_json: o.AsJson = False,
) -> None:
    """Map the equilibria, and who persists, over a grid."""
    from jaxeco.cli import reading, showing

    model, (store, files) = reading.model(source, scenario, settings), _store_and_files(outputs)
    destination, grid = showing.Destination("scan", files, as_json), _grid(vary, store, files)
    with _telling_of(store):
        result = jaxeco.scan(model, grid, time_limit=time_limit, refine=refine, store=store, client=cluster)
    destination.show(result)


def sweep(
    source: o.Source,
    vary: o.Vary,
    until: o.Until = None,
    transient: Annotated[
        str | None,
        Option(metavar="T", help="Leave out the run up to this time. By default, half of it."),
    ] = None,
    keep: Annotated[
        str,
        Option(
            metavar="LIST",
            help="What to keep: final, min, max, mean; fate (equilibrium, cycle, chaos and so on), "
            "peaks (an orbit diagram), basins.",
        ),
    ] = "final,min,max,mean",
    policy: o.Policy = None,
    log: o.Log = False,
    method: o.Method = "auto",
    dt: o.Step = None,
    rtol: o.RelativeTolerance = 1e-8,
    atol: o.AbsoluteTolerance = 0.0,
    max_steps: o.MaxSteps = 1_000_000,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    outputs: o.GridOutputs = None,
    cluster: o.Cluster = None,
    as_json: o.AsJson = False,
) -> None:
    """Run the model for each cell of a grid."""
    from jaxeco.cli import reading, showing

    model, (store, files) = reading.model(source, scenario, settings), _store_and_files(outputs)
    destination = showing.Destination("sweep", files, as_json, log=log)
    with _telling_of(store):
        result = jaxeco.sweep(
            reading.steered(model, policy),
            _grid(vary, store, files),
            reading.number("--until", until),
            transient=reading.number("--transient", transient),
            keep=reading.names(keep),
            method=method,
            dt=dt,
            rtol=rtol,
            atol=atol,
            max_steps=max_steps,
            store=store,
            client=cluster,
        )
    destination.show(result)


def show(
    path: Annotated[Path, Argument(metavar="RESULT", help="A .zarr store or .nc file of a scan or sweep.")],
    log: o.Log = False,
    outputs: o.Outputs = None,
    as_json: o.AsJson = False,
) -> None:
    """Print, plot or convert a stored scan or sweep."""
    from jaxeco.cli import showing

    result = jaxeco.load_result(path)
    showing.Destination(result.attrs["kind"], outputs, as_json, log=log).show(result)


def _store_and_files(outputs: list[Path] | None) -> tuple[Path | None, list[Path]]:
    from jaxeco.output.save import STORE

    stores = [path for path in outputs or () if path.suffix.lower() == STORE]
    if len(stores) > 1:
        raise InputError(f"A run writes one store, not {len(stores)}. Keep one, and copy it afterwards.")
    return next(iter(stores), None), [path for path in outputs or () if path not in stores]


def _grid(vary: list[str], store: Path | None, files: list[Path]) -> dict[str, Any]:
    """With a store only each axis must fit in memory, so each is read alone."""
    from jaxeco.cli import reading
    from jaxeco.output.save import check_capacity

    axes = {name: axis for text in vary if store for name, axis in reading.grid([text]).items()}
    # Read together, a name given twice is refused.
    axes = axes if len(axes) == len(vary) else reading.grid(vary)
    for path in files:
        check_capacity(path, math.prod(map(len, axes.values())))
    return axes


@contextmanager
def _telling_of(store: Path | None) -> Iterator[None]:
    from jaxeco.cli.showing import tell

    try:
        yield
    except KeyboardInterrupt:
        tell(f"Stopped. Run the same command again to resume {store}." if store else "")
        raise
    tell(f"Wrote {store}" if store else "")
