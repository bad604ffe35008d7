"""`plot`: the figure that suits a result."""

from collections.abc import Sequence
from typing import Any

from jaxeco.dynamics.run import Run
from jaxeco.errors import InputError
from jaxeco.report import portraits, style
from jaxeco.report.control_figures import comparison_figure, tradeoff_figure
from jaxeco.report.kinds import PRESENTERS, kind_of, presenter
from jaxeco.report.regime_maps import regime_map
from jaxeco.report.series import time_series
from jaxeco.report.style import Figure
from jaxeco.report.sweep_maps import sweep_figure
from jaxeco.steady.autonomy import forcing
from jaxeco.steady.finding import equilibria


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
            return _portrait(result, kind, result.model.states) if is_planar else portraits.spectra(result)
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
    indices = portraits.chosen_states(model, names)
    if isinstance(result, Run):
        return portraits.portrait(model, indices, result, None if forcing(model) else equilibria(model))
    return portraits.portrait(model, indices, None, result)
