"""The equations of a fold, a branch point or a Hopf point, which are regular where the point is.

The critical eigenvalues are those of B in J V = V B, where V has one column, or two at a Hopf point. The
condition is that B has no trace. Unlike one on eigenvalues, it stays smooth where two of them meet.
Such augmented systems are surveyed by Govaerts (2000), and that of a branch point is Moore's (1980).
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.bifurcations.family import VectorField
from jaxeco.analyses.bifurcations.normal_forms import CriticalEquilibrium


class DefiningSystem(eqx.Module):
    """The unknowns are all states, V, B, the unfolding if `is_branch_point`, and the parameters.

    V lives on the states `support`, and is in the units `units`. Where two branches cross inside a face, V is
    a left vector, which must also be orthogonal to the slope along the parameters' `direction`. Adding V to
    the rates, times an unfolding parameter, gives an unknown for each equation. It is 0 at a true crossing.
    """

    present: np.ndarray
    support: np.ndarray
    units: np.ndarray
    direction: np.ndarray
    rank: int = eqx.field(static=True)
    is_branch_point: bool = eqx.field(static=True)

    @property
    def is_free(self) -> np.ndarray:
        """Which unknowns, but for the parameters, are not held at zero. The equations follow their order."""
        inner = np.ones(self.rank**2 + self.is_branch_point, bool)
        return np.concatenate([self.present, np.repeat(self.support, self.rank), inner])

    def parts(self, x: Array) -> list[Array]:
        size, rank = len(self.present), self.rank
        edges = np.cumsum([0, size, size * rank, rank**2, self.is_branch_point])
        y, basis, inner, unfolding = (x[edges[i] : edges[i + 1]] for i in range(4))
        return [y, basis.reshape(size, rank), inner.reshape(rank, rank), unfolding, x[edges[-1] :]]

    def dual(self, x: np.ndarray) -> np.ndarray:
        """The matrix that normalises V near x."""
        basis = np.asarray(self.parts(x)[1])  # type: ignore[arg-type]
        return np.linalg.solve(basis.T @ basis, basis.T)

    def residual(self, field: VectorField, x: Array, dual: Array) -> Array:
        y, basis, inner, unfolding, p = self.parts(x)
        y, basis = jnp.where(self.present, y, 0.0), jnp.where(self.support[:, None], basis, 0.0)

        def scaled(shift: Array, p: Array) -> Array:
            return field(self.present, y + self.units * shift, p) / self.units

        if self.is_branch_point:
            rates, pull = jax.vjp(scaled, jnp.zeros_like(y), p)
            image, in_parameters = pull(basis[:, 0])
            rates, image = rates + unfolding * basis[:, 0], image[:, None]
            extra = [(in_parameters @ self.direction)[None]]
        else:
            rates, push = jax.linearize(lambda shift: scaled(shift, p), jnp.zeros_like(y))
            image, extra = jax.vmap(push, 1, 1)(basis), []
        equations = [jnp.where(self.present, rates, 0.0), jnp.where(self.support[:, None], image, 0.0)]
        equations = [equations[0], equations[1] - basis @ inner, dual @ basis - jnp.eye(self.rank)]
        return jnp.concatenate([*map(jnp.ravel, equations), *extra, jnp.trace(inner)[None]])


def jacobian_and_residual(shared: tuple[VectorField, DefiningSystem], x: Array, dual: Array) -> Array:
    """Columns of the slopes in each unknown, and a last one of the residual."""
    field, system = shared
    slopes, residual = jax.jacfwd(lambda x: (system.residual(field, x, dual),) * 2, has_aux=True)(x)
    return jnp.column_stack([slopes, residual])


def defining_system(
    kind: str, critical: CriticalEquilibrium, direction: np.ndarray
) -> tuple[DefiningSystem, np.ndarray]:
    """The equations of a point, and their unknowns there, but for the parameters."""
    size, is_branch_point = critical.family.size, kind == "branch" and not critical.is_invasion
    support = np.isin(np.arange(size), critical.block) if critical.is_invasion else critical.present
    units = np.where(critical.present, critical.scales[:size], 1.0)
    vector = support * (critical.left * units if is_branch_point else critical.right / units)
    basis = np.linalg.qr(np.column_stack([vector.real, vector.imag] if kind == "hopf" else [vector]))[0]
    system = DefiningSystem(critical.present, support, units, direction, basis.shape[1], is_branch_point)
    return system, unknowns(system, critical, basis)


def unknowns(system: DefiningSystem, critical: CriticalEquilibrium, basis: np.ndarray) -> np.ndarray:
    support, units = system.support, system.units
    jacobian = np.where(support & support[:, None], critical.jacobian, 0.0) * units / units[:, None]
    inner, unfolding = basis.T @ jacobian @ basis, [0.0] * system.is_branch_point
    return np.concatenate([critical.z[: len(units)], basis.ravel(), inner.ravel(), unfolding])
