"""Extinctions, switches, bumps and pulses: none may be stepped over."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxeco

MODELS = Path(__file__).parents[2] / "models"


def final(text, until, **options):
    return jaxeco.simulate(jaxeco.parse(text), until, **options).states[-1]


def test_constant_harvest_ends_in_extinction():
    run = jaxeco.simulate(jaxeco.load("constant-harvest", scenario="fold").replace({"y(0)": 0.1}), 50)
    [event] = run.events
    assert (event.kind, event.state, event.t) == (
        "extinction",
        "y",
        pytest.approx(5.151118351946125, rel=1e-9),
    )
    assert (np.asarray(run["y"] == 0) == (run.t > event.t)).all()


def test_a_fractional_power_reaches_zero_when_it_should():
    model = jaxeco.parse("x' = -x^p\np = 0.5; x(0) = 1")
    for p in (0.2, 0.5, 0.8, 0.9):
        run = jaxeco.simulate(model.replace(p=p), 20)
        assert [event.t for event in run.events] == [pytest.approx(1 / (1 - p), rel=1e-8)]
        assert_allclose(run["x"], np.maximum(1 - (1 - p) * run.t, 0) ** (1 / (1 - p)), atol=1e-9)
    assert jaxeco.simulate(model.replace(p=1), 2000).events == []


def test_a_population_is_held_at_zero_only_while_its_rate_is_negative():
    model = jaxeco.parse("x' = t - 1\nx(0) = 1")
    # A shallow crossing is at the mercy of rounding, so several are tried.
    shallow = [(0.5 - depth, [1 - np.sqrt(2 * depth)]) for depth in np.linspace(1e-6, 1e-5, 20)]
    for start, times in [*shallow, (0.0, [])]:
        run = jaxeco.simulate(model.replace({"x(0)": start}), 30)
        assert_allclose([event.t for event in run.events], times, rtol=1e-9)
        assert_allclose(run["x"][run.t > 1], (run.t[run.t > 1] - 1) ** 2 / 2, rtol=1e-9)


def test_windows_and_bumps_in_time_are_found_wherever_they_lie():
    model = jaxeco.parse(
        """
        window' = if(t >= when and t < when + w, 1, 0)
        tent' = max(0, 1 - abs(t - when/2)/w)
        bell' = exp(-((t - when/3)/w)^2)
        seasons' = if(sin(t/10) > 0.99999, 1, 0)
        when = 30; w = 1; window(0) = 0; tent(0) = 0; bell(0) = 1; seasons(0) = 0
    """.replace("        ", "")
    )
    for when, w in np.random.default_rng(1).uniform([100, 1e-3], [990, 1e-2], (8, 2)):
        found = jaxeco.simulate(model.replace(when=when, w=w), 1000).states[-1]
        expected = [w, w, w * np.sqrt(np.pi), 16 * 20 * np.arccos(0.99999)]
        assert_allclose(found - np.array([0, 0, 1, 0]), expected, rtol=1e-7)


def test_a_brief_visit_to_a_condition_on_the_state_is_found():
    text = "x' = 1\nc' = if((x - 5.3)^2 < 1e-6, 1, 0) + if(x < 50, sqrt(50 - x)/1e5, 0)\nx(0) = 0; c(0) = 0"
    assert_allclose(final(text, 100), [100, 0.002 + 2 / 3 * 50**1.5 / 1e5], rtol=1e-8)


def test_a_threshold_policy_slides_until_growth_outruns_it():
    model = jaxeco.parse(
        "x' = t/2 - if(x >= K, 2, 0)\ncaught' = if(x > K, 2, 0)\nK = 1; x(0) = 0; caught(0) = 0"
    )
    run = jaxeco.simulate(model, at=[1, 3, 6])
    assert_allclose(run.states, [[0.25, 0], [1, 1.25], [2, 7]], rtol=1e-9)
    assert "From t = 2 the run slides" in run.notes[0]
    # With the threshold at zero, all that flows in is caught.
    run = jaxeco.simulate(model.replace({"K": 0, "x(0)": 1}), at=[1, 3, 4])
    assert_allclose(run.states[1], [0, 3.25], atol=1e-9)


def test_sliding_along_two_switches_is_reported():
    with pytest.raises(jaxeco.ComputationError, match="sliding along several switches at once at t = 2"):
        final("x' = if(x > 1, -1, 1)\ny' = if(y > 2, -1, 1)\nsigned x, y\nx(0) = 0; y(0) = 0", 6)


def test_pulsed_harvest_matches_its_closed_form():
    stock, caught = 80.0, 0.0
    for _ in range(10):
        before = 100 / (1 + (100 / stock - 1) * np.exp(-1))
        stock, caught = 0.6 * before, caught + 0.4 * before
    run = jaxeco.simulate(jaxeco.load(MODELS / "pulsed-harvest.eco"), at=[20 - 1e-9, 20, 21])
    assert_allclose(run["x"], [before, stock, 49.0559141390603], rtol=1e-9)
    assert_allclose(run["caught"][1:], caught, rtol=1e-9)


def test_pulses_at_the_start_at_the_end_and_together():
    model = jaxeco.parse(
        "n' = 0\nx' = x\ntwice = 2*n\nevery 0.1: n = n + 1\nat 0.3, 0: n = twice + 1\n"
        "at 0.1: x = x - 5\nat 0.2: x = 3\nn(0) = 0; x(0) = 1"
    )
    run = jaxeco.simulate(model, at=[0, 0.1, 0.25, 0.3])
    assert_allclose(run.states, [[1, 1], [2, 0], [3, 3 * np.exp(0.05)], [9, 3 * np.exp(0.1)]], rtol=1e-10)
    assert [(event.state, event.t) for event in run.events] == [("x", pytest.approx(0.1))]
