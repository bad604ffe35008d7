"""Cut an XPPAUT file into lines: without comments, joined where they continue, with arrays written out."""

import re
from collections.abc import Iterator

from jaxeco.errors import InputError, excerpt
from jaxeco.formats.eco.formula import parse_formula
from jaxeco.formats.eco.lines import Line, physical_lines, plain, split
from jaxeco.formats.eco.reader import MAX_STATEMENTS
from jaxeco.formats.eco.scope import Scope
from jaxeco.formats.eco.validation import constant_value
from jaxeco.formats.files import MAX_BYTES

_RANGE = re.compile(r"\[ ?(\d{1,9}) ?\.\. ?(\d{1,9}) ?\]")
_INDEX = re.compile(r"\[([^\[\]]*)\]")


def ode_lines(text: str) -> list[Line]:
    found: list[Line] = []
    size = 0
    for line in _written_out(_joined(text)):
        found.append(line)
        size += len(line.text)
        if len(found) > MAX_STATEMENTS or size > MAX_BYTES:
            raise InputError(
                f"{line.place}: With its arrays written out, the model passes the limit of "
                f"{MAX_STATEMENTS:,} lines or {MAX_BYTES:,} characters."
            )
    return found


def _joined(text: str) -> Iterator[Line]:
    start, parts = 0, list[str]()
    for number, physical in enumerate([*physical_lines(text), ""], start=1):
        if re.match(r"\s*#include\s+\S+\.\w+\s*$", physical):
            raise InputError(f"line {number}: #include is not supported. Paste that file's lines here.")
        is_comment = physical.lstrip().startswith(('"', "“", "”"))
        code = "" if is_comment else plain(physical.partition("#")[0])
        start = start if parts else number
        parts.append(code.removesuffix("\\"))
        if code.endswith("\\"):
            continue
        whole, parts = "".join(parts).strip(), []
        if whole.lower() in ("d", "done"):
            return
        if whole:
            yield Line(f"line {start}", whole)


def _written_out(lines: Iterator[Line]) -> Iterator[Line]:
    """x[1..3]'=x[j-1] stands for three lines, and so does each line between %[1..3] and %."""
    for line in lines:
        span = _RANGE.search(line.text)
        if span is None:
            # MATLAB's comments are common in these files, and XPPAUT passes over them.
            yield from [line] * (not line.text.startswith("%"))
            continue
        block = list(_block(lines, line)) if line.text.startswith("%") else [line]
        for j in range(int(span[1]), int(span[2]) + 1) if block else ():
            yield from (_at_index(each, j) for each in block)


def _block(lines: Iterator[Line], opening: Line) -> Iterator[Line]:
    for line in lines:
        if line.text.startswith("%"):
            return
        yield line
    raise InputError(f"{opening.place}: This block is never closed. End it with a line that holds only %.")


def _at_index(line: Line, j: int) -> Line:
    def index(match: re.Match[str]) -> str:
        if _RANGE.fullmatch(match[0]):
            return str(j)
        if simple := re.fullmatch(r"[jJ]([+-]\d{1,9})?", match[1]):
            return str(j + int(simple[1] or 0))
        split(match[1])
        is_plain = re.fullmatch(r"[jJ\d+*() -]{1,40}", match[1]) and "**" not in match[1]
        if not is_plain:
            raise InputError(f"Cannot read the index {excerpt(match[0])}. Write one like [j] or [j+1].")
        return str(constant_value(parse_formula(re.sub("[jJ]", f"({j})", match[1]), Scope())))

    with line.error_context():
        return Line(line.place, _INDEX.sub(index, line.text))
