"""Only a system that does not change with time has equilibria."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax import Array
from sympy import Expr

from jaxeco.errors import InputError
from jaxeco.model.base import Model, rates
from jaxeco.model.expressions import TIME, substitute
from jaxeco.model.policy import follows_policy
from jaxeco.model.symbolic import SymbolicModel


def refuse_if_forced(model: Model, values: Mapping[Expr, Expr] | None = None) -> None:
    reason = forcing(model, values)
    if reason:
        raise InputError(
            f"The model has no equilibria, because {reason}. Use simulate or sweep, "
            "or remove the forcing, for example by setting its amplitude to 0."
        )


def forcing(model: Model, values: Mapping[Expr, Expr] | None = None) -> str | None:
    """How the model depends on time, if it does. Parameters left out of `values` may take any value."""
    if follows_policy(model):
        return "it follows a policy"
    if not isinstance(model, SymbolicModel):
        return "its vector field depends on t" if len(model.switch_times) or _varies(model) else None
    if model.system.pulses:
        return "pulses disturb it"
    values = model.exact_values() if values is None else values
    for state, rate in zip(model.states, model.system.rates, strict=True):
        if rate.has(TIME) and substitute(rate, values).has(TIME):
            return f"the rate of {state} depends on t"
    return None


def _varies(model: Model) -> bool:
    """Code cannot be read as formulas can, so it is tried at many times."""
    times = np.concatenate([np.linspace(0, 400, 2003), np.geomspace(1e-4, 1e6, 1000)])
    states = np.exp(np.random.default_rng(0).normal(0, 2, (3, len(model.states))))
    sampled = np.nan_to_num(_rates_over_time(model, times, states))
    return not np.allclose(sampled, sampled[0], rtol=1e-12, atol=0)


@eqx.filter_jit
def _rates_over_time(model: Model, times: Any, states: Any) -> Array:
    return jax.vmap(lambda t: jax.vmap(lambda y: rates(model, t, y))(states))(times)
