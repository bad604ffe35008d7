import itertools
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxeco
from jaxeco.grids import blocks
from jaxeco.grids.blocks import run_blocks
from jaxeco.grids.grid import Grid, make_grid

TRACES = []


@pytest.fixture(scope="module")
def model():
    return jaxeco.parse("x' = β*x - mu\nβ = 2; mu = 3; x(0) = 1")


def combine(model, values):
    TRACES.append(values)
    return {"sum": values[0] + model.parameters["mu"] * values[1], "both": jnp.stack(values)}


def test_cells_are_numbered_with_the_first_name_outermost(model):
    grid = make_grid(model, {"beta": [1, 2, 3], "x(0)": (5, 6)})
    assert (grid.names, grid.shape, grid.size) == (("β", "x(0)"), (3, 2), 6)
    assert grid.values(range(6)).T.tolist() == list(map(list, itertools.product([1, 2, 3], [5, 6])))


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({}, "at least one parameter"),
        ([1, 2], "at least one parameter"),
        ({"mu": []}, "empty"),
        ({"mu": [1, np.nan]}, "value 2 is nan"),
        ({"mu": 1.0}, "one number"),
        ({"mu": np.ones((2, 2))}, "shape"),
        ({"mu": ["a"]}, "real numbers"),
        ({"mu": [1j]}, "real numbers"),
        ({"beta": [1], "β": [2]}, "twice"),
        ({"mux": [1]}, "Did you mean 'mu'"),
        ({"x": [1]}, r"write x\(0\)"),
    ],
)
def test_bad_grids_are_refused(model, grid, words):
    with pytest.raises(jaxeco.InputError, match=words):
        make_grid(model, grid)


def test_a_grid_too_large_for_memory_is_refused():
    Grid(("a",), (np.zeros(1000),)).refuse_if_too_large(8)
    with pytest.raises(jaxeco.InputError, match="too large for memory"):
        Grid(tuple("abcde"), (np.zeros(10**5),) * 5).refuse_if_too_large(8)


def test_dataset_labels_each_cell(model):
    grid = make_grid(model, {"beta": [1, 2, 3], "mu": [5, 6]})
    values = grid.values(range(6))
    data = grid.dataset({"product": values.prod(0), "both": (("name",), values.T)}, {"kind": "test"})
    assert data["product"].sel({"β": 3, "mu": 5}) == 15
    assert data["both"].sel({"β": 2, "mu": 6}).values.tolist() == [2, 6]
    assert data.attrs == {"kind": "test", "format_version": 1, "jaxeco_version": jaxeco.__version__}


def test_one_compilation_serves_every_grid_size_and_parameter_value(model):
    run_blocks(combine, model, make_grid(model, {"beta": [1], "x(0)": [1]}), lanes=4)
    TRACES.clear()
    for rows, mu in [(1, 3.0), (7, 4.0), (333, 5.0)]:
        grid = make_grid(model, {"beta": np.arange(rows), "x(0)": np.arange(11)})
        found = run_blocks(combine, model.replace(mu=mu), grid, lanes=4)
        values = grid.values(range(grid.size))
        np.testing.assert_array_equal(found["sum"], values[0] + mu * values[1])
        np.testing.assert_array_equal(found["both"], values.T)
    assert not TRACES


@pytest.mark.parametrize("cells", [[5, 0, 3], []])
def test_chosen_cells(model, cells):
    grid = make_grid(model, {"beta": [1, 2, 3], "x(0)": [5, 6]})
    found = run_blocks(combine, model, grid, cells=cells, lanes=4)
    np.testing.assert_array_equal(found["both"], grid.values(cells).T)


def test_progress_goes_to_standard_error_only_when_asked(model, capsys):
    grid = make_grid(model, {"beta": [1, 2, 3], "x(0)": [5, 6]})
    run_blocks(combine, model, grid, lanes=4)
    assert capsys.readouterr() == ("", "")
    run_blocks(combine, model, grid, lanes=4, label="Adding", progress=True)
    out, err = capsys.readouterr()
    assert not out and "Adding" in err and "6/6" in err


def test_an_error_in_a_worker_reaches_the_caller(model):
    class Broken(Grid):
        def values(self, cells):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_blocks(combine, model, Broken(("β", "x(0)"), (np.ones(99), np.ones(99))), lanes=4)


def test_a_chunk_lowers_for_cuda(model):
    kernel = jax.jit(blocks.chunk, static_argnums=(0, 1))
    traced = kernel.trace(combine, *blocks.split_static(model), np.ones((2, 2, 4)), 1)
    assert "while" in traced.lower(lowering_platforms=("cuda",)).as_text()


def _singular_value(_, values):
    return jnp.linalg.svd(jnp.ones((60, 4)) * values[0], compute_uv=False)[0]


def test_batched_lapack_calls_do_not_deadlock_the_workers():
    grid = make_grid(jaxeco.load("gause"), {"beta": np.linspace(1, 2, 20_000)})
    found = run_blocks(_singular_value, None, grid, lanes=256)
    np.testing.assert_allclose(found, 240**0.5 * grid.axes[0])


@pytest.mark.parametrize(
    ("platform", "devices", "cells", "lanes"),
    [("cpu", 8, 10**6, 64), ("gpu", 1, 10**6, 16_384), ("gpu", 4, 16_384, 4096), ("gpu", 4, 0, 64)],
)
def test_blocks_suit_the_back_end(platform, devices, cells, lanes):
    assert blocks.lanes_for(platform, devices, cells, 64) == lanes


ON_FOUR_DEVICES = """
import threading, jax, numpy as np, jaxeco
from jaxeco.grids import blocks

jax.config.update("jax_num_cpu_devices", 4)
used, compute, all_began = set(), blocks._WorkQueue._compute, threading.Barrier(4, timeout=120)

def watched(job, device, cells):
    # Otherwise the first device could finish while the others compile.
    if len(cells) and device not in used:
        used.add(device)
        all_began.wait()
    return compute(job, device, cells)

blocks._WorkQueue._compute = watched
r = np.linspace(-1, 1, 2000)
data = jaxeco.sweep(jaxeco.parse("x' = r*x\\nr = 1; x(0) = 1"), {"r": r}, 2, keep="final")
np.testing.assert_allclose(data["x_final"], np.exp(2 * r), rtol=1e-7)
print(len(used))
"""
AND_A_SCAN = """
used.clear()
a = np.linspace(-1, 1, 2**21)
scan = jaxeco.scan(jaxeco.parse("x' = x*(a - x)\\na = 1"), {"a": a})
np.testing.assert_array_equal(scan["n_equilibria"], 1 + (a > 0))
print(len(used))
"""


def test_a_sweep_spreads_over_all_devices():
    done = subprocess.run([sys.executable, "-c", ON_FOUR_DEVICES], capture_output=True, text=True)
    assert done.stdout == "4\n", done.stderr


@pytest.mark.thorough
def test_a_scan_spreads_over_all_devices():
    done = subprocess.run(
        [sys.executable, "-c", ON_FOUR_DEVICES + AND_A_SCAN], capture_output=True, text=True
    )
    assert done.stdout == "4\n4\n", done.stderr
