"""Make a model from a string, a file or a built-in name."""

import os
from collections.abc import Mapping
from pathlib import Path

from jaxeco import catalog
from jaxeco.errors import InputError, excerpt, suggestion
from jaxeco.formats.eco import read_system
from jaxeco.formats.files import MAX_BYTES, read_text
from jaxeco.model.base import as_number
from jaxeco.model.symbolic import SymbolicModel


def parse(
    text: str, scenario: str | None = None, values: Mapping[str, object] | None = None
) -> SymbolicModel:
    """The model that `text` describes.

    `values` gives new values after those of the scenario. Each is read as model text, so "1/7" is
    exact and "2*mu" follows mu.
    """
    if not isinstance(text, str):
        raise InputError(f"parse takes model text, not {type(text).__name__}. For a file use jaxeco.load.")
    if len(text) > MAX_BYTES:
        raise InputError(f"The model text is longer than the limit of {MAX_BYTES:,} characters.")
    system = read_system(text, scenario, {name: str(value) for name, value in (values or {}).items()})
    return SymbolicModel(system, {name: as_number(name, float(value)) for name, value in system.typed_values})


def load(
    source: str | os.PathLike[str], scenario: str | None = None, values: Mapping[str, object] | None = None
) -> SymbolicModel:
    """The model in a file, or the built-in model of that name. The other arguments are those of `parse`."""
    text = _source_text(os.fspath(source))
    try:
        return parse(text, scenario, values)
    except InputError as error:
        separator = ", " if str(error).startswith(("line", "setting")) else ": "
        raise InputError(f"{source}{separator}{error}") from None


def _source_text(source: str) -> str:
    is_built_in = source in catalog.models()
    if is_built_in and not os.path.isfile(source):
        return catalog.text(source)
    path = Path(os.path.expanduser(source))
    if os.path.exists(path):
        return read_text(path)
    if "=" in source:
        raise InputError(
            "This looks like model text. Save it in a file, or in Python pass it to jaxeco.parse."
        )
    beside = [str(other) for other in path.parent.glob("*.eco")] if os.path.isdir(path.parent) else []
    near = suggestion(source, [*catalog.models(), *beside])
    raise InputError(f"There is no file or built-in model '{excerpt(source, 200)}'. {near}")
