"""Equilibria along one parameter: each detector on its normal form, then models with known answers."""

import csv
import re

import jax
import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from support import MODELS, model

import jaxeco

HOPF = """
u = x - 2; v = y - 2
x' = (p - 0.3)*u - 2*v + a*u*(u^2 + v^2)
y' = 2*u + (p - 0.3)*v + a*v*(u^2 + v^2)
p = 0; a = -1
"""
TREATMENT = """
S' = 1 - beta*S*I - 0.1*S + 0.2*I + c*I/(1 + 2*I)
I' = beta*S*I - 0.3*I - c*I/(1 + 2*I)
beta = 0.1; c = 2
infected I
"""


def diagram_of(text, low, high, name="p", **values):
    return jaxeco.bifurcations(jaxeco.parse(text).replace(values), {name: (low, high)})


def assert_points(diagram, *expected, within=1e-9):
    """Each point once, in the order of the parameter."""
    assert [point.kind for point in diagram.points] == [kind for kind, _ in expected]
    found = [next(iter(point.parameters.values())) for point in diagram.points]
    assert found == pytest.approx([value for _, value in expected], rel=within, abs=1e-13)
    assert diagram.consistent, diagram.notes


@pytest.mark.parametrize(
    ("rate", "expected", "branches"),
    [
        ("p - 0.3 - x^2", [("fold", 0.3)], 1),
        ("(p - 0.3)*x - x^2", [("branch", 0.3)], 2),
        ("(p - 0.3)*x - x^3", [("branch", 0.3)], 2),
        ("(p - 0.3)*x + x^3 - x^5", [("fold", 0.05), ("fold", 0.05), ("branch", 0.3)], 2),
        # An isolated loop, and two folds that lie 8e-10 apart.
        ("0.0001 - (x - 2)^2 - (p - 0.3)^2", [("fold", 0.29), ("fold", 0.31)], 1),
        ("p - 0.3 + 1e-6*x - x^3", [("fold", 0.3 + s * 2 * (1e-6 / 3) ** 1.5) for s in (-1, 1)], 1),
        # The branches come within 0.002 of each other, and do not cross.
        ("(p - 0.3)*x - x^2 + 1e-6", [], 2),
    ],
)
def test_normal_forms_on_a_line(rate, expected, branches):
    diagram = diagram_of(f"x' = {rate}\np = 0\nsigned x", -1, 1)
    assert_points(diagram, *expected, within=1e-10)
    assert len(diagram.branches) == branches


@pytest.mark.parametrize(("a", "word"), [(-1, "supercritical"), (0.5, "subcritical"), (0, "degenerate")])
def test_hopf_normal_form(a, word):
    diagram = diagram_of(HOPF, 0, 1, a=a)
    assert_points(diagram, ("hopf", 0.3))
    (point,) = diagram.points
    assert point.criticality == word
    # With an eigenvector of length one, l1 = 2a/ω.
    assert (point.period, point.lyapunov_coefficient) == pytest.approx((np.pi, a))


def test_a_neutral_saddle_is_no_hopf_point():
    assert_points(diagram_of("x' = p*x + y\ny' = x\np = 0\nsigned x, y", -1, 1))


@pytest.mark.thorough
def test_a_fold_and_a_hopf_point_at_one_place_are_both_found():
    rossler = "x' = -y - z\ny' = x + 0.2*y\nz' = 0.2 + z*(x - p)\np = 1\nsigned x, y, z"
    diagram = diagram_of(rossler, 0.1, 2)
    assert sorted((p.kind, round(p["p"], 9)) for p in diagram.points) == [("fold", 0.4), ("hopf", 0.4)]
    assert diagram.of_kind("hopf")[0].criticality == "degenerate"


@pytest.mark.parametrize(("c", "word"), [(2, "backward"), (0.01, "forward")])
def test_the_direction_of_the_threshold_of_a_disease(c, word):
    diagram = diagram_of(TREATMENT, 0.01, 0.5, "beta", c=c)
    least = minimize_scalar(lambda i: (0.3 + c / (1 + 2 * i)) / (10 - i), bounds=(0, 9)).fun
    assert_points(diagram, *[("fold", least)] * (word == "backward"), ("branch", (0.3 + c) / 10))
    assert diagram.points[-1].criticality == word
    assert "R0 = 1" in diagram.points[-1].detail


def test_points_at_the_ends_of_the_range():
    diagram = jaxeco.bifurcations(model("rosenzweig-macarthur"), {"K": (1, 3)})
    assert_points(diagram, ("branch", 1), ("hopf", 3))
    assert_points(diagram_of("x' = p - 0.3 - x^2\np = 0\nsigned x", 0.3, 1), ("fold", 0.3))


@pytest.mark.thorough
def test_a_state_that_spans_many_decades_is_not_taken_for_zero():
    text = "S' = 40 - 1e-7*S*I/p - 0.00004*S\nI' = 1e-7*S*I/p - 0.1*I\np = 1"
    diagram = diagram_of(text, 1e-9, 2)
    assert_points(diagram, ("branch", 1))
    endemic = diagram.branches[1]
    np.testing.assert_allclose(endemic["S"], 1e6 * endemic["p"], rtol=1e-8)
    assert endemic["p"].min() == 1e-9


def test_a_pole_at_the_end_of_the_range():
    (branch,) = diagram_of("x' = 1 - p*x\np = 1", 0, 1).branches
    assert [end.cause for end in branch.ends] == ["grows without bound", "reaches the end of the range"]


@pytest.mark.thorough
def test_a_conserved_total_can_be_the_parameter():
    text = "S' = -0.001*S*I + I\nI' = 0.001*S*I - I\nS(0) = 100; I(0) = 1"
    assert_points(diagram_of(text, 0, 2000, "S(0)"), ("branch", 999))


@pytest.mark.parametrize("seed", range(4))
def test_random_predators_in_random_units(seed):
    text = """
    x' = r*x*(1 - x/K) - a*x*y/(h + x)
    y' = b*x*y/(h + x) - d*y
    r = 1; K = 1; a = 1; h = 1; b = 1; d = 0.5
    """
    rng = np.random.default_rng(seed)
    pace, prey, predators = 10.0 ** rng.integers([-5, -3, -3], [3, 7, 7])
    r, a, b, h = rng.uniform(0.5, 2, 4) * [pace, pace * prey / predators, pace, prey]
    d = b * rng.uniform(0.2, 0.7)
    diagram = diagram_of(text, 0, 20 * prey, "K", r=r, a=a, b=b, h=h, d=d)
    rest = d * h / (b - d)
    assert_points(diagram, ("branch", rest), ("hopf", h + 2 * rest))
    assert [point.criticality for point in diagram.points] == ["forward", "supercritical"]


@pytest.mark.thorough
def test_a_stall_is_reported_and_the_rest_is_kept():
    class Harvest(jaxeco.Model):
        p: float = 0.1
        states = ("x",)

        def vector_field(self, t, y):
            return y * (1 - y) - self.p * jax.numpy.minimum(1, y / 0.15)

    diagram = jaxeco.bifurcations(Harvest(), {"p": (0, 0.4)})
    assert [(p.kind, round(p["p"], 9)) for p in diagram.points] == [("branch", 0.15), ("fold", 0.25)]
    assert not diagram.consistent
    assert any("stalls" in note and "p = 0.1275, where x = 0.15" in note for note in diagram.notes)
    assert any("no listed point explains it" in note for note in diagram.notes)
    assert "may be incomplete" in diagram.summary


def test_a_branch_turns_at_a_corner():
    text = "x' = x*(1 - x) - p*min(1, x/c)\np = 0.1; c = 0.15"
    diagram = diagram_of(text, 0, 0.4)
    points = [(p.kind, round(p["p"], 9)) for p in diagram.points]
    assert points == [("border-collision", 0.1275), ("branch", 0.15), ("fold", 0.25)]
    assert diagram.consistent and diagram.points[0].detail == "non-smooth fold"
    assert jaxeco.threshold(jaxeco.parse(text).replace(c=0.16), diagram.points[1]) == pytest.approx(0.16)


def test_a_branch_slides_along_a_threshold():
    diagram = diagram_of("x' = x*(1 - x/10) - if(x > p, 0.8*x, 0)\np = 6", 0.5, 12)
    (sliding,) = (branch for branch in diagram.branches if branch.sliding)
    assert sliding["x"] == pytest.approx(sliding["p"]) and set(sliding.stability) == {"stable"}
    assert [(p.detail, round(p["p"], 8)) for p in diagram.points] == [("persistence", 2), ("persistence", 10)]
    assert diagram.consistent


def test_thresholds_have_gradients_and_can_be_batched():
    predators = model("rosenzweig-macarthur")
    values = {name: float(value) for name, value in predators.parameters.items()}
    invasion, hopf = jaxeco.bifurcations(predators, {"K": (0.1, 6)}).points

    def rest(v):
        return v["a"] * v["delta"] / (v["e"] * v["m"] - v["delta"])

    for point, exact in ((invasion, rest), (hopf, lambda v: v["a"] + 2 * rest(v))):
        slopes = jax.grad(lambda v, point=point: jaxeco.threshold(predators.replace(v), point))(values)
        np.testing.assert_allclose(*map(jax.tree.leaves, (slopes, jax.grad(exact)(values))), atol=1e-9)
    deaths = np.array([0.24, 0.26])
    moved = jax.vmap(lambda delta: jaxeco.threshold(predators.replace(delta=delta), invasion))(deaths)
    np.testing.assert_allclose(moved, rest(values | {"delta": deaths}))


@pytest.mark.thorough
def test_a_threshold_that_has_vanished_is_not_invented():
    treated = jaxeco.parse(TREATMENT)
    fold = jaxeco.bifurcations(treated, {"beta": (0.01, 0.5)}).points[0]
    with pytest.raises(jaxeco.ComputationError, match="No fold point"):
        jaxeco.threshold(treated.replace(c=0.01), fold)
    with pytest.raises(jaxeco.InputError, match="other states"):
        jaxeco.threshold(model("gause"), fold)


def test_the_command_prints_exports_and_draws(command, tmp_path):
    arguments = ["bifurcations", "rosenzweig-macarthur", "--vary", "K=0.1:6"]
    record = command(*arguments, "--json", "-o", "d.csv", "-o", "d.svg")
    assert [(p["kind"], p["parameters"]["K"]) for p in record["points"]] == [
        ("branch", pytest.approx(1)),
        ("hopf", pytest.approx(3)),
    ]
    assert record["format_version"] == 1
    assert record["points"][1]["state"] == pytest.approx({"x": 1, "y": 4 / 3})
    with open(tmp_path / "d.csv") as file:
        stable = [row for row in csv.DictReader(file) if row["stability"] == "stable"]
    assert 2.7 < max(float(row["K"]) for row in stable) < 3
    assert "<svg" in (tmp_path / "d.svg").read_text()
    assert "supercritical" in command(*arguments)


def test_stable_is_solid_and_unstable_is_dashed():
    axes = jaxeco.plot(diagram_of("x' = p - 0.3 - x^2\np = 0\nsigned x", -1, 1)).axes[0]
    styles = {np.sign(line.get_ydata().mean()): line.get_linestyle() for line in axes.lines[:2]}
    assert styles == {1: "-", -1: "--"}
    assert [text.get_text() for text in axes.texts] == ["LP1"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (f"{MODELS / 'pulsed-harvest.eco'} --vary r=0:1", "pulses"),
        ("forced.eco --vary p=0:1", "depends on t"),
        ("gause --vary beta=1:1", "too narrow"),
        ("gause --vary bta=0:1", "beta"),
        ("gause --vary beta=0:1 --vary r=1:2 --vary K=1:2", "one or two parameters"),
        ("gause --vary beta=0:1 --vary r=1:2 --cycles", "one parameter"),
        ("gause --vary beta=0:1 --log", "-o figure.png"),
    ],
)
def test_refusals(command, tmp_path, arguments, words):
    (tmp_path / "forced.eco").write_text("x' = p*x*(1 + 0.1*sin(t)) - x^2\np = 1")
    assert words in command("bifurcations", *arguments.split(), status=2)


@pytest.mark.thorough
def test_the_demo_pp2_of_auto():
    def harvest(x):
        return 3 * x * (1 - x) / (1 - np.exp(-5 * x))

    fold = -minimize_scalar(lambda x: -harvest(x), bounds=(0.2, 0.6), options={"xatol": 1e-9}).fun
    hopf = brentq(lambda p: -1 + 3 * p * (1 - np.exp(-5 / 3)) - 5 * p * np.exp(-5 / 3), 0, 1)
    diagram = jaxeco.bifurcations(model("harvested-prey"), {"p": (0, 1)})
    assert_points(diagram, ("branch", 0.6), ("hopf", hopf), ("branch", harvest(1 / 3)), ("fold", fold))


@pytest.mark.thorough
def test_millions_of_people_beside_slow_births():
    mu = 1 / 25550
    diagram = jaxeco.bifurcations(model("seir"), {"beta": (0.05, 1)})
    assert_points(diagram, ("branch", (1 / 7 + mu) * (1 + 5 * mu)))


@pytest.mark.thorough
def test_a_line_of_equilibria_at_one_value_adds_no_false_branch():
    diagram = jaxeco.bifurcations(model("two-predators"), {"a2": (0, 2)})
    assert_points(diagram, ("branch", 0.3), ("branch", 0.3))
    np.testing.assert_allclose(diagram.branches[-1]["a2"], 0.3)


@pytest.mark.thorough
def test_a_hand_written_model():
    class Herd(jaxeco.Model):
        death: float = 0.7
        states = ("prey", "predator")

        def vector_field(self, t, y):
            eaten = jax.numpy.sqrt(y[0]) * y[1]
            return [y[0] * (1 - y[0]) - eaten, eaten - self.death * y[1]]

    assert_points(jaxeco.bifurcations(Herd(), {"death": (0.1, 1.5)}), ("hopf", 3**-0.5), ("branch", 1))


@pytest.mark.thorough
def test_the_report_of_analyze_holds_the_diagram(command, tmp_path):
    record = command("analyze", "rosenzweig-macarthur", "--vary", "K=0.1:6", "-o", "out", "--json")
    assert [point["label"] for point in record["diagram"]["points"]] == ["BP1", "H1"]
    words = re.sub(r"<[^>]*>", "", (tmp_path / "out" / "index.html").read_text())
    assert "H1 at K = 3 (supercritical" in words
    assert (tmp_path / "out" / "figures" / "diagram.pdf").exists()


@pytest.mark.thorough
def test_the_harvest_experiment(monkeypatch):
    monkeypatch.syspath_prepend(MODELS.parents[1] / "experiments")
    from harvest_threshold import collapse

    # Without disease the fold is at q = (eta1 − delta)² / 4 eta1.
    _, harvest, elasticities = collapse(None)
    assert harvest == pytest.approx(0.025)
    assert elasticities == pytest.approx(dict.fromkeys(elasticities, 0) | {"eta1": 3, "delta": -2}, abs=1e-9)
    _, harvest, elasticities = collapse("interior")
    assert max(elasticities, key=lambda name: abs(elasticities[name])) == "beta"
    nudged = jaxeco.bifurcations(model("constant-harvest", "interior", beta=0.050001), {"q": (0, 0.01)})
    assert (nudged.points[-1]["q"] / harvest - 1) / 2e-5 == pytest.approx(elasticities["beta"], rel=1e-3)
