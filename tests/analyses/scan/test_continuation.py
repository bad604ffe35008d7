"""Scans that carry roots from cell to cell, against closed forms and a search of every cell."""

import numpy as np
import pytest
import xarray

import jaxeco
from jaxeco.analyses.scan import continuation, numerical
from jaxeco.grids.grid import make_grid

CUSP = jaxeco.parse("x' = a + b*log(x) - log(x)^3; a = 0; b = 0")
GRID = {"a": np.linspace(-1.013, 1.1, 90), "b": np.linspace(-0.507, 2, 70)}


@pytest.mark.parametrize("shear", [0, 0.37])
def test_a_cusp_is_followed_to_its_tip(shear):
    sheared = jaxeco.parse(f"x' = a + c*b + b*log(x) - log(x)^3; a = 0; b = 0; c = {shear}")
    scan = jaxeco.scan(sheared, GRID)
    a, b = np.meshgrid(*GRID.values(), indexing="ij")
    is_inside = 27 * (a + shear * b) ** 2 < 4 * b**3
    np.testing.assert_array_equal(scan["n_equilibria"], 1 + 2 * is_inside)
    np.testing.assert_array_equal(scan["n_stable"], 1 + is_inside)
    assert not scan["complete"].any()


def test_refining_infers_nothing():
    refined = jaxeco.scan(CUSP, GRID, refine=True)
    assert not refined["inferred"].any()
    xarray.testing.assert_equal(refined.drop_vars("inferred"), jaxeco.scan(CUSP, GRID))


def test_few_cells_are_searched(monkeypatch):
    searched, search = [], numerical.NumericalScan.search

    def counted(self, values, *more):
        searched.append(values.shape[1])
        return search(self, values, *more)

    monkeypatch.setattr(numerical.NumericalScan, "search", counted)
    assert jaxeco.scan(CUSP, GRID)["regime"].size / sum(searched) > 10


def test_every_cell_of_an_unordered_axis_is_searched():
    a = np.random.default_rng(0).uniform(-1, 1, 600)
    assert continuation.strides(make_grid(CUSP, {"a": a})) == [1]
    scan = jaxeco.scan(CUSP, {"a": a, "b": [1.0]})
    np.testing.assert_array_equal(scan["n_equilibria"][:, 0], 1 + 2 * (27 * a**2 < 4))


def test_blocks_that_cut_across_tiles_change_nothing(tmp_path, monkeypatch):
    """Islands too small to be found everywhere would show any dependence on the blocks."""
    monkeypatch.setattr(numerical, "TILE_CELLS", 2000)
    islands = jaxeco.parse("x' = sin(9*a)*sin(8*b) - 0.9 - log(x)^2; a = 0; b = 0")
    whole, stored = (jaxeco.scan(islands, GRID, store=store) for store in (None, tmp_path / "map.zarr"))
    assert whole["n_equilibria"].max() == 2
    xarray.testing.assert_equal(whole, stored.load())


MAPS = {
    "fear": (
        "x' = x*(2*exp(-a*y)*x/(0.3 + x) - 0.2 - 0.2*x) - f; y' = f - b*y - 0.02*y^2; "
        "f = x*y/(1 + x + 0.1*x^2)",
        {"a": (0, 3, 60), "b": (0.05, 0.7, 60)},
    ),
    "closed epidemic": (
        "S' = b*I - a*S*I^1.5; I' = a*S*I^1.5 - b*I; S(0) = 1; I(0) = 0.25",
        {"a": (0, 2, 40), "b": (0, 1, 40), "S(0)": (0.5, 1, 2)},
    ),
    "a total whose weights vary": (
        "S' = b*I - S*I^1.5; I' = a*(S*I^1.5 - b*I); S(0) = 1; I(0) = 0.25",
        {"a": (0.1, 2, 40), "b": (0.1, 1, 40)},
    ),
    "three axes": (
        "x' = a/(1 + y^n) - x; y' = b/(1 + x^n) - y; n = 2.5",
        {"a": (0.5, 4, 19), "b": (0.55, 4.1, 18), "n": (1.1, 3.3, 17)},
    ),
}


@pytest.mark.thorough
@pytest.mark.parametrize("name", MAPS)
def test_it_agrees_with_a_search_of_every_cell(name, monkeypatch):
    text, ranges = MAPS[name]
    system, grid = (
        jaxeco.parse(f"{text}; a = 1; b = 1"),
        {p: np.linspace(*each) for p, each in ranges.items()},
    )
    carried = jaxeco.scan(system, grid)
    monkeypatch.setattr(continuation, "WIDEST_STRIDE", 1)
    searched = jaxeco.scan(system, grid)
    # A search can miss a root too, and then the proof must side with the carried ones.
    differing = np.argwhere((carried != searched).to_dataarray().any("variable").values)
    assert len(differing) <= 2
    for cell in (carried[dict(zip(grid, place, strict=True))] for place in differing):
        proved = jaxeco.equilibria(system.replace({name: float(cell[name]) for name in grid}))
        assert (proved.complete, len(proved), len(proved.stable)) == (True, cell.n_equilibria, cell.n_stable)
    assert len(np.unique(carried["n_equilibria"])) > 1
