"""The figures of an analysis."""

from typing import TYPE_CHECKING

import numpy as np

from jaxeco.analyses.bifurcations import table
from jaxeco.analyses.control.figure import comparison_figure
from jaxeco.analyses.equilibria import figure as portraits
from jaxeco.analyses.scan.figure import regime_bands, regime_map
from jaxeco.analyses.simulate.figure import time_series
from jaxeco.analyses.simulate.result import Run
from jaxeco.analyses.sweep.figure import sweep_figure
from jaxeco.display import style
from jaxeco.display.style import Figure

if TYPE_CHECKING:
    from jaxeco.report.result import Analysis

FACTORS = np.geomspace(0.1, 10, 240)
"""The multiples of its value at which each parameter is scanned alone."""
CAPTIONS = {
    "series": "Each state against time, by numerical integration.",
    "series-start": "The start of the same run.",
    "series-log": "The same run on a logarithmic scale.",
    "phase": "Stable equilibria are filled, unstable ones open, and marginal ones half filled.",
    "nearby": "Who persists as each parameter moves from a tenth to ten times its value while the others "
    "stay. Parameters at zero are left out.",
    "scan": "Who persists at the stable equilibria.",
    "diagram": "The bifurcation diagram, by numerical continuation. The labels are those of the table.",
    "sweep": "Each state late in the run, from the same initial values.",
    "control": "The optimal policy, and the run that it gives beside those of simpler strategies.",
}
DPI = 200
DEEP_TROUGH = 1e-5
EARLY = 0.01


def rendered(result: "Analysis", formats: list[str]) -> dict[str, dict[str, bytes]]:
    """Each figure in each format."""
    images: dict[str, dict[str, bytes]] = {format: {} for format in formats}
    with style.styled():
        for name, figure in _figures(result).items():
            figure.suptitle("")
            for format in formats:
                images[format][name] = figure.rendered(format, DPI)
                # Laying it out is half of the work, and the first format has done that.
                figure.set_layout_engine(None)
    return images


def _figures(result: "Analysis") -> dict[str, Figure]:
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
    if result.diagram is not None and result.diagram.branches:
        figures["diagram"] = table.figure(result.diagram, False)
    if result.sweep is not None:
        figures["sweep"] = sweep_figure(result.sweep)
    if result.control is not None:
        figures["control"] = comparison_figure(result.control, False)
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
