"""Formulas of models as large as those of papers, against the closed forms that the papers give."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from test_formulas import numerical, record, same, value

import jaxeco

VACCINATION = """
    S' = mu*K - beta*S*I/K - (mu + phi)*S + gamma*I + theta*V
    I' = beta*(S + sigma*V)*I/K - (mu + gamma)*I
    V' = phi*S - sigma*beta*V*I/K - (mu + theta)*V
    C' = beta*S*I/K
    K = 1000; mu = 0.01; beta = 3; phi = 0.2; gamma = 0.5; theta = 0.001; sigma = 0.12
    infected I
"""
STAGES = """
    N = S + E + A + I + R
    S' = L - b*S*(I + k1*A)/N - mu*S
    E' = b*S*(I + k1*A)/N - (s + mu)*E
    A' = p*s*E - (R0 + mu)*A
    I' = (1 - p)*s*E - (g + d + mu)*I
    R' = R0*A + g*I - mu*R
    L = 10; b = 0.6; k1 = 0.5; mu = 0.01; s = 0.2; p = 0.4; R0 = 0.15; g = 0.1; d = 0.02
    infected E, A, I
"""
STRAINS = """
    S' = L - b1*S*I1 - b2*S*I2 - mu*S
    I1' = b1*S*I1 - (g1 + mu)*I1
    I2' = b2*(S + c*T)*I2 - (g2 + mu)*I2
    T' = g1*I1 - c*b2*T*I2 - mu*T
    R' = g2*I2 - mu*R
    L = 0.02; mu = 0.02; b1 = 3; b2 = 2.5; g1 = 1; g2 = 1.1; c = 0.6
    infected I1, I2
"""
CLOSED = """
    S' = -b*S*I/N
    E' = b*S*I/N - s*E
    I' = s*E - (g + d)*I
    R' = g*I
    D' = d*I
    N = 1000; b = 0.4; s = 0.3; g = 0.1; d = 0.02
    S(0) = 990; E(0) = 0; I(0) = 10; R(0) = 0; D(0) = 0
    infected E, I
"""


def own_values(model):
    return {name: np.float64(number) for name, number in model.parameters.items()}


def test_r0_is_a_sum_of_routes_whose_names_the_model_does_not_have():
    model = jaxeco.parse(STAGES)
    found = record(model)
    free, endemic = found["equilibria"]
    routes = {route["while_in"]: route["value"] for route in free["strains"][0]["routes"]}
    expected = ["b*k1*p*s/((s + mu)*(R0 + mu))", "b*(1 - p)*s/((s + mu)*(g + d + mu))"]
    same([routes["A"], routes["I"], free["r0"]], [*expected, " + ".join(expected)], model)
    assert (found["complete"], found["gaps"], free["bifurcations"][0]["always"]) == (True, [], "forward")
    assert not set(found["parts"]) & {*model.parameters, *model.states}
    state = [value(text, own_values(model)) for text in endemic["state"].values()]
    assert state == pytest.approx(list(numerical(model))[-1][:-2])
    assert len(endemic["named"]["stable"]) == 5


def test_a_leaky_vaccine_gives_the_backward_bifurcation_of_kribs_zaleta():
    model = jaxeco.parse(VACCINATION)
    found = record(model)
    free, endemic = found["equilibria"]
    assert (found["counters"], found["gaps"]) == (["C"], [])
    assert [case["positive_roots"] for case in endemic["descartes"]["cases"]] == [[0], [1], [0, 2], [1]]
    test = "sigma*(1 - sigma)*gamma*phi - (mu + theta + sigma*phi)^2 - mu*sigma*(sigma - 1)*phi"
    for gamma in (0.01, 0.5):
        values = own_values(model) | {"gamma": gamma}
        values["beta"] /= value(free["r0"], values)
        assert (value(free["bifurcations"][0]["a"], values) > 0) == (value(test, values) > 0) == (gamma > 0.1)
    for beta in (1.5, 3.0):
        values = own_values(model) | {"beta": beta}
        has_two = len(jaxeco.equilibria(model.replace(beta=beta))) == 3
        assert (value(endemic["subthreshold"], values) < value(free["r0"], values)) == has_two == (beta > 2.5)


def test_each_strain_has_its_number_and_an_invasion_number():
    model = jaxeco.parse(STRAINS)
    free, first, *_ = record(model)["equilibria"]
    same([strain["r0"] for strain in free["strains"]], ["b1*L/(mu*(g1 + mu))", "b2*L/(mu*(g2 + mu))"], model)
    pool = "((g1 + mu)/b1 + c*g1*(L/(g1 + mu) - mu/b1)/mu)"
    same([first["invasion"]["I2"]], [f"b2*{pool}/(g2 + mu)"], model)


def test_the_final_size_is_where_a_run_ends():
    found = record(CLOSED)
    assert (found["totals"], found["gaps"]) == ([{"sum": "S + E + I + R + D", "value": "1000"}], [])

    def rates(_, y):
        new = 0.4 * y[0] * y[2] / 1000
        return [-new, new - 0.3 * y[1], 0.3 * y[1] - 0.12 * y[2], 0.1 * y[2], 0.02 * y[2]]

    end = solve_ivp(rates, (0, 800), [990, 0, 10, 0, 0], rtol=1e-10, atol=1e-10).y[:, -1]
    size, values = found["final_size"], own_values(jaxeco.parse(CLOSED)) | {"S_final": end[0]}

    def number(text):
        for state, start in zip("SEIRD", [990, 0, 10, 0, 0], strict=True):
            text = text.replace(f"{state}(0)", str(start))
        return value(text, values)

    assert number(size["log_ratios"]["S"]) == pytest.approx(np.log(990 / end[0]))
    assert number(size["outcomes"]["D"]) == pytest.approx(end[4])


def test_shedding_gives_both_reproduction_numbers():
    model = jaxeco.parse(
        "S' = n*(H - S) - a*B*S/(K + B)\nI' = a*B*S/(K + B) - r*I\nB' = e*I - m*B\n"
        "H = 1e4; n = 0.001; a = 1; K = 1e6; r = 0.2; m = 0.33; e = 10\ninfected I, B"
    )
    free = record(model)["equilibria"][0]
    same([free["r0_by_contact"], free["r0"]], ["a*e*H/(K*r*m)", "sqrt(a*e*H/(K*r*m))"], model)


def test_a_model_of_many_states_is_told_at_once():
    found = record("\n".join(f"x{i}' = 1 - x{i}" for i in range(30)))
    assert (found["complete"], found["equilibria"]) == (False, [])
    assert "30 states" in found["gaps"][0]


def test_the_disease_free_state_of_two_strains_is_judged_by_their_numbers():
    model = jaxeco.parse(
        "S' = L - b*S*I - c*S*J - m*S\nI' = b*S*I - (g + m)*I\nJ' = c*S*J - (h + m)*J\n"
        "L = 10; b = 0.002; c = 0.001; m = 0.02; g = 0.1; h = 0.2\ninfected I, J"
    )
    found = jaxeco.formulas(model)
    assert "is locally asymptotically stable if R01 < 1 and R02 < 1" in str(found)
    assert not found.gaps


@pytest.mark.thorough
def test_a_state_that_is_what_a_total_leaves_is_not_defined_by_itself():
    model = jaxeco.parse(
        "f = b*x*y/(x + y + z)\ng = m*x*z/(1 + a*x)\nx' = r*x - c*x^2 - h*x - f - g + q*x*z\ny' = f - d*y\n"
        "z' = g - k*z - s*z^2 - h*x*z - q*x*z\ninfected y\n"
        "r = 0.96; c = 0.44; d = 1.41; k = 1.91; s = 0.3; b = 1.19; h = 1.89; a = 1.46; m = 0.37; q = 0.63"
    )
    found = jaxeco.formulas(model, time_limit=120)
    assert found.complete and not found.gaps


def test_a_control_at_zero_keeps_the_disease_free_state():
    model = jaxeco.parse(
        "S' = A - b*S*I - (u + m)*S\nI' = b*S*I - (g + m)*I\nR' = u*S + g*I - m*R\n"
        "A = 10; b = 0.0001; m = 0.02; g = 0.2; u = 0\ninfected I"
    )
    assert jaxeco.formulas(model).equilibria[0].exists == []
