"""The figures of an analysis."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jaxeco.analyses.equilibria.figure import portrait
from jaxeco.analyses.scan.figure import regime_bands
from jaxeco.analyses.simulate.result import Run
from jaxeco.display import style
from jaxeco.display.style import Figure
from jaxeco.display.typeset.document import Line, Picture
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.output.plot import plot
from jaxeco.report.flow.figure import FlowDiagram
from jaxeco.report.result import FACTORS, Analysis
from jaxeco.report.threshold_diagram import ThresholdDiagram, infectious

CAPTIONS: dict[str, str] = {
    "series": "Each state against time, by numerical integration from the initial values.",
    "series-start": "The start of the same run.",
    "series-log": "The same run on a logarithmic scale.",
    "phase": "The state space. Stable equilibria are filled, and unstable ones open.",
    "sensitivity": "The elasticity to each parameter.",
    "nearby": "Who persists as each parameter moves from a tenth to ten times its value while the others "
    "stay. Parameters at zero are left out.",
    "scan": "Who persists at the stable equilibria.",
    "diagram": "The bifurcation diagram, by numerical continuation.",
    "sweep": "Each state late in the run, from the same initial values.",
    "control": "The optimal policy, and the run that it gives beside those of simpler strategies.",
}
NAMES: list[str] = ["flow", "threshold", *CAPTIONS]
DPI = 200
DEEP_TROUGH = 1e-5
EARLY = 0.025


@dataclass(frozen=True)
class Figures:
    """By name. `files` has the content of each figure in each format."""

    pictures: dict[str, Picture]
    files: dict[str, dict[str, bytes]]


def rendered(result: Analysis, formats: list[str]) -> Figures:
    found = Figures({}, {format: {} for format in formats})
    with style.styled(), style.untitled():
        for name, figure, caption in _figures(result):
            found.pictures[name] = Picture(name, caption, tuple(figure.get_size_inches()))
            for format in formats:
                found.files[format][name] = figure.rendered(format, DPI)
                # Laying it out is half of the work, and the first format has done that.
                figure.set_layout_engine(None)
    return found


def _figures(result: Analysis) -> Iterator[tuple[str, Figure, Line]]:
    if isinstance(result.model, SymbolicModel) and (flows := FlowDiagram.of(result.model.system)):
        yield "flow", flows.draw(), flows.caption
    if result.formulas and (branches := ThresholdDiagram.of(result.formulas)):
        yield "threshold", branches.draw(result.equilibria), branches.caption
    yield from ((name, figure, [CAPTIONS[name]]) for name, figure in _of_the_parts(result).items())


def _of_the_parts(result: Analysis) -> dict[str, Figure]:
    model, run, figures = result.model, result.run, dict[str, Figure]()
    if run is not None:
        figures |= _series(run)
    if len(shown := _portrayed(result)) > 1 and (run is not None or result.equilibria):
        figures["phase"] = portrait(model, shown, run, result.equilibria)
    if result.nearby:
        figures["nearby"] = regime_bands(result.nearby, FACTORS)
    diagram = result.diagram if result.diagram and result.diagram.branches else None
    parts: dict[str, object] = {
        "scan": result.scan,
        "diagram": diagram,
        "sweep": result.sweep,
        "control": result.control,
    }
    parts["sensitivity"] = result.sensitivity
    return figures | {name: plot(part) for name, part in parts.items() if part is not None}


def _portrayed(result: Analysis) -> list[int]:
    """Up to three states. A larger model with stages of disease shows the infectious against the first."""
    model, aside = result.model, result.equilibria.counters if result.equilibria is not None else ()
    shown = [state for state in model.states if state not in aside]
    healthy = [state for state in shown if state not in model.infected]
    is_disease = len(shown) > 3 and healthy and len(model.infected) > 1 and set(shown) >= set(model.infected)
    chosen = [healthy[0], infectious(model.infected)] if is_disease else shown[:3]
    return list(map(model.states.index, chosen))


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
