"""Formulas, as the text of their JSON, against closed forms and against `equilibria`."""

import dataclasses
import itertools
import re
from functools import cache

import numpy as np
import pytest
import sympy
from support import model, sorted_rows

import jaxeco
from jaxeco.analyses.formulas import formulas
from jaxeco.display.presentation import as_record
from jaxeco.model.printing import exact_text

FUNCTIONS = {"sqrt": np.sqrt, "exp": np.exp, "log": np.log, "abs": abs, "min": min, "max": max}


def record(chosen, **options):
    chosen = chosen if isinstance(chosen, jaxeco.Model) else jaxeco.parse(chosen)
    return as_record(jaxeco.formulas(chosen, **options))


def value(text, values):
    """By Python, so that the product's own reader and evaluator are not trusted."""
    code = re.sub(r"\b[A-Za-z_]\w*", lambda name: f"known[{name[0]!r}]", text).replace("^", "**")
    with np.errstate(all="ignore"):
        return eval(code, {"known": FUNCTIONS | values})


def holds(conditions, values):
    return all(value(condition, values) > 0 for condition in conditions)


def is_stable_in_named_parts(named, parts, values):
    """Conditions that are too long to spell out are given in names, some of them sums of principal minors."""

    def of(text):
        return value(text, {name: meaning(name) for name in re.findall(r"\b[A-Za-z_]\w*", text)})

    @cache
    def meaning(name):
        if name not in named["minors"]:
            return values[name] if name in values else of((parts | named["where"])[name])
        minors = named["minors"][name]
        matrix = np.array([list(map(of, row)) for row in minors["matrix"]])
        chosen = itertools.combinations(range(len(matrix)), minors["order"])
        return sum(np.linalg.det(matrix[np.ix_(rows, rows)]) for rows in chosen)

    return all(of(condition) > 0 for condition in named["stable"])


def predicted(entries, values, parts=None):
    for entry in entries:
        roots = [0.0]
        if "polynomial" in entry:
            roots = value(entry["polynomial"], values | {"root": np.polynomial.Polynomial([0, 1])}).roots()
        for root in (root.real for root in roots if abs(root.imag) < 1e-9 * abs(root) + 1e-300):
            given = values | {"root": np.float64(root)}
            if holds(entry["exists"], given):
                if entry["stable"] is None:
                    verdicts = ["stable"] * is_stable_in_named_parts(entry["named"], parts, given)
                else:
                    verdicts = [name for name in ("stable", "marginal") if holds(entry[name], given)]
                state = [value(text, given) for text in entry["state"].values()]
                r0 = -1 if entry["r0"] is None else value(entry["r0"], given)
                yield [*state, ["stable", "marginal", "unstable"].index([*verdicts, "unstable"][0]), r0]


def numerical(chosen):
    for point in jaxeco.equilibria(chosen):
        verdict = ["stable", "marginal", "unstable"].index(point.stability)
        yield [*point.state.values(), verdict, -1 if point.r0 is None else point.r0]


def draws(chosen, count):
    random = np.random.default_rng(11)
    for _ in range(count):
        yield {
            name: np.float64(own * np.exp(random.normal(0, 1.2)) if own else random.uniform(0.05, 0.95))
            for name, own in ((name, float(own)) for name, own in chosen.parameters.items())
        }


def agrees(chosen, count):
    found, seen = record(chosen), set()
    assert (found["complete"], found["gaps"]) == (True, [])
    definitions = {name: exact_text(formula) for name, formula in chosen.system.definitions}
    for values in draws(chosen, count):
        expected = sorted_rows(numerical(chosen.replace(values)))
        rows = predicted(found["equilibria"], values, definitions | found["parts"])
        np.testing.assert_allclose(sorted_rows(rows), expected, rtol=1e-6)
        seen.add(tuple(tuple(row[:-2] > 0) for row in expected if row[-2] < 2))
    assert len(seen) > 1, "the draws must cross a boundary between regimes"


@pytest.mark.parametrize("name", ["gause", "constant-harvest", "two-predators", "seir"])
def test_formulas_give_exactly_the_equilibria_and_verdicts(name):
    agrees(model(name), 30)


@pytest.mark.thorough
@pytest.mark.parametrize("name", sorted(set(jaxeco.models()) - {"sir", "lotka-volterra", "age-structured"}))
def test_formulas_hold_at_many_parameters(name):
    # The first two have continua, and the last has no formula for its endemic state.
    agrees(model(name), 150)


def same(texts, expected, chosen):
    """Equal at random parameters."""
    for values in draws(chosen, 3):
        assert [value(t, values) for t in texts] == pytest.approx([value(t, values) for t in expected])


def test_gause_reads_as_in_the_textbook():
    gause = model("gause")
    found = record(gause)
    by_face = {tuple(t != "0" for t in e["state"].values()): e for e in found["equilibria"]}
    assert len(by_face) == 5
    assert (by_face[0, 0, 0]["exists"], by_face[0, 0, 0]["stable"]) == ([], ["-1"])
    assert sorted(by_face[1, 0, 0]["stable"]) == ["alpha - beta*K", "delta - b1*K"]
    assert by_face[1, 0, 0]["r0"] == "beta*K/alpha"
    assert by_face[1, 0, 1]["exists"] == ["b1*K - delta"]
    same(by_face[1, 0, 1]["state"].values(), ["delta/b1", "0", "r*(1 - delta/(b1*K))/m1"], gause)
    same(by_face[1, 1, 0]["state"].values(), ["alpha/beta", "r*(K - alpha/beta)/(r + beta*K)", "0"], gause)
    assert len(by_face[1, 0, 1]["stable"]) == len(by_face[1, 1, 0]["stable"]) == 1
    assert (found["invariance"]["holds"], found["boundedness"]["shown"]) == (True, True)


def test_seir_has_the_textbook_r0():
    seir = model("seir")
    free, endemic = record(seir)["equilibria"]
    same([free["r0"]], ["beta*sigma/((sigma + mu)*(gamma + mu))"], seir)
    same([text for row in free["V"] for text in row], ["sigma + mu", "0", "-sigma", "gamma + mu"], seir)
    assert (endemic["stable"], endemic["r0"]) == ([], None)


def test_lorenz_loses_stability_where_the_books_say():
    text = "x' = s*(y - x)\ny' = x*(r - z) - y\nz' = x*y - b*z\nsigned x, y, z\ns = 10; r = 28; b = 8/3"
    entries = record(text)["equilibria"]
    for r, verdicts in [
        (0.9, [0]),
        (1.1, [0, 2, 0]),
        (470 / 19 - 1e-6, [0, 2, 0]),
        (470 / 19 + 1e-6, [2] * 3),
    ]:
        rows = sorted_rows(predicted(entries, {"s": 10, "r": np.float64(r), "b": 8 / 3}))
        assert rows[:, 3].tolist() == verdicts


def test_rates_that_are_not_rational_get_closed_forms():
    ivlev = jaxeco.parse(
        "x' = r*x*(1 - x/K) - m*(1 - exp(-a*x))*y\ny' = c*(1 - exp(-a*x))*y - d*y\n"
        "r = 1; K = 3; m = 1; a = 1; c = 30; d = 0.3"
    )
    (inner,) = [e for e in record(ivlev)["equilibria"] if e["state"]["y"] != "0"]
    same([inner["state"]["x"]], ["-log(1 - d/c)/a"], ivlev)


def test_a_definition_that_ties_parameters_is_followed():
    text = (
        "S' = L - b*S*I - m*S + g*I\nI' = b*S*I - d*I\nd = g + m\nL = 1; b = 0.2; m = 0.1; g = 1\ninfected I"
    )
    agrees(jaxeco.parse(text), 12)


@pytest.mark.thorough
def test_cancellation_at_extreme_values_withholds_no_true_formula():
    vectors = """
        S' = L - a*b*S*J/N - m*S
        E' = a*b*S*J/N - (k + m)*E
        I' = k*E - m*I
        H' = B - a*c*I*H/N - u*H
        J' = a*c*I*H/N - (g + d + u)*J
        R' = g*J - u*R
        N = H + J + R
        L = 600; m = 0.06; a = 0.3; b = 0.16; c = 0.88; k = 0.1; B = 2; u = 0.002; g = 0.2; d = 0.14
        infected E, I, J
    """
    found = record(vectors, time_limit=120)
    assert (found["complete"], found["gaps"], len(found["equilibria"])) == (True, [], 2)
    assert "root^2" in found["equilibria"][1]["polynomial"]
    agrees(jaxeco.parse(vectors), 30)


def test_a_constant_harvest_is_named_as_the_offending_term():
    invariance = record(model("constant-harvest"))["invariance"]
    assert (invariance["holds"], invariance["offending"]) == (False, {"y": "-q"})


def test_growth_without_bound_gets_no_certificate():
    # Without predators the hares grow for ever. Only positive solutions are bounded, by the first integral.
    bounds = record(model("lotka-volterra"))["boundedness"]
    assert (bounds["weights"], bounds["in_turn"], bounds["by_lyapunov"]) == (None, {}, True)
    assert not record("x' = a*x - b*x*y/(1 + x)\ny' = c*x*y/(1 + x) - d*y\na = 1; b = 1; c = 2; d = 1")[
        "boundedness"
    ]["shown"]


def test_a_closed_population_is_a_conserved_total():
    found = record(model("sis"))
    assert found["totals"] == [{"sum": "S + I", "value": "1000"}]


def test_the_time_limit_leaves_a_named_gap():
    names = range(7)
    rates = [f"x{i}' = x{i}*(r{i} - {' - '.join(f'a{i}{j}*x{j}' for j in names)})" for i in names]
    values = [f"r{i} = 1; " + "; ".join(f"a{i}{j} = {1 + i + j * j}/9" for j in names) for i in names]
    found = record("\n".join(rates + values), time_limit=0.05)
    assert not found["complete"]
    assert any("within its limit" in gap or "no time" in gap for gap in found["gaps"])


def test_a_formula_that_disagrees_with_the_numbers_is_withheld(monkeypatch):
    fill = formulas._fill

    def with_a_slip(result, setting, seconds):
        fill(result, setting, seconds)
        last = result.equilibria[-1]
        steps = {name: sympy.Integer(2) * step for name, step in last.steps.items()}
        result.equilibria[-1] = dataclasses.replace(last, steps=steps)

    monkeypatch.setattr(formulas, "_fill", with_a_slip)
    found = record("x' = r*x*(1 - x/K)\nr = 1; K = 2")
    assert [entry["state"] for entry in found["equilibria"]] == [{"x": "0"}]
    assert not found["complete"]
    assert any("withheld" in gap for gap in found["gaps"])


def test_a_forced_model_has_a_jacobian_and_no_equilibria():
    found = record("x' = x*(1 + a*sin(t) - x)\na = 0.5")
    assert (found["equilibria"], len(found["jacobian"])) == ([], 1)
    assert "has none" in found["gaps"][0]
