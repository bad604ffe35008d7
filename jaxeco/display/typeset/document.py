"""What a document is made of. A plain string is always text, and is never read as markup."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, TypeVar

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


class Cite:
    """Works by their keys in references.toml. It is set as "(LaSalle, 1976)", with no space before it."""

    def __init__(self, *keys: str) -> None:
        self.keys = keys


@dataclass(frozen=True)
class Ref:
    """The block with this key, set as "Theorem 2". An aside is " (Theorem 2)", or nothing if none has it."""

    key: str
    is_aside: bool = False
    kind: str = ""
    number: int = 0

    def __str__(self) -> str:
        return f"({self.number})" if self.kind == "Equation" else f"{self.kind} {self.number}"


Inline: TypeAlias = str | Math | Cite | Ref
Line: TypeAlias = Sequence[Inline]


@dataclass(frozen=True)
class Heading:
    level: int
    line: Line


class Paragraph:
    def __init__(self, *line: Inline) -> None:
        self.line = line


@dataclass(frozen=True)
class Bullets:
    lines: Sequence[Line]


@dataclass(frozen=True)
class Display:
    """Formulas set apart, one under another. With a `key` they share one number."""

    formulas: Sequence[Math]
    key: str = ""
    number: int = 0


@dataclass(frozen=True)
class Matrix:
    name: Math
    rows: Sequence[Sequence[Expr | Glyph]]


@dataclass(frozen=True)
class CaptionedTable:
    """A numbered table whose cells may hold formulas. They do not wrap, so they must be short."""

    caption: Line
    header: Sequence[Line]
    rows: Sequence[Sequence[Line]]
    key: str = ""
    number: int = 0


@dataclass(frozen=True)
class Picture:
    """A numbered figure. `key` also names its files, and `inches` is the size at which it was drawn."""

    key: str
    caption: Line
    inches: tuple[float, float]
    number: int = 0

    @property
    def printed_width(self) -> float:
        """In inches. One scale gives all figures the same type, unless a page is too small for that."""
        width, height = self.inches
        return width * min(0.72, 6 / width, 7 / height)


@dataclass(frozen=True)
class Listing:
    text: str


@dataclass(frozen=True)
class Theorem:
    """A statement with its proof. All kinds share one count, and the writer gives the `number`."""

    statement: Sequence["Block"]
    proof: Sequence["Block"] = ()
    title: Line = ()
    key: str = ""
    kind: Literal["Theorem", "Proposition", "Lemma", "Corollary"] = "Theorem"
    number: int = 0

    @property
    def name(self) -> Line:
        return [f"{self.kind} {self.number}", *([" (", *self.title, ")"] if self.title else []), "."]


@dataclass(frozen=True)
class References:
    """The writer adds this list of the works that are cited."""

    keys: Sequence[str]


Block: TypeAlias = (
    Heading
    | Paragraph
    | Bullets
    | Display
    | Matrix
    | CaptionedTable
    | Table
    | Picture
    | Listing
    | Theorem
    | References
)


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


def run_on(blocks: Sequence[Block], *sentence: Inline) -> list[Block]:
    """With one more sentence, in the last paragraph if they end with one."""
    if blocks and isinstance(blocks[-1], Paragraph):
        return [*blocks[:-1], Paragraph(*blocks[-1].line, " ", *sentence)]
    return [*blocks, Paragraph(*sentence)]


def run_in(start: Line, blocks: Sequence[Block]) -> list[Block]:
    """With words such as "Proof." at the start of the first paragraph."""
    if blocks and isinstance(blocks[0], Paragraph):
        return [Paragraph(*start, " ", *blocks[0].line), *blocks[1:]]
    return [Paragraph(*start), *blocks]
