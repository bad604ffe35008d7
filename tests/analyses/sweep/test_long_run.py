"""Fates, peaks and basins against closed forms, published values and SciPy."""

import csv

import numpy as np
import pytest
import xarray
from scipy.integrate import solve_ivp
from support import model

import jaxeco

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

CHAIN = model("food-chain")
DEATHS = {"d2": [0.01, 0.0125, 0.013, 0.014]}
BISTABLE = model("gause", "bistable")


def chain_rates(_, state, d2):
    x, y, z = state
    eaten, hunted = 5 * x * y / (1 + 3 * x), 0.1 * y * z / (1 + 2 * y)
    return [x * (1 - x) - eaten, eaten - 0.4 * y - hunted, hunted - d2 * z]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("chain") / "chain.zarr"


@pytest.fixture(scope="module")
def chain(store):
    return jaxeco.sweep(CHAIN, DEATHS, 16_000, transient=3000, keep=["fate", "peaks"], store=store).compute()


def test_the_food_chain_passes_from_chaos_through_cycles_to_rest(chain):
    assert list(chain["fate"].values) == ["chaos", "cycle", "cycle", "equilibrium"]
    exponent, error = (float(chain[name][0]) for name in ("lyapunov", "lyapunov_error"))
    assert abs(exponent - 0.0068) < 3 * error < 0.002
    assert (chain["lyapunov"][1:3] == 0).all() and chain["period"][[0, 3]].isnull().all()


def test_rest_is_the_stable_equilibrium_with_its_leading_eigenvalue(chain):
    (point,) = [p for p in jaxeco.equilibria(CHAIN.replace(d2=0.014)) if p.stability == "stable"]
    cell = chain.sel(d2=0.014)
    np.testing.assert_allclose([cell[f"{state}_low"] for state in "xyz"], list(point.state.values()), 1e-9)
    assert float(cell["lyapunov"]) == pytest.approx(max(np.real(point.eigenvalues)))
    assert cell["x_peaks"].isnull().all()


@pytest.mark.parametrize(("d2", "loops"), [(0.013, 1), (0.0125, 2)])
def test_a_cycle_has_the_period_and_peaks_that_scipy_finds(chain, d2, loops):
    cell = chain.sel(d2=d2)

    def peak(t, state, d2):
        return chain_rates(t, state, d2)[2]

    peak.direction = -1
    start = [float(cell[f"{state}_final"]) for state in "xyz"]
    run = solve_ivp(chain_rates, (0, 700), start, "DOP853", args=(d2,), events=peak, rtol=1e-11, atol=1e-13)
    times, heights = run.t_events[0], run.y_events[0][:loops, 2]
    assert float(cell["period"]) == pytest.approx(times[loops] - times[0], rel=1e-6)
    np.testing.assert_allclose(np.sort(cell["z_peaks"][:loops]), np.sort(heights), 1e-6)
    assert float(cell["z_high"]) == pytest.approx(heights.max(), rel=1e-6)


def test_a_slow_spiral_is_not_a_cycle():
    def growth(d2):
        inner = [p for p in jaxeco.equilibria(CHAIN.replace(d2=d2)) if min(p.state.values()) > 0]
        return min(max(np.real(point.eigenvalues)) for point in inner)

    # So near the Hopf point, a spiral shrinks by under a thousandth in each turn.
    d2 = 0.0133015
    assert -1e-5 < growth(d2) < 0
    sweep = jaxeco.sweep(CHAIN, {"d2": [d2]}, 10_000, keep="fate")
    assert (sweep["fate"].item(), sweep["doubt"].item()) == ("not settled", "swings less and less")
    assert sweep[["period", "lyapunov", "x_low"]].to_dataarray().isnull().all()


def test_peaks_survive_every_format(chain, store, tmp_path, command):
    assert xarray.open_zarr(store).equals(chain)
    printed = command("show", store, "-o", "c.nc", "-o", "c.csv")
    assert "4 cells" in printed and "not a proof" in printed
    assert f"{float(chain['lyapunov'][0]):.3g} ±" in printed and f"{float(chain['period'][1]):.6g}" in printed
    assert command("show", "c.nc") == printed
    found = command("show", "c.nc", "--json")
    assert found["x_peaks"][0] == chain["x_peaks"][0].values.tolist() and found["period"][0] is None
    rows = list(csv.DictReader((tmp_path / "c.csv").read_text().splitlines()))
    assert [row["fate"] for row in rows] == found["fate"]
    assert (float(rows[1]["y_peaks_2"]), rows[3]["y_peaks_1"]) == (chain["y_peaks"][1, 1], "")


def test_the_orbit_diagram_draws_each_peak_and_each_rest(chain):
    points = np.concatenate([line.get_xydata() for line in jaxeco.plot(chain).axes[1].lines])
    heights = {d2: points[(points[:, 0] == d2) & np.isfinite(points[:, 1]), 1] for d2 in DEATHS["d2"]}
    np.testing.assert_array_equal(heights[0.01], chain["x_peaks"][0])
    np.testing.assert_array_equal(heights[0.014], [chain["x_final"][3]])


def gause_rates(_, state):
    S, I, y = state
    return [
        S * (1 - (S + I) / 6 - 3 * y - 3.2 * I),
        I * (3.2 * S - 3.5 * y - 2),
        y * (2.65 * S + I - 2.353),
    ]


def test_the_two_basins_of_the_gause_model(command):
    vary = ["--vary", "I(0)=0:2:9", "--vary", "y(0)=0:2:8", "--until", 800, "--keep", "basins"]
    found = command("sweep", "gause", "--scenario", "bistable", *vary, "--json", "-o", "b.nc")
    predator, disease, saddle = sorted(
        found["attractors"], key=lambda name: ("only" in name, "I = 0," not in name)
    )
    S = 2.353 / 2.65
    assert predator == f"equilibrium: S = {S:.4g}, I = 0, y = {(1 - S / 6) / 3:.4g}"
    assert disease == f"equilibrium: S = 0.625, I = {(1 - 0.625 / 6) / (3.2 + 1 / 6):.4g}, y = 0"
    assert saddle == "equilibrium: S = 6, I = 0, y = 0; only from I(0) = y(0) = 0"
    labels, starts = np.array(found["basin"]), found["coords"]
    assert found["basin_shares"] == [(labels == label).mean() for label in (1, 2, 3)]
    assert sum(found["basin_shares"]) == pytest.approx(1)
    for i, j in np.random.default_rng(0).integers(1, 8, (6, 2)):
        start = [2, starts["I(0)"][i], starts["y(0)"][j]]
        end = solve_ivp(gause_rates, (0, 250), start, "DOP853", rtol=1e-7, atol=1e-100).y[:, -1]
        assert found["attractors"][labels[i, j] - 1] == (predator if end[2] > end[1] else disease)

    assert f"{100 * found['basin_shares'][0]:.3g}%  {found['attractors'][0]}" in command("show", "b.nc")
    axes = jaxeco.plot(jaxeco.load_result("b.nc")).axes[0]
    np.testing.assert_array_equal(axes.collections[0].get_array(), labels.T - 1)


def test_runs_that_are_too_short_belong_to_no_basin(command, tmp_path):
    sweep = jaxeco.sweep(BISTABLE, {"I(0)": [1, 2], "y(0)": [1, 2]}, 5, keep="basins")
    assert (sweep["basin"] == 0).all() and not sweep.attrs["attractors"]
    jaxeco.save(sweep, tmp_path / "short.nc")
    printed = command("show", "short.nc")
    assert "100%   not settled" in printed and "A later end time" in printed


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"keep": "basins"}, "beta is a parameter"),
        ({"keep": "fates"}, "Did you mean 'fate'"),
        ({"keep": "fate", "rtol": 1e-3}, "at most 1e-06"),
    ],
)
def test_bad_requests_are_refused(options, words):
    with pytest.raises(jaxeco.InputError, match=words):
        jaxeco.sweep(BISTABLE, {"beta": [1, 2]}, 100, **options)
