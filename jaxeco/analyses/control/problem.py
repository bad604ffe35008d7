"""A control problem: a model with states added for its integrals, bounds, a cost and constraints."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import sympy
from jax import Array
from sympy import Expr

from jaxeco.model.base import Model
from jaxeco.model.names import initial_name
from jaxeco.model.symbolic import SymbolicModel

COST = "∫cost"
"""Names with this sign cannot be typed in model text, so they clash with none."""

Objective = Callable[[Mapping[str, Array]], Array]


class Constraint(NamedTuple):
    """It holds when `excess` is not positive. `limit` is its constant side, or zero."""

    text: str
    excess: Expr
    limit: Expr


class Problem(eqx.Module):
    """Solvers see each control as a level from 0 to 1, and minimise the cost in units of `scale`.

    `samples` holds parameter values to average over; without any, there is one case.
    """

    model: Model
    lower: Array
    upper: Array
    horizon: Array
    samples: dict[str, Array]
    scale: Array
    path_scales: Array
    end_scales: Array
    names: tuple[str, ...] = eqx.field(static=True)
    sign: int = eqx.field(static=True)
    final: Expr = eqx.field(static=True)
    path: tuple[Constraint, ...] = eqx.field(static=True)
    end: tuple[Constraint, ...] = eqx.field(static=True)
    objective: Objective | None = eqx.field(static=True)

    @property
    def cases(self) -> int:
        return max(map(len, self.samples.values()), default=1)

    @property
    def off(self) -> np.ndarray:
        """The value of each control that means doing nothing."""
        return np.clip(0.0, np.asarray(self.lower), np.asarray(self.upper))

    def values(self, levels: Any) -> Any:
        return self.lower * (1 - levels) + self.upper * levels

    def levels(self, values: Any) -> np.ndarray:
        width = np.asarray(self.upper - self.lower)
        return np.clip((values - np.asarray(self.lower)) / np.where(width > 0, width, 1.0), 0, 1)

    def each_case(self, function: Callable[..., Any], *rows: Any) -> Any:
        """`function(model, *row)` for each case, stacked."""
        if not self.samples:
            return jax.tree.map(lambda leaf: leaf[None], function(self.model, *(row[0] for row in rows)))
        return jax.vmap(lambda values, *row: function(self.model._with_values(values), *row))(
            self.samples, *rows
        )

    def held(self, model: Model, level: Array) -> Model:
        """The model with its controls at one level."""
        return model._with_values(dict(zip(self.names, self.values(level), strict=True)))

    def path_excess(self, held: Any, t: Any, x: Array) -> Array:
        return _excess(self.path, held, t, x) / self.path_scales

    def end_excess(self, model: Any, x: Array) -> Array:
        return _excess(self.end, model, self.horizon, x) / self.end_scales

    def end_cost(self, model: Any, x: Array) -> Array:
        """The objective's own value, from the last state."""
        return model.evaluate([self.final], self.horizon, x)[0]

    def cost(self, model: Model, edges: Array, x: Array, levels: Array) -> Array:
        """The objective's own value, from the states at the edges of the intervals."""
        if self.objective is None:
            return self.end_cost(model, x[-1])
        held = jnp.concatenate([levels, levels[-1:]])
        defined = jax.vmap(lambda t, y, level: self.held(model, level).definitions(t, y))(edges, x, held)
        states = dict(zip(model.states, x.T, strict=True))
        controls = dict(zip(self.names, self.values(levels).T, strict=True))
        return jnp.asarray(
            self.objective({"t": edges, **model.parameters, **defined, **states, **controls}), float
        )


def _excess(constraints: Sequence[Constraint], model: Any, t: Any, x: Array) -> Array:
    return jnp.stack(model.evaluate([c.excess for c in constraints], t, x)) if constraints else jnp.zeros(0)


def with_integrals(model: Model, integrands: Mapping[str, Expr]) -> Model:
    """The model with a signed state for each integral, starting from zero."""
    if not integrands or not isinstance(model, SymbolicModel):
        return model
    system = dataclasses.replace(
        model.system,
        states=(*model.states, *integrands),
        written_rates=(*model.system.written_rates, *integrands.values()),
        signed=(*model.signed, *integrands),
        definitions=(*model.system.definitions, *((initial_name(name), sympy.S.Zero) for name in integrands)),
    )
    return SymbolicModel(system, model.values)


def own_states(model: Model) -> list[str]:
    return [state for state in model.states if not state.startswith(COST[0])]
