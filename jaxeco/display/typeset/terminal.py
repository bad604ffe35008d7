"""A document as plain text."""

from collections.abc import Iterable, Sequence

from sympy import Expr

from jaxeco.display.typeset import document as b
from jaxeco.model.writing import POWER, Notation, Written
from jaxeco.text import Table, printable

WIDEST_MATRIX = 110


class _Reading(Notation):
    """Products are written side by side, so that the star of S* is no sign of multiplication."""

    def sign(self, sign: str) -> str:
        return ", " if sign == "," else super().sign(sign)

    def product(self, factors: Sequence[str]) -> str:
        return factors[0] + "".join((" * " if f[0].isdigit() else " ") + f for f in factors[1:])

    def power(self, node: Expr) -> Written:
        if node.base.is_Symbol and node.base.name.endswith("*") and node.exp.is_Integer:
            return f"({node.base})^{node.exp}", POWER
        return super().power(node)


in_text = _Reading()


def as_plain(blocks: Iterable[b.Block]) -> str:
    text = ""
    for block in blocks:
        is_apart = isinstance(block, b.Heading | Table | b.Statements)
        text += "\n" * is_apart + _block(block) + "\n" * (1 + isinstance(block, Table | b.Statements))
    return "\n".join(map(printable, text.replace("\n\n\n", "\n\n").strip().split("\n")))


def _block(block: b.Block) -> str:
    match block:
        case b.Heading():
            return line(block.line) + ("\n" + "-" * len(line(block.line))) * (block.level == 2)
        case b.Paragraph():
            return line(block.line)
        case b.Bullets():
            return "\n".join(f"- {line(item)}" for item in block.lines)
        case b.Display():
            return "\n".join(f"    {line([formula])}" for formula in block.formulas)
        case b.Matrix():
            return _matrix(block)
        case b.Statements():
            return "\n\n".join(_record(block.header, row) for row in block.rows)
        case b.Picture():
            return f"[{block.caption}]"
    return block.text if isinstance(block, b.Listing) else str(block)


def line(parts: b.Line) -> str:
    return "".join(part if isinstance(part, str) else "".join(map(_piece, part.parts)) for part in parts)


def _piece(part: Expr | b.Glyph | str) -> str:
    return (
        in_text.sign(part)
        if isinstance(part, str)
        else part.text
        if isinstance(part, b.Glyph)
        else in_text(part)
    )


def _matrix(matrix: b.Matrix) -> str:
    name, cells = line([matrix.name]), [list(map(in_text, row)) for row in matrix.rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    if sum(widths) + 3 * len(widths) > WIDEST_MATRIX:
        places = ((i, j, cell) for i, row in enumerate(cells, 1) for j, cell in enumerate(row, 1))
        return "\n".join(f"    {name}[{i},{j}] = {cell}" for i, j, cell in places if cell != "0")
    labels = [f"{name} = ", *[" " * (len(name) + 3)] * (len(cells) - 1)]
    rows = ("   ".join(map(str.ljust, row, widths)) for row in cells)
    return "\n".join(f"    {label}[ {row} ]" for label, row in zip(labels, rows, strict=True))


def _record(header: Sequence[b.Line], row: Sequence[Sequence[b.Line]]) -> str:
    """A terminal has no room for cells side by side."""
    labels = [line(name) + ":" for name in header[1:]]
    margin = max(map(len, labels))
    lines = [("  " * bool(index)) + line(item) for index, item in enumerate(row[0])]
    for label, cell in zip(labels, row[1:], strict=True):
        lines += [f"  {'' if i else label:{margin}} {line(item)}" for i, item in enumerate(cell)]
    return "\n".join(lines)
