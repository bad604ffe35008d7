"""What `analyze` makes of models as they come from other programs: large, forced, or with no equilibrium."""

import math

import jax
import numpy as np
import pytest
from sbml_files import sbml

import jaxeco
from jaxeco.algebra.budget import Deadline, TooLarge
from jaxeco.analyses.equilibria.counting import EquilibriumCounter
from jaxeco.analyses.equilibria.time_scale import default_duration
from jaxeco.model.expressions import symbol
from jaxeco.model.printing import as_text

HOSTS_AND_VECTORS = """
H = S + E + I + R; M = U + L + V
bites = 0.5*19/(0.5*M + 19*H)
f = 1.6e-5 + 3e-7*H; g = 0.03 + 4e-5*M
S' = 0.03 + 1e-4*H + 5e-4*R - 0.02*bites*M*(V/M)*S - f*S
E' = 0.02*bites*M*(V/M)*S - (0.1 + f)*E
I' = 0.1*E - (0.0036 + f)*I
R' = 0.0035*I - (5e-4 + f)*R
U' = 0.13*M - bites*H*(0.5*I/H + 0.05*R/H)*U - g*U
L' = bites*H*(0.5*I/H + 0.05*R/H)*U - (0.09 + g)*L
V' = 0.09*L - g*V
"""


def test_a_run_outlasts_the_last_switch_of_the_rates():
    lockdown = jaxeco.parse("x' = if(t > day, -1, 0)*x\nday = 400; x(0) = 1")
    assert default_duration(lockdown, None) == 1000
    assert default_duration(jaxeco.parse("x' = if(t > 400, sin(t), 0)*x\nx(0) = 1"), None) == 100


def test_a_rate_that_switches_in_time_keeps_its_name_in_the_jacobian():
    derived = jaxeco.formulas(jaxeco.parse("x' = -k*x\ny' = k*x\nk = if(t > 9, 1, if(t > 4, 2, 3))"))
    assert [[as_text(entry) for entry in row] for row in derived.written_jacobian] == [
        ["-k", "0"],
        ["k", "0"],
    ]


def test_hosts_and_vectors_are_solved_exactly():
    model = jaxeco.parse(HOSTS_AND_VECTORS)
    found = jaxeco.equilibria(model)
    assert found.complete and [point.stability for point in found] == ["unstable", "stable"]
    for point in found:
        assert point["U"] + point["L"] + point["V"] == pytest.approx((0.13 - 0.03) / 4e-5)
        np.testing.assert_allclose(
            model.vector_field(0.0, np.array(list(point.state.values()))), 0, atol=1e-10
        )


@pytest.mark.thorough
def test_the_numerical_search_leaves_out_a_point_where_the_written_rates_have_no_value():
    found = jaxeco.equilibria(jaxeco.parse("x' = x^2*(1 - x)/x"), time_limit=0)
    assert (found.method, [point["x"] for point in found]) == ("numerical", [pytest.approx(1)])


def test_a_linearised_run_compiles_once(caplog):
    decay = jaxeco.parse("x' = -k*x\nk = 1")
    jaxeco.linearized(decay, [0], [1], [0.0, 1.0])
    with jax.log_compiles():
        values = jaxeco.linearized(decay.replace(k=2.0), [0], [3], [0.0, 2.0])["x"]
    np.testing.assert_allclose(values, [3, 3 * np.exp(-4)])
    assert not [message for message in caplog.messages if "Compiling" in message]


def test_too_many_coupled_states_show_before_a_scan_chooses_its_method():
    total = " + ".join(f"x{i}" for i in range(10))
    model = jaxeco.parse("\n".join([*(f"x{i}' = b - ({total} + x{i})" for i in range(10)), "b = 1"]))
    with pytest.raises(TooLarge, match="coupled"):
        EquilibriumCounter(model.system, {}, [symbol("b")], [], Deadline(math.inf))


@pytest.mark.thorough
def test_the_report_of_an_epidemic_with_a_lockdown(tmp_path):
    text = sbml(
        species=[("S", 0.999), ("I", 0.001), ("R", 0)],
        values={"beta": 0.5, "gamma": 0.1},
        reactions=[("infection", {"S": -1, "I": 1}, "beta*S*I"), ("recovery", {"I": -1, "R": 1}, "gamma*I")],
        events=[("time >= 10", {"beta": "0.01"})],
    )
    (tmp_path / "m.xml").write_text(text.replace("<model", '<model name="&lt;script&gt;"'))
    result = jaxeco.analyze(jaxeco.load(tmp_path / "m.xml"), tmp_path / "report")
    assert "I peaks at" in result.findings[0] and "near t = 10." in result.findings[0]
    page = (tmp_path / "report" / "index.html").read_text()
    assert "Read as populations" in page and "infected E, I" in page and "<script>" not in page
