import jax
import numpy as np
import pytest

from jaxeco.solvers import linear


def test_an_inverse_and_its_derivative_match_numpy():
    matrix, change = np.random.default_rng(0).normal(size=(2, 5, 5)) + 4 * np.eye(5)
    inverse, slope = jax.jvp(linear.inverse, (matrix,), (change,))
    expected = np.linalg.inv(matrix)
    assert inverse == pytest.approx(expected, rel=1e-12)
    assert slope == pytest.approx(-expected @ change @ expected, rel=1e-10)


def test_a_positive_definite_system_is_solved_as_it_stands():
    matrix, targets = np.array([[2.0, 1.0], [1.0, 3.0]]), np.arange(6.0).reshape(2, 3)
    assert linear.solve_positive_definite(matrix, targets, 0.0) == pytest.approx(
        np.linalg.solve(matrix, targets)
    )


def test_a_negative_pivot_is_mirrored():
    solution = linear.solve_positive_definite(np.diag([2.0, -4.0]), np.ones((2, 1)), 1.0)
    assert solution[:, 0] == pytest.approx([1 / 3, 1 / 5])
