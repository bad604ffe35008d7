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
from jaxeco.analyses.equilibria.disease_free import disease_free_limit, is_at_rest
from jaxeco.analyses.equilibria.equilibria import equilibria
from jaxeco.analyses.equilibria.linearization import slopes, state_vector
from jaxeco.analyses.equilibria.next_generation import (
    disease_free_start,
    is_stable_without_disease,
    next_generation,
)
from jaxeco.analyses.equilibria.result import Continuum
from jaxeco.analyses.sensitivity import equilibrium_choice
from jaxeco.analyses.sensitivity.output import Output
from jaxeco.analyses.sensitivity.ranges import Samples
from jaxeco.analyses.simulate import options
from jaxeco.analyses.sweep.solver_fallback import run_cells
from jaxeco.errors import InputError
from jaxeco.grids.blocks import run_blocks
from jaxeco.model.base import Model
from jaxeco.solvers.hybrid.problem import Status

PILOTS, MAX_PILOTS = 4, 16
"""Samples at which all equilibria are found, as initial guesses for Newton's method at the other samples."""
SAME_VALUE = 1e-6

Sampled = tuple[np.ndarray, np.ndarray, list[str]]
"""The output at each sample, the cause wherever it has no value, and notes."""


@dataclass(frozen=True)
class Sampler:
    model: Model
    output: Output
    samples: Samples
    progress: bool | None

    def evaluate(self, until: float | None, near: Any, time_limit: float) -> Sampled:
        if self.output.is_of_a_run:
            return self._of_runs(np.asarray(until))
        return self._of_stable(time_limit) if near is None else self._of_one_branch(near, time_limit)

    def _of_runs(self, until: Any) -> Sampled:
        model, output, samples = self.model, self.output, self.samples
        if output.kind == "max" and output.name not in model.states:
            raise InputError(
                f"Over ranges, a peak is found only for states, and {output.name} is a definition."
            )
        options.check_start(model.replace(samples.point(0)))
        course = options.make_problem(
            model,
            until,
            method="auto",
            dt=None,
            rtol=1e-8,
            atol=0.0,
            max_steps=1_000_000,
            interpolated_from=np.zeros(()) if output.kind == "max" else None,
        )
        found, codes = run_cells(course, samples, (output.kind,), "auto", samples.size, self.progress)
        values = np.where(codes == Status.OK, self._from_states(until, found[output.kind]), np.nan)
        causes = np.array([f"the run fails ({status.label})" for status in Status], object)[codes]
        return values, np.where(codes, causes, "it has no value"), []

    def _of_one_branch(self, near: Any, time_limit: float) -> Sampled:
        chosen, description, _ = equilibrium_choice.choose(self.model, self.output, near, time_limit)
        refuse_if_forced(self.model.replace(self.samples.point(0)))
        (values, is_stable), notes = self._follow(chosen), [f"This follows {description}."]
        if unstable := int((np.isfinite(values) & ~is_stable).sum()):
            notes.append(f"It is not stable at {unstable:,} of {len(values):,} points.")
        return values, np.full(len(values), "that equilibrium is not found", object), notes

    def _of_stable(self, time_limit: float) -> Sampled:
        """Each sample takes the equilibrium that is stable there, so that a range may cross a threshold."""
        output, size = self.output, self.samples.size
        lowest, highest, tried = np.full(size, np.nan), np.full(size, np.nan), np.zeros(size, bool)
        for pilot in range(MAX_PILOTS):
            if not (waiting := np.flatnonzero(~tried & (np.isnan(lowest) | (pilot < PILOTS)))).size:
                break
            tried[cell := waiting[len(waiting) * pilot // MAX_PILOTS]] = True
            found = equilibria(self.model.replace(self.samples.point(cell)), time_limit=time_limit)
            stable = equilibrium_choice.candidates(found, output)
            # An equilibrium whose value is known at its own sample has been followed before.
            for each in stable if len(stable) > 1 or np.isnan(lowest[cell]) else ():
                values, is_stable = self._follow(each)
                values = np.where(is_stable, values, np.nan)
                lowest, highest = np.fmin(lowest, values), np.fmax(highest, values)
            if found.continua and not stable and output.kind != "r0":
                raise InputError(equilibrium_choice.ON_A_CONTINUUM.format(name=output.name))
        is_multistable, kind = (
            highest - lowest > SAME_VALUE * abs(highest),
            equilibrium_choice.criterion(output),
        )
        causes = np.where(is_multistable, f"there is more than one {kind}", f"no {kind} is found")
        note = (
            f"Each point takes its {kind}. These are followed numerically from a few points, so a second one "
            "in a small part of the ranges may be missed."
        )
        return np.where(is_multistable, np.nan, highest), causes, [note]

    def _follow(self, known: Any) -> tuple[np.ndarray, np.ndarray]:
        """The output on this branch at each sample or NaN, and whether it is stable there in its sense."""
        if not isinstance(known, Continuum):
            found = self._linearize("guess", state_vector(self.model, known))
        elif not np.isfinite((found := self._linearize("start")).y).all():
            found = self._linearize("settled")
        exists = np.isfinite(found.y).all(axis=1)
        jacobians = np.where(exists[:, None, None], found.jacobian, 0.0)
        if self.output.kind == "r0":
            return _r0(found.next_generation, exists), exists & is_stable_without_disease(
                self.model, jacobians
            )
        spectra = eigenvalues.eigenvalues(jacobians[:, None], np.nan_to_num(found.projector))
        values = np.where(exists, self._from_states(0.0, found.y), np.nan)
        return values, exists & (spectra.real.max(axis=1) < 0)

    def _linearize(self, source: str, guess: Array | None = None) -> "_Linearization":
        kernel = _Linearize(self.samples.names, source, self.output.kind == "r0")
        return run_blocks(kernel, (self.model, guess), self.samples, label="Sampling", progress=self.progress)

    def _from_states(self, t: Any, states: np.ndarray) -> np.ndarray:
        if self.output.name in self.model.states:
            return states[:, self.model.states.index(self.output.name)]

        def defined(values: Any, y: Any) -> Array:
            return self.output.at(
                self.model.replace(dict(zip(self.samples.names, values, strict=True))), t, y
            )

        return np.asarray(jax.vmap(defined)(self.samples.axes, states))


class _Linearization(NamedTuple):
    y: Any
    jacobian: Any
    projector: Any
    next_generation: Any


@dataclass(frozen=True)
class _Linearize:
    """At the equilibrium near a "guess", or the disease-free "start" as it is, or once that has "settled"."""

    names: tuple[str, ...]
    source: str
    wants_r0: bool

    def __call__(self, shared: Any, values: tuple[Array, ...]) -> _Linearization:
        model = shared[0].replace(dict(zip(self.names, values, strict=True)))
        if self.source == "guess":
            y = jnp.stack(list(equilibrium(model, shared[1]).values()))
        elif self.source == "start":
            y = disease_free_start(model)
            y = jnp.where(is_at_rest(model, y), y, jnp.nan)
        else:
            y = disease_free_limit(model)
        if self.wants_r0:
            return _Linearization(y, slopes(model, 0.0, y), None, jnp.stack(next_generation(model, y)))
        return _Linearization(y, slopes(model, 0.0, y), conservation_laws.fixed_totals(model)[0], None)


def _r0(matrices: np.ndarray, exists: np.ndarray) -> np.ndarray:
    """The spectral radius of F·V⁻¹, from F and V at each sample."""
    exists = exists & (abs(matrices) < eigenvalues.INFINITE_SLOPE).all(axis=(1, 2, 3))
    exists[exists] = np.linalg.slogdet(matrices[exists, 1])[0] != 0
    gains, losses = matrices[exists].transpose(1, 0, 3, 2)
    radii = np.full(len(exists), np.nan)
    radii[exists] = abs(np.linalg.eigvals(np.linalg.solve(losses, gains))).max(axis=1, initial=0)
    return radii
