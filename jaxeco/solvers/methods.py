"""One step of each method of integration, with what is needed to judge it and to interpolate."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple, Protocol

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.fusion import computed_once

Slope = Callable[[Array, Any], Any]

TERMS = 7
"""Coefficients in the interpolating polynomial of a step."""

CHECKPOINT = 0.25
"""The fraction of a step at which its polynomial is checked against the equations."""


class Step(NamedTuple):
    end: Array
    end_slope: Array
    error: Array
    polynomial: tuple[Array, ...]
    """The coordinates by rising powers of the fraction of the step."""
    interpolation_error: Array
    response: Array
    """How an error in the rates moves the end: by h, or for a stiff method through a matrix."""
    gap: Array
    """The difference between two estimates of the end; `slope_gap` is that of h times their slopes."""
    slope_gap: Array


class Method(Protocol):
    def step(self, slope: Slope, t: Array, h: Array, u: Array, first: Array) -> Step: ...

    def shrinkage(self, ratio: Array) -> Array:
        """By how much a step is too long, if its error is `ratio` times the tolerance."""


def value_at(polynomial: Sequence[Array], fraction: Any) -> Array:
    return reduce(lambda total, coefficient: total * fraction + coefficient, reversed(polynomial))


def derivative(polynomial: Sequence[Array]) -> tuple[Array, ...]:
    return tuple(power * coefficient for power, coefficient in enumerate(polynomial) if power)


def padded(*polynomial: Array) -> tuple[Array, ...]:
    return polynomial + (jnp.zeros_like(polynomial[0]),) * (TERMS - len(polynomial))


def combination(weights: Any, vectors: Sequence[Any]) -> Any:
    """A weighted sum of arrays, or of tuples of scalars, that skips zero weights."""

    def total(*parts: Array) -> Array:
        return reduce(operator.add, [float(w) * part for w, part in zip(weights, parts, strict=False) if w])

    return jax.tree.map(total, *vectors)


def defect(slope: Slope, t: Array, h: Array, polynomial: Sequence[Array]) -> Array:
    """By how much a polynomial misses the equations at the checkpoint, over one step."""
    found = slope(t + CHECKPOINT * h, value_at(polynomial, CHECKPOINT))
    return h * found - value_at(derivative(polynomial), CHECKPOINT)


_TABLEAU = diffrax.Dopri8.tableau
_POWERS = np.asarray(diffrax.Dopri8.interpolation_cls.eval_coeffs).T[::-1]  # type: ignore[attr-defined]
# The last stage and the one before it are both taken at the end of the step.
_GAP = _TABLEAU.b_sol - np.append(_TABLEAU.a_lower[-2], [0.0, 0.0])
_SLOPE_GAP = np.append(np.zeros(len(_GAP) - 2), [-1.0, 1.0])
_SUMS = np.stack([_TABLEAU.b_sol, _TABLEAU.b_error, _GAP, _SLOPE_GAP, *_POWERS])
"""The weighted sums of the stages that make a `Step`."""


@dataclass(frozen=True)
class Dopri8:
    """Diffrax's explicit method of order 8. Its stages are a loop, which compiles quickly."""

    reversible: bool = False

    def step(self, slope: Slope, t: Array, h: Array, u: Array, first: Array) -> Step:
        # In units of the step, so that one of length zero needs no division.
        term = diffrax.ODETerm(lambda fraction, rise, _: slope(t + fraction * h, u + h * rise))
        solver = diffrax.Dopri8(scan_kind="bounded" if self.reversible else "lax")
        start = (jnp.array(False), first)
        dense = solver.step(term, 0.0, 1.0, jnp.zeros_like(u), None, start, False)[2]
        return _from_sums(slope, t, h, u, dense["k"][-1], list(h * (_SUMS[:, :, None] * dense["k"]).sum(1)))

    def shrinkage(self, ratio: Array) -> Array:
        return jnp.sqrt(jnp.sqrt(jnp.sqrt(ratio)))


@dataclass(frozen=True)
class UnrolledDopri8(Dopri8):
    """The same stages written out on scalars. It compiles more slowly, and runs faster under `vmap`."""

    def step(self, slope: Slope, t: Array, h: Array, u: Array, first: Array) -> Step:
        start, stages = tuple(u), [tuple(first)]
        for weights, fraction in zip(_TABLEAU.a_lower, _TABLEAU.c, strict=True):
            point = jax.tree.map(lambda u, mean: u + h * mean, start, combination(weights, stages))
            stages.append(computed_once(slope(t + float(fraction) * h, point)))
        sums = [jnp.stack([h * mean for mean in combination(weights, stages)]) for weights in _SUMS]
        return _from_sums(slope, t, h, u, jnp.stack(stages[-1]), sums)


def _from_sums(slope: Slope, t: Array, h: Array, u: Array, end_slope: Array, sums: Sequence[Array]) -> Step:
    rise, error, gap, slope_gap, *powers = sums
    polynomial = (u, *powers)
    inner_error = CHECKPOINT * defect(slope, t, h, polynomial)
    return Step(u + rise, end_slope, error, polynomial, inner_error, h, gap, slope_gap)


@dataclass(frozen=True)
class RK4:
    """The classical method, with a cubic between its points. `error` is that of a third-order twin."""

    def step(self, slope: Slope, t: Array, h: Array, u: Array, first: Array) -> Step:
        second = slope(t + h / 2, u + h / 2 * first)
        third = slope(t + h / 2, u + h / 2 * second)
        fourth = slope(t + h, u + h * third)
        rise = h / 6 * (first + 2 * second + 2 * third + fourth)
        last = slope(t + h, u + rise)
        cubic = padded(u, h * first, 3 * rise - h * (2 * first + last), h * (first + last) - 2 * rise)
        zero = jnp.zeros_like(u)
        return Step(u + rise, last, h / 6 * (fourth - last), cubic, zero, h, zero, zero)

    def shrinkage(self, ratio: Array) -> Array:
        return jnp.ones_like(ratio)
