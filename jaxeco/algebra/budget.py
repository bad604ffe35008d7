"""Limits on exact algebra, whose cost cannot be told in advance."""

import time

MAX_TERMS = 30_000
MAX_DEGREE = 400
"""One call into FLINT cannot be interrupted, so polynomials past these sizes are not handed to it."""


class TooLarge(Exception):
    """Exact algebra ran out of time, or met a polynomial past the limits."""


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._end = time.monotonic() + seconds

    @property
    def has_passed(self) -> bool:
        return time.monotonic() >= self._end

    def check(self) -> None:
        if self.has_passed:
            raise TooLarge(f"it did not finish within its limit of {self._seconds:g} s")


def check_size(terms: float, degree: int) -> None:
    if terms > MAX_TERMS or degree > MAX_DEGREE:
        raise TooLarge(f"its polynomials grew past {MAX_TERMS:,} terms or degree {MAX_DEGREE}")
