"""Scan any model by Newton's method from many starts in each cell."""

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.equilibria import eigenvalues, initial_guesses, multistart, steady_state
from jaxeco.analyses.equilibria.counting import Counts
from jaxeco.analyses.equilibria.steady_state import DEGENERATE, Root, SteadyStateProblem
from jaxeco.analyses.scan.regimes import CellResults
from jaxeco.grids.blocks import run_blocks
from jaxeco.grids.grid import Grid
from jaxeco.grids.threads import in_parts
from jaxeco.model.base import Model, shared_jit

STARTS_PER_STATE = 24
PILOT_CELLS = 24
PILOT_STARTS = 1024
MAX_LEARNED = 96
MAX_SLOTS = 256
LANES = 64
MOST_UNROLLED_STATES = 4
CELLS_PER_PART = 2048


class NumericalScan:
    """Each cell starts from random points, and from the roots of a deeper search in a few cells."""

    def __init__(self, model: Model, whole: Grid) -> None:
        self.faces = initial_guesses.faces(model)
        *learned, most = _pilot_roots(model, whole, self.faces)
        random = initial_guesses.sample(model, self.faces, STARTS_PER_STATE * len(model.states))
        numbers, coordinates = (np.concatenate(parts) for parts in zip(learned, random, strict=True))
        self.shared = (model, self.faces, numbers, coordinates)
        self.kernel = _CellSearch(whole.names, slots=min(MAX_SLOTS, 2 * most + 4))

    def count(self, grid: Grid, cells: np.ndarray, results: CellResults, progress: bool | None) -> None:
        def search_part(part: np.ndarray) -> Counts:
            found = run_blocks(self.kernel, self.shared, grid, cells=part, lanes=LANES, progress=False)
            return _counts(found, len(self.faces))

        # Each part uses every core by itself.
        for part, counts in in_parts(search_part, cells, CELLS_PER_PART, progress, threads=1):
            results.record(part, counts, list(map(tuple, self.faces)), is_proof=False)


def _counts(found: "_DistinctRoots", face_count: int) -> Counts:
    cell, slot = np.nonzero(found.faces >= 0)
    leading = eigenvalues.eigenvalues(found.jacobians[cell, slot], found.projector[cell]).real.max(axis=1)
    stable, decided = np.zeros((len(found.faces), face_count), np.uint8), found.is_clear.copy()
    np.add.at(stable, (cell, found.faces[cell, slot]), leading < 0)
    decided[cell[leading == 0]] = False
    return Counts((found.faces >= 0).sum(axis=1), np.zeros(len(stable), int), stable, decided)


def pilot_models(model: Model, grid: Grid) -> list[Model]:
    """The model in the first cell, the last, and a few at random."""
    cells = np.unique([0, grid.size - 1, *np.random.default_rng(0).integers(grid.size, size=PILOT_CELLS)])
    return [model.replace(dict(zip(grid.names, values, strict=True))) for values in grid.values(cells).T]


def _pilot_roots(model: Model, grid: Grid, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """The faces and coordinates of well-spaced roots, and the most that one cell has."""
    found = [np.zeros((0, 1 + faces.shape[1]))]
    for local in pilot_models(model, grid):
        numbers, coordinates = initial_guesses.sample(local, faces, PILOT_STARTS)
        roots = multistart.solve_many(shared_jit(SteadyStateProblem.of)(local), faces[numbers], coordinates)
        found.append(np.column_stack([numbers, roots.u])[roots.found & (roots.conditioning > DEGENERATE)])
    most = max(len(np.unique(rows.round(3) + 0.0, axis=0)) for rows in found)
    rows, spacing = np.concatenate(found), 0.25
    while True:
        _, kept = np.unique(
            np.column_stack([rows[:, 0], np.round(rows[:, 1:] / spacing)]), axis=0, return_index=True
        )
        if len(kept) <= MAX_LEARNED or spacing > 1000:
            return rows[kept, 0].astype(int), rows[kept, 1:], most
        spacing *= 1.5


class _DistinctRoots(NamedTuple):
    """A slot for each distinct root: its face, or −1 when empty, and its perturbed Jacobians."""

    faces: Any
    jacobians: Any
    projector: Any
    is_clear: Any


@dataclass(frozen=True)
class _CellSearch:
    names: tuple[str, ...]
    slots: int

    def __call__(self, shared: Any, values: tuple[Array, ...]) -> _DistinctRoots:
        model, faces, numbers, coordinates = shared
        problem = SteadyStateProblem.of(model.replace(dict(zip(self.names, values, strict=True))))
        cancelling = jax.lax.map(lambda present: problem.on_face(present).cancelling, faces)

        def solve(start: tuple[Array, Array]) -> Root:
            face, u = start
            on_face = dataclasses.replace(problem, cancelling=cancelling[face])
            return steady_state.solve_on_face(on_face, faces[face], u, len(u) <= MOST_UNROLLED_STATES)

        roots = jax.lax.map(solve, (numbers, coordinates))

        def take_next(left: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
            index = jnp.argmax(left)
            root: Root = jax.tree.map(lambda leaf: leaf[index], roots)
            is_copy = multistart.is_same(roots, root) & (numbers == numbers[index])
            return left & ~is_copy, (
                jnp.where(left[index], numbers[index], -1),
                eigenvalues.perturbed_jacobians(problem, root),
            )

        left, (found_faces, jacobians) = jax.lax.scan(take_next, roots.found, length=self.slots)
        is_degenerate = roots.found & ~(roots.conditioning > DEGENERATE)
        residuals = jax.vmap(problem.residual)(faces[numbers], coordinates)
        has_value = jnp.isfinite(residuals).all(axis=1).any()
        return _DistinctRoots(
            found_faces, jacobians, problem.projector, has_value & ~left.any() & ~is_degenerate.any()
        )
