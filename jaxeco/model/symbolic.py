"""The model that a reader makes: its equations are formulas, open to algebra."""

import dataclasses
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from sympy import Expr

from jaxeco.errors import InputError
from jaxeco.model import names
from jaxeco.model.base import Model, attribute_name
from jaxeco.model.evaluate import evaluate, evaluate_stacked
from jaxeco.model.expressions import TIME, exact_number, symbol
from jaxeco.model.groups import Family, by_family
from jaxeco.model.infection import new_infections
from jaxeco.model.pytrees import as_array, as_number, is_traced, layout_leaf, with_fields
from jaxeco.model.system import System, initial_formulas
from jaxeco.model.vectorize import ArrayValues


class SymbolicModel(Model):
    system: System = eqx.field(static=True)
    values: dict[str, Array]
    arrays: dict[str, Array] = eqx.field(default_factory=dict, kw_only=True)
    """With many groups, the parameters of each family. `values` then holds only the others."""
    _labels: Any = eqx.field(static=True, default=None, kw_only=True, repr=False)

    def __check_init__(self) -> None:
        # `jit` returns the static fields of the first equal model that it saw, so labels must set two apart.
        object.__setattr__(self, "_labels", self.system.labels)
        object.__setattr__(self, "_layout", layout_leaf(self.system.redefined))
        if self.system.packed and not self.arrays:
            self._pack()

    def _pack(self) -> None:
        """Move the entries of each packed family from `values` to its array. A formula leaves a zero."""
        values, arrays, parameters = dict(self.values), {}, set(self.system.parameters)
        for family in self.system.packed or ():
            entries = [values.pop(name) if name in parameters else 0.0 for name in family.entries]
            array = jnp.stack(entries) if is_traced(entries) else np.array(entries, float)
            arrays[family.name] = as_array(family.name, array.reshape(family.shape), family.shape)
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "arrays", arrays)

    @staticmethod
    def of(system: System) -> "SymbolicModel":
        """With the values that were typed."""
        values: dict[str, Any] = {name: as_number(name, float(x)) for name, x in system.typed_values}
        values = {name: value for name, value in values.items() if name not in system.stand_ins}
        families, parameters = {family.name: family for family in system.families}, set(system.parameters)
        for name, numbers in system.typed_arrays:
            values |= {n: x for n, x in zip(families[name].entries, numbers, strict=True) if n in parameters}
        return SymbolicModel(system, values)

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
    def switch_times(self) -> Any:
        return np.array(self.system.series_times) if self.system.series_times else ()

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
        """How the text or file was read, where that took a judgement."""
        return self.system.notes

    @property
    def parameters(self) -> dict[str, Array]:
        return {name: value for name, value in self.scalar_values().items() if not name.endswith("(0)")}

    def scalar_values(self) -> dict[str, Any]:
        """Each parameter and each initial value that is a number, with the entries of `arrays` one by one."""
        self._require_values()
        values = dict(self.values)
        for family in self.system.packed or ():
            array = self.arrays[family.name]
            values.update(
                zip(family.entries, (array if is_traced(array) else np.asarray(array)).ravel(), strict=True)
            )
        return {name: values[name] for name in self.system.parameters}

    def _require_values(self) -> None:
        if missing := [name for name in self.system.stand_ins if name not in self.values]:
            raise InputError(
                f"This needs values, and the model has none for {', '.join(missing)}. Give them with "
                f"model.replace({missing[0]}=…). Only formulas needs none."
            )

    def vector_field(self, t: Array, y: Array) -> Array:
        return self.evaluate_stacked(self.system.rates, t, y)

    def new_infections(self, t: Array, y: Array) -> Array:
        return self.evaluate_stacked(new_infections(self.system), t, y)

    def definitions(self, t: Array, y: Array) -> dict[str, Array]:
        named = reported_formulas(self.system)
        return dict(zip(named, self.evaluate(named.values(), t, y), strict=True))

    def evaluate(
        self, expressions: Iterable[Expr], t: Any = 0.0, y: Sequence[Any] | Array = ()
    ) -> list[Array]:
        """Expanded expressions at this model's parameters. `y` may be left out if they use no state."""
        return evaluate(expressions, self.symbol_values(t, y))

    def evaluate_stacked(self, expressions: Iterable[Expr], t: Any = 0.0, y: Any = ()) -> Array:
        return evaluate_stacked(expressions, self.symbol_values(t, y))

    def symbol_values(self, t: Any, y: Any, controls_at: Any = None) -> dict[Expr, Any]:
        """`controls_at` keeps a whole step on one piece of a policy, even where it ends on a switch."""
        self._require_values()
        now: Any = self._at(t if controls_at is None else controls_at)
        values = {symbol(name): value for name, value in now.values.items()}
        if self.system.layout is not None:
            return ArrayValues(values | {TIME: t}, self.system.layout, now.arrays, y)
        return values | {TIME: t} | dict(zip(self.system.state_symbols, y, strict=False))

    def exact_values(self) -> dict[Expr, Expr]:
        """Each parameter as the number that its float stands for: 0.1 is one tenth."""
        typed = dict(self.system.typed_values)
        values = self.scalar_values()
        return {symbol(name): exact_number(float(value), typed.get(name)) for name, value in values.items()}

    def replace(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        """A copy with new values: `replace(beta=3.0)`, or `replace({"S(0)": 5, "c[child,old]": 0.1})`.

        A name with groups takes an array, or one number for all of its entries.
        """
        model, entries = self, {}
        for name, value in {**(values or {}), **named}.items():
            if (family := self._family(name)) is None:
                entries[name] = value
            else:
                model = model._with_family(family, as_array(family.name, value, family.shape))
        return Model.replace(model, entries)

    def _family(self, name: str) -> Family | None:
        families = {family.name: family for family in self.system.families}
        return families.get(names.find(name, families) or "")

    def _with_family(self, family: Family, array: Array) -> Self:
        settable = self._settable_names()
        if family.name not in self.arrays or not all(name in settable for name in family.entries):
            return Model.replace(self, dict(zip(family.entries, array.ravel(), strict=True)))
        return self._changed(family.entries, arrays=self.arrays | {family.name: array})

    def _initial_array(self) -> Array | None:
        formulas = initial_formulas(self.system)
        is_whole = self.system.packed is not None and len(formulas) == len(self.states)
        return self.evaluate_stacked(formulas.values()) if is_whole else None

    def _parameter(self, name: str) -> Array:
        system = self.system
        if family := self._family(name):
            return self._family_values(family)
        known = [*system.parameters, *dict(system.definitions), *system.states]
        name = attribute_name(names.in_any_case(name, known) if system.ignores_case else name, known)
        if name in self.values:
            return self.values[name]
        if name not in self._settable_names():
            raise AttributeError(f"{name} changes in time. Read it from a run: simulate(model)['{name}'].")
        if not all(map(eqx.is_array_like, self.values.values())):
            raise AttributeError(f"{name} is a definition, not a leaf. Use model.replace({name}=…).")
        return self.evaluate([system.expand(symbol(name))])[0]

    def _family_values(self, family: Family) -> Array:
        if family.name in self.arrays and self.system.with_parameters(family.entries) is self.system:
            return self.arrays[family.name]
        if not set(family.entries).issubset(self._settable_names()):
            raise AttributeError(f"{family.name} is no array of constants. Read it from a run of simulate.")
        formulas = (self.system.expand(symbol(name)) for name in family.entries)
        return self.evaluate_stacked(formulas).reshape(family.shape)

    def _prepared(self) -> Self:
        # JAX sorts the keys of a dict, and results list the parameters in the order of the text.
        self._require_values()
        values = self.values
        given = {name: values[name] for name in self.system.parameters if name in values}
        values = {n: v if isinstance(v, Array) else as_number(n, v) for n, v in given.items()}
        return with_fields(self, {"values": values})

    def _unlabelled(self) -> Self:
        return self if self._labels is None else with_fields(self, {"_labels": None})

    def _settable_names(self) -> Collection[str]:
        return _settable_names(self.system)

    def _ignores_case(self) -> bool:
        return self.system.ignores_case

    def _with_values(self, values: dict[str, Any]) -> Self:
        numbers = {name: as_number(name, value) for name, value in values.items()}
        return self._changed(values, **self._leaves_with(numbers))

    def _changed(self, parameters: Iterable[str], **leaves: Any) -> Self:
        system = self.system.with_parameters(parameters := list(parameters))
        if set(system.stand_ins).intersection(parameters):
            left = tuple(name for name in system.stand_ins if name not in parameters)
            system = dataclasses.replace(system, stand_ins=left)
        changed = dataclasses.replace(self, system=system, **leaves)
        return changed if self._labels else changed._unlabelled()

    def _leaves_with(self, numbers: Mapping[str, Array]) -> dict[str, Any]:
        """The fields `values` and `arrays`, with these numbers in their places."""
        values, arrays = dict(self.values), dict(self.arrays)
        entries: dict[str, dict[int, Array]] = {}
        for name, number in numbers.items():
            if self.system.layout and (found := self.system.layout.locate(name)):
                entries.setdefault(found[0], {})[found[1][0]] = number
            else:
                values[name] = number
        for name, given in entries.items():
            flat = jnp.ravel(arrays[name]).at[np.array(list(given))].set(jnp.stack(list(given.values())))
            arrays[name] = flat.reshape(arrays[name].shape)
        return {"values": values, "arrays": arrays}

    def __repr__(self) -> str:
        shapes = {each.name: f"[{' × '.join(map(str, each.shape))}]" for each in self.system.families}
        values = {name: f"={value}" for name, value in self.values.items()} | shapes
        given = [name for name in by_family(self.system.parameters) if not name.endswith("(0)")]
        states = ", ".join(name + shapes.get(name, "") for name in by_family(self.states))
        listed = ", ".join(name + values.get(name, "") for name in given)
        return f"<{self.title}: states {states}; {listed or 'no parameters'}>"


def with_stand_ins(model: Model) -> Model:
    """With arbitrary positive numbers for the parameters that have no values, at which to check formulas."""
    if not isinstance(model, SymbolicModel) or not model.system.stand_ins:
        return model
    typed = dict(model.system.typed_values)
    numbers = {name: as_number(name, float(typed[name])) for name in model.system.stand_ins}
    return dataclasses.replace(model, values=numbers | model.values)


def reported_formulas(system: System) -> dict[str, Expr]:
    """What a run reports beside the states, expanded."""
    named = {name: symbol(name) for name, _ in system.definitions if not name.endswith("(0)")}
    return {name: system.expand(formula) for name, formula in (named | dict(system.reported)).items()}


@cache
def _settable_names(system: System) -> Collection[str]:
    changing = {TIME, *system.state_symbols}
    constant = [
        name for name, value in system.definitions if not system.inline(value).free_symbols & changing
    ]
    return dict.fromkeys([*system.parameters, *constant, *system.initial_names]).keys()
