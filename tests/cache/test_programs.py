"""A stored program spares tracing, and is never taken for another."""

import os
import subprocess
import sys
from functools import wraps

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxeco
from jaxeco.cache import disk, fingerprint, programs
from jaxeco.cache.disk import Cache
from jaxeco.model.base import rates, rates_at_each, unlabelled

LOGISTIC = "x' = r*x*(1 - x/K); r = 1; K = 10; x(0) = 1"
AT_TWO = np.array([[2.0]])


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """Each call stands for a new process, and gives the number of compilations in the one before."""
    count, compile_ = [0], programs._Program._compile

    def counted(*arguments):
        count[0] += 1
        return compile_(*arguments)

    def restart():
        monkeypatch.setattr(disk, "_current", Cache(tmp_path, str))
        return count.pop(), count.append(0)

    monkeypatch.setattr(programs._Program, "_compile", counted)
    restart()
    return lambda: restart()[0]


def test_new_values_and_titles_reuse_a_program_and_new_equations_do_not(compilations):
    assert rates_at_each(jaxeco.parse(LOGISTIC), AT_TWO) == pytest.approx(1.6)
    assert compilations() == 1
    other = jaxeco.parse("# Another\n" + LOGISTIC.replace("K = 10", "K = 4"))
    assert rates_at_each(other, AT_TWO) == pytest.approx(1.0)
    assert compilations() == 0
    assert rates_at_each(jaxeco.parse(LOGISTIC.replace("1 - x", "2 - x")), AT_TWO) == pytest.approx(3.6)
    assert compilations() == 1


@pytest.mark.parametrize("change", ["damage", "source", "library", "setting"])
def test_a_stale_or_damaged_program_is_compiled_again(compilations, monkeypatch, tmp_path, change):
    model = jaxeco.parse(LOGISTIC)
    rates_at_each(model, AT_TWO)
    compilations()
    if change == "damage":
        (file,) = tmp_path.iterdir()
        file.write_bytes(file.read_bytes()[:-9])
    elif change == "source":
        monkeypatch.setattr(programs, "source_digest", lambda: "other")
    elif change == "library":
        monkeypatch.setattr(programs, "_versions", lambda: ["0"])
    with jax.default_matmul_precision("highest" if change == "setting" else None):
        assert rates_at_each(model, AT_TWO) == pytest.approx(1.6)
    assert compilations() == 1


def test_nothing_is_stored_once_the_source_is_edited(compilations, monkeypatch, tmp_path):
    monkeypatch.setattr(fingerprint, "IMPORTED_AT", 0)
    assert rates_at_each(jaxeco.parse(LOGISTIC), AT_TWO) == pytest.approx(1.6)
    assert not list(tmp_path.iterdir())


class Decay(jaxeco.Model):
    k: float = 1.0
    states = ("x",)

    def vector_field(self, t, y):
        return -self.k * y


def test_a_users_code_is_never_stored(compilations, tmp_path):
    assert rates_at_each(Decay(), AT_TWO) == -2
    assert not list(tmp_path.iterdir())
    for code in [lambda x: x, wraps(rates)(lambda x: x), optax.scale_by_schedule(lambda step: 1), object()]:
        with pytest.raises(fingerprint.Unknown):
            fingerprint.fingerprint(code)


def test_a_program_that_calls_back_into_python_is_not_stored(compilations, tmp_path):
    checked = programs.cached_jit(eqx.error_if)
    assert checked(jnp.ones(()), jnp.array(False), "Never.") == 1
    assert not list(tmp_path.iterdir())


def test_what_differs_has_different_fingerprints():
    texts = [LOGISTIC, LOGISTIC + "; signed x", LOGISTIC + "; every 2: x = x/2", "x' = (a/x)*x; a = 1"]
    texts += ["x' = a; a = 1", "x' = series([0, 1], [1, 2])", "x' = series([0, 1], [1, 3])"]

    def values():
        yield from (jax.tree.structure(unlabelled(jaxeco.parse(text))) for text in texts)
        yield from (1, 1.0, True, "1", (1,), [1], np.ones(1), np.ones(1, int), optax.sgd(0.1), optax.sgd(0.2))
        yield from (
            diffrax.Tsit5(),
            diffrax.Dopri5(),
            diffrax.PIDController(1, 2),
            diffrax.PIDController(2, 1),
        )

    first, second = (list(map(fingerprint.fingerprint, values())) for _ in range(2))
    assert first == second and len(set(first)) == len(first)


RUN = """
import jax, jaxeco, sys
events = []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
jaxeco.enable_cache()
run = jaxeco.simulate(jaxeco.parse("x' = -k*x; x(0) = 1; k = " + sys.argv[1]), 1)
print(float(run.values["x"].tolist()[-1]), sum("backend_compile" in name for name in events))
"""


def test_a_second_process_with_new_values_compiles_nothing(tmp_path):
    def run(rate, seed):
        environment = os.environ | {"JAXECO_CACHE": str(tmp_path), "PYTHONHASHSEED": seed}
        printed = subprocess.check_output([sys.executable, "-c", RUN, rate], env=environment)
        return list(map(float, printed.split()))

    (first, compiled), second = run("1", "1"), run("2", "2")
    assert compiled and first == pytest.approx(np.exp(-1))
    assert second == [pytest.approx(np.exp(-2)), 0]
