"""Explicit Runge–Kutta methods: Prince and Dormand's (1981) of order 8, and the classical one."""

from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.fusion import computed_once
from jaxeco.solvers.linear import matvec
from jaxeco.solvers.ode.base import (
    DEFECT_NODE,
    AbstractPolynomialSolver,
    Step,
    VectorField,
    combination,
    defect,
)

_TABLEAU = diffrax.Dopri8.tableau
# fmt: off
_DENSE_OUTPUT = np.array([
    [1.0, -6.6910181737837595, 19.999006933368396, -30.061056828966645, 22.139650499809406,
     -6.34483493928604],
    *[[0.0] * 6] * 4,
    [0.0, -7.6142658045872675, 52.227353279294555, -121.49996277313346, 116.44221495503422,
     -39.61079198522025],
    [0.0, 10.728139263042886, -46.89191641810936, 83.17210046398478, -67.14513188259572, 20.376121380879145],
    [0.0, 0.5526637063753649, -0.18908932250105956, 9.572450755599366, -16.56722435274965, 7.334709882679536],
    [0.0, 4.218656262566515, -35.70759759462221, 87.84060576772056, -89.9916014847245, 32.88017743524592],
    [0.0, -0.6627209125361597, 6.273644808324035, -17.415210777076297, 22.623748964853284,
     -10.158899052642676],
    [0.0, -1.2636789001135462, 10.316088127245076, -28.590328951479098, 32.23623401673554,
     -12.540126809878256],
    [0.0, 5.410603789859042, -34.76507698666118, 81.66309505843414, -82.10203154883598, 29.555300148451604],
    [0.0, -7.032137906794574, 47.745797107822554, -114.93752913770093, 116.26621857911195,
     -41.79234864243906],
    [0.0, 2.3537586759714983, -19.008209934160803, 50.255836422617605, -53.90207774663854,
     20.300692582210083],
])
"""For each stage, its weight by rising powers of the fraction of the step (Bogacki and Shampine 1990)."""
# fmt: on
# The last stage and the one before it are both taken at the end of the step.
_PERTURBATION = _TABLEAU.b_sol - np.append(_TABLEAU.a_lower[-2], [0.0, 0.0])
_SLOPE_PERTURBATION = np.append(np.zeros(len(_PERTURBATION) - 2), [-1.0, 1.0])
_SUMS = np.stack([_TABLEAU.b_sol, _TABLEAU.b_error, _PERTURBATION, _SLOPE_PERTURBATION, *_DENSE_OUTPUT.T])
"""The weighted sums of the stages that make a `Step`."""


class Dopri8(AbstractPolynomialSolver):
    """Diffrax's tableau, with the stages kept for the test of stiffness and the interpolating polynomial.

    `diffrax.Dopri8` hides them, and finding the same from outside costs more: see `benchmarks/simulate.py`.
    With `unroll`, they are written out on scalars, which compiles more slowly and is faster under `vmap`.
    """

    unroll: bool = False

    def order(self, terms: Any) -> int:
        return 8

    def advance(self, f: VectorField, t: Array, h: Array, u: Array, slope: Array) -> Step:
        if self.unroll:
            scalars = _unrolled_stages(f, t, h, u, slope)
            sums = [jnp.stack([h * mean for mean in combination(weights, scalars)]) for weights in _SUMS]
            end_slope = jnp.stack(scalars[-1])
        else:
            stages = _stages(f, t, h, u, slope)
            sums, end_slope = list(h * (_SUMS[:, :, None] * stages).sum(1)), stages[-1]
        rise, error, perturbation, slope_perturbation, *powers = sums
        inner_error = DEFECT_NODE * defect(f, t, h, (u, *powers))
        return Step(
            u + rise, end_slope, error, (u, *powers), inner_error, h, perturbation, slope_perturbation
        )


def _stages(f: VectorField, t: Array, h: Array, u: Array, slope: Array) -> Array:
    """The slope at each stage, in a loop, which compiles quickly."""
    count = _TABLEAU.num_stages

    def add_stage(stages: Array, row: Any) -> tuple[Array, None]:
        place, weights, fraction = row
        return stages.at[place].set(f(t + fraction * h, u + h * matvec(stages.T, weights))), None

    weights = np.array([np.pad(row, (0, count - len(row))) for row in _TABLEAU.a_lower])
    first = jnp.zeros((count, len(u))).at[0].set(slope)
    return jax.lax.scan(add_stage, first, (np.arange(1, count), weights, _TABLEAU.c))[0]


def _unrolled_stages(f: VectorField, t: Array, h: Array, u: Array, slope: Array) -> list[Any]:
    start, stages = tuple(u), [tuple(slope)]
    for weights, fraction in zip(_TABLEAU.a_lower, _TABLEAU.c, strict=True):
        point = jax.tree.map(lambda u, mean: u + h * mean, start, combination(weights, stages))
        stages.append(computed_once(tuple(f(t + float(fraction) * h, point))))
    return stages


class RK4(AbstractPolynomialSolver):
    """The classical method, which Diffrax lacks, with a cubic Hermite interpolant and an error of order 3."""

    def order(self, terms: Any) -> int:
        return 4

    def advance(self, f: VectorField, t: Array, h: Array, u: Array, slope: Array) -> Step:
        second = f(t + h / 2, u + h / 2 * slope)
        third = f(t + h / 2, u + h / 2 * second)
        fourth = f(t + h, u + h * third)
        rise = h / 6 * (slope + 2 * second + 2 * third + fourth)
        last, zero = f(t + h, u + rise), jnp.zeros_like(u)
        cubic = (u, h * slope, 3 * rise - h * (2 * slope + last), h * (slope + last) - 2 * rise)
        return Step(u + rise, last, h / 6 * (fourth - last), cubic, zero, h, zero, zero)
