"""Find the mathematics and the tables in LaTeX."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

_DISPLAYS = (
    "equation|align|alignat|flalign|eqnarray|gather|multline|displaymath|math|dmath|IEEEeqnarray|empheq"
)
_INNER = "aligned|cases|dcases|array|split|gathered|numcases|subnumcases"
_TABLES = "tabular|tabularx|tabulary|longtable|tblr"
_OPENING = re.compile(
    rf"\\begin\s*+\{{(?P<name>(?:{_DISPLAYS}|{_INNER}|{_TABLES})\*?)\}}|\\[\[(]|\$\$?|(?P<escaped>\\.)"
)
_CLOSING = {r"\[": r"\\\]", r"\(": r"\\\)", "$$": r"\$\$", "$": r"(?<!\\)\$|\n\s*\n"}
_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*+\})*+\})*+\}"
_ARGUMENTS = re.compile(rf"(?:\[[^\[\]]*+\])?(?:{_GROUP}){{0,2}}")
_HAVE_ARGUMENTS = re.compile(rf"alignat|IEEE|empheq|numcases|subnumcases|{_TABLES}")


@dataclass(frozen=True)
class Region:
    """`kind` is "display", "inline" or "table". `start` and `end` include its delimiters."""

    kind: str
    text: str
    line: int
    start: int
    end: int


def regions(text: str) -> Iterator[Region]:
    newlines, place, unclosed = [found.start() for found in re.finditer("\n", text)], 0, set()
    while opening := _OPENING.search(text, place):
        place, name = opening.end(), opening["name"] or ""
        pattern = rf"\\end\s*\{{{re.escape(name)}\}}" if name else _CLOSING.get(opening[0])
        if pattern is None or pattern in unclosed:
            continue
        if not (closing := re.compile(pattern).search(text, place)):
            unclosed.add(pattern)
        if not closing or closing[0].isspace():
            continue
        start, end = place, closing.start()
        if re.fullmatch(_INNER, name.rstrip("*")) and "numcases" not in name:
            if text[text.rfind("\n", 0, opening.start()) + 1 : opening.start()].count("="):
                # A formula in pieces, within an equation that has no environment.
                continue
            start, end = opening.start(), closing.end()
        elif _HAVE_ARGUMENTS.match(name):
            start = _ARGUMENTS.match(text, place).end()  # type: ignore[union-attr]
        kind = "table" if re.match(_TABLES, name) else "inline" if opening[0] in ("$", r"\(") else "display"
        place = closing.end()
        yield Region(kind, text[start:end], bisect_right(newlines, start - 1) + 1, opening.start(), place)
