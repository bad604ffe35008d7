"""Name what each run does in the long term. Every verdict needs its own evidence, or none is given."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxeco.analyses.sweep.attractors import counters, periodicity
from jaxeco.analyses.sweep.attractors.convergence import convergence
from jaxeco.analyses.sweep.attractors.history import History
from jaxeco.analyses.sweep.attractors.kernels import SPANS, Cells
from jaxeco.analyses.sweep.attractors.lyapunov_exponent import Growth, TangentMetric

EQUILIBRIUM, CYCLE, CHAOS, HETEROCLINIC = "equilibrium", "cycle", "chaos", "heteroclinic"
NOT_SETTLED, FAILED = "not settled", "failed"

DRIFTS = "still drifts, or turns too few times"
UNSTABLE = "lingers at an unstable equilibrium"
SHRINKS, GROWS = "swings less and less", "swings more and more"
NEUTRAL = "repeats, but is not seen to attract"
IRREGULAR = "neither repeats nor is clearly chaotic"
CONTRACTS = "draws its neighbours in, but shows no period"
LOST = "lost a population below 1e-280"

FEWEST_TURNS = 2 * periodicity.FEWEST_PERIODS
TURNS_OF_SINKING, TURNS_OF_CHAOS = 6, 40
LEAST_GROWTH = 20.0
"""Powers of e by which neighbours part in chaos. Shear parts them like a power of time, by far fewer."""
STANDARD_ERRORS = 4
QUARTER = SPANS // 4

MeasureGrowth = Callable[[Cells], tuple[Growth, np.ndarray]]


class Classification:
    """The results of some cells. Each is not settled until it is shown to be."""

    def __init__(self, count: int, size: int) -> None:
        self.fate, self.doubt = np.full(count, NOT_SETTLED, object), np.full(count, DRIFTS, object)
        self.period, self.lyapunov, self.lyapunov_error = np.full((3, count), np.nan)
        self.low, self.high = np.full((2, count, size), np.nan)

    def settle(self, cells: Any, fate: str, low: np.ndarray, high: np.ndarray) -> None:
        self.fate[cells], self.doubt[cells], self.low[cells], self.high[cells] = fate, "", low, high


def classify(
    history: History, cells: Cells, is_sound: np.ndarray, measure_growth: MeasureGrowth
) -> Classification:
    result, resting = Classification(*history.final.shape), convergence(history, cells)
    at_rest = resting.is_reached & is_sound
    result.settle(at_rest, EQUILIBRIUM, resting.point[at_rest], resting.point[at_rest])
    result.lyapunov[at_rest] = resting.exponent[at_rest]
    result.doubt[resting.is_unstable & ~at_rest] = UNSTABLE
    may_sink = is_sound & ~at_rest & (history.extrema.count.max(1) >= TURNS_OF_SINKING)
    for cell in np.flatnonzero(may_sink).tolist():
        if periodicity.is_heteroclinic(history, cell):
            result.settle(cell, HETEROCLINIC, np.nan, np.nan)  # type: ignore[arg-type]
    swings = (_turn_counts(history) >= FEWEST_TURNS) & is_sound & (result.fate == NOT_SETTLED)
    if (places := np.flatnonzero(swings)).size:
        _classify_oscillating(history.chosen(places), cells.chosen(places), measure_growth, result, places)
    result.low[:, history.counters] = result.high[:, history.counters] = np.nan
    return result


def _turn_counts(history: History) -> np.ndarray:
    return ((history.turns[0] > history.transient).sum(2) * history.moving).max(1)


def _classify_oscillating(
    history: History, cells: Cells, measure_growth: MeasureGrowth, result: Classification, places: np.ndarray
) -> None:
    periods = np.array([periodicity.period(history, cell) for cell in range(len(places))])
    growth, is_measured = measure_growth(cells.with_columns(_metric(history, cells).table()))
    duration, is_forced = history.until - history.transient, history.extrema.is_forced
    slopes = np.where(is_measured[:, None], np.diff(growth.last) * SPANS / duration, np.nan)
    exponent, error = slopes.mean(1), slopes.std(1, ddof=1) / np.sqrt(SPANS)
    # The most in a quarter is taken over a whole period, so the phase at its ends does not matter.
    trends = np.diff(growth.most[:, 1:].reshape(-1, 4, QUARTER).max(2))
    repeats = np.isfinite(periods)
    is_chaos = (exponent * duration > LEAST_GROWTH) & (exponent > STANDARD_ERRORS * error)
    is_chaos &= (trends > 0).all(1) & (slopes[:, -QUARTER:].mean(1) > exponent / 3)
    is_chaos &= ~repeats & (_turn_counts(history) >= TURNS_OF_CHAOS) & _keeps_its_range(history)

    attracts = is_measured & (trends < -np.log(2)).all(1)
    is_cycle, trend = repeats & attracts, _trend(history)
    unrepeated = np.where(attracts & (trend == IRREGULAR), CONTRACTS, trend)
    result.doubt[places] = np.where(repeats, NEUTRAL, unrepeated)
    for fate, found, start in ((CYCLE, is_cycle, SPANS - QUARTER), (CHAOS, is_chaos, 0)):
        low, high = (np.where(history.fading, 0.0, each)[found] for each in history.between(start))
        result.settle(places[found], fate, low, high)
    result.period[places] = np.where(is_cycle, periods, np.nan)
    # The shift in time was left out, and its exponent is zero on a cycle that no forcing holds in step.
    is_free = is_cycle & ~is_forced
    # While swings still shrink or grow, the rate of parting is that of the transient and not of the limit.
    is_estimated = (is_cycle & is_forced) | is_chaos | (result.doubt[places] == IRREGULAR)
    result.lyapunov[places] = np.where(is_free, 0.0, np.where(is_estimated, exponent, np.nan))
    result.lyapunov_error[places] = np.where(is_estimated, error, np.nan)


def _metric(history: History, cells: Cells) -> TangentMetric:
    """Changes count relative to the state. A fading one would keep its relative change, so it is left out."""
    low, high = history.between(0)
    active, size = ~history.fading & ~history.counters, np.maximum(-low, high)
    weights = np.where(history.logarithmic, 1.0, 1 / size)
    # The box is wider than the run, so that states which merely keep still are not taken as conserved.
    low, high = low - np.where(history.is_population, low, size) / 2, high + size / 2
    totals = counters.totals(history.problem, cells, low, high, active)
    return TangentMetric(history.extrema.is_forced, np.where(active, weights, 0.0), totals)


def _swings(history: History, spans: int) -> np.ndarray:
    """The range of each state in each run of so many spans."""
    ranges = [history.between(start, start + spans) for start in range(0, SPANS, spans)]
    return np.array([high - low for low, high in ranges])


def _keeps_its_range(history: History) -> np.ndarray:
    """A run that explodes parts from its neighbours too, and so did one that has since left chaos."""
    early, late = _swings(history, SPANS // 2)
    is_kept = (late < 3 * early) & (_swings(history, QUARTER)[-1] > early / 10)
    return (is_kept | history.fading | history.counters | _is_quiet(history)).all(1)


def _is_quiet(history: History) -> np.ndarray:
    low, high = history.between(0)
    return high - low < 1e-3 * abs(high)


def _trend(history: History) -> np.ndarray:
    swings = _swings(history, QUARTER)
    changes = np.diff(swings, axis=0) / swings[1:]
    shrinks, grows = (((sign * changes > 1e-3).all(0) | ~history.moving).all(1) for sign in (-1, 1))
    return np.where(shrinks, SHRINKS, np.where(grows, GROWS, IRREGULAR))
