"""What a column of data measures: a formula at each time, or a count over each interval."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import equinox as eqx
import jax.numpy as jnp
import sympy
from jax import Array
from sympy import Expr

from jaxeco.errors import InputError, excerpt
from jaxeco.formats.eco.reader import read_formula
from jaxeco.formats.eco.statements import NAME
from jaxeco.model import names
from jaxeco.model.base import Model, initial_state, rates
from jaxeco.model.expressions import symbol
from jaxeco.model.infection import gains
from jaxeco.model.printing import as_text
from jaxeco.model.quadrature import INTEGRAL, with_integrals
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.system import System

_COUNT = re.compile(r"\b(new|integral|change)\s*\(")
_PER_INTERVAL = re.compile(rf"(?:({NAME}|[\d.]+)\s*\*\s*)?(new|integral|change)\s*\((.+)\)")


@dataclass(frozen=True)
class Observable:
    """`factor` times the "value" of a formula, its "change" since the row before, or its "integral"."""

    text: str
    kind: str
    formula: Expr
    factor: Expr = sympy.S.One
    note: str = ""


def read_observable(model: Model, text: str) -> Observable:
    text = str(text).strip()
    if state := names.find(text, model.states):
        return Observable(state, "value", symbol(state))
    try:
        return _read(model, text)
    except InputError as error:
        raise InputError(f"Cannot observe '{excerpt(text)}'. {error}") from None


def _read(model: Model, text: str) -> Observable:
    found = _PER_INTERVAL.fullmatch(text)
    if not found and not _COUNT.search(text):
        return Observable(text, "value", _formula(model, text))
    if not found or _COUNT.search(found[3]):
        raise InputError("A count stands alone or after one factor, as in new(I) or rho*new(I).")
    factor, kind, inside = sympy.S.One if found[1] is None else _formula(model, found[1]), found[2], found[3]
    if kind != "new":
        return Observable(text, kind, _formula(model, inside), factor)
    inflow = _inflow(model, inside)
    note = f"{text} counts the flow {as_text(inflow)}. For another, observe integral(FLOW)."
    return Observable(text, "integral", inflow, factor, note)


def _formula(model: Model, text: str) -> Expr:
    if isinstance(model, SymbolicModel):
        return _parsed(model.system, text)
    defined = eqx.filter_eval_shape(model.definitions, jnp.zeros(()), jnp.ones(len(model.states)))
    return symbol(names.resolve(text, [*model.states, *defined, *model.parameters], "state or definition"))


@lru_cache(maxsize=256)
def _parsed(system: System, text: str) -> Expr:
    return read_formula(system, text)


def _inflow(model: Model, text: str) -> Expr:
    if not isinstance(model, SymbolicModel):
        raise InputError("Code shows no terms. Give the flow in `definitions`, and observe integral(FLOW).")
    if (state := names.find(text, model.states)) is None:
        raise InputError(
            "new() takes a state. For a rate of new cases write integral(RATE), "
            "and for a running total change(TOTAL)."
        )
    if stated := dict(model.system.new_infections).get(state):
        return stated
    if not (terms := gains(model.system, state)):
        raise InputError(f"Nothing flows into {state}. Name the flow to count, as in integral(beta*S*I).")
    return sympy.Add(*terms)


def _integrands(observables: Sequence[Observable]) -> tuple[Expr, ...]:
    return tuple(dict.fromkeys(each.formula for each in observables if each.kind == "integral"))


def with_observed_integrals(model: Model, observables: Sequence[Observable]) -> Model:
    """The model with a quadrature state for each integral that is observed."""
    integrands = _integrands(observables)
    if not integrands:
        return model
    if not isinstance(model, SymbolicModel):
        return _CodeWithIntegrals(model, integrands)
    return with_integrals(model, dict(zip(_integral_names(integrands), integrands, strict=True)))


def readings(model: Model, observables: Sequence[Observable], t: Array, y: Array) -> tuple[Array, Array]:
    """Each observable before its factor, and the factors. `y` holds the states and then the integrals."""
    states, integrals = y[: len(model.states)], y[len(model.states) :]
    totals = dict(zip(_integrands(observables), integrals, strict=True))
    levels = [
        totals[each.formula] if each.kind == "integral" else _value(model, each.formula, t, states)
        for each in observables
    ]
    return jnp.stack(levels), jnp.stack([_value(model, each.factor, t, states) for each in observables])


def _value(model: Model, formula: Expr, t: Array, y: Array) -> Array:
    if isinstance(model, SymbolicModel):
        return model.evaluate([model.system.expand(formula)], t, y)[0]
    if formula.is_number:
        return jnp.asarray(float(formula))
    known = model.parameters | model.definitions(t, y) | dict(zip(model.states, y, strict=True))
    return jnp.asarray(known[formula.name], float)


def _integral_names(integrands: Sequence[Expr]) -> list[str]:
    return [f"{INTEGRAL}{index + 1}" for index in range(len(integrands))]


class _CodeWithIntegrals(Model):
    inner: Model
    integrands: tuple[Expr, ...] = eqx.field(static=True)

    states = property(lambda self: (*self.inner.states, *_integral_names(self.integrands)))
    signed = property(lambda self: (*self.inner.signed, *_integral_names(self.integrands)))
    initial = property(lambda self: jnp.pad(initial_state(self.inner), (0, len(self.integrands))))
    switch_times = property(lambda self: self.inner.switch_times)

    def vector_field(self, t: Array, y: Array) -> Array:
        states = y[: len(self.inner.states)]
        counted = [_value(self.inner, integrand, t, states) for integrand in self.integrands]
        return jnp.concatenate([rates(self.inner, t, states), jnp.stack(counted)])
