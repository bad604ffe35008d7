"""Runs of smooth models, against closed forms and SciPy; results; and bad input."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.special import factorial

import jaxeco

MODELS = Path(__file__).parents[2] / "models"
LOGISTIC = jaxeco.parse("x' = r*x*(1 - x/K)\nfree = K - x\nρ = x/K\nr = 0.5; K = 100; x(0) = 990\nhorizon 30")


def logistic(t, r=0.5, K=100.0, start=990.0):
    return K / (1 + (K / start - 1) * np.exp(-r * np.asarray(t)))


def test_a_run_reports_states_and_definitions_up_to_the_horizon():
    run = jaxeco.simulate(LOGISTIC)
    assert (run.t.shape, run.t[20], run.t[-1], run["x"][0]) == ((1001,), 0.6, 30, 990)
    assert_allclose(run["x"], logistic(run.t), rtol=1e-9)
    assert_allclose(run["rho"], run["x"] / 100)
    assert list(run.values) == ["x", "free", "ρ"] and "rho" in run and "y" not in run
    assert (run.status, run.method, run.events, run.notes) == ("ok", "explicit", [], [])
    assert "1001 times to t = 30; ends at x = 100" in repr(run)
    with pytest.raises(jaxeco.InputError, match="Did you mean 'free'"):
        run["fre"]


def test_random_logistic_runs_match_the_closed_form_at_every_scale():
    for r, K, start in 10 ** np.random.default_rng(0).uniform([-2, -30, -200], [1, 30, 0], (20, 3)):
        run = jaxeco.simulate(LOGISTIC.replace({"r": r, "K": K, "x(0)": start * K}), 300)
        assert_allclose(run["x"], logistic(run.t, r, K, start * K), rtol=1e-8)


def test_gause_matches_scipy_and_absent_populations_stay_absent():
    def rates(t, x):
        S, I, y = x
        return [
            S * (1 - (S + I) / 10 - 0.74 * y - 0.5 * I),
            I * (S / 2 - 0.45 * y - 0.1),
            y * (0.4 * (S + I) - 0.7),
        ]

    model = jaxeco.load("gause")
    run = jaxeco.simulate(model, 200)
    exact = solve_ivp(rates, (0, 200), [2, 1, 1], "DOP853", np.asarray(run.t), rtol=1e-13, atol=0)
    assert_allclose(run.states, exact.y.T, rtol=1e-8)
    assert not jaxeco.simulate(model.replace({"I(0)": 0}), 200)["I"].any()


def test_a_population_returns_from_1e_minus_105():
    run = jaxeco.simulate(jaxeco.load(MODELS / "recurrent-epidemic.eco"), at=[100, 5000, 15000])
    assert_allclose(run["I"], [2.9995260674e-4, 1.2415850845e-105, 3.0253273036e-33], rtol=1e-7)


def test_a_population_returns_from_below_the_range_of_floats():
    model = jaxeco.parse("x' = x*(t - 100)\nat 100: x = x/4\nx(0) = 1")
    assert_allclose(jaxeco.simulate(model, at=[100, 200])["x"], [0, 0.25], rtol=1e-8)


def test_a_chain_that_starts_from_zero_keeps_relative_accuracy_until_floats_end():
    lines = [f"x{i}' = x{i - 1} - x{i}\nx{i}(0) = 0" for i in range(1, 10)]
    model = jaxeco.parse("\n".join(["x0' = -x0\nx0(0) = 1", *lines]))
    t, stage = np.array([[1e-3], [2], [500]]), np.arange(10)
    run = jaxeco.simulate(model, at=t[:, 0], method="explicit")
    assert_allclose(run.states, t**stage * np.exp(-t) / factorial(stage), rtol=1e-7)
    assert run.notes == []
    run = jaxeco.simulate(model, at=[1, 2, 1000], method="explicit")
    assert run.events == [] and run.states.min() >= 0 and "x9 falls below" in run.notes[-1]


def test_a_rate_that_is_only_rounding_does_not_stall_the_run():
    model = jaxeco.parse(
        "S' = I/2 - S*I\nI' = S*I - I/2\nx' = 1 - S - I - x\nS(0) = 0.9; I(0) = 0.1; x(0) = 0"
    )
    run = jaxeco.simulate(model, 1000)
    assert_allclose(run.states[-1], [0.5, 0.5, 0], atol=1e-10)
    assert run.steps < 5000


def test_robertsons_stiff_problem_needs_no_choice_of_method():
    model = jaxeco.parse(
        "a' = 1e4*b*c - 0.04*a\nb' = 0.04*a - 1e4*b*c - 3e7*b^2\nc' = 3e7*b^2\na(0) = 1; b(0) = 0; c(0) = 0"
    )
    run = jaxeco.simulate(model, 1e11)
    # From the Test Set for IVP Solvers.
    assert_allclose(
        run.states[-1], [0.2083340149701255e-7, 0.8333360770334713e-13, 0.9999999791665050], rtol=1e-7
    )
    assert run.method == "stiff" and "stiff" in run.notes[0]
    with pytest.raises(jaxeco.ComputationError, match="reached only t = .* in 5,000 steps"):
        jaxeco.simulate(model, 1e11, max_steps=50 * 100, rtol=1e-13)


def test_a_stiff_run_is_accurate_between_its_long_steps():
    run = jaxeco.simulate(
        jaxeco.parse("x' = 1e8*(cos(t) - x) - sin(t)\nsigned x\nx(0) = 1"), 10, method="stiff"
    )
    assert_allclose(run["x"], np.cos(run.t), atol=1e-9)


def test_rk4_is_the_classical_method():
    model = jaxeco.parse("x' = -x\nx(0) = 1")
    for dt, notes in [(0.1, 0), (1.0, 1)]:
        run = jaxeco.simulate(model, at=[1, 5], method="rk4", dt=dt)
        growth = sum((-dt) ** k / factorial(k) for k in range(5))
        assert_allclose(run["x"], growth ** (np.array([1, 5]) / dt), rtol=1e-13)
        assert (run.steps, len(run.notes)) == (round(5 / dt), notes)


def test_a_blow_up_names_the_state_and_the_time():
    model = jaxeco.parse("y' = -y\nx' = x^2*a + x*b\ny(0) = 1; x(0) = 0.5; a = 1; b = 0")
    with pytest.raises(jaxeco.ComputationError, match="x blows up at t = 2,") as failure:
        jaxeco.simulate(model, 3)
    run = failure.value.partial
    assert run.status == "blow-up" and 1.99 < run.t[-1] < 2
    assert_allclose(run["x"], 1 / (2 - run.t), rtol=1e-7)
    with pytest.raises(jaxeco.ComputationError, match="x blows up at t = (69|70)"):
        jaxeco.simulate(model.replace(a=0, b=1), 1e5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "x' = 0.001\ny' = sqrt(1 - x)\nsigned x, y\nx(0) = 0; y(0) = 0",
            "rate of y has no value at t = 1000",
        ),
        ("x' = -1/x\nsigned x\nx(0) = 1", "stalls at t = 0.5.*x changes too abruptly"),
    ],
)
def test_other_failures_are_explained(text, words):
    with pytest.raises(jaxeco.ComputationError, match=words):
        jaxeco.simulate(jaxeco.parse(text), 2000)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"until": -1}, "positive number, not '-1'"),
        ({"until": np.nan}, "not 'nan'"),
        ({"until": "soon"}, "not 'soon'"),
        ({"until": [1, 2]}, "positive number"),
        ({"at": []}, "list of finite times"),
        ({"at": [1, np.inf]}, "list of finite times"),
        ({"at": [-1, 2]}, "starts at t = 0"),
        ({"at": [3, 2]}, "2 follows 3"),
        ({"at": [3], "until": 2}, "after the end time"),
        ({"method": "stif"}, "Did you mean 'stiff'"),
        ({"method": "rk4"}, "Give it as dt"),
        ({"method": "rk4", "dt": 0}, "dt must be a positive"),
        ({"method": "rk4", "dt": 1e-9}, "more than 1,000,000 steps"),
        ({"dt": 0.1}, "chooses its own steps"),
        ({"rtol": 1e-20}, "rtol must be between"),
        ({"atol": -1}, "atol must be"),
        ({"max_steps": 0.5}, "whole number"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(jaxeco.InputError, match=words):
        jaxeco.simulate(LOGISTIC, **options)


@pytest.mark.parametrize(
    ("text", "changes", "words"),
    [
        ("x' = -x\nx(0) = 1", {}, "needs an end time"),
        ("x' = -x\nhorizon 1", {}, r"none for x\(0\)"),
        ("x' = -x\nx(0) = 1\nhorizon 1", {"x(0)": -1}, "negative.*signed x"),
        ("x' = -x\nx(0) = 1/a; a = 1\nhorizon 1", {"a": 0}, "no finite value"),
        ("x' = -x\nx(0) = 1; p = 1\nevery p: x = 1\nhorizon 1", {"p": 0}, "positive period"),
    ],
)
def test_models_that_cannot_start_are_refused(text, changes, words):
    with pytest.raises(jaxeco.InputError, match=words):
        jaxeco.simulate(jaxeco.parse(text).replace(changes))
