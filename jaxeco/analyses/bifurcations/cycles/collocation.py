"""A periodic orbit by orthogonal collocation at Gauss points (de Boor and Swartz 1973), as in AUTO.

Populations are carried as logarithms, so that a trough of 1e-30 keeps its digits. The unknowns are the values
at the knots of each interval, then the logarithm of the period, then the parameter.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse
from scipy.sparse.linalg import splu

from jaxeco.analyses.bifurcations.curves import Curve
from jaxeco.analyses.bifurcations.family import Family

DEGREE = 6
KNOTS = (1 - np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)) / 2
_ROOTS, _WEIGHTS = legendre.leggauss(DEGREE)
GAUSS, WEIGHTS = (_ROOTS + 1) / 2, _WEIGHTS / 2
TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * KNOTS - 1, DEGREE))


def basis(fractions: np.ndarray, order: int = 0) -> np.ndarray:
    """A row for each fraction of an interval, which gives the value or a derivative from the knots."""
    return legendre.legval(2 * fractions - 1, legendre.legder(TO_LEGENDRE, order, 2)).T


VALUES, SLOPES = basis(GAUSS), basis(GAUSS, 1)


@dataclass(eq=False)
class Collocation(Curve):
    """`mesh` runs from 0 to 1 in units of the period, and `units` are those of the signed states."""

    family: Family
    present: np.ndarray
    units: np.ndarray
    mesh: np.ndarray

    populations = identifying = np.arange(0)
    longest_step = 0.3
    most_steps = 1500

    def __post_init__(self) -> None:
        self.box = self.family.box

    @cached_property
    def face(self) -> np.ndarray:
        return np.flatnonzero(self.present)

    @cached_property
    def is_logarithm(self) -> np.ndarray:
        return ~self.family.signed[self.face]

    @cached_property
    def widths(self) -> np.ndarray:
        return np.diff(self.mesh)

    @property
    def times(self) -> np.ndarray:
        return (self.mesh[:-1, None] + self.widths[:, None] * KNOTS[:-1]).ravel()

    @cached_property
    def _unknowns(self) -> np.ndarray:
        """Their places by interval, knot and state. The last knot of an interval is the first of the next."""
        count = len(self.widths) * DEGREE
        knots = (DEGREE * np.arange(len(self.widths))[:, None] + np.arange(DEGREE + 1)) % count
        return len(self.face) * knots[:, :, None] + np.arange(len(self.face))

    def pieces(self, u: np.ndarray) -> np.ndarray:
        return u[self._unknowns]

    def mean(self, at_gauss: np.ndarray) -> np.ndarray:
        return self.widths @ (WEIGHTS @ at_gauss)

    def deviation(self, u: np.ndarray) -> np.ndarray:
        """The coordinates at the Gauss points, less their means."""
        values = VALUES @ self.pieces(u)
        return values - self.mean(values)

    def amplitude(self, u: np.ndarray) -> float:
        return np.sqrt(self.mean(self.deviation(u) ** 2).sum())

    def states(self, coordinates: np.ndarray) -> np.ndarray:
        states = np.zeros((*coordinates.shape[:-1], self.family.size))
        states[..., self.face] = np.where(self.is_logarithm, np.exp(coordinates), self.units * coordinates)
        return states

    def linearise_rates(self, coordinates: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rates of all coordinates, and their slopes. Absent states keep their own units."""
        states = self.states(coordinates).reshape(-1, self.family.size)
        rates, slopes = self.family.linearise_each(self.present, states, p)
        units = np.ones((len(states), self.family.size + 1))
        units[:, self.face] = np.where(self.is_logarithm, states[:, self.face], self.units)
        rates, slopes = rates / units[:, :-1], slopes * units[:, None, :] / units[:, :-1, None]
        logarithms = self.face[self.is_logarithm]
        slopes[:, logarithms, logarithms] -= rates[:, logarithms]
        shape = coordinates.shape[:-1]
        return rates.reshape(*shape, -1), slopes.reshape(*shape, *slopes.shape[1:])

    def durations(self, u: np.ndarray) -> np.ndarray:
        return np.exp(u[-2]) * self.widths

    def linearise(self, u: np.ndarray, anchor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slopes are the entries of a sparse matrix, in the order of `_pattern`."""
        pieces, durations = self.pieces(u), self.durations(u)[:, None, None]
        rates, slopes = self.linearise_rates(VALUES @ pieces, u[-1:])
        rises, slopes = durations * rates[..., self.face], slopes[:, :, self.face]
        # Of all shifts in time, the one nearest to the anchor is taken.
        phase = (WEIGHTS[:, None] * VALUES).T @ (SLOPES @ self.pieces(anchor))
        # Without its level, a small cycle keeps more digits in its slopes.
        defects = SLOPES @ (pieces - pieces[:, :1]) - rises
        residual = np.append(defects, (phase * (pieces - self.pieces(anchor))).sum())
        parts = (variational(slopes[..., self.face], durations), -rises, -durations * slopes[..., -1], phase)
        return residual, np.concatenate([part.ravel() for part in parts])

    @cached_property
    def _pattern(self) -> tuple[np.ndarray, np.ndarray]:
        count = self._unknowns[:, 1:].size
        equations = np.arange(count).reshape(len(self.widths), DEGREE, -1)
        pairs: list[tuple[Any, Any]] = [
            (equations[..., None, None], self._unknowns[:, None, None]),
            (equations, count),
            (equations, count + 1),
            (count, self._unknowns),
            (count + 1, np.arange(count + 2)),
        ]
        rows, columns = zip(*(map(np.ravel, np.broadcast_arrays(*pair)) for pair in pairs), strict=True)
        return np.concatenate(rows), np.concatenate(columns)

    def solve(self, slopes: Any, border: np.ndarray, scales: np.ndarray, targets: np.ndarray) -> np.ndarray:
        rows, columns = self._pattern
        entries = np.append(slopes, border)
        if not np.isfinite(entries).all():
            raise np.linalg.LinAlgError
        # Shrunk, the two full rows are never chosen as pivots before the end, where they fill nothing in.
        weights = np.ones(len(border))
        weights[-1] = 1e-9 / np.abs(border).max()
        weights[-2] = 1e-9 / np.abs(entries[rows == len(border) - 2]).max()
        matrix = sparse.csc_array((entries * weights[rows], (rows, columns)))
        try:
            factors = splu(matrix, permc_spec="NATURAL")
        except RuntimeError:
            raise np.linalg.LinAlgError from None
        return factors.solve(targets * weights[:, None]) / scales[:, None]

    def extremes(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest coordinate of each present state."""
        values = _DENSE @ self.pieces(u)
        return values.min(axis=(0, 1)), values.max(axis=(0, 1))

    def resampled(self, u: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The unknowns for other knots."""
        intervals = np.searchsorted(self.mesh, times, side="right") - 1
        rows = basis((times - self.mesh[intervals]) / self.widths[intervals])
        return np.append(np.einsum("tk,tks->ts", rows, self.pieces(u)[intervals]), u[-2:])


_DENSE = basis(np.linspace(0, 1, 65))


def variational(slopes: np.ndarray, durations: np.ndarray) -> np.ndarray:
    """The linearised equations, by interval, Gauss point, rate, knot and state."""
    identity = np.eye(slopes.shape[-1])[:, None, :]
    steps = (durations[..., None] * slopes)[:, :, :, None, :]
    return SLOPES[:, None, :, None] * identity - steps * VALUES[:, None, :, None]
