"""Keep compiled programs under a digest of their static arguments, so that a later process does not trace.

JAX's own cache is keyed by the lowered program. It saves compiling, but not tracing and lowering.
"""

import io
import os
import pickle
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache
from importlib.metadata import version
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.extend
from jax.experimental.serialize_executable import deserialize_and_load, serialize

from jaxeco.cache import disk
from jaxeco.cache.fingerprint import LIBRARIES, Unknown, fingerprint, source_digest

with jax.core.eval_context():
    _EAGER = jax.extend.core.get_opaque_trace_state()


class _Array(NamedTuple):
    """All that a program knows of an array."""

    shape: tuple[int, ...]
    dtype: Any
    weak_type: bool


class _Slot:
    """Stands in a result for an array."""


class _Call(NamedTuple):
    """`leaves` has an `_Array` for each array, and each other leaf with its type, since 1 == True."""

    function: Callable[..., Any]
    options: tuple[tuple[str, Any], ...]
    structure: Any
    leaves: tuple[Any, ...]


def cached_jit(function: Callable[..., Any], **cpu_options: Any) -> Callable[..., Any]:
    """`eqx.filter_jit`, whose programs are kept on disk if the cache is enabled.

    The options of XLA hold on a CPU, and only outside other transformations, where JAX takes none.
    """
    plain: Any = eqx.filter_jit(function)
    on_cpu = eqx.filter_jit(function, compiler_options=cpu_options) if cpu_options else plain  # type: ignore[call-overload]

    def call(*args: Any, **named: Any) -> Any:
        if not is_eager() or jax.default_backend() != "cpu":
            return plain(*args, **named)
        if (store := disk.current()) is None or not _can_be_stored():
            return on_cpu(*args, **named)
        leaves, structure = jax.tree.flatten((args, named))
        arrays = list(filter(eqx.is_array, leaves))
        signature = _Call(function, tuple(cpu_options.items()), structure, tuple(map(_static, leaves)))
        program = _program(store, signature)
        return program(arrays) if program.is_ready(arrays) else on_cpu(*args, **named)

    return call


def is_eager() -> bool:
    """Whether no `jit`, `vmap` or `grad` is tracing in this thread."""
    return jax.extend.core.get_opaque_trace_state() == _EAGER


def _can_be_stored() -> bool:
    """A stored program is bound to its device, and cannot be stepped through."""
    config: Any = jax.config
    is_debugged = config.jax_disable_jit or config.jax_debug_nans or config.jax_debug_infs
    return not is_debugged and jax.device_count() == 1


def _static(leaf: Any) -> Any:
    if eqx.is_array(leaf):
        return _Array(leaf.shape, leaf.dtype, getattr(leaf, "weak_type", False))
    return type(leaf), leaf


class _Program:
    def __init__(self, store: disk.Cache, call: _Call) -> None:
        self.store, self.call, self.lock = store, call, threading.Lock()
        self.compiled: Any = None
        self.structure: Any = None
        self.leaves: list[Any] = []
        """With `structure`, the result, which has a `_Slot` for each array."""
        self.is_unknown = False

    def __call__(self, arrays: list[Any]) -> Any:
        found = iter(jax.block_until_ready(self.compiled(*arrays)))
        return self.structure.unflatten([next(found) if leaf is _Slot else leaf for leaf in self.leaves])

    def is_ready(self, arrays: list[Any]) -> bool:
        with self.lock:
            if self.compiled is None and not self.is_unknown:
                try:
                    key = self._key()
                except Unknown:
                    self.is_unknown = True
                else:
                    self._load_or_compile(key, arrays)
        return self.compiled is not None

    def _key(self) -> str:
        settings = {name: repr(value) for name, value in jax.config.values.items() if "cache" not in name}
        context = source_digest(), _versions(), os.environ.get("XLA_FLAGS"), sorted(settings.items())
        return fingerprint((repr(context), self.call))

    def _load_or_compile(self, key: str, arrays: list[Any]) -> None:
        if (kept := self.store.get(key)) is not None:
            with suppress(Exception):
                binary, skeleton = _Unpickler(kept, self.call).load()
                self.leaves, self.structure = jax.tree.flatten(skeleton)
                self.compiled = deserialize_and_load(*binary)
                return
        self._compile(arrays)
        # What cannot be stored, such as a program that calls back into Python, still serves this process.
        with suppress(Exception):
            skeleton = self.structure.unflatten(self.leaves)
            content = _pickled((serialize(self.compiled), skeleton), self.call)
            is_faithful = jax.tree.flatten(_Unpickler(content, self.call).load()[1])
            if is_faithful == (self.leaves, self.structure) and key == self._key():
                self.store.put(key, content)

    def _compile(self, arrays: list[Any]) -> None:
        call = self.call

        def flat(*arrays: Any) -> list[Any]:
            given = iter(arrays)
            filled = [next(given) if isinstance(leaf, _Array) else leaf[1] for leaf in call.leaves]
            args, named = call.structure.unflatten(filled)
            found, self.structure = jax.tree.flatten(call.function(*args, **named))
            self.leaves = [_Slot if eqx.is_array(leaf) else leaf for leaf in found]
            return list(filter(eqx.is_array, found))

        flat.__name__ = getattr(call.function, "__name__", "program")
        lowered = jax.jit(flat).lower(*arrays)
        # XLA cannot write out again a program that it has read, so this one must not come from JAX's cache.
        with self.store.hidden():
            self.compiled = lowered.compile(dict(call.options) or None)


_program = lru_cache(maxsize=512)(_Program)


@cache
def _versions() -> list[str]:
    return list(map(version, LIBRARIES))


def _static_parts(call: _Call) -> list[Any]:
    """The static values of the arguments, which a result takes from the caller and not from the disk."""
    parts, nodes = [leaf[1] for leaf in call.leaves if not isinstance(leaf, _Array)], [call.structure]
    for node in nodes:
        nodes += node.children()
        if (data := node.node_data()) and isinstance(data[1], tuple):
            parts += data[1]
    return parts


def _pickled(value: Any, call: _Call) -> bytes:
    parts = _static_parts(call)
    places = {id(part): place for place, part in enumerate(parts)}

    class Pickler(pickle.Pickler):
        def persistent_id(self, part: Any) -> int | None:
            return places.get(id(part))

    Pickler(file := io.BytesIO()).dump(value)
    return file.getvalue()


class _Unpickler(pickle.Unpickler):
    def __init__(self, content: bytes, call: _Call) -> None:
        super().__init__(io.BytesIO(content))
        self.parts = _static_parts(call)

    def persistent_load(self, place: int) -> Any:
        return self.parts[place]
