"""The Taylor kernel, which large sweeps of smooth rates use."""

import jax
import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from support import model

import jaxeco
from jaxeco.analyses.sweep import solver_fallback
from jaxeco.fusion import computed_once
from jaxeco.solvers.hybrid.formula_series import Expansion
from jaxeco.solvers.ode import power_series
from jaxeco.solvers.ode.taylor import Taylor

CELLS = solver_fallback.WORTH_UNROLLING
x, y, p = sympy.symbols("x y p", real=True)


@pytest.fixture
def passes(monkeypatch):
    """The method and the number of cells of each pass."""
    seen, run_blocks = [], solver_fallback.run_blocks

    def watched(cell, *arguments, cells, **options):
        seen.append((type(cell.method).__name__, len(cells)))
        return run_blocks(cell, *arguments, cells=cells, **options)

    monkeypatch.setattr(solver_fallback, "run_blocks", watched)
    return seen


@pytest.mark.parametrize(
    "formula",
    [
        p * x**3 * y / (p + x**2) ** 2 - 1 / y,
        x**p + p**y + x**y + sympy.sqrt(x + y) + x**-11,
        1 - sympy.exp(-p * x * y) + sympy.log(1 + x),
        sympy.sin(x) * sympy.cos(2 * y) + sympy.tan(x / 3) + sympy.cot(y) + sympy.tanh(x) + sympy.atan(y),
    ],
)
def test_series_match_repeated_differentiation(formula):
    moving = {x: power_series.polynomial(0.7, 0.3, -0.2), y: power_series.polynomial(1.3, -0.5)}
    found = Expansion(moving, {x: 0.7, y: 1.3, p: 1.6}).of(formula)
    s = sympy.Symbol("s")
    along = formula.subs({x: 0.7 + 0.3 * s - 0.2 * s**2, y: 1.3 - 0.5 * s, p: 1.6})
    for power in range(5):
        assert float(found[power]) == pytest.approx(float(along.subs(s, 0)), rel=1e-10)
        along = along.diff(s) / (power + 1)


def test_a_value_computed_once_is_unchanged_and_is_stored():
    def shared(a):
        value = computed_once(a * a + a)
        return value * a, value + a

    values = np.array([0.0, -1.5, 1e-300, np.inf, np.nan])
    np.testing.assert_array_equal(jax.jit(computed_once)(values), values)
    assert jax.jit(shared).lower(values).compile().as_text().count(" divide(") == 1


def test_outbreaks_that_return_from_far_below_one_match_scipy(passes):
    text = "S' = b - S*I/(1 + S/50)\nI' = (S/(1 + S/50) - g)*I\nb = 0.1; g = 8; S(0) = 0; I(0) = 1"
    inflows = np.linspace(0.1, 0.3, CELLS)
    data = jaxeco.sweep(jaxeco.parse(text), {"b": inflows}, 300, transient=1)
    assert passes == [("Taylor", CELLS)] and data["I_min"][0] < 1e-100

    def rates(t, u, b):
        meal, infected = u[0] / (1 + u[0] / 50), np.exp(min(u[1], 50))
        return [b - meal * infected, meal - 8, infected * (t > 1)]

    for cell in (0, 100, CELLS - 1):
        options = {"args": (inflows[cell],), "rtol": 1e-13, "atol": 1e-13, "max_step": 0.5}
        peaks = solve_ivp(rates, (0, 300), [0, 0, 0], "DOP853", events=lambda *a: rates(*a)[1], **options)
        (S, logarithm, cases), turns = peaks.y[:, -1], np.exp(peaks.y_events[0][:, 1])
        expected = [S, np.exp(logarithm), turns.min(), turns.max(), cases / 299]
        found = [data[name][cell] for name in ("S_final", "I_final", "I_min", "I_max", "I_mean")]
        assert_allclose(found, expected, rtol=2e-6)


@pytest.mark.thorough
def test_extinctions_failures_and_stiff_cells_go_to_later_passes(passes):
    text = "x' = a*cos(t)\ny' = k*(1 - y)\nz' = c*z^2\na = 1; k = 1; c = 0; x(0) = 1; y(0) = 0; z(0) = 1"
    amplitudes = np.linspace(0.01, 2, CELLS // 4)
    grid = {"a": amplitudes, "k": [1, 1e7], "c": [-1, 1]}
    data = jaxeco.sweep(jaxeco.parse(text), grid, 2 * np.pi, keep="final")
    assert [name for name, _ in passes] == ["Taylor", "Dopri8", "Rodas5P"]
    assert (data["status"][..., 0] == "ok").all() and (data["status"][..., 1] == "blow-up").all()
    # Past a = 1, x is held at zero until t = 3π/2.
    assert_allclose(data["x_final"][..., 0].T, [np.maximum(amplitudes, 1)] * 2, rtol=1e-7)
    assert_allclose(data["y_final"][..., 0], [[-np.expm1(-2 * np.pi), 1]] * len(amplitudes), rtol=1e-7)


@pytest.mark.thorough
def test_pulses_and_a_brief_bump_in_time_are_kept(passes):
    text = "x' = a*exp(-(100*(t - 7))^2)\nevery 4: x = x/2\na = 1; x(0) = 1"
    heights = np.linspace(1, 100, CELLS)
    data = jaxeco.sweep(jaxeco.parse(text), {"a": heights}, 10, transient=0)
    top = 0.5 + heights * np.sqrt(np.pi) / 100
    assert passes == [("Taylor", CELLS)]
    assert_allclose([data["x_final"], data["x_max"]], [top / 2, np.maximum(top, 1)], rtol=1e-7)


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["sick-predator", "seir", "ratio-dependent-infection", "constant-harvest"])
def test_built_in_models_run_as_in_simulate(name, passes):
    chosen = model(name)
    varied, own = next(iter(chosen.parameters.items()))
    values = float(own) * np.linspace(0.5, 1.5, CELLS)
    data = jaxeco.sweep(chosen, {varied: values}, 60, keep="final")
    assert passes[0] == (Taylor.__name__, CELLS)
    for cell in (0, 77, CELLS - 1):
        run = jaxeco.simulate(chosen.replace({varied: values[cell]}), 60, rtol=1e-12)
        for state in chosen.states:
            assert float(data[f"{state}_final"][cell]) == pytest.approx(float(run[state][-1]), rel=1e-5)
