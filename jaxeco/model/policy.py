"""Controls that are constant on each of a row of intervals, and models that follow them."""

from collections.abc import Collection, Mapping
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.errors import InputError
from jaxeco.jax_config import require_float64
from jaxeco.model import names
from jaxeco.model.base import Model, initial_values, prepare, rates, resolve_settable, shared_jit
from jaxeco.model.pytrees import as_jax_array, is_traced
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.system import initial_formulas


class Policy(eqx.Module):
    """`controls[name][i]` holds from `t[i]` to `t[i + 1]`."""

    t: Array
    controls: dict[str, Array]

    def __init__(self, t: Any, controls: Mapping[str, Any]) -> None:
        require_float64()
        self.t = _row("t", t)
        self.controls = {name: _row(name, values) for name, values in controls.items()}
        if not self.controls:
            raise InputError('A policy needs a control, as in Policy([0, 5, 10], {"u": [1, 0]}).')
        for name, values in self.controls.items():
            if len(values) != len(self.t) - 1:
                raise InputError(
                    f"A policy has one more time than values, but there are {len(self.t)} times "
                    f"and {len(values)} values of {name}."
                )
        if not is_traced(self.t) and (np.diff(self.t) <= 0).any():
            raise InputError("The times of a policy must rise. Sort them, and give each once.")

    def __getitem__(self, name: str) -> Array:
        return self.controls[names.resolve(name, self.controls, "control")]

    def apply(self, model: Model) -> Model:
        """The model under this policy, for `simulate` or `sweep`. Outside its times its own values hold."""
        model = prepare(model)
        if follows_policy(model):
            raise InputError("This model already follows a policy. Apply the new one to the original model.")
        spelled = {resolve_settable(model, name): values for name, values in self.controls.items()}
        policy = eqx.tree_at(lambda policy: policy.controls, self, spelled)
        if missing := [name for name in spelled if name not in model.parameters]:
            raise InputError(f"A policy sets parameters or controls, and {missing[0]} is neither.")
        if isinstance(model, SymbolicModel):
            return _ControlledSymbolicModel(model.system, model.values, policy, arrays=model.arrays)
        return _ControlledModel(model, policy)

    def _values_at(self, t: Any, otherwise: Mapping[str, Array]) -> dict[str, Array]:
        piece = jnp.searchsorted(self.t[1:-1], t, side="right", method="scan") if len(self.t) > 2 else 0
        is_inside = (self.t[0] <= t) & (t <= self.t[-1])
        return {
            name: jnp.where(is_inside, row[piece], otherwise[name]) for name, row in self.controls.items()
        }


def follows_policy(model: Model) -> bool:
    return isinstance(model, _ControlledSymbolicModel | _ControlledModel)


def _row(name: str, values: Any) -> Array:
    if is_traced(values):
        return jnp.asarray(values, float)
    try:
        row = np.array(values, float)
    except (TypeError, ValueError):
        row = np.array(np.nan)
    if row.ndim != 1 or not row.size or not np.isfinite(row).all():
        raise InputError(f"In a policy, {name} must be a list of finite numbers.")
    return as_jax_array(row)


def _refuse_if_controlled(policy: Policy, values: Mapping[str, Any]) -> None:
    for name in policy.controls.keys() & values.keys():
        raise InputError(f"The policy sets {name}, so it cannot also be given a value. Change the policy.")


@shared_jit
def _initial_values(model: SymbolicModel) -> list[Array]:
    return model.evaluate(initial_formulas(model.system).values())


class _ControlledSymbolicModel(SymbolicModel):
    policy: Policy

    @property
    def switch_times(self) -> Array:
        return jnp.concatenate([self.policy.t, jnp.array(self.system.series_times, float)])

    @property
    def horizon(self) -> Array:
        return self.policy.t[-1]

    @property
    def initial(self) -> dict[str, Array]:
        # Looking up the controls takes a dozen operations, which are slow one by one.
        return dict(zip(initial_formulas(self.system), _initial_values(self), strict=True))

    def _at(self, t: Any) -> SymbolicModel:
        return SymbolicModel(self.system, **self._leaves_with(self._controls_at(t)))

    def _controls_at(self, t: Any) -> dict[str, Array]:
        return self.policy._values_at(t, {name: self._parameter(name) for name in self.policy.controls})

    def definitions(self, t: Array, y: Array) -> dict[str, Array]:
        return super().definitions(t, y) | self._controls_at(t)

    def _with_values(self, values: dict[str, Any]) -> Self:
        _refuse_if_controlled(self.policy, values)
        return super()._with_values(values)


class _ControlledModel(Model):
    inner: Model
    policy: Policy

    states = property(lambda self: self.inner.states)
    signed = property(lambda self: self.inner.signed)
    title = property(lambda self: self.inner.title)
    parameters = property(lambda self: self.inner.parameters)
    initial = property(lambda self: initial_values(self.inner))
    horizon = property(lambda self: self.policy.t[-1])

    @property
    def switch_times(self) -> Array:
        return jnp.concatenate([self.policy.t, jnp.ravel(jnp.asarray(self.inner.switch_times, float))])

    def _at(self, t: Any) -> Model:
        return self.inner._with_values(self.policy._values_at(t, self.parameters))

    def vector_field(self, t: Array, y: Array) -> Array:
        return rates(self._at(t), t, y)

    def definitions(self, t: Array, y: Array) -> dict[str, Array]:
        return self._at(t).definitions(t, y) | self.policy._values_at(t, self.parameters)

    def _parameter(self, name: str) -> Any:
        return self.inner._parameter(name)

    def _settable_names(self) -> Collection[str]:
        return self.inner._settable_names()

    def _with_values(self, values: dict[str, Any]) -> Self:
        _refuse_if_controlled(self.policy, values)
        return type(self)(self.inner._with_values(values), self.policy)
