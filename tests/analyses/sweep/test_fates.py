"""Each fate on a model whose answer is known, and the look-alikes that must not be given one."""

import jax
import numpy as np
import pytest
from support import model

import jaxeco
from jaxeco.analyses.simulate import options
from jaxeco.analyses.sweep.attractors.extrema import ExtremaKernel
from jaxeco.analyses.sweep.attractors.lyapunov_exponent import LyapunovKernel
from jaxeco.grids import blocks
from jaxeco.solvers.ode.runge_kutta import Dopri8

pytestmark = [pytest.mark.thorough, pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")]

BAUTIN = jaxeco.parse("""
signed x, y
g = m + b*(x^2 + y^2) - (x^2 + y^2)^2
x' = g*x - w*y
y' = w*x + g*y
m = -2; b = 3; w = 1; x(0) = 0.5; y(0) = 0
""")


def fates(model, grid, until, keep="fate"):
    return jaxeco.sweep(jaxeco.parse(model) if isinstance(model, str) else model, grid, until, keep=keep)


def test_random_normal_forms_have_their_exact_radius_period_and_exponent():
    random = np.random.default_rng(0)
    grid = {"m": random.choice([-1, 1], 12) * random.uniform(0.05, 2, 12), "w": random.uniform(0.5, 9, 4)}
    sweep = fates(BAUTIN.replace(b=-1), grid, 600)
    m, w = np.meshgrid(*grid.values(), indexing="ij")
    np.testing.assert_array_equal(sweep["fate"], np.where(m > 0, "cycle", "equilibrium"))
    np.testing.assert_allclose(sweep["period"], np.where(m > 0, 2 * np.pi / w, np.nan), 1e-6)
    np.testing.assert_allclose(sweep["x_high"] ** 2, (np.sqrt(1 + 4 * np.maximum(m, 0)) - 1) / 2, 1e-6)
    np.testing.assert_allclose(sweep["lyapunov"], np.minimum(m, 0))
    periods = jaxeco.plot(sweep).axes[1].collections[0].get_array()
    assert periods.count() == (m > 0).sum() and periods.max() == sweep["period"].max()

    slow = fates(BAUTIN.replace({"b": -1, "x(0)": 1e-3}), {"m": [-1e-4, -1e-9, 0, 1e-9, 1e-4], "w": [1]}, 600)
    assert (slow["fate"] == "not settled").all()


def test_an_unstable_cycle_parts_the_basins_of_a_point_and_a_cycle():
    axis = np.linspace(-1.5, 1.5, 12)
    sweep = fates(BAUTIN, {"x(0)": axis, "y(0)": axis}, 100, "basins")
    is_inside = np.hypot(*np.meshgrid(axis, axis)) < 1
    np.testing.assert_array_equal(sweep["basin"], np.where(is_inside, 2, 1))
    assert sweep.attrs["basin_shares"] == [(~is_inside).mean(), is_inside.mean()]
    assert sweep.attrs["attractors"][0].startswith("cycle of period 6.2832: x from -1.414 to 1.414")


def test_may_and_leonards_cycle_attracts_exactly_where_a_plus_b_exceeds_two():
    text = "x' = x*(1 - x - a*y - b*z)\ny' = y*(1 - y - a*z - b*x)\nz' = z*(1 - z - a*x - b*y)\n"
    text += "a = 0.8; b = 1; x(0) = 0.5; y(0) = 0.2; z(0) = 0.1"
    sweep = fates(text, {"b": [1.1, 1.2, 1.21, 1.3, 1.5]}, 5000)
    assert list(sweep["fate"].values) == ["equilibrium", "not settled", *["heteroclinic"] * 3]
    assert sweep["doubt"][1] == "repeats, but is not seen to attract"


def test_a_cycle_that_passes_close_to_saddles_is_not_heteroclinic():
    sweep = fates(model("rosenzweig-macarthur"), {"K": [5, 30]}, 2000)
    assert (sweep["fate"] == "cycle").all() and sweep["x_low"][1] < 1e-20


def test_the_lorenz_system_has_its_published_exponent_and_periods():
    text = "signed x, y, z\nx' = 10*(y - x)\ny' = x*(r - z) - y\nz' = x*y - 8/3*z\n"
    text += "r = 28; x(0) = 1; y(0) = 1; z(0) = 1"
    sweep = fates(text, {"r": [28, 160, 350]}, 1000)
    assert list(sweep["fate"].values) == ["chaos", "cycle", "cycle"]
    assert abs(sweep["lyapunov"][0] - 0.9056) < 4 * sweep["lyapunov_error"][0] < 0.1
    np.testing.assert_allclose(sweep["period"][1:], [1.153, 0.388], atol=1e-3)


def test_a_pulsed_stock_has_its_exact_peak_and_exponent_while_its_catch_grows():
    r = np.array([0.3, 0.5])
    sweep = fates(model("pulsed-harvest"), {"r": [0.1, *r]}, 400, ["fate", "peaks"])
    assert list(sweep["fate"].values) == ["equilibrium", "cycle", "cycle"] and sweep["x_high"][0] == 0
    gain = 0.6 * np.exp(2 * r)
    np.testing.assert_allclose(sweep["x_peaks"][1:, 0], 100 * (gain - 1) / (gain - 0.6), 1e-6)
    np.testing.assert_allclose(sweep["lyapunov"][1:], -np.log(gain) / 2, 1e-3)
    np.testing.assert_allclose(sweep["period"][1:], 2)
    assert sweep.attrs["tallies"] == "caught"


def test_forcing_locks_a_cycle_or_leaves_it_quasiperiodic_and_unnamed():
    text = "signed x, y\nx' = y\ny' = (1 - x^2)*y - x + A*cos(w*t)\nA = 0; w = 1; x(0) = 1; y(0) = 0"
    sweep = fates(text, {"A": [0, 1], "w": [1, 1.618]}, 2000)
    assert sweep["fate"].values.tolist() == [["cycle", "cycle"], ["cycle", "not settled"]]
    # Van der Pol's period, and that of the forcing.
    np.testing.assert_allclose(sweep["period"][:, 0], [6.6632868593, 2 * np.pi], 1e-6)
    assert abs(sweep["lyapunov"][1, 1]) < 4 * sweep["lyapunov_error"][1, 1]


@pytest.mark.parametrize("text", ["x' = (r + 2*cos(t))*(1 - x)", "x' = 0\nevery 1: x = x*exp(r*(1 - x))"])
def test_no_exponent_is_taken_from_a_jacobian_that_forcing_changes(text):
    sweep = fates(text + "\nr = 1; x(0) = 0.3", {"r": [0.5, 1.5]}, 300)
    assert (sweep["fate"] == "equilibrium").all() and sweep["lyapunov"].isnull().all()
    np.testing.assert_allclose(sweep["x_low"], 1, 1e-7)


def test_a_store_of_several_blocks_equals_the_result_in_memory(tmp_path):
    grid = {"x(0)": np.linspace(-1.5, 1.5, 16), "y(0)": np.linspace(-1.4, 1.4, 15)}
    in_memory = fates(BAUTIN, grid, 100, ["peaks", "basins", "max"])
    jaxeco.sweep(BAUTIN, grid, 100, keep=["peaks", "basins", "max"], store=tmp_path / "b.zarr")
    assert jaxeco.load_result(tmp_path / "b.zarr").equals(in_memory)
    np.testing.assert_allclose(in_memory["x_max"], in_memory["x_high"], 1e-6, 1e-9)


def test_a_hand_written_model_and_a_run_that_fails():
    class Hunted(jaxeco.Model):
        crowding: float = 0.5
        states = ("x", "y")
        initial = {"x": 2.0, "y": 0.5}

        def vector_field(self, t, state):
            x, y = state
            return [x * (1 - self.crowding * x) - x * y / (1 + x), y * (0.5 * x / (1 + x) - 0.25)]

    sweep = fates(Hunted(), {"crowding": [0.5, 0.2, -1]}, 2000)
    assert list(sweep["fate"].values) == ["equilibrium", "cycle", "failed"] and sweep["status"][2] != "ok"
    written = fates(model("rosenzweig-macarthur"), {"K": [2, 5]}, 2000)
    for name in ("period", "lyapunov", "x_low", "y_high"):
        np.testing.assert_allclose(sweep[name][:2], written[name], 1e-5)


def test_a_conserved_total_gives_each_start_its_own_end(tmp_path, command):
    sweep = fates(model("sir"), {"S(0)": np.linspace(300, 760, 20)}, 400, "basins")
    final, start = sweep["S_low"].values, sweep["S(0)"].values
    np.testing.assert_allclose(np.log(start / final), 3 * (start + 1 - final) / 763, 1e-6)
    jaxeco.save(sweep, tmp_path / "sir.nc")
    printed = command("show", "sir.nc", "-o", "sir.png")
    assert "40%    other attractors" in printed and "continuum" in printed and "on them: R." in printed


def test_both_passes_lower_for_cuda():
    settings = {"method": "auto", "dt": None, "rtol": 1e-8, "atol": 0, "max_steps": 100}
    problem = options.make_problem(BAUTIN, np.array(10.0), **settings, interpolated_from=np.array(5.0))
    for kernel, columns in [
        (ExtremaKernel(("m",), (False, False), Dopri8()), 1),
        (LyapunovKernel(("m",), Dopri8()), 6),
    ]:
        chunk = jax.jit(blocks.chunk, static_argnums=(0, 1))
        traced = chunk.trace(kernel, *blocks.split_static(problem), np.ones((2, columns, 4)), 1)
        assert "custom_call" not in traced.lower(lowering_platforms=("cuda",)).as_text()
