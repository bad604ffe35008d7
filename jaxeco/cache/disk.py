"""A least-recently-used cache on disk for compiled code and algebra. A fault in it costs only time."""

import hashlib
import os
import re
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import jaxeco
from jaxeco.hardware import processor
from jaxeco.jax_config import when_jax_is_imported

VARIABLE = "JAXECO_CACHE"
MAX_BYTES = 500 * 10**6
_OFF = ("off", "0", "no", "false", "none")
_OUR_NAMES = re.compile(r"[0-9a-f]{64}(\.[0-9a-f]{32})?")
_CHECKSUM_BYTES = 32
_MIN_FILE_BYTES = 4096


class Cache:
    """Bytes by key, with the interface that JAX asks of its own cache.

    That one writes in place and never replaces an entry, so an interrupted write would spoil it for good.
    """

    def __init__(self, folder: Path, context: Callable[[], str], max_bytes: int = MAX_BYTES) -> None:
        self._path, self._context, self._max_bytes = folder, context, max_bytes
        self._bytes_to_next_eviction = 0
        self._hidden_from: set[int] = set()

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """For this thread, nothing is found and nothing is kept."""
        self._hidden_from.add(threading.get_ident())
        try:
            yield
        finally:
            self._hidden_from.discard(threading.get_ident())

    def get(self, key: str) -> bytes | None:
        if threading.get_ident() in self._hidden_from:
            return None
        file = self._file(key)
        with suppress(OSError):
            content = file.read_bytes()
            if content[:_CHECKSUM_BYTES] == _checksum(file, value := content[_CHECKSUM_BYTES:]):
                with suppress(OSError):
                    os.utime(file)
                return value
        return None

    def put(self, key: str, value: bytes) -> None:
        if threading.get_ident() in self._hidden_from:
            return
        file = self._file(key)
        draft = file.with_suffix(f".{uuid.uuid4().hex}")
        with suppress(OSError):
            draft.write_bytes(_checksum(file, value) + value)
            draft.replace(file)
        with suppress(OSError):
            draft.unlink()
        self._bytes_to_next_eviction -= max(len(value), _MIN_FILE_BYTES)
        if self._bytes_to_next_eviction < 0:
            with suppress(OSError):
                self._evict()

    def _file(self, key: str) -> Path:
        return self._path / hashlib.sha256(f"{self._context()}\n{key}".encode()).hexdigest()

    def _evict(self) -> None:
        """Drop what was used longest ago, and leave room so that this is seldom needed."""
        self._bytes_to_next_eviction = self._max_bytes // 10
        room = self._max_bytes - self._bytes_to_next_eviction
        ours = [entry for entry in os.scandir(self._path) if _OUR_NAMES.fullmatch(entry.name)]
        for entry in sorted(ours, key=lambda entry: -entry.stat().st_mtime_ns):
            room -= max(entry.stat().st_size, _MIN_FILE_BYTES)
            if room < 0:
                with suppress(OSError):
                    os.unlink(entry)


_current: Cache | None = None


def current() -> Cache | None:
    return _current


def enable_cache() -> None:
    """Keep compiled code and algebra on disk for later processes, as every command does.

    The variable JAXECO_CACHE names the folder, or is "off". This holds for all JAX code in the process,
    unless JAX has been given a cache of its own.
    """
    global _current
    if _current is None and (folder := _private_folder()):
        _current = Cache(folder, _context)
        when_jax_is_imported(partial(_hand_to_jax, _current, folder))


def _private_folder() -> Path | None:
    import platformdirs

    setting = os.environ.get(VARIABLE, "").strip()
    if setting.lower() in _OFF:
        return None
    with suppress(OSError, RuntimeError):
        folder = Path(setting or platformdirs.user_cache_dir("jaxeco")).expanduser().absolute() / "entries"
        folder.mkdir(0o700, parents=True, exist_ok=True)
        status = folder.stat()
        # Compiled code is run, so nobody else may be able to plant any.
        if not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & 0o022):
            return folder
    return None


@cache
def _context() -> str:
    import flint
    import jax
    import jaxlib

    return " ".join([*(module.__version__ for module in (jaxeco, jax, jaxlib, flint)), processor()])


def _hand_to_jax(store: Any, folder: Path) -> None:
    import jax

    if jax.config.values["jax_compilation_cache_dir"]:
        return
    # JAX has no public way to take a cache. The version of JAX is bounded for this, and a test counts hits.
    with suppress(ImportError, AttributeError):
        from jax._src import compilation_cache

        if compilation_cache._cache is None:
            compilation_cache.reset_cache()
            compilation_cache._cache = store
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
            jax.config.update("jax_persistent_cache_enable_xla_caches", "none")
            jax.config.update("jax_compilation_cache_dir", str(folder))
            warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")


def _checksum(file: Path, value: bytes) -> bytes:
    """It covers the name too, so that a whole entry under the wrong name is refused."""
    return hashlib.sha256(file.name.encode() + value).digest()
