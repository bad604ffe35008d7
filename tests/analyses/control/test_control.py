"""Optimal control against closed forms, published optima, finite differences and SciPy."""

import jax
import numpy as np
import optax
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar
from support import model

import jaxeco
from jaxeco.analyses.control.mesh import make_mesh
from jaxeco.analyses.control.optimizers import interior_point
from jaxeco.analyses.control.problem_setup import make_problem
from jaxeco.analyses.control.shooting import shoot

# With k = √(b²/A), the least cost is √A/b · tanh(k), and the costate 2√A/b · tanh(k(1 − t)) · x.
REGULATOR = (
    "x' = b*u\nsigned x\nx(0) = 1; A = 1; b = 1\ncontrol u in [-5, 5]\nminimize x^2 + A*u^2\nhorizon 1\n"
)


def test_a_linear_regulator_by_every_method():
    regulator = jaxeco.parse(REGULATOR)
    found = jaxeco.control(regulator)
    middles = (found.t[1:] + found.t[:-1]) / 2
    assert (found.converged, found.starts_agree) == (True, True)
    assert found.cost == pytest.approx(np.tanh(1), rel=2e-5)
    np.testing.assert_allclose(found.controls["u"], -np.sinh(1 - middles) / np.cosh(1), atol=2e-5)
    np.testing.assert_allclose(found.evidence.costates["x"], 2 * np.sinh(1 - found.t) / np.cosh(1), atol=1e-4)
    for options in ({"method": "sweep"}, {"optimizer": optax.sgd(0.01, momentum=0.9), "finish": False}):
        other = jaxeco.control(regulator, **options)
        assert other.converged
        assert other.cost == pytest.approx(found.cost, rel=1e-5)

    rough = jaxeco.control(regulator, steps=2, finish=False)
    assert not rough.converged
    # For a convex problem the gap bounds what is left to gain.
    assert rough.evidence.pontryagin_gap >= (rough.cost - found.cost) / rough.cost > 1e-3

    curve = jaxeco.tradeoff(regulator, {"A": [0.25, 4]})
    roots = np.sqrt(curve.weights)
    np.testing.assert_allclose(
        curve.rest + curve.weights * curve.weighted, roots * np.tanh(1 / roots), rtol=1e-4
    )
    slopes = np.tanh(1 / roots) / (2 * roots) - 1 / (2 * curve.weights * np.cosh(1 / roots) ** 2)
    np.testing.assert_allclose(curve.weighted, slopes, rtol=1e-3)
    assert len(jaxeco.plot(curve).axes[0].lines[0].get_xdata()) == 2


def test_an_interrupted_search_keeps_its_best_policy(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(interior_point, "minimize", interrupt)
    found = jaxeco.control(jaxeco.parse(REGULATOR))
    assert (found.interrupted, found.converged) == (True, False)
    assert np.tanh(1) < found.cost < found.strategies[0].cost


def test_one_policy_for_uncertain_parameters():
    effects = np.array([0.5, 1, 3])
    found = jaxeco.control(jaxeco.parse(REGULATOR), intervals=1, uncertain={"b": effects})
    best = minimize_scalar(lambda u: np.mean(1 + effects * u + (effects * u) ** 2 / 3 + u**2))
    assert found.converged
    assert (found.cost, found.controls["u"][0]) == pytest.approx((best.fun, best.x), rel=1e-6)


def test_fishing_reaches_its_published_optimum_with_clean_arcs():
    found = jaxeco.control(model("fishing"), intervals=300)
    assert found.converged
    assert found.cost == pytest.approx(1.34408, abs=2e-5)
    effort = found.controls["w"]
    assert (effort[:60] == 0).all()
    assert (effort[62:97] == 1).all()
    assert (np.diff(effort[102:200]) < 0).all()


def test_a_cap_is_kept_between_the_grid_points_or_named_infeasible():
    capped = model("hospital-cap")
    found = jaxeco.control(capped, intervals=50)
    assert found.converged
    y, peak = [0.99, 0.01], 0.0
    for u in found.controls["u"]:
        run = solve_ivp(
            lambda t, y, u=u: [-0.5 * (1 - u) * y[0] * y[1], (0.5 * (1 - u) * y[0] - 0.25) * y[1]],
            (0, 2),
            y,
            "DOP853",
            t_eval=np.linspace(0, 2, 400),
            rtol=1e-11,
            atol=0,
        )
        y, peak = run.y[:, -1], max(peak, run.y[1].max())
    assert peak == pytest.approx(0.1, rel=1e-4)
    assert found.evidence.violations[0].excess == pytest.approx(peak - 0.1, abs=5e-8)
    none, full, best = found.strategies
    assert (none.feasible, full.feasible, best.feasible) == (False, True, True)
    assert best.infections == pytest.approx(0.99 - y[0])
    assert best.cost_per_averted == pytest.approx(found.cost / (none.infections - best.infections))
    with pytest.raises(jaxeco.InputError, match="infeasible.*I <= 0.1"):
        jaxeco.control(capped, intervals=50, bounds={"u": (0, 0.1)})


def test_a_budget_a_final_constraint_a_pulse_and_a_switch_in_time():
    # What is added before the pulse is halved, so u spends its budget just after it. v brings y to 1.
    text = """
    x' = u*exp(-t/10); y' = if(t > 0.25, v, 0)
    at 0.5: x = x/2
    x(0) = 1; y(0) = 0
    control u in [0, 1]
    control v in [0, 9]
    maximize -v^2
    final x
    require integral u <= 0.3
    require final y >= 1
    horizon 1
    """
    found = jaxeco.control(jaxeco.parse(text), intervals=10, alone=False)
    assert found.converged
    np.testing.assert_allclose(found.controls["u"], [0] * 5 + [1] * 3 + [0] * 2, atol=1e-3)
    np.testing.assert_allclose(found.controls["v"], np.array([0, 0, 0.5] + [1] * 7) / 0.725, atol=1e-3)
    assert found.cost == pytest.approx(0.5 + 10 * (np.exp(-0.05) - np.exp(-0.08)) - 1 / 0.725, rel=1e-5)


def test_steps_end_at_each_switch_in_time():
    text = REGULATOR.replace("b*u", "if(sin(20*t) > 0.5, u, 0) + if(t^2 >= 1e-9, u, 0)")
    times = np.ravel(make_mesh(make_problem(jaxeco.parse(text)), 1, 1, is_stiff=False).steps.times)
    crossings = (np.array([1, 5, 13, 17, 25, 29, 37]) * np.pi / 6) / 20
    np.testing.assert_allclose(times, [0, np.sqrt(1e-9), *crossings, 1], rtol=1e-14)


def test_any_function_can_be_the_objective_of_a_hand_written_model():
    class Decay(jaxeco.Model):
        u: float = 0.0
        states = ("x",)
        initial = {"x": 1.0}

        def vector_field(self, t, y):
            return -self.u * y

    def objective(run):
        return run["x"][-1] + (run["u"] ** 2).mean()

    found = jaxeco.control(Decay(), 1, intervals=5, bounds={"u": (0, 2)}, objective=objective)
    best = minimize_scalar(lambda u: np.exp(-u) + u**2)
    assert found.converged
    np.testing.assert_allclose(found.controls["u"], best.x, rtol=1e-4)


def test_gradients_match_finite_differences_of_a_run_with_error_control():
    problem = make_problem(model("two-predators"), 6.0)
    mesh, generator = make_mesh(problem, 6, 128, is_stiff=False), np.random.default_rng(0)
    u = generator.uniform(0.1, 0.9, (6, 2))
    gradient = jax.jit(jax.grad(lambda u: shoot(problem, mesh, u).cost))(u)

    def cost(u):
        policy = jaxeco.Policy(np.arange(7.0), dict(zip(problem.controls, u.T, strict=True)))
        return float(jaxeco.simulate(policy.apply(problem.model), rtol=1e-12).states[-1, -1])

    for place in np.ndindex(u.shape):
        step = np.zeros_like(u)
        step[place] = 1e-5
        assert gradient[place] == pytest.approx((cost(u + step) - cost(u - step)) / 2e-5, rel=1e-5, abs=1e-4)


def test_the_kernel_lowers_for_cuda():
    problem = make_problem(jaxeco.parse(REGULATOR))
    mesh, u = make_mesh(problem, 4, 1, is_stiff=False), np.full((4, 1), 0.5)
    step = jax.jit(
        lambda u: interior_point.newton_step(
            problem, mesh, interior_point.initial_iterate(problem, mesh, u, *np.ones((3,)))
        )
    )
    assert "custom_call" not in step.trace(u).lower(lowering_platforms=("cuda",)).as_text()


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (REGULATOR.replace("minimize", "# "), {}, "no objective"),
        (REGULATOR.replace("control u in [-5, 5]", "u = 0"), {}, "no control"),
        (REGULATOR, {"bounds": {"u": (1, 0)}}, "reversed"),
        (REGULATOR + "control w in [0, 1]", {}, "No equation uses the control w"),
        (REGULATOR + "final u", {}, "final term"),
        (REGULATOR + "require x < 1 or x > 2", {}, "'or'"),
        (REGULATOR + "require x <= 0.5", {}, "initial values already break it"),
        (REGULATOR + "require x <= 5", {"method": "sweep"}, "no constraints"),
        (REGULATOR, {"intervals": 0}, "whole number"),
        (REGULATOR, {"uncertain": {"b": [1, 2], "A": [1]}}, "equally many"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_bad_problems_are_named(text, options, words):
    with pytest.raises(jaxeco.InputError, match=words):
        jaxeco.control(jaxeco.parse(text), **options)


def test_a_root_of_zero_is_named():
    stuck = jaxeco.parse("x' = sqrt(abs(u - 0.5)) - x\nx(0) = 1\ncontrol u in [0, 1]\nminimize x\nhorizon 1")
    with pytest.raises(jaxeco.InputError, match=r"gradient is NaN or infinite.*sqrt"):
        jaxeco.control(stuck, intervals=4)
