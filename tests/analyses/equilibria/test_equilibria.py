"""The exact method, against closed forms and independent solvers."""

import itertools

import numpy as np
import pytest
from support import model, sorted_rows, states

import jaxeco


@pytest.mark.parametrize("scenario", [None, "prey-only", "bistable", "predator-free"])
def test_gause_matches_the_formulas_of_its_paper(scenario):
    gause = model("gause", scenario)
    names = ("K", "alpha", "beta", "r", "b1", "b2", "m1", "m2", "delta")
    K, a, b, r, b1, b2, m1, m2, d = (float(gause.parameters[name]) for name in names)
    X = (m2 * d * (b * K + r) - b2 * K * (r * m2 + m1 * a)) / (
        b1 * m2 * (b * K + r) - b2 * (r * m2 + m1 * b * K)
    )
    formulas = [
        (0, 0, 0),
        (K, 0, 0),
        (d / b1, 0, r * (b1 * K - d) / (K * m1 * b1)),
        (a / b, r * (b * K - a) / (b * (b * K + r)), 0),
        (X, (d - b1 * X) / b2, (b * X - a) / m2),
    ]
    found = jaxeco.equilibria(gause)
    assert found.complete
    np.testing.assert_allclose(states(found), sorted_rows([f for f in formulas if min(f) >= 0]), rtol=1e-12)
    assert len(found.stable) == (2 if scenario == "bistable" else 1)


def test_a_tiny_real_part_is_told_from_zero():
    slow = jaxeco.equilibria(model("sick-predator")).stable[-1]
    assert -2e-7 < slow.eigenvalues[0].real < -1e-9
    threshold = jaxeco.equilibria(model("gause", "threshold"))[1]
    assert (threshold.stability, threshold.eigenvalues) == ("marginal", (0, 0, -1))


@pytest.mark.parametrize(
    ("damping", "verdict"), [("1e-30", "stable"), ("0", "marginal"), ("-1e-30", "unstable")]
)
def test_the_verdict_is_exact_far_below_rounding(damping, verdict):
    point = jaxeco.equilibria(jaxeco.parse(f"x' = x*(1 - y - e*x)\ny' = y*(x - 1)\ne = {damping}"))[-1]
    assert point.stability == verdict
    assert point.eigenvalues[0].real == pytest.approx(-float(damping) / 2, rel=1e-9, abs=0)


def test_a_fold_is_one_point_and_just_past_it_none():
    (fold,) = jaxeco.equilibria(model("constant-harvest", "fold"))
    assert (fold.state, fold.stability) == ({"S": 0.75, "I": 0, "y": 0.25}, "marginal")
    assert not jaxeco.equilibria(model("constant-harvest", "near-interior-fold"))
    assert len(jaxeco.equilibria(model("constant-harvest", "near-interior-fold", q="0.0007099999998"))) == 2


def test_a_point_where_the_rates_have_no_value_is_no_equilibrium():
    found = jaxeco.equilibria(jaxeco.parse("x' = x*(1 - x) - x*y/(x + y)\ny' = -y/2 + x*y/(x + y)"))
    np.testing.assert_allclose(states(found), [[0.5, 0.5], [1, 0]])


def test_a_conserved_total_is_fixed_by_the_initial_values():
    found = jaxeco.equilibria(model("sis"))
    assert found.totals == ("S + I = 1000",)
    assert [(p["I"], p.stability, p.eigenvalues) for p in found] == [
        (0, "unstable", (0.3,)),
        (600, "stable", (-0.3,)),
    ]


def test_without_initial_values_a_total_leaves_continua_and_a_note():
    found = jaxeco.equilibria(jaxeco.parse("S' = -2*S*I/(S + I) + I\nI' = 2*S*I/(S + I) - I"))
    assert [continuum.dimension for continuum in found.continua] == [1, 1]
    assert "initial values are missing" in found.notes[0]


def test_a_tie_gives_a_line_of_equilibria():
    (line,) = jaxeco.equilibria(model("two-predators", "tie")).continua
    assert line.dimension == 1
    assert line.point["M"] == pytest.approx(2 / 3)
    assert line.point["X"] + line.point["Z"] == pytest.approx(8 / 3)


def test_signed_states_take_negative_values():
    lorenz = jaxeco.parse("x' = 10*(y - x)\ny' = x*(28 - z) - y\nz' = x*y - 8/3*z\nsigned x, y, z")
    side = 72**0.5
    np.testing.assert_allclose(
        states(jaxeco.equilibria(lorenz)), [[-side, -side, 27], [0, 0, 0], [side, side, 27]]
    )


def test_weakly_coupled_bistable_patches_have_three_to_the_third_equilibria():
    patches = [
        f"{a}' = {a}*({a} - 0.3)*(1 - {a}) + 0.001*({b} + {c} - 2*{a})" for a, b, c in ("xyz", "yzx", "zxy")
    ]
    found = jaxeco.equilibria(jaxeco.parse("\n".join(patches)))
    assert (len(found), len(found.stable), found.complete) == (27, 8, True)


def test_irrational_constants_are_proved_unless_on_a_threshold():
    found = jaxeco.equilibria(jaxeco.parse("x' = x*(exp(-a) - x)\na = 2"))
    assert found.complete
    assert found[1]["x"] == pytest.approx(np.exp(-2), rel=1e-15)
    assert not jaxeco.equilibria(jaxeco.parse("x' = x*(sin(a)^2 + cos(a)^2 - 1 - x)\na = 2")).complete


@pytest.mark.parametrize(
    ("matrix", "kind"),
    [
        ([[-1, 0], [1, -2]], "node"),
        ([[-1, 1], [0, -1]], "node"),
        ([[-1, 2], [-2, -1]], "focus"),
        ([[1, 2], [2, 1]], "saddle"),
        ([[1, 2], [-1, -1]], "centre"),
    ],
)
def test_types(matrix, kind):
    (a, b), (c, d) = matrix
    (origin,) = jaxeco.equilibria(jaxeco.parse(f"x' = {a}*x + ({b})*y\ny' = {c}*x + ({d})*y\nsigned x, y"))
    assert origin.kind == kind
    np.testing.assert_array_equal(origin.jacobian, matrix)


def test_hurwitz_determinants_of_a_quartic():
    text = "w' = x\nx' = y\ny' = z\nz' = -2*z - 7*y - 5*x - 3*w\nsigned w, x, y, z"
    third = 5 * (2 * 7 - 5) - 2 * 2 * 3
    assert jaxeco.equilibria(jaxeco.parse(text))[0].hurwitz == pytest.approx([2, 2 * 7 - 5, third, 3 * third])


@pytest.mark.parametrize("seed", range(8))
def test_random_lotka_volterra_against_linear_algebra_on_each_face(seed):
    generator, size = np.random.default_rng(seed), 4
    growth, effects = (
        generator.normal(0.5, 1, size).round(3),
        generator.normal(-0.4, 0.6, (size, size)).round(3),
    )
    text = "\n".join(
        f"x{i}' = x{i}*({growth[i]} + {' + '.join(f'({effects[i, j]})*x{j}' for j in range(size))})"
        for i in range(size)
    )
    expected = []
    for face in map(np.array, itertools.product([False, True], repeat=size)):
        point = np.zeros(size)
        point[face] = np.linalg.solve(effects[np.ix_(face, face)], -growth[face])
        expected += [point] if (point[face] > 0).all() else []
    found = jaxeco.equilibria(jaxeco.parse(text))
    np.testing.assert_allclose(states(found), sorted_rows(expected), rtol=1e-9)
    for point in found:
        y = np.array(list(point.state.values()))
        spectrum = np.linalg.eigvals(np.diag(growth + effects @ y) + y[:, None] * effects)
        np.testing.assert_allclose(np.sort(point.eigenvalues), np.sort(spectrum), rtol=1e-7, atol=1e-10)
        assert (min(point.hurwitz) > 0) == (point.stability == "stable") == (spectrum.real.max() < 0)


@pytest.mark.parametrize(("name", "cause"), [("campaign", "depends on t"), ("pulsed-harvest", "pulses")])
def test_a_forced_model_is_refused(name, cause):
    with pytest.raises(jaxeco.InputError, match=cause):
        jaxeco.equilibria(model(name))


def test_forcing_of_amplitude_zero_is_no_forcing():
    assert len(jaxeco.equilibria(jaxeco.parse("x' = x*(1 + a*sin(t) - x)\na = 0"))) == 2
