"""Counters: states such as cumulative cases, which no rate reads and no conserved total bounds.

A counter never rests while there is anything to count, so the analyses of equilibria set it aside.
What is a counter follows from the form of the rates, whatever the values of the parameters.
"""

import dataclasses
from collections.abc import Callable, Collection
from functools import cache
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from sympy import Expr

from jaxeco.model.base import Model, initial_values, is_traced, rates, rates_at_each
from jaxeco.model.expressions import symbol
from jaxeco.model.names import initial_name
from jaxeco.model.policy import follows_policy
from jaxeco.model.pytrees import with_fields
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.system import System
from jaxeco.model.variants import variant

RANK_TOLERANCE = 1e-11

Reader = Callable[[np.ndarray], np.ndarray]
"""From a mask of states to the mask of those that their rates read."""


def unread_states(model: Model) -> np.ndarray:
    """The states that act on nothing but other such states. The dead of a closed epidemic are among them."""
    return _peeled(_reader(model), len(model.states), lambda left, unread: unread)


def counters(model: Model) -> tuple[str, ...]:
    if follows_policy(model):
        return ()
    return _system_counters(model.system) if isinstance(model, SymbolicModel) else _counters(model)


def without_counters(model: Model) -> Model:
    """The model of the other states, or the very same object if it has no counter."""
    if not (found := counters(model)):
        return model
    if not isinstance(model, SymbolicModel):
        return _Subsystem(model, tuple(state for state in model.states if state not in found))
    return variant(model, _subsystem(model.system, found))


def counter_notes(found: Collection[str]) -> list[str]:
    """What a result says of the counters that it leaves out."""
    if len(found) == 1:
        return [
            f"{', '.join(found)} only keeps count, so it is set aside: it may grow while the others rest."
        ]
    text = f"{', '.join(found)} only keep count, so they are set aside: they may grow while the others rest."
    return [text] * bool(found)


@cache
def _system_counters(system: System) -> tuple[str, ...]:
    values = np.random.default_rng(1).uniform(0.1, 0.9, len(system.parameters))
    drawn: dict[str, Any] = dict(zip(system.parameters, map(np.asarray, values), strict=True))
    return _counters(SymbolicModel(system, drawn))


def _counters(model: Model) -> tuple[str, ...]:
    sampled = cache(lambda: _sampled_rates(model))

    def unbounded(left: np.ndarray, unread: np.ndarray) -> np.ndarray:
        found = unread.copy()
        found[unread] = ~_in_totals(sampled()[:, left], unread[left])
        return found

    found = _peeled(_reader(model), len(model.states), unbounded)
    return tuple(state for state, is_counter in zip(model.states, found, strict=True) if is_counter)


def _peeled(read_by: Reader, size: int, choose: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
    """Take away chosen unread states until none is left, so that a count of a count goes too."""
    left = np.ones(size, bool)
    while (unread := left & ~read_by(left)).any() and (left & ~unread).any():
        if not (chosen := choose(left, unread)).any():
            break
        left = left & ~chosen
    return ~left


def _reader(model: Model) -> Reader:
    if not isinstance(model, SymbolicModel):
        return _code_reader(model)
    system = model.system
    used = [set(rate.free_symbols) for rate in system.rates]
    for target, written in (pair for pulse in system.pulses for pair in pulse.assignments):
        moved = system.expand(written).free_symbols - {symbol(target)}
        for symbols in [used[system.states.index(target)]] if target in system.states else used:
            symbols |= moved
    reads = np.array([[state in symbols for state in system.state_symbols] for symbols in used])
    return lambda left: np.asarray(reads[left].any(axis=0))


class _Scalars(tuple):
    """States that are separate inputs of the traced code. A slice of them is an array."""

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return jnp.stack(found) if isinstance(index, slice) else found


def _code_reader(model: Model) -> Reader:
    """Read from the traced code, so that neither a parameter of zero nor a rare branch hides a use."""
    from jax.interpreters.partial_eval import dce_jaxpr

    def on_scalars(t: Array, *states: Array) -> Any:
        return model.vector_field(t, _Scalars(states))  # type: ignore[arg-type]

    try:
        program = jax.make_jaxpr(on_scalars)(*np.ones(len(model.states) + 1)).jaxpr
    except Exception:  # Code that needs an array may use every entry of it.
        return np.ones_like

    def read_by(left: np.ndarray) -> np.ndarray:
        # Rates that come as one array cannot be told apart.
        wanted = left.tolist() if len(program.outvars) == len(left) else [True] * len(program.outvars)
        return np.array(dce_jaxpr(program, wanted)[1][1:])

    return read_by


def _sampled_rates(model: Model) -> np.ndarray:
    """A row for each of many states over many scales, at parameters that stand for any."""
    generator, size = np.random.default_rng(0), len(model.states)

    def generic(leaf: Any) -> Any:
        is_free = eqx.is_inexact_array(leaf) and (leaf.ndim == 0 or is_traced(leaf))
        return generator.uniform(0.1, 0.9, leaf.shape) if is_free else leaf

    count = 12 * size + 24
    states = np.exp(generator.uniform(-8, 14, (count, 1)) + generator.normal(0, 1.5, (count, size)))
    states[::2] = generator.uniform(0.05, 1.5, states[::2].shape)
    with jax.ensure_compile_time_eval():
        sampled = np.asarray(rates_at_each(jax.tree.map(generic, model), states))
    sampled = sampled[np.isfinite(sampled).all(axis=1)]
    return sampled / (np.abs(sampled).max(axis=1, keepdims=True, initial=0) + 1e-300)


def _in_totals(sampled: np.ndarray, unread: np.ndarray) -> np.ndarray:
    """For each unread state, whether a total holds it in which no unread state has a negative weight.

    Cases less recoveries less the infected is conserved too, but it bounds neither of the two counts.
    """
    scaled = sampled / (np.linalg.norm(sampled, axis=0) + 1e-300)
    _, strengths, directions = np.linalg.svd(scaled, full_matrices=len(scaled) < len(unread))
    weights = directions[(strengths > RANK_TOLERANCE).sum() :, unread]
    if not len(weights):
        return np.zeros(unread.sum(), bool)
    _, strengths, directions = np.linalg.svd(weights)
    if not (rank := (strengths > 1e-7).sum()):
        return np.zeros(unread.sum(), bool)
    if rank == unread.sum():
        return np.ones(unread.sum(), bool)
    from scipy.optimize import nnls

    # Weights of a total have no part along the other directions.
    others = np.where(np.abs(directions[rank:]) > 1e-8, directions[rank:], 0.0)
    return np.array([nnls(others, -column)[1] < 1e-7 for column in others.T])


def _subsystem(system: System, dropped: tuple[str, ...]) -> System:
    symbols = set(map(symbol, dropped))

    def is_free(written: Expr) -> bool:
        return not system.inline(written).free_symbols & symbols

    def kept(pairs: Any) -> Any:
        return tuple((name, value) for name, value in pairs if name not in gone and is_free(value))

    used = set().union(*(value.free_symbols for _, value in system.definitions))
    gone = {*dropped, *(name for name in map(initial_name, dropped) if symbol(name) not in used)}
    pulses = (dataclasses.replace(pulse, assignments=kept(pulse.assignments)) for pulse in system.pulses)
    equations = [
        pair for pair in zip(system.states, system.written_rates, strict=True) if pair[0] not in gone
    ]
    lists = {
        field: tuple(name for name in getattr(system, field) if name not in gone)
        for field in ("states", "signed", "infected")
    }
    return dataclasses.replace(
        system,
        **lists,  # type: ignore[arg-type]
        written_rates=tuple(rate for _, rate in equations),
        definitions=kept(system.definitions),
        new_infections=kept(system.new_infections),
        reported=kept(system.reported),
        pulses=tuple(pulse for pulse in pulses if pulse.assignments),
        objective=None,
        requirements=(),
    )


class _Subsystem(Model):
    """Some states of a hand-written model, whose rates read none of the others."""

    inner: Model
    kept: tuple[str, ...] = eqx.field(static=True)

    states = property(lambda self: self.kept)
    signed = property(lambda self: tuple(state for state in self.inner.signed if state in self.kept))
    infected = property(lambda self: tuple(state for state in self.inner.infected if state in self.kept))
    initial = property(lambda self: {s: v for s, v in initial_values(self.inner).items() if s in self.kept})
    horizon = property(lambda self: self.inner.horizon)
    switch_times = property(lambda self: self.inner.switch_times)
    title = property(lambda self: self.inner.title)
    parameters = property(lambda self: self.inner.parameters)

    def _whole(self, y: Array) -> Array:
        return jnp.zeros(len(self.inner.states)).at[_places(self.inner.states, self.kept)].set(jnp.asarray(y))

    def vector_field(self, t: Array, y: Array) -> Array:
        return rates(self.inner, t, self._whole(y))[_places(self.inner.states, self.kept)]

    def new_infections(self, t: Array, y: Array) -> Array:
        new = jnp.atleast_1d(jnp.asarray(self.inner.new_infections(t, self._whole(y))))
        return (
            new if self.infected == self.inner.infected else new[_places(self.inner.infected, self.infected)]
        )

    def definitions(self, t: Array, y: Array) -> dict[str, Array]:
        return self.inner.definitions(t, self._whole(y))

    def _parameter(self, name: str) -> Any:
        return self.inner._parameter(name)

    def _settable_names(self) -> list[str]:
        return list(self.inner._settable_names())

    def _with_values(self, values: dict[str, Any]) -> Self:
        return with_fields(self, {"inner": self.inner._with_values(values)})


def _places(names: Any, chosen: tuple[str, ...]) -> np.ndarray:
    return np.array([list(names).index(name) for name in chosen], int)


def gives_new_infections(model: Model) -> bool:
    """Whether the model says which gains are new infections."""
    whole = model.inner if isinstance(model, _Subsystem) else model
    return type(whole).new_infections is not Model.new_infections
