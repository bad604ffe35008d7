"""Cycles and their bifurcations. Most systems are built on the circle of radius √p, with period 2π."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import model

import jaxeco

CIRCLE = "R = x^2 + y^2\nx' = p*x - y - x*R\ny' = x + p*y - y*R\np = 1\n"


def cycles_of(text, low, high):
    diagram = jaxeco.bifurcations(jaxeco.parse(text), {"p": (low, high)}, cycles=True)
    assert diagram.consistent, diagram.notes
    return diagram, [branch for branch in diagram.branches if branch.kind == "cycles"]


def places(diagram, kind):
    return [next(iter(point.parameters.values())) for point in diagram.of_kind(kind)]


def test_a_fold_of_cycles_with_its_radii_and_multipliers():
    text = "R = x^2 + y^2\nx' = p*x - y + x*(R - R^2)\ny' = x + p*y + y*(R - R^2)\np = 1\nsigned x, y"
    diagram, (cycles,) = cycles_of(text, -1, 1)
    assert [point.kind for point in diagram.points] == ["cycle-fold", "hopf"]
    assert places(diagram, "cycle-fold") == pytest.approx([-0.25], abs=1e-8)
    squares = cycles["x"] ** 2
    np.testing.assert_allclose(squares**2 - squares, cycles["p"], atol=1e-4)
    np.testing.assert_allclose(cycles.minimum["x"], -cycles["x"], atol=1e-4)
    np.testing.assert_allclose(cycles.period, 2 * np.pi)
    growth = np.log(np.abs(cycles.multipliers[:, 0]))
    np.testing.assert_allclose(growth, 4 * np.pi * (squares - 2 * squares**2), atol=1e-3)
    assert set(cycles.stability[squares > 0.51]) == {"stable"}
    assert set(cycles.stability[squares < 0.49]) == {"unstable"}


@pytest.mark.thorough
def test_a_torus_point():
    text = CIRCLE + "u' = (R - 0.5)*u - 0.3*v\nv' = 0.3*u + (R - 0.5)*v\nsigned x, y, u, v"
    diagram, _ = cycles_of(text, -0.5, 1)
    assert [point.kind for point in diagram.points] == ["hopf", "torus"]
    assert places(diagram, "torus") == pytest.approx([0.5], abs=1e-8)
    assert "from about 0.5 to 1, nothing in the diagram is stable" in diagram.notes[-1]


@pytest.mark.thorough
def test_a_period_doubling_and_its_doubled_cycle():
    """The plane of u and v makes half a turn in each period, and grows at √p − 0.7 along one axis."""
    twisted = "u' = (x - 0.7 - Q)*u + (y - 0.5)*v\nv' = (y + 0.5)*u - (x + 0.7 + Q)*v\nQ = u^2 + v^2\n"
    diagram, (_, doubled) = cycles_of(CIRCLE + twisted + "signed x, y, u, v", -0.2, 0.7)
    assert places(diagram, "period-doubling") == pytest.approx([0.49], abs=1e-8)
    np.testing.assert_allclose(doubled.period, 4 * np.pi)
    np.testing.assert_allclose(doubled["u"] ** 2, np.sqrt(doubled["p"]) - 0.7, atol=1e-4)


@pytest.mark.thorough
def test_a_population_that_invades_a_cycle():
    diagram, (_, invaded) = cycles_of(CIRCLE + "z' = z*(R - 0.5 + x - z)\nsigned x, y", -0.2, 1)
    (point,) = diagram.of_kind("cycle-branch")
    assert (point["p"], point.detail) == (pytest.approx(0.5, abs=1e-8), "threshold of z")
    assert invaded["p"].max() == pytest.approx(1)
    assert invaded.minimum["z"][-1] < 0.5 < invaded["z"][-1]
    assert invaded.stability[-1] == "stable"


@pytest.mark.thorough
def test_a_homoclinic_end():
    """The curve y²/2 = x²/2 − x³/3 is a homoclinic orbit at p = 0, and the cycles are the levels below it."""
    text = "x' = y\ny' = x - x^2 - y*(y^2/2 - x^2/2 + x^3/3 - p)\np = 0\nsigned x, y"
    diagram, (cycles,) = cycles_of(text, -0.3, 0.2)
    assert places(diagram, "hopf") == pytest.approx([-1 / 6])
    assert cycles.ends[-1].cause.startswith("ends near a homoclinic orbit")
    assert cycles.ends[-1].parameters["p"] == pytest.approx(0, abs=1e-6)


@pytest.mark.thorough
def test_a_branch_point_of_cycles_within_a_face():
    diagram, _ = cycles_of(CIRCLE + "z' = z*(R - 0.5 - z^2)\nsigned x, y, z", -0.2, 1)
    assert places(diagram, "cycle-branch") == pytest.approx([0.5], abs=1e-8)


@pytest.mark.thorough
def test_the_food_chain_of_autos_demo_c2c():
    diagram = jaxeco.bifurcations(model("food-chain"), {"d1": (0.15, 0.6)}, cycles=True)
    assert diagram.consistent
    for kind, value in [
        ("hopf", 0.512271),
        ("period-doubling", 0.428911),
        ("period-doubling", 0.216681),
        ("cycle-fold", 0.208045),
    ]:
        assert sum(abs(place - value) < 1e-6 for place in places(diagram, kind)) == 1
    # The cycle without the top predator has no Hopf point in the range.
    (planar,) = [b for b in diagram.branches if b.kind == "cycles" and b.persists == "x + y"]
    assert (planar["d1"].min(), planar["d1"].max()) == pytest.approx((0.15, 0.6))
    assert len(jaxeco.plot(diagram).axes) == 4


@pytest.mark.thorough
def test_the_published_points_of_the_lorenz_system():
    diagram, cycles = cycles_of(
        "x' = 10*(y - x)\ny' = p*x - y - x*z\nz' = x*y - 8/3*z\np = 1\nsigned x, y, z", 0, 30
    )
    assert places(diagram, "hopf") == pytest.approx([470 / 19] * 2, rel=1e-10)
    assert [point.kind for point in diagram.points] == ["branch", "hopf", "hopf"]
    assert [branch.ends[-1].parameters["p"] for branch in cycles] == pytest.approx([13.926557] * 2, abs=1e-5)


@pytest.mark.thorough
def test_a_canard_explosion_is_passed_from_one_hopf_point_to_the_other():
    diagram, (cycles,) = cycles_of(
        "v' = v - v^3/3 - w + p\nw' = 0.08*(v + 0.7 - 0.8*w)\np = 0\nsigned v, w", 0, 2
    )
    assert [point.kind for point in diagram.points] == ["cycle-fold", "hopf", "hopf", "cycle-fold"]
    # The equations are symmetric about p = 0.875.
    assert sum(places(diagram, "cycle-fold")) == pytest.approx(1.75, abs=1e-8)
    assert cycles.ends[-1].cause == "shrinks to a Hopf point"


@pytest.mark.thorough
def test_a_heteroclinic_end_and_a_cycle_against_scipy():
    diagram = jaxeco.bifurcations(model("harvested-prey"), {"p": (0, 1)}, cycles=True)
    cycles = diagram.branches[-1]
    assert "heteroclinic" in cycles.ends[-1].cause
    row = np.abs(cycles["p"] - 0.7).argmin()

    def rates(t, s):
        x, y = s
        return [3 * x * (1 - x) - x * y - cycles["p"][row] * (1 - np.exp(-5 * x)), y * (3 * x - 1)]

    run = solve_ivp(
        rates, (0, 3000), [0.35, 0.3], "DOP853", events=lambda t, s: s[0] - 1 / 3, rtol=1e-11, atol=1e-13
    )
    assert cycles.period[row] == pytest.approx(run.t_events[0][-1] - run.t_events[0][-3], rel=1e-6)
    extremes = sorted(run.y_events[0][-2:, 1])
    assert [cycles.minimum["y"][row], cycles["y"][row]] == pytest.approx(extremes, rel=1e-4)
