"""Plain sentences and tables with their symbols and numbers set as formulas."""

import re
from collections.abc import Iterable, Iterator

from jaxeco.display.typeset.document import Block, CaptionedTable, Glyph, Inline, Line, Math
from jaxeco.display.typeset.line_breaking import narrowed
from jaxeco.display.typeset.mathematics import in_latex
from jaxeco.model import expressions as ex
from jaxeco.text import Table

_NUMBER = r"(?<![\w.*/^-])-?[0-9]+(?:\.[0-9]+)?(?:e[-+]?[0-9]+)?(?:i\b)?(?![\w*/^]|\.[0-9])"
_NAME = r"(?<![\w'’*/^.`-])[^\W\d]\w*(?:\[[^][]*\])?(?![\w*/^`-]|\.\w)"
_TOKEN = re.compile(f"(?P<number>{_NUMBER})|(?P<name>{_NAME})")
_ARTICLE = re.compile(r"[aA] (?!(?:and|or|at|is|by|in|into|without|below|persists?|peaks|dies)\b)[a-z]")


class Symbols:
    """Knows which words are names. Its lines say just what the text did."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = set(names)

    def line(self, text: str) -> Line:
        return [part for part in self._parts(text) if part != ""]

    def table(self, table: Table, caption: Line, key: str = "") -> list[Block]:
        rows = [list(map(self.line, row)) for row in table.rows]
        return [*narrowed(CaptionedTable(caption, list(map(self.line, table.header)), rows, key))]

    def _parts(self, text: str) -> Iterator[Inline]:
        done = 0
        for found in _TOKEN.finditer(text):
            if found["number"] and not found[0].replace(".", "").isdigit():
                formula = _number(found[0])
            elif found[0] in self.names and not _ARTICLE.match(text, found.start()):
                formula = Math(ex.symbol(found[0]))
            else:
                continue
            yield from (text[done : found.start()], formula)
            done = found.end()
        yield text[done:]


def _number(text: str) -> Math:
    digits = text.removeprefix("-").removesuffix("i")
    written, _ = in_latex.number(digits)
    return Math(Glyph(text, "-" * text.startswith("-") + written + r"\,i" * text.endswith("i")))
