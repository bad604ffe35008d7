"""Equilibria of any model by Newton's method from many starts. Nothing proves that none is missed."""

from typing import Any

import jax
import numpy as np

from jaxeco.analyses.equilibria import (
    conservation_laws,
    eigenvalues,
    initial_guesses,
    many_groups,
    plateaus,
    steady_state,
)
from jaxeco.analyses.equilibria.result import RootContinuum, RootSet
from jaxeco.analyses.equilibria.steady_state import DEGENERATE, Root, SteadyStateProblem
from jaxeco.model.base import Model, shared_jit, signed_mask

STARTS = 8192
BLOCK = 64
SAME_POINT = 1e-7
SAME_DEGENERATE_POINT = 1e-3


def search(model: Model) -> RootSet:
    problem, faces = shared_jit(SteadyStateProblem.of)(model), initial_guesses.faces(model)
    numbers, coordinates = initial_guesses.sample(
        model, faces, initial_guesses.affordable_count(STARTS, len(model.states))
    )
    roots = solve_many(problem, faces[numbers], coordinates)
    points: list[Root] = []
    continua: list[tuple[int, int, Root]] = []
    left = roots.found.copy()
    # Largest faces first, so that a continuum is known before the points on its edge are met.
    for number in np.unique(numbers[left])[::-1]:
        is_here = numbers == number
        for root in _distinct(_pick(roots, left & is_here)) if left[is_here].any() else ():
            is_flat = root.conditioning < DEGENERATE
            if is_flat and any(face == number for face, _, _ in continua):
                continue
            if is_flat and plateaus.is_rounding(problem, faces[number], root.u, coordinates[is_here]):
                continue
            if dimension := _dimension(problem, root):
                continua.append((number, dimension, root))
                left[left] = ~_on_edge(problem, _pick(roots, left), root)
            else:
                points = [*(other for other in points if not _is_copy_of_multiple_root(other, root)), root]
    return RootSet(
        [(root.y.tolist(), spectrum_at(problem, root)) for root in points],
        [RootContinuum(dimension, root.y.tolist(), _zeros(model, root)) for _, dimension, root in continua],
        conservation_laws.totals(model),
    )


def solve_many(problem: SteadyStateProblem, present: np.ndarray, coordinates: np.ndarray) -> Root:
    """Blocks of one size share one compilation, and Ctrl-C is felt between them."""
    count = len(present)
    width = 1 if many_groups.has_many_groups(problem.model) else BLOCK
    blocks = np.resize(np.arange(count), (-(-count // width), width))
    parts = [_solve_block(problem, present[block], coordinates[block]) for block in blocks]
    return jax.tree.map(lambda *pieces: np.concatenate(pieces)[:count], *parts)


@shared_jit
def _solve_block(problem: SteadyStateProblem, present: Any, coordinates: Any) -> Root:
    return jax.vmap(steady_state.solve, (None, 0, 0))(problem, present, coordinates)


def _pick(roots: Root, index: np.ndarray | int) -> Root:
    return jax.tree.map(lambda leaf: leaf[index], roots)


def _distinct(roots: Root, limit: int = 200) -> list[Root]:
    """Those of middling size come first, since they make the best points to show of a continuum."""
    roots = _pick(roots, np.argsort(np.abs(roots.u - np.median(roots.u, axis=0)).sum(axis=1)))
    found: list[Root] = []
    while len(roots.u) and len(found) < limit:
        found.append(_pick(roots, 0))
        roots = _pick(roots, ~is_same(roots, found[-1]))
    return found


def is_same(roots: Root, root: Root) -> Any:
    reach = SAME_POINT + SAME_DEGENERATE_POINT * (root.conditioning < DEGENERATE)
    return abs(roots.u - root.u).max(axis=-1) < reach


def _is_copy_of_multiple_root(root: Root, on_smaller_face: Root) -> bool:
    """At a multiple root on a face, rounding also lets points just off the face pass."""
    gap = np.abs(root.y - on_smaller_face.y).max()
    return bool(root.conditioning < DEGENERATE and gap < 1e-4 * np.abs(on_smaller_face.y).max())


def _present(problem: SteadyStateProblem, root: Root) -> np.ndarray:
    return (root.y != 0) | signed_mask(problem.model)


def _dimension(problem: SteadyStateProblem, root: Root) -> int:
    """The number of directions in which a step leads to another root."""
    if root.conditioning > DEGENERATE:
        return 0
    present = _present(problem, root)
    slopes = _scaled_slopes(problem, present, root.u)
    _, singular_values, directions = np.linalg.svd(np.nan_to_num(slopes)[:, present])
    flat = directions[singular_values < 10 * DEGENERATE] @ np.eye(len(present))[present]
    if not len(flat):
        return 0
    steps = np.concatenate([flat, -flat])
    moved = solve_many(problem, np.tile(present, (len(steps), 1)), root.u + 0.05 * steps)
    has_stayed = moved.found & (((moved.u - root.u) * steps).sum(axis=1) > 0.025)
    return int(has_stayed.reshape(2, -1).any(axis=0).sum())


@shared_jit
def _scaled_slopes(problem: SteadyStateProblem, present: Any, u: Any) -> Any:
    return steady_state.scaled_residual(problem.on_face(present), present, u)[1]


def _on_edge(problem: SteadyStateProblem, roots: Root, continuum: Root) -> np.ndarray:
    """Which of the roots lie on an edge of the continuum through another root."""
    present, larger = _present(problem, roots), _present(problem, continuum)
    found = (present != larger).any(axis=1) & ~(present & ~larger).any(axis=1)
    if found.any():
        present, u = present[found], roots.u[found]
        near = solve_many(problem, np.tile(larger, (len(u), 1)), np.where(present, u, continuum.u - 9))
        is_near = np.where(present, np.abs(near.u - u) < 0.05, near.u < continuum.u - 4) | ~larger
        found[found.copy()] = near.found & is_near.all(axis=1)
    return found


def spectrum_at(problem: SteadyStateProblem, root: Root) -> list[complex] | None:
    jacobians = shared_jit(eigenvalues.perturbed_jacobians)(problem, jax.tree.map(np.asarray, root))
    values = eigenvalues.eigenvalues(np.asarray(jacobians)[None], np.asarray(problem.projector)[None])[0]
    return None if np.isnan(values).any() else values[np.isfinite(values)].tolist()


def _zeros(model: Model, root: Root) -> list[str]:
    return [f"{state} = 0" for state, y in zip(model.states, root.y, strict=True) if y == 0]
