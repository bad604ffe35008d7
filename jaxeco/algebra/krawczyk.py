"""Krawczyk's operator: an interval Newton step that also proves a root to exist and to be the only one.

See Neumaier, Interval Methods for Systems of Equations (1990), chapter 5.
"""

from collections.abc import Sequence

import numpy as np

from jaxeco.algebra.intervals import ROUNDING, TINY, Interval
from jaxeco.algebra.lifting import Lifting
from jaxeco.algebra.signomials import Enclosure, Signomial


class SquareSystem:
    """As many equations as unknowns. Boxes have a row for each unknown and a column for each box."""

    def __init__(self, lifting: Lifting, equations: Sequence[Signomial]) -> None:
        self.lifting, self.size = lifting, lifting.size
        slopes = [lifting.derivative(each, unknown) for each in equations for unknown in range(self.size)]
        self._enclosure = Enclosure([*equations, *slopes])
        self._error = 2 * (self.size + 4) * ROUNDING
        self.cost = 2 * self._enclosure.cost + self.size**3

    def krawczyk(self, boxes: Interval) -> Interval:
        """Holds every root in a box. If it lies in the box's interior, the box has exactly one."""
        centre, count = Interval.outward(boxes.midpoint, boxes.midpoint, 0.0), boxes.lower.shape[1]
        values, is_smooth = self._values(Interval.joined([boxes, centre], axis=1))
        inverse, spread = self._preconditioned(values[:, :count])
        residual = values[: self.size, count:]
        step = _times(inverse, residual.midpoint)
        radius = _times(abs(inverse), residual.radius + self._error * abs(residual.midpoint))
        radius += _times(spread, boxes.radius) + ROUNDING * (abs(boxes.midpoint) + abs(step))
        radius = np.where(is_smooth[:count], radius * (1 + self._error) + TINY, np.inf)
        return Interval.outward(boxes.midpoint - step - radius, boxes.midpoint - step + radius)

    def is_injective(self, boxes: Interval) -> np.ndarray:
        """Whether each matrix within the Jacobian's bounds is regular, so that there is one root at most."""
        values, is_smooth = self._values(boxes)
        spread = self._preconditioned(values)[1]
        # Any positive vector that the matrix shrinks shows its spectral radius to be below one.
        weights = _times(_inverses(np.eye(self.size) - spread), np.ones(boxes.lower.shape))
        shrinks = _times(spread, weights) * (1 + self._error) + TINY < weights
        return is_smooth & (shrinks & (weights > 0)).all(axis=0)

    def _values(self, boxes: Interval) -> tuple[Interval, np.ndarray]:
        variables, has_value = self.lifting.bounds(boxes)
        values = self._enclosure(variables)
        return values, has_value & np.isfinite(values.radius).all(axis=0)

    def _preconditioned(self, values: Interval) -> tuple[np.ndarray, np.ndarray]:
        """A rough inverse C of the Jacobian J in each box, and a bound on |I − C·J|."""
        slopes, identity = values[self.size :], np.eye(self.size)
        middle, radius = (x.T.reshape(-1, self.size, self.size) for x in (slopes.midpoint, slopes.radius))
        inverse = _inverses(middle)
        spread = abs(identity - inverse @ middle) + abs(inverse) @ (radius + self._error * abs(middle))
        return inverse, spread * (1 + self._error) + 1e-300


def _times(matrices: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return np.einsum("bij,jb->ib", matrices, columns)


def _inverses(matrices: np.ndarray) -> np.ndarray:
    """The identity stands in where there is none. No proof rests on their accuracy."""
    identity = np.eye(matrices.shape[1])
    matrices = np.where(np.isfinite(matrices).all(axis=(1, 2), keepdims=True), matrices, identity)
    is_regular = np.isfinite(np.linalg.slogdet(matrices)[1])
    return np.linalg.inv(np.where(is_regular[:, None, None], matrices, identity))
