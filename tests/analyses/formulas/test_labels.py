"""An equilibrium has one label in numbers and in formulas."""

import pytest
from support import model

import jaxeco

BACKWARD = """
S' = 1 - beta*S*I - S + gamma*I + c*I/(1 + b*I)
I' = beta*S*I - (1 + gamma)*I - c*I/(1 + b*I)
beta = 6; gamma = 0.1; c = 8; b = 30; S(0) = 0.5; I(0) = 0.4
infected I
"""


def at_own_values(chosen, expression):
    return float(expression.subs(chosen.exact_values()).doit())


@pytest.mark.parametrize("scenario", [None, "prey-only", "threshold"])
def test_a_family_has_the_label_of_its_point(scenario):
    chosen = model("gause", scenario)
    families = {entry.label: entry for entry in jaxeco.formulas(chosen).equilibria}
    assert sorted(families) == ["E1", "E2", "E3", "E4", "E5"]
    for label, point in jaxeco.equilibria(chosen).labelled().items():
        state = {name: at_own_values(chosen, value) for name, value in families[label].state.items()}
        assert state == pytest.approx(point.state)


def test_the_roots_of_one_polynomial_keep_their_numbers_and_avoid_the_names_of_the_model():
    chosen = jaxeco.parse(BACKWARD.replace("gamma", "E1"))
    assert list(jaxeco.equilibria(chosen).labelled()) == ["EQ1", "EQ2", "EQ3"]
    labels = [entry.label for entry in jaxeco.formulas(chosen).equilibria]
    assert labels[0] == "EQ1" and sorted(",".join(labels[1:]).replace("EQ", "").split(",")) == ["2", "3"]
