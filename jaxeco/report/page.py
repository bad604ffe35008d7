"""The folder that `analyze` writes: one page that opens offline, its figures, and results.json."""

import base64
import os
from importlib import metadata
from pathlib import Path

import jinja2
import numpy as np

import jaxeco
from jaxeco import text
from jaxeco.dynamics.run import Run
from jaxeco.errors import InputError
from jaxeco.model.base import Model
from jaxeco.model.infection import new_infections
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.writing import as_text
from jaxeco.report import portraits, records, style, summaries
from jaxeco.report.destinations import check_writable, write
from jaxeco.report.findings import FACTORS, Analysis
from jaxeco.report.regime_maps import regime_bands, regime_map
from jaxeco.report.series import time_series
from jaxeco.report.style import Figure
from jaxeco.report.sweep_maps import sweep_figure

MARKS = {"index.html": b'name="generator" content="jaxeco', "results.json": b'"jaxeco_version"'}
FIGURES = ("series", "series-start", "series-log", "phase", "nearby", "scan", "sweep")
DPI = 160
DEEP_TROUGH = 1e-5
EARLY = 0.01


def checked_folder(directory: str | os.PathLike[str]) -> Path:
    """An earlier analysis may be replaced, and nothing else."""
    folder = Path(os.path.expanduser(directory))
    check_writable(folder / "index.html")
    ours = [name for name, mark in MARKS.items() if mark in _start_of(folder / name)]
    for name in [*MARKS, *([] if ours else [f"{figure}.png" for figure in FIGURES])]:
        if name not in ours and os.path.exists(folder / name):
            raise InputError(f"'{folder / name}' exists and is not from an analysis. Choose another folder.")
    return folder


def _start_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(400)
    except OSError:
        return b""


def write_folder(result: Analysis, folder: Path) -> None:
    write(folder / "results.json", records.as_json(result.record()).encode())
    with style.styled():
        images = {name: figure.rendered("png", DPI) for name, figure in _figures(result).items()}
    for name in FIGURES:
        if name in images:
            write(folder / f"{name}.png", images[name])
        else:
            (folder / f"{name}.png").unlink(missing_ok=True)
    write(folder / "index.html", _html(result, images).encode())


def _figures(result: Analysis) -> dict[str, Figure]:
    model, run, figures = result.model, result.run, dict[str, Figure]()
    if run is not None:
        figures |= _series(run)
    if len(model.states) > 1 and (run is not None or result.equilibria):
        figures["phase"] = portraits.portrait(
            model, list(range(len(model.states)))[:3], run, result.equilibria
        )
    if result.nearby:
        figures["nearby"] = regime_bands(result.nearby, FACTORS)
    if result.scan is not None:
        figures["scan"] = regime_map(result.scan)
    if result.sweep is not None:
        figures["sweep"] = sweep_figure(result.sweep)
    for figure in figures.values():
        figure.suptitle("")
    return figures


def _series(run: Run) -> dict[str, Figure]:
    """The whole run, and other views where that one hides a deep trough or an early peak."""
    figures, times, states = {"series": time_series(run)}, np.asarray(run.t), np.asarray(run.states)
    if len(times) < 2:
        return figures
    is_tiny = (states > 0) & (states < DEEP_TROUGH * states.max(axis=0))
    if not run.model.signed and is_tiny[times > times[-1] / 20].any():
        figures["series-log"] = time_series(run, log=True)
    peaks = times[states.argmax(axis=0)][states.max(axis=0) > 2 * np.abs(states[0])]
    early = peaks[(peaks > 0) & (peaks < EARLY * times[-1])]
    if len(early):
        figures["series-start"] = time_series(run)
        figures["series-start"].axes[0].set_xlim(0, 3 * early.max())
    return figures


def _html(result: Analysis, images: dict[str, bytes]) -> str:
    loader = jinja2.PackageLoader("jaxeco.report", ".")
    pages = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    return pages.get_template("page.html").render(
        result=result,
        model=records.model_record(result.model),
        split=_infection_split(result.model),
        images={name: base64.b64encode(image).decode() for name, image in images.items()},
        summaries=summaries,
        text=text,
        version=jaxeco.__version__,
        libraries={
            name: metadata.version(name) for name in ("jax", "diffrax", "equinox", "sympy", "python-flint")
        },
    )


def _infection_split(model: Model) -> dict[str, str]:
    if not isinstance(model, SymbolicModel):
        return {}
    return dict(zip(model.infected, map(as_text, new_infections(model.system)), strict=True))
