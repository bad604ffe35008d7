"""Digests of code and of static values that are the same in every process, as Python's `hash` is not."""

import dataclasses
import enum
import hashlib
import sys
from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path
from types import FunctionType, MethodType
from typing import Any

from jaxeco.jax_config import IMPORTED_AT

LIBRARIES = ("diffrax", "equinox", "jax", "lineax", "numpy", "optax", "optimistix", "sympy")
"""Their code is known by their versions, and ours by its source. A user's could be anything."""
_PACKAGES = frozenset({"jaxeco", "jaxlib", *LIBRARIES})
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, type(...))


class Unknown(Exception):
    """A value whose effect on a program cannot be told from outside, such as a user's function."""


def source_digest() -> str:
    """Of all our code, since in a clone the version does not tell."""
    sources, digest = _sources()
    try:
        is_edited = any(source.stat().st_ctime > IMPORTED_AT for source in sources)
    except OSError:
        is_edited = True
    if is_edited or not sources:
        raise Unknown("The code on disk may differ from the code that is running.")
    return digest


@cache
def _sources() -> tuple[list[Path], str]:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return sources, hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()


def fingerprint(value: Any) -> str:
    """Equal only for values that `jit` would take for the same. Raises `Unknown` if that is in doubt."""
    try:
        return _Digester().digest(value)
    except RecursionError:
        raise Unknown("It refers to itself.") from None


class _Digester:
    def __init__(self) -> None:
        self._known: dict[int, tuple[Any, str]] = {}
        """Formulas share their parts. Each value is kept, so that its id is not used again."""

    def digest(self, value: Any) -> str:
        if type(value) in _PLAIN:
            return repr(value)
        if id(value) not in self._known:
            text = f"{_name(type(value))}({', '.join(self._parts(value))})"
            self._known[id(value)] = value, hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> list[str]:
        import numpy as np
        import sympy

        if isinstance(value, type):
            return [_name(value)]
        if isinstance(value, sympy.Basic) and not value.args:
            return [sympy.srepr(value)]
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            return [str(value.dtype), str(value.shape), value.tobytes().hex()]
        if isinstance(value, np.dtype):
            return [str(value)]
        if isinstance(value, set | frozenset):
            return sorted(map(self.digest, value))
        return list(map(self.digest, _contents(value)))


def _contents(value: Any) -> Any:
    import jax
    import sympy

    if isinstance(value, tuple | list):
        return value
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, sympy.Basic):
        return value.args
    if isinstance(value, enum.Enum):
        return [value.name]
    if isinstance(value, jax.tree_util.PyTreeDef):
        return [value.node_data(), *value.children()]
    if isinstance(value, FunctionType):
        return _function_contents(value)
    if isinstance(value, MethodType):
        return [value.__self__, value.__func__]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value) if field.compare]
    if hasattr(value, "__dict__") and value.__sizeof__() <= _Bare().__sizeof__():
        return list(vars(value).items())
    raise Unknown(f"The state of {type(value)} is hidden.")


class _Bare:
    """An object of this size has no state beside its `__dict__`."""


def _function_contents(function: FunctionType) -> list[Any]:
    """Its place in the source, and what it closes over. Its own name would not do: `wraps` copies names."""
    module, code = function.__globals__.get("__name__", ""), function.__code__
    _require_known(module, _PACKAGES)
    try:
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
    except ValueError:
        raise Unknown(f"{code.co_qualname} closes over a name that has no value.") from None
    place = [module, code.co_qualname, repr(list(code.co_positions()))]
    return [*place, cells, function.__defaults__, function.__kwdefaults__]


def _name(kind: type) -> str:
    _require_known(kind.__module__, _PACKAGES | sys.stdlib_module_names)
    if "<locals>" in kind.__qualname__:
        raise Unknown(f"The methods of {kind.__qualname__} may close over anything.")
    return f"{kind.__module__}.{kind.__qualname__}"


def _require_known(module: str, packages: frozenset[str]) -> None:
    if module.partition(".")[0] not in packages:
        raise Unknown(f"The code of {module} is not known.")
