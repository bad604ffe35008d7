"""R0, derivatives of equilibria, and the linearised solution, against closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import model

import jaxeco

HOST_AND_VECTOR = """
H' = a*b*(1 - H)*V - g*H
V' = a*c*(1 - V)*H - m*V
a = 0.3; b = 5; c = 0.5; g = 0.1; m = 0.12
infected H, V
"""


def test_r0_is_given_at_each_disease_free_state_only():
    found = jaxeco.equilibria(model("gause"))
    predators = (0.4 * 10 - 0.7) / (10 * 0.74 * 0.4)
    assert [p.r0 for p in found] == pytest.approx([0, 50, None, 0.5 * 1.75 / (0.45 * predators + 0.1), None])


@pytest.mark.parametrize("name", ["seir", "seir-pasted"])
def test_seir(name):
    sigma, gamma, mu = 1 / 5, 1 / 7, 1 / 25550
    assert jaxeco.equilibria(model(name))[0].r0 == pytest.approx(
        0.6 * sigma / (sigma + mu) / (gamma + mu), rel=1e-12
    )


def test_the_split_can_be_stated():
    squared = 0.3**2 * 5 * 0.5 / (0.1 * 0.12)
    assert jaxeco.equilibria(jaxeco.parse(HOST_AND_VECTOR))[0].r0 == pytest.approx(squared**0.5)
    assert jaxeco.equilibria(jaxeco.parse(HOST_AND_VECTOR + "new infections V = 0"))[0].r0 == pytest.approx(
        squared
    )


def test_without_removal_r0_has_no_value():
    (free, _) = jaxeco.equilibria(jaxeco.parse("S' = -S*I\nI' = S*I\nS(0) = 9; I(0) = 1\ninfected I"))
    assert free.r0 is None
    assert "singular" in free.notes[0]


class Epidemic(jaxeco.Model):
    beta: float = 1.5
    states = ("S", "I", "R")
    infected = ("I",)
    initial = {"S": 0.7, "I": 0.1, "R": 0.2}

    def vector_field(self, t, y):
        new = self.new_infections(t, y)[0]
        return [-new, new - y[1] / 2, y[1] / 2]

    def new_infections(self, t, y):
        return [self.beta * y[0] * y[1]]


def test_a_disease_free_continuum_is_shown_where_the_infected_came_from():
    for epidemic, point in [(model("sir"), [763, 0, 0]), (Epidemic(), [0.8, 0, 0.2])]:
        (line,) = jaxeco.equilibria(epidemic).continua
        assert list(line.point.values()) == pytest.approx(point)
        assert line.r0 == pytest.approx(3 * point[0] / sum(point))
        slope = jax.grad(lambda beta: jaxeco.r0(epidemic.replace(beta=beta), line))(1.5)  # noqa: B023
        assert slope == pytest.approx(line.r0 / 1.5)


def test_an_equilibrium_has_derivatives_of_any_order_under_jit_and_vmap():
    gause = model("gause")
    near = jaxeco.equilibria(gause)[2]

    def infected(beta):
        return jaxeco.equilibrium(gause.replace(beta=beta), near)["I"]

    def formula(beta):
        return (10 * beta - 0.1) / (beta * (10 * beta + 1))

    betas = jnp.array([0.1, 0.5, 3.0])
    for transform in (lambda f: f, jax.grad, jax.hessian):
        np.testing.assert_allclose(
            jax.jit(jax.vmap(transform(infected)))(betas), jax.vmap(transform(formula))(betas)
        )
    assert np.isnan(jax.jit(infected)(0.001))
    with pytest.raises(jaxeco.ComputationError, match="No equilibrium"):
        infected(0.001)


def test_derivatives_respect_a_conserved_total():
    sis = model("sis")

    def endemic(values):
        return jaxeco.equilibrium(sis.replace(values), {"S": 500, "I": 500})["I"]

    slopes = jax.grad(endemic)({"beta": 0.5, "S(0)": 990.0})
    assert (slopes["beta"], slopes["S(0)"]) == pytest.approx((1000 * 0.2 / 0.5**2, 0.6))


def test_an_absent_population_responds_to_immigration():
    sink = jaxeco.parse("x' = m - 2*x\ny' = y*(1 - y)\nm = 0")
    assert jax.grad(lambda m: jaxeco.equilibrium(sink.replace(m=m), {"y": 1})["x"])(0.0) == pytest.approx(0.5)


def test_r0_is_differentiable_at_the_threshold_and_with_repeated_zero_eigenvalues():
    stages = jaxeco.parse(
        "S' = 1 - b*S*C - S\nA' = b*S*C - 2*A\nB' = A - 2*B\nC' = B - C\nb = 4\ninfected A, B, C"
    )
    assert jax.value_and_grad(lambda b: jaxeco.r0(stages.replace(b=b), {"S": 1}))(4.0) == pytest.approx(
        (1, 0.25)
    )
    ross = jaxeco.parse(HOST_AND_VECTOR)
    value, slope = jax.value_and_grad(lambda m: jaxeco.r0(ross.replace(m=m), [0, 0]))(0.12)
    assert 0.12 * slope / value == pytest.approx(-0.5)


def test_the_linearised_solution_of_a_defective_matrix():
    jordan = jaxeco.parse("x' = -2*(x - 1) + (y - 3)\ny' = -2*(y - 3)")
    t = np.linspace(0, 5, 11)
    solution = jaxeco.linearized(jordan, jaxeco.equilibria(jordan)[0], {"x": 2, "y": 7}, t)
    np.testing.assert_allclose(solution["x"], 1 + (1 + 4 * t) * np.exp(-2 * t), rtol=1e-12)
    np.testing.assert_allclose(jaxeco.jacobian(jordan, [0, 0]), [[-2, 1], [0, -2]])


def test_misuse_names_the_mend():
    gause = model("gause")
    with pytest.raises(jaxeco.InputError, match="jaxeco.equilibrium"):
        jax.grad(lambda beta: jaxeco.equilibria(gause.replace(beta=beta))[0]["S"])(0.5)
    with pytest.raises(jaxeco.InputError, match="disease-free"):
        jaxeco.r0(gause, [1, 1, 1])
    with pytest.raises(jaxeco.InputError, match="each of S, I, y"):
        jaxeco.equilibrium(gause, [1, 1])
