"""An optimal control problem in Mayer form: its integrals are states, so that the cost is a terminal one.

Throughout this package `u` holds the controls scaled from their bounds to [0, 1], a row for each interval.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from sympy import Expr

from jaxeco.model.base import Model
from jaxeco.model.policy import Policy
from jaxeco.model.quadrature import INTEGRAL

RUNNING_COST = f"{INTEGRAL}cost"

Objective = Callable[[Mapping[str, Array]], Array]


class Constraint(NamedTuple):
    """It holds when `excess` is not positive. `limit` is its constant side, or zero."""

    text: str
    excess: Expr
    limit: Expr


class Problem(eqx.Module):
    """Optimisers minimise the `scaled` objective, and see each constraint over its own scale.

    `samples` holds parameter values to average over; without any, there is one case.
    """

    model: Model
    lower: Array
    upper: Array
    horizon: Array
    samples: dict[str, Array]
    cost_scale: Array
    path_scales: Array
    terminal_scales: Array
    controls: tuple[str, ...] = eqx.field(static=True)
    sign: int = eqx.field(static=True)
    mayer_term: Expr = eqx.field(static=True)
    path: tuple[Constraint, ...] = eqx.field(static=True)
    terminal: tuple[Constraint, ...] = eqx.field(static=True)
    objective: Objective | None = eqx.field(static=True)

    @property
    def cases(self) -> int:
        return max(map(len, self.samples.values()), default=1)

    @property
    def is_constrained(self) -> bool:
        return bool(self.path or self.terminal)

    @property
    def own_states(self) -> list[str]:
        return [state for state in self.model.states if not state.startswith(INTEGRAL)]

    @property
    def no_control(self) -> np.ndarray:
        """The value of each control that means doing nothing."""
        return np.clip(0.0, np.asarray(self.lower), np.asarray(self.upper))

    def denormalize(self, u: Any) -> Any:
        return self.lower * (1 - u) + self.upper * u

    def normalize(self, values: Any) -> np.ndarray:
        width = np.asarray(self.upper - self.lower)
        return np.clip((values - np.asarray(self.lower)) / np.where(width > 0, width, 1.0), 0, 1)

    def edges(self, intervals: int) -> np.ndarray:
        return np.append(float(self.horizon) * np.arange(intervals) / intervals, float(self.horizon))

    def to_policy(self, u: np.ndarray) -> Policy:
        lower, upper = np.asarray(self.lower), np.asarray(self.upper)
        values = np.clip(lower * (1 - u) + upper * u, lower, upper)
        return Policy(self.edges(len(u)), dict(zip(self.controls, values.T, strict=True)))

    def from_policy(self, policy: Policy, intervals: int) -> np.ndarray:
        """Its controls at the middle of each interval."""
        edges = self.edges(intervals)
        rows = np.searchsorted(np.asarray(policy.t)[1:-1], (edges[1:] + edges[:-1]) / 2)
        return self.normalize(np.stack([np.asarray(policy[name])[rows] for name in self.controls], axis=1))

    def map_cases(self, function: Callable[..., Any], *rows: Any) -> Any:
        """`function(model, *row)` for each case, stacked."""
        if not self.samples:
            return jax.tree.map(lambda leaf: leaf[None], function(self.model, *(row[0] for row in rows)))
        return jax.vmap(lambda values, *row: function(self.model._with_values(values), *row))(
            self.samples, *rows
        )

    def with_controls(self, model: Model, u: Array) -> Model:
        """The model with the controls of one interval."""
        return model._with_values(dict(zip(self.controls, self.denormalize(u), strict=True)))

    def path_excess(self, controlled: Any, t: Any, x: Array) -> Array:
        return _excess(self.path, controlled, t, x) / self.path_scales

    def terminal_excess(self, model: Any, x: Array) -> Array:
        return _excess(self.terminal, model, self.horizon, x) / self.terminal_scales

    def scaled(self, cost: Any) -> Any:
        return self.sign * cost / self.cost_scale

    def terminal_cost(self, model: Any, x: Array) -> Array:
        """The objective's own value, from the last state."""
        return model.evaluate([self.mayer_term], self.horizon, x)[0]

    def cost(self, model: Model, edges: Array, x: Array, u: Array) -> Array:
        """The objective's own value, from the states at the edges of the intervals."""
        if self.objective is None:
            return self.terminal_cost(model, x[-1])
        at_edges = jnp.concatenate([u, u[-1:]])
        defined = jax.vmap(lambda t, y, u: self.with_controls(model, u).definitions(t, y))(edges, x, at_edges)
        states = dict(zip(model.states, x.T, strict=True))
        controls = dict(zip(self.controls, self.denormalize(u).T, strict=True))
        return jnp.asarray(
            self.objective({"t": edges, **model.parameters, **defined, **states, **controls}), float
        )


def _excess(constraints: Sequence[Constraint], model: Any, t: Any, x: Array) -> Array:
    return model.evaluate_stacked([c.excess for c in constraints], t, x) if constraints else jnp.zeros(0)
