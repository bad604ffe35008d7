"""The equations of a fold, a branch point or a Hopf point, which are regular where the point is.

The critical eigenvalues are those of B in J V = V B, where V has one column, or two at a Hopf point. The
condition is that B has no trace. Unlike one on eigenvalues, it stays smooth where two of them meet.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.analyses.bifurcations.family import Flow
from jaxeco.analyses.bifurcations.normal_forms import Onset


class Singular(eqx.Module):
    """The unknowns are all states, V, B, the slack if `crosses`, and the parameters.

    V lives on the states `moving`, and is in the units `units`. Where two branches cross inside a face, V is
    a left vector, which must also be blind to the parameters' `direction`, and the slack is a rate along it.
    That gives as many equations as unknowns. The point is a branch point while the slack is zero.
    """

    present: np.ndarray
    moving: np.ndarray
    units: np.ndarray
    direction: np.ndarray
    rank: int = eqx.field(static=True)
    crosses: bool = eqx.field(static=True)

    @property
    def is_free(self) -> np.ndarray:
        """Which unknowns, but for the parameters, are not held at zero. The equations follow their order."""
        inner = np.ones(self.rank**2 + self.crosses, bool)
        return np.concatenate([self.present, np.repeat(self.moving, self.rank), inner])

    def parts(self, x: Array) -> list[Array]:
        size, rank = len(self.present), self.rank
        edges = np.cumsum([0, size, size * rank, rank**2, self.crosses])
        y, basis, inner, slack = (x[edges[i] : edges[i + 1]] for i in range(4))
        return [y, basis.reshape(size, rank), inner.reshape(rank, rank), slack, x[edges[-1] :]]

    def dual(self, x: np.ndarray) -> np.ndarray:
        """The matrix that normalises V near x."""
        basis = np.asarray(self.parts(x)[1])  # type: ignore[arg-type]
        return np.linalg.solve(basis.T @ basis, basis.T)

    def scaled_jacobian(self, onset: Onset) -> np.ndarray:
        """On the states of V, and in its units."""
        is_moving = self.moving & self.moving[:, None]
        return np.where(is_moving, onset.jacobian, 0.0) * self.units / self.units[:, None]

    def residual(self, flow: Flow, x: Array, dual: Array) -> Array:
        y, basis, inner, slack, p = self.parts(x)
        y, basis = jnp.where(self.present, y, 0.0), jnp.where(self.moving[:, None], basis, 0.0)

        def scaled(shift: Array, p: Array) -> Array:
            return flow(self.present, y + self.units * shift, p) / self.units

        if self.crosses:
            rates, pull = jax.vjp(scaled, jnp.zeros_like(y), p)
            image, lean = pull(basis[:, 0])
            rates, image, extra = rates + slack * basis[:, 0], image[:, None], [(lean @ self.direction)[None]]
        else:
            rates, push = jax.linearize(lambda shift: scaled(shift, p), jnp.zeros_like(y))
            image, extra = jax.vmap(push, 1, 1)(basis), []
        equations = [jnp.where(self.present, rates, 0.0), jnp.where(self.moving[:, None], image, 0.0)]
        equations = [equations[0], equations[1] - basis @ inner, dual @ basis - jnp.eye(self.rank)]
        return jnp.concatenate([*map(jnp.ravel, equations), *extra, jnp.trace(inner)[None]])


def singular_table(shared: tuple[Flow, Singular], x: Array, dual: Array) -> Array:
    """Columns of the slopes in each unknown, and a last one of the residual."""
    flow, singular = shared
    slopes, residual = jax.jacfwd(lambda x: (singular.residual(flow, x, dual),) * 2, has_aux=True)(x)
    return jnp.column_stack([slopes, residual])


def posed(kind: str, onset: Onset, direction: np.ndarray) -> tuple[Singular, np.ndarray]:
    """The equations of a point, and their unknowns there, but for the parameters."""
    size, crosses = onset.family.size, kind == "branch" and not onset.is_invasion
    moving = np.isin(np.arange(size), onset.block) if onset.is_invasion else onset.present
    units = np.where(onset.present, onset.scales[:size], 1.0)
    vector = moving * (onset.left * units if crosses else onset.right / units)
    basis = np.linalg.qr(np.column_stack([vector.real, vector.imag] if kind == "hopf" else [vector]))[0]
    singular = Singular(onset.present, moving, units, direction, basis.shape[1], crosses)
    return singular, unknowns(singular, onset, basis)


def unknowns(singular: Singular, onset: Onset, basis: np.ndarray) -> np.ndarray:
    inner, y = basis.T @ singular.scaled_jacobian(onset) @ basis, onset.z[: onset.family.size]
    return np.concatenate([y, basis.ravel(), inner.ravel(), [0.0] * singular.crosses])
