"""Direct single shooting over fixed steps, which is smooth in the controls and cheap to reverse."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.control.problem import Problem
from jaxeco.model.base import Model, initial_state, rates, signed_mask
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.solvers.fixed_step import tsit5_step
from jaxeco.solvers.hybrid import schedule
from jaxeco.solvers.hybrid.structure import structure
from jaxeco.solvers.ode.rodas5p import Rodas5P
from jaxeco.solvers.transforms import pick

TIME_MARGIN = 1e-12
"""Rates are read this share of the horizon inside a step, and so on the right side of a switch."""
LOG_LIMIT = 690
"""The exponential of a logarithm within this of zero is a normal float."""


class Steps(NamedTuple):
    """The steps of one interval, or of all along a first axis. Steps of length zero pad the rows."""

    times: Any
    pulses: Any
    """For each step, which pulses are due at its end."""


class Mesh(eqx.Module):
    """In the coordinates `z` at the edges, every population that starts above zero is its logarithm, in which
    a deep trough is nearly linear. Within an interval only the `per_capita` ones are, since an inflow would
    be stiff there.
    """

    steps: Steps
    initial_pulses: Array
    logarithmic: tuple[bool, ...] = eqx.field(static=True)
    per_capita: tuple[bool, ...] = eqx.field(static=True)
    is_stiff: bool = eqx.field(static=True)

    @property
    def edges(self) -> Array:
        return jnp.append(self.steps.times[:, 0], self.steps.times[-1, -1])

    @property
    def logarithmic_at_edges_only(self) -> np.ndarray:
        return np.logical_xor(self.logarithmic, self.per_capita)

    def states(self, z: Any) -> Array:
        """From the coordinates at edges, on the last axis."""
        return _exp(self.logarithmic, z)


def _exp(mask: Any, z: Array) -> Array:
    return pick(np.array(mask), jnp.exp(jnp.clip(z, -LOG_LIMIT, LOG_LIMIT) * np.array(mask)), z)


def _log(mask: Any, x: Array) -> Array:
    return pick(np.array(mask), jnp.log(jnp.where(x > 1e-300, x, 1.0)) - LOG_LIMIT * (x <= 1e-300), x)


class Trajectory(NamedTuple):
    """Coordinates at the edges, and scaled constraints and cost. Axes run over intervals, then cases."""

    z: Array
    path: Array
    terminal: Array
    cost: Array


def shoot(problem: Problem, mesh: Mesh, u: Array, jumps: Any = None) -> Trajectory:
    """`jumps` are added to the coordinates at each edge. The derivatives in them are the costates."""

    def initial(model: Model) -> Array:
        z = _log(mesh.logarithmic, initial_state(model))
        return _apply_pulses(model, mesh.logarithmic, mesh.initial_pulses, 0.0, z)

    def interval(z: Array, row: Any) -> tuple[Array, Any]:
        steps, u, jump = row
        z, path = flow_of_cases(problem, mesh, steps, z, u)
        z = z if jump is None else z + jump
        return z, (z, path)

    first = problem.map_cases(initial) + (0.0 if jumps is None else jumps[0])
    later, path = jax.lax.scan(interval, first, (mesh.steps, u, None if jumps is None else jumps[1:]))[1]
    return make_trajectory(problem, mesh, jnp.concatenate([first[None], later]), path, u)


def make_trajectory(problem: Problem, mesh: Mesh, z: Array, path: Array, u: Array) -> Trajectory:
    x = mesh.states(z).swapaxes(0, 1)
    costs = problem.map_cases(lambda model, x: problem.cost(model, mesh.edges, x, u), x)
    terminal = problem.map_cases(problem.terminal_excess, x[:, -1])
    return Trajectory(z, path, terminal, problem.scaled(costs.mean()))


def flow_of_cases(problem: Problem, mesh: Mesh, steps: Steps, z: Array, u: Array) -> tuple[Array, Array]:
    return problem.map_cases(lambda model, z: flow(problem, mesh, steps, model, z, u), z)


def flow(problem: Problem, mesh: Mesh, steps: Steps, model: Model, z: Array, u: Array) -> tuple[Array, Array]:
    """The coordinates at the end of an interval, and the path constraints at the ends of its steps."""
    controlled, converted = problem.with_controls(model, u), mesh.logarithmic_at_edges_only

    def step(z: Array, row: Any) -> tuple[Array, Array]:
        t0, t1, due = row
        z = _step(controlled, mesh, TIME_MARGIN * problem.horizon, t0, t1, z)
        excess = problem.path_excess(controlled, t1, _exp(mesh.per_capita, z))
        return _apply_pulses(controlled, mesh.per_capita, due, t1, z), excess

    last, excess = jax.lax.scan(step, _exp(converted, z), (steps.times[:-1], steps.times[1:], steps.pulses))
    at_start = problem.path_excess(controlled, steps.times[0], mesh.states(z))
    return _log(converted, last), jnp.concatenate([at_start, excess.ravel()])


def vector_field_at_edge(model: Model, mesh: Mesh, t: Any, z: Array) -> Array:
    inner = _exp(mesh.logarithmic_at_edges_only, z)
    return _vector_field(model, mesh, t, inner) / pick(mesh.logarithmic_at_edges_only, inner, 1.0)


def _vector_field(model: Model, mesh: Mesh, t: Any, z: Array) -> Array:
    """The rate of each coordinate within an interval."""

    def state(name: str, part: Array, is_log: bool) -> Array:
        if is_log:
            return jnp.exp(jnp.clip(part, -LOG_LIMIT, LOG_LIMIT))
        return part if name in model.signed else jnp.where(part < 0, 0.0, part)

    if isinstance(model, SymbolicModel) and model.system.layout:
        x: Any = _exp(
            mesh.per_capita, jnp.where(~np.array(mesh.per_capita) & ~signed_mask(model) & (z < 0), 0.0, z)
        )
    else:
        x = list(map(state, model.states, z, mesh.per_capita))
    if not isinstance(model, SymbolicModel):
        return rates(model, t, jnp.stack(x))
    choices = zip(mesh.per_capita, structure(model.system, True).slopes, model.system.rates, strict=True)
    return model.evaluate_stacked([share if is_log else rate for is_log, share, rate in choices], t, x)


def _step(model: Model, mesh: Mesh, margin: Array, t0: Array, t1: Array, z: Array) -> Array:
    def rate(t: Array, point: Array) -> Array:
        return _vector_field(model, mesh, jnp.clip(t, t0 + margin, t1 - margin), point)

    h, can_die_out = t1 - t0, ~np.array(mesh.per_capita) & ~signed_mask(model)
    z = Rodas5P().advance(rate, t0, h, z, z).end if mesh.is_stiff else tsit5_step(rate, t0, h, z)
    return jnp.where(can_die_out & (z < 0), 0.0, z) if can_die_out.any() else z


def _apply_pulses(model: Any, mask: Any, due: Array, t: Any, z: Array) -> Array:
    for index, pulse in enumerate(schedule.pulses(model)):
        x = _exp(mask, z)
        values = model.evaluate([model.system.expand(value) for _, value in pulse.assignments], t, x)
        assigned = {state: value for (state, _), value in zip(pulse.assignments, values, strict=True)}
        x = jnp.stack([assigned.get(state, old) for state, old in zip(model.states, x, strict=True)])
        z = jnp.where(due[index], _log(mask, jnp.where(~signed_mask(model) & (x < 0), 0.0, x)), z)
    return z
