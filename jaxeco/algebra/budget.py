"""Limits on exact algebra, whose cost cannot be told in advance."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

MAX_TERMS = 30_000
MAX_DEGREE = 400
"""One call into FLINT cannot be interrupted, so polynomials past these sizes are not handed to it."""

_most_terms = ContextVar("most_terms", default=MAX_TERMS)


class TooLarge(Exception):
    """Exact algebra ran out of time, or met a polynomial past the limits."""


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._end = time.monotonic() + seconds

    @property
    def has_passed(self) -> bool:
        return time.monotonic() >= self._end

    @property
    def share_left(self) -> float:
        return max(0.0, self._end - time.monotonic()) / self._seconds if 0 < self._seconds < math.inf else 1.0

    @contextmanager
    def paused(self) -> Iterator[None]:
        """For work that has a limit of its own."""
        start = time.monotonic()
        yield
        self._end += time.monotonic() - start

    def check(self) -> None:
        if self.has_passed:
            raise TooLarge(f"it did not finish within its limit of {self._seconds:g} s")


@contextmanager
def at_most(terms: int) -> Iterator[None]:
    """A lower limit, for polynomials in many variables, where each call into FLINT is slower."""
    token = _most_terms.set(terms)
    try:
        yield
    finally:
        _most_terms.reset(token)


def check_size(terms: float, degree: int) -> None:
    if terms > _most_terms.get() or degree > MAX_DEGREE:
        raise TooLarge(f"its polynomials grew past {_most_terms.get():,} terms or degree {MAX_DEGREE}")
