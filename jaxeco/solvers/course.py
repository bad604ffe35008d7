"""The records that a run is made of: what is asked, where it stands, and the step being tried."""

from enum import IntEnum
from typing import Any, NamedTuple

import equinox as eqx
from jax import Array

from jaxeco.solvers.field import Field, Regime
from jaxeco.solvers.methods import Step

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


class Course(eqx.Module):
    """A model with its end time and tolerances."""

    field: Field
    until: Array
    rtol: Array
    atol: Array
    max_steps: Array
    dt: Array | None
    """The fixed step, or None for error control."""
    interpolated_from: Any
    """The time from which values between the ends of steps are used, or None."""
    may_hand_over: bool = eqx.field(static=True)
    """Whether an explicit method stops with `Status.STIFF` for a stiff one to continue."""


class Position(NamedTuple):
    t: Array
    u: Array
    slope: Array
    regime: Regime
    pulse_counts: Array
    h: Array
    ideal: Array
    """The length at which the last accepted step would just have met the tolerance."""
    status: Array
    steps: Array
    setbacks: Array
    """Crossings and steps without a value since time last moved on noticeably."""
    stiff_steps: Array


class Trial(NamedTuple):
    """A step that has been computed and not yet accepted."""

    end_time: Array
    h: Array
    step: Step
    tolerance: Array
    ratio: Array
    """The error over the tolerance. It is NaN or infinite if a rate had no value."""
    stiffness: Array
    """The step times the fastest rate of relaxation."""


class Passage(NamedTuple):
    """What one trial added to the run: the part `fraction` of its step, which is 0 if it was refused."""

    fraction: Array
    extinct: Array
