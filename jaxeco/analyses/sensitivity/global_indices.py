"""Partial rank correlations (Marino et al. 2008), and Sobol indices (Saltelli et al. 2010) by SALib."""

from typing import Any

import numpy as np
from scipy import special

from jaxeco.extras import imported
from jaxeco.text import number

LEVEL = 0.95
MIN_R_SQUARED = 0.7
MAX_HALF_WIDTH = 0.1

Indices = dict[str, tuple[np.ndarray, np.ndarray]]
"""For each kind of index, its values and a row of two ends for each."""


def _salib(part: str) -> Any:
    return imported(f"SALib.{part}", "sensitivity", "Sensitivity over ranges")


def _unit_cube(size: int) -> dict[str, Any]:
    return {"num_vars": size, "names": [f"x{i}" for i in range(size)], "bounds": [[0.0, 1.0]] * size}


def design(method: str, size: int, samples: int, seed: int) -> np.ndarray:
    """Points of the unit cube. Sobol's design has size + 2 of them for each sample."""
    generator = np.random.default_rng(seed)
    if method == "prcc":
        return _salib("sample.latin").sample(_unit_cube(size), samples, seed=generator)
    return _salib("sample.sobol").sample(_unit_cube(size), samples, calc_second_order=False, seed=generator)


def partial_rank_correlations(points: np.ndarray, values: np.ndarray) -> tuple[Indices, list[str]]:
    """The correlation of each input's ranks with the output's, once the other inputs are regressed out."""
    from scipy.stats import rankdata

    ranks = rankdata(np.column_stack([points, values]), axis=0)
    ranks, (count, size) = ranks - ranks.mean(axis=0), points.shape
    found = np.zeros(size)
    for index in range(size):
        one, output = _residuals(np.delete(ranks[:, :-1], index, axis=1), ranks[:, [index, -1]]).T
        # If another input alone decides the order, nothing is left for this one but rounding.
        if np.linalg.norm(output) > 1e-9 * np.linalg.norm(ranks[:, -1]):
            found[index] = np.clip(one @ output / np.sqrt((one @ one) * (output @ output)), -1, 1)
    offsets = special.ndtri((1 + LEVEL) / 2) / np.sqrt(count - size - 2) * np.array([-1, 1])
    with np.errstate(divide="ignore"):
        intervals = np.tanh(np.arctanh(found)[:, None] + offsets)
    explained = 1 - _residuals(ranks[:, :-1], ranks[:, -1]).var() / ranks[:, -1].var()
    note = (
        f"Ranks explain only {explained:.0%} of the output's variation. It may rise and fall within the "
        "ranges, and then a small correlation does not mean a small effect. Use the method sobol."
    )
    return {"prcc": (found, intervals)}, [note] * bool(explained < MIN_R_SQUARED)


def _residuals(regressors: np.ndarray, response: np.ndarray) -> np.ndarray:
    return response - regressors @ np.linalg.lstsq(regressors, response)[0]


def sobol_indices(points: np.ndarray, values: np.ndarray, seed: int) -> tuple[Indices, list[str]]:
    # SALib takes a seed of 0 for none.
    found = _salib("analyze.sobol").analyze(
        _unit_cube(points.shape[1]), values, calc_second_order=False, conf_level=LEVEL, seed=seed + 1
    )
    indices = {
        name: (found[key], found[key][:, None] + found[f"{key}_conf"][:, None] * [-1, 1])
        for name, key in (("first_order", "S1"), ("total_order", "ST"))
    }
    widest = max(found["S1_conf"].max(), found["ST_conf"].max())
    note = f"Some indices are unsure by ±{number(widest, 2)}. Four times the samples halve that."
    return indices, [note] * bool(widest > MAX_HALF_WIDTH)
