"""Numbers and tables as people read them."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def __str__(self) -> str:
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        lines = [self.header, ["-" * width for width in widths], *self.rows]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def number(value: float | None, digits: int = 6) -> str:
    return "" if value is None else f"{value + 0.0:.{digits}g}"


def complex_numbers(values: Sequence[complex], digits: int = 4) -> str:
    """A list in which each conjugate pair stands once."""
    return ", ".join(
        number(value.real, digits) + (f" ± {number(value.imag, digits)}i" if value.imag else "")
        for value in values
        if value.imag >= 0
    )


def counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def paragraphs(*parts: object) -> str:
    """Parts set apart by empty lines. A list is one part with a line for each entry."""
    texts = ("\n".join(part) if isinstance(part, list) else str(part) for part in parts)
    return "\n\n".join(filter(None, texts))


def printable(text: str) -> str:
    """Users' text without the control characters that a terminal would obey."""
    return "".join(character if character.isprintable() else " " for character in text)
