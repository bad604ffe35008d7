"""Scan any model by Newton's method from many starts in each cell."""

from dataclasses import dataclass
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.batch.blocks import run_blocks
from jaxeco.batch.grid import Grid
from jaxeco.batch.regimes import Tally
from jaxeco.model.base import Model
from jaxeco.steady import newton, rounding, search, starts
from jaxeco.steady.census import Counts
from jaxeco.steady.newton import DEGENERATE, Problem, Root

STARTS_PER_STATE = 24
PILOT_CELLS = 24
PILOT_STARTS = 1024
MAX_LEARNED = 96
LANES = 8


def scan_numerically(model: Model, grid: Grid, tally: Tally, progress: bool | None) -> None:
    """Each cell starts from random points, and from the roots that a deeper search finds in a few cells."""
    faces = starts.faces(model)
    learned = _pilot_roots(model, grid, faces)
    random = starts.spread(model, faces, STARTS_PER_STATE * len(model.states))
    numbers, coordinates = (np.concatenate(parts) for parts in zip(learned, random, strict=True))
    shared = (model, faces, numbers, coordinates)
    counts = run_blocks(_Search(grid.names), shared, grid, lanes=LANES, label="scan", progress=progress)
    # A signed state is in every face here, whatever its value.
    tally.record(np.arange(grid.size), counts, list(map(tuple, faces)), is_proof=False)


def _pilot_roots(model: Model, grid: Grid, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    generator = np.random.default_rng(0)
    cells = np.unique([0, grid.size - 1, *generator.integers(grid.size, size=PILOT_CELLS)])
    found = [np.zeros((0, 1 + faces.shape[1]))]
    for values in grid.values(cells).T:
        local = model.replace(dict(zip(grid.names, values, strict=True)))
        numbers, coordinates = starts.spread(local, faces, PILOT_STARTS)
        roots = search.solve_many(eqx.filter_jit(Problem.of)(local), faces[numbers], coordinates)
        found.append(np.column_stack([numbers, roots.u])[roots.found & (roots.conditioning > DEGENERATE)])
    rows, spacing = np.concatenate(found), 0.25
    while True:
        _, kept = np.unique(
            np.column_stack([rows[:, 0], np.round(rows[:, 1:] / spacing)]), axis=0, return_index=True
        )
        if len(kept) <= MAX_LEARNED or spacing > 1000:
            return rows[kept, 0].astype(int), rows[kept, 1:]
        spacing *= 1.5


@dataclass(frozen=True)
class _Search:
    names: tuple[str, ...]

    def __call__(self, shared: Any, values: tuple[Array, ...]) -> Counts:
        model, faces, numbers, coordinates = shared
        problem = Problem.of(model.replace(dict(zip(self.names, values, strict=True))))
        roots = jax.lax.map(
            lambda start: newton.solve(problem, faces[start[0]], start[1]), (numbers, coordinates)
        )

        def count_next(carry: tuple[Array, Counts]) -> tuple[Array, Counts]:
            left, counts = carry
            index = jnp.argmax(left)
            root: Root = jax.tree.map(lambda leaf: leaf[index], roots)
            leading = rounding.eigenvalues(problem, root).real.max()
            is_clear = (root.conditioning > DEGENERATE) & (leading != 0)
            stable = counts.stable.at[numbers[index]].add((leading < 0).astype(np.uint8))
            left = left & ~(search.is_same(roots, root) & (numbers == numbers[index]))
            return left & is_clear, Counts(counts.n_equilibria + 1, counts.n_continua, stable, is_clear)

        nothing = Counts(np.int16(0), np.int16(0), np.zeros(len(faces), np.uint8), np.True_)
        return jax.lax.while_loop(lambda carry: carry[0].any(), count_next, (roots.found, nothing))[1]
