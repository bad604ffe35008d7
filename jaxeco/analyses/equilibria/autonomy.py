"""Only an autonomous system, one that does not change with time, has equilibria."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from sympy import Expr

from jaxeco.errors import InputError
from jaxeco.model.base import Model, is_traced, rates, shared_jit
from jaxeco.model.expressions import TIME, If, exact_number, fold, substitute, symbol
from jaxeco.model.policy import follows_policy
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.solvers.transforms import constant

SAMPLED_TIMES = np.concatenate([np.linspace(0, 400, 2003), np.geomspace(1e-4, 1e6, 1000)])


def refuse_if_forced(model: Model, values: Mapping[Expr, Expr] | None = None) -> None:
    reason = forcing(model, values)
    if reason:
        raise InputError(
            f"The model has no equilibria, because {reason}. Use simulate or sweep, "
            "or remove the forcing, for example by setting its amplitude to 0."
        )


def forcing(model: Model, values: Mapping[Expr, Expr] | None = None) -> str | None:
    """How the model is known to depend on time. Parameters left out of `values` may take any value.

    So may traced ones, unless all are traced, as when a whole model passes through `jit`.
    """
    if follows_policy(model):
        return "it follows a policy"
    if not isinstance(model, SymbolicModel):
        varies = len(model.switch_times) > 0 or (_reads_time(model) and _is_forced(constant(model)))
        return "its vector field depends on t" if not is_traced(varies) and varies else None
    if model.system.pulses:
        return "pulses disturb it"
    if values is None:
        typed = dict(model.system.typed_values)
        known = {name: float(value) for name, value in model.scalar_values().items() if not is_traced(value)}
        if is_traced(model) and not any(known.values()):
            return None
        values = {symbol(name): exact_number(value, typed.get(name)) for name, value in known.items()}
    for state, rate in zip(model.states, model.system.rates, strict=True):
        if rate.has(TIME) and substitute(rate, values).has(TIME):
            return f"the rate of {state} depends on t"
    return None


def autonomous(model: Model) -> tuple[Model, Any]:
    """For functions that JAX may trace: the model, and whether its traced values leave it autonomous.

    One that is known to be forced is refused. The derivative in an amplitude of zero is NaN, since any other
    amplitude leaves no equilibrium.
    """
    refuse_if_forced(model)
    if not _reads_time(model) or (isinstance(model, SymbolicModel) and not is_traced(model)):
        return model, True
    return _with_undefined_amplitudes(model), ~_is_forced(constant(model))


def _reads_time(model: Model) -> bool:
    if isinstance(model, SymbolicModel):
        return any(rate.has(TIME) for rate in model.system.rates)
    jaxpr = jax.make_jaxpr(lambda t, y: rates(model, t, y))(0.0, np.ones(len(model.states))).jaxpr
    used = [*jaxpr.outvars, *(variable for equation in jaxpr.eqns for variable in equation.invars)]
    return any(variable is jaxpr.invars[0] for variable in used)


@shared_jit
def _is_forced(model: Model) -> Array:
    """Code cannot be read as formulas can, so it is tried at many times."""
    states = np.exp(np.random.default_rng(0).normal(0, 2, (3, len(model.states))))
    if isinstance(model, SymbolicModel):
        return _formulas_vary(model, states.T)

    def rates_at(t: Array) -> Array:
        return jnp.nan_to_num(jax.vmap(lambda y: rates(model, t, y))(states))

    def compare(differs: Array, t: Any) -> tuple[Array, None]:
        return differs | ~jnp.allclose(rates_at(t), first, rtol=1e-12, atol=0), None

    first = rates_at(jnp.zeros(()))
    return jax.lax.scan(compare, jnp.array(False), SAMPLED_TIMES)[0]


def _formulas_vary(model: SymbolicModel, states: np.ndarray) -> Array:
    """Whether t reaches a rate, past factors of zero and past an `if` that cannot choose."""

    def value(part: Expr) -> Array:
        return model.evaluate([part], 0.0, list(states))[0]

    def is_constant(part: Expr) -> bool:
        return not part.has(TIME, *model.system.state_symbols)

    def varies(node: Expr, parts: list[Any]) -> Any:
        if not node.has(TIME) or node == TIME:
            return node == TIME
        found = reduce(jnp.logical_or, parts)
        if node.is_Mul:
            return reduce(jnp.logical_and, [value(f) != 0 for f in node.args if is_constant(f)], found)
        if not isinstance(node, If):
            return found
        condition, then, otherwise = node.args
        if is_constant(condition):
            return jnp.where(value(condition) != 0, parts[1], parts[2])
        return parts[1] | parts[2] | (parts[0] & (value(then) != value(otherwise)).any())

    return jnp.array([fold(rate, varies, {}) for rate in model.system.rates]).any()


@eqx.filter_custom_jvp
def _with_undefined_amplitudes(model: Model) -> Model:
    return model


@_with_undefined_amplitudes.def_jvp
def _amplitude_tangents(primals: tuple[Model], tangents: tuple[Model]) -> tuple[Model, Model]:
    leaves, structure = jax.tree.flatten(constant(primals[0]))

    def guarded(place: int, tangent: Any) -> Any:
        if tangent is None:
            return jnp.zeros_like(leaves[place]) if eqx.is_inexact_array(leaves[place]) else None
        nudged = [*leaves[:place], 1.001 * leaves[place] + 1e-3 * (leaves[place] == 0), *leaves[place + 1 :]]
        is_amplitude = _is_forced(jax.tree.unflatten(structure, nudged))
        # A factor of NaN would spoil the derivatives in all other parameters, whose tangent here is zero.
        return jax.lax.custom_linear_solve(
            lambda x: x, tangent, lambda _, x: jnp.where(is_amplitude & (x != 0), jnp.nan, x), symmetric=True
        )

    changes = structure.flatten_up_to(tangents[0])  # type: ignore[attr-defined]
    return primals[0], jax.tree.unflatten(structure, [guarded(*each) for each in enumerate(changes)])
