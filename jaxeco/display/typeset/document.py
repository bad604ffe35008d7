"""What a document is made of. A plain string is always text, and is never read as markup."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

from sympy import Expr

from jaxeco.text import Table, printable


@dataclass(frozen=True)
class Glyph:
    """A piece of notation that is no expression, in both of its spellings."""

    text: str
    latex: str


class Math:
    """Expressions and glyphs in a row, with signs such as "=" or "<=" between them."""

    def __init__(self, *parts: Expr | Glyph | str) -> None:
        self.parts = parts


Line: TypeAlias = Sequence[str | Math]


@dataclass(frozen=True)
class Heading:
    level: int
    line: Line


class Paragraph:
    def __init__(self, *line: str | Math) -> None:
        self.line = line


@dataclass(frozen=True)
class Bullets:
    lines: Sequence[Line]


@dataclass(frozen=True)
class Display:
    """Formulas set apart, one under another."""

    formulas: Sequence[Math]


@dataclass(frozen=True)
class Matrix:
    name: Math
    rows: Sequence[Sequence[Expr]]


@dataclass(frozen=True)
class FormulaTable:
    """A table whose cells hold formulas, one under another, and may wrap. `shares` divides its width."""

    header: Sequence[Line]
    rows: Sequence[Sequence[Sequence[Line]]]
    shares: Sequence[float]


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str


@dataclass(frozen=True)
class Listing:
    text: str


Block: TypeAlias = Heading | Paragraph | Bullets | Display | Matrix | FormulaTable | Table | Picture | Listing


BLANK_LINE = Paragraph("")
"""For a terminal. The other formats leave room between paragraphs by themselves."""

_Item = TypeVar("_Item")


def comma_list(items: Iterable[_Item], last: str = " and ") -> list[_Item | str]:
    """a, b and c."""
    *most, final = items
    line: list[_Item | str] = [part for item in most for part in (item, ", ")]
    return [*line[:-1], last, final] if most else [final]


def paragraphs(texts: Iterable[str]) -> list[Block]:
    return [Paragraph(text) for text in texts]


def bullets(texts: Iterable[str]) -> Bullets:
    return Bullets([[text] for text in texts])


def section(title: str) -> Heading:
    return Heading(2, [title])


def titled(title: str, summary: Sequence[str], *parts: Table | Sequence[str]) -> list[Block]:
    """The usual layout of a result: a title and summary, then tables and groups of paragraphs."""
    blocks = [Heading(3, [printable(title)]), *paragraphs(summary)]
    for part in parts:
        blocks += [part] if isinstance(part, Table) else [BLANK_LINE, *paragraphs(part)]
    return blocks
