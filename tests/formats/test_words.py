"""Functions with arguments, products run together, missing values, and all errors together."""

import math

import numpy as np
import pytest
from same_model import PREY, PREY_VALUES, SIR, SIR_VALUES, assert_same, refusal, short

import jaxeco
from jaxeco.cli import parsing
from jaxeco.errors import suggestion

CALLS = "dx/dt = r x(1 − x/K) − {0} y\ndy/dt = c {0} y − d y\n"


@pytest.mark.parametrize(
    ("call", "definition"),
    [
        ("f(x)", "f(u) = a u/(1 + h u)"),
        ("f(x)", "f(x) = a x/(1 + h x)"),
        ("f", "f(x) = a x/(1 + h x)"),
        ("f(x(t))", "f(x(t)) = a x(t)/(1 + h x(t))"),
        ("f(x)", "f(y) = a y/(1 + h y)"),
        ("f(h, x)", "f(x, h) = a h/(1 + h x)"),
        ("f(2x)", "f(u) = g(u/2, a); g(v, u) = u v/(1 + h v)"),
        ("f(x)", "f = a x/(1 + h x)"),
        ("f (x)", "f = a x/(1 + h x)"),
        ("f(x(t))", "f = a x/(1 + h x)"),
        ("f(x, y)", "f = a x/(1 + h x)"),
        ("f(t, x)", "f = a x/(1 + h x)"),
        ("f(x)", "f = a g; g = x/(1 + h x)"),
        ("x f(h)", "f = a/(1 + h x)"),
        ("(a(x)/(1 + h(x)))", ""),
    ],
)
def test_functions_and_definitions_that_are_called(call, definition):
    assert_same(CALLS.format(call) + definition + PREY_VALUES, PREY + PREY_VALUES)


@pytest.mark.parametrize(
    ("call", "definition", "words"),
    [
        ("f(y)", "f = a x/(1 + h x)", "two ways"),
        ("f(x/K)", "f = a x/(1 + h x)", "two ways"),
        ("f(t - 1)", "f = a x/(1 + h x)", "delays"),
        ("f(y)", "f(x) = a g; g = x/(1 + h x)", "Make it a function too"),
        ("f(x, y)", "f(u) = a u", "takes 1 arg"),
        ("f(x)", "f(u) = g(u); g(u) = f(u)", "circular"),
        ("f(x)", "f(u, u) = u", "two arguments"),
        ("f(x)", "", "Define it, as in f(x) ="),
        ("asin(x)", "", "neither declared nor a function"),
        ("log2(x)", "", "log(x)/log(2)"),
        ("e^-ax", "", "two ways"),
        ("√xy", "", "two ways"),
        ("a/hx", "", "two ways"),
        ("ahx", "ah = 1; hx = 2", "two ways"),
        ("ax2", "", "power that lost its superscript"),
    ],
)
def test_what_could_be_another_model_is_refused(call, definition, words):
    message = refusal(CALLS.format(call) + definition + PREY_VALUES)
    assert words in message and "line" in message and "Did you mean" not in message


def test_a_definition_before_a_sum_is_still_a_factor():
    text = "S' = -L{}(S + V/2)\nV' = -V\nI' = L*S\nL = 2*I/N; N = S + V + I"
    assert not assert_same(text.format(""), text.format("*")).notes


def test_functions_with_groups_and_scenarios_survive_conversion():
    for text in (
        "index i = 1..2\nx[i]' = -f(x[i])\nf(u) = a*u^2\na = 2\n[b]\na = 3",
        "x' = -f(x)\nf(u) = a*u^2\na = 2; k = 1\n[b]\na = 3; k = f(1)",
    ):
        copy = jaxeco.parse(jaxeco.convert(jaxeco.parse(text)), "b")
        assert copy(0.0, np.full(len(copy.states), 2.0))[0] == -12


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("e^(-x) + e^x + e**-x", 2 * math.exp(-2) + math.exp(2)),
        ("ae^(−ax) + aexp(x)", 3 * math.exp(-6) + 3 * math.exp(2)),
        ("e⁻ˣ", math.exp(-2)),
        ("√x a + √(8x) + √4", 3 * math.sqrt(2) + 6),
        ("½x + 1½", 2.5),
        ("cos(2πt) + sin(at)", math.sin(1.5) - 1),
        ("ax² − ax^3", -12),
        ("log10(50x) + sinh(x) + cosh(x)", 2 + math.exp(2)),
        ("1e200*sinh(1e-200*x)", 2),
        ("k_1 x", 10),
    ],
)
def test_formulas(formula, value):
    model = jaxeco.parse(f"x' = {formula}\na = 3; k1 = 5")
    assert model(0.5, np.array([2.0]))[0] == pytest.approx(value, rel=1e-14)


def test_a_declared_e_keeps_its_meaning_with_a_note():
    model = jaxeco.parse("x' = e^(-a x)\na = 1; e = 0.5")
    assert model(0.0, 2.0) == 4 and "exp(" in model.notes[0]
    assert not jaxeco.parse("x' = e^2 x\ne = 0.5").notes


@pytest.mark.thorough
def test_new_functions_reach_the_taylor_solver_the_algebra_and_sbml(tmp_path):
    text = "x' = -sinh(x)\ny' = 1/cosh(y)\nz' = -z*log10(z)\nx(0) = 1; y(0) = 0.5; z(0) = 5"
    exact = [
        2 * math.atanh(math.tanh(0.5) / math.e),
        math.asinh(1 + math.sinh(0.5)),
        5 ** math.exp(-1 / math.log(10)),
    ]
    model = jaxeco.parse(text)
    run = jaxeco.simulate(model, until=1, solver=jaxeco.Taylor())
    np.testing.assert_allclose(run.states[-1], exact, rtol=1e-7)
    assert all(tag in jaxeco.convert(model, tmp_path / "m.xml") for tag in ("<sinh", "<cosh", "<log"))
    np.testing.assert_allclose(jaxeco.load(tmp_path / "m.xml")(0, np.full(3, 2.0)), model(0, np.full(3, 2.0)))
    found = jaxeco.formulas(jaxeco.parse("x' = sinh(a) - x*log10(b) - x*cosh(a)\na = 1; b = 100"))
    assert float(found.equilibria[0].state["x"].subs(found.model.exact_values())) == pytest.approx(
        math.sinh(1) / (2 + math.cosh(1))
    )
    assert r"\sinh" in found.latex() and r"\log_{10}" in found.latex()


@pytest.mark.thorough
@pytest.mark.parametrize("divisor", ["cosh(x)", "(1 + sqrt(x))"])
def test_formulas_with_a_divisor_that_is_not_rational(divisor):
    model = jaxeco.parse(f"x' = x(1 - x/K) - x y/{divisor}\ny' = y(x - m)\nK = 3; m = 1")
    states = [list(map(str, each.state.values())) for each in jaxeco.formulas(model).equilibria]
    assert ["K", "0"] in states


@pytest.mark.parametrize(
    ("pasted", "typed"),
    [
        ("dS/dt = Λ − βSI − μS,\ndI/dt = βSI − (γ + μ)I,\ndR/dt = γI − μR.", SIR),
        ("dS/dt = Lambda - betaSI - muS\ndI/dt = betaSI - (gamma + mu)I\ndR/dt = gammaI - muR", SIR),
        ("x' = rx(1 - x/K) - axy/(1 + hx)\ny' = caxy/(1 + hx) - dy", PREY),
    ],
    ids=short,
)
def test_products_run_together_with_and_without_values(pasted, typed):
    values = SIR_VALUES if typed is SIR else PREY_VALUES
    assert "Read as products" in assert_same(pasted + values, typed + values).notes[0]
    assert_same(pasted, typed, require_values=False)


def test_without_values_whole_words_stay_whole():
    model = jaxeco.parse("x' = influx - decay x - Vmax x/(Km + x) - mu_x x", require_values=False)
    assert model.system.stand_ins == ("influx", "decay", "Vmax", "Km", "mu_x")
    assert jaxeco.parse("x' = a*x/(Kx + x)", require_values=False).system.stand_ins == ("a", "Kx")


def test_a_greek_word_is_never_split():
    assert "'beta' is not declared" in refusal("x' = beta*x\nb = 1; eta = 2")
    assert "'mu' is not declared" in refusal("x' = mu*x\nm = 1; u = 2")


def test_formulas_need_no_values_and_nothing_else_runs_without_them():
    model = jaxeco.parse(SIR + "infected I", require_values=False)
    found = jaxeco.formulas(model)
    r0 = next(each.r0 for each in found.equilibria if each.r0 is not None)
    values = {"Lambda": 2, "beta": 3, "mu": 5, "gamma": 7}
    assert float(r0.subs({s: values[s.name] for s in r0.free_symbols})) == pytest.approx(2 * 3 / (5 * 12))
    assert found.complete and found.checks and "model's values" not in str(found)
    for analysis in (
        jaxeco.equilibria,
        jaxeco.convert,
        lambda model: model(0, np.ones(3)),
        lambda model: model.mu,
    ):
        with pytest.raises((jaxeco.InputError, AttributeError), match="none for beta, mu, gamma"):
            analysis(model.replace(Lambda=1))
    assert len(jaxeco.equilibria(model.replace(values))) == 1


def test_all_that_is_missing_is_listed_at_once_and_settings_supply_it():
    message = refusal(SIR)
    assert all(
        name in message for name in ("'Lambda'", "'beta'", "'mu'", "'gamma' (line 2)", "S(0), I(0), R(0)")
    )
    model = jaxeco.parse("x' = rx(1 − x/K)\n[big]\nK = 9", values={"r": 2, "K": "4"})
    assert model(0, 1.0) == jaxeco.parse(model.system.text)(0, 1.0) == 1.5
    assert "no parameter 'q'" in refusal("x' = -x", values={"q": 1})


def test_all_errors_of_a_file_come_together():
    message = refusal("x' = a*(x\ny' = x/2 y + b\nz' = -z +* 2\na = 0,5\nhello there\nc = 0.3–0.5\nz' = 1")
    places = [line.partition(":")[0] for line in message.splitlines() if line.startswith("line")]
    assert places == [f"line {number}" for number in (1, 2, 2, 3, 4, 5, 6, 7)]


@pytest.mark.parametrize("word", ["beta2", "beta_v", "eta", "Beta"])
def test_another_quantity_is_not_offered_as_a_slip(word):
    assert "Did you mean" not in refusal(
        f"x' = {word}*x - beta1*x - beta_h*x\nbeta1 = 1; beta_h = 2; beta = 3"
    )


def test_only_a_clear_slip_is_offered():
    assert "Did you mean 'gamma'" in refusal("x' = -gama*x\ngamma = 1", require_values=False)
    assert "Did you mean" not in refusal("x' = rate*x - rates*x\nrates = 1")
    assert "Did you mean" not in refusal("x' = betah*x\nbetav = 1\nrecovery rate")
    assert suggestion("beta3", ["beta1", "mu"]) == "Choose from: beta1, mu."
    assert suggestion("muv", ["muh", "mum"]).startswith("Choose")


def test_a_judgement_prints_the_model_as_understood(tmp_path, capsys):
    (tmp_path / "m.eco").write_text("ẋ = rx(1 − x/K)   (2)\nr = 2 per day; K = 3", "utf-8")
    parsing.model(str(tmp_path / "m.eco"), None, None)
    assert "as understood:\n    dx/dt = r*x*(1 - x/K)\n    r = 2 per day; K = 3" in capsys.readouterr().err
    parsing.model("sir", None, None)
    assert not capsys.readouterr().err
