"""The `jaxeco` command. Nothing heavy is imported before a command runs, so that help is instant."""

import atexit
import gc
import os
import sys
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

import jaxeco
from jaxeco.cli.analyze import analyze
from jaxeco.cli.bifurcations import bifurcations
from jaxeco.cli.control import control
from jaxeco.cli.convert import convert
from jaxeco.cli.equilibria import equilibria
from jaxeco.cli.fit import fit
from jaxeco.cli.formulas import formulas
from jaxeco.cli.models import models
from jaxeco.cli.scan import scan
from jaxeco.cli.sensitivity import sensitivity
from jaxeco.cli.show import show
from jaxeco.cli.simulate import simulate
from jaxeco.cli.sweep import sweep
from jaxeco.errors import ComputationError, InputError

COMMANDS = (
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
HELP = {"help_option_names": ["-h", "--help"]}

app = typer.Typer(
    add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False
)


def _with_cache(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(**options: Any) -> None:
        # Imports and tracing make many objects that live on, and would be searched again and again.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)  # Or Python searches them several times more as it ends.
        jaxeco.enable_cache()
        command(**options)

    return run


for command in COMMANDS:
    app.command(context_settings=HELP)(command if command in (models, show) else _with_cache(command))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"jaxeco {jaxeco.__version__}")
        raise typer.Exit


@app.callback(context_settings=HELP)
def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Equilibria, stability, R0, runs and parameter maps of models in ecology and disease.

    Start with: jaxeco analyze gause
    """


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="jaxeco")
    except InputError as error:
        _stop(str(error), 2)
    except ComputationError as error:
        _stop(str(error), 1)
    except MemoryError:
        _stop("The memory ran out. Use a smaller grid or fewer output times.", 1)
    except Exception as error:
        if os.environ.get("JAXECO_DEBUG"):
            raise
        _stop(f"A fault in jaxeco: {type(error).__name__}: {error}\nSet JAXECO_DEBUG=1 to see where.", 1)


def _stop(message: str, status: int) -> None:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(status)
