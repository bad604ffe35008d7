"""Whether 2.813 or 2,813 is nearly three or nearly three thousand."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

Readings = dict[str, float]
"""A cell's number under each decimal mark that makes sense of it."""

MANY_WHOLE = 3
"""Of numbers with three decimals, one in a thousand is whole. So this many are no accident."""
_OTHER = {".": ",", ",": "."}


def is_open(found: Readings) -> bool:
    return len(found) == 2 and abs(found["."] - found[","]) > 0


def shown_by(readings: Iterable[Readings]) -> set[str]:
    """The marks that some cell leaves no choice about."""
    return {next(iter(found)) for found in readings if len(found) == 1}


def whole_numbers(readings: Iterable[Readings]) -> int:
    return sum(map(_is_whole, readings))


def judged(readings: Sequence[Readings], shown: set[str], likely: set[str], delimiter: str) -> str | None:
    """The decimal mark of a column that proves none. Other columns prove `shown`, and suggest `likely`."""
    written = {_written(found) for found in readings if is_open(found)}
    if len(written) > 1:
        return None
    mark, own, wholes = written.pop(), by_size(readings), whole_numbers(readings)
    if len(shown) == 1:
        return None if wholes >= MANY_WHOLE and shown == {mark} and own == _OTHER[mark] else min(shown)
    if wholes:
        return own or (_OTHER[mark] if likely == {_OTHER[mark]} or delimiter == mark else None)
    if len(likely) == 1:
        return min(likely)
    # Spreadsheets put semicolons between cells where the comma is the decimal mark.
    if delimiter == ";":
        return "," if mark == "," else None
    return "." if mark == "." or delimiter == "," else None


def by_size(readings: Sequence[Readings]) -> str | None:
    """The decimal mark under which the open cells are of one size with the whole numbers next to them."""
    sized = [found for found in readings if is_open(found) or _is_whole(found)]
    pairs = [sorted(pair, key=is_open) for pair in pairwise(sized) if is_open(pair[0]) != is_open(pair[1])]
    if not pairs:
        return None
    ratios = [min(map(abs, marked.values())) / abs(whole["."]) for whole, marked in pairs]
    mark, is_many = _written(pairs[0][1]), whole_numbers(sized) >= MANY_WHOLE
    if max(ratios) < (1 / 30 if is_many else 1 / 100):
        return _OTHER[mark]
    return mark if min(ratios) > 1 / 10 and not is_many else None


def _is_whole(found: Readings) -> bool:
    """Zero is left aside, since it is written so among decimals too."""
    return len(found) == 2 and not is_open(found) and abs(found["."]) > 0 and found["."] % 1 == 0


def _written(found: Readings) -> str:
    """The mark in an open cell. As a decimal mark it gives the smaller number."""
    return min(found, key=lambda mark: abs(found[mark]))
