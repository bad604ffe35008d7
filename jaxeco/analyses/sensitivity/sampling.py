"""An output at every sampled point, computed in vectorised blocks."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.equilibria import conservation_laws, eigenvalues
from jaxeco.analyses.equilibria.autonomy import refuse_if_forced
from jaxeco.analyses.equilibria.differentiable import equilibrium
from jaxeco.analyses.equilibria.disease_free import disease_free_rest, is_at_rest
from jaxeco.analyses.equilibria.equilibria import equilibria
from jaxeco.analyses.equilibria.linearization import slopes, state_vector
from jaxeco.analyses.equilibria.next_generation import (
    disease_free_start,
    holds_without_disease,
    next_generation,
)
from jaxeco.analyses.equilibria.result import Continuum
from jaxeco.analyses.sensitivity import equilibrium_choice
from jaxeco.analyses.sensitivity.quantity import Output
from jaxeco.analyses.sensitivity.ranges import Samples
from jaxeco.analyses.simulate import options
from jaxeco.analyses.sweep.solver_fallback import run_cells
from jaxeco.errors import InputError
from jaxeco.grids.blocks import run_blocks
from jaxeco.model.base import Model
from jaxeco.solvers.course import Status

PILOTS, MOST_PILOTS = 4, 16
"""Samples at which all equilibria are found, to be followed to the other samples."""
SAME = 1e-6


class Outcomes(NamedTuple):
    """`causes` says why a value is NaN."""

    values: np.ndarray
    causes: np.ndarray


def of_runs(model: Model, output: Output, samples: Samples, until: Any, progress: bool | None) -> Outcomes:
    if output.kind == "max" and output.name not in model.states:
        raise InputError(f"Over ranges, a peak is found only for states, and {output.name} is a definition.")
    options.check_start(model.replace(samples.point(0)))
    course = options.make_course(
        model,
        until,
        method="auto",
        dt=None,
        rtol=1e-8,
        atol=0.0,
        max_steps=1_000_000,
        interpolated_from=np.zeros(()) if output.kind == "max" else None,
    )
    found, codes = run_cells(course, samples, (output.kind,), "auto", samples.size, progress)
    values = _read(model, output, samples, until, found[output.kind])
    causes = np.array([f"the run fails ({status.label})" for status in Status], object)[codes]
    return Outcomes(np.where(codes == Status.OK, values, np.nan), np.where(codes, causes, "it has no value"))


def _read(model: Model, output: Output, samples: Samples, t: Any, states: np.ndarray) -> np.ndarray:
    if output.name in model.states:
        return states[:, model.states.index(output.name)]

    def defined(values: Any, y: Any) -> Array:
        return output.at(model.replace(dict(zip(samples.names, values, strict=True))), t, y)

    return np.asarray(jax.vmap(defined)(samples.axes, states))


class _Rest(NamedTuple):
    y: Any
    jacobian: Any
    projector: Any
    generation: Any


@dataclass(frozen=True)
class _Follow:
    """From a "guess", or from the disease-free "start" as it is, or once that has "settled"."""

    names: tuple[str, ...]
    way: str
    wants_r0: bool

    def __call__(self, shared: Any, values: tuple[Array, ...]) -> _Rest:
        model = shared[0].replace(dict(zip(self.names, values, strict=True)))
        if self.way == "guess":
            y = jnp.stack(list(equilibrium(model, shared[1]).values()))
        elif self.way == "start":
            y = disease_free_start(model)
            y = jnp.where(is_at_rest(model, y), y, jnp.nan)
        else:
            y = disease_free_rest(model)
        if self.wants_r0:
            return _Rest(y, slopes(model, 0.0, y), None, jnp.stack(next_generation(model, y)))
        return _Rest(y, slopes(model, 0.0, y), conservation_laws.fixed(model)[0], None)


class _Search:
    """Follows equilibria from where they are known to all samples."""

    def __init__(self, model: Model, output: Output, samples: Samples, progress: bool | None) -> None:
        self.model, self.output, self.samples, self.progress = model, output, samples, progress

    def follow(self, place: Any) -> tuple[np.ndarray, np.ndarray]:
        """The output at each sample or NaN, and whether the equilibrium is stable there in its sense."""
        rest = self._rests(place)
        exists = np.isfinite(rest.y).all(axis=1)
        jacobians = np.where(exists[:, None, None], rest.jacobian, 0.0)
        if self.output.kind == "r0":
            return _radii(rest.generation, exists), exists & holds_without_disease(self.model, jacobians)
        spectra = eigenvalues.eigenvalues(jacobians[:, None], np.nan_to_num(rest.projector))
        values = _read(self.model, self.output, self.samples, 0.0, rest.y)
        return np.where(exists, values, np.nan), exists & (spectra.real.max(axis=1) < 0)

    def _rests(self, place: Any) -> _Rest:
        if not isinstance(place, Continuum):
            return self._run("guess", state_vector(self.model, place))
        rest = self._run("start")
        return rest if np.isfinite(rest.y).all() else self._run("settled")

    def _run(self, way: str, guess: Array | None = None) -> _Rest:
        kernel = _Follow(self.samples.names, way, self.output.kind == "r0")
        return run_blocks(kernel, (self.model, guess), self.samples, label="Sampling", progress=self.progress)


def _radii(generation: np.ndarray, exists: np.ndarray) -> np.ndarray:
    exists = exists & (abs(generation) < eigenvalues.NOT_A_SLOPE).all(axis=(1, 2, 3))
    exists[exists] = np.linalg.slogdet(generation[exists, 1])[0] != 0
    gains, losses = generation[exists].transpose(1, 0, 3, 2)
    radii = np.full(len(exists), np.nan)
    radii[exists] = abs(np.linalg.eigvals(np.linalg.solve(losses, gains))).max(axis=1, initial=0)
    return radii


def of_one_equilibrium(
    model: Model, output: Output, samples: Samples, place: Any, progress: bool | None
) -> tuple[Outcomes, int]:
    """With the number of samples at which it is not stable."""
    refuse_if_forced(model.replace(samples.point(0)))
    values, is_stable = _Search(model, output, samples, progress).follow(place)
    causes = np.full(len(values), "that equilibrium is not found", object)
    return Outcomes(values, causes), int((np.isfinite(values) & ~is_stable).sum())


def of_stable_equilibria(
    model: Model, output: Output, samples: Samples, time_limit: float, progress: bool | None
) -> Outcomes:
    """Each sample takes the equilibrium that is stable there, so that a range may cross a threshold."""
    search, lowest = _Search(model, output, samples, progress), np.full(samples.size, np.nan)
    highest, tried = lowest.copy(), np.zeros(samples.size, bool)
    for pilot in range(MOST_PILOTS):
        if not (waiting := np.flatnonzero(~tried & (np.isnan(lowest) | (pilot < PILOTS)))).size:
            break
        tried[cell := waiting[len(waiting) * pilot // MOST_PILOTS]] = True
        found = equilibria(model.replace(samples.point(cell)), time_limit=time_limit)
        stable = equilibrium_choice.candidates(found, output)
        # A place whose value is known at its own sample has been followed before.
        for place in stable if len(stable) > 1 or np.isnan(lowest[cell]) else ():
            values, is_stable = search.follow(place)
            values = np.where(is_stable, values, np.nan)
            lowest, highest = np.fmin(lowest, values), np.fmax(highest, values)
        if found.continua and not stable and output.kind != "r0":
            raise InputError(equilibrium_choice.ON_A_CONTINUUM.format(name=output.name))
    has_rivals = highest - lowest > SAME * abs(highest)
    kind = equilibrium_choice.kind(output)
    causes = np.where(has_rivals, f"there is more than one {kind}", f"no {kind} is found")
    return Outcomes(np.where(has_rivals, np.nan, highest), causes)
