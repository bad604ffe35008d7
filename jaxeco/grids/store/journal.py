"""The list of a store's finished blocks.

A block's line is added after its files, and holds their checksum. So a block counts as done only while
its files are whole, also after a power cut that wrote them out of order, or a copy that was cut short.
"""

import json
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from jaxeco.grids.tiling import Tiling


def group_name(axes: Iterable[Any]) -> str:
    """Of the group that holds the files which are no arrays, so that readers pass them by.

    It gives way to an axis of its name, in any letter case, which some disks ignore.
    """
    return "progress" + " of blocks" * any(str(axis).lower() == "progress" for axis in axes)


class Journal:
    def __init__(self, store: Path, tiling: Tiling, variables: Mapping[Any, Any]) -> None:
        self.store, self.tiling, self.variables = store, tiling, sorted(variables)
        self.rest = {name: [0] * (each.ndim - len(tiling.shape)) for name, each in variables.items()}
        self.folder = store / group_name(next(iter(variables.values())).dims)
        self.path = self.folder / "blocks.jsonl"

    def read(self) -> dict[int, dict[str, int]]:
        """The remarks of each block that is done."""
        done = {}
        with suppress(FileNotFoundError), self.path.open("rb") as lines:
            for line in lines:
                with suppress(ValueError, TypeError, FileNotFoundError):
                    number, remarks, checksum = json.loads(line)
                    if 0 <= number < len(self.tiling) and checksum == self._checksum(number, remarks):
                        done[number] = remarks
        return done

    def add(self, number: int, remarks: dict[str, int]) -> None:
        line = json.dumps([number, remarks, self._checksum(number, remarks)])
        with self.path.open("a") as file:
            # The break comes first, to end a line that a kill left unfinished.
            file.write(f"\n{line}")

    def chunk(self, name: str, number: int) -> Path:
        return self.store.joinpath(name, "c", *map(str, [*self.tiling.place(number), *self.rest[name]]))

    def _checksum(self, number: int, remarks: dict[str, int]) -> int:
        checksum = zlib.crc32(json.dumps([number, remarks]).encode())
        for name in self.variables:
            checksum = zlib.crc32(self.chunk(name, number).read_bytes(), checksum)
        return checksum
