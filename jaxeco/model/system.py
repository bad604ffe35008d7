"""The equations of a model, apart from the values of its parameters."""

import dataclasses
import pickle
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property
from graphlib import TopologicalSorter
from typing import Any

from sympy import Expr

from jaxeco.model.expressions import (
    as_written,
    denominators,
    distinct_nodes,
    fold,
    pickled_as_written,
    substitution,
    symbol,
)
from jaxeco.model.groups import Family, GroupSum, Layout, is_vector
from jaxeco.model.names import initial_name
from jaxeco.model.series import Knots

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
class SourceStatement:
    """A statement of a model with groups. `formula` has its indices, for a rate or a definition."""

    kind: str
    target: str
    text: str
    formula: Expr | None = field(default=None, compare=False)


@dataclass(frozen=True)
class System:
    """What every reader produces. Expressions are as written; `expand` gives the evaluated form.

    An initial value is a parameter or a definition named like `S(0)`. Equal systems share their algebra,
    so the labels take no part in the comparison, and nothing cached by system may read them.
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
    """What a user should know of how the text, or another program's file, was read."""

    families: tuple[Family, ...] = ()
    """The names that have groups."""
    packed: tuple[Family, ...] | None = None
    """In a model with many groups, the families whose parameters are one array. None for any other model."""
    typed_arrays: tuple[tuple[str, tuple[float, ...]], ...] = field(default=(), compare=False)
    """The values of the families that are too large for `typed_values`."""
    source: tuple[SourceStatement, ...] = field(default=(), compare=False)
    """With groups, the statements in force before they were written out, except those that give numbers."""

    is_interpreted: bool = field(default=False, compare=False)
    """Whether reading the text took a judgement, so that the user should see the equations."""
    is_imported: bool = field(default=False, compare=False)
    """Whether it comes from another program's file, which cannot name infected classes."""
    units: tuple[tuple[str, str], ...] = field(default=(), compare=False)
    stand_ins: tuple[str, ...] = field(default=(), compare=False)
    """The parameters that were given no value. Their typed values serve only to check formulas."""

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(tuple(getattr(self, each.name) for each in dataclasses.fields(self) if each.compare))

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
    def state_symbol_set(self) -> frozenset[Expr]:
        return frozenset(self.state_symbols)

    @cached_property
    def initial_names(self) -> tuple[str, ...]:
        return tuple(map(initial_name, self.states))

    @cached_property
    def rates(self) -> tuple[Expr, ...]:
        return tuple(map(self.expand, self.written_rates))

    @cached_property
    def divisors(self) -> tuple[Expr, ...]:
        """Where one is zero the rates have no value, even if it cancels from them."""
        found = denominators(*map(self.inline, self.written_rates))
        return tuple(self.expand(divisor) for divisor in found if not is_vector(divisor))

    @cached_property
    def layout(self) -> Layout | None:
        return None if self.packed is None else Layout(self.states, self.packed)

    @cached_property
    def has_group_sums(self) -> bool:
        return self.packed is not None and any(isinstance(n, GroupSum) for n in distinct_nodes(self.rates))

    @cached_property
    def series_times(self) -> tuple[float, ...]:
        """The times at which a measured series has a corner."""
        nodes = distinct_nodes([*self.written_rates, *dict(self.definitions).values()])
        return tuple(sorted({t for node in nodes if isinstance(node, Knots) for t in node.times}))

    @cached_property
    def _inlined(self) -> dict[Expr, Expr]:
        """Each definition, and each part of a formula that was inlined so far."""
        written = {symbol(name): value for name, value in self.definitions}
        uses = {name: value.free_symbols & written.keys() for name, value in written.items()}
        inlined: dict[Expr, Expr] = {}
        for name in TopologicalSorter(uses).static_order():
            inlined[name] = fold(written[name], as_written, inlined)
        return inlined

    @cached_property
    def _evaluated(self) -> Callable[[Expr], Expr]:
        return substitution({})

    def inline(self, expression: Expr) -> Expr:
        """An expression as written, with each definition replaced by what it stands for."""
        return fold(expression, as_written, self._inlined)

    def expand(self, expression: Expr) -> Expr:
        """An expression evaluated, in states, parameters and time alone."""
        return self._evaluated(self.inline(expression))

    @cached_property
    def _parameter_set(self) -> frozenset[str]:
        return frozenset(self.parameters)

    def with_parameters(self, names: Iterable[str]) -> "System":
        """The system in which these definitions, or missing initial values, are parameters."""
        added = tuple(name for name in names if name not in self._parameter_set)
        if not added:
            return self
        kept = tuple((name, value) for name, value in self.definitions if name not in added)
        return dataclasses.replace(
            self, parameters=self.parameters + added, definitions=kept, redefined=self.redefined ^ set(added)
        )


def _unpickled(values: bytes) -> System:
    return System(*pickle.loads(values))


@cache
def initial_formulas(system: System) -> dict[str, Expr]:
    """The expanded initial value of each state that has one."""
    given = {*system.parameters, *dict(system.definitions)}
    pairs = zip(system.states, system.initial_names, strict=True)
    return {state: system.expand(symbol(name)) for state, name in pairs if name in given}
