"""Equilibria under `if`, `min`, `max` and `abs`, against closed forms and against runs."""

import jax
import numpy as np
import pytest

import jaxeco

FISHING = "x' = x*(1 - x/10) - if(x > T, h*x, 0)\nT = 6; h = 0.8"


def listed(text):
    found = jaxeco.equilibria(jaxeco.parse(text))
    assert found.complete and not found.continua
    return [(*point.state.values(), point.stability, point.sliding) for point in found]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (FISHING, [(0, "unstable", False), (6, "stable", True)]),
        (FISHING.replace("T = 6", "T = 2"), [(0, "unstable", False), (2, "marginal", True)]),
        ("x' = if(x > 1, 2, 0.5) - x", [(0.5, "stable", False), (1, "unstable", True), (2, "stable", False)]),
        ("x' = if(x > 1 and x < 3, -1, 1)", [(1, "stable", True), (3, "unstable", True)]),
        ("x' = 1 - abs(x - 2)", [(1, "unstable", False), (3, "stable", False)]),
        ("x' = min(1 - x, 2 - 2*x)", [(1, "stable", False)]),
        ("x' = max(x, 0)*(1 - x)", [(0, "unstable", False), (1, "stable", False)]),
        ("x' = x - if(x > 0, 1, 0)", [(0, "stable", True), (1, "unstable", False)]),
        ("x' = if(x > 1, -1, 1)\ny' = if(y > 2, -x, 3)", [(1, 2, "stable", True)]),
        ("x' = y - 1\ny' = if(x > 1, 0, 2) - y", [(1, 1, "marginal", True)]),
    ],
)
def test_closed_forms(text, expected):
    assert listed(text) == expected


def test_a_total_and_r0_on_a_threshold():
    text = "S' = -b*S*I + I\nI' = b*S*I - I\nb = if(I > 0.2, 1.1, 3)\nS(0) = 0.9; I(0) = 0.1\ninfected I"
    assert listed(text) == [(1, 0, "unstable", False), (0.8, 0.2, "stable", True)]
    # Half of the time above the threshold holds S at 1, so the mean of b is 2.5.
    text = "S' = if(S > 1, 0, 2) - S - b*S*I\nI' = b*S*I - I\nb = if(S > 1, 2, 3)\ninfected I"
    assert jaxeco.equilibria(jaxeco.parse(text))[0].r0 == pytest.approx(2.5)


def test_the_end_of_a_continuum_is_not_isolated():
    found = jaxeco.equilibria(jaxeco.parse("x' = max(0, 1 - x)"))
    assert not found and [each.equations for each in found.continua] == [("x >= 1",)]


def test_a_sliding_equilibrium_follows_its_threshold():
    model = jaxeco.parse(FISHING)
    near = jaxeco.equilibria(model)[1]
    assert jax.grad(lambda T: jaxeco.equilibrium(model.replace(T=T), near)["x"])(6.0) == pytest.approx(1)
    with pytest.raises(jaxeco.ComputationError):
        jaxeco.equilibrium(model.replace(T=1), near)


def test_a_scan_counts_sliding_equilibria():
    cells = jaxeco.scan(jaxeco.parse("x' = if(x > T, 2, 0.5) - x\nT = 1"), {"T": [0.2, 0.5, 1, 3]})
    assert cells["n_equilibria"].values.tolist() == [1, 2, 3, 1] and cells["complete"].all()


def test_totals_as_unknowns_prove_a_list_with_crowding():
    text = """
        N = S + E + I + R; M = U + V + W; f = 0.01 + 1e-4*N; g = 0.1 + 1e-3*M
        h = 3*W/(0.6*M + 18*N); v = 9*(I + 0.1*R)/(0.6*M + 18*N)
        S' = 1 + 0.002*N + 0.02*R - h*S - f*S; E' = h*S - (0.1 + f)*E
        I' = 0.1*E - (0.013 + f)*I; R' = 0.01*I - (0.02 + f)*R
        U' = 0.4*M - v*U - g*U; V' = v*U - (0.1 + g)*V; W' = 0.1*V - g*W
        S(0) = 50; E(0) = 1; I(0) = 1; R(0) = 0; U(0) = 300; V(0) = 0; W(0) = 0
    """
    model = jaxeco.parse(text)
    found = jaxeco.equilibria(model)
    (endemic,) = found.stable
    assert found.complete and all(endemic.state.values())
    assert model(0.0, endemic.state) == pytest.approx(dict.fromkeys(model.states, 0.0), abs=1e-12)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "policy",
    [
        "if(x > T, q*x, 0)",
        "if(x + c*y > T, q*x, -c*x)",
        "if(x > T*y + 0.2, 0, q*x)",
        "min(q*x, T)",
        "q*x*abs(x - T)",
    ],
)
def test_runs_agree_with_the_verdicts(policy):
    base = jaxeco.parse(
        f"x' = x*(1 - x/4) - a*x*y - {policy}\ny' = y*(e*x + c - 0.5 - 0.3*y)\n"
        "a = 1; e = 1; c = 1; q = 1; T = 1; x(0) = 1; y(0) = 1"
    )
    generator = np.random.default_rng(0)
    for _ in range(20):
        drawn = generator.uniform([0.1, 0.1, 0.1, 0.2, 0.3], [1, 1, 1, 2, 3]).round(3)
        model = base.replace(dict(zip("aecqT", drawn, strict=True)))
        found = jaxeco.equilibria(model)
        assert found.complete

        def tail(start, model=model):
            run = jaxeco.simulate(model.replace({"x(0)": start[0], "y(0)": start[1]}), at=[2990, 3000])
            return np.asarray(run.states)

        for point in (point for point in found if point.stability != "marginal"):
            y = np.array(list(point.state.values()))
            returns = np.abs(tail(y + generator.uniform(1e-5, 1e-4, 2)) - y).max() < 1e-4
            assert returns == (point.stability == "stable"), (drawn, point)
        before, end = tail(generator.uniform(0.1, 4, 2))
        if np.abs(end - before).max() < 1e-9:
            assert any(np.allclose(end, list(point.state.values()), atol=1e-5) for point in found), drawn
