"""A user's name may be any word of ours, in a store, a table, JSON, CSV and a figure."""

import csv
import json

import pytest
from numpy.testing import assert_allclose

import jaxeco
from jaxeco.display.presentation import as_text
from jaxeco.model.policy import Policy

thorough = pytest.mark.thorough
VALUES = [1.0, 2.0]


def logistic(capacity, state="x"):
    return jaxeco.parse(f"{state}' = {state}*({capacity} - {state})\n{capacity} = 1; {state}(0) = 0.5")


def saved_columns(result, path):
    jaxeco.save(result, path)
    header, *rows = csv.reader(path.read_text("utf-8-sig").splitlines())
    assert len(set(header)) == len(header)
    return dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))


def check_files(result, name, folder):
    columns = saved_columns(result, folder / "a.csv")
    assert list(map(float, columns.get(f"{name} (model)") or columns[name])) == VALUES
    for ending in ("json", "nc", "png"):
        jaxeco.save(result, folder / f"a.{ending}")
    assert json.loads((folder / "a.json").read_text())["coords"] == {name: VALUES}
    assert dict(jaxeco.load_result(folder / "a.nc").sizes) == dict(result.sizes)
    assert f"{name} from 1 to 2" in as_text(result)


@pytest.mark.parametrize(
    "name",
    ["progress", "regime"]
    + [
        pytest.param(name, marks=thorough)
        for name in ("Progress", "complete", "inferred", "c", "__a", "coords")
    ],
)
def test_a_scan(name, tmp_path):
    for _ in range(2):
        jaxeco.scan(logistic(name), {name: VALUES}, store=tmp_path / "a.zarr")
    stored = jaxeco.load_result(tmp_path / "a.zarr")
    assert stored["regime"].values.tolist() == ["x", "x"]
    assert stored.coords.keys() == jaxeco.scan(logistic(name), {name: VALUES}).coords.keys()
    check_files(stored, name, tmp_path)


@thorough
@pytest.mark.parametrize(
    ("name", "keep"),
    [(name, ["final"]) for name in ("status", "x_final", "x_max", "fate", "basin", "peak", "index")]
    + [(name, ["fate", "peaks"]) for name in ("period", "peak", "x_peaks_1")],
)
def test_a_sweep(name, keep, tmp_path):
    stored = jaxeco.sweep(logistic(name), {name: VALUES}, until=60, keep=keep, store=tmp_path / "a.zarr")
    assert_allclose(stored["x_final"], VALUES, rtol=1e-5)
    check_files(stored, name, tmp_path)


def test_equilibria(tmp_path):
    columns = saved_columns(jaxeco.equilibria(logistic("K", "type")), tmp_path / "a.csv")
    assert (columns["type (model)"], columns["stability"]) == (["0.0", "1.0"], ["unstable", "stable"])


@thorough
def test_a_diagram(tmp_path):
    diagram = jaxeco.bifurcations(logistic("period", "kind"), {"period": (-1, 1)})
    columns = saved_columns(diagram, tmp_path / "a.csv")
    assert columns["kind"][0] == "branch" and float(columns["period (model)"][0]) == pytest.approx(
        0, abs=1e-8
    )


def test_a_policy(tmp_path):
    jaxeco.save(Policy([0, 1, 2], {"t_end": [5, 6], "notes": [7, 8]}), tmp_path / "p.csv")
    policy = jaxeco.load_policy(tmp_path / "p.csv")
    assert policy.t.tolist() == [0, 1, 2]
    assert {name: row.tolist() for name, row in policy.controls.items()} == {"t_end": [5, 6], "notes": [7, 8]}


@thorough
def test_samples():
    found = jaxeco.sensitivity(logistic("x_max"), "x_max", ranges={"x_max": (1, 2)}, until=0.1, samples=64)
    assert found.samples["x_max"].max() < 1 <= found.samples["x_max (model)"].min()
