"""What a document is made of. A plain string is always text, and is never read as markup."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from sympy import Expr

from jaxeco.text import Table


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
class Statements:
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


Block: TypeAlias = Heading | Paragraph | Bullets | Display | Matrix | Statements | Table | Picture | Listing


def listed(items: Iterable[str | Math], last: str = " and ") -> list[str | Math]:
    """a, b and c."""
    *most, final = items
    line: list[str | Math] = [part for item in most for part in (item, ", ")]
    return [*line[:-1], last, final] if most else [final]


def sentences(texts: Iterable[str]) -> list[Block]:
    return [Paragraph(text) for text in texts]
