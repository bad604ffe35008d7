"""Curves in two parameters, with each point of codimension two on its normal form."""

import numpy as np
import pytest
from support import model

import jaxeco

SLOW = pytest.mark.thorough
CUSP = "x' = u + v*x - x^3\nsigned x"
TAKENS = "x' = y\ny' = u + v*x + x^2 - x*y\nsigned x, y"
BAUTIN = "R = x^2 + y^2\nx' = u*x - y + x*(v*R - R^2)\ny' = x + u*y + y*(v*R - R^2)\nsigned x, y"
ZERO_HOPF = "x' = u + x^2 + y^2 + z^2\ny' = (v - x)*y - z\nz' = y + (v - x)*z\nsigned x, y, z"


@pytest.mark.parametrize(
    ("text", "kind", "curves"),
    [
        (CUSP, "cusp", {"fold": lambda u, v: 4 * v**3 - 27 * u**2}),
        pytest.param(
            TAKENS,
            "bogdanov-takens",
            {"fold": lambda u, v: v**2 - 4 * u, "hopf": lambda u, v: u + v * (v > 0)},
            marks=SLOW,
        ),
        pytest.param(BAUTIN, "bautin", {"hopf": lambda u, v: u}, marks=SLOW),
        # The Lyapunov coefficient changes sign here too, but through a pole.
        pytest.param(
            ZERO_HOPF, "zero-hopf", {"fold": lambda u, v: u, "hopf": lambda u, v: u + v**2}, marks=SLOW
        ),
    ],
    ids=["cusp", "bogdanov-takens", "bautin", "zero-hopf"],
)
def test_normal_forms(text, kind, curves):
    shifted = jaxeco.parse(f"{text}\nu = a - 0.1; v = b - 0.2; a = 0; b = 0")
    diagram = jaxeco.bifurcations(shifted, {"a": (-1, 1), "b": (-1, 1)})
    assert diagram.consistent, diagram.notes
    (point,) = diagram.points
    assert (point.kind, point.parameters) == (kind, pytest.approx({"a": 0.1, "b": 0.2}, abs=1e-9))
    assert [curve.kind for curve in diagram.branches] == list(curves)
    for curve in diagram.branches:
        np.testing.assert_allclose(curves[curve.kind](curve["a"] - 0.1, curve["b"] - 0.2), 0, atol=1e-8)


@pytest.mark.thorough
@pytest.mark.parametrize("deltas", [(0.001, 1), np.geomspace(0.001, 1, 3)], ids=["linear", "logarithmic"])
def test_bazykins_model(deltas):
    """The values are those of the test of Bifurcations.jl."""
    diagram = jaxeco.bifurcations(model("bazykin"), {"alpha": (0.05, 1), "delta": deltas})
    assert diagram.consistent
    assert list(diagram.labelled()) == ["BT1", "BT2", "CP1"]
    expected = [[0.453624, 0.175128], [0.860704, 0.00605879], [0.901233, 0.00356842]]
    np.testing.assert_allclose([list(p.parameters.values()) for p in diagram.points], expected, rtol=5e-6)
    assert {"BT1", "BT2", "CP1"} <= {text.get_text() for text in jaxeco.plot(diagram).axes[0].texts}


@pytest.mark.thorough
def test_the_curve_of_branch_points_is_where_r0_is_one():
    (curve,) = jaxeco.bifurcations(model("seir"), {"beta": (0.05, 1), "gamma": (0.05, 1)}).branches
    mu = 1 / 25550
    assert curve.kind == "branch"
    np.testing.assert_allclose(curve["beta"], (curve["gamma"] + mu) * (1 + 5 * mu), rtol=1e-9)
