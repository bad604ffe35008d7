"""The method for stiff models: Rodas5P, a Rosenbrock method of order 5 (Steinebach 2023).

It needs one Jacobian a step and no Newton iteration, so that it differentiates like any formula.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.solvers.methods import Slope, Step, combination, defect, padded

# fmt: off
_GAMMA = 0.21193756319429014
_SIXTH = [-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256,
          0.030198172008377946]
_POINTS = [
    [],
    [3.0],
    [2.849394379747939, 0.45842242204463923],
    [-6.954028509809101, 2.489845061869568, -10.358996098473584],
    [2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641],
    _SIXTH,
    [*_SIXTH, 1.0],
    [*_SIXTH, 1.0, 1.0],
]
_COUPLING = [
    [],
    [-14.155112264123755],
    [-17.97296035885952, -2.859693295451294],
    [147.12150275711716, -1.41221402718213, 71.68940251302358],
    [165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306],
    [24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471],
    [30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
     -28.087943162872662],
    [37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002,
     -54.66780262877968, -9.48861652309627],
]
_TIMES = [0.0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1.0, 1.0, 1.0]
_DRIFTS = [_GAMMA, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734, 2.325825639765069, 0, 0, 0]
_BENDS = [
    [25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204, 0.524948541321073,
     1.1241088310450404, 0.4272876194431874, -0.17202221070155493],
    [-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796, 20.176138334709044,
     15.98066361424651, -6.789040303419874, -6.710236069923372],
    [11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643, -52.072871366152654,
     -59.78993625266729, -0.15582684282751913, 4.883087185713722],
]
# fmt: on

_STEEPEST = 1e100


@dataclass(frozen=True)
class Rodas5P:
    def step(self, slope: Slope, t: Array, h: Array, u: Array, first: Array) -> Step:
        drift, jacobian = map(_usable, jax.jacfwd(slope, (0, 1))(t, u))
        inverse = _GAMMA * _inverse(jnp.eye(len(u)) - _GAMMA * h * jacobian)

        def add_stage(stages: Array, row: Any) -> tuple[Array, None]:
            place, point, coupling, time, weight = row
            rate = slope(t + time * h, u + _times(stages.T, point))
            stage = _times(inverse, h * rate + h * h * weight * drift + _times(stages.T, coupling))
            return stages.at[place].set(stage), None

        rows = (np.arange(8), _square(_POINTS), _square(_COUPLING), np.array(_TIMES), np.array(_DRIFTS))
        stages = list(jax.lax.scan(add_stage, jnp.zeros((8, len(u))), rows)[0])
        rise = combination([*_POINTS[-1], 1.0], stages)
        a, b, c = (combination(weights, stages) for weights in _BENDS)
        polynomial, zero = padded(u, rise + a, b - a, c - b, -c), jnp.zeros_like(u)
        return Step(
            end=u + rise,
            end_slope=slope(t + h, u + rise),
            error=stages[-1],
            polynomial=polynomial,
            interpolation_error=_times(inverse, defect(slope, t, h, polynomial)),
            response=h / _GAMMA * inverse,
            gap=zero,
            slope_gap=zero,
        )

    def shrinkage(self, ratio: Array) -> Array:
        return ratio**0.2


def _usable(derivatives: Array) -> Array:
    """Drop the infinite slope of a root at zero. It would freeze the state there, and report no error."""
    return jnp.where(abs(derivatives) < _STEEPEST, derivatives, 0.0)


def _square(rows: list[list[float]]) -> np.ndarray:
    return np.array([row + [0.0] * (len(rows) - len(row)) for row in rows])


def _times(matrix: Array, vector: Array) -> Array:
    return (matrix * vector).sum(-1)


def _inverse(matrix: Array) -> Array:
    """Gauss–Jordan elimination. Exchanging rows would mix large populations into tiny or absent ones.

    A poor pivot shows as an error of the step, and a shorter step brings the matrix nearer the identity.
    """
    places = jnp.arange(len(matrix))

    def eliminate(matrix: Array, place: Array) -> tuple[Array, None]:
        is_pivot = places == place
        row = jnp.where(is_pivot, 1.0, matrix[place]) / matrix[place, place]
        rest = jnp.where(is_pivot, 0.0, matrix) - matrix[:, place, None] * row
        return jnp.where(is_pivot[:, None], row, rest), None

    return jax.lax.scan(eliminate, matrix, places)[0]
