"""Newton's method from given starts in many cells, and the distinct roots that it finds in each."""

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.equilibria import eigenvalues, multistart, steady_state
from jaxeco.analyses.equilibria.steady_state import DEGENERATE, Root, SteadyStateProblem
from jaxeco.grids.blocks import run_blocks
from jaxeco.grids.grid import Points
from jaxeco.model.base import Model

LANES = 64
MOST_UNROLLED_STATES = 4
TABLE_ROWS = 256
"""The cells whose own conserved totals go to one call of the kernel."""


class Starts(NamedTuple):
    """An entry for each: the number of its cell and of its face, and a row of coordinates."""

    cell: np.ndarray
    face: np.ndarray
    u: np.ndarray


class Roots(NamedTuple):
    """As `Starts`, sorted by cell and face."""

    cell: np.ndarray
    face: np.ndarray
    u: np.ndarray
    stability: np.ndarray
    """1 if stable, 0 if marginal, and otherwise −1."""
    orientation: np.ndarray
    """The sign of the Jacobian's determinant, which changes where another root passes through this one."""
    is_degenerate: np.ndarray


class Structure(NamedTuple):
    """What `SteadyStateProblem` finds by sampling the rates, with a row for each cell."""

    projector: Any
    cancelling: Any
    has_value: Any


def pick(rows: Any, index: Any) -> Any:
    # For rows of a few numbers, `take` is several times as fast as indexing.
    index = np.flatnonzero(index) if np.asarray(index).dtype == bool else index
    return type(rows)(*(part.take(index, axis=0) for part in rows))


def joined(parts: list[Any]) -> Any:
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))


class RootFinder:
    """`values` has a row for each of the `names`, and a column for each cell."""

    def __init__(self, model: Model, names: tuple[str, ...], faces: np.ndarray, samples: Starts) -> None:
        self.model, self.names, self.faces, self.samples = model, names, faces, samples

    def structure(self, values: np.ndarray) -> Structure:
        shared = self.model, self.faces, self.samples.face, self.samples.u
        return _run(_Sampling(self.names), shared, values)

    def solve(
        self, values: np.ndarray, starts: Starts, structure: Structure, is_close: bool = False
    ) -> Roots:
        """`structure` has one row for all cells, or a row for each of at most `TABLE_ROWS`."""
        is_close &= len(self.model.states) <= eigenvalues.MOST_STATES_FOR_ROUTH
        found = self._newton(values, starts, structure, is_close)
        # Most starts that come from a neighbour need no more than the quick test.
        if is_close and (again := np.flatnonzero(~found[0].found | (found[1] == 0) | (found[2] == 0))).size:
            judged = self._newton(values, pick(starts, again), structure, False)
            for whole, part in zip(jax.tree.leaves(found), jax.tree.leaves(judged), strict=True):
                whole[again] = part
        root, kept = found[0], _distinct(starts, found[0], len(self.faces))
        stability, orientation = found[1][kept], found[2][kept]
        if (doubtful := kept[stability == 0]).size:
            columns = values[:, starts.cell[doubtful]], root.conditioning[doubtful], *root.y[doubtful].T
            jacobians = _run(_Jacobians(self.names), self.model, *columns)
            projectors = structure.projector[starts.cell[doubtful] % len(structure.projector)]
            spectra = eigenvalues.eigenvalues(jacobians, projectors)
            leading = spectra.real.max(axis=1)
            orientation[stability == 0] = np.where((spectra.real > 0).sum(axis=1) % 2, -1, 1)
            stability[stability == 0] = np.where(leading < 0, 1, np.where(leading == 0, 0, -1))
        is_degenerate = ~(root.conditioning[kept] > DEGENERATE)
        return Roots(
            starts.cell[kept],
            starts.face[kept],
            root.u.take(kept, axis=0),
            stability,
            orientation,
            is_degenerate,
        )

    def _newton(self, values: np.ndarray, starts: Starts, structure: Structure, is_close: bool) -> Any:
        projectors, cancelling = (np.resize(part, (TABLE_ROWS, *part.shape[1:])) for part in structure[:2])
        # Without totals there are half as many equations.
        projectors = projectors if projectors.any() else projectors[:, :0]
        shared = self.model, self.faces, projectors, cancelling, np.array(is_close)
        columns = starts.cell % len(structure.projector), starts.face, *starts.u.T
        return _run(_Newton(self.names), shared, values.take(starts.cell, axis=1), *columns)


def _run(kernel: Any, shared: Any, values: np.ndarray, *more: np.ndarray) -> Any:
    axes = (*values, *more)
    return run_blocks(kernel, shared, Points(("",) * len(axes), axes), lanes=LANES, progress=False)


def _distinct(starts: Starts, roots: Root, face_count: int) -> np.ndarray:
    """The places of the first copy of each root, by cell and face. A degenerate one stands for all others."""
    groups = starts.cell * face_count + starts.face
    left = np.flatnonzero(roots.found)
    left = left[np.argsort(2 * groups[left] + (roots.conditioning[left] > DEGENERATE), kind="stable")]
    kept = [left[:0]]
    while left.size:
        is_first = np.diff(groups[left], prepend=-1) != 0
        kept.append(left[is_first])
        first, left = kept[-1][is_first.cumsum() - 1][~is_first], left[~is_first]
        is_apart = abs(roots.u[left] - roots.u[first]).max(axis=1) >= multistart.SAME_POINT
        left = left[is_apart & (roots.conditioning[first] > DEGENERATE)]
    places = np.concatenate(kept)
    # In order of size on each face, so that the roots of neighbouring cells pair up.
    sizes = roots.u.take(places, axis=0) @ np.sqrt(np.arange(roots.u.shape[1]) + 2) if len(kept) > 2 else 0.0
    return places[np.argsort(groups[places] + np.arctan(sizes) / 4, kind="stable")]


@dataclass(frozen=True)
class _Kernel:
    """A function of one lane, whose values begin with those of the `names`."""

    names: tuple[str, ...]

    def problem(
        self, model: Model, values: tuple[Array, ...]
    ) -> tuple[SteadyStateProblem, tuple[Array, ...]]:
        local = model.replace(dict(zip(self.names, values, strict=False)))
        return SteadyStateProblem.of(local), values[len(self.names) :]


class _Sampling(_Kernel):
    def __call__(self, shared: Any, values: tuple[Array, ...]) -> Structure:
        model, faces, numbers, coordinates = shared
        problem, _ = self.problem(model, values)
        cancelling = jax.lax.map(lambda present: problem.on_face(present).cancelling, faces)
        residuals = jax.vmap(problem.residual)(faces[numbers], coordinates)
        return Structure(problem.projector, cancelling, jnp.isfinite(residuals).all(axis=1).any())


class _Newton(_Kernel):
    def __call__(self, shared: Any, values: tuple[Array, ...]) -> tuple[Root, Array, Array]:
        model, faces, projectors, cancelling, is_close = shared
        problem, (row, face, *u) = self.problem(model, values)
        row, face = row.astype(int), face.astype(int)
        problem = dataclasses.replace(problem, projector=projectors[row], cancelling=cancelling[row, face])
        unrolled = len(u) <= MOST_UNROLLED_STATES
        root = steady_state.solve_on_face(problem, faces[face], jnp.stack(u), unrolled, is_close)
        return root, *eigenvalues.clear_signs(problem, root)


class _Jacobians(_Kernel):
    def __call__(self, model: Model, values: tuple[Array, ...]) -> Array:
        problem, (conditioning, *y) = self.problem(model, values)
        return eigenvalues.perturbed_jacobians(problem, Root(jnp.stack(y), None, True, conditioning))
