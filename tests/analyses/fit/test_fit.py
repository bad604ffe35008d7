"""Fits against closed forms, SciPy and published values."""

import sys
from pathlib import Path

import diffrax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats
from scipy.integrate import solve_ivp

import jaxeco

sys.path.insert(0, str(Path(__file__).parents[3] / "experiments"))

import hare_lynx
import learned_response

# Most tests share this model, its unknowns and the number of times, and so one compilation.
DECAY = jaxeco.parse("# Decay\nx' = -k*x\nk = 0.5; x(0) = 100")
BOTH, T = ["k", "x(0)"], np.array([0, 0.5, 1, 2, 2.5, 3, 4, 5, 6.5, 7, 8, 10])
MEANS = 200 * np.exp(-0.3 * T)
DRAWS = {
    "normal": lambda generator, means: generator.normal(means, 5),
    "lognormal": lambda generator, means: means * generator.lognormal(0, 0.2, len(means)),
    "poisson": lambda generator, means: generator.poisson(means),
    "negative-binomial": lambda generator, means: generator.negative_binomial(8, 8 / (8 + means)),
}
# British Medical Journal 1978, 1:578: boys in bed from 22 January.
IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]


def decay(noise, seed=0, **options):
    x = DRAWS[noise](np.random.default_rng(seed), MEANS)
    return x, jaxeco.fit(DECAY, {"t": T, "x": x}, options.pop("free", BOTH), noise=noise, **options)


def has_note(fit, words):
    return any(words in note for note in fit.notes)


@pytest.mark.parametrize(
    ("column", "words"),
    [("t", "the data's units"), ("age", "the units of 'age'"), ("day", "days since day 0")],
)
def test_a_fit_says_how_time_is_counted(column, words):
    fit = jaxeco.fit(DECAY, {column: T, "x": MEANS + np.cos(T)}, BOTH, time=column)
    assert f"with t in {words}." in repr(fit)


@pytest.mark.parametrize(
    "options",
    [
        {"solver": diffrax.Euler(), "dt": 0.5},
        pytest.param(
            {"solver": diffrax.Tsit5(), "stepsize_controller": diffrax.PIDController(1e-9, 0)},
            marks=pytest.mark.thorough,
        ),
        pytest.param({"adjoint": diffrax.RecursiveCheckpointAdjoint()}, marks=pytest.mark.thorough),
    ],
)
def test_diffraxs_objects_solve_the_runs(options):
    x, fit = decay("lognormal", starts=1, **options)
    rate = -stats.linregress(T, np.log(x)).slope
    # Euler's method decays by a factor of 1 − k·dt in each step.
    assert fit["k"] == pytest.approx(-np.expm1(-rate / 2) * 2 if "dt" in options else rate, rel=1e-6)


def test_lognormal_noise_is_regression_on_logarithms():
    x, fit = decay("lognormal", profile=True)
    line, quantile = stats.linregress(T, np.log(x)), stats.t.ppf(0.975, len(T) - 2)
    np.testing.assert_allclose([fit["k"], fit["x(0)"]], [-line.slope, np.exp(line.intercept)], rtol=1e-6)
    assert fit.standard_errors["k"] == pytest.approx(line.stderr, rel=1e-6)
    ends = quantile * np.array([-1, 1])
    np.testing.assert_allclose(fit.intervals["k"], -line.slope + ends * line.stderr, rtol=1e-4)
    start = np.exp(line.intercept + ends * line.intercept_stderr)
    np.testing.assert_allclose(fit.intervals["x(0)"], start, rtol=1e-4)
    np.testing.assert_allclose(decay("lognormal")[1].intervals["x(0)"], start, rtol=1e-6)


@pytest.mark.parametrize(
    ("noise", "density"),
    [
        ("normal", lambda x, mean, size: stats.norm.logpdf(x, mean, size)),
        ("lognormal", lambda x, mean, size: stats.lognorm.logpdf(x, size, scale=mean)),
        ("poisson", lambda x, mean, _: stats.poisson.logpmf(x, mean)),
        ("negative-binomial", lambda x, mean, k: stats.nbinom.logpmf(x, k, k / (k + mean))),
    ],
)
def test_each_noise_maximises_scipys_likelihood(noise, density):
    x, fit = decay(noise)

    def cost(logarithms):
        k, start, size = np.exp(logarithms)
        return -density(x, start * np.exp(-k * T), size).sum()

    best = optimize.minimize(cost, np.log([0.3, 200, 3]), method="Nelder-Mead", options={"xatol": 1e-7})
    np.testing.assert_allclose([fit["k"], fit["x(0)"]], np.exp(best.x[:2]), rtol=1e-5)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-7)
    assert fit.converged
    if noise == "negative-binomial":
        assert fit.dispersion == pytest.approx(np.exp(best.x[2]), rel=1e-4)


def test_a_poisson_profile_ends_where_the_likelihood_ratio_says():
    x, fit = decay("poisson", profile=True)
    for k in fit.intervals["k"]:
        shape = np.exp(-k * T)
        held = stats.poisson.logpmf(x, shape * x.sum() / shape.sum()).sum()
        assert 2 * (fit.log_likelihood - held) == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-3)


@pytest.mark.parametrize("noise", DRAWS)
@pytest.mark.parametrize("count", [25, pytest.param(500, marks=pytest.mark.thorough)])
def test_intervals_cover_the_truth(noise, count):
    fits = [decay(noise, seed, starts=1)[1] for seed in range(count)]
    for name, truth in (("k", 0.3), ("x(0)", 200)):
        covered = sum(fit.intervals[name][0] < truth < fit.intervals[name][1] for fit in fits)
        assert stats.binomtest(covered, count, 0.95).pvalue > 0.001, (name, covered)


def test_exact_data_and_any_units_give_the_truth():
    for scale in (1e-6, 1.0, 1e9):
        fit = jaxeco.fit(DECAY, {"t": T, "x": scale * MEANS}, BOTH)
        np.testing.assert_allclose([fit["k"], fit["x(0)"]], [0.3, 200 * scale], rtol=1e-6)
        assert fit.converged
        assert not fit.notes


def test_order_and_gaps_do_not_matter():
    x, fit = decay("normal")
    order = np.random.default_rng(0).permutation(len(T) + 1)
    data = {"X": np.append(x, np.nan)[order], "Year": 1990 + np.append(T, 3.3)[order]}
    assert jaxeco.fit(DECAY, data, BOTH).estimates == pytest.approx(fit.estimates, rel=1e-7)


def test_a_rate_stays_positive_unless_its_bounds_allow_more():
    data = {"t": T, "x": 10 * np.exp(0.1 * T)}
    stopped = jaxeco.fit(DECAY, data, BOTH)
    assert (stopped["k"], stopped.intervals["k"][0]) == (0, 0)
    assert stopped["x(0)"] == pytest.approx(data["x"].mean())
    assert has_note(stopped, "k ends at its bound")
    assert jaxeco.fit(DECAY, data, {"k": (-np.inf, np.inf), "x(0)": None})["k"] == pytest.approx(-0.1)
    assert decay("normal", free={"k": (0.4, 1), "x(0)": None})[1]["k"] == pytest.approx(0.4)
    assert jaxeco.fit(DECAY.replace(k=0), {"t": T, "x": MEANS}, BOTH)["k"] == pytest.approx(0.3)


def test_broken_assumptions_are_named():
    spread = DRAWS["negative-binomial"](np.random.default_rng(0), MEANS)
    assert has_note(jaxeco.fit(DECAY, {"t": T, "x": spread}, BOTH, noise="poisson"), "negative-binomial")
    assert not decay("poisson")[1].notes
    swinging = jaxeco.fit(DECAY, {"t": T, "x": 50 + 40 * np.cos(2 * T)}, BOTH)
    assert has_note(swinging, "less than half of the variation in x")
    assert swinging.starts == 32
    rare = {"t": T, "x": [4, 2, 3, 1, 2, 0, 1, 1, 0, 0, 1, 0]}
    assert has_note(jaxeco.fit(DECAY, rare, BOTH, noise="poisson"), "Ask for profiles")


@pytest.mark.thorough
def test_unknowns_that_cannot_be_told_apart():
    model = jaxeco.parse("x' = -a*b*x\na = 1; b = 2; c = 3; x(0) = 100")
    x, plain = decay("normal")
    for profile in (False, True):
        fit = jaxeco.fit(model, {"t": T, "x": x}, ["a", "b", "c", "x(0)"], profile=profile)
        assert fit["a"] * fit["b"] == pytest.approx(plain["k"], rel=1e-5)
        assert has_note(fit, "cannot tell a and b apart")
        assert has_note(fit, "say nothing about c")
        assert fit.intervals["c"] == (0, np.inf)
        assert fit.intervals["a"][1] == np.inf
        assert 190 < fit.intervals["x(0)"][0] < fit.intervals["x(0)"][1] < 210


@pytest.mark.thorough
def test_new_cases_and_a_formula_with_an_unobserved_state():
    model = jaxeco.parse("S' = -b*S*I\nI' = b*S*I - g*I\nb = 0.001; g = 0.3; rho = 1; S(0) = 999; I(0) = 1")
    t = np.arange(0.0, 22, 2)
    S, I = solve_ivp(
        lambda _, y: [-2e-3 * y[0] * y[1], (2e-3 * y[0] - 0.9) * y[1]],
        (0, 20),
        [999, 1],
        "DOP853",
        t,
        rtol=1e-12,
        atol=1e-12,
    ).y
    data = {"day": t, "cases": np.append(7, -0.4 * np.diff(S)), "all": S + I}
    data["cases"][4] = np.nan
    fit = jaxeco.fit(model, data, "b,g,rho", observe={"rho*new(I)": "cases", "S + I": "all"})
    assert fit.estimates == pytest.approx({"b": 2e-3, "g": 0.9, "rho": 0.4}, rel=1e-6)
    assert has_note(fit, "count from before time 0 are left out: 1")


def test_the_command_writes_a_model_that_reads_back(command, tmp_path):
    (tmp_path / "m.eco").write_text(DECAY.system.text)
    (tmp_path / "d.tsv").write_text("t\tx\n" + "\n".join(f"{t}\t{x}" for t, x in zip(T, MEANS, strict=True)))
    found = command("fit", "m.eco", "d.tsv", "--free", "k=0:inf, x(0)", "--json", "-o", "fitted.eco")
    assert found["estimates"] == pytest.approx({"k": 0.3, "x(0)": 200}, rel=1e-6)
    assert float(jaxeco.load(tmp_path / "fitted.eco").initial["x"]) == found["estimates"]["x(0)"]
    assert "--set" in command("fit", "m.eco", "d.tsv", "--free", "k=1", status=2)


@pytest.mark.thorough
def test_the_command_on_a_dated_file(command, tmp_path):
    dates = np.datetime64("1978-01-22") + np.arange(14)
    rows = [f"{date.item():%d.%m.%Y};{count}" for date, count in zip(dates, IN_BED, strict=True)]
    (tmp_path / "flu.csv").write_text("\n".join(["Influenza", "Datum;=bed $x", *rows]))
    arguments = [
        "fit",
        "sir",
        "flu.csv",
        "--free",
        "β,gamma=0:5",
        "--observe",
        "I==bed $x",
        "--start",
        "1978-01-21",
    ]
    found = command(*arguments, "--json", "-o", "fitted.eco", "-o", "fit.csv", "-o", "fit.svg")
    # By SciPy's least_squares.
    assert found["estimates"] == pytest.approx({"beta": 1.669227, "gamma": 0.44345}, rel=1e-5)
    assert found["format_version"] == 1
    assert float(jaxeco.load(tmp_path / "fitted.eco").parameters["beta"]) == found["estimates"]["beta"]
    header, first, *_ = (tmp_path / "fit.csv").read_text().splitlines()
    assert header == "series,t,observed,fitted,residuals"
    assert first.startswith(f"I,1.0,3.0,{found['series']['I']['fitted'][0]},")
    assert "=bed $x" in (tmp_path / "fit.svg").read_text()
    assert "days since 1978-01-21" in command(*arguments)
    assert "replace the data" in command(*arguments, "-o", "flu.csv", status=2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"free": ["kk"]}, "Did you mean 'k'"),
        ({"free": ["x"]}, r"x\(0\)"),
        ({"free": []}, "Name what to estimate"),
        ({"free": {"k": (2, 1)}}, "lower first"),
        ({"noise": "gauss"}, "no noise"),
        ({"noise": "poisson"}, "Row 2 has 0.5 for x"),
        ({"noise": "lognormal"}, "Row 3 has 0 for x"),
        ({"observe": {"y": "x"}}, "Cannot observe 'y'"),
        ({"observe": {"x": "n"}}, "no column 'n'"),
        ({"observe": {"new(x)": "x"}}, "Nothing flows into x"),
        ({"observe": {"new(x) + 1": "x"}}, "stands alone"),
        ({"start": "2024-01-01"}, "must be a number"),
        ({"start": 9}, "no values after the start"),
        ({"starts": 0}, "whole number"),
        ({"data": {"t": [0, 1], "x": [2, 1]}}, "2 values cannot determine 2 unknowns"),
        ({"data": {"t": [0, 1, 2], "n": [3, 2, 1]}}, "--observe 'x=n'"),
        ({"data": {"t": [0, None, 2], "x": [3, 2, 1]}}, "Row 2 has no value for t"),
        ({"data": {"x": [3, 2, 1], "rain": [1, 2, 3]}}, "--time"),
        ({"data": {"year": [1, 1, 2], "week": [1, 2, 1], "x": [3, 2, 1]}}, "year or week"),
        ({"data": {"t": [0, 1], "x": [3]}}, "one length"),
        ({"data": {"date": [240130, 240131, 240201], "x": [3, 2, 1]}}, "run together"),
        ({"data": "absent.csv"}, "Cannot read"),
    ],
)
def test_bad_input_is_refused(options, words):
    with pytest.raises(jaxeco.InputError, match=words):
        jaxeco.fit(DECAY, **{"data": {"t": [0, 1, 2], "x": [1, 0.5, 0]}, "free": BOTH} | options)


@pytest.mark.thorough
def test_a_model_that_cannot_give_the_data_says_why():
    model = jaxeco.parse("x' = (1e6 + k)*x^2\nk = 1; x(0) = 1")
    with pytest.raises(jaxeco.ComputationError, match="first guess: x blows up"):
        jaxeco.fit(model, {"t": T, "x": MEANS}, ["k"], starts=2)
    with pytest.raises(jaxeco.ComputationError, match="At t = 0 the model has x = 0"):
        jaxeco.fit(model.replace({"x(0)": 0}), {"t": T, "x": MEANS}, ["k"], noise="lognormal")


@pytest.mark.thorough
def test_far_guesses_reach_the_published_cycles_or_are_doubted():
    generator, published = np.random.default_rng(0), np.array([0.55, 0.028, 0.84, 0.026])
    for spread in [5] * 8 + [50] * 8:
        guess = dict(zip(hare_lynx.RATES, published * spread ** generator.uniform(-1, 1, 4), strict=True))
        fit = jaxeco.fit(jaxeco.parse(hare_lynx.MODEL).replace(guess), hare_lynx.PELTS, hare_lynx.RATES)
        is_found = np.allclose(list(fit.estimates.values()), published, rtol=0.03)
        assert is_found or (spread > 5 and has_note(fit, "less than half"))


@pytest.mark.thorough
def test_hare_and_lynx_from_fit_to_report(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path)])
    hare_lynx.main()
    rates = jaxeco.load(tmp_path / "hare-lynx-lognormal.eco").parameters
    # By SciPy's least_squares. Carpenter's Stan case study gives 0.55, 0.028, 0.80 and 0.024.
    np.testing.assert_allclose(list(rates.values()), [0.540159, 0.027165, 0.796386, 0.023695], rtol=1e-4)
    assert "marginal" in (tmp_path / "hare-lynx-report" / "index.html").read_text(encoding="utf-8")


@pytest.mark.thorough
def test_a_network_learns_the_functional_response():
    model = learned_response.train(data := learned_response.observations())
    learned, true = learned_response.responses(model, np.linspace(data[:, 0].min(), data[:, 0].max(), 50))
    np.testing.assert_allclose(learned, true, rtol=0.05)


@pytest.mark.thorough
def test_a_stiff_model():
    model = jaxeco.parse("x' = -k*x\ny' = fast*(x - y)\nk = 1; fast = 1e7; x(0) = 200; y(0) = 200")
    assert jaxeco.fit(model, {"t": T, "y": MEANS}, ["k"], starts=2)["k"] == pytest.approx(0.3, rel=1e-6)


@pytest.mark.thorough
def test_a_pulse_and_a_missing_initial_value():
    model = jaxeco.parse("x' = r*x\nevery 3: x = (1 - h)*x\nr = 0.1; h = 0.2")
    fit = jaxeco.fit(model, {"t": T, "x": 5 * np.exp(0.3 * T) * 0.4 ** (T // 3)}, {"r": None, "h": (0, 1)})
    assert fit.estimates == pytest.approx({"r": 0.3, "h": 0.6}, rel=1e-6)
    assert has_note(fit, "taken from the data: 5")


@pytest.mark.thorough
def test_a_hand_written_model_with_counts():
    class Deaths(jaxeco.Model):
        k: float = 1.0
        states = ("x",)
        initial = {"x": 50.0}

        def vector_field(self, t, y):
            return -self.k * y

        def definitions(self, t, y):
            return {"dying": self.k * y[0]}

    data = {"t": jnp.asarray(T[1:]), "died": -np.diff(MEANS), "lost": np.diff(MEANS)}
    fit = jaxeco.fit(Deaths(), data, BOTH, start=0, observe={"integral(dying)": "died", "change(x)": "lost"})
    assert fit.estimates == pytest.approx({"k": 0.3, "x(0)": 200}, rel=1e-6)


@pytest.mark.thorough
def test_a_second_optimum_and_drifting_residuals_are_named():
    model = jaxeco.parse("x' = -a*x\ny' = a*x - b*y\na = 1; b = 0.8; x(0) = 10; y(0) = 0")
    t = np.linspace(0.2, 10, 40)
    y = 20 * (np.exp(-0.5 * t) - np.exp(-1.5 * t)) + 0.05 * np.sin(2 * t)
    fit = jaxeco.fit(model, {"t": t, "y": y}, ["a", "b", "x(0)"], start=0, starts=16)
    assert sorted([fit["a"], fit["b"]]) == pytest.approx([0.5, 1.5], rel=0.05)
    assert has_note(fit, "Other values fit about as well")
    assert has_note(fit, "come in runs")


CITY = jaxeco.parse("S' = -beta*S*I\nI' = beta*S*I - gamma*I\nbeta = 1; gamma = 0.1; S(0) = 8e8; I(0) = 30")


@pytest.mark.parametrize("guess", [1e-3, 1.0, 1e-19])
def test_a_guess_in_the_wrong_units_is_mended(guess):
    def rates(t, x):
        return [-6e-10 * x[0] * x[1], (6e-10 * x[0] - 0.15) * x[1]]

    t = np.arange(0, 100, 5.0)
    cases = solve_ivp(rates, (0, 95), [8e8, 30], "DOP853", t, rtol=1e-11, atol=0).y[1]
    fit = jaxeco.fit(CITY.replace(beta=guess), {"t": t, "I": cases}, ["beta", "gamma"])
    assert fit.converged and fit.estimates == pytest.approx({"beta": 6e-10, "gamma": 0.15}, rel=1e-5, abs=0)
