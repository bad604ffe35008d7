"""R0, derivatives of equilibria, and the linearised solution, against closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import model

import jaxeco
from jaxeco.model.infection import infected_hints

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


OPEN = "S' = L - b*S*(I + J) - d*S\nL = 1; b = 0.1; d = 0.1; g = 0.3\ninfected I, J\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (OPEN + "I' = b*S*(I + J) - 2*g*I - d*I\nJ' = 2*g*(I - J) - d*J", (1 + 0.6 / 0.7) / 0.7),
        (OPEN + "I' = b*S*(I + J) - g*I + d*(J - I)\nJ' = d*(I - J) - g*J", 1 / 0.3),
        (
            "T' = 10 - 0.01*T - k*T*V\nI' = k*T*V - d*I\nV' = n*d*I - 3*V - k*T*V\n"
            "k = 2e-5; d = 0.5; n = 1000\ninfected I, V",
            20 / 3.02,
        ),
        (
            "S' = mu*(S + E) + (1 - q)*mu*I - 2*S*I - mu*S + 0.4*I\nE' = 2*S*I + q*mu*I - (0.5 + mu)*E\n"
            "I' = 0.5*E - (0.4 + mu)*I\nmu = 0.1; q = 0.3; S(0) = 1; E(0) = 0; I(0) = 0\ninfected E, I",
            2.03 * 0.5 / 0.6 / 0.5,
        ),
        ("x' = a*y - a*x*y - x\ny' = b*x - b*x*y - y\na = 8; b = 0.5\ninfected x, y", 2),
    ],
    ids=["stages", "patches", "absorbed virus", "vertical transmission", "host and vector"],
)
def test_the_default_split(text, expected):
    assert jaxeco.equilibria(jaxeco.parse(text))[0].r0 == pytest.approx(expected)


@pytest.mark.parametrize(("births", "vectors"), [("mu*(U + V)", 5000), ("300", 3000)])
def test_r0_of_a_continuum_is_taken_where_the_start_comes_to_rest(births, vectors):
    text = f"""
    S' = -a*S*V/1000
    I' = a*S*V/1000 - 0.1*I
    R' = 0.1*I
    U' = {births} - 0.2*U*I/1000 - mu*U
    V' = 0.2*U*I/1000 - mu*V
    a = 0.3; mu = 0.1; S(0) = 990; I(0) = 10; R(0) = 0; U(0) = 4900; V(0) = 100
    infected I, V
    """
    epidemic = jaxeco.parse(text)
    (line,) = jaxeco.equilibria(epidemic).continua
    assert list(line.point.values()) == pytest.approx([1000, 0, 0, vectors, 0])
    assert line.r0 == pytest.approx((6 * vectors / 1000) ** 0.5)
    if births == "300":
        slope = jax.grad(lambda mu: jaxeco.r0(epidemic.replace(mu=mu), line))(0.1)
        assert slope == pytest.approx(-line.r0 / 0.1)


CHOLERA = """
S' = n*(H - S) - a*B/(K + B)*S
I' = a*B/(K + B)*S - r*I
B' = B*(nb - mb) + e*I
H = 10000; n = 0.001; a = 1; K = 1e6; r = 0.2; nb = 0.4; mb = 0.73; e = 10
infected I, B
"""


def test_shedding_is_a_transition_in_r0_by_contact():
    model = jaxeco.parse(CHOLERA)
    found, codeco = jaxeco.equilibria(model), 10000 * 10 / (1e6 * 0.2 * 0.33)
    assert found[0].r0 == pytest.approx(max(np.roots([1, -0.4 / 0.73, -0.01 * 50 / 0.73])))
    assert found[0].r0_by_contact == pytest.approx(codeco)
    chosen = jaxeco.equilibria(jaxeco.parse(CHOLERA + str(found).rpartition("add: ")[2]))[0]
    assert (chosen.r0, chosen.r0_by_contact) == (pytest.approx(codeco), None)
    assert jaxeco.sensitivity(model, "r0_by_contact").value == pytest.approx(codeco)
    assert jaxeco.equilibria(model.replace(nb=0.8))[0].r0_by_contact is None


def test_a_closed_epidemic_with_two_outcomes_shows_its_plain_total():
    text = "S' = -b*S*I/N\nI' = b*S*I/N - (g + d)*I\nR' = g*I\nD' = d*I\nN = S + I + R\ninfected I\n"
    found = jaxeco.equilibria(
        jaxeco.parse(text + "b = 0.5; g = 0.1; d = 0.013; S(0) = 990; I(0) = 10; R(0) = 0; D(0) = 0")
    )
    assert (found.totals, found.counters) == (("S + I + R + D = 1000",), ())
    assert found.continua[0].equations == ("I = 0", "S + R + D = 1000", "D - 0.13*R = 0")
    assert found.continua[0].r0 == pytest.approx(0.5 / 0.113)


def test_labels_avoid_the_names_of_the_model():
    assert list(jaxeco.equilibria(jaxeco.parse("E1' = E1*(1 - E1)")).labelled()) == ["EQ1", "EQ2"]


def test_linearized_refuses_a_state_that_is_not_at_rest():
    logistic = jaxeco.parse("x' = x*(1/3 - x)")
    assert jaxeco.linearized(logistic, [0.33], [0.4], [0])["x"][0] == pytest.approx(0.4)
    with pytest.raises(jaxeco.InputError, match="not an equilibrium"):
        jaxeco.linearized(logistic, [0.5], [0.4], [0])
    with pytest.raises(jaxeco.InputError, match="must be numbers"):
        jaxeco.linearized(logistic, [0.33], [0.4], "soon")


@pytest.mark.parametrize(
    ("text", "classes"),
    [
        ("S' = 1 - S*I/(S + E + I + R) - S; E' = S*I/(S + E + I + R) - E; I' = E - I; R' = I - R", "E, I"),
        ("S' = 1 - S*B/(1 + B) - S; I' = S*B/(1 + B) - I; B' = I - B/2", "I, B"),
        ("Sh' = 1 - Sh*Iv - Sh; Ih' = Sh*Iv - Ih; Sv' = 1 - Sv*Ih - Sv; Iv' = Sv*Ih - Iv", "Ih, Iv"),
        ("x' = x - x*y; y' = x*y - y", None),
        ("S' = 1 - S*I - S; I' = S*I - I/2; infected I", None),
    ],
)
def test_a_disease_without_infected_classes_is_offered_its_line(text, classes):
    hints = infected_hints(jaxeco.parse(text).system)
    assert [hint.partition("such as: infected ")[2] for hint in hints] == [classes] * bool(classes)
