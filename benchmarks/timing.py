"""How every benchmark takes a time."""

import time
from collections.abc import Callable
from typing import Any

clock = time.perf_counter


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = clock()
    result = work()
    return clock() - started, result


def best(work: Callable[[], Any], repeats: int = 3, enough: float = 2.0) -> tuple[float, Any]:
    """The shortest of several times. Work that takes `enough` seconds is not repeated."""
    seconds, result = timed(work)
    while (repeats := repeats - 1) and seconds < enough:
        seconds = min(seconds, timed(work)[0])
    return seconds, result
