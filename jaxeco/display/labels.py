"""Labels put where a figure is empty, which is read from its pixels, so that no line strikes one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg

from jaxeco.display.style import Figure

LABEL = "label"
"""The `gid` of each text that is placed here."""
GAPS = (2.5, 5.0, 9.0, 16.0, 26.0, 40.0)
"""From a label to what it names, in points."""
NEEDS_LEADER = 12
_TURNS = np.radians([90, 0, 180, -90, 45, 135, -45, -135, 22, 68, 112, 158, -22, -68, -112, -158])
_DIRECTIONS = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
_LEADER = {"arrowstyle": "-", "linewidth": 0.4, "shrinkA": 0, "shrinkB": 3}
_BACKING = {"facecolor": "white", "edgecolor": "none", "pad": 1}
_FAINTEST = 0.03


@dataclass(frozen=True)
class Label:
    """It stands beside one of `spots`, in the data of `axes`. The first is the best."""

    axes: Any
    text: str
    spots: Sequence[Sequence[float]] | np.ndarray
    size: float = 9


def place(figure: Figure, labels: Sequence[Label]) -> None:
    """Call this last. Where no place is free, as among streamlines, a label hides what lies under it."""
    if not labels:
        return
    page = _Page(figure)
    spots = [label.axes.transData.transform(np.asarray(label.spots, float)) for label in labels]
    for index, label in enumerate(labels):
        others = np.vstack([np.full((1, 2), np.inf), *spots[:index], *spots[index + 1 :]])
        if np.isfinite(spots[index]).all():
            page.put(label, spots[index], others)


class _Page:
    """`ink` is the contrast between neighbouring pixels, so a filled region is as free as a white one."""

    def __init__(self, figure: Figure) -> None:
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        self.renderer, self.point = canvas.get_renderer(), figure.dpi / 72
        grey = np.asarray(canvas.buffer_rgba())[::-1, :, :3].mean(axis=2).T / 255
        contrast = sum(np.abs(np.diff(grey, axis=a, append=np.take(grey, [-1], a))) for a in (0, 1))
        self.ink = np.where(contrast > _FAINTEST, contrast, 0) ** 2

    def put(self, label: Label, spots: np.ndarray, others: np.ndarray) -> None:
        look = {"ha": "center", "va": "center", "fontsize": label.size, "zorder": 6, "gid": LABEL}
        trial = label.axes.annotate(label.text, (0, 0), xycoords="axes fraction", **look)
        half = trial.get_window_extent(self.renderer).size / 2 + 1.5 * self.point
        trial.remove()
        spot, gap, turn = (each.ravel() for each in np.indices((len(spots), len(GAPS), len(_TURNS))))
        gaps, ways = np.array(GAPS)[gap], _DIRECTIONS[turn]
        # On a slant, the label's corner points at the spot.
        to_edge = half * ways / np.abs(ways).max(axis=1, keepdims=True)
        centres = spots[spot] + to_edge + ways * gaps[:, None] * self.point
        ink = np.array([self._under(centre, half).sum() for centre in centres])
        low, high = label.axes.bbox.get_points()
        is_outside = ((centres - half < low) | (centres + half > high)).any(axis=1)
        # A label should lie nearer to its own spot than to any other.
        to_others = np.linalg.norm(np.maximum(np.abs(centres[:, None] - others) - half, 0), axis=2).min(
            axis=1
        )
        is_ambiguous = to_others < (gaps + 2) * self.point
        costs = (
            gaps + 1.5 * spot + 0.1 * turn + 9 * is_ambiguous + 100 * is_outside + 12 * (ink > 0) + 8 * ink
        )
        best = int(costs.argmin())
        start, centre = spots[spot[best]], centres[best]
        has_leader = gaps[best] > NEEDS_LEADER or (is_ambiguous[best] and gaps[best] > GAPS[0])
        text = label.axes.annotate(
            label.text,
            label.spots[spot[best]],
            (centre - start) / self.point,
            textcoords="offset points",
            arrowprops=_LEADER if has_leader else None,
            annotation_clip=False,
            in_layout=False,
            **look,
        )
        if ink[best]:
            text.set_bbox(_BACKING)
        for on_leader in np.linspace(start, centre, 40 * has_leader):
            self._under(on_leader, np.ones(2))[:] = 1
        self._under(centre, half)[:] = 1

    def _under(self, centre: np.ndarray, half: np.ndarray) -> np.ndarray:
        (left, bottom), (right, top) = np.maximum([centre - half, centre + half + 1], 0).astype(int)
        return self.ink[left:right, bottom:top]
