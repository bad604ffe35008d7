"""The two ways a call can fail. The command line exits with 2 for the first and 1 for the second."""

import difflib
import re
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


def likely_meant(word: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """The one known word that `word` is a slip for.

    Names that differ in a number, a subscript or a last letter are different things: mu1, mu_h and muv.
    """
    by_lower_case: dict[str, list[str]] = {}
    for name in known:
        is_sibling = len(word) > 2 and name[:-1] == word[:-1] and name[-1].lower() != word[-1].lower()
        if _marks(name) == _marks(word) and not is_sibling:
            by_lower_case.setdefault(name.lower(), []).append(name)
    near = difflib.get_close_matches(word.lower(), by_lower_case, n=2, cutoff=likeness)
    scores = [difflib.SequenceMatcher(None, name, word.lower()).ratio() for name in near]
    is_clear = len(near) == 1 or (len(near) == 2 and scores[0] > scores[1] + 0.05)
    return by_lower_case[near[0]][0] if is_clear and len(by_lower_case[near[0]]) == 1 else None


def _marks(name: str) -> list[str]:
    return re.findall(r"\d+|(?<=_)[^\W\d_]{1,2}\b", name)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word that was clearly meant, or else lists them all."""
    known = list(known)
    if meant := likely_meant(word, known):
        return f"Did you mean '{meant}'?"
    if not known:
        return "There are none."
    return f"Choose from: {', '.join(known[:30])}{', …' if len(known) > 30 else '.'}"


def excerpt(text: str, length: int = 60) -> str:
    """Users' text, made short and printable enough to quote in a message."""
    shown = printable(text.strip()[: length + 1])
    return shown if len(shown) <= length else shown[:length] + "…"
