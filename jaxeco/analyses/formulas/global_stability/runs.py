"""Runs from scattered starts, and the test that one of them closes.

They use LSODA on the logarithms of the states. `sweep` would spend several times as long in compiling.
"""

import warnings
from collections import Counter
from collections.abc import Iterator

import jax
import numpy as np
from scipy.integrate import LSODA
from scipy.optimize import brentq

from jaxeco.analyses.equilibria.result import Equilibria
from jaxeco.analyses.equilibria.time_scale import default_duration
from jaxeco.analyses.formulas.numpy_evaluation import values_of
from jaxeco.analyses.formulas.proofs import Runs, Witness
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.model.base import Model, rates

RUNS = 16
MOST_EVALUATIONS = 15_000
DECAY_TIMES = 60
LEAST, GREATEST = -600, 200
"""Of a logarithm. Past them the rates underflow or overflow."""
NEAR = 0.01
"""A run has reached an equilibrium if it is this near, as a share of each population."""
CLOSED = 1e-5
"""An orbit is closed if it returns this near, as a share of its extent."""
MOST_LOOPS = 8


def _steps(model: Model, starts: np.ndarray, until: float, tolerance: float) -> Iterator[LSODA]:
    """The solver after each step. All starts form one system, whose Jacobian is a band."""
    at_each, width = jax.jit(jax.vmap(lambda y: rates(model, 0.0, y))), starts.shape[1] - 1

    def growth(_: float, logs: np.ndarray) -> np.ndarray:
        states = np.exp(np.clip(logs, LEAST, GREATEST)).reshape(starts.shape)
        return (np.asarray(at_each(states)) / states).ravel()

    logs = np.log(starts).ravel()
    solver = LSODA(growth, 0, logs, until, rtol=tolerance / 10, atol=tolerance, lband=width, uband=width)
    while solver.status == "running" and solver.nfev < MOST_EVALUATIONS:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            solver.step()
        if solver.status == "failed" or not (solver.y < GREATEST).all():
            return
        yield solver


def _starts(result: Formulas, sizes: np.ndarray) -> np.ndarray:
    """Each at the conserved totals."""
    symbols = result.model.system.state_symbols
    starts = sizes * np.exp(np.random.default_rng(5).uniform(-4, 1, (RUNS, len(sizes))))
    known = {name: float(value) for name, value in result.model.exact_values().items()}
    for total, value in result.totals:
        members = np.array([result.spelled_out(total).has(state) for state in symbols])
        sides = map(result.spelled_out, [total, total if value is None else value])
        now, wanted = values_of(sides, known | dict(zip(symbols, starts.T, strict=True)))
        starts *= np.where(members, np.abs(wanted / now)[:, None], 1)
    return starts


def _slowest_decay(points: Equilibria) -> float:
    return min((abs(value.real) for point in points.stable for value in point.eigenvalues), default=0)


def scattered_runs(result: Formulas, points: Equilibria) -> tuple[Runs | None, np.ndarray | None]:
    """Also the end of the run that is furthest from rest, unless all have reached it."""
    rest, slowest = np.array([list(point.state.values()) for point in points]), _slowest_decay(points)
    sizes = np.where(rest.max(axis=0) > 0, rest.max(axis=0), rest.max() / 100 or 1)
    scales = np.where(rest > 0, rest, 1e-3 * sizes)
    is_unstable = np.array([point.stability == "unstable" for point in points])
    until = DECAY_TIMES / slowest if slowest else 10 * default_duration(result.model, points)
    solver = None
    for solver in _steps(result.model, _starts(result, sizes), until, 1e-5):
        states = np.exp(solver.y).reshape(RUNS, -1)
        gaps = np.where(is_unstable, np.inf, np.abs((states[:, None] - rest) / scales).max(axis=2))
        if (gaps.min(axis=1) < NEAR / 10).all():
            break
    if solver is None:
        return None, None
    labels, nearest = list(points.labelled()), gaps.min(axis=1)
    ends = Counter(labels[place] for place in gaps.argmin(axis=1)[nearest < NEAR])
    restless = np.maximum(states[nearest.argmax()], np.exp(LEAST)) if nearest.max() >= NEAR else None
    return Runs(RUNS, float(f"{solver.t:.3g}"), dict(ends)), restless


def cycle(points: Equilibria, start: np.ndarray, until: float) -> Witness | None:
    """By the returns to a plane across the flow. A spiral into a stable point closes less well than this."""
    model, origin = points.model, np.log(start)
    normal = np.asarray(rates(model, 0.0, jax.numpy.asarray(start))) / start
    # A population that is dying out moves on a line in its logarithm, and takes no part.
    is_moving = start > 1e-9 * np.max([list(point.state.values()) for point in points])
    normal, before, path, returns = normal * is_moving, 0.0, [start], list[tuple[float, int, np.ndarray]]()
    for solver in _steps(model, start[None], 10 * until, 1e-9):
        path.append(np.exp(solver.y))
        side = normal @ (solver.y - origin)
        if before < 0 <= side:
            between = solver.dense_output()
            ends = [normal @ (between(t) - origin) for t in (solver.t_old, solver.t)]
            time = solver.t
            if ends[0] * ends[1] < 0:
                time = brentq(lambda t, y=between: normal @ (y(t) - origin), solver.t_old, solver.t)
            state = np.exp(between(time))
            for earlier, step, there in reversed(returns[-MOST_LOOPS:]):
                if _is_closed(np.array(path[step:]), there, state, is_moving):
                    is_clear = not 0 < _slowest_decay(points) * (time - earlier) < 100 * CLOSED
                    is_lost = ~is_moving & (state <= there * (1 - NEAR))
                    on_it = dict(zip(model.states, np.where(is_lost, 0, state).tolist(), strict=True))
                    return Witness("cycle", [on_it], period=time - earlier) if is_clear else None
            returns.append((time, len(path) - 1, state))
        before = side
    return None


def _is_closed(loop: np.ndarray, first: np.ndarray, last: np.ndarray, is_moving: np.ndarray) -> bool:
    """A rare population must not be growing, or the loop would be left in the end."""
    extent, gap = (
        np.ptp(np.log(loop[:, is_moving] + 1e-300), axis=0).max(initial=0),
        np.log(last + 1e-300) - np.log(first + 1e-300),
    )
    is_near = np.where(is_moving, np.abs(gap), gap) <= CLOSED * extent
    return bool(extent > NEAR and is_near.all())
