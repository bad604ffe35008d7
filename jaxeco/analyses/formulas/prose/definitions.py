"""The named parts of formulas, each defined once: where it is first used, or in the appendix."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from sympy import Expr

from jaxeco.analyses.formulas.result import Formulas
from jaxeco.analyses.formulas.symbolic.glossary import needed
from jaxeco.analyses.formulas.symbolic.minors import Minors
from jaxeco.display.typeset.document import Block, Display, Line, Math, Paragraph, Ref, comma_list
from jaxeco.display.typeset.line_breaking import fits_a_sentence, rows

MOST_ROWS_IN_PLACE = 12


class Definitions:
    """`appendix` is filled as the document is written."""

    def __init__(self, found: Formulas) -> None:
        self.found, self.meanings, self.seen = found, found.parts, set[Expr]()
        self.appendix: list[Display] = []

    def new(self, expressions: Iterable[Expr]) -> list[Math]:
        names = needed(expressions, self.meanings, self.seen)
        return [Math(n, "=", self.meanings[n]) for n in names if not isinstance(self.meanings[n], Minors)]

    def where(self, expressions: Iterable[Expr], word: str = "where") -> list[Block]:
        return self._defined(self.new(expressions), word)

    def stated(self, name: Expr) -> list[Block]:
        *parts, whole = self.new([name]) or [Math(name, "=", self.meanings[name])]
        return [Display([whole]), *self._defined(parts, "where")]

    def _defined(self, lines: list[Math], word: str) -> list[Block]:
        lines = sorted(lines, key=lambda line: in_natural_order(str(line.parts[0])))
        if all(map(fits_a_sentence, lines)):
            return [Paragraph(f"{word} ", *comma_list(lines), ".")] if lines else []
        if len(rows(lines)) <= MOST_ROWS_IN_PLACE:
            return [Paragraph(word), Display(lines)]
        self.appendix.append(Display(lines, key := f"parts {len(self.appendix)}"))
        return [Paragraph(f"{word} the named parts are as in ", Ref(key), " in the appendix.")]

    @contextmanager
    def postponing_thresholds(self) -> Iterator[None]:
        """The equilibria may use R0, which has a section of its own after them."""
        names = {entry.threshold.name for entry in self.found.equilibria if entry.threshold} - self.seen
        self.seen |= names
        yield
        self.seen -= names


def attached(sentence: Line, where: list[Block]) -> list[Block]:
    """A sentence that runs on into its definitions, or else ends."""
    if where and isinstance(first := where[0], Paragraph):
        return [Paragraph(*sentence, ", ", *first.line), *where[1:]]
    return [Paragraph(*sentence, ".")]


def in_natural_order(name: str) -> list[str]:
    """A key by which b2 comes before b10."""
    return [piece.zfill(9) if piece.isdigit() else piece for piece in re.split(r"([0-9]+)", name)]
