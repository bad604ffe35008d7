"""Whether runs have come to rest. A run that only lingers, as at a saddle or in a trough, has not."""

from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxeco.analyses.equilibria.linearization import slopes
from jaxeco.analyses.sweep.attractors.history import CLOSE, History
from jaxeco.analyses.sweep.attractors.kernels import SPANS, Cells, in_blocks
from jaxeco.model.base import rates, shared_jit
from jaxeco.solvers.hybrid import schedule
from jaxeco.solvers.hybrid.problem import Problem

NEWTON_STEPS = 5
ROUNDING = 1e-10
UNEVEN_SHARES = np.arange(8) * 0.6180339887 % 1
"""Of the time after the transient. No period of forcing fits all their gaps."""


class Convergence(NamedTuple):
    is_reached: np.ndarray
    is_unstable: np.ndarray
    """The run is at an equilibrium that it could leave."""
    point: np.ndarray
    exponent: np.ndarray


def convergence(history: History, cells: Cells) -> Convergence:
    """Without forcing, Newton's method must find an attracting equilibrium right beside the run."""
    present = ~history.absent & ~history.counters
    scale = np.where(history.greatest > 0, history.greatest, 1.0)
    point, first_step, matrix, is_root = _newton(history, cells, present, scale)
    is_zero = abs(point) < 1e-14 * scale
    point = np.where(is_zero, 0.0, point)
    reach = np.where(is_zero, scale, abs(point))
    low, high = history.between(SPANS - 1)
    distance = _largest(np.maximum(high - point, point - low) / reach, present)
    # One step gets nearly all the way where the linearisation holds, and then its eigenvalues decide.
    miss = _largest(abs(history.final + first_step - point) / reach, present)
    is_near = is_root & (distance < CLOSE) & (miss < 0.1 * distance + ROUNDING)
    is_near &= ~(history.is_population & (point < 0)).any(1)
    exponent, attracts, repels = _stability(matrix, present)
    is_smooth = ~history.extrema.is_forced & ~history.extrema.is_sliding & np.isfinite(matrix).all((1, 2))
    is_smooth &= _keeps_its_jacobian(history, cells, point)
    is_still = ~history.moving.any(1)
    by_newton = is_smooth & is_near & (attracts | is_still & ~repels)
    # Where no Jacobian applies, the run itself is all the evidence.
    by_sight = is_still & (~is_smooth | (history.fading | history.counters).all(1))
    if any(pulse.repeats for pulse in schedule.pulses(history.problem.system.model)):
        # A pulse that leaves this point alone still moves its neighbours.
        exponent = np.full_like(exponent, np.nan)
    point = np.where(by_newton[:, None], point, np.where(history.fading, 0.0, history.final))
    return Convergence(
        by_newton | by_sight, is_smooth & is_near & repels, point, np.where(by_newton, exponent, np.nan)
    )


def _keeps_its_jacobian(history: History, cells: Cells, point: np.ndarray) -> np.ndarray:
    """Seasons that leave an equilibrium in its place, as they do one without disease, still act beside it."""
    times = history.until - (history.until - history.transient) * UNEVEN_SHARES
    matrices = np.array([_linearised(history, cells, time, point)[1] for time in times])
    return (np.ptp(matrices, axis=0) <= ROUNDING * abs(matrices[0])).all((1, 2))


def _largest(values: np.ndarray, present: np.ndarray) -> np.ndarray:
    return np.where(present, values, 0.0).max(1)


def _newton(history: History, cells: Cells, present: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, ...]:
    """The root, the first step towards it, the scaled Jacobian there, and whether it is a root."""
    point, steps = np.nan_to_num(history.final), []
    for _ in range(NEWTON_STEPS + 1):
        flow, matrix = _linearised(history, cells, history.until, point)
        flow = np.where(present, flow / scale, 0.0)
        matrix = np.where(
            present[:, None] & present[..., None], matrix * scale[:, None] / scale[..., None], 0.0
        )
        # Each equation gets a size of one, so that a slow one is not taken for a conserved total.
        sizes = np.maximum(abs(matrix).sum(2), 1e-300)
        inverse = np.linalg.pinv(_finite(matrix / sizes[..., None]), 1e-12)
        steps.append(-scale * np.einsum("cij,cj->ci", inverse, _finite(flow / sizes)))
        point = point + steps[-1]
    is_root = (abs(flow) <= ROUNDING * sizes).all(1) & (abs(steps[-1]) < ROUNDING * scale).all(1)
    return point, steps[0], matrix, is_root


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, 0.0)


def _stability(matrix: np.ndarray, present: np.ndarray) -> tuple[np.ndarray, Any, Any]:
    """The largest real part, and the result. A zero eigenvalue, as of a conserved total, is allowed."""
    matrix = _finite(matrix)
    size = abs(np.linalg.eigvals(matrix)).max(1, keepdims=True)
    eigenvalues = np.linalg.eigvals(matrix - np.eye(len(present.T)) * (2 * size * ~present)[:, None])
    real = np.where(abs(eigenvalues.real) > 1e-12 * size, eigenvalues.real, 0.0)
    attracts = ((real < 0) | (abs(eigenvalues) <= 1e-12 * size)).all(1)
    return np.where(present.any(1), real.max(1), np.nan), attracts, (real > 0).any(1)


def _linearised(history: History, cells: Cells, time: float, points: np.ndarray) -> tuple[Any, Any]:
    compiled = partial(_rates_and_slopes, history.problem, cells.names, np.asarray(time))
    return in_blocks(compiled, np.stack(cells.axes, 1), points)


@shared_jit
def _rates_and_slopes(problem: Problem, names: tuple[str, ...], t: Any, values: Any, points: Any) -> Any:
    def at(values: Array, x: Array) -> tuple[Array, Array]:
        model = problem.with_values(names, tuple(values)).system.model
        return rates(model, t, x), slopes(model, t, x)

    return jax.vmap(at)(values, points)
