"""What the front ends share: the code of a line, and the names that a text declares."""

import re
from collections.abc import Callable, Iterable, Sequence

from jaxeco.formats.eco.grammar import MAX_FORMULA_LENGTH
from jaxeco.formats.eco.lines import Line, plain, sides
from jaxeco.formats.eco.statements import NAME, keyword_of, target_of


def code_of(line: str) -> str:
    return line.partition("#")[0]


def at(number: int, text: str) -> Line:
    return Line(f"line {number}", text)


def rewritten(lines: Sequence[str], rewrite: Callable[[str, int], str]) -> list[str]:
    """`rewrite` takes the code of a line and its number. Comments, scenarios and names of files stay."""
    found = []
    for number, line in enumerate(lines, 1):
        code, sign, comment = line.partition("#")
        is_kept = (
            len(code) > MAX_FORMULA_LENGTH or re.search(r"\b(table|series) *\(", code) or is_header(code)
        )
        new = code if is_kept or not code.strip() else rewrite(code, number)
        found.append(line if new.strip() == code.strip() else f"{new.rstrip()} {sign}{comment}".rstrip())
    return found


def is_header(code: str) -> bool:
    return bool(re.fullmatch(r"\[[^\[\]]+\]", code.strip()))


def has_keyword(code: str) -> bool:
    return keyword_of(plain(code)) is not None


def targets(lines: Iterable[str]) -> list[tuple[str, str]]:
    """The kind and the name of each left side."""
    parts = (
        part
        for line in lines
        if "=" in line
        for part in re.split(r"[;,](?![^(\[]{0,40}[)\]] *=)", code_of(line))
    )
    lefts = (plain(pair[0][:200]) for part in parts if (pair := sides(part)))
    return [(found[0], found[1].partition("[")[0]) for left in lefts if (found := target_of(left))]


def names_in(text: str) -> list[str]:
    return [name for name in re.findall(rf"[0-9.]+(?:[eE][-+]?[0-9]+)?|({NAME})", text) if name]


def outer_parts(text: str, separators: str) -> list[str]:
    """Split outside brackets. The grammar checks later that they match."""
    parts, depth, start = [], 0, 0
    for sign in re.finditer(rf"[()\[\]{{}}{separators}]", text):
        depth += (sign[0] in "([{") - (sign[0] in ")]}")
        if depth <= 0 and sign[0] not in "()[]{}":
            parts.append(text[start : sign.start()])
            start = sign.end()
    return [*parts, text[start:]]


def spans(numbers: Iterable[int]) -> str:
    """Such as 'lines 3–5, 9'."""
    runs: list[list[int]] = []
    for number in sorted(set(numbers)):
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    shown = [f"{first}" if first == last else f"{first}–{last}" for first, last in runs]
    return f"line{'s' * (len(runs) > 1 or '–' in shown[0])} {', '.join(shown[:30])}{', …' * (len(runs) > 30)}"
