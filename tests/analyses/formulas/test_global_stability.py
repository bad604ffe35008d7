"""Theorems of global stability, as the text of their JSON, against SciPy's runs and the model's own rates."""

import dataclasses
import functools
import json

import numpy as np
import pytest
from global_models import MODELS
from scipy.integrate import odeint
from test_formulas import draws, holds, value

import jaxeco
from jaxeco.algebra.budget import Deadline
from jaxeco.analyses.formulas.boundedness import boundedness
from jaxeco.analyses.formulas.global_stability import search, volterra
from jaxeco.analyses.formulas.positivity import invariance
from jaxeco.analyses.formulas.symbolic.parametric_ode import ParametricODE
from jaxeco.display.presentation import as_record
from jaxeco.model.printing import exact_text

QUICK = ["seir", "saturated", "chemostat", "sirs"]
PARTLY = {"competition", "three competitors", "interference", "self-limited predator"}
NOT_GLOBAL = {"leaky vaccine", "limited treatment", "founder control", "allee", "may-leonard"}
SHARP = [name for name in MODELS if name not in {*PARTLY, *NOT_GLOBAL, "ivlev"}]


def cases(quick, names):
    return [*quick, *(pytest.param(name, marks=pytest.mark.thorough) for name in names if name not in quick)]


@functools.cache
def derived(name):
    """Rates are evaluated by Python from their text, so no part of the product's numerics is trusted."""
    stem, _, scenario = name.partition(":")
    model = jaxeco.parse(MODELS[name]) if name in MODELS else jaxeco.load(stem, scenario=scenario or None)
    found = jaxeco.formulas(model, time_limit=600)
    return found, json.loads(json.dumps(as_record(found), allow_nan=False))


def vector_field(model, values):
    names = [*model.states, *values]
    code = ", ".join(exact_text(rate) for rate in model.system.rates).replace("^", "**")
    function = eval(f"lambda {', '.join(names)}: [{code}]".replace("lambda,", "lambda_,"), {"exp": np.exp})
    return lambda y: np.array(function(*y, *values.values()))


def claims(record, values):
    """Each equilibrium that is said to attract at these values, with the values that its formulas need."""
    for entry in filter(lambda entry: entry["global"], record["equilibria"]):
        roots = [0.0]
        if "polynomial" in entry:
            roots = value(entry["polynomial"], values | {"root": np.polynomial.Polynomial([0, 1])}).roots()
        for given in (values | {"root": np.float64(root.real)} for root in roots if not root.imag):
            if holds(entry["global"]["when"], given):
                assert holds(entry["exists"], given)
                yield entry, given, np.array([value(text, given) for text in entry["state"].values()], float)


def parameter_sets(model, count):
    own = {name: np.float64(each) for name, each in model.parameters.items()}
    fixed = {name: each for name, each in own.items() if name.endswith("(0)")}
    return [own, *(values | fixed for values in draws(model, count))]


def assert_attracts(found, values, rest, random):
    field, scale = vector_field(found.model, values), np.where(rest > 0, rest, rest.max() / 10 or 1)
    start = scale * np.exp(random.normal(0, 1, len(rest)))
    start *= rest.sum() / start.sum() if found.totals else 1

    def growth(logs, _):
        return field(state := np.exp(np.clip(logs, -200, 100))) / state

    logs = np.log(start)
    for span in 3.0 ** np.arange(2, 16):
        logs = np.maximum(odeint(growth, logs, [0, span], mxstep=200_000)[-1], -200)
        if (np.abs(np.exp(logs) - rest) < 1e-3 * scale).all():
            return
    pytest.fail(f"At {values}, the run from {start} ends at {np.exp(logs)} and not at {rest}")


def assert_descends(found, claim, given, rest, random):
    model, values = found.model, {name: each for name, each in given.items() if name != "root"}
    scale = np.where(rest > 0, rest, rest.max() / 30 or 1)
    states = scale[:, None] * np.exp(random.normal(-0.5, 1.5, (len(rest), 400)))
    rates = vector_field(model, values)(states)

    def at(text, points):
        return value(text, given | dict(zip(model.states, points, strict=True)))

    inside = np.all([np.ones(400), *(at(text, states) > 0 for text in claim["region"])], axis=0)
    parts = [at(claim["lyapunov"], states + 1e-30j * rates * row[:, None]).imag for row in np.eye(len(rest))]
    assert inside.any() and (sum(parts) <= 1e-7 * np.abs(parts).sum(axis=0))[inside].all()


def check_claims(name, count):
    """The labels of the equilibria that were claimed, and whether each stable one was."""
    (found, record), random, seen, is_sharp = derived(name), np.random.default_rng(1), set(), True
    assert not [gap for gap in record["gaps"] if "global" in gap]
    for values in parameter_sets(found.model, count):
        made = list(claims(record, values))
        assert len(made) <= 1
        is_sharp &= bool(made) or values.get("p", 0) > 1
        for entry, given, rest in made:
            seen.add(entry["label"])
            assert_attracts(found, values, rest, random)
            if entry["global"]["lyapunov"]:
                assert_descends(found, entry["global"], given, rest, random)
    return seen, is_sharp


@pytest.mark.parametrize("name", cases(QUICK, SHARP))
def test_the_stable_equilibrium_is_proved_to_attract_on_each_side_of_a_threshold(name):
    seen, is_sharp = check_claims(name, 12)
    record = derived(name)[1]
    assert record["global_stability"]["verdict"] == "proved" and seen
    assert all(entry["global"]["sharp"] for entry in record["equilibria"] if entry["stable"] != ["-1"])
    assert is_sharp or name == "mutualism", "mutualists that help each other too well grow without bound"


@pytest.mark.parametrize(
    "name",
    cases(
        ["limited treatment"], [*sorted(PARTLY | NOT_GLOBAL), "gause", "harvested-recovery", "holling-iii"]
    ),
)
def test_what_is_claimed_of_models_with_rival_attractors_is_true(name):
    seen, _ = check_claims(name, 40)
    assert seen or name == "allee"


@pytest.mark.parametrize("name", cases(["limited treatment", "allee"], ["founder control", "reinfection"]))
def test_a_second_attractor_is_the_witness(name):
    found, record = derived(name)
    summary, own = record["global_stability"], parameter_sets(found.model, 0)[0]
    assert (summary["verdict"], summary["witness"]["kind"]) == ("false", "attractors")
    assert not list(claims(record, own)) and "global stability is false" in str(found)
    for state in summary["witness"]["states"]:
        rest = np.array(list(state.values()))
        end = odeint(
            lambda y, _: vector_field(found.model, own)(y), rest * 1.001 + 1e-6, [0, 1e4], mxstep=10**5
        )[-1]
        assert end == pytest.approx(rest, rel=1e-3, abs=1e-6)


def test_rosenzweig_macarthur_is_proved_up_to_its_hopf_point_and_cycles_past_it():
    """The Hopf point has K = a + 2x*, which is 3 here."""
    found, record = derived("rosenzweig-macarthur:enriched")
    own, witness = parameter_sets(found.model, 0)[0], record["global_stability"]["witness"]
    for capacity, present in [(0.99, [1]), (1.01, [2]), (2.99, [2]), (3.01, [])]:
        assert [(rest > 0).sum() for *_, rest in claims(record, own | {"K": capacity})] == present
    start, field = list(witness["states"][0].values()), vector_field(found.model, own)
    times = np.array([0, 0.5, 1]) * witness["period"]
    _, half, whole = odeint(lambda y, _: field(y), start, times, rtol=1e-10, atol=1e-12)
    assert whole == pytest.approx(start, rel=1e-3) and half != pytest.approx(start, rel=0.05)


def test_a_slow_spiral_is_no_cycle():
    found = jaxeco.formulas(jaxeco.load("leslie-gower").replace(s=0.33334)).global_stability
    assert (found.verdict, found.runs.count) == ("not proved", 16)


def test_runs_are_marked_as_numerical():
    found, record = derived("leslie-gower")
    assert record["global_stability"]["runs"]["ends"] == {"E2": 16}
    assert "not proved. Numerically, of 16 runs from scattered starts, 16 reached E2" in str(found)


def test_bistability_at_other_values_is_shown():
    witness = derived("competition")[1]["global_stability"]["elsewhere"]
    a, b, first, second = (witness["parameters"][name] for name in "abKL")
    assert a * second > first and b * first > second and len(witness["states"]) == 2


def test_seir_reads_as_in_korobeinikov():
    found, record = derived("seir")
    text = " ".join(str(found).split())
    assert "L = S - S* - S* log(S/S*) + E - E* - E* log(E/E*) + c_I (I - I* - I* log(I/I*))" in text
    assert "-mu S* (S/S* + S*/S - 2) - beta S* I* (S*/S + E* S I/(S* I* E) + I* E/(E* I) - 3)" in text
    assert "If R0 > 1, then E2 is globally asymptotically stable" in text and "(LaSalle, 1976)" in text
    lasting = record["global_stability"]["persistence"]
    assert (lasting["states"], lasting["holds"]) == (["S", "E", "I"], True)
    own = parameter_sets(found.model, 0)[0]
    assert [holds(lasting["when"], own | {"beta": beta}) for beta in (4.69e-4, 4.70e-4)] == [False, True]


def test_a_wrong_weight_fails_the_exact_identity(monkeypatch):
    def doubled(h, system, is_integral):
        candidate = volterra.volterra(h, system, is_integral)
        candidate.weights[0] += candidate.weights[0]
        return candidate

    monkeypatch.setattr(search, "volterra", doubled)
    proofs = jaxeco.formulas(jaxeco.parse(MODELS["seir"])).global_stability.proofs
    assert {label: proof.argument.method for label, proof in proofs.items()} == {"E1": "comparison"}


def test_a_proof_that_is_misprinted_is_withheld(monkeypatch):
    def shortened(*arguments, certified=search.certified):
        argument = certified(*arguments)
        return dataclasses.replace(argument, terms=argument.terms[1:])

    monkeypatch.setattr(search, "certified", shortened)
    found = jaxeco.formulas(jaxeco.parse(MODELS["seir"]))
    assert "E2" not in found.global_stability.proofs
    assert found.gaps == ["The global stability of E2: withheld, because it failed its numerical check."]


def test_leslie_gower_is_bounded_one_state_after_another():
    bounds = derived("leslie-gower")[1]["boundedness"]
    assert (bounds["shown"], bounds["in_turn"]) == (True, {"x": "M_x", "y": "M_y"})
    assert bounds["where"] == {"M_x": "K", "M_y": "M_x/h"}


@pytest.mark.parametrize(
    ("text", "is_bounded"),
    [
        ("x' = r*x*(1 - x/K) - m*y*(1 - exp(-a*x))\ny' = y*(c*(1 - exp(-b*x)) - d - q*y)", True),
        ("x' = r*x*(1 - x/K) - m*y*(1 - exp(-a*x))\ny' = y*(c*(1 - exp(-a*x)) - d)", True),
        ("x' = r*x*(1 - x/K) - m*x*y/(a + x)\ny' = c*y*(1 - d*y/(b + x))", True),
        ("x' = r*x - m*x*y\ny' = c*y*(1 - d*y/x)", False),
        ("x' = x*(r - a*x + 9*m*y)\ny' = y*(c + 9*b*x - d*y)", False),
    ],
)
def test_bounds_of_ivlev_and_leslie_predators(text, is_bounded):
    values = "r = 1; K = 3; m = 1; a = 0.5; b = 0.7; c = 0.6; d = 0.3; q = 0.1"
    ode = ParametricODE(jaxeco.parse(f"{text}\n{values}"), True, Deadline(600))
    found = boundedness(ode)
    assert (found.is_shown, found.at_values) == (is_bounded, False)


@pytest.mark.thorough
def test_two_predators_are_bounded_by_a_function_that_never_rises():
    found, record = derived("two-predators")
    assert record["boundedness"]["shown"] and record["global_stability"]["witness"]["kind"] == "cycle"
    for values in parameter_sets(found.model, 30):
        (claim,) = (each for each in record["global_stability"]["bounding"] if holds(each["when"], values))
        assert_descends(found, claim, values, np.ones(4), np.random.default_rng(2))


def test_a_condition_of_positivity_is_stated_once():
    text = (
        "S' = A - b*S*I - m*S\nE' = (1 - eps)*b*S*I - k*E\nI' = k*E + (1 - eps)*g*R - m*I\nR' = m*I - g*R\n"
    )
    model = jaxeco.parse(text + "A = 1; b = 1; m = 1; k = 1; g = 1; eps = 0.5")
    provided = invariance(ParametricODE(model, True, Deadline(600))).provided
    assert [exact_text(need.margin) for need in provided] == ["1 - eps"]
