"""Import a library that only one of jaxeco's extras installs."""

import importlib
import shlex
from typing import Any

from jaxeco.errors import InputError

PACKAGES = {
    "cluster": "dask[distributed]",
    "sbml": "python-libsbml",
    "sensitivity": "SALib",
    "xlsx": "openpyxl",
}


def imported(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs an extra. Install it with: pip install {shlex.quote(PACKAGES[extra])}, "
            f"or in a clone of jaxeco: pip install '.[{extra}]'"
        ) from None
