"""Figures of optimal control: the policy, what it does to each state, and what the alternatives cost."""

from typing import Any

import numpy as np

from jaxeco.analyses.control.result import Optimum, Strategy, Tradeoff
from jaxeco.display import labels, style, totals
from jaxeco.display.style import Figure
from jaxeco.errors import InputError
from jaxeco.model.policy import Policy
from jaxeco.model.units import with_unit
from jaxeco.text import number

MOST_STATES = 9

Styled = list[tuple[Strategy, dict[str, Any]]]


def draw(result: Optimum | Tradeoff | Policy, log: bool = False) -> Figure:
    if isinstance(result, Policy):
        raise InputError("Plot the result of control, or a run of policy.apply(model), not the policy alone.")
    return _pareto_front(result) if isinstance(result, Tradeoff) else _comparison(result, log)


def _line_style(index: int, count: int) -> dict[str, Any]:
    """No control, full control, each alone, and last the optimum."""
    if index == count - 1:
        return {"color": style.LINES[0], "linewidth": 1.8, "zorder": 4}
    if index == 0:
        return {"color": "#666666", "linewidth": 1.1, "linestyle": "--"}
    dashes = ":" if index == 1 else "-."
    return {"color": style.LINES[1 + (index - 1) % 7], "linewidth": 1.1, "linestyle": dashes}


def _comparison(optimum: Optimum, log: bool) -> Figure:
    strategies = optimum.strategies
    styled = [(each, _line_style(index, len(strategies))) for index, each in enumerate(strategies)]
    controls, states = (
        list(optimum.controls),
        list(totals.classes(strategies[-1].states).items())[:MOST_STATES],
    )
    has_infections = strategies[0].infections is not None
    count = len(controls) + len(states) + 1 + has_infections
    columns = 2 if count <= 4 else 3
    figure = style.new_figure(3.5 * columns, 1 + 2.4 * -(-count // columns), optimum.model.title)
    panels = (figure.add_subplot(-(-count // columns), columns, place) for place in range(1, count + 1))
    for name in controls:
        _draw_control(next(panels), name, styled)
    for name, entries in states:
        _draw_state(next(panels), name, entries, styled, log)
    for axes in figure.axes:
        axes.set_xlabel(with_unit("time $t$", optimum.model, "t"))
    _draw_bars(
        next(panels), "objective" if optimum.maximize else "cost", [s.cost for s in strategies], styled
    )
    if has_infections:
        _draw_bars(next(panels), "infections averted", [s.averted for s in strategies], styled)
    style.despine(*figure.axes)
    lines: Any = figure.axes[len(controls)].lines
    figure.legend(
        lines, [line.get_label() for line in lines], loc="outside lower center", ncols=min(5, len(lines))
    )
    return figure


def _draw_control(axes: Any, name: str, styled: Styled) -> None:
    for strategy, look in styled:
        if strategy.policy is not None:
            values = np.asarray(strategy.policy[name])
            axes.plot(strategy.policy.t, np.append(values, values[-1]), drawstyle="steps-post", **look)
    axes.set(ylabel=f"control {style.symbol(name)}")
    axes.margins(x=0)


def _draw_state(axes: Any, name: str, entries: list[str], styled: Styled, log: bool) -> None:
    for strategy, look in styled:
        if strategy.policy is not None:
            total = sum(strategy.states[entry] for entry in entries)
            axes.plot(strategy.t, total, label=style.escaped(strategy.name), **look)
    axes.set(ylabel=totals.label(name, entries))
    axes.margins(x=0)
    if log and any((line.get_ydata() > 0).any() for line in axes.lines):
        axes.set_yscale("log", nonpositive="mask")


def _draw_bars(axes: Any, label: str, values: list[float | None], styled: Styled) -> None:
    names = [
        style.escaped(s.name)
        + ("" if s.feasible else "\n(run fails)" if s.cost is None else "\n(infeasible)")
        for s, _ in styled
    ]
    colours = [look["color"] for _, look in styled]
    bars = axes.barh(range(len(names)), [value or 0 for value in values], color=colours, height=0.6)
    for row, (bar, value) in enumerate(zip(bars, values, strict=True)):
        axes.text(max(bar.get_width(), 0), row, " " + number(value, 5), va="center", fontsize=8)
    axes.set_yticks(range(len(names)), names, fontsize=8)
    axes.set(xlabel=label, ylim=(len(names) - 0.5, -0.5))
    axes.margins(x=0.3)
    axes.locator_params(axis="x", nbins=3)


def _pareto_front(curve: Tradeoff) -> Figure:
    figure, weight = style.new_figure(6.4, 4.6, curve.model.title), style.symbol(curve.parameter)
    axes = figure.add_subplot(xlabel=f"the term that {weight} weighs", ylabel="the rest of the objective")
    axes.plot(curve.weighted, curve.rest, "o-", color=style.LINES[0])
    places = np.column_stack([curve.weighted, curve.rest])
    if doubtful := [index for index, optimum in enumerate(curve.optima) if not optimum.converged]:
        axes.plot(*places[doubtful].T, "o", color=style.LINES[1], label="not converged")
        axes.legend()
    last, named = np.full(2, np.inf), []
    for value, place in zip(curve.weights, places, strict=True):
        if (np.abs(place - last) >= 0.06 * np.ptp(places, axis=0)).any():
            named.append(labels.Label(axes, f"{weight} = {number(value, 3)}", [place], 8))
            last = place
    axes.margins(0.12)
    style.despine(axes)
    labels.place(figure, named)
    return figure
