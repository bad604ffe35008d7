"""Make a model from a string, a file or a built-in name."""

import dataclasses
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from jaxeco import catalog
from jaxeco.errors import InputError, excerpt, suggestion
from jaxeco.formats.draft import Draft, system_of
from jaxeco.formats.eco.lines import logical_lines
from jaxeco.formats.eco.messages import Messages
from jaxeco.formats.eco.reader import read_system
from jaxeco.formats.files import MAX_BYTES, read_text, refuse_if_long
from jaxeco.formats.pasted.numbers import setting
from jaxeco.formats.pasted.translate import model_text
from jaxeco.formats.sbml.reader import read_sbml
from jaxeco.formats.xppaut.reader import read_ode
from jaxeco.model.system import System

if TYPE_CHECKING:
    from jaxeco.model.symbolic import SymbolicModel

SBML_ENDINGS = (".xml", ".sbml")
MAX_FILE_BYTES = 20_000_000
"""SBML is wordy. The other formats have a lower limit of their own."""


def parse(
    text: str,
    scenario: str | None = None,
    values: Mapping[str, object] | None = None,
    *,
    require_values: bool = True,
) -> "SymbolicModel":
    """The model that `text` describes: model text, or equations pasted from LaTeX, Word, a PDF, R or MATLAB.

    `values` gives new values after those of the scenario. Each is read as model text, so "1/7" is
    exact and "2*mu" follows mu. A string has no folder, so it cannot read files with `table` or `series`.
    With `require_values=False`, parameters may have no values. That is enough for `formulas`.
    `model.notes` lists each judgement that reading took.
    """
    if not isinstance(text, str):
        raise InputError(f"parse takes model text, not {type(text).__name__}. For a file use jaxeco.load.")
    return _model(_system(text, scenario, values, None, require_values))


def load(
    source: str | os.PathLike[str],
    scenario: str | None = None,
    values: Mapping[str, object] | None = None,
    *,
    require_values: bool = True,
) -> "SymbolicModel":
    """The model in a file of model text, LaTeX, R, MATLAB, SBML or XPPAUT, or a built-in model by name.

    The other arguments are those of `parse`. `model.notes` says how the file was read.
    """
    text = _source_text(os.fspath(source))
    try:
        draft = _translated(Path(source), text, list(values or ()))
        if draft is None:
            return _model(_system(text, scenario, values, _folder(source), require_values))
        return _model(system_of(draft, scenario, _as_text(values)))
    except InputError as error:
        separator = ", " if str(error).startswith(("line", "setting")) else ": "
        raise InputError(f"{source}{separator}{error}") from None


def _model(system: System) -> "SymbolicModel":
    """JAX is imported only now, so that a fault in the text is reported without waiting for it."""
    from jaxeco.model.symbolic import SymbolicModel

    return SymbolicModel.of(system)


def _system(
    text: str,
    scenario: str | None,
    values: Mapping[str, object] | None,
    folder: Path | None,
    require_values: bool,
) -> System:
    refuse_if_long(text)
    messages, settings = Messages(), _as_text(values)
    translated = model_text(text, messages, settings)
    settings = {name: setting(name, value, messages) for name, value in settings.items()}
    system = read_system(translated, scenario, settings, (), folder, messages, require_values)
    if translated == text:
        return system
    # The lines that were left out kept their places, for messages.
    compact = re.sub(r"\n{3,}", "\n\n", system.text).strip() + "\n"
    return dataclasses.replace(system, text=compact, is_interpreted=True)


def _as_text(values: Mapping[str, object] | None) -> dict[str, str]:
    return {name: str(value) for name, value in (values or {}).items()}


def _folder(source: str | os.PathLike[str]) -> Path | None:
    """Where the model's tables lie. A built-in model, or one from a pipe, has no folder."""
    path = Path(os.path.expanduser(source))
    return path.resolve().parent if path.is_file() else None


def _translated(path: Path, text: str, settable: list[str]) -> Draft | None:
    """None for model text. The content decides where it can, since browsers and mail change endings."""
    ending = Path(path.name.lower().removesuffix(".txt")).suffix
    if text.lstrip("\ufeff \t\r\n").startswith("<"):
        draft = read_sbml(text, settable)
    elif ending in SBML_ENDINGS:
        raise InputError("This is not XML, which SBML is. If it is model text, end its name in .eco.")
    elif ending in (".ode", ".xpp") or _ends_as_xppaut(text):
        draft = read_ode(text)
    else:
        return None
    draft.title = draft.title.strip() or path.stem
    return draft


def _ends_as_xppaut(text: str) -> bool:
    """No line of model text is the word 'done', unless it carries on a formula."""
    return any(line.text.lower() == "done" for line in logical_lines(text[:MAX_BYTES]))


def _source_text(source: str) -> str:
    is_built_in = source in catalog.models()
    if is_built_in and not os.path.isfile(source):
        return catalog.text(source)
    path = Path(os.path.expanduser(source))
    if os.path.exists(path):
        return read_text(path, limit=MAX_FILE_BYTES)
    if "=" in source:
        raise InputError(
            "This looks like model text. Save it in a file, or in Python pass it to jaxeco.parse."
        )
    patterns = ("*.eco", "*.ode", "*.xml", "*.tex") if os.path.isdir(path.parent) else ()
    beside = [str(other) for pattern in patterns for other in path.parent.glob(pattern)]
    near = suggestion(source, [*catalog.models(), *beside])
    raise InputError(f"There is no file or built-in model '{excerpt(source, 200)}'. {near}")
