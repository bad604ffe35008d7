"""Displays and matrices made to fit a printed line. Neither LaTeX nor Word can be left to break them."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from sympy import Expr

from jaxeco.display.typeset import terminal
from jaxeco.display.typeset.document import (
    Block,
    CaptionedTable,
    Display,
    Glyph,
    Line,
    Math,
    Matrix,
    Paragraph,
)
from jaxeco.display.typeset.mathematics import BREAK, in_latex, latex

LINE_WIDTH = 72
"""In small italic letters. A page holds 85, which leaves room for a number and for errors of the estimate."""
WIDEST_IN_A_SENTENCE = 45
WIDEST_TABLE = 96
WIDEST_LEFT_SIDE = 10
_COLUMN_GAP = 1.9
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")
_WIDTHS = {
    **dict.fromkeys([r"\left", r"\right", r"\bigl", r"\bigr", r"\text", r"\begin", r"\end", BREAK], 0.0),
    **dict.fromkeys(["+", "-", r"\times", r"\cdot"], 2.3),
    **dict.fromkeys(["=", "<", ">", r"\le", r"\ge", r"\ne", r"\to"], 2.5),
    **dict.fromkeys([r"\min", r"\max", r"\exp", r"\log", r"\ln", r"\sin", r"\cos", r"\sum"], 3.4),
    **dict.fromkeys([r"\sqrt", r"\quad", "m", "w", "M", "W", "&"], 1.9),
    **dict.fromkeys([*"()[],.", r"\,"], 0.75),
}
_LAST_SIGN = re.compile(r"(.*) ([-+=<>/]|\\le|\\ge) $", re.DOTALL)


class Row(NamedTuple):
    """A printed line in LaTeX. The rows of a display are aligned between `left` and `right`."""

    left: str
    right: str
    is_continued: bool


def shown_width(source: str) -> float:
    """As it is printed: scripts are small, and the halves of a fraction stand one above the other."""
    tokens = iter(_TOKEN.findall(source))

    def group() -> float:
        lines = [0.0]
        for token in itertools.takewhile("}".__ne__, tokens):
            lines += [0.0] * (token == "\\\\")
            lines[-1] += item(token)
        return max(lines)

    def item(token: str) -> float:
        if token in ("_", "^"):
            return 0.8 * item(next(tokens, ""))
        if token == r"\frac":
            return 0.5 + max(item(next(tokens, "")), item(next(tokens, "")))
        if token == "{":
            return group()
        if max(token, default="") > "ſ":
            return len("[U+0000]") * 1.2  # What pdfLaTeX shows for a letter that its fonts lack.
        return _WIDTHS.get(token, 1.5 if token.lstrip("\\")[:1].isupper() else 1.05)

    return group()


def fits_a_sentence(formula: Math) -> bool:
    """A fraction in a line of text is set too small to read."""
    return r"\frac" not in latex(formula) and shown_width(latex(formula)) <= WIDEST_IN_A_SENTENCE


def rows(formulas: Sequence[Math]) -> list[Row]:
    """Equations with short left sides are aligned at their signs, and anything else at its start."""
    lefts = [latex(Math(*formula.parts[:1])).replace(BREAK, "") for formula in formulas]
    margin = max(map(shown_width, lefts), default=0)
    is_aligned = margin <= WIDEST_LEFT_SIDE and all(formula.parts[1:2] == ("=",) for formula in formulas)
    found = []
    for left, formula in zip(lefts, formulas, strict=True):
        if is_aligned:
            first, *others = _lines("= " + latex(Math(*formula.parts[2:])), LINE_WIDTH - margin)
        else:
            first, *others = _lines(latex(formula), LINE_WIDTH)
        found += [Row(left * is_aligned, first, False), *(Row("", other, True) for other in others)]
    return found


def _lines(source: str, room: float) -> Iterator[str]:
    """Each break is in the fewest brackets that leave the line fairly full, and if possible at a sign."""
    pieces = source.split(BREAK)
    while len(pieces) > 1 and shown_width("".join(pieces)) > room:
        ends = list(itertools.accumulate(map(shown_width, pieces[:-1])))
        depths = list(itertools.accumulate(p.count(r"\bigl") - p.count(r"\bigr") for p in pieces))
        costs = {
            index + 1: (end < 0.4 * room, depths[index] + 2 * (not _is_sum(pieces[index])), -end)
            for index, end in enumerate(ends)
            if end <= room or not index
        }
        count = min(costs, key=costs.__getitem__)
        line, pieces = "".join(pieces[:count]), pieces[count:]
        if signed := _LAST_SIGN.match(line):
            line, pieces[0] = signed[1], f"{{}} {signed[2]} {pieces[0]}"
        elif not line.rstrip("\\ ").endswith(",") and not pieces[0].lstrip().startswith(("/", r"\cdot")):
            pieces[0] = rf"{{}} \times {pieces[0]}"
        yield line
    yield "".join(pieces)


def _is_sum(piece: str) -> bool:
    return bool(_LAST_SIGN.match(piece))


def column_widths(lines: Sequence[Sequence[Line]]) -> list[float]:
    """With the space between columns."""

    def width(line: Line) -> float:
        return sum(shown_width(latex(p)) if isinstance(p, Math) else len(terminal.line([p])) for p in line)

    return [3 + max(map(width, column)) for column in zip(*lines, strict=True)]


def narrowed(table: CaptionedTable) -> list[CaptionedTable]:
    """A table that is too wide for a page as several, each with the first column."""
    widths, groups = column_widths([table.header, *table.rows]), [[0]]
    for column in range(1, len(widths)):
        if len(groups[-1]) > 1 and sum(widths[each] for each in groups[-1]) + widths[column] > WIDEST_TABLE:
            groups.append([0])
        groups[-1].append(column)
    return [
        CaptionedTable(
            ["The table before, continued."] if place else table.caption,
            [table.header[column] for column in group],
            [[row[column] for column in group] for row in table.rows],
            table.key * (not place),
        )
        for place, group in enumerate(groups)
    ]


def fitted(blocks: Iterable[Block]) -> list[Block]:
    """With the longest entries of each wide matrix named, and given below it."""
    return [part for block in blocks for part in (_fitted(block) if isinstance(block, Matrix) else [block])]


def _fitted(matrix: Matrix) -> list[Block]:
    letter = latex(Math(matrix.name.parts[0]))
    entries = {(i, j): e for i, row in enumerate(matrix.rows, 1) for j, e in enumerate(row, 1) if e != 0}
    comma = "," * (len(matrix.rows) > 9)
    names = {(i, j): Glyph(f"[{i},{j}]", f"{{{letter}}}_{{{i}{comma}{j}}}") for i, j in entries}
    widths = {place: shown_width(_source(entry)) for place, entry in entries.items()}
    room, named = LINE_WIDTH + 2 - shown_width(latex(matrix.name)), []
    for place in sorted(entries, key=widths.__getitem__, reverse=True):
        if _matrix_width(widths, len(matrix.rows[0])) <= room:
            break
        widths[place] = min(widths[place], shown_width(names[place].latex))
        named += [place] * (widths[place] < shown_width(_source(entries[place])))
    if _matrix_width(widths, len(matrix.rows[0])) > room:
        listed = Display([Math(names[place], "=", entry) for place, entry in entries.items()])
        return [Paragraph(matrix.name, " has these entries, and all others are zero:"), listed]
    if not named:
        return [matrix]
    cells = [
        [names[i, j] if (i, j) in named else entry for j, entry in enumerate(row, 1)]
        for i, row in enumerate(matrix.rows, 1)
    ]
    meanings = [Math(names[place], "=", entries[place]) for place in sorted(named)]
    return [Matrix(matrix.name, cells), Paragraph("with"), Display(meanings)]


def _source(entry: Expr | Glyph) -> str:
    return entry.latex if isinstance(entry, Glyph) else in_latex(entry)


def _matrix_width(widths: dict[tuple[int, int], float], columns: int) -> float:
    widest = dict.fromkeys(range(1, columns + 1), 1.0)
    for (_, column), width in widths.items():
        widest[column] = max(widest[column], width)
    return sum(widest.values()) + _COLUMN_GAP * columns
