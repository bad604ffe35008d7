"""The values in a LaTeX table of parameters."""

import re
from collections.abc import Iterator
from contextlib import suppress

from jaxeco.errors import InputError
from jaxeco.formats.eco.lines import plain
from jaxeco.formats.eco.quantities import LONGEST_VALUE
from jaxeco.formats.pasted.latex.equations import tokens_of
from jaxeco.formats.pasted.latex.formulas import Formula
from jaxeco.formats.pasted.latex.names import Names
from jaxeco.formats.pasted.rows import Header, row_values

_RULES = re.compile(
    r"\\(?:hline|(?:top|mid|bottom)rule|end(?:first)?head|end(?:last)?foot|addlinespace|centering)\b(?:\[[^\]]*+\])?"
    r"|\\(?:cline|cmidrule(?:\(\w*\))?|rowcolor|caption|label)\{[^{}]*+\}|\\noalign\{[^{}]*+\}"
)


def table_values(
    text: str, line: int, names: Names, needs_header: bool
) -> Iterator[tuple[int, str, str | InputError]]:
    """The line, left side and value of each row. In a manuscript, other tables list parameters too."""
    header = None
    for row in re.split(r"\\\\(?:\[[\d.]+\w\w\])?|\\tabularnewline", text):
        bare = _RULES.sub("", row)
        number = line + bare[: len(bare) - len(bare.lstrip())].count("\n")
        line += row.count("\n")
        cells = [_cell(cell, names) for cell in re.split(r"(?<!\\)&", bare)]
        if found := Header.of(cells):
            header = found
        elif len(cells) > 1 and (not needs_header or (header and header.columns("baseline", "value"))):
            try:
                yield from ((number, left, value) for left, value in row_values(cells, header))
            except InputError as error:
                yield number, cells[0], error


def _cell(text: str, names: Names) -> str:
    """Mathematics and words alike. A cell that cannot be read stays as it is, and is no symbol or value."""
    text = text.strip()[: 4 * LONGEST_VALUE]
    with suppress(InputError):
        is_words = not re.fullmatch(r"\$[^$]*\$", text) or not re.search(r"[\d\\]", text) or "=" in text
        tokens = tokens_of(re.sub(r"\\[()]", "$", re.sub(r"(?<=[a-z]{2})\.", "", text)))
        return plain(Formula(tokens, names, is_text=is_words).text)
    return plain(text)
