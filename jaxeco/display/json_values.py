"""Arrays as the plain values of JSON and CSV."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Index = tuple[int | slice, ...]


@dataclass(frozen=True)
class LazyArray:
    """A value of a record that may not fit in memory. `read` gives the part at an index."""

    shape: tuple[int, ...]
    read: Callable[[Index], np.ndarray]


def jsonable(value: Any) -> Any:
    """With nested lists for arrays, and None for a number that is not finite."""
    if isinstance(value, dict):
        return {key: jsonable(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return list(map(jsonable, value))
    array = np.asarray(value.read(()) if isinstance(value, LazyArray) else value)
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        array = np.where(np.isfinite(array), array, None)  # type: ignore[call-overload]
    return array.tolist()
