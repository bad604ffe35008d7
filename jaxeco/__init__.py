"""Differentiable models of ecology and disease.

The public names are listed in `__init__.pyi`, where editors and type checkers see them. Each is imported
on first use, so that `jaxeco --help` does not wait for JAX.
"""

import importlib
import pkgutil
import re
from typing import Any

from jaxeco.jax_config import configure_with_jax

_STUB = pkgutil.get_data(__name__, "__init__.pyi").decode()
_MODULES = {name: module for module, name in re.findall(r"from (\S+) import \(?\s*(\w+) as ", _STUB)}
__all__ = sorted(_MODULES)
__version__ = "0.1.0"

configure_with_jax()


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'jaxeco' has no attribute '{name}'")
    return getattr(importlib.import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return __all__
