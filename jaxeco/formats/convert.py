"""`convert`: write a model as model text or as SBML."""

import os
from pathlib import Path

from jaxeco.errors import InputError, excerpt
from jaxeco.formats.atomic_write import check_writable, write
from jaxeco.formats.eco.writer import model_text
from jaxeco.formats.load import SBML_ENDINGS
from jaxeco.formats.sbml.writer import sbml_text
from jaxeco.model.base import Model

_WRITERS = {"eco": model_text, "sbml": sbml_text}


def convert(model: Model, path: str | os.PathLike[str] | None = None, *, to: str | None = None) -> str:
    """The model, at its present values, as model text (`to="eco"`) or as SBML (`to="sbml"`).

    With a `path`, the text is also written there, and its ending chooses the format: .eco, .xml or .sbml.
    """
    target = None if path is None else Path(os.path.expanduser(path))
    text = _WRITERS[format_of(target, to)](model)
    if target is not None:
        check_writable(target)
        write(target, text.encode())
    return text


def format_of(path: Path | None, asked: str | None) -> str:
    if asked is not None and asked not in _WRITERS:
        raise InputError(f"Cannot convert to '{excerpt(str(asked))}'. Choose eco or sbml.")
    if path is None:
        return asked or "eco"
    by_ending = {".eco": "eco", **dict.fromkeys(SBML_ENDINGS, "sbml")}.get(path.suffix.lower())
    if by_ending is None or asked not in (None, by_ending):
        raise InputError(f"Cannot write '{path}': end the name in .eco for model text, or .xml for SBML.")
    return by_ending
