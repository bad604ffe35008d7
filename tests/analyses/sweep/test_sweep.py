import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import jaxeco
from jaxeco.analyses.simulate import options
from jaxeco.analyses.sweep import table
from jaxeco.analyses.sweep.cell import Cell
from jaxeco.grids import blocks
from jaxeco.solvers.ode.rodas5p import Rodas5P
from jaxeco.solvers.ode.runge_kutta import Dopri8
from jaxeco.solvers.ode.taylor import Taylor
from jaxeco.text import Table

HARVEST = jaxeco.parse("x' = -if(t > 1, q, 0)\nevery p: x = x + 1\nq = 1; p = 4; x(0) = 2\nhorizon 10")
LOGISTIC = jaxeco.parse("x' = q*x*(1 - x)\nq = 1; x(0) = 2")


def test_gause_matches_scipy_cell_by_cell():
    def rates(t, x, beta, delta):
        S, I, y = x
        return x * [1 - (S + I) / 10 - 0.74 * y - beta * I, beta * S - 0.45 * y - 0.1, 0.4 * (S + I) - delta]

    grid = {"β": np.linspace(0.1, 1, 11), "delta": np.linspace(0.3, 1.5, 9)}
    data = jaxeco.sweep(jaxeco.load("gause"), grid, 50, keep=["final"])
    assert list(data) == ["S_final", "I_final", "y_final", "status"] and (data["status"] == "ok").all()
    for i, j in [(0, 0), (10, 8), *np.random.default_rng(4).integers(0, (11, 9), (6, 2))]:
        values = (grid["β"][i], grid["delta"][j])
        exact = solve_ivp(rates, (0, 50), [2, 1, 1], "DOP853", args=values, rtol=1e-12, atol=0).y[:, -1]
        assert_allclose([data[f"{state}_final"][i, j] for state in "SIy"], exact, rtol=1e-6)


def test_statistics_cover_the_time_after_the_transient_and_between_steps():
    model = jaxeco.parse("x' = w*cos(w*t)\ny' = r*y\nsigned x\nw = 1; r = 1; x(0) = 0; y(0) = 1")
    w, r = np.array([0.5, 1.7, 9.0]), np.array([-3.0, 0.01, 2.0])
    data = jaxeco.sweep(model, {"w": w, "r": r, "y(0)": [0, 5]}, 40, transient=13)
    assert data["x_max"].dims == ("w", "r", "y(0)")
    assert {"kind": "sweep", "until": 40, "transient": 13, "states": ["x", "y"]}.items() <= data.attrs.items()
    assert_allclose(data["x_max"], 1, rtol=1e-7)
    assert_allclose(data["x_min"], -1, rtol=1e-7)
    assert_allclose(data["x_mean"][:, 0, 0], (np.cos(13 * w) - np.cos(40 * w)) / (27 * w), atol=1e-8)
    ends = 5 * np.exp(np.outer([13, 40], r))
    for name, exact in {
        "min": ends.min(0),
        "max": ends.max(0),
        "mean": (ends[1] - ends[0]) / (27 * r),
    }.items():
        assert_allclose(data[f"y_{name}"][0, :, 1], exact, rtol=1e-7)
        assert not data[f"y_{name}"][:, :, 0].any()


def test_the_mean_is_accurate_where_a_logarithm_allows_huge_steps():
    data = jaxeco.sweep(
        jaxeco.parse("x' = r*x\nr = 1; x(0) = 1"), {"r": [-50, -1, 2]}, 200, transient=0, keep="mean"
    )
    assert_allclose(data["x_mean"], np.expm1(200 * data["r"]) / (200 * data["r"]), rtol=1e-7)


def test_cells_have_their_own_pulses_switches_and_extinctions():
    data = jaxeco.sweep(HARVEST, {"p": [4, 10, -1], "q": [0, 1]})
    assert data["status"].values.tolist() == [["ok", "ok"], ["ok", "ok"], ["invalid input"] * 2]
    lost = [np.nan, np.nan]
    assert_allclose(data["x_final"], [[4, 0], [3, 1], lost], atol=1e-8)
    assert_allclose(data["x_min"], [[3, 0], [2, 0], lost], atol=1e-8)
    assert_allclose(data["x_max"], [[4, 1], [3, 1], lost], atol=1e-8)
    assert_allclose(data["x_mean"], [[3.4, 0.1], [2, 0], lost], atol=1e-8)


def test_failed_and_stiff_cells_harm_no_others():
    model = jaxeco.parse(
        "x' = a*x^2\ny' = k*(sqrt(x - b) - y)\nsigned y\na = 1; b = 0; k = 1; x(0) = 1; y(0) = 1"
    )
    data = jaxeco.sweep(model, {"a": [-1, 1], "b": [0, 0.5], "k": [1e9]}, 3, keep="final").squeeze()
    assert data["status"].values.tolist() == [["ok", "undefined rate"], ["blow-up", "blow-up"]]
    assert_allclose(data["y_final"], [[0.5, np.nan], [np.nan, np.nan]], rtol=1e-7)


def test_many_states():
    model = jaxeco.parse("\n".join(f"x{i}' = -{i}*r*x{i}\nx{i}(0) = 1" for i in range(1, 11)) + "\nr = 1")
    data = jaxeco.sweep(model, {"r": [0.5, 1]}, 2, keep=["max", "final"])
    assert_allclose(data["x7_max"], np.exp(-7 * data["r"]), rtol=1e-7)
    assert_allclose(data["x10_final"], np.exp(-20 * data["r"]), rtol=1e-7)


@pytest.mark.parametrize(
    ("grid", "given", "words"),
    [
        ({"q": [1]}, {"keep": ["maximum"]}, "cannot keep 'maximum'"),
        ({"q": [1]}, {"keep": []}, "keep is empty"),
        ({"q": [1]}, {"transient": 10}, "less than the end time 10"),
        ({"q": [1]}, {"until": 0}, "positive number"),
        ({"x(0)": [1, -2, 3]}, {}, "-2 is negative"),
        ({"p": [0]}, {}, "positive period"),
        (dict.fromkeys(["q", "p", "x(0)"], range(1, 100_000)), {}, "too large for memory"),
    ],
)
def test_bad_sweeps_are_refused(grid, given, words):
    with pytest.raises(jaxeco.InputError, match=words):
        jaxeco.sweep(HARVEST, grid, **given)


def test_a_horizon_that_varies_is_refused():
    with pytest.raises(jaxeco.InputError, match="horizon depends on T"):
        jaxeco.sweep(jaxeco.parse("x' = -x\nx(0) = 1; T = 2\nhorizon 2*T"), {"T": [1, 2]})


@pytest.mark.parametrize(
    ("method", "model"), [(Dopri8(unroll=True), HARVEST), (Rodas5P(), HARVEST), (Taylor(), LOGISTIC)]
)
def test_the_kernels_lower_for_cuda(method, model):
    settings = {"method": "auto", "dt": None, "rtol": 1e-8, "atol": 0, "max_steps": 100}
    problem = options.make_problem(model, np.array(10.0), **settings, interpolated_from=np.array(5.0))
    cell = Cell(("q",), ("final", "max", "mean"), method)
    traced = jax.jit(blocks.chunk, static_argnums=(0, 1)).trace(
        cell, *blocks.split_static(problem), np.ones((2, 1, 4)), 1
    )
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert "while" in text and "custom_call" not in text


def test_a_population_lost_to_underflow_is_marked_only_if_it_would_return():
    pause = jaxeco.parse("E' = if(t < T, 0, 6)*I - E\nI' = E - 2*I\nT = 1; E(0) = 1; I(0) = 1")
    data = jaxeco.sweep(pause, {"T": [600, 650, 800, 2000]}, until=1100, keep=["final"], method="explicit")
    assert list(data["status"].values) == ["ok", "underflow", "underflow", "ok"]


@pytest.mark.thorough
def test_a_long_table_takes_groups_together():
    model = jaxeco.parse("index i = 1..4\nx[i]' = -k*x[i]\ny' = 0\nx[i](0) = [1, 2, 3, 4]; y(0) = 7; k = 1")
    data = jaxeco.sweep(model, {"k": [0, 1, 2]}, 1, transient=0)
    [shown] = [block for block in table.blocks(data) if isinstance(block, Table)]
    rows = {row[0]: [float(text) for text in row[1:]] for row in shown.rows}
    assert len(rows) == 8 and rows["y_mean"] == [7, 7, 7]
    decay = np.exp([-2, -1, 0])
    assert_allclose(rows["total x_final"], 10 * decay, rtol=1e-3)
    assert_allclose(rows["total x_mean"], [5 * (1 - decay[0]), 10 * (1 - decay[1]), 10], rtol=1e-3)
    assert_allclose(rows["x_min of any group"], decay, rtol=1e-3)
    assert rows["x_max of any group"] == [4, 4, 4]
