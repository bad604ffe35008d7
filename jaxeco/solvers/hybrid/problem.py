"""What is asked of a run, where it stands, and how it can end."""

import dataclasses
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import diffrax
import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxeco.solvers.hybrid.system import HybridSystem, Mode

UNDERFLOW = 1e-290
"""Errors below this are ignored, since floats end soon after."""
TINY = 1e-280
"""Below this, a state that is not carried as a logarithm loses its relative accuracy."""


class Status(IntEnum):
    OK = 0
    RUNNING = 1
    STIFF = 2
    BLOW_UP = 3
    UNDEFINED_RATE = 4
    STALLED = 5
    SLIDING = 6
    TOO_MANY_STEPS = 7
    INVALID_INPUT = 8
    UNDERFLOW = 9

    @property
    def label(self) -> str:
        return "blow-up" if self is Status.BLOW_UP else self.name.lower().replace("_", " ")


def first_status(*verdicts: tuple[Any, Status], otherwise: Any = int(Status.RUNNING)) -> Array:
    """The first status whose condition holds."""
    for holds, status in reversed(verdicts):
        otherwise = jnp.where(holds, int(status), otherwise)
    return otherwise


class Problem(eqx.Module):
    """An initial value problem from t = 0, with its tolerances."""

    system: HybridSystem
    until: Array
    rtol: Array
    atol: Array
    max_steps: Array
    dt: Array | None
    """The fixed step, or the first one of `controller`."""
    controller: diffrax.AbstractStepSizeController | None
    """One of Diffrax's, to choose the steps."""
    interpolated_from: Any
    """The time from which values between the ends of steps are used, or None."""
    detects_stiffness: bool = eqx.field(static=True)
    """Whether an explicit method stops with `Status.STIFF`, for a stiff one to continue."""

    @property
    def is_adaptive(self) -> bool:
        if self.controller is None:
            return self.dt is None
        return isinstance(self.controller, diffrax.AbstractAdaptiveStepSizeController)

    @property
    def has_own_error_control(self) -> bool:
        return self.controller is None and self.dt is None

    def shortest_step(self, t: Array) -> Array:
        return jnp.maximum(1e-14 * t, 1e-25 * self.until)

    def is_shortest(self, t: Array, h: Array) -> Array:
        return h <= 1.5 * self.shortest_step(t)

    def with_values(self, names: Sequence[str], values: Sequence[Array]) -> "Problem":
        model = self.system.model.replace(dict(zip(names, values, strict=False)))
        return dataclasses.replace(self, system=dataclasses.replace(self.system, model=model))


class State(NamedTuple):
    """The continuous and the discrete state of a run."""

    t: Array
    u: Array
    slope: Array
    mode: Mode
    pulse_counts: Array
    wrapped: Any = None
    """The state of one of Diffrax's solvers, and whether an event has outdated it."""
    largest_tangent: Any = None
    """The largest derivative so far, where derivatives take part in error control."""
