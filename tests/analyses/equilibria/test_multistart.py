"""The numerical search, against the exact method and one-dimensional root finding."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq
from support import model, sorted_rows, states

import jaxeco
from jaxeco.analyses.equilibria import initial_guesses
from jaxeco.analyses.equilibria.multistart import search


def searched(system):
    return sorted_rows([y for y, _ in search(system).points])


@pytest.mark.parametrize(
    ("name", "scenarios"),
    [
        ("gause", [None, "threshold", "bistable"]),
        ("constant-harvest", [None, "fold", "interior"]),
        ("two-predators", [None, "tie"]),
        ("sick-predator", [None]),
        ("seir", [None]),
        ("sis", [None]),
        ("sir", [None]),
    ],
)
def test_it_finds_what_algebra_does_but_claims_less(name, scenarios):
    for scenario in scenarios:
        exact, searched = (jaxeco.equilibria(model(name, scenario), time_limit=limit) for limit in (20, 0))
        assert (exact.complete, searched.complete) == (True, False)
        assert "limit of 0 s" in searched.notes[0]
        np.testing.assert_allclose(states(searched), states(exact), rtol=1e-6)
        assert [point.stability for point in searched] == [point.stability for point in exact]
        assert [c.dimension for c in searched.continua] == [c.dimension for c in exact.continua]
        assert searched.totals == exact.totals


def test_saturating_harvest():
    found = searched(model("harvested-prey"))

    def prey(x):
        return 3 * x * (1 - x) - 0.7 * (1 - np.exp(-5 * x))

    expected = [(0, 0), (brentq(prey, 0.01, 0.3), 0), (brentq(prey, 0.3, 1), 0), (1 / 3, 3 * prey(1 / 3))]
    np.testing.assert_allclose(found, sorted_rows(expected), rtol=1e-10)


@pytest.mark.parametrize("rate", ["exp(-x)", "x*exp(-x^2) + 1e-30", "1 - tanh(x)", "1/sqrt(1 + x)"])
def test_a_rate_that_only_tends_to_zero_has_no_root(rate):
    found = search(jaxeco.parse(f"x' = {rate}"))
    assert (found.points, found.continua) == ([], [])


def test_a_rate_that_is_zero_over_a_region_gives_a_continuum():
    (region,) = jaxeco.equilibria(jaxeco.parse("x' = max(0, 1 - x)")).continua
    assert region.point["x"] >= 1


def test_units_do_not_matter():
    ricker = jaxeco.parse("x' = x*(5*exp(-x/K) - 1)\nK = 1")
    for unit in (1e-9, 1, 1e12):
        np.testing.assert_allclose(searched(ricker.replace(K=unit)), [[0], [unit * np.log(5)]])


def test_an_infinite_slope_is_not_judged():
    origin, other = jaxeco.equilibria(jaxeco.parse("x' = sqrt(x) - x"))
    assert (origin.stability, origin.kind, other.stability) == ("marginal", "not differentiable", "stable")


class Herd(jaxeco.Model):
    death: float = 0.7
    states = ("prey", "predator")

    def vector_field(self, t, y):
        eaten = jnp.sqrt(y[0]) * y[1]
        return [y[0] * (1 - y[0]) - eaten, eaten - self.death * y[1]]


def test_a_hand_written_model():
    found = jaxeco.equilibria(Herd())
    np.testing.assert_allclose(states(found), [[0, 0], [0.49, 0.357], [1, 0]])
    assert [point.persists for point in found.stable] == ["prey + predator"]
    assert not found.complete


def test_a_hand_written_model_that_depends_on_time_is_refused():
    class Seasonal(jaxeco.Model):
        states = ("x",)

        def vector_field(self, t, y):
            return y * (1 + 0.1 * jnp.sin(t) - y)

    with pytest.raises(jaxeco.InputError, match="depends on t"):
        jaxeco.equilibria(Seasonal())


def test_births_that_cancel_deaths_do_not_hide_the_disease_free_state():
    text = """
    S' = mu*(S + I) - b*S*(1 - exp(-I/1003)) - mu*S + 0.1*I
    I' = b*S*(1 - exp(-I/1003)) - (0.1 + mu)*I
    mu = 0.013; b = 0.7; S(0) = 993; I(0) = 10
    infected I
    """
    free, _ = jaxeco.equilibria(jaxeco.parse(text))
    assert (free["S"], free.r0) == pytest.approx((1003, 0.7 / 0.113))
    np.testing.assert_allclose(searched(jaxeco.parse(text))[-1], [1003, 0])


def test_a_sample_of_faces_holds_the_disease_free_one():
    groups = [f"S{i}' = -S{i}*I{i}\nI{i}' = S{i}*I{i} - I{i}\n" for i in range(15)]
    epidemic = jaxeco.parse("".join(groups) + "infected " + ", ".join(f"I{i}" for i in range(15)))
    assert [True, False] * 15 in initial_guesses.faces(epidemic).tolist()
