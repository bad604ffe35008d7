"""`plot`: the figure that suits a result."""

from collections.abc import Sequence
from typing import Any

from jaxeco.analyses.control.figure import comparison_figure, tradeoff_figure
from jaxeco.analyses.equilibria import figure
from jaxeco.analyses.equilibria.autonomy import forcing
from jaxeco.analyses.equilibria.equilibria import equilibria
from jaxeco.analyses.scan.figure import regime_map
from jaxeco.analyses.simulate.figure import time_series
from jaxeco.analyses.simulate.result import Run
from jaxeco.analyses.sweep.figure import sweep_figure
from jaxeco.display import style
from jaxeco.display.style import Figure
from jaxeco.errors import InputError
from jaxeco.output.kinds import PRESENTERS, kind_of, presenter


def plot(result: Any, *, phase: Sequence[str] | None = None, log: bool = False, **options: Any) -> Figure:
    """A Matplotlib figure of a result, such as that of `simulate`, `scan` or `bifurcations`.

    `phase` names two or three states for a phase portrait. `log` puts populations on a logarithmic scale.
    """
    kind = kind_of(result)
    with style.styled():
        if phase is not None:
            return _portrait(result, kind, phase.split(",") if isinstance(phase, str) else phase)
        if kind in PRESENTERS:
            return presenter(kind).figure(result, log, **options)
        if kind == "equilibria":
            is_planar = len(result.model.states) == 2 and len(result) > 1
            return _portrait(result, kind, result.model.states) if is_planar else figure.spectra(result)
        if kind == "policy":
            raise InputError(
                "Plot the result of control, or a run of policy.apply(model), not the policy alone."
            )
        if kind in ("optimum", "tradeoff"):
            return comparison_figure(result, log) if kind == "optimum" else tradeoff_figure(result)
        if kind == "run":
            return time_series(result, log)
        return regime_map(result) if kind == "scan" else sweep_figure(result, log)


def _portrait(result: Any, kind: str, names: Sequence[str]) -> Figure:
    if kind not in ("run", "equilibria"):
        raise InputError(f"A phase portrait shows a run or equilibria, not a {kind}. Leave phase out.")
    model = result.model
    indices = figure.chosen_states(model, names)
    if isinstance(result, Run):
        return figure.portrait(model, indices, result, None if forcing(model) else equilibria(model))
    return figure.portrait(model, indices, None, result)
