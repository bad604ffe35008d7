"""Data, fit and residuals, with the profiles below them."""

import math
from typing import Any

import numpy as np
from matplotlib.ticker import LogLocator, NullFormatter

from jaxeco.analyses.fit.result import Fit, Profile, Series
from jaxeco.display import style
from jaxeco.display.style import Figure
from jaxeco.errors import excerpt

PROFILES_ACROSS = 4
SERIES_HEIGHT, PROFILE_HEIGHT = 3.9, 1.9
GREY = "#777777"


def draw(fit: Fit, log: bool = False) -> Figure:
    down, across = style.grid_shape(len(fit.series))
    profile_rows = math.ceil(len(fit.profiles) / PROFILES_ACROSS)
    heights = [SERIES_HEIGHT * down, *[PROFILE_HEIGHT * profile_rows] * bool(fit.profiles)]
    title = fit.model.title + ("" if fit.converged else " (not converged)")
    figure = style.new_figure(max(7, 4 * across), 0.4 + sum(heights), title)
    top, *below = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0]
    grid = top.add_gridspec(2 * down, across, height_ratios=[2.6, 1] * down)
    for index, (name, curve) in enumerate(fit.curves().items()):
        row, column = divmod(index, across)
        main = top.add_subplot(grid[2 * row, column])
        residuals = top.add_subplot(grid[2 * row + 1, column], sharex=main)
        _draw_series(main, residuals, fit.series[name], curve, style.line_style(index)["color"], log)
        main.set_ylabel(style.symbol(excerpt(name, 40)))
        residuals.set_xlabel(f"$t$ ({style.escaped(fit.clock)})")
    for part in below:
        grid = part.add_gridspec(profile_rows, math.ceil(len(fit.profiles) / profile_rows))
        for index, (name, profile) in enumerate(fit.profiles.items()):
            axes = part.add_subplot(grid[index])
            _draw_profile(axes, profile, fit[name])
            axes.set(xlabel=style.symbol(name), ylabel="deviance" * (index % grid.ncols == 0))
    return figure


def _draw_series(main: Any, residuals: Any, series: Series, curve: Any, colour: str, log: bool) -> None:
    dots = {"marker": "o", "linestyle": "none", "markersize": 4 if len(series.t) < 100 else 2}
    lines = main.plot(series.t, series.observed, color="black", **dots) + main.plot(*curve, color=colour)
    labels = [style.escaped(excerpt(series.column, 30)), "fit"]
    main.legend(lines, labels, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    main.tick_params(labelbottom=False)
    if log and (series.observed > 0).any():
        main.set_yscale("log", nonpositive="mask")
    residuals.axhline(0, color=GREY, linewidth=0.8)
    residuals.plot(series.t, series.residuals, color=colour, **dots)
    reach = 1.15 * max(2.0, abs(series.residuals).max())
    residuals.set(ylabel="residual / s.d.", ylim=(-reach, reach))
    style.despine(main, residuals)


def _draw_profile(axes: Any, profile: Profile, estimate: float) -> None:
    axes.plot(profile.values, profile.deviance, color=style.LINES[0], marker=".", markersize=4)
    axes.axhline(profile.limit, color=GREY, linestyle="--", linewidth=0.8)
    axes.axvline(estimate, color=GREY, linewidth=0.8)
    axes.set_ylim(-0.05 * profile.limit, 1.4 * profile.limit)
    style.despine(axes)
    positive = profile.values[profile.values > 0]
    if profile.values[0] >= 0 and positive.size and np.ptp(np.log10(positive)) > 2:
        axes.set_xscale("log", nonpositive="mask")
        axes.xaxis.set(major_locator=LogLocator(numticks=4), minor_formatter=NullFormatter())
    else:
        axes.locator_params(axis="x", nbins=3)
