"""The two ways a call can fail. The command line exits with 2 for the first and 1 for the second."""

import difflib
from collections.abc import Iterable
from typing import Any

from jaxeco.text import printable


class InputError(ValueError):
    """A model, option or value that cannot be used. The message names the cause and the mend."""


class ComputationError(RuntimeError):
    """A computation that failed on valid input. `partial` holds what was computed before it did."""

    def __init__(self, message: str, partial: Any = None) -> None:
        super().__init__(message)
        self.partial = partial


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists them all when none is near."""
    known = list(known)
    by_lower_case = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if near:
        return f"Did you mean '{by_lower_case[near[0]]}'?"
    if not known:
        return "There are none."
    return f"Choose from: {', '.join(known[:30])}{', …' if len(known) > 30 else '.'}"


def excerpt(text: str, length: int = 60) -> str:
    """Users' text, made short and printable enough to quote in a message."""
    shown = printable(text.strip()[: length + 1])
    return shown if len(shown) <= length else shown[:length] + "…"
