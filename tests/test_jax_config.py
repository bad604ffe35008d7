"""jaxeco computes in float64 or refuses, and its settings of JAX stay inside the process."""

import os
import pickle
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxeco

GRID = {"r": [0.2, 0.3]}
TEXT = "x' = r*x - x^2 - 0.01\nr = 0.2; x(0) = 0.5\ninfected x\ncontrol u in [0, 1]\nminimize r*u\nhorizon 1"
CALLS = {
    "analyze": jaxeco.analyze,
    "bifurcations": lambda model: jaxeco.bifurcations(model, GRID),
    "control": jaxeco.control,
    "convert": jaxeco.convert,
    "equilibria": jaxeco.equilibria,
    "equilibrium": lambda model: jaxeco.equilibrium(model, [0.1]),
    "fit": lambda model: jaxeco.fit(model, {"t": [0, 1], "x": [1, 2]}, free=["r"]),
    "formulas": jaxeco.formulas,
    "jacobian": lambda model: jaxeco.jacobian(model, [0.1]),
    "linearized": lambda model: jaxeco.linearized(model, [0.1], [0.2], [1]),
    "r0": lambda model: jaxeco.r0(model, [0]),
    "scan": lambda model: jaxeco.scan(model, GRID),
    "sensitivity": lambda model: jaxeco.sensitivity(model, "r0"),
    "simulate": lambda model: jaxeco.simulate(model, 1),
    "sweep": lambda model: jaxeco.sweep(model, GRID, 1),
    "threshold": lambda model: jaxeco.threshold(model, None),
    "tradeoff": lambda model: jaxeco.tradeoff(model, GRID),
    "load": lambda model: jaxeco.load("sir"),
    "parse": lambda model: jaxeco.parse(TEXT),
    "replace": lambda model: model.replace(r=1),
    "call": lambda model: model(0, 1),
    "vector_field": lambda model: model.vector_field(0, [1]),
    "pickle": lambda model: pickle.loads(pickle.dumps(model)),
    "Policy": lambda model: jaxeco.Policy([0, 1], {"u": [1]}),
}


@pytest.mark.parametrize("name", CALLS)
def test_nothing_is_computed_with_float64_switched_off(name):
    model = jaxeco.parse(TEXT)
    with jax.enable_x64(False), pytest.raises(jaxeco.InputError, match="float64"):
        CALLS[name](model)


def test_float64_for_one_thread_is_not_enough():
    jax.config.update("jax_enable_x64", False)
    try:
        with jax.enable_x64(True), pytest.raises(jaxeco.InputError, match="float64"):
            jaxeco.load("sir")
    finally:
        jax.config.update("jax_enable_x64", True)


def test_float32_leaves_are_widened():
    model = jaxeco.parse("x' = a*b - x\na = 1; b = 1")
    narrow = jax.tree.map(lambda leaf: jnp.float32(1.1), model)
    assert float(jaxeco.equilibrium(narrow, [1.0])["x"]) == pytest.approx(
        float(np.float32(1.1)) ** 2, rel=1e-14
    )


SETTINGS = """
import os, sys
before = dict(os.environ)
{imports}
assert all(os.environ.get(name) == before.get(name) for name in ("XLA_FLAGS", "JAX_ENABLE_X64"))
os.environ["XLA_FLAGS"] = flags = "--xla_force_host_platform_device_count=3 {flags}"
x = jax.numpy.ones(2000)
from jaxeco.jax_config import require_float64
require_float64()
assert os.environ["XLA_FLAGS"] == flags
loop = jax.jit(lambda x: jax.lax.while_loop(lambda x: x[0] < 9, lambda x: x + x[::-1] * 1e-3, x))
print(x.dtype, jax.device_count(), "small_call" in loop.lower(x).compile().as_text())
"""


@pytest.mark.parametrize(
    ("imports", "flags", "is_one_function"),
    [
        ("import jaxeco; assert 'jax' not in sys.modules; import jax", "", True),
        ("import jax, jaxeco", "", True),
        (
            "import jaxeco, jax",
            "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1",
            False,
        ),
    ],
)
def test_settings_reach_jax_and_leave_the_environment_to_the_user(imports, flags, is_one_function):
    environment = {name: value for name, value in os.environ.items() if name != "XLA_FLAGS"}
    script = SETTINGS.format(imports=imports, flags=flags)
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert done.stdout == f"float64 3 {is_one_function}\n", done.stderr
