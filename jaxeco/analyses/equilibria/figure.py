"""Phase portraits in two or three states, with equilibria marked by stability, and their eigenvalues."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from mpl_toolkits.mplot3d import proj3d

from jaxeco.analyses.equilibria.autonomy import forcing
from jaxeco.analyses.equilibria.equilibria import equilibria
from jaxeco.analyses.equilibria.nullclines import draw_flow
from jaxeco.analyses.equilibria.result import Equilibria
from jaxeco.analyses.simulate.result import Run
from jaxeco.analyses.simulate.table import check_single
from jaxeco.display import labels, style
from jaxeco.display.presentation import kind_of
from jaxeco.display.style import Figure
from jaxeco.errors import InputError
from jaxeco.model.base import Model, signed_mask
from jaxeco.model.names import resolve
from jaxeco.model.units import with_unit

MARKERS: dict[str, dict[str, Any]] = {
    "stable": {"markerfacecolor": "black"},
    "unstable": {"markerfacecolor": "white"},
    "marginal": {"markerfacecolor": "black", "markerfacecoloralt": "white", "fillstyle": "left"},
}
DOT: dict[str, Any] = {"color": "black", "markersize": 7, "zorder": 5, "clip_on": False}
FARTHEST = 30
"""An equilibrium this many times beyond the run is left out, since it would shrink the run to a dot."""


def draw(found: Equilibria, log: bool = False) -> Figure:
    is_planar = len(found.model.states) == 2 and len(found) > 1
    return phase_portrait(found, found.model.states) if is_planar else _eigenvalue_plot(found)


def phase_portrait(result: Run | Equilibria, names: Sequence[str]) -> Figure:
    if not isinstance(result, Run | Equilibria):
        raise InputError(
            f"A phase portrait shows a run or equilibria, not a {kind_of(result)}. Leave phase out."
        )
    model = result.model
    indices = state_indices(model, names.split(",") if isinstance(names, str) else names)
    if isinstance(result, Equilibria):
        return portrait(model, indices, None, result)
    check_single(result)
    return portrait(model, indices, result, None if forcing(model) else equilibria(model))


def state_indices(model: Model, names: Sequence[str]) -> list[int]:
    indices = [model.states.index(resolve(name, model.states, "state")) for name in names]
    if len(indices) not in (2, 3) or len(set(indices)) < len(indices):
        raise InputError(
            f"A phase portrait needs two or three different states, out of {', '.join(model.states)}."
        )
    return indices


def portrait(model: Model, indices: Sequence[int], run: Run | None, found: Equilibria | None) -> Figure:
    figure = style.new_figure(7, 5.2, model.title)
    axes: Any = figure.add_subplot(
        **({"projection": "3d", "computed_zorder": False} if len(indices) == 3 else {})
    )
    path = np.asarray(run.states)[:, indices] if run else np.zeros((0, len(indices)))
    names = [model.states[index] for index in indices]
    # An equilibrium has no place along the axis of a counter.
    found = None if found is None or set(names) & set(found.counters) else found
    points, hidden = _visible(found, names, path)
    limits = _limits(np.vstack([path, *(place for place, _ in points.values())]), signed_mask(model)[indices])
    if len(indices) == len(model.states) == 2 and not forcing(model):
        draw_flow(axes, model, indices, limits)
    if len(path):
        axes.plot(
            *path.T, color="#333333" if len(indices) == 2 else style.LINES[0], linewidth=0.9, label="run"
        )
        axes.plot(
            *path[:1].T, "s", color=style.LINES[2], markersize=5, label="start", zorder=4, clip_on=False
        )
    _mark(axes, points)
    for letter, index, limit in zip("xyz", indices, limits, strict=False):
        label = with_unit(style.symbol(model.states[index]), model, model.states[index])
        axes.set(**{f"{letter}label": label, f"{letter}lim": limit})
    if len(indices) == 3:
        # Automatic layout cannot measure axes in perspective.
        figure.set_layout_engine("none")
        axes.set_position((0.03, 0.06, 0.78, 0.84))
        axes.view_init(22, 38)
        axes.locator_params(nbins=5)
        axes.grid(False)
    _caption(axes, model, indices, hidden, found)
    figure.legend(loc="outside right center" if len(indices) == 2 else "center right")
    labels.place(figure, _labels(axes, points, np.ptp(limits, axis=1)))
    return figure


Points = dict[str, tuple[np.ndarray, str]]


def _visible(found: Equilibria | None, states: Sequence[str], path: np.ndarray) -> tuple[Points, list[str]]:
    labelled = {} if found is None else found.labelled()
    points = {name: (np.array([p.state[s] for s in states]), p.stability) for name, p in labelled.items()}
    reach = FARTHEST * np.abs(path).max(axis=0, initial=0)
    hidden = [name for name, (place, _) in points.items() if ((np.abs(place) > reach) & (reach > 0)).any()]
    return {name: point for name, point in points.items() if name not in hidden}, hidden


def _limits(places: np.ndarray, signed: np.ndarray) -> list[tuple[float, float]]:
    low, high = places.min(axis=0, initial=0), places.max(axis=0, initial=0)
    span = np.where(high > low, high - low, 1.0)
    return list(zip(low - np.where(signed, 0.15, 0.0) * span, low + 1.15 * span, strict=True))


def _mark(axes: Any, points: Points) -> None:
    for stability, marker in MARKERS.items():
        places = np.array([place for place, verdict in points.values() if verdict == stability])
        if len(places):
            axes.plot(*places.T, "o", label=stability, **DOT, **marker)


def label_text(names: Sequence[str]) -> str:
    return ", ".join(re.sub(r"(\D+)(\d+)", r"$\1_{\2}$", name) for name in names)


def _labels(axes: Any, points: Points, spans: np.ndarray) -> list[labels.Label]:
    """In a projection several equilibria can fall on one spot, and then share a label."""
    names: dict[tuple[float, ...], list[str]] = {}
    for name, (place, _) in points.items() if len(points) <= 16 else ():
        spot = next((spot for spot in names if (np.abs(place - spot) < 0.02 * spans).all()), tuple(place))
        names.setdefault(spot, []).append(name)
    flat = {s: proj3d.proj_transform(*s, axes.get_proj())[:2] if len(s) == 3 else s for s in names}
    return [labels.Label(axes, label_text(together), [flat[spot]], 10) for spot, together in names.items()]


def _caption(
    axes: Any, model: Model, indices: Sequence[int], hidden: list[str], found: Equilibria | None
) -> None:
    remarks = [f"A projection of {len(model.states)} states."] if len(indices) < len(model.states) else []
    remarks += [f"Out of view: {', '.join(hidden[:8])}{', …' * (len(hidden) > 8)}."] if hidden else []
    remarks += ["A continuum of equilibria is not marked."] if found is not None and found.continua else []
    axes.set_title(" ".join(remarks), **style.CAPTION)


def _eigenvalue_plot(found: Equilibria) -> Figure:
    """The eigenvalues of each equilibrium in the complex plane."""
    figure = style.new_figure(7, 4.2, found.model.title)
    axes = figure.add_subplot(xlabel="real part", ylabel="imaginary part")
    axes.axvline(0, color="#999999", linewidth=0.8)
    for index, (name, point) in enumerate(found.labelled().items()):
        values, colour = np.array(point.eigenvalues, complex), style.line_style(index)["color"]
        fill = colour if point.stability == "stable" else "none"
        label = f"{name}, {point.stability}" if index < 20 else None
        axes.plot(
            values.real, values.imag, "os^Dv"[index % 5], color=colour, markerfacecolor=fill, label=label
        )
    sizes = [abs(value.real) for point in found for value in point.eigenvalues if value.real]
    if sizes and max(sizes) > 30 * min(sizes):
        axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(min(sizes))))
    if len(found):
        figure.legend(loc="outside right center")
    else:
        axes.text(0.5, 0.5, "No isolated equilibrium", horizontalalignment="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
    return figure
