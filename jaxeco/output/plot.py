"""`plot`: the figure that suits a result."""

import inspect
from collections.abc import Sequence
from typing import Any

from jaxeco.display import style
from jaxeco.display.presentation import figure_module, has_figure, kind_of
from jaxeco.display.style import Figure
from jaxeco.errors import InputError, excerpt


def plot(result: Any, *, phase: Sequence[str] | None = None, log: bool = False, **options: Any) -> Figure:
    """A Matplotlib figure of a result, such as that of `simulate`, `scan` or `bifurcations`.

    `phase` names two or three states for a phase portrait. `log` puts populations on a logarithmic scale.
    """
    kind = kind_of(result)
    if not has_figure(kind):
        raise InputError(f"There is no figure of the {kind} as a whole. Print it, or plot another result.")
    draw = figure_module(kind).draw
    for name in options.keys() - inspect.signature(draw).parameters.keys():
        raise InputError(f"The figure of the {kind} has no option '{excerpt(name)}'. Leave it out.")
    with style.styled():
        if phase is None:
            return draw(result, log, **options)
        # A run's portrait marks equilibria, which build on runs, so it cannot be the run's own figure.
        return figure_module("equilibria").phase_portrait(result, phase)
