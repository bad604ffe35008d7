"""The flow and the nullclines of a model with two states."""

from collections.abc import Sequence
from typing import Any

import contourpy
import numpy as np

from jaxeco.display import style
from jaxeco.model.base import Model, rates_at_each

POINTS = 401


def draw_flow(axes: Any, model: Model, indices: Sequence[int], limits: Sequence[tuple[float, float]]) -> None:
    # The first grid lines lie just inside the axes, where a rate of the form x·g has the sign of g.
    across, up = (np.linspace(low + 1e-9 * (high - low), high, POINTS) for low, high in limits)
    flow = _flow(model, indices, np.stack(np.meshgrid(across, up), axis=-1))
    finite = np.ma.masked_invalid(flow)
    axes.streamplot(
        across, up, finite[..., 0], finite[..., 1], color="#cccccc", linewidth=0.6, arrowsize=0.7, zorder=0
    )
    for place, index in enumerate(indices):
        pieces = contourpy.contour_generator(across, up, finite[..., place]).lines(0.0)
        edges = [np.column_stack([0 * up, up]), np.column_stack([across, 0 * across])]
        line = np.concatenate([np.vstack([piece, [np.nan, np.nan]]) for piece in [*pieces, *edges]])
        residual = np.abs(_flow(model, indices, line)[:, place])
        # A rate also changes sign across a pole or a jump, where it is far from zero.
        is_zero = residual <= 0.02 * np.ma.median(np.abs(finite[..., place]))
        is_zero[-2 * POINTS - 2 :] = residual[-2 * POINTS - 2 :] == 0
        label = f"d{style.symbol(model.states[index])}/d$t$ = 0"
        shown = np.where(is_zero[:, None], line, np.nan)
        axes.plot(
            *shown.T, ("-", "--")[place], color=style.LINES[place], label=label, zorder=3, clip_on=False
        )


def _flow(model: Model, indices: Sequence[int], places: np.ndarray) -> np.ndarray:
    # With two states, the order of the axes is its own inverse.
    return np.asarray(rates_at_each(model, places.reshape(-1, 2)[:, indices]))[:, indices].reshape(
        places.shape
    )
