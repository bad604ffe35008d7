"""Rodas5P, a Rosenbrock method of order 5 for stiff equations (Steinebach 2023)."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.solvers.linear import inverse, matvec
from jaxeco.solvers.ode.base import AbstractPolynomialSolver, Step, VectorField, combination, defect

# fmt: off
_GAMMA = 0.21193756319429014
_SIXTH = [-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256,
          0.030198172008377946]
_A = [
    [],
    [3.0],
    [2.849394379747939, 0.45842242204463923],
    [-6.954028509809101, 2.489845061869568, -10.358996098473584],
    [2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641],
    _SIXTH,
    [*_SIXTH, 1.0],
    [*_SIXTH, 1.0, 1.0],
]
_C = [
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
_NODES = [0.0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1.0, 1.0, 1.0]
_D = [_GAMMA, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734, 2.325825639765069, 0, 0, 0]
_DENSE_OUTPUT = [
    [25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204, 0.524948541321073,
     1.1241088310450404, 0.4272876194431874, -0.17202221070155493],
    [-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796, 20.176138334709044,
     15.98066361424651, -6.789040303419874, -6.710236069923372],
    [11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643, -52.072871366152654,
     -59.78993625266729, -0.15582684282751913, 4.883087185713722],
]
# fmt: on

_STEEPEST = np.float64(1e100)


class Rodas5P(AbstractPolynomialSolver):
    """A Diffrax solver for stiff equations: L-stable, of order 5, with error control and dense output.

    It takes one Jacobian a step, by autodiff, and no Newton iteration, so it differentiates like any formula.
    """

    def order(self, terms: Any) -> int:
        return 5

    def advance(self, f: VectorField, t: Array, h: Array, u: Array, slope: Array) -> Step:
        by_time, jacobian = linearization(f, t, u)
        solution = _GAMMA * inverse(jnp.eye(len(u)) - _GAMMA * h * jacobian)

        def add_stage(stages: Array, row: Any) -> tuple[Array, None]:
            place, a, c, node, d = row
            rate = f(t + node * h, u + matvec(stages.T, a))
            stage = matvec(solution, h * rate + h * h * d * by_time + matvec(stages.T, c))
            return stages.at[place].set(stage), None

        rows = (np.arange(8), _square(_A), _square(_C), np.array(_NODES), np.array(_D))
        stages = list(jax.lax.scan(add_stage, jnp.zeros((8, len(u))), rows)[0])
        rise = combination([*_A[-1], 1.0], stages)
        a, b, c = (combination(weights, stages) for weights in _DENSE_OUTPUT)
        polynomial, zero = (u, rise + a, b - a, c - b, -c), jnp.zeros_like(u)
        inner_error, response = matvec(solution, defect(f, t, h, polynomial)), h / _GAMMA * solution
        return Step(u + rise, f(t + h, u + rise), stages[-1], polynomial, inner_error, response, zero, zero)


def linearization(f: VectorField, t: Array, u: Array) -> list[Array]:
    """The derivatives in time and in the state.

    The infinite slope of a root at zero is dropped. It would freeze the state there, and report no error.
    """
    return [jnp.where(abs(part) < _STEEPEST, part, 0.0) for part in jax.jacfwd(f, (0, 1))(t, u)]


def _square(rows: list[list[float]]) -> np.ndarray:
    return np.array([row + [0.0] * (len(rows) - len(row)) for row in rows])
