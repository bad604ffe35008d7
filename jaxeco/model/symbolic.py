"""The model that a reader makes: its equations are formulas, open to algebra."""

import dataclasses
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cache
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import sympy
from jax import Array
from sympy import Expr

from jaxeco.model import names
from jaxeco.model.base import Model, attribute_name
from jaxeco.model.evaluate import evaluate
from jaxeco.model.expressions import TIME, symbol
from jaxeco.model.infection import new_infections
from jaxeco.model.pytrees import as_number, layout_leaf, with_fields
from jaxeco.model.system import System


class SymbolicModel(Model):
    system: System = eqx.field(static=True)
    values: dict[str, Array]
    _labels: Any = eqx.field(static=True, default=None, kw_only=True, repr=False)

    def __check_init__(self) -> None:
        # `jit` returns the static fields of the first equal model that it saw, so labels must set two apart.
        object.__setattr__(self, "_labels", self.system.labels)
        object.__setattr__(self, "_layout", layout_leaf(self.system.redefined))

    @property
    def states(self) -> tuple[str, ...]:
        return self.system.states

    @property
    def signed(self) -> tuple[str, ...]:
        return self.system.signed

    @property
    def infected(self) -> tuple[str, ...]:
        return self.system.infected

    @property
    def initial(self) -> dict[str, Array]:
        formulas = initial_formulas(self.system)
        return dict(zip(formulas, self.evaluate(formulas.values()), strict=True))

    @property
    def horizon(self) -> Array | None:
        written = self.system.horizon
        return None if written is None else self.evaluate([self.system.expand(written)])[0]

    @property
    def title(self) -> str:
        scenario = f", scenario {self.system.scenario}" if self.system.scenario else ""
        return (self.system.title or "Model") + scenario

    @property
    def notes(self) -> tuple[str, ...]:
        """How a file of another program was read."""
        return self.system.notes

    @property
    def parameters(self) -> dict[str, Array]:
        return {n: self.values[n] for n in self.system.parameters if n not in self.system.initial_names}

    def vector_field(self, t: Array, y: Array) -> Array:
        return jnp.stack(self.evaluate(self.system.rates, t, y))

    def new_infections(self, t: Array, y: Array) -> Array:
        return jnp.stack(self.evaluate(new_infections(self.system), t, y))

    def definitions(self, t: Array, y: Array) -> dict[str, Array]:
        system = self.system
        named = {name: symbol(name) for name, _ in system.definitions if name not in system.initial_names}
        named |= dict(system.reported)
        return dict(zip(named, self.evaluate(map(system.expand, named.values()), t, y), strict=True))

    def evaluate(
        self, expressions: Iterable[Expr], t: Any = 0.0, y: Sequence[Any] | Array = ()
    ) -> list[Array]:
        """Expanded expressions at this model's parameters. `y` may be left out if they use no state."""
        return evaluate(expressions, self.symbol_values(t, y))

    def symbol_values(self, t: Any, y: Any, controls_at: Any = None) -> dict[Expr, Any]:
        """`controls_at` keeps a whole step on one piece of a policy, even where it ends on a switch."""
        now: Any = self._at(t if controls_at is None else controls_at)
        values = {symbol(name): value for name, value in now.values.items()}
        return values | {TIME: t} | dict(zip(self.system.state_symbols, y, strict=False))

    def exact_values(self) -> dict[Expr, Expr]:
        """Each parameter as the number that its float stands for: 0.1 is one tenth."""
        typed = dict(self.system.typed_values)
        return {
            symbol(name): exact_number(float(value), typed.get(name)) for name, value in self.values.items()
        }

    def _parameter(self, name: str) -> Array:
        system = self.system
        known = [*self.values, *dict(system.definitions), *system.states]
        name = attribute_name(names.in_any_case(name, known) if system.ignores_case else name, known)
        if name in self.values:
            return self.values[name]
        if name not in self._settable_names():
            raise AttributeError(f"{name} changes in time. Read it from a run: simulate(model)['{name}'].")
        if not all(map(eqx.is_array_like, self.values.values())):
            raise AttributeError(f"{name} is a definition, not a leaf. Use model.replace({name}=…).")
        return self.evaluate([system.expand(symbol(name))])[0]

    def _prepared(self) -> Self:
        # JAX sorts the keys of a dict, and results list the parameters in the order of the text.
        given = {name: self.values[name] for name in self.system.parameters}
        values = {n: v if isinstance(v, Array) else as_number(n, v) for n, v in given.items()}
        return with_fields(self, {"values": values})

    def _unlabelled(self) -> Self:
        return with_fields(self, {"_labels": None})

    def _settable_names(self) -> list[str]:
        return _settable_names(self.system)

    def _ignores_case(self) -> bool:
        return self.system.ignores_case

    def _with_values(self, values: dict[str, Any]) -> Self:
        numbers = {name: as_number(name, value) for name, value in values.items()}
        system = self.system.with_parameters(values)
        changed = dataclasses.replace(self, system=system, values=self.values | numbers)
        return changed if self._labels else changed._unlabelled()

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value}" for name, value in self.parameters.items())
        return f"<{self.title}: states {', '.join(self.states)}; {values or 'no parameters'}>"


@cache
def initial_formulas(system: System) -> dict[str, Expr]:
    """The expanded initial value of each state that has one."""
    given = {*system.parameters, *dict(system.definitions)}
    pairs = zip(system.states, system.initial_names, strict=True)
    return {state: system.expand(symbol(name)) for state, name in pairs if name in given}


@cache
def _settable_names(system: System) -> list[str]:
    changing = {TIME, *system.state_symbols}
    constant = [
        name for name, value in system.definitions if not system.inline(value).free_symbols & changing
    ]
    return list(dict.fromkeys([*system.parameters, *constant, *system.initial_names]))


def exact_number(value: float, typed: Expr | None = None) -> Expr:
    """What was typed, if it still gives this float; otherwise the shortest decimal or fraction that does."""
    if typed is not None and float(typed) == value:
        return typed
    decimal = Fraction(repr(value))
    digits = len(str(abs(decimal.numerator)))
    fraction = Fraction(value).limit_denominator(10**7)
    is_shorter = len(f"{abs(fraction.numerator)}{fraction.denominator}") < min(digits, 13)
    return sympy.Rational(fraction if float(fraction) == value and is_shorter else decimal)
