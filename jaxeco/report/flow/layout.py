"""Places on a grid for the boxes of a flow diagram. Graphviz would do it, but pip cannot install that."""

from collections.abc import Sequence

import numpy as np

STEPS_FOR_EACH_BOX = 45
_CROSSING, _THROUGH_A_BOX, _BACKWARD, _NOT_ACROSS, _SLANT, _SPREAD = 4.0, 2.0, 1.2, 0.45, 0.3, 0.06


def grid_places(count: int, links: Sequence[tuple[int, int]]) -> np.ndarray:
    """A column and a row for each box, by annealing. Arrows to later states are meant to run rightward."""
    columns = 4 if count <= 10 else 5
    rows = -(-count // columns) + 1 + (count > 5)
    cells = np.array([(column, row) for row in range(rows) for column in range(columns)])
    ends = np.array(sorted({(min(link), max(link)) for link in links}), int).reshape(-1, 2)
    random = np.random.default_rng(0)
    best, least = np.arange(count), np.inf
    for _ in range(3):
        taken = np.arange(count)
        for step, heat in enumerate(np.geomspace(1.0, 0.03, STEPS_FOR_EACH_BOX * count)):
            trials = _moves(taken, step % count, len(cells))
            costs = _costs(cells[trials], ends)
            taken = trials[np.argmin(costs - heat * random.gumbel(size=len(costs)))]
            if costs.min() < least - 1e-9:
                best, least = trials[costs.argmin()], costs.min()
    return cells[best] - cells[best].min(axis=0)


def _moves(taken: np.ndarray, box: int, cell_count: int) -> np.ndarray:
    """That box in each cell, changing places with the one that is there."""
    targets = np.arange(cell_count)
    trials = np.where(taken == targets[:, None], taken[box], taken)
    trials[:, box] = targets
    return trials


def _costs(places: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Of each layout. With complex places, one quotient tells the side of a line and the way along it."""
    boxes = places[..., 0] + 1j * places[..., 1]
    start, step = boxes[:, ends[:, 0]], boxes[:, ends[:, 1]] - boxes[:, ends[:, 0]]
    seen = (boxes[:, None, :] - start[..., None]) / step[..., None]
    is_hit = (np.abs(seen.imag * step[..., None]) < 0.3) & (seen.real > 0.01) & (seen.real < 0.99)
    parts = seen.imag[..., ends[:, 0]] * seen.imag[..., ends[:, 1]] < -1e-9
    each = np.abs(step) + _BACKWARD * (step.real < 0) + _NOT_ACROSS * (step.real == 0)
    each += _SLANT * (step.real * step.imag != 0) + 0.02 * (step.imag < 0)
    each += _THROUGH_A_BOX * is_hit.sum(axis=2) + _CROSSING / 2 * (parts & parts.swapaxes(1, 2)).sum(axis=2)
    order = (np.diff(places[..., 0] + 9 * places[..., 1]) < 0).sum(axis=1)
    return each.sum(axis=1) + _SPREAD * (np.ptp(places, axis=1) + 1).prod(axis=1) + 0.03 * order
