import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxeco.solvers import newton
from jaxeco.solvers.implicit import differentiable_root


def solve(residual, guess, **options):
    return newton.solve(lambda x: (residual(x), newton.jacobian(residual, x)), guess, 50, **options)


@pytest.mark.parametrize("vector", [jnp.array, tuple])
def test_a_circle_meets_a_line_whatever_the_units_of_the_equations(vector):
    def residual(x):
        return vector([1e12 * (x[0] ** 2 + x[1] ** 2 - 2), 1e-12 * (x[0] - x[1])])

    assert np.array(solve(residual, vector(jnp.array([3.0, 0.5]))).x) == pytest.approx([1, 1], abs=1e-10)


def test_of_a_line_of_roots_the_nearest_is_found():
    last = solve(lambda x: jnp.stack([x.sum() - 2, 2 * x.sum() - 4]), jnp.array([3.0, 1.0]))
    assert last.x == pytest.approx(np.array([2, 0]), abs=1e-6)


def test_a_step_to_where_there_is_no_value_is_shortened():
    assert solve(jnp.log, jnp.array([5.0])).x[0] == pytest.approx(1)


def test_equations_without_a_root_keep_an_error():
    assert solve(lambda x: jnp.concatenate([x - 1, x + 1]), jnp.array([3.0])).error >= 0.5


def test_the_corrector_gives_up_where_steps_do_not_shrink():
    def corrected(square):
        return newton.correct(lambda x: (square - x**2) / (2 * x), np.array([1.5]), np.ones(1))

    assert corrected(2.0) == pytest.approx(2**0.5, rel=1e-14)
    assert corrected(-2.0) is None


def test_a_singular_lane_spoils_no_other_derivative():
    def root(square):
        return differentiable_root(lambda x: x**2 - square, jnp.sqrt(jax.lax.stop_gradient(square))[None])[0]

    slopes = jax.vmap(jax.grad(root))(jnp.array([4.0, 0.0]))
    assert slopes[0] == pytest.approx(0.25)
    assert not np.isfinite(slopes[1])
