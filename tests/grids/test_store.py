"""Results on disk: streaming, resuming, refusing, and showing again."""

import errno
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
import xarray
import zarr

import jaxeco
from jaxeco.analyses.scan import scan as scanning
from jaxeco.grids import provenance
from jaxeco.grids.grid import make_grid
from jaxeco.grids.job import Job
from jaxeco.grids.tiling import Tiling

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

TEXT = "x' = x*(x - a)*(3 - x)/K - β*x\nK = 1; a = 1; β = 0; x(0) = 2"
MODEL = jaxeco.parse(TEXT)
GRID = {"β": np.linspace(-0.31, 2, 70), "a": np.linspace(0.11, 2, 50)}
BLOCKS = 6
VARY = ["--vary", "beta=0.01:2:45", "--vary", "K=0,1,2"]


@pytest.fixture(scope="module")
def expected():
    return jaxeco.scan(MODEL, GRID)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "map.zarr"


@pytest.fixture
def computed(monkeypatch):
    parts, compute = [], scanning._Scan.compute
    monkeypatch.setattr(scanning._Scan, "compute", lambda *given: parts.append(given[1]) or compute(*given))
    return parts


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file() and file.name != "lock"}


def test_a_store_opens_in_plain_xarray_and_carries_its_model(path, expected):
    model = jaxeco.parse(TEXT + "\nb = 9\n[low]\nb = 4", "low", {"K": "b/4"})
    assert jaxeco.scan(model, GRID, store=path).equals(expected)
    plain = xarray.open_zarr(path)
    assert plain.equals(expected)
    assert {
        "format_version": 1,
        "scenario": "low",
        "time_limit": 20,
        "finished": 1,
    }.items() <= plain.attrs.items()
    values = dict(pair.split(" = ") for pair in plain.attrs["model_values"].split("; "))
    again = jaxeco.parse(plain.attrs["model_text"], plain.attrs["scenario"], values)
    assert again.system == model.system and again.parameters == model.parameters


def test_a_stored_sweep_equals_the_one_in_memory(path, command):
    model, grid = jaxeco.parse("x' = r*x\nr = 1; x(0) = 1"), {"r": np.linspace(-1, 1, 2500)}
    in_memory = jaxeco.sweep(model, grid, 2, keep="final")
    assert jaxeco.sweep(model, grid, 2, keep="final", store=path).equals(in_memory)
    assert "2,500 ok" in command("show", path, "-o", "s.nc")
    assert command("show", "s.nc", "--json")["x_final"] == in_memory["x_final"].values.tolist()
    (line,) = jaxeco.plot(jaxeco.load_result("s.nc")).axes[0].lines
    np.testing.assert_allclose(line.get_ydata(), np.exp(2 * grid["r"]), rtol=1e-7)
    steered = jaxeco.Policy([0, 2], {"r": [1]}).apply(model)
    with pytest.raises(jaxeco.InputError, match="rtol = 1e-08, not 1e-06"):
        jaxeco.sweep(model, grid, 2, keep="final", rtol=1e-6, store=path)
    with pytest.raises(jaxeco.InputError, match="different grid"):
        jaxeco.sweep(steered, {"x(0)": [1]}, store=path)


LISTED_GRID = {name: axis.tolist() for name, axis in GRID.items()}
KILLED_WITHIN_A_BLOCK = f"""
import itertools, os, pathlib, signal, sys, jaxeco

write, count = pathlib.Path.write_bytes, itertools.count()
def write_or_die(file, content):
    if file.name == "chunk.part" and next(count) == 14:
        write(file, content[:5])
        os.kill(os.getpid(), signal.SIGKILL)
    write(file, content)
pathlib.Path.write_bytes = write_or_die
jaxeco.scan(jaxeco.parse({TEXT!r}), {LISTED_GRID}, store=sys.argv[1])
"""


def test_a_killed_run_resumes_and_its_half_written_block_is_not_done(path, expected, computed):
    assert subprocess.run([sys.executable, "-c", KILLED_WITHIN_A_BLOCK, path]).returncode == -signal.SIGKILL
    with pytest.raises(jaxeco.InputError, match=f"unfinished: 2 of its {BLOCKS} blocks"):
        jaxeco.load_result(path)
    plain = xarray.open_zarr(path)
    assert "unfinished" in plain.attrs["notes"] and plain["regime"][-1, -1] == "not computed"
    assert jaxeco.scan(MODEL, GRID, store=path).equals(expected)
    assert len(computed) == BLOCKS - 2
    assert jaxeco.scan(MODEL, GRID, store=path).attrs["notes"] == expected.attrs["notes"]
    assert len(computed) == BLOCKS - 2


def test_damaged_blocks_are_found_and_computed_again(path, expected, computed):
    jaxeco.scan(MODEL, GRID, store=path)
    for file in (path / "regime/c/0/1", path / "progress/blocks.jsonl"):
        file.write_bytes(file.read_bytes()[:-3])
    (path / "n_stable/c/1/0").unlink()
    with pytest.raises(jaxeco.InputError, match=f"damaged: 3 of its {BLOCKS}"):
        jaxeco.load_result(path)
    jaxeco.scan(MODEL, GRID, store=path)
    assert len(computed) == BLOCKS + 3
    assert jaxeco.load_result(path).equals(expected)


@pytest.mark.parametrize(("files", "is_laid_out"), [(0, False), (8, False), (20, True)])
def test_a_full_disk_is_named_and_the_store_resumes(path, expected, monkeypatch, files, is_laid_out):
    """First while the store is laid out, then within a block."""
    write, room = Path.write_bytes, iter(range(files))

    def write_while_there_is_room(*given):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(*given)

    with monkeypatch.context() as full:
        full.setattr(Path, "write_bytes", write_while_there_is_room)
        with pytest.raises(jaxeco.ComputationError, match=r"map.zarr': No space left.*resume"):
            jaxeco.scan(MODEL, GRID, store=path)
    assert list(path.parent.iterdir()) == [path] * is_laid_out
    assert jaxeco.scan(MODEL, GRID, store=path).equals(expected)
    assert list(path.parent.iterdir()) == [path]


def test_a_store_of_another_run_is_refused_and_left_alone(path):
    jaxeco.scan(MODEL, GRID, store=path)
    before = contents(path)
    for words, model, grid, options in [
        ("different model, with K = 1.0", MODEL.replace(K=1 + 1e-15), GRID, {}),
        ("different model", jaxeco.parse(TEXT.replace("3 - x", "4 - x")), GRID, {}),
        ("different model", jaxeco.parse(TEXT + "\nsigned x"), GRID, {}),
        ("different grid, with 50 values of a", MODEL, GRID | {"a": GRID["a"] + 1e-12}, {}),
        ("different grid, over β, a", MODEL, dict(reversed(GRID.items())), {}),
        ("refine = 0, not 1", MODEL, GRID, {"refine": True}),
    ]:
        with pytest.raises(jaxeco.InputError, match=words):
            jaxeco.scan(model, grid, store=path, **options)
    with pytest.raises(jaxeco.InputError, match="a scan, not a sweep"):
        jaxeco.sweep(MODEL, GRID, 1, store=path)
    jaxeco.scan(jaxeco.parse("# A new comment\n" + TEXT).replace(a=7), GRID, store=path)
    assert contents(path) == before


@pytest.mark.parametrize(
    "make",
    [
        lambda path: path.write_text("notes"),
        lambda path: path.mkdir() or (path / "zarr.json").write_text("{"),
        lambda path: path.mkdir() or (path / "thesis.tex").write_text("mine"),
        lambda path: zarr.create_group(path, attributes={"kind": "scan"}),
    ],
)
def test_what_is_no_store_is_left_alone(path, make):
    make(path)
    before = contents(path.parent)
    with pytest.raises(jaxeco.InputError, match="not a scan or sweep.*left as it is"):
        jaxeco.scan(MODEL, GRID, store=path)
    assert contents(path.parent) == before


def test_a_model_that_cannot_be_used_leaves_no_store(path):
    with pytest.raises(jaxeco.InputError, match="no value"):
        jaxeco.scan(MODEL.replace(K=0), GRID, store=path)
    assert not path.exists()


def test_hand_written_models_are_told_apart_by_what_they_compute():
    def digest(weights, r=1.0, K=1.0):
        class Growth(jaxeco.Model):
            r: float
            K: float
            states = ("x",)

            def vector_field(self, t, y):
                return self.r * y * (jnp.sum(weights * y) - self.K)

        model = Growth(r, K)
        return provenance.model_digest(Job(model, make_grid(model, {"r": [1]}), {}))

    weights = np.linspace(0, 1, 5000)
    changed = np.where(np.arange(5000) == 2500, 0, weights)
    assert digest(weights) == digest(weights, r=2.0)
    assert len({digest(weights), digest(changed), digest(weights, K=2.0)}) == 3


def test_a_second_run_at_once_is_refused(path, expected, monkeypatch):
    compute = scanning._Scan.compute

    def compute_beside_another_run(*given):
        with pytest.raises(jaxeco.InputError, match="Another run is writing"):
            jaxeco.scan(MODEL, GRID, store=path)
        return compute(*given)

    monkeypatch.setattr(scanning._Scan, "compute", compute_beside_another_run)
    assert jaxeco.scan(MODEL, GRID, store=path).equals(expected)


def test_ten_billion_cells_start_with_nothing_held_for_each(path, monkeypatch):
    def stop(job, part, progress):
        raise KeyboardInterrupt(part.size, tracemalloc.get_traced_memory()[1])

    monkeypatch.setattr(scanning._Scan, "compute", stop)
    tracemalloc.start()
    with pytest.raises(KeyboardInterrupt) as stopped:
        jaxeco.scan(MODEL, dict.fromkeys(GRID, np.linspace(1, 2, 10**5)), store=path)
    tracemalloc.stop()
    cells, peak = stopped.value.args
    assert cells == 512**2 and peak < 50e6
    tiling = Tiling((10**5, 10**5), (512, 512))
    assert tiling.window(len(tiling) - 1) == (slice(99_840, 10**5),) * 2


@pytest.mark.parametrize("shape", [(1,), (5000,), (3, 999), (70, 1, 50), (7, 6, 5, 4, 9)])
def test_blocks_cover_each_cell_once(shape):
    covered = np.zeros(shape, int)
    for window in Tiling.compact(shape, 300):
        covered[window] += 1
        assert covered[window].size <= 400
    assert (covered == 1).all()


def test_the_commands_store_and_show_again(command, tmp_path, computed):
    (tmp_path / "m.eco").write_text(TEXT, "utf-8")
    printed = command("scan", "m.eco", *VARY, "-o", "m.zarr", "-o", "m.nc")
    assert "45 of 135 cells are not decided" in printed
    assert command("show", "m.zarr", "-o", "m.png") == command("show", "m.nc") == printed
    assert (tmp_path / "m.png").stat().st_size and len(computed) == 1
    assert xarray.open_dataset("m.nc").equals(xarray.open_zarr("m.zarr"))
    assert command("show", "m.zarr", "--json")["n_stable"][0] == [None, 2, 2]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("scan gause --vary beta=1 -o a.zarr -o b.zarr", "one store"),
        ("scan gause --vary beta=1 --vary beta=2 -o a.zarr", "twice"),
        ("scan gause --vary beta=0:1:4000 --vary r=0:1:4000 -o a.zarr -o a.nc", "at most 10,000,000"),
        ("scan gause --vary beta=0:1:2e5 --vary r=0:1:2e5 --vary K=1:2:2e5 -o a.zarr", "too large"),
        ("simulate gause --until 1 -o a.nc", "Cannot tell what to write"),
        ("show a.zarr", "There is no 'a.zarr'"),
    ],
)
def test_bad_outputs_are_refused(command, tmp_path, line, words):
    assert words in command(*line.split(), status=2)
    assert not list(tmp_path.iterdir())
