"""Where a numerical search starts: which faces, and which points on each."""

from typing import Any

import numpy as np

from jaxeco.analyses.equilibria import many_groups
from jaxeco.analyses.equilibria.steady_state import SIGNED_UNIT
from jaxeco.model.base import Model, initial_values, rates_at_each, signed_mask

EVERY_FACE_UP_TO = 6
MAX_FACES = 4096
FULL_EFFORT_UP_TO = 16
STARTS_ON_LIKELY_FACE = 16


def faces(model: Model) -> np.ndarray:
    """Rows that say which states are present, fewest first. A signed state is present in all.

    With many states, faces that the flow leaves at once are skipped: they hold equilibria only by accident.
    """
    signed, generator = signed_mask(model), np.random.default_rng(0)
    size = len(signed)
    if 2**size <= MAX_FACES:
        rows = (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(bool)
    elif many_groups.has_many_groups(model):
        rows = np.vstack([many_groups.faces(model), _likely_faces(model)])
    else:
        count = affordable_count(MAX_FACES, size)
        drawn = generator.random((count, size)) < np.linspace(0, 1, count)[:, None]
        rows = np.vstack([drawn, _likely_faces(model), np.eye(size, dtype=bool), ~np.eye(size, dtype=bool)])
    rows |= signed
    for _ in range(size if size > EVERY_FACE_UP_TO else 0):
        flow = rates_at_each(model, rows * np.exp(generator.normal(0, 2, rows.shape)))
        rows |= np.asarray(flow) > 0
    rows = np.unique(rows, axis=0)
    return rows[np.argsort(rows.sum(axis=1), kind="stable")]


def affordable_count(count: int, size: int) -> int:
    """The cost of a start grows with the cube of the size, so that all of them would take minutes."""
    return max(count // 16, int(count * min(1.0, FULL_EFFORT_UP_TO / size) ** 3))


def _likely_faces(model: Model) -> np.ndarray:
    """All states, and those present at first, with and without the infected. A sample would miss them."""
    given = initial_values(model)
    rows = np.array([[True, bool(given.get(state, 1.0) != 0)] for state in model.states]).T
    return np.vstack([rows, rows & ~np.isin(model.states, model.infected)]) | signed_mask(model)


def sample(model: Model, faces: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """About `count` starts, more on larger faces: the number of each one's face, and its coordinates."""
    if many_groups.has_many_groups(model):
        return many_groups.sample(model, faces)
    shares = faces.sum(axis=1) ** 1.5
    is_likely = (faces[:, None] == _likely_faces(model)).all(axis=2).any(axis=1)
    least = np.where(is_likely & (2 ** faces.shape[1] > MAX_FACES), STARTS_ON_LIKELY_FACE, 1)
    numbers = np.repeat(np.arange(len(faces)), np.ceil(count * shares / shares.sum()).clip(least).astype(int))
    generator, shape = np.random.default_rng(1), (len(numbers), faces.shape[1])
    centres = _centres(model, generator, shape)
    logarithms = centres + generator.choice([0.7, 2, 5], (shape[0], 1)) * generator.normal(size=shape)
    signed = generator.choice([-1, 1], shape) * np.arcsinh(np.exp(logarithms) / SIGNED_UNIT)
    return numbers, np.where(signed_mask(model), signed, logarithms)


def _centres(model: Model, generator: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """The scale of the answer is unknown: try the initial values, one, the parameters, and any."""
    given = {state: abs(float(value)) for state, value in initial_values(model).items()}
    largest = max(given.values(), default=0) or 1.0
    initial = np.log([given.get(state) or largest for state in model.states])
    sizes = np.log([1.0, *(abs(float(value)) for value in model.parameters.values() if value)])
    column = (shape[0], 1)
    options: list[Any] = [
        initial,
        0.0,
        np.abs(generator.choice(sizes, column)),
        generator.uniform(-12, 20, column),
    ]
    return np.choose(generator.integers(len(options), size=column), options) + np.zeros(shape)
