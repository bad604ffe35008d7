"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

VARY_HELP = "Values of a parameter: beta=0.1:1:200, beta=0.001:10:200:log or beta=1,2,5. Repeatable."


def output_option(formats: str) -> Any:
    return Option("-o", "--output", metavar="PATH", help=f"Write {formats}. Repeat it for more.")


Source = Annotated[
    str,
    Argument(
        metavar="MODEL", help="A file (.eco, .tex, .R, .m, SBML or .ode), or a name from `jaxeco models`."
    ),
]
Scenario = Annotated[str | None, Option(metavar="NAME", help="Use the values of this scenario.")]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Set a parameter, or S(0). Repeat it for more."),
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object instead of tables.")]
Outputs = Annotated[list[Path] | None, output_option(".csv, .json, .png, .pdf or .svg")]
GridOutputs = Annotated[
    list[Path] | None,
    output_option(
        ".csv, .json, .nc, .png, .pdf or .svg, or stream to a .zarr store, "
        "which resumes if the run is stopped"
    ),
]
Cluster = Annotated[
    str | None, Option(metavar="ADDRESS", help="Compute on the Dask cluster at tcp://HOST:8786.")
]
Vary = Annotated[list[str], Option(metavar="NAME=FROM:TO:COUNT", help=VARY_HELP)]
Until = Annotated[str | None, Option(metavar="T", help="The end time. By default, the model's horizon.")]
TimeLimit = Annotated[
    float,
    Option(metavar="SECONDS", help="Time for exact algebra, after which a numerical search takes over."),
]
Method = Annotated[str, Option(metavar="NAME", help="auto, explicit, stiff, or rk4 with --dt.")]
Step = Annotated[float | None, Option("--dt", metavar="H", help="The fixed step of rk4.")]
RelativeTolerance = Annotated[
    float, Option("--rtol", metavar="R", help="The relative error allowed in a step.")
]
AbsoluteTolerance = Annotated[float, Option("--atol", metavar="A", help="Errors below this are excused.")]
MaxSteps = Annotated[int, Option(metavar="N", help="The most steps that one run may take.")]
Log = Annotated[bool, Option("--log", help="Draw populations on a logarithmic scale.")]
Policy = Annotated[Path | None, Option(metavar="FILE", help="Follow a policy that control saved.")]
