"""The flow of a control problem over fixed steps, which is smooth in the controls and cheap to reverse."""

from typing import Any, NamedTuple

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.control.problem import Problem
from jaxeco.model.base import Model, initial_state, rates, signed_mask
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.solvers import schedule
from jaxeco.solvers.field import pick
from jaxeco.solvers.rodas5p import Rodas5P
from jaxeco.solvers.structure import structure

_TABLEAU = diffrax.Tsit5.tableau
_STAGE_TIMES = np.append(0.0, _TABLEAU.c[:5])
_SHARES = np.array(
    [[*(row[stage] for row in _TABLEAU.a_lower[stage:]), *[0.0] * stage] for stage in range(6)]
)
"""What each stage adds to the points of the later ones. The last of those points is the end of the step."""
INSIDE = 1e-12
"""Rates are read this share of the horizon inside a step, and so on the right side of a switch."""


class Piece(NamedTuple):
    """The steps of one interval, or of all along a first axis. Spare steps have length zero."""

    times: Any
    pulses: Any
    """For each step, which pulses are due at its end."""


class Mesh(eqx.Module):
    """At the edges, every population that starts above zero is held as its logarithm, in which a deep trough
    is nearly linear. Within an interval only the `per_capita` ones are, since an inflow would be stiff there.
    """

    pieces: Piece
    first_pulses: Array
    logarithmic: tuple[bool, ...] = eqx.field(static=True)
    per_capita: tuple[bool, ...] = eqx.field(static=True)
    is_stiff: bool = eqx.field(static=True)

    @property
    def edges(self) -> Array:
        return jnp.append(self.pieces.times[:, 0], self.pieces.times[-1, -1])

    def states(self, z: Any) -> Array:
        """From the coordinates at edges, on the last axis."""
        return _exponentials(self.logarithmic, z)


def _exponentials(mask: Any, z: Array) -> Array:
    return pick(np.array(mask), jnp.exp(jnp.clip(z, -690, 690) * np.array(mask)), z)


def _logarithms(mask: Any, x: Array) -> Array:
    return pick(np.array(mask), jnp.log(jnp.where(x > 1e-300, x, 1.0)) - 690 * (x <= 1e-300), x)


class Trajectory(NamedTuple):
    """Coordinates at the edges, and scaled constraints and cost. Axes run over intervals, then cases."""

    z: Array
    path: Array
    end: Array
    cost: Array


def follow(problem: Problem, mesh: Mesh, levels: Array, nudges: Any = None) -> Trajectory:
    """`nudges` are added to the coordinates at each edge. The derivatives in them are the costates."""

    def advance(z: Array, row: Any) -> tuple[Array, Any]:
        piece, level, nudge = row
        z, path = cross(problem, mesh, piece, z, level)
        z = z if nudge is None else z + nudge
        return z, (z, path)

    first = start(problem, mesh) + (0.0 if nudges is None else nudges[0])
    _, (later, path) = jax.lax.scan(
        advance, first, (mesh.pieces, levels, None if nudges is None else nudges[1:])
    )
    return assessed(problem, mesh, jnp.concatenate([first[None], later]), path, levels)


def assessed(problem: Problem, mesh: Mesh, z: Array, path: Array, levels: Array) -> Trajectory:
    x = mesh.states(z).swapaxes(0, 1)
    costs = problem.each_case(lambda model, x: problem.cost(model, mesh.edges, x, levels), x)
    end = problem.each_case(problem.end_excess, x[:, -1])
    return Trajectory(z, path, end, problem.sign * costs.mean() / problem.scale)


def start(problem: Problem, mesh: Mesh) -> Array:
    def first(model: Model) -> Array:
        return _pulsed(
            model,
            mesh.logarithmic,
            mesh.first_pulses,
            0.0,
            _logarithms(mesh.logarithmic, initial_state(model)),
        )

    return problem.each_case(first)


def cross(problem: Problem, mesh: Mesh, piece: Piece, z: Array, level: Array) -> tuple[Array, Array]:
    """All cases over one interval."""
    return problem.each_case(lambda model, z: cross_one(problem, mesh, piece, model, z, level), z)


def cross_one(
    problem: Problem, mesh: Mesh, piece: Piece, model: Model, z: Array, level: Array
) -> tuple[Array, Array]:
    """The coordinates at the end of an interval, and the path constraints at the ends of its steps."""
    held, converted = problem.held(model, level), np.logical_xor(mesh.logarithmic, mesh.per_capita)

    def advance(z: Array, row: Any) -> tuple[Array, Array]:
        begin, end, due = row
        z = _step(held, mesh, INSIDE * problem.horizon, begin, end, z)
        excess = problem.path_excess(held, end, _exponentials(mesh.per_capita, z))
        return _pulsed(held, mesh.per_capita, due, end, z), excess

    rows = (piece.times[:-1], piece.times[1:], piece.pulses)
    last, excess = jax.lax.scan(advance, _exponentials(converted, z), rows)
    return _logarithms(converted, last), jnp.concatenate(
        [problem.path_excess(held, piece.times[0], mesh.states(z)), excess.ravel()]
    )


def slope(model: Model, mesh: Mesh, t: Any, z: Array) -> Array:
    """The rate of each coordinate within an interval."""
    x = [
        jnp.exp(jnp.clip(part, -690, 690))
        if is_log
        else part
        if name in model.signed
        else jnp.where(part < 0, 0.0, part)
        for name, part, is_log in zip(model.states, z, mesh.per_capita, strict=True)
    ]
    if not isinstance(model, SymbolicModel):
        return rates(model, t, jnp.stack(x))
    choices = zip(mesh.per_capita, structure(model.system, True).slopes, model.system.rates, strict=True)
    return jnp.stack(model.evaluate([share if is_log else rate for is_log, share, rate in choices], t, x))


def edge_slope(model: Model, mesh: Mesh, t: Any, z: Array) -> Array:
    """The rate of each coordinate at an edge."""
    converted = np.logical_xor(mesh.logarithmic, mesh.per_capita)
    inner = _exponentials(converted, z)
    return slope(model, mesh, t, inner) / pick(converted, inner, 1.0)


def _step(model: Model, mesh: Mesh, margin: Array, begin: Array, end: Array, z: Array) -> Array:
    def rate(t: Array, point: Array) -> Array:
        return slope(model, mesh, jnp.clip(t, begin + margin, end - margin), point)

    h, is_mortal = end - begin, ~np.array(mesh.per_capita) & ~signed_mask(model)
    z = Rodas5P().step(rate, begin, h, z, z).end if mesh.is_stiff else _explicit_step(rate, begin, h, z)
    return jnp.where(is_mortal & (z < 0), 0.0, z) if is_mortal.any() else z


def _explicit_step(rate: Any, t: Array, h: Array, z: Array) -> Array:
    """Diffrax's Tsit5 in a bare loop, whose second derivatives compile and run far faster than its own."""

    def add_stage(points: Array, row: Any) -> tuple[Array, None]:
        shares, fraction = row
        later = jnp.concatenate([points[1:], z[None]])
        return later + h * shares[:, None] * rate(t + fraction * h, points[0]), None

    return jax.lax.scan(add_stage, jnp.broadcast_to(z, (6, len(z))), (_SHARES, _STAGE_TIMES))[0][0]


def _pulsed(model: Any, mask: Any, due: Array, t: Any, z: Array) -> Array:
    for place, pulse in enumerate(schedule.pulses(model)):
        x = _exponentials(mask, z)
        values = model.evaluate([model.system.expand(value) for _, value in pulse.assignments], t, x)
        assigned = {state: value for (state, _), value in zip(pulse.assignments, values, strict=True)}
        x = jnp.stack([assigned.get(state, old) for state, old in zip(model.states, x, strict=True)])
        z = jnp.where(due[place], _logarithms(mask, jnp.where(~signed_mask(model) & (x < 0), 0.0, x)), z)
    return z
