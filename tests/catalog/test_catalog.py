"""What the comments of the built-in models say, against closed forms and SciPy."""

import jax
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import model

import jaxeco


def the_stable_one(name, scenario=None, **values):
    found = jaxeco.equilibria(model(name, scenario, **values))
    assert found.complete
    (point,) = found.stable
    return point


def point_of(persists, name, scenario=None, **values):
    (point,) = [p for p in jaxeco.equilibria(model(name, scenario, **values)) if p.persists == persists]
    return point


def late_states(name, scenario, until=300):
    """By SciPy, which spares compiling `simulate` for each model."""
    chosen = model(name, scenario)
    rates = jax.jit(lambda t, y: chosen.vector_field(t, y))
    start = [chosen.initial[state] for state in chosen.states]
    times = np.linspace(until / 2, until, 500)
    return solve_ivp(rates, (0, until), start, "DOP853", times, rtol=1e-6, atol=1e-100).y


@pytest.mark.parametrize(
    ("name", "scenario", "state"),
    [
        ("ratio-dependent-infection", None, [3 + 7**0.5, 2, (0.6 - 1.8 / (5 + 7**0.5)) / 0.4]),
        ("sir-prey", None, [2, 1.2, 0.8, 1.5]),
        ("sir-prey", "thinned", [1.5, 0, 0, 2.125]),
        ("sis-prey", None, [12 / 13, 40 / 13, 4 / 13]),
        ("sis-prey", "selective", [4, 0, 3]),
        ("environmental-infection", None, [12 / 13, 40 / 13, 80 / 13, 4 / 13]),
        ("environmental-infection", "cleaned", [4, 0, 0, 3]),
        ("harvested-recovery", None, [(3 + 33**0.5) / 2, 2, (33**0.5 - 2) / 5]),
        ("harvested-recovery", "predator-lost", [4, 8 / 9, 0]),
        ("harvested-recovery", "disease-lost", [3, 0, 0]),
        ("harvested-recovery", "overharvested", [0, 0, 0]),
        ("holling-iii", None, [0.5, 2.375]),
        ("leslie-gower", None, [2, 2]),
        ("rosenzweig-macarthur", None, [1, 1.2]),
    ],
)
def test_who_persists(name, scenario, state):
    assert list(the_stable_one(name, scenario).state.values()) == pytest.approx(state)


@pytest.mark.parametrize(
    ("name", "scenario", "persists", "F", "V", "r0"),
    [
        ("ratio-dependent-infection", None, "S", [[0.9]], [[0.3]], 3),
        ("sir-prey", None, "S + y", [[0.5 * 4]], [[0.4 + 0.6]], 2),
        ("sir-prey", "thinned", "S + y", [[0.5 * 1.5]], [[0.4 + 0.6]], 0.75),
        ("sis-prey", None, "S + y", [[0.5 * 4]], [[0.3 + 0.1 + 0.2 * 3]], 2),
        ("sis-prey", "selective", "S + y", [[0.5 * 4]], [[0.3 + 0.1 + 0.7 * 3]], 0.8),
        ("environmental-infection", None, "S + y", [[0, 0.25 * 4], [0, 0]], [[1, 0], [-1, 0.5]], 2),
        ("environmental-infection", "cleaned", "S + y", [[0, 0.25 * 4], [0, 0]], [[1, 0], [-1, 2]], 0.5),
        ("harvested-recovery", None, "S", [[0.2 * 9]], [[0.3 + 0.1 + 0.1]], 3.6),
    ],
)
def test_r0_has_the_textbook_split(name, scenario, persists, F, V, r0):
    point = point_of(persists, name, scenario)
    np.testing.assert_allclose(point.reproduction.F, F, atol=1e-12)
    np.testing.assert_allclose(point.reproduction.V, V, atol=1e-12)
    assert point.r0 == pytest.approx(r0)


def test_ratio_dependent_infection_ignores_density_and_can_end_its_host():
    assert point_of("S", "ratio-dependent-infection", K=0.01).r0 == pytest.approx(3)
    assert not jaxeco.equilibria(model("ratio-dependent-infection", "collapse")).stable
    assert late_states("ratio-dependent-infection", "collapse").max() < 1e-9


@pytest.mark.parametrize(
    ("name", "scenario", "persists", "parameter", "stable", "threshold", "unstable"),
    [
        ("rosenzweig-macarthur", None, "x + y", "K", 2.99, 3, 3.01),
        ("rosenzweig-macarthur", None, "x", "K", 0.99, 1, 1.01),
        ("holling-iii", "cycles", "x + y", "K", 5.3, "16/3", 5.4),
        ("leslie-gower", None, "x + y", "s", 0.34, "1/3", 0.33),
        ("harvested-recovery", None, "S", "E", 0.54, "8/15", 0.53),
        ("harvested-recovery", None, "extinction", "E", 1.01, 1, 0.99),
    ],
)
def test_thresholds_are_exact(name, scenario, persists, parameter, stable, threshold, unstable):
    points = [point_of(persists, name, scenario, **{parameter: v}) for v in (stable, threshold, unstable)]
    assert [point.stability for point in points] == ["stable", "marginal", "unstable"]


def test_the_hopf_scenario_has_an_imaginary_pair():
    assert point_of("x + y", "rosenzweig-macarthur", "hopf").kind == "centre"


def test_a_sigmoid_response_withstands_enrichment():
    assert the_stable_one("holling-iii", K=1e9, delta=0.249).persists == "x + y"
    assert point_of("x + y", "holling-iii", K=1e9, delta=0.251).stability == "unstable"


@pytest.mark.parametrize(
    ("name", "scenario", "prey_at_rest"),
    [("rosenzweig-macarthur", "enriched", 1), ("holling-iii", "cycles", 2), ("leslie-gower", "cycles", 2)],
)
def test_cycles_surround_an_unstable_focus(name, scenario, prey_at_rest):
    point = point_of("x + y", name, scenario)
    assert (point.stability, point.kind, point["x"]) == ("unstable", "focus", pytest.approx(prey_at_rest))
    prey, _ = late_states(name, scenario)
    assert 0.05 < prey.min() < prey_at_rest / 2 < 2 * prey_at_rest < prey.max()


@pytest.mark.parametrize(("scenario", "r0"), [(None, 2), ("bed-nets", 0.8)])
def test_a_vector_borne_infection_persists_only_above_its_threshold(scenario, r0):
    assert point_of("Sh + Sv", "vector-host", scenario).r0 == pytest.approx(r0)
    assert (the_stable_one("vector-host", scenario)["Ih"] > 0) == (r0 > 1)


@pytest.mark.parametrize(("scenario", "stable"), [(None, 2), ("no-reinfection", 1)])
def test_reinfection_keeps_a_disease_below_its_threshold(scenario, stable):
    assert point_of("S", "reinfection", scenario).r0 == pytest.approx(0.9)
    assert len(jaxeco.equilibria(model("reinfection", scenario)).stable) == stable
    assert (late_states("reinfection", scenario, 3000)[2].min() > 1000) == (stable == 2)


@pytest.mark.parametrize(("scenario", "among_children"), [(None, 9), ("schools-closed", 2)])
def test_r0_of_age_groups_is_that_of_their_contacts(scenario, among_children):
    contacts = [[among_children, 4.5, 0.5], [1.5, 7, 0.8], [0.5, 2.4, 2.5]]
    (r0,) = [point.r0 for point in jaxeco.equilibria(model("age-structured", scenario)) if point.r0]
    assert r0 == pytest.approx(0.03 * np.linalg.eigvals(contacts).real.max() / (1 / 7 + 1 / 25550))
