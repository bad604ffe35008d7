"""The same jobs on a real cluster of worker processes."""

import os
import signal
import socket
import sys

import distributed
import numpy as np
import pytest
from random_models import CANCELLING, answers, model_text

import jaxeco
from jaxeco.grids import cluster
from jaxeco.grids.store.store import Store

MODEL = jaxeco.parse("x' = x*(x - a)*(3 - x)/K - h*x\nK = 1; a = 1; h = 0")
GRID = {"h": np.linspace(0.01, 2, 150), "a": np.linspace(0.11, 2, 100)}


@pytest.fixture
def client(tmp_path):
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            processes=True,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            local_directory=tmp_path,
        ) as workers,
        distributed.Client(workers, set_as_default=False) as client,
    ):
        yield client


def test_a_cluster_gives_the_same_result_even_if_it_loses_a_worker(client, tmp_path, monkeypatch):
    assert set(client.run(lambda: __import__("jax").numpy.ones(1).dtype.name).values()) == {"float32"}
    expected = jaxeco.scan(MODEL, GRID)
    assert jaxeco.scan(MODEL, GRID, client=client.scheduler.address).identical(expected)

    def preparations():
        from jaxeco.analyses.scan import exact
        from jaxeco.grids import cluster

        return cluster._unpacked.cache_info().misses, sum(exact._cached_counter.cache_info()[:2])

    assert max(client.run(preparations).values()) == (1, 1)

    doomed, write = [min(client.run(os.getpid).values())], Store.write

    def write_and_kill(*given):
        write(*given)
        while doomed:
            os.kill(doomed.pop(), signal.SIGKILL)

    monkeypatch.setattr(Store, "write", write_and_kill)
    assert jaxeco.scan(MODEL, GRID, client=client, store=tmp_path / "map.zarr").equals(expected)
    assert not doomed

    # In float32 this initial value would be 1.
    growth, r = jaxeco.parse("x' = r*x\nr = 1; x(0) = 1.00000001"), np.linspace(-1, 1, 1000)
    data = jaxeco.sweep(growth, {"r": r}, 2, keep="final", client=client)
    np.testing.assert_allclose(data["x_final"], 1.00000001 * np.exp(2 * r), rtol=1e-12)

    scan = jaxeco.scan(jaxeco.parse(CANCELLING), {"a": [0.5, 1.5]}, client=client)
    assert scan["n_equilibria"].values.tolist() == [1, 0]
    models = [jaxeco.parse(model_text(seed)) for seed in range(4)]
    assert client.gather(client.map(answers, models, pure=False)) == list(map(answers, models))


def test_an_address_without_a_scheduler_is_refused_before_a_store_is_made(command, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        error = command("scan", "gause", "--vary", "beta=1", "--cluster", address, "-o", "a.zarr", status=2)
    assert f"No Dask scheduler answers at '{address}'" in error
    assert not list(tmp_path.iterdir())


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(jaxeco.InputError, match=r"pip install 'dask\[distributed\]'"):
        jaxeco.scan(MODEL, GRID, client=object())
