"""The two settings of JAX that jaxeco needs. Neither goes into the environment, which children inherit.

Both must be made before the user's first array, yet importing jaxeco must not import JAX, or
`jaxeco --help` would wait for it. So they are made as soon as both are imported, in either order.
"""

import os
import sys
import threading
import time
from collections.abc import Callable
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any

from jaxeco.errors import InputError

SMALL_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=16000000"
"""On a CPU, XLA runs each operation in a loop as a task of its own, unless the loop touches under 1 kB.

Steps of a small model, or of a block of cells, touch more, and run several times faster as one function.
`jit` takes no option for this. From JAX 0.12 the limit is high by default.
"""

IMPORTED_AT = time.time()
"""When jaxeco began to be read, since this module is the first."""

_environment_lock = threading.Lock()
_waiting: list[Callable[[], None]] = []


def configure_with_jax() -> None:
    when_jax_is_imported(_configure)


def when_jax_is_imported(action: Callable[[], None]) -> None:
    if "jax" in sys.modules:
        action()
        return
    if not _waiting:
        sys.meta_path.insert(0, _PostImportHook())
    _waiting.append(action)


def require_float64() -> None:
    """In float32 a solver reports success at tolerances that it cannot reach, and 0.1 is not one tenth."""
    import jax

    _settle()
    # A `with` block holds for one thread, and analyses start others.
    if not (jax.enable_x64.value and jax.enable_x64.get_global()):
        raise InputError(
            "jaxeco computes in float64, which has been switched off in JAX. "
            'Switch it on again with jax.config.update("jax_enable_x64", True).'
        )


class _PostImportHook:
    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        spec: Any = PathFinder.find_spec(name, path) if name == "jax" else None
        if spec and spec.loader:
            execute = spec.loader.exec_module
            spec.loader.exec_module = lambda module: (execute(module), [action() for action in _waiting])
        return spec


@cache
def _configure() -> None:
    import jax

    jax.config.update("jax_enable_x64", True)
    # XLA reads its flags only once, unless asked to read them again. The user's then come on top of
    # ours, even those that are set after this and before the backend starts.
    _parse_xla_flags(f"{SMALL_LOOPS} --xla_flags_reset=true")


@cache
def _settle() -> None:
    """The backend is about to start, and threads that compile must not each read the flags anew."""
    _configure()
    _parse_xla_flags("{own} --xla_flags_reset=false")


def _parse_xla_flags(flags: str) -> None:
    """Show XLA these flags for a moment, without starting its backend. `{own}` stands for the user's."""
    import jax.extend.backend

    if jax.__version_info__ >= (0, 12):
        return
    with _environment_lock:
        own = os.environ.get("XLA_FLAGS")
        os.environ["XLA_FLAGS"] = flags.format(own=own or "")
        try:
            jax.extend.backend.get_compile_options(1, 1)
        finally:
            del os.environ["XLA_FLAGS"]
            os.environ.update({} if own is None else {"XLA_FLAGS": own})
