"""Print a result, and write the files that were asked for."""

import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from jaxeco.output import summaries
from jaxeco.output.grid_json import json_texts
from jaxeco.output.kinds import kind_of
from jaxeco.output.save import checked_path, save
from jaxeco.text import paragraphs, printable


class Destination:
    """Made before the computation, so that a path that cannot be written is refused at once."""

    def __init__(self, kind: str, paths: Sequence[Path] | None, wants_json: bool, **figure: Any) -> None:
        self.paths = [checked_path(path, kind) for path in paths or ()]
        self.wants_json, self.figure = wants_json, figure

    def show(self, result: Any) -> None:
        for path in self.paths:
            save(result, path, **self.figure)
        sys.stdout.writelines(json_texts(result) if self.wants_json else [_for_people(result)])
        print()
        if self.wants_json:
            notes = result.attrs.get("notes") if hasattr(result, "attrs") else " ".join(result.notes)
            tell(f"Note: {notes}" if notes else "")
        for path in self.paths:
            tell(f"Wrote {path}")


def working(message: str) -> AbstractContextManager[Any]:
    """A spinner in a terminal, for work whose length is not known."""
    if not sys.stderr.isatty():
        return nullcontext()
    from rich.console import Console

    return Console(stderr=True).status(message)


def tell(message: str) -> None:
    if message:
        sys.stdout.flush()
        print(message, file=sys.stderr)


def _for_people(result: Any) -> str:
    kind = kind_of(result)
    if kind not in ("run", "scan", "sweep"):
        return repr(result)
    if kind == "run":
        return paragraphs(
            printable(result.model.title), summaries.run_table(result), summaries.run_remarks(result)
        )
    heading = [printable(result.attrs["title"]), summaries.grid_heading(result)]
    if kind == "scan":
        return paragraphs(heading, summaries.scan_table(result), summaries.scan_remarks(result))
    return paragraphs(heading, *summaries.sweep_tables(result), summaries.sweep_remarks(result))
