"""A document as plain text."""

import re
from collections.abc import Iterable, Sequence

from sympy import Expr

from jaxeco.display.typeset.bibliography import citation, works
from jaxeco.display.typeset.document import (
    Block,
    Bullets,
    CaptionedTable,
    Cite,
    Display,
    Glyph,
    Heading,
    Inline,
    Line,
    Listing,
    Math,
    Matrix,
    Paragraph,
    Picture,
    References,
    Theorem,
    run_in,
    section,
)
from jaxeco.display.typeset.numbering import numbered
from jaxeco.model.printing import POWER, Notation, Written
from jaxeco.text import Table, printable

WIDEST_MATRIX = 110


class _PlainText(Notation):
    """Products are written side by side, so that the star of S* is no sign of multiplication."""

    def sign(self, sign: str) -> str:
        return ", " if sign == "," else super().sign(sign)

    def product(self, factors: Sequence[str]) -> str:
        return factors[0] + "".join((" * " if f[0].isdigit() else " ") + f for f in factors[1:])

    def power(self, node: Expr) -> Written:
        if node.base.is_Symbol and node.base.name.endswith("*") and node.exp.is_Integer:
            return f"({node.base})^{node.exp}", POWER
        return super().power(node)


in_text = _PlainText()


def as_plain(blocks: Iterable[Block]) -> str:
    return _blocks(numbered(blocks))


def _blocks(blocks: Iterable[Block]) -> str:
    text = ""
    for block in blocks:
        is_apart = isinstance(block, Heading | Table | CaptionedTable | Theorem | References)
        text += (
            "\n" * is_apart + _block(block) + "\n" * (1 + isinstance(block, Table | CaptionedTable | Theorem))
        )
    return "\n".join(map(printable, re.sub(r"\n{3,}", "\n\n", text).strip().split("\n")))


def _block(block: Block) -> str:
    match block:
        case Heading():
            return line(block.line) + ("\n" + "-" * len(line(block.line))) * (block.level == 2)
        case Paragraph():
            return line(block.line)
        case Bullets():
            return "\n".join(f"- {line(item)}" for item in block.lines)
        case Display():
            return "\n".join(f"    {line([formula])}" for formula in block.formulas) + (
                f"    ({block.number})" * bool(block.key)
            )
        case Matrix():
            return _matrix(block)
        case CaptionedTable():
            table = Table(list(map(line, block.header)), [list(map(line, row)) for row in block.rows])
            return f"Table {block.number}. {line(block.caption)}\n{table}"
        case Theorem():
            stated = _blocks(run_in(block.name, block.statement))
            return f"{stated}\n{_blocks(run_in(['Proof.'], block.proof))}" if block.proof else stated
        case References():
            return _blocks([section("References"), *(Paragraph(str(works()[key])) for key in block.keys)])
        case Picture():
            return f"[Figure {block.number}. {line(block.caption)}]"
    return block.text if isinstance(block, Listing) else str(block)


def line(parts: Line) -> str:
    return "".join(map(_inline, parts))


def _inline(part: Inline) -> str:
    if isinstance(part, Cite):
        return f"({'; '.join(map(citation, part.keys))})"
    return "".join(map(_part, part.parts)) if isinstance(part, Math) else str(part)


def _part(part: Expr | Glyph | str) -> str:
    if isinstance(part, Glyph):
        return part.text
    return in_text.sign(part) if isinstance(part, str) else in_text(part)


def _matrix(matrix: Matrix) -> str:
    name, cells = line([matrix.name]), [list(map(_part, row)) for row in matrix.rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    if sum(widths) + 3 * len(widths) > WIDEST_MATRIX:
        places = ((i, j, cell) for i, row in enumerate(cells, 1) for j, cell in enumerate(row, 1))
        return "\n".join(f"    {name}[{i},{j}] = {cell}" for i, j, cell in places if cell != "0")
    labels = [f"{name} = ", *[" " * (len(name) + 3)] * (len(cells) - 1)]
    rows = ("   ".join(map(str.ljust, row, widths)) for row in cells)
    return "\n".join(f"    {label}[ {row} ]" for label, row in zip(labels, rows, strict=True))
