"""An equilibrium with an eigenvalue on the imaginary axis, and the coefficients of its normal form.

The formulas are those of Kuznetsov (2004, chapter 5).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxeco.analyses.bifurcations import eigenvalues
from jaxeco.analyses.bifurcations.family import Family
from jaxeco.solvers.linear import solve_or_nan

CANCELLED = 1e-8
"""A sum this small beside its terms is zero, as far as the location of the point can tell."""


@dataclass(frozen=True, eq=False)
class CriticalEquilibrium:
    """`block` holds the states whose eigenvalue is i·`frequency`. `slopes` are those of the rates in z."""

    family: Family
    present: np.ndarray
    z: np.ndarray
    scales: np.ndarray
    slopes: np.ndarray
    block: np.ndarray
    frequency: float

    @property
    def jacobian(self) -> np.ndarray:
        return self.slopes[:, : self.family.size]

    @property
    def is_invasion(self) -> bool:
        return not self.present[self.block].any()

    @property
    def period(self) -> float:
        return float(2 * np.pi / self.frequency)

    @cached_property
    def right(self) -> np.ndarray:
        return eigenvalues.eigenvector(self.jacobian, self.block, 1j * self.frequency)

    @cached_property
    def left(self) -> np.ndarray:
        return eigenvalues.eigenvector(self.jacobian.T, self.block, 1j * self.frequency)

    def jacobian_derivatives(self, direction: np.ndarray) -> np.ndarray:
        return self.family.jacobian_derivatives(self.present, self.z, direction)

    def quadratic(self) -> tuple[float, float]:
        """w·B(v, v) / w·v for a zero eigenvalue, and its rounding. It is Castillo-Chavez and Song's a."""
        size, used = self.family.size, self.left != 0
        bilinear = self.jacobian_derivatives(self.right)[0][used, :size]
        terms = (self.left[used, None] * bilinear * self.right)[:, self.right != 0] / (self.left @ self.right)
        return terms.sum(), CANCELLED * np.abs(terms).sum()

    def crossing(self, tangent: np.ndarray) -> np.ndarray:
        """The tangent of the other branch through a branch point, given that of one."""
        other, used = np.append(self.right, 0.0), self.left != 0
        mixed = self.left[used] @ self.jacobian_derivatives(self.right)[0][used]
        return other - tangent * (mixed @ other) / (2 * mixed @ tangent)

    def lyapunov_coefficient(self) -> tuple[float, float]:
        """The first one at a Hopf point, and its rounding.

        This is Kuznetsov's l₁ = Re[p·C(q,q,q̄) − 2 p·B(q, J⁻¹B(q,q̄)) + p·B(q̄, (2iω − J)⁻¹B(q,q))] / 2ω,
        with |q| = 1 in the units of the model and p·q = 1.
        """
        face = np.flatnonzero(self.present)
        q = self.right / np.linalg.norm(self.right)
        real, imaginary = (self.jacobian_derivatives(v)[:, face[:, None], face] for v in (q.real, q.imag))
        q, jacobian = q[face], self.jacobian[np.ix_(face, face)]
        p = self.left[face] / (self.left[face] @ q)
        bilinear, trilinear = real[0] + 1j * imaginary[0], real[1] + imaginary[1]
        mean = solve_or_nan(jacobian, bilinear @ q.conj())
        double = solve_or_nan(2j * self.frequency * np.eye(len(face)) - jacobian, bilinear @ q)
        terms = p[:, None] * np.array([trilinear * q, -2 * bilinear * mean, bilinear.conj() * double])
        terms = terms / (2 * self.frequency)
        return terms.sum().real, CANCELLED * np.abs(terms).sum()


def name_of_sign(value: float, noise: float, negative: str, positive: str) -> str | None:
    """None where the rates lack the derivatives."""
    if not np.isfinite(value):
        return None
    return "degenerate" if abs(value) <= noise else negative if value < 0 else positive
