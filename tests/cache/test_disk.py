"""The cache on disk saves time, and can cost nothing else."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxeco
from jaxeco.algebra import chain_cache
from jaxeco.algebra.budget import Deadline
from jaxeco.algebra.chains import Elimination
from jaxeco.analyses.equilibria.polynomial_system import Equations
from jaxeco.analyses.scan.exact import fixed_values
from jaxeco.cache import disk
from jaxeco.cache.disk import Cache

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("damage", [lambda old: old[:-1], lambda old: b"", lambda old: old[:-1] + b"?"])
def test_a_damaged_entry_is_a_miss_and_is_replaced(tmp_path, damage):
    kept = Cache(tmp_path, str)
    kept.put("key", b"value")
    (file,) = tmp_path.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert kept.get("key") is None
    kept.put("key", b"value")
    assert kept.get("key") == b"value"


def test_entries_are_not_shared_between_versions_or_processors(tmp_path, monkeypatch):
    Cache(tmp_path, disk._context.__wrapped__).put("key", b"value")
    assert Cache(tmp_path, disk._context.__wrapped__).get("key") == b"value"
    for owner, name, other in [(disk, "processor", lambda: "older"), (jax, "__version__", "0")]:
        with monkeypatch.context() as elsewhere:
            elsewhere.setattr(owner, name, other)
            assert Cache(tmp_path, disk._context.__wrapped__).get("key") is None


def test_the_size_is_bounded_and_only_entries_are_dropped(tmp_path):
    (tmp_path / "mine.txt").write_text("mine")
    kept = Cache(tmp_path, str, max_bytes=100_000)
    for key in map(str, range(50)):
        kept.put(key, bytes(7000))
        assert sum(file.stat().st_size for file in tmp_path.iterdir()) <= 100_000
    assert kept.get("49") and not kept.get("0") and (tmp_path / "mine.txt").exists()


def test_a_folder_that_cannot_be_used_means_no_cache(tmp_path, monkeypatch):
    gone = Cache(tmp_path / "gone", str)
    gone.put("key", b"value")
    assert gone.get("key") is None
    (tmp_path / "file").touch()
    (tmp_path / "entries").mkdir()
    (tmp_path / "entries").chmod(0o777)
    for setting in ["off", tmp_path / "file", tmp_path]:
        monkeypatch.setenv("JAXECO_CACHE", str(setting))
        assert disk._private_folder() is None


COUNT_HITS = """
import jax, jaxeco, numpy as np
events = []
jax.monitoring.register_event_listener(lambda name, **_: events.append(name))
jaxeco.enable_cache()
print(jax.jit(lambda x: x**2 + 1)(np.float64(3)), sum(name.endswith("cache_hits") for name in events))
"""


def test_a_second_process_reuses_compiled_code_and_survives_damage(tmp_path):
    def run():
        environment = os.environ | {"JAXECO_CACHE": str(tmp_path)}
        done = subprocess.run([sys.executable, "-c", COUNT_HITS], env=environment, capture_output=True)
        return (done.stdout + done.stderr).decode()

    assert run() == "10.0 0\n"
    (file,) = (tmp_path / "entries").iterdir()
    file.write_bytes(file.read_bytes()[:200])
    assert [run(), run()] == ["10.0 0\n", "10.0 1\n"]


@pytest.mark.parametrize(
    "text",
    [
        jaxeco.load("sick-predator").system.text,
        jaxeco.load("sir").system.text,
        "x' = x^3 - a*x + 1/7\ny' = x^3 + x^2 - 1e30*a\na = 1",
    ],
)
def test_cached_chains_equal_fresh_ones(tmp_path, monkeypatch, text):
    monkeypatch.setattr(disk, "_current", Cache(tmp_path, str))
    monkeypatch.setattr(chain_cache, "WORTH_KEEPING_SECONDS", 0)
    model = jaxeco.parse(text)
    name = next(iter(model.parameters))

    def eliminated(model, varied):
        chains, elimination = Equations(model.system, fixed_values(model, varied), Deadline(20)).chains()
        return chains, elimination.guards, elimination.coprime

    fresh = [eliminated(model, [name]), eliminated(model, [])]
    monkeypatch.setattr(Elimination, "chains", lambda *_: 1 / 0)
    assert [eliminated(model, [name]), eliminated(model, [])] == fresh
    with pytest.raises(ZeroDivisionError):
        eliminated(model.replace({name: np.nextafter(model.parameters[name], 0)}), [])
