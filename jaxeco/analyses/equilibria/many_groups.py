"""Initial guesses for a model with many groups, where a random one would hardly ever converge.

A face holds each class in all of its groups or in none, plus whatever flows from those. Guesses are first
relaxed along the flow by pseudo-transient continuation (Kelley and Keyes 1998), in logarithms.
"""

import itertools
from typing import Any

import numpy as np

from jaxeco.analyses.equilibria.steady_state import MAX_COORDINATE, SIGNED_UNIT, SteadyStateProblem
from jaxeco.model.base import Model, initial_values, shared_jit, signed_mask
from jaxeco.model.groups import by_family
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.solvers.linear import solve_or_nan

EXACT_UP_TO = 24
"""With groups and more states than this, exact algebra is not tried."""
EVERY_FACE_UP_TO = 8
UNRELAXED_UP_TO = 128
"""In states. Guesses that are not relaxed may find saddles, at the cost of many more steps."""
SCALES = (1.0, 1e-2, 1e-4)
MAX_STEPS = 150


def has_many_groups(model: Model) -> bool:
    return (
        isinstance(model, SymbolicModel) and bool(model.system.families) and len(model.states) > EXACT_UP_TO
    )


def faces(model: Model) -> np.ndarray:
    places = np.arange(len(model.states))
    classes = np.array([np.isin(places, each) for each in by_family(model.states).values()])
    if len(classes) > EVERY_FACE_UP_TO:
        return np.vstack([classes, ~classes, places < 0])
    return np.array(list(itertools.product([False, True], repeat=len(classes)))) @ classes


def sample(model: Model, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The number of each guess's face, and its coordinates."""
    given = initial_values(model)
    start = np.array([abs(float(given.get(state, 0.0))) for state in model.states])
    largest, signed = start.max() or 1.0, signed_mask(model)
    infected = np.isin(model.states, model.infected) if model.infected else start == 0
    guesses = [np.where(infected, scale * largest, np.maximum(start, 1e-2 * largest)) for scale in SCALES]
    guesses.append(largest * np.exp(np.random.default_rng(1).normal(-2, 1, len(start))))
    coordinates = [np.where(signed, np.arcsinh(guess / SIGNED_UNIT), np.log(guess)) for guess in guesses]
    problem = SteadyStateProblem(model, np.zeros((0, len(start))), start)  # type: ignore[arg-type]
    found = [
        (number, u)
        for number, present in enumerate(faces)
        for guess in coordinates
        for u in [_relaxed(problem, present, guess), *[guess] * (len(start) <= UNRELAXED_UP_TO)]
        if u is not None
    ] or [(len(faces) - 1, coordinates[0])]
    rows = np.array([[number, *np.where(faces[number], u, 0.0)] for number, u in found])
    rows = rows[np.unique(rows.round(5), axis=0, return_index=True)[1]]
    return rows[:, 0].astype(int), rows[:, 1:]


def _relaxed(problem: SteadyStateProblem, present: np.ndarray, u: np.ndarray) -> np.ndarray | None:
    """Implicit Euler steps of growing length, which end as Newton's. None if they do not settle."""
    u, block, h = u.copy(), np.ix_(present, present), 0.0
    for count in range(MAX_STEPS if present.any() else 0):
        rates, slopes = map(np.asarray, _linearised(problem, present, u))
        fastest = np.abs(slopes[block]).sum(axis=1).max() + np.abs(rates[present]).max() + 1e-100
        h = min(1.5 * h, 1e12 / fastest) if count else 0.1 / fastest
        step = solve_or_nan(np.eye(present.sum()) / h - slopes[block], rates[present])
        size = np.abs(step).max()
        if not np.isfinite(size) or np.abs(u).max() > MAX_COORDINATE:
            return None
        u[present] += step / max(1.0, size / 2)
        h /= max(1.0, size / 2)
        if size < 1e-8 or (size < 1e-3 and h * fastest > 1e11):
            return u
    return None if present.any() else u


@shared_jit
def _linearised(problem: SteadyStateProblem, present: Any, u: Any) -> Any:
    return problem.linearise(present, u)
