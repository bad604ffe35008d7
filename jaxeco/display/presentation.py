"""The protocol by which every result becomes text, HTML, JSON, CSV and a figure.

The folder of a verb presents its results in two modules, which are imported when first needed.

| Module    | Name                         | Gives                                                     |
| --------- | ---------------------------- | --------------------------------------------------------- |
| table.py  | blocks(result)               | The document that is set for a terminal or a notebook.    |
|           | record(result)               | The JSON object. It may hold arrays.                      |
|           | columns(result)              | The CSV columns, if the result is tabular.                |
|           | html(result)                 | The notebook's HTML, if that shows more than the blocks.  |
|           | FILES                        | A function that gives the text of each further file type. |
| figure.py | draw(result, log, options)   | The Matplotlib figure, if the result has one.             |

A new kind of result needs these, and an entry in FOLDERS.
"""

import importlib
import importlib.util
from types import ModuleType
from typing import Any

from jaxeco.display.typeset import terminal
from jaxeco.display.typeset.document import Block
from jaxeco.errors import InputError

Record = dict[str, Any]
Columns = list[tuple[str, Any]]

FOLDERS = {
    "run": "analyses.simulate",
    "equilibria": "analyses.equilibria",
    "formulas": "analyses.formulas",
    "scan": "analyses.scan",
    "sweep": "analyses.sweep",
    "diagram": "analyses.bifurcations",
    "optimum": "analyses.control",
    "policy": "analyses.control",
    "tradeoff": "analyses.control",
    "fit": "analyses.fit",
    "sensitivity": "analyses.sensitivity",
    "analysis": "report",
}
"""A kind is the name of a result's class in small letters, or the `kind` among a dataset's attributes."""
GRIDS = ("scan", "sweep")
"""The kinds that are xarray datasets."""


class Result:
    """A result that prints itself. A dataclass that inherits this needs repr=False."""

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)


def kind_of(result: Any) -> str:
    """By names, so that neither xarray nor the other analyses are imported."""
    attrs = getattr(result, "attrs", None)
    if hasattr(result, "data_vars") and isinstance(attrs, dict) and attrs.get("kind") in GRIDS:
        return attrs["kind"]
    kind = type(result).__name__.lower()
    if not type(result).__module__.startswith("jaxeco.") or kind not in FOLDERS or kind in GRIDS:
        raise InputError(f"Expected a result, such as that of simulate or scan, not {type(result).__name__}.")
    return kind


def table_module(kind: str) -> ModuleType:
    return importlib.import_module(f"jaxeco.{FOLDERS[kind]}.table")


def figure_module(kind: str) -> ModuleType:
    return importlib.import_module(f"jaxeco.{FOLDERS[kind]}.figure")


def has_figure(kind: str) -> bool:
    return importlib.util.find_spec(f"jaxeco.{FOLDERS[kind]}.figure") is not None


def as_blocks(result: Any) -> list[Block]:
    return table_module(kind_of(result)).blocks(result)


def as_text(result: Any) -> str:
    return terminal.as_plain(as_blocks(result))


def as_html(result: Any) -> str:
    from jaxeco.display.typeset import web

    table = table_module(kind_of(result))
    return table.html(result) if hasattr(table, "html") else web.as_html(table.blocks(result))


def as_record(result: Any) -> Record:
    kind = kind_of(result)
    return {"kind": kind, **table_module(kind).record(result)}
