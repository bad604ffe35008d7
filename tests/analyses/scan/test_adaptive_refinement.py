"""The refined map against the full one."""

import numpy as np
import pytest

import jaxeco

OUTCOME = ["regime", "n_equilibria", "n_stable", "n_continua", "decided"]
BUDWORM = jaxeco.parse("x' = r*x*(1 - x/K) - c*x^2/(1 + x^2)\nr = 0.5; K = 10; c = 1")


@pytest.mark.parametrize(
    "grid",
    [
        {"r": np.linspace(0.01, 1, 230), "K": np.geomspace(30, 1, 171)},
        {"r": np.linspace(0.01, 1, 1000)},
        {"r": np.linspace(0.01, 1, 140), "c": [1, 0.3, 2], "K": np.linspace(1, 30, 135)},
    ],
)
def test_it_finds_the_full_map_from_few_cells_and_proves_only_those(grid):
    full, refined = jaxeco.scan(BUDWORM, grid), jaxeco.scan(BUDWORM, grid, refine=True)
    differs = (refined[OUTCOME] != full[OUTCOME]).to_dataarray().any("variable")
    # The tip of the cusp is thinner than a cell, and leaves one that touches no other of its regime.
    assert differs.sum() <= 1 and not (differs & ~refined["inferred"]).any()
    regimes, inferred = refined["regime"].values, refined["inferred"].values
    assert not ((regimes[1:] != regimes[:-1]) & (inferred[1:] | inferred[:-1])).any()
    assert refined["inferred"].mean() > 0.85
    assert (refined["complete"] == ~refined["inferred"]).all()
    assert refined.attrs["notes"].startswith(f"{int(refined['inferred'].sum()):,} of {full['regime'].size:,}")


def test_a_regime_thinner_than_the_lattice_is_followed_from_one_touch():
    sliver = jaxeco.parse("x' = x*(1/4 - (b - 0.37*a)^2 - x)\na = 0; b = 0")
    grid = {"a": np.arange(260.0), "b": np.arange(260.0) + 0.003}
    regimes = jaxeco.scan(sliver, grid, refine=True)["regime"]
    np.testing.assert_array_equal(regimes == "x", abs(grid["b"] - 0.37 * grid["a"][:, None]) < 0.5)


def test_an_island_that_is_missed_is_never_called_proved(command, tmp_path):
    (tmp_path / "m.eco").write_text("x' = x*(2 - (a - 104)^2 - x)\na = 0")
    arguments = ["scan", "m.eco", "--vary", "a=0:512:513", "--refine"]
    printed = command(*arguments)
    assert "a small regime may be missing" in printed and "proved" not in printed
    found = command(*arguments, "--json", "-o", "m.zarr")
    assert (found["regime"][104], found["inferred"][104], found["complete"][104]) == (
        "extinction",
        True,
        False,
    )
    assert "inferred" in jaxeco.plot(jaxeco.load_result("m.zarr")).legends[0].get_title().get_text()


def test_nothing_is_inferred_along_an_unordered_axis_or_from_an_undecided_cell():
    shuffled = np.random.default_rng(0).permutation(np.linspace(0.01, 1, 100))
    assert not jaxeco.scan(BUDWORM, {"r": shuffled}, refine=True)["inferred"].any()
    scan = jaxeco.scan(BUDWORM, {"K": [0, 10], "r": np.linspace(0.01, 1, 40)}, refine=True)
    assert not scan["decided"][0].any() and not scan["inferred"][0].any() and scan["inferred"][1].any()
