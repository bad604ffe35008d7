"""Proofs by intervals, against closed forms, exact algebra and dense searches."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import lambertw
from support import model, sorted_rows, states

import jaxeco
from jaxeco.algebra.signomials import NotProved
from jaxeco.analyses.equilibria import interval_search
from jaxeco.analyses.equilibria.multistart import search


def bounds(system, totals=0):
    return interval_search.enclosures(jaxeco.parse(system) if isinstance(system, str) else system, totals)


def assert_proves(system, expected, rtol=1e-9, totals=0):
    found = bounds(system, totals).midpoint.T
    assert len(found) == len(expected)
    for point in expected:
        assert np.isclose(found, point, rtol=rtol, atol=0).all(axis=1).sum() == 1, (point, found)


def test_the_result_says_how_it_is_proved():
    found = jaxeco.equilibria(model("harvested-prey"))

    def prey(x):
        return 3 * x * (1 - x) - 0.7 * (1 - np.exp(-5 * x))

    expected = [(0, 0), (brentq(prey, 0.01, 0.3), 0), (brentq(prey, 0.3, 1), 0), (1 / 3, 3 * prey(1 / 3))]
    np.testing.assert_allclose(states(found), sorted_rows(expected), rtol=1e-10)
    assert (found.complete, found.method, found.notes) == (True, "interval", ())
    assert [point.kind for point in found] == ["node", "saddle", "saddle", "focus"]
    assert "Interval arithmetic proves" in found.summary


IVLEV_PREY, HALF = -np.log(0.7), np.log(2)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x' = x*(1 - x) - sqrt(x)*y; y' = (sqrt(x) - 0.7)*y", [(0, 0), (1, 0), (0.49, 0.357)]),
        (
            "x' = x*(1 - x/4) - (1 - exp(-x))*y; y' = (0.7 - exp(-x))*y",
            [(0, 0), (4, 0), (IVLEV_PREY, IVLEV_PREY * (1 - IVLEV_PREY / 4) / 0.3)],
        ),
        (
            "x' = x*(1 - x) - y*(1 - exp(-x/y)); y' = y*(0.5 - exp(-x/y))",
            [(1 - 0.5 / HALF, (HALF - 0.5) / HALF**2)],
        ),
        ("x' = x*log(10/x) - x*y; y' = y*(x - 2)", [(10, 0), (2, np.log(5))]),
        ("x' = 3*x^2*exp(-x) - x", [(0,), *((-lambertw(-1 / 3, k).real,) for k in (0, -1))]),
        ("x' = x*(5*exp(-x*1e40) - 1)", [(0,), (np.log(5) * 1e-40,)]),
        ("x' = x*(5*exp(-x/1e40) - 1)", [(0,), (np.log(5) * 1e40,)]),
        ("x' = x*(sqrt(2 - x) - 0.5)*(x - 3)", [(0,), (1.75,)]),
        ("x' = x*(x - 3) + y*sqrt(2 - x); y' = -y", [(0, 0)]),
        ("x' = (x - 1)*(x - 2)*exp(x)/(x - 1.5)", [(1,), (2,)]),
        ("x' = 2^x - 8", [(3,)]),
        ("x' = 2 - sinh(x); y' = y*(cosh(y) - 3)", [(np.arcsinh(2), 0), (np.arcsinh(2), np.arccosh(3))]),
        ("x' = 2 - log10(x)", [(100,)]),
        ("x' = x*(1 - x^sqrt(2)/3)", [(0,), (3 ** (0.5**0.5),)]),
        ("x' = atan(x)^2 - pi^2/9; signed x", [(-(3**0.5),), (3**0.5,)]),
        ("x' = tanh(x) + 0.5; y' = x*y; signed x, y", [(np.arctanh(-0.5), 0)]),
        ("x' = x*(exp(-x) - 1)", [(0,)]),
        ("x' = exp(-x)", []),
        ("x' = x*exp(-x^2) + 1e-30", []),
    ],
)
def test_closed_forms(text, expected):
    assert_proves(text, expected)


def test_a_conserved_total_is_kept():
    text = "S' = 0.5*I - S*I^1.5; I' = S*I^1.5 - 0.5*I; S(0) = 1; I(0) = 0.25"
    roots = np.roots([-1, 0, 1.25, -0.5]).real
    found = jaxeco.equilibria(jaxeco.parse(text))
    expected = [(1.25, 0), *((1.25 - root**2, root**2) for root in roots[roots > 0])]
    np.testing.assert_allclose(states(found), sorted_rows(expected))
    assert (found.complete, found.totals, len(found.stable)) == (True, ("S + I = 1.25",), 2)


@pytest.mark.parametrize("gap", 10.0 ** -np.arange(2, 19, 2))
def test_beside_a_fold_the_count_is_right_or_not_claimed(gap):
    """x·exp(1 − x) is at most one."""
    for sign, count in (("-", 2), ("+", 0)):
        try:
            found = bounds(f"x' = x*exp(1 - x) - (1 {sign} {gap:.0e})").midpoint[0]
        except NotProved:
            assert gap < 1e-11
        else:
            np.testing.assert_allclose(np.sort(found - 1), np.sqrt(2 * gap) * np.array([-1, 1])[:count], 0.1)


@pytest.mark.parametrize("gap", 10.0 ** -np.arange(2, 21, 3))
def test_beside_an_invasion_the_count_is_right_or_not_claimed(gap):
    for sign, count in (("-", 3), ("+", 2)):
        try:
            found = bounds(f"x' = x*(1 - x) - x*y; y' = y*(exp(x - 1) - (1 {sign} {gap:.0e}))")
        except NotProved:
            assert gap < 1e-9
        else:
            assert found.lower.shape[1] == count


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("x' = x*exp(1 - x) - 1", "near x = 1, where equilibria may coincide"),
        ("x' = sin(x)", "very large x"),
        ("x' = log(x) - 400", "very large x"),
        ("x' = log(x) + 400", "near x = 0"),
        ("x' = x*sqrt(1 - x)", "near x = 1"),
        ("x' = x*(exp(-x) - y); y' = y*(exp(-x) - y)", "continuum"),
        ("S' = -S^0.8*I^0.7; I' = S^0.8*I^0.7 - I", "continuum"),
    ],
)
def test_what_cannot_be_proved_is_not(text, reason):
    with pytest.raises(NotProved, match=reason):
        bounds(text)


def test_a_result_without_a_proof_is_numerical_and_says_why():
    found = jaxeco.equilibria(jaxeco.parse("x' = x*(min(2*exp(-x), 1.5) - 1)"))
    np.testing.assert_allclose(states(found), [[0], [np.log(2)]])
    assert (found.complete, found.method) == (False, "numerical")
    assert "no bounds for min(" in found.notes[0]


def test_the_work_is_limited(monkeypatch):
    monkeypatch.setattr(interval_search, "WORK", 2e5)
    with pytest.raises(NotProved, match="limit of work"):
        bounds(model("harvested-prey"))


@pytest.mark.parametrize("name", ["gause", "two-predators", "sick-predator", "seir", "food-chain", "bazykin"])
def test_it_agrees_with_exact_algebra(name):
    assert_proves(model(name), states(jaxeco.equilibria(model(name))))


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(n, marks=pytest.mark.thorough) for n in range(12, 60))]
)
def test_a_random_rate_has_the_roots_of_a_dense_search(seed):
    generator = np.random.default_rng(seed)
    shapes = ["exp(-{}*x)", "x*exp(-{}*x)", "tanh({}*x)", "sin(3*{}*x)", "cos({}*x)", "atan({}*x - 2)"]
    shapes += ["1/(1 + x^{})", "log(1 + {}*x)/(1 + x)", "exp(-(x - {})^2)", "sqrt({}*x)/(1 + x)"]
    terms = [
        f"{generator.normal():.3f}*" + shape.format(round(generator.uniform(0.3, 3), 2))
        for shape in generator.choice(shapes, 4, replace=False)
    ]
    system = jaxeco.parse(f"x' = {' + '.join(terms)} + 0.3001 - 0.01*x^2")
    x = np.geomspace(1e-12, 100, 400_000)
    signs = np.sign(system.evaluate(system.system.rates, y=[x])[0])
    assert_proves(system, x[np.flatnonzero(np.diff(signs)), None], rtol=2e-4)


FAMILIES = [
    "x' = x*(3*a*exp(-b*y) - 0.2 - x/5) - c*x^2*y/(1 + x^2); y' = y*(x^2/(1 + x^2) - d/3 - y/20) + 0.01*x",
    "x' = x*(1 - x/(5*a))*(x - b/3) - (1 - exp(-c*x))*y; y' = y*(1 - exp(-c*x) - d/3 - y/10)",
    "x' = 3*a/(1 + y^(1 + b)) - x; y' = 3*c/(1 + x^(1 + d)) - y",
    "x' = 1/(1 + exp(4*a*y - 12*x + 3*b)) - x; y' = 1/(1 + exp(2*y - 10*c*x + 5*d)) - y",
    "f = a*S*I^(1 + b)/(S + I + R); S' = c - f - S/10 + R/20; I' = f - (0.1 + d)*I; R' = d*I - 0.15*R",
    "x' = x*(1 - x/(4*a)) - sqrt(x)*y; y' = y*(sqrt(x) - b/2) - z*tanh(c*y); z' = z*(tanh(c*y) - d/4 - z/9)",
]


@pytest.mark.thorough
@pytest.mark.parametrize("family", FAMILIES)
def test_random_values_give_the_roots_of_thousands_of_starts(family):
    system, generator = jaxeco.parse(f"{family}; a = 1; b = 1; c = 1; d = 1"), np.random.default_rng(0)
    for values in np.exp(generator.normal(0, 0.6, (10, 4))):
        local = system.replace(dict(zip("abcd", values, strict=True)))
        assert_proves(local, [y for y, _ in search(local).points], rtol=1e-7)
