"""Patterns in the peaks and troughs of one run: a period, or ever longer stays near saddles."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jaxeco.analyses.sweep.attractors.history import History

ALIKE = 1e-4
"""Turns repeat if they agree to this share of the state's range, and their spacing to this of the period."""
FEWEST_PERIODS = 4
CLEAR_GAP = 30
"""Every shorter period must fit this many times worse. Otherwise it may be the one that is approached."""
DEEP = 20.0
"""By this many powers of e a population falls in a heteroclinic approach, before it is called one."""


class PeriodEstimate(NamedTuple):
    period: float
    scatter: float
    """The largest difference in the spacing of like turns, as a share of the period."""


def period(history: History, cell: int) -> float:
    """The time after which the turns of every moving state repeat, or NaN."""
    estimates = [
        _period_of_state(history, cell, state) for state in np.flatnonzero(history.moving[cell]).tolist()
    ]
    # The time of a flat peak is vague, so it is enough that some states keep time.
    timed = [each for each in estimates if each and each.scatter < ALIKE]
    if None in estimates or not timed:
        return np.nan
    best = min(timed, key=lambda each: each.scatter).period
    for multiple in range(1, 65):
        counts = [(multiple * best / each.period, each.scatter) for each in estimates if each]
        if all(abs(n - round(n)) < min(0.1, ALIKE + 2 * n * scatter) and n > 0.5 for n, scatter in counts):
            fits = FEWEST_PERIODS * multiple * best <= history.until - history.transient
            return multiple * best if fits else np.nan
    return np.nan


def _period_of_state(history: History, cell: int, state: int) -> PeriodEstimate | None:
    times, levels = (each[cell, state] for each in history.turns[:2])
    times, levels = times[times > history.transient], levels[times > history.transient]
    values = np.exp(levels) if history.logarithmic[state] else levels
    if len(values) < 2 * FEWEST_PERIODS or np.ptp(values) < 100 * history.noise * abs(values).max():
        return None
    allowed = ALIKE * np.ptp(values) + 0.3 * history.noise * abs(values).max()
    misfits = []
    for lag in range(2, len(values) // FEWEST_PERIODS + 1, 2):
        rounds = max(FEWEST_PERIODS, len(values) // 2 // lag)
        misfits.append(np.ptp(values[-rounds * lag :].reshape(rounds, lag), axis=0).max())
        if misfits[-1] < allowed:
            gaps = times[-(rounds - 1) * lag :] - times[-rounds * lag : -lag]
            is_clear = min(misfits[:-1], default=np.inf) > CLEAR_GAP * misfits[-1]
            # Turns that have ceased say nothing of what the run does now.
            is_current = history.until - times[-1] < 1.01 * gaps.mean()
            return (
                PeriodEstimate(gaps.mean(), np.ptp(gaps) / gaps.mean()) if is_clear and is_current else None
            )
    return None


def is_heteroclinic(history: History, cell: int) -> bool:
    """Whether the run goes round ever more slowly, with like peaks and troughs that deepen ever faster.

    On the way to a large cycle the troughs deepen too, but by less each time.
    """
    states = np.flatnonzero(history.is_population & ~history.counters & ~history.absent[cell]).tolist()
    return not history.extrema.is_forced[cell] and any(_sinks(history, cell, state) for state in states)


def _sinks(history: History, cell: int, state: int) -> bool:
    times, levels, is_peak = (each[cell, state] for each in history.turns)
    logs = levels if history.logarithmic[state] else np.log(levels)
    top = np.nanmax(logs[is_peak][-4:], initial=-np.inf)
    is_deep = ~is_peak & (logs < top - DEEP / 4)
    troughs, when = logs[is_deep][-4:], times[is_deep][-4:]
    if len(troughs) < 3 or not -np.inf < troughs[-1] < top - DEEP:
        return False
    # The highest point between two troughs is at a saddle, and so is the same each time.
    peaks = [logs[(times > start) & (times < stop)].max() for start, stop in pairwise(when)]
    falls, rounds = -np.diff(troughs), np.diff(when)
    delays, slowing = np.diff(rounds), rounds[-1] / rounds[-2]
    deepens = falls[0] > 100 * history.noise * abs(troughs[-1]) and (np.diff(falls) > 0).all()
    is_current = history.until - when[-1] < 1.5 * slowing * rounds[-1]
    # Where each round takes much longer than the last, a fourth trough would come too late for any run.
    slows = (delays > 0).all() and (delays[0] < delays[1] if len(delays) > 1 else slowing > 2)
    return bool(deepens and slows and abs(peaks[-1] - peaks[-2]) < 0.01 and is_current)
