"""The class that every model derives from."""

import dataclasses
import numbers
import operator
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import wraps
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.cache.programs import cached_jit
from jaxeco.errors import InputError, suggestion
from jaxeco.jax_config import require_float64
from jaxeco.model import names
from jaxeco.model.pytrees import as_float64, as_number, contents, is_traced, layout_leaf, widened, with_fields


class Model(eqx.Module):
    """A system of differential equations whose parameters are the leaves of an Equinox module.

    `jaxeco.load` and `jaxeco.parse` make one from model text. To write one by hand, subclass this,
    declare the parameters as fields, and give `states` and `vector_field`:

        class Logistic(jaxeco.Model):
            r: float = 0.5
            K: float = 100.0
            states = ("x",)
            initial = {"x": 1.0}

            def vector_field(self, t, y):
                return self.r * y * (1 - y / self.K)

    Optional attributes or properties: `initial`, `signed`, `infected` (with the method
    `new_infections`), `horizon`, and `switch_times` at which the vector field jumps.
    """

    _layout: Any = eqx.field(default=None, kw_only=True, repr=False)
    _replaced_initial: dict[str, Array] | None = eqx.field(default=None, kw_only=True, repr=False)

    if TYPE_CHECKING:
        states: ClassVar[Any]
        initial: ClassVar[Any]
        signed: ClassVar[Any]
        infected: ClassVar[Any]
        horizon: ClassVar[Any]
        switch_times: ClassVar[Any]
    else:
        # Left without annotations, which would make them dataclass fields ahead of a subclass's own.
        states = signed = infected = switch_times = ()
        initial = MappingProxyType({})
        horizon = None

    def __check_init__(self) -> None:
        # Equinox takes a Python number for a constant: it has no gradient, and each value recompiles.
        # Of its hooks, only this one also runs after a subclass's own __init__.
        for name in _scalar_fields(self):
            if isinstance(value := getattr(self, name), numbers.Real):
                object.__setattr__(self, name, as_float64(np.asarray(float(value))))

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_float64()  # Without it, the arrays of this pickle have just been rounded.
        self.__dict__.update(state)

    def __call__(self, t: Any, y: Any, args: Any = None) -> Any:
        """The rates, as `diffrax.ODETerm(model)` asks for them, in the form of `y`.

        `y` is an array, tuple or list in the order of `states`, a dict by state, or one number for one state.
        """
        keys = {names.resolve(key, self.states, "state"): key for key in y} if isinstance(y, dict) else {}
        given = [y[keys[state]] for state in self.states if state in keys] if keys else y
        vector = jnp.atleast_1d(as_float64(jnp.asarray(given)))
        if vector.shape != (len(self.states),):
            raise InputError(f"y must hold one number for each of the states {', '.join(self.states)}.")
        value = rates(self, t, vector)
        if keys:
            return {keys[state]: rate for state, rate in zip(self.states, value, strict=True)}
        if isinstance(y, tuple | list):
            return jax.tree.unflatten(jax.tree.structure(y), value)
        return value.reshape(jnp.shape(y))

    def vector_field(self, t: Array, y: Array) -> Array | Sequence[Array]:
        """The rate of each state. `y` and the result follow the order of `states`."""
        raise InputError(
            f"{type(self).__name__} has no equations. Give it a method vector_field(self, t, y)."
        )

    def new_infections(self, t: Array, y: Array) -> Array | Sequence[Array]:
        """The rate at which new infections enter each class of `infected`, for R0."""
        raise InputError(
            f"R0 needs to know which gains are new infections. Give {type(self).__name__} a method "
            "new_infections(self, t, y) that returns one rate for each class in `infected`."
        )

    def definitions(self, t: Array, y: Array) -> dict[str, Array]:
        """Named quantities that a run reports beside the states."""
        return {}

    @property
    def title(self) -> str:
        return type(self).__name__

    @property
    def parameters(self) -> dict[str, Array]:
        """The value of each scalar parameter."""
        return {name: as_number(name, getattr(self, name)) for name in _scalar_fields(self)}

    def replace(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        """A copy with new values: `replace(beta=3.0)`, or `replace({"S(0)": 5, "lambda": 0.1})`."""
        settable = self._settable_names()
        changes = {**(values or {}), **named}
        return self._with_values({resolve_settable(self, name, settable): v for name, v in changes.items()})

    def __eq__(self, other: object) -> Any:
        """A plain bool wherever the values are known, since `jit` compares functions while it traces."""
        if not isinstance(other, Model):
            return NotImplemented
        if contents(self) == contents(other):
            return True
        return is_traced((self, other)) and eqx.tree_equal(self, other)

    def __hash__(self) -> int:
        return hash((type(self), *(leaf for leaf in contents(self) if isinstance(leaf, tuple))))

    if not TYPE_CHECKING:

        def __getattribute__(self, name: str) -> Any:
            found = super().__getattribute__(name)
            # `jit` compares the functions that it has seen, which Equinox's methods cannot be in a trace.
            is_method = name == "vector_field" and getattr(found, "__self__", None) is self
            return jax.tree_util.Partial(found.__func__, self) if is_method else found

        def __getattr__(self, name: str) -> Any:
            """A parameter, in any of its spellings. Python asks only for what is no field or method."""
            if name.startswith("_") or name in self.__dataclass_fields__ or hasattr(type(self), name):
                return object.__getattribute__(self, name)  # Raises the error that led here.
            return self._parameter(name)

    def _parameter(self, name: str) -> Any:
        fields = [field for field in self.__dataclass_fields__ if not field.startswith("_")]
        return getattr(self, attribute_name(name, fields))

    def _at(self, t: Any) -> "Model":
        """The model with the values that hold at one time. Only a policy makes them change."""
        return self

    def _initial_array(self) -> Array | None:
        """All initial values, if the model can give them without passing through each."""
        return None

    def _prepared(self) -> Self:
        return with_fields(self, {n: as_number(n, getattr(self, n)) for n in _scalar_fields(self)})

    def _unlabelled(self) -> Self:
        return self

    def _settable_names(self) -> Collection[str]:
        fields = [f.name for f in dataclasses.fields(self) if not f.name.startswith("_")]
        return [*fields, *map(names.initial_name, self.states)]

    def _ignores_case(self) -> bool:
        return False

    def _with_values(self, values: dict[str, Any]) -> Self:
        scalars = _scalar_fields(self)
        states = {names.initial_name(state): state for state in self.states}
        fields = {n: as_number(n, v) if n in scalars else v for n, v in values.items() if n not in states}
        initial = {states[name]: as_number(name, value) for name, value in values.items() if name in states}
        if initial:
            replaced = (self._replaced_initial or {}) | initial
            fields |= {"_replaced_initial": replaced, "_layout": layout_leaf(replaced)}
        return with_fields(self, fields)


def resolve_settable(model: Model, name: str, settable: Collection[str] | None = None) -> str:
    """The model's own spelling of a parameter or initial value that `replace` accepts."""
    settable = model._settable_names() if settable is None else settable
    if model._ignores_case():
        name = names.in_any_case(name, settable)
    if names.find(name, settable) is None and (state := names.find(name, model.states)):
        raise InputError(f"'{state}' is a state. To set its initial value, write {state}(0).")
    return names.resolve(name, settable, "parameter")


def attribute_name(name: str, known: Sequence[str]) -> str:
    if (spelling := names.find(name, known)) is None:
        raise AttributeError(f"The model has no parameter or attribute '{name}'. {suggestion(name, known)}")
    return spelling


def prepare(model: Model) -> Model:
    """Check a model that a user passed in, and make each of its numbers a float64 array."""
    if not isinstance(model, Model):
        raise InputError(
            f"Expected a model, not {type(model).__name__}. Make one with jaxeco.load(name or path), "
            "jaxeco.parse(text), or an instance of your subclass of jaxeco.Model."
        )
    if isinstance(model.states, str) or not model.states or len(set(model.states)) < len(model.states):
        raise InputError(f'{model.title} must name each of its states once, as in: states = ("S", "I").')
    for state in (*model.signed, *model.infected):
        names.resolve(state, model.states, "state")
    require_float64()
    return widened(model)._prepared()


def shared_jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """`eqx.filter_jit`, with one compilation for models that differ only in values, title or scenario.

    The function sees the labels of the first such model, so a model that it returns is not for users.
    """
    compiled = cached_jit(function)
    return wraps(function)(lambda *args, **named: compiled(*unlabelled(args), **unlabelled(named)))


def unlabelled(tree: Any) -> Any:
    def is_model(node: Any) -> bool:
        return Model in type(node).__mro__  # Far quicker than `isinstance`, which asks the metaclass.

    nodes, structure = jax.tree.flatten(tree, is_model)
    bare = [node._unlabelled() if is_model(node) else node for node in nodes]
    return tree if all(map(operator.is_, bare, nodes)) else jax.tree.unflatten(structure, bare)


def rates(model: Model, t: Any, y: Array) -> Array:
    """The vector field as an array, whichever sequence the model returns."""
    value = jnp.atleast_1d(jnp.asarray(model.vector_field(t, y), float))
    if value.shape != y.shape:
        raise InputError(f"{model.title}.vector_field gives {value.size} rates for {y.size} states.")
    return value


@shared_jit
def rates_at_each(model: Model, states: Any) -> Array:
    """The rates at time zero, for each row of `states`."""
    return jax.vmap(lambda y: rates(model, 0.0, y))(states)


def initial_values(model: Model) -> dict[str, Array]:
    """The initial values that the model has."""
    given = model.initial
    if not isinstance(given, Mapping):
        if len(given) != len(model.states):
            raise InputError(f"{model.title}.initial has {len(given)} values for {len(model.states)} states.")
        given = dict(zip(model.states, given, strict=True))
    spelled = {names.resolve(name, model.states, "state"): jnp.asarray(v, float) for name, v in given.items()}
    return spelled | (model._replaced_initial or {})


def initial_state(model: Model) -> Array:
    """All initial values, in the order of the states."""
    if (whole := model._initial_array()) is not None:
        return whole
    given = initial_values(model)
    missing = [names.initial_name(state) for state in model.states if state not in given]
    if missing:
        raise InputError(
            f"A run needs initial values, and the model has none for {', '.join(missing)}. "
            f"Add a line such as {missing[0]} = 1, or use --set '{missing[0]}=1'."
        )
    values = [given[state] for state in model.states]
    return jnp.stack(values) if is_traced(values) else as_float64(np.stack(values))


def signed_mask(model: Model) -> np.ndarray:
    return np.array([state in model.signed for state in model.states])


def _scalar_fields(model: Model) -> list[str]:
    """Fields that hold one real number. One annotated `int` or `bool` is structure, such as a size."""
    return [
        field.name
        for field in dataclasses.fields(model)
        if not field.metadata.get("static")
        and field.type not in (int, bool, "int", "bool")
        and (
            isinstance(value := getattr(model, field.name), numbers.Real) or getattr(value, "shape", 0) == ()
        )
    ]
