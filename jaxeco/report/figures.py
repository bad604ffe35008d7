"""The figures of an analysis."""

import numpy as np

from jaxeco.analyses.equilibria.figure import portrait
from jaxeco.analyses.scan.figure import regime_bands
from jaxeco.analyses.simulate.result import Run
from jaxeco.display import style
from jaxeco.display.style import Figure
from jaxeco.output.plot import plot
from jaxeco.report.result import FACTORS, Analysis

CAPTIONS: dict[str, str] = {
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


def rendered(result: Analysis, formats: list[str]) -> dict[str, dict[str, bytes]]:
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


def _figures(result: Analysis) -> dict[str, Figure]:
    model, run, figures = result.model, result.run, dict[str, Figure]()
    if run is not None:
        figures |= _series(run)
    aside = result.equilibria.counters if result.equilibria is not None else ()
    shown = [index for index, state in enumerate(model.states) if state not in aside][:3]
    if len(shown) > 1 and (run is not None or result.equilibria):
        figures["phase"] = portrait(model, shown, run, result.equilibria)
    if result.nearby:
        figures["nearby"] = regime_bands(result.nearby, FACTORS)
    diagram = result.diagram if result.diagram and result.diagram.branches else None
    parts = {"scan": result.scan, "diagram": diagram, "sweep": result.sweep, "control": result.control}
    return figures | {name: plot(part) for name, part in parts.items() if part is not None}


def _series(run: Run) -> dict[str, Figure]:
    """The whole run, and other views where that one hides a deep trough or an early peak."""
    figures, times, states = {"series": plot(run)}, np.asarray(run.t), np.asarray(run.states)
    if len(times) < 2:
        return figures
    is_tiny = (states > 0) & (states < DEEP_TROUGH * states.max(axis=0))
    if not run.model.signed and is_tiny[times > times[-1] / 20].any():
        figures["series-log"] = plot(run, log=True)
    peaks = times[states.argmax(axis=0)][states.max(axis=0) > 2 * np.abs(states[0])]
    early = peaks[(peaks > 0) & (peaks < EARLY * times[-1])]
    if len(early):
        figures["series-start"] = plot(run)
        figures["series-start"].axes[0].set_xlim(0, 3 * early.max())
    return figures
