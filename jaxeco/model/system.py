"""The equations of a model, apart from the values of its parameters."""

import dataclasses
import pickle
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any

from sympy import Expr

from jaxeco.model.expressions import (
    denominators,
    pickled_as_written,
    substitute,
    substitute_as_written,
    symbol,
)
from jaxeco.model.names import initial_name

Assignments = tuple[tuple[str, Expr], ...]


@dataclass(frozen=True)
class Pulse:
    """Assignments made at each of `times`, or at every multiple of the one time when `repeats`."""

    times: tuple[Expr, ...]
    repeats: bool
    assignments: Assignments


@dataclass(frozen=True)
class Control:
    name: str
    lower: Expr
    upper: Expr


@dataclass(frozen=True)
class Objective:
    maximize: bool
    running: Expr
    final: Expr


@dataclass(frozen=True)
class Requirement:
    """`condition` holds "always", at the "final" time, or with its left side as an "integral"."""

    kind: str
    condition: Expr


@dataclass(frozen=True)
class System:
    """What every reader produces. Expressions are as written; `expand` gives the evaluated form.

    An initial value is a parameter or a definition named like `S(0)`. Equal systems share their algebra,
    so the labels at the end take no part in the comparison, and nothing cached by system may read them.
    """

    states: tuple[str, ...]
    written_rates: tuple[Expr, ...]
    parameters: tuple[str, ...]
    definitions: Assignments = ()
    signed: tuple[str, ...] = ()
    infected: tuple[str, ...] = ()
    new_infections: Assignments = ()
    pulses: tuple[Pulse, ...] = ()
    controls: tuple[Control, ...] = ()
    objective: Objective | None = None
    requirements: tuple[Requirement, ...] = ()
    horizon: Expr | None = None
    reported: Assignments = ()
    """Constants that runs list beside the definitions, such as a species that never changes."""
    ignores_case: bool = False

    redefined: frozenset[str] = field(default=frozenset(), compare=False)
    """Names that are parameters here but not in the text, or the reverse, through a scenario or a setting."""
    typed_values: Assignments = field(default=(), compare=False)
    title: str = field(default="", compare=False)
    scenario: str | None = field(default=None, compare=False)
    scenarios: tuple[str, ...] = field(default=(), compare=False)
    text: str = field(default="", compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    """What a user should know of how another program's file was read."""

    def __reduce__(self) -> tuple[Any, ...]:
        values = tuple(getattr(self, each.name) for each in dataclasses.fields(self))
        return _unpickled, (pickled_as_written(values),)

    @cached_property
    def labels(self) -> tuple[Any, ...]:
        return tuple(getattr(self, each.name) for each in dataclasses.fields(self) if not each.compare)

    @cached_property
    def state_symbols(self) -> tuple[Expr, ...]:
        return tuple(map(symbol, self.states))

    @cached_property
    def initial_names(self) -> tuple[str, ...]:
        return tuple(map(initial_name, self.states))

    @cached_property
    def rates(self) -> tuple[Expr, ...]:
        return tuple(map(self.expand, self.written_rates))

    @cached_property
    def divisors(self) -> tuple[Expr, ...]:
        """Where one is zero the rates have no value, even if it cancels from them."""
        return tuple(self.expand(d) for rate in self.written_rates for d in denominators(self.inline(rate)))

    @cached_property
    def _inlined_definitions(self) -> dict[Expr, Expr]:
        written = {symbol(name): value for name, value in self.definitions}
        uses = {name: value.free_symbols & written.keys() for name, value in written.items()}
        inlined: dict[Expr, Expr] = {}
        for name in TopologicalSorter(uses).static_order():
            inlined[name] = substitute_as_written(written[name], inlined)
        return inlined

    def inline(self, expression: Expr) -> Expr:
        """An expression as written, with each definition replaced by what it stands for."""
        return substitute_as_written(expression, self._inlined_definitions)

    def expand(self, expression: Expr) -> Expr:
        """An expression evaluated, in states, parameters and time alone."""
        return substitute(self.inline(expression))

    def with_parameters(self, names: Iterable[str]) -> "System":
        """The system in which these definitions, or missing initial values, are parameters."""
        added = tuple(name for name in names if name not in self.parameters)
        if not added:
            return self
        kept = tuple((name, value) for name, value in self.definitions if name not in added)
        return dataclasses.replace(
            self, parameters=self.parameters + added, definitions=kept, redefined=self.redefined ^ set(added)
        )


def _unpickled(values: bytes) -> System:
    return System(*pickle.loads(values))
