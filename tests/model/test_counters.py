"""States that only keep count are set aside, and no others."""

import jax
import jax.numpy as jnp
import pytest

import jaxeco
from jaxeco.analyses.equilibria.next_generation import contact_model
from jaxeco.model.counters import counters, without_counters

OPEN = "S' = 1 - b*S*I - S\nI' = b*S*I - 2*I\nb = 4\ninfected I\n"
CLOSED = "S' = -b*S*I\nI' = b*S*I - 3*I\nR' = 2*I\nD' = I\nb = 4\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (OPEN + "D' = I", ("D",)),
        (OPEN + "C' = b*S*I\nA' = C", ("C", "A")),
        (OPEN + "C' = b*S*I\nR' = 2*I", ("C", "R")),
        (OPEN + "R' = 2*I - R", ()),
        (CLOSED, ()),
        (CLOSED + "A' = D", ("A",)),
        ("x' = 1", ()),
    ],
)
def test_which_states_are_counters(text, expected):
    assert counters(jaxeco.parse(text)) == expected


def test_a_count_of_cases_hides_no_endemic_state():
    model = jaxeco.parse(OPEN + "C' = b*S*I\nC(0) = 0")
    found = jaxeco.equilibria(model)
    assert found.complete and found.counters == ("C",) and "C only keeps count" in str(found)
    assert found.stable[0].state == {"S": 0.5, "I": 0.25}
    slope = jax.grad(lambda b: jaxeco.equilibrium(model.replace(b=b), [0.5, 0.25, 7.0])["I"])
    assert jax.jit(slope)(4.0) == pytest.approx(1 / 16)
    rest = found.stable[0]
    assert jaxeco.linearized(model, rest, rest, [2.0])["C"] == pytest.approx([1.0])
    assert list(jaxeco.scan(model, {"b": [1, 3]})["regime"].values) == ["S", "S + I"]
    (point,) = jaxeco.bifurcations(model, {"b": (1, 5)}).points
    assert jaxeco.threshold(model, point) == pytest.approx(2)


def test_a_counter_of_a_hand_written_model():
    class Counted(jaxeco.Model):
        b: float = 4.0
        states, infected = ("C", "S", "I"), ("I",)

        def vector_field(self, t, y):
            new = self.new_infections(t, y)
            return jnp.array([new, 1 - new - y[1], new - 2 * y[2]])

        def new_infections(self, t, y):
            return self.b * y[1:].prod()

    assert jaxeco.equilibrium(Counted(), {"S": 0.4, "I": 0.3}) == pytest.approx({"S": 0.5, "I": 0.25})
    assert jax.grad(lambda b: jaxeco.r0(Counted(b), {"S": 1}))(4.0) == pytest.approx(0.5)


def test_counters_and_shedding_with_many_groups():
    text = """
        index i, j = 1..12
        S[i]' = 1 - S[i]*sum(j, c[i, j]*W[j]) - S[i]
        I[i]' = S[i]*sum(j, c[i, j]*W[j]) - I[i]
        W[i]' = 2*I[i] - 2*W[i]
        C[i]' = I[i]
        c[i, j] = 0.25; C[i](0) = 0
        infected I, W
    """
    model = jaxeco.parse(text)
    assert counters(model) == model.states[36:]
    other = contact_model(without_counters(model))
    assert jaxeco.r0(other, [1.0] * 12 + [0.0] * 24) == pytest.approx(3)
