"""Print a result, and write the files that were asked for. Heavy imports wait, so that help is instant."""

import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import jaxeco
from jaxeco.cli import parsing
from jaxeco.errors import InputError


class Output:
    """Made before the computation, so that a path that cannot be written is refused at once."""

    def __init__(self, kind: str, paths: Sequence[Path] | None, as_json: bool, **figure_options: Any) -> None:
        from jaxeco.output.save import checked_path

        self.paths = [checked_path(path, kind) for path in paths or ()]
        self.as_json, self.figure_options = as_json, figure_options

    def require_figure(self, flags: str) -> None:
        from jaxeco.output.save import FIGURES

        if not any(path.suffix.lower() in FIGURES for path in self.paths):
            raise InputError(f"{flags} shape a figure. Name its file, as in: -o figure.png")

    def show(self, result: Any) -> None:
        from jaxeco.display.presentation import as_text
        from jaxeco.output.json_writer import json_chunks

        for path in self.paths:
            jaxeco.save(result, path, **self.figure_options)
        sys.stdout.writelines(json_chunks(result) if self.as_json else [as_text(result)])
        print()
        notes = result.attrs.get("notes") if hasattr(result, "attrs") else " ".join(result.notes)
        if self.as_json and notes:
            print_message(f"Note: {notes}")
        for path in self.paths:
            print_message(f"Wrote {path}")


class GridOutput(Output):
    """One of its paths may be a store, which is written while the grid is computed."""

    def __init__(self, kind: str, paths: Sequence[Path] | None, as_json: bool, **figure_options: Any) -> None:
        from jaxeco.output.save import STORE

        stores = [path for path in paths or () if path.suffix.lower() == STORE]
        if len(stores) > 1:
            raise InputError(f"A run writes one store, not {len(stores)}. Keep one, and copy it afterwards.")
        self.store = next(iter(stores), None)
        super().__init__(
            kind, [path for path in paths or () if path not in stores], as_json, **figure_options
        )

    def checked_grid(self, vary: list[str]) -> dict[str, Any]:
        """With a store only each axis must fit in memory, so each is parsed alone."""
        from jaxeco.output.save import check_capacity

        axes = {name: axis for text in vary if self.store for name, axis in parsing.grid([text]).items()}
        # Parsed together, a name given twice is refused.
        axes = axes if len(axes) == len(vary) else parsing.grid(vary)
        for path in self.paths:
            check_capacity(path, math.prod(map(len, axes.values())))
        return axes

    @contextmanager
    def storing(self) -> Iterator[Path | None]:
        try:
            yield self.store
        except KeyboardInterrupt:
            if self.store:
                print_message(f"Stopped. Run the same command again to resume {self.store}.")
            raise
        if self.store:
            print_message(f"Wrote {self.store}")


def spinner(message: str) -> AbstractContextManager[Any]:
    """In a terminal, for work whose length is not known."""
    if not sys.stderr.isatty():
        return nullcontext()
    from rich.console import Console

    return Console(stderr=True).status(message)


def print_message(message: str) -> None:
    """To standard error, after all that is already printed."""
    sys.stdout.flush()
    print(message, file=sys.stderr)
