"""Elasticities and indices against closed forms."""

import sys

import numpy as np
import pytest
from scipy import stats

import jaxeco

SIS = jaxeco.parse(
    "S' = L - b*S*I - m*S\nI' = b*S*I - (g + m)*I\nL = 2; b = 0.3; m = 0.5; g = 0.25; u = 0\ninfected I"
)
CHAIN = jaxeco.parse("x' = -a*x\ny' = a*x - b*y\nsum = x + y\na = 1; b = 2; x(0) = 3; y(0) = 0")
ISHIGAMI = "x' = sin(p) + 7*sin(q)^2 + 0.1*r^4*sin(p)\nsigned x\np = 0; q = 0; r = 0; x(0) = 0"


def by_complex_step(formula, **values):
    return {
        n: formula(**values | {n: v * (1 + 1e-30j)}).imag * 1e30 / formula(**values)
        for n, v in values.items()
    }


def has_note(result, words):
    return any(words in note for note in result.notes)


def test_r0_by_the_command(command, tmp_path):
    found = command("sensitivity", "seir", "--of", "r0", "--json", "-o", "bars.svg", "-o", "bars.csv")
    expected = by_complex_step(
        lambda beta, sigma, gamma, mu: beta * sigma / (sigma + mu) / (gamma + mu),
        beta=0.6,
        sigma=1 / 5,
        gamma=1 / 7,
        mu=1 / 25550,
    )
    assert found["elasticities"] == pytest.approx(expected, rel=1e-9)
    assert (tmp_path / "bars.csv").read_text().startswith("parameter,elasticity\nbeta,")
    assert "elasticity of" in (tmp_path / "bars.svg").read_text()


@pytest.mark.thorough
def test_a_peak_and_a_final_value():
    peak = jaxeco.sensitivity(CHAIN, "y_max", until=1e3)
    expected = by_complex_step(lambda a, b: 3 * (a / b) ** (b / (b - a)), a=1.0, b=2.0)
    assert peak.value == pytest.approx(0.75, rel=1e-10)
    assert peak.elasticities == pytest.approx(expected | {"x(0)": 1}, rel=1e-5)
    assert peak.notes[0].startswith("y is highest at t = 0.6931")
    assert len(peak.notes) == 1
    total = jaxeco.sensitivity(CHAIN, "sum_final", until=2)
    expected = by_complex_step(lambda a, b: (b * np.exp(-2 * a) - a * np.exp(-2 * b)) / (b - a), a=1.0, b=2.0)
    assert total.elasticities == pytest.approx(expected | {"x(0)": 1}, rel=1e-8)


def test_rank_correlations_across_a_threshold():
    result = jaxeco.sensitivity(SIS, "I_equilibrium", {"b": (0.02, 2, "log"), "g": (0.1, 1), "u": (0, 1)})
    b, g, _, found = result.samples.values()
    np.testing.assert_allclose(found, np.maximum(2 / (g + 0.5) - 0.5 / b, 0), rtol=1e-7, atol=1e-10)
    assert 0.3 < (found == 0).mean() < 0.7
    assert np.median(b) == pytest.approx(0.2, rel=0.01)
    precision = np.linalg.inv(stats.spearmanr(np.transpose(list(result.samples.values()))).statistic)
    expected = -precision[-1, :-1] / np.sqrt(precision[-1, -1] * np.diag(precision)[:-1])
    np.testing.assert_allclose(list(result.prcc.values()), expected, atol=1e-10)
    assert result.intervals["prcc"]["u"][0] < 0 < result.intervals["prcc"]["u"][1]


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        (["I"], {}, "I_equilibrium, I_final or I_max"),
        (["J_max"], {}, "no state or definition 'J'"),
        (["I_max"], {}, "end time"),
        (["r0"], {"until": 5}, "needs no run"),
        (["r0"], {"near": "E2"}, "disease-free"),
        (["r0"], {"near": "E9"}, "E1, E2"),
        (["r0"], {"method": "sobol"}, "need ranges"),
        (["r0", {"b": (1, 1)}], {}, "two different"),
        (["r0", {"b": (0, 1, "log")}], {}, "cannot include zero"),
        (["r0", {"b": (0, 1)}], {"method": "sobol", "samples": 1000}, "1024"),
        (["r0", {"b": (0, 1)}], {"method": "morris"}, "prcc, sobol"),
    ],
)
def test_bad_input_is_refused(arguments, options, words):
    with pytest.raises(jaxeco.InputError, match=words):
        jaxeco.sensitivity(SIS, *arguments, **options)


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "SALib.sample.latin", None)
    with pytest.raises(jaxeco.InputError, match="pip install SALib"):
        jaxeco.sensitivity(SIS, "r0", {"b": (0, 1)})


@pytest.mark.thorough
def test_an_equilibrium():
    result = jaxeco.sensitivity(SIS, "I_equilibrium")
    expected = by_complex_step(lambda L, b, m, g: L / (g + m) - m / b, L=2.0, b=0.3, m=0.5, g=0.25)
    assert result.elasticities == pytest.approx(expected | {"u": 0}, rel=1e-9)
    assert has_note(result, "however much it matters: u")


@pytest.mark.thorough
def test_sobol_indices_of_ishigamis_function(tmp_path):
    ranges = dict.fromkeys("pqr", (-np.pi, np.pi))
    result = jaxeco.sensitivity(
        jaxeco.parse(ISHIGAMI), "x_final", ranges, until=1, method="sobol", samples=2**13
    )
    parts = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225])
    p, q, joint = parts / parts.sum()
    assert result.first_order == pytest.approx({"p": p, "q": q, "r": 0}, abs=0.01)
    assert result.total_order == pytest.approx({"p": p + joint, "q": q, "r": joint}, abs=0.01)
    jaxeco.save(result, tmp_path / "bars.svg")
    assert "total index" in (tmp_path / "bars.svg").read_text()
    assert has_note(jaxeco.sensitivity(result.model, "x_final", ranges, until=1), "Ranks explain only")


@pytest.mark.thorough
def test_r0_and_the_peak_of_a_closed_epidemic_over_ranges():
    model, ranges = jaxeco.load("sir"), {"beta": (1, 2), "gamma": (0.2, 0.6)}
    beta, gamma, r0 = jaxeco.sensitivity(model, "r0", ranges).samples.values()
    np.testing.assert_allclose(r0, beta / gamma, rtol=1e-10)
    peak = jaxeco.sensitivity(model, "I_max", ranges, until=100).samples["I_max"]
    np.testing.assert_allclose(peak, 763 - 763 / r0 * (1 + np.log(762 * r0 / 763)), rtol=1e-6)


@pytest.mark.thorough
def test_a_peak_that_moves_with_a_switch():
    model = jaxeco.parse("x' = if(t < T, r, -1)*x\nr = 0.5; T = 3; x(0) = 1")
    result = jaxeco.sensitivity(model, "x_max", until=10)
    assert result.elasticities == pytest.approx({"r": 1.5, "T": 1.5, "x(0)": 1}, rel=1e-4)


@pytest.mark.thorough
def test_r0_of_two_equal_strains_has_no_elasticity():
    model = jaxeco.parse(
        "S' = 1 - S - a*S*I - b*S*J\nI' = a*S*I - g*I\nJ' = b*S*J - g*J\na = 0.5; b = 0.5; g = 1\n"
        "infected I, J"
    )
    result = jaxeco.sensitivity(model, "r0")
    assert np.isnan([result["a"], result["b"]]).all()
    assert result["g"] == pytest.approx(-1)
    assert has_note(result, "down gives 0, and one up gives 1")


@pytest.mark.thorough
def test_two_stable_equilibria_need_a_choice():
    model = jaxeco.parse("x' = x*(x - A)*(K - x)\nA = 1; K = 3")
    with pytest.raises(jaxeco.InputError, match="E1 .* or E3"):
        jaxeco.sensitivity(model, "x_equilibrium")
    with pytest.raises(jaxeco.ComputationError, match="more than one stable"):
        jaxeco.sensitivity(model, "x_equilibrium", {"K": (2.5, 3.5)})
    assert jaxeco.sensitivity(model, "x_equilibrium", near="E3").elasticities == pytest.approx(
        {"A": 0, "K": 1}
    )
    followed = jaxeco.sensitivity(model, "x_equilibrium", {"K": (2.5, 3.5), "A": (0.5, 1)}, near=[3.1])
    np.testing.assert_allclose(followed.samples["x_equilibrium"], followed.samples["K"])
    assert followed.prcc == pytest.approx({"K": 1, "A": 0})
