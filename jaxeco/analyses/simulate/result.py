"""The result of `simulate`."""

import dataclasses
from collections import OrderedDict
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.simulate.integration import EXTINCTIONS_KEPT, Diagnostics, Solution
from jaxeco.errors import InputError
from jaxeco.model import names
from jaxeco.model.base import Model, is_traced, shared_jit
from jaxeco.model.policy import follows_policy
from jaxeco.model.pytrees import as_jax_array
from jaxeco.model.symbolic import SymbolicModel, reported_formulas
from jaxeco.solvers.hybrid.problem import TINY, Status

LARGE_ERROR = 1e-3


@dataclasses.dataclass(frozen=True)
class Event:
    kind: str
    state: str
    t: float


class Run(eqx.Module):
    """Values over time: `run.t`, and `run["I"]` for a state or a definition.

    A run is a pytree, so that a function under `jit` or `vmap` can return it.
    """

    model: Model
    t: Array
    states: Array
    """One row for each time, and one column for each state."""
    steps: Array
    _code: Array
    _diagnostics: Diagnostics
    _definitions: tuple[Array, ...]
    _defined: tuple[str, ...] = eqx.field(static=True)
    _method: str = eqx.field(static=True)

    def __getitem__(self, name: str) -> Array:
        name = names.resolve(name, (*self.model.states, *self._defined), "state or definition")
        if name in self.model.states:
            return self.states[..., self.model.states.index(name)]
        return self._definitions[self._defined.index(name)]

    def __contains__(self, name: str) -> bool:
        return names.find(name, (*self.model.states, *self._defined)) is not None

    @property
    def values(self) -> dict[str, Array]:
        """Each state, then each definition."""
        columns = dict(zip(self.model.states, _columns(self.states), strict=True))
        return columns | dict(zip(self._defined, self._definitions, strict=True))

    @property
    def ok(self) -> Array:
        """Whether the run reached its end. Unlike `status`, this can be used under `jit`."""
        return self._code == int(Status.OK)

    @property
    def status(self) -> Any:
        """The word "ok" or the cause of failure; an array of them for a batch of runs."""
        labels = np.array([status.label for status in Status])[self._concrete_code("status")]
        return labels if labels.ndim else str(labels)

    def extinction_time(self, state: str) -> Array:
        """When a population first reached zero, or infinity. It can be differentiated."""
        place = self.model.states.index(names.resolve(state, self.model.states, "state"))
        return self._diagnostics.extinctions[..., place, 0]

    @property
    def events(self) -> list[Event]:
        times = self._of_one_run("events").extinctions
        found = np.argwhere(np.isfinite(times))
        events = [Event("extinction", self.model.states[i], float(times[i, j])) for i, j in found]
        return sorted(events, key=lambda event: event.t)

    @property
    def method(self) -> str:
        """The method that ended the run: "explicit", "stiff", "rk4", or a given solver's name."""
        if self._method != "auto":
            return self._method
        return "stiff" if np.isfinite(self._of_one_run("method").stiff_from) else "explicit"

    @property
    def notes(self) -> list[str]:
        """What a reader of the values should know."""
        found, notes = self._of_one_run("notes"), []
        if np.isfinite(found.stiff_from):
            notes.append(f"The model is stiff, and a stiff method took over at t = {found.stiff_from:.6g}.")
        if np.isfinite(found.first_slide):
            notes.append(
                f"From t = {found.first_slide:.6g} the run slides along the threshold of an `if`, with the "
                "mixture of both branches that keeps it there. A definition shows one branch or the other."
            )
        if found.largest_error > LARGE_ERROR:
            notes.append(
                f"dt is too large for an accurate run: one step errs by about {found.largest_error:.1%}. "
                "Halve it and compare, or use the method auto."
            )
        for state, count in zip(self.model.states, found.extinction_counts, strict=True):
            if count > EXTINCTIONS_KEPT:
                notes.append(f"{state} dies out {count} times; the first {EXTINCTIONS_KEPT} are listed.")
        return notes + [
            f"{state} falls below {TINY:g}, near the end of floats. Any recovery from there is unreliable."
            for state, has_underflowed in zip(self.model.states, found.underflows, strict=True)
            if has_underflowed
        ]

    def _concrete_code(self, what: str) -> np.ndarray:
        if is_traced((self.states, self._code)):
            raise InputError(
                f"run.{what} cannot be read under jit, vmap or grad. Return the run and read it outside, "
                "or use run.ok and run.extinction_time(state)."
            )
        return np.asarray(self._code)

    def _of_one_run(self, what: str) -> Diagnostics:
        if self._concrete_code(what).ndim:
            raise InputError(
                f"run.{what} describes one run. Pick one with jax.tree.map(lambda x: x[0], run)."
            )
        return jax.tree.map(np.asarray, self._diagnostics)

    def __repr__(self) -> str:
        if is_traced((self.states, self._code)) or self._code.ndim or not self.t.size:
            return f"<Run of {self.model.title}: states of shape {self.states.shape}>"
        last = zip(self.model.states[:8], np.asarray(self.states)[-1], strict=False)
        ending = ", ".join(f"{name} = {value:.6g}" for name, value in last)
        extinct = ", ".join(dict.fromkeys(event.state for event in self.events))
        parts = [f"{self.t.size} times to t = {float(self.t[-1]):g}", f"ends at {ending}"]
        parts += [f"{extinct} died out"] * bool(extinct) + [self.status] * (self.status != "ok")
        return f"<Run of {self.model.title}: {'; '.join(parts)}>"


def make_run(model: Model, times: Any, solution: Solution, method: str) -> Run:
    (_, states, diagnostics), times = solution.trajectory, as_jax_array(times)
    defined = _all_definitions(model, times, states)
    return Run(
        model,
        times,
        states,
        solution.steps,
        solution.code,
        diagnostics,
        tuple(defined.values()),
        tuple(defined),
        method,
    )


def until_failure(run: Run, end: Array) -> Run:
    count = int(np.sum(np.asarray(run.t) < float(end)))
    t, states, definitions = jax.tree.map(
        lambda values: values[:count], (run.t, run.states, run._definitions)
    )
    return dataclasses.replace(run, t=t, states=states, _definitions=definitions)


def _columns(states: Array) -> list[Array]:
    """NumPy needs no program to slice, where JAX compiles one."""
    if is_traced(states):
        return list(jnp.moveaxis(states, -1, 0))
    return list(map(as_jax_array, np.moveaxis(np.asarray(states), -1, 0)))


@shared_jit
def _definitions(model: Model, times: Array, states: Array) -> dict[str, Array]:
    # JAX would sort the keys of a plain dict.
    return jax.vmap(lambda t, y: OrderedDict(model.definitions(t, y)))(times, states)


def _all_definitions(model: Model, times: Array, states: Array) -> dict[str, Any]:
    """With many groups they come as one array, since each output of a program adds to its compilation."""
    if not isinstance(model, SymbolicModel) or not model.system.layout or follows_policy(model):
        return _definitions(model, times, states)
    rows = _stacked_definitions(model, times, states)
    return dict(zip(reported_formulas(model.system), rows, strict=True))


@shared_jit
def _stacked_definitions(model: SymbolicModel, times: Array, states: Array) -> Array:
    return model.evaluate_stacked(reported_formulas(model.system).values(), times, states.T)
