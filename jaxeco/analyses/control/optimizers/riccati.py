"""One stage of the Riccati recursion, which solves the KKT system of a Newton step in time linear in the
intervals (Rao, Wright and Rawlings 1998).

Cases share only the controls. So Jacobians are blocks, one for each case, and only the Hessian of the
cost-to-go couples them. With Lineax's solve, which cannot convexify, a Newton step takes 2 to 2.5 times as
long (benchmarks/control_libraries.py).
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeco.solvers.linear import solve_positive_definite


class Stage(NamedTuple):
    """One interval, to second order. For each case, the variables are its coordinates and then `u`."""

    jacobian: Array
    """Of the next coordinates: case × coordinate × variable."""
    gradient: Array
    hessian: Array
    bound_gradient: Array
    bound_hessian: Array
    """The diagonal that the barriers of the bounds add."""


class CostToGo(NamedTuple):
    """The least remaining cost, to second order in the coordinates of all cases."""

    gradient: Array
    hessian: Array


class ControlLaw(NamedTuple):
    """`u` changes by `feedforward + gains · (change of the coordinates)`."""

    feedforward: Array
    gains: Array
    predicted_decrease: Array


def block_diagonal(blocks: Array) -> Array:
    """A Hessian for each case, as one in all cases."""
    return blocks[:, :, None] * np.eye(len(blocks))[:, None, :, None]


def backward_step(later: CostToGo, stage: Stage, regularization: Array) -> tuple[CostToGo, ControlLaw]:
    # Sums of products, since XLA's matrix products are slow on small arrays.
    cases, size = later.gradient.shape
    q = stage.gradient + (stage.jacobian * later.gradient[:, :, None]).sum(1)
    half = (later.hessian[..., None] * stage.jacobian).sum(3)
    hessian = (stage.jacobian[..., None, None] * half[:, :, None]).sum(1) + block_diagonal(stage.hessian)
    q_u = q[:, size:].sum(0) + stage.bound_gradient
    q_uu = hessian[:, size:, :, size:].sum((0, 2)) + jnp.diag(stage.bound_hessian)
    q_uz = hessian[:, size:, :, :size].sum(0).reshape(len(q_u), -1)
    # Convexifying here damps just the intervals where the cost is concave, not all.
    law = -solve_positive_definite(q_uu, jnp.column_stack([q_u, q_uz]), regularization)
    changes = (q_uz[:, :, None] * law[:, None]).sum(0)
    v_z = q[:, :size] + changes[:, 0].reshape(cases, size)
    v_zz = hessian[:, :size, :, :size] + changes[:, 1:].reshape(cases, size, cases, size)
    earlier = CostToGo(v_z, (v_zz + v_zz.transpose(2, 3, 0, 1)) / 2)
    return earlier, ControlLaw(law[:, 0], law[:, 1:].reshape(-1, cases, size), -(q_u * law[:, 0]).sum() / 2)
