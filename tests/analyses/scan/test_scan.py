"""`scan` against closed forms, stored exact counts, and `equilibria` cell by cell."""

import itertools

import jax
import numpy as np
import pytest
from flint import fmpq, fmpq_poly
from support import model

import jaxeco
from jaxeco.algebra.ball_roots import positive_roots
from jaxeco.algebra.balls import Ball
from jaxeco.algebra.budget import Deadline
from jaxeco.algebra.points import real_roots
from jaxeco.analyses.equilibria.counting import EquilibriumCounter
from jaxeco.analyses.scan import cell_roots
from jaxeco.analyses.scan.exact import COMPILE_FROM_CELLS, fixed_values
from jaxeco.grids import blocks
from jaxeco.model.expressions import symbol


def assert_agrees_with_equilibria(system, grid):
    scan = jaxeco.scan(system, grid)
    for places in itertools.product(*(range(len(axis)) for axis in grid.values())):
        cell = scan.isel(dict(zip(grid, places, strict=True)))
        found = jaxeco.equilibria(system.replace({name: float(cell[name]) for name in grid}))
        counts = (cell["n_equilibria"].item(), cell["n_stable"].item(), cell["n_continua"].item())
        assert counts == (len(found), len(found.stable), len(found.continua)), cell.coords


def test_a_compiled_map_matches_the_inequalities_of_the_gause_paper():
    grid = {"beta": np.linspace(0.0051, 1.2, 250), "delta": np.linspace(0.21, 4.5, 250)}
    scan = jaxeco.scan(model("gause"), grid)
    assert scan["regime"].size >= COMPILE_FROM_CELLS
    assert scan["complete"].all()
    beta, delta = np.meshgrid(*grid.values(), indexing="ij")
    stable = {
        "S": np.minimum(0.1 / beta, delta / 0.4) > 10,
        "S + y": (delta < 4) & (beta < 0.04 / delta + (4 - delta) * 0.45 / (delta * 7.4)),
        "S + I": (beta > 0.01) & ((beta * delta - 0.04) * (10 * beta + 1) / (10 * beta - 0.1) > 0.4),
    }
    for regime, expected in stable.items():
        np.testing.assert_array_equal(scan["regime"] == regime, expected)


def test_counts_match_those_from_groebner_bases():
    scan = jaxeco.scan(
        model("sick-predator"), {"e1": np.linspace(0.003, 0.183, 5), "e2": np.linspace(0.004, 0.404, 5)}
    )
    assert scan["n_equilibria"].values.tolist() == [[5, 5, 3, 3, 3]] * 4 + [[2] * 5]
    assert scan["n_stable"].values.tolist() == [[2, 2, 1, 1, 1], *[[1, 1, 0, 0, 0]] * 3, [1] * 5]


def test_the_legend_says_who_persists():
    assert jaxeco.scan(model("gause", "bistable"), {"beta": [3.2]})["regime"].item() == "S + y or S + I"
    allee = jaxeco.parse("x' = x*(x - 1)*(3 - x) - h*x\nh = 0")
    assert jaxeco.scan(allee, {"h": [0.5, 2]})["regime"].values.tolist() == ["extinction or x", "extinction"]


@pytest.mark.parametrize(
    ("name", "scenario", "grid"),
    [
        ("gause", "threshold", {"beta": [0, 0.05, 0.1, 0.3], "delta": [0, 0.5, 0.9, 1]}),
        ("constant-harvest", None, {"q": [0, 0.001, 0.025, np.nextafter(0.025, 1), 0.03]}),
        ("two-predators", None, {"a2": [0.2, 0.3, 0.4], "d1": [0.2, 0.3]}),
        ("sis", None, {"beta": [0.1, 0.2, 0.5], "S(0)": [0, 50]}),
        ("sir", None, {"beta": np.linspace(0, 2, 14), "gamma": [0, 0.5]}),
        ("lotka-volterra", None, {"gamma": [-1, 0, 1]}),
        ("seir", None, {"beta": [0.1, 0.6], "Lambda": [1, 100], "mu": [1e-5, 0.1]}),
        ("harvested-prey", None, {"p": [0.1, 0.65, 0.7, 0.8, 0.9]}),
    ],
)
def test_it_agrees_with_equilibria_on_thresholds_too(name, scenario, grid):
    assert_agrees_with_equilibria(model(name, scenario), grid)


@pytest.mark.parametrize("seed", range(4))
def test_random_rational_models_agree_with_equilibria(seed):
    generator = np.random.default_rng(seed)
    a, b, c, d = generator.uniform(0.05, 1, 4).round(2)
    eaten = f"x^{1 + seed % 2}*y/({a} + x^2 + {b * (seed // 2)}*y)"
    text = (
        f"x' = x*(1 - x/K) - {eaten}\ny' = {eaten} - m*y - {c}*y^2/10 - y*z\nz' = z*(y - {d})\nK = 1; m = 1"
    )
    assert_agrees_with_equilibria(
        jaxeco.parse(text), {"K": generator.uniform(1, 9, 4), "m": generator.uniform(0, 0.6, 4)}
    )


def test_a_parameter_inside_a_function():
    scan = jaxeco.scan(jaxeco.parse("x' = x*(3*exp(-a) - 1 - x)\na = 0"), {"a": [-1, 0, 1.09, 1.1]})
    assert scan["regime"].values.tolist() == ["x", "x", "x", "extinction"]
    assert scan["complete"].all()


def test_a_cell_without_an_answer_is_marked():
    no_value = jaxeco.scan(model("gause"), {"K": [0, 10]})
    assert no_value["n_stable"].values.tolist() == [-1, 1]
    rounded = jaxeco.scan(jaxeco.parse("x' = x*(a*exp(-x) - 1)\na = 1"), {"a": [0.5, 1, 2]})
    assert rounded["regime"].values.tolist() == ["extinction", "not decided", "x"]
    assert not rounded["complete"].any()
    assert "not decided" in rounded.attrs["notes"]


@pytest.mark.parametrize("degree", [2, 3, 5, 8])
def test_root_balls_hold_the_certified_roots(degree):
    generator = np.random.default_rng(degree)
    parts = generator.normal(size=(degree + 1, 200)) * 10.0 ** generator.integers(-4, 5, (degree + 1, 200))
    with np.errstate(all="ignore"):
        found = positive_roots([Ball(part, 0 * part) for part in parts])
    assert found.is_sure.all()
    for cell, column in enumerate(parts.T):
        roots = real_roots(fmpq_poly([fmpq(*value.as_integer_ratio()) for value in column]))
        true, slots = [float(root) for root in roots if root > 0], found.exists[:, cell]
        assert slots.sum() == len(true)
        assert (np.abs(found.value.midpoint[slots, cell] - true) <= found.value.radius[slots, cell]).all()


def test_a_double_root_is_not_guessed():
    with np.errstate(all="ignore"):
        assert not positive_roots([Ball.around(np.array([value])) for value in (0.01, -0.2, 1.0)]).is_sure


def for_cuda(per_cell, shared, values=1):
    """A host callback or a call of LAPACK would show in this as a custom call."""
    kernel = jax.jit(blocks.chunk, static_argnums=(0, 1))
    traced = kernel.trace(per_cell, *blocks.split_static(shared), np.ones((2, values, 4)), 1)
    return traced.lower(lowering_platforms=("cuda",)).as_text()


def test_the_kernel_lowers_for_cuda():
    system = model("constant-harvest")
    counter = EquilibriumCounter(system.system, fixed_values(system, ["q"]), [symbol("q")], [], Deadline(20))
    assert "custom_call" not in for_cuda(counter, None)


def test_the_numerical_kernels_lower_for_cuda(monkeypatch):
    programs = {}

    def lower_and_run(kernel, shared, lanes_of, **options):
        programs[kernel] = programs.get(kernel) or for_cuda(kernel, shared, len(lanes_of.names))
        return blocks.run_blocks(kernel, shared, lanes_of, **options)

    monkeypatch.setattr(cell_roots, "run_blocks", lower_and_run)
    jaxeco.scan(jaxeco.parse("x' = x*(a*exp(-x) - 1)\na = 1"), {"a": [0.5, 1, 2]})
    assert ["custom_call" in program for program in programs.values()] == [False] * 3
