"""Arrays as the plain values of JSON and CSV."""

from typing import Any

import numpy as np


def listed(values: Any) -> Any:
    """Nested lists, with None for a number that is not finite."""
    array = np.asarray(values)
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        array = np.where(np.isfinite(array), array, None)  # type: ignore[call-overload]
    return array.tolist()
