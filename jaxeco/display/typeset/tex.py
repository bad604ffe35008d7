"""A document as LaTeX that any engine compiles with the standard packages alone."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import jaxeco
from jaxeco.display.typeset.bibliography import works
from jaxeco.display.typeset.document import (
    Block,
    Bullets,
    CaptionedTable,
    Cite,
    Display,
    Heading,
    Inline,
    Line,
    Listing,
    Math,
    Matrix,
    Paragraph,
    Picture,
    Ref,
    References,
    Theorem,
)
from jaxeco.display.typeset.line_breaking import LINE_WIDTH, Row, fitted, rows, shown_width
from jaxeco.display.typeset.mathematics import BREAK, GREEK, latex, width
from jaxeco.display.typeset.numbering import numbered
from jaxeco.model.names import canonical
from jaxeco.text import Table, printable

ROWS_ON_A_PAGE = 40
MOST_ROWS_TOGETHER = 16
"""A longer numbered display may run over a page."""
_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[margin=25mm]{geometry}
\usepackage{amsmath, amssymb, amsthm, booktabs, float, graphicx, iftex}
\usepackage[round]{natbib}
\ifPDFTeX
  \usepackage[T1]{fontenc}
  \usepackage{lmodern}
%s\fi
\newtheoremstyle{spaced}{1.2em}{0.6em}{\itshape}{}{\bfseries}{.}{0.5em}{}
\theoremstyle{spaced}
\newtheorem{theorem}{Theorem}
\newtheorem{proposition}[theorem]{Proposition}
\newtheorem{lemma}[theorem]{Lemma}
\newtheorem{corollary}[theorem]{Corollary}
\setcounter{MaxMatrixCols}{40}
\setcounter{secnumdepth}{0}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.4em}
\allowdisplaybreaks
\raggedright
\raggedbottom
\begin{document}"""
_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},
    BREAK: r"\allowbreak{}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
    **{sign: f"{sign}{{}}" for sign in "<>"},
    **{sign: rf"\ensuremath{{{name}}}" for sign, name in {"−": "-", "≤": r"\le", "≥": r"\ge"}.items()},
    **{digit: rf"\ensuremath{{_{index}}}" for index, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}
_IN_EVERY_FONT = "–—‘’“”…±×·²³°ßæÆøØłŁœŒı"


def as_latex(blocks: Iterable[Block]) -> str:
    """Pictures are PDF files in a folder `figures` beside the document."""
    # In a theorem, \text would take on the italics around it.
    body = _blocks(numbered(blocks)).replace(r"\text{", r"\textup{")
    # pdfLaTeX stops at a character that it has no glyph for. The other engines take the font's word.
    strange = sorted({character for character in body if not _is_common(character)})
    stand_ins = "".join(
        f"  \\DeclareUnicodeCharacter{{{ord(c):04X}}}{{\\mbox{{[U+{ord(c):04X}]}}}}\n" for c in strange
    )
    return f"% Made by jaxeco {jaxeco.__version__}\n{_PREAMBLE % stand_ins}\n\n{body}\n\n\\end{{document}}\n"


def _is_common(character: str) -> bool:
    is_accented = ord(character) < 0x180 and unicodedata.normalize("NFD", character)[0].isascii()
    return is_accented or character in _IN_EVERY_FONT


def escaped(text: str) -> str:
    """Users' text, which must stay text."""
    return "".join(
        _ESCAPES.get(c) or (rf"\ensuremath{{\{canonical(c)}}}" if canonical(c) in GREEK else c)
        for c in re.sub(r"\S{30}(?=\S)", rf"\g<0>{BREAK}", printable(text))
    ).replace("--", "-{}-")


def _blocks(blocks: Iterable[Block]) -> str:
    """A display belongs to the paragraph before it. An empty line there would double the space."""
    pieces = [(isinstance(block, Display | Matrix), _block(block)) for block in fitted(blocks)]
    return "".join("\n" * (2 - is_display) + text for is_display, text in pieces if text).lstrip("\n")


def _block(block: Block) -> str:
    match block:
        case Heading(level, line):
            command = (r"\section", r"\section", r"\subsection")[level - 1]
            return rf"{{\LARGE {_line(line)}\par}}" if level == 1 else f"{command}{{{_line(line)}}}"
        case Paragraph() as paragraph:
            return _line(paragraph.line)
        case Bullets(lines):
            return _environment("itemize", [rf"\item {_line(line)}" for line in lines]) * bool(lines)
        case Display() as display:
            return _display(display)
        case Matrix() as matrix:
            return _matrix(matrix)
        case CaptionedTable() as table:
            cells = [list(map(_line, row)) for row in [table.header, *table.rows]]
            first, *others = _tabulars(cells[0], cells[1:])
            caption = _caption(table.caption, "table", table.number)
            parts = [[caption, r"\smallskip", first], *([other] for other in others)]
            return "\n".join(_environment("table", [r"\centering", *part], "[H]") for part in parts)
        case Table(header, cells):
            return "\n\n".join(_tabulars(list(map(escaped, header)), [list(map(escaped, r)) for r in cells]))
        case Picture(key, line, _, number):
            image = rf"\includegraphics[width={block.printed_width / 6.3:.2f}\linewidth]{{figures/{key}.pdf}}"
            return _environment("figure", [r"\centering", image, _caption(line, "figure", number)], "[H]")
        case Theorem() as theorem:
            return _theorem(theorem)
        case References(keys):
            cited = {key: works()[key] for key in keys}
            items = [
                rf"\bibitem[{w.surnames}({w.year})]{{{key}}} {escaped(str(w))}" for key, w in cited.items()
            ]
            swap = r"% For BibTeX, replace this list by \bibliographystyle{plainnat}\bibliography{references}"
            return f"{swap}\n{_environment('thebibliography', items, '{}')}"
        case Listing(text):
            # Not verbatim, which the text itself could end.
            lines = [rf"\mbox{{}}{escaped(line)}\par" for line in text.splitlines()]
            return "\n".join([r"{\small\ttfamily\setlength{\parskip}{0pt}", *lines, "}"])
    raise TypeError(block)


def _theorem(theorem: Theorem) -> str:
    title = f"[{{{_line(theorem.title)}}}]" * bool(theorem.title)
    label = rf"\label{{{theorem.kind.lower()}:{theorem.number}}}"
    statement, proof = _blocks(theorem.statement), _blocks(theorem.proof)
    stated = _environment(theorem.kind.lower(), [statement], title + label)
    return f"{stated}\n{_environment('proof', [proof])}" if proof else stated


def _environment(environment: str, lines: Sequence[str], arguments: str = "") -> str:
    return "\n".join([rf"\begin{{{environment}}}{arguments}", *lines, rf"\end{{{environment}}}"])


def _unbroken(formula: Math) -> str:
    return latex(formula).replace(BREAK, "")


def _line(parts: Line) -> str:
    return "".join(map(_inline, parts))


def _inline(part: Inline) -> str:
    if isinstance(part, Cite):
        return rf"\citep{{{','.join(part.keys)}}}"
    if isinstance(part, Ref) and part.kind == "Equation":
        return rf"\eqref{{equation:{part.number}}}"
    if isinstance(part, Ref):
        return rf"{part.kind}~\ref{{{part.kind.lower()}:{part.number}}}"
    return escaped(part) if isinstance(part, str) else f"${_breakable(part)}$"


def _breakable(formula: Math) -> str:
    # TeX itself breaks after a sign, so only a long formula needs more.
    return (
        latex(formula).replace(BREAK, r"\allowbreak ")
        if width(_unbroken(formula)) > 30
        else _unbroken(formula)
    )


def _display(display: Display) -> str:
    lines, label = list(map(_row, rows(display.formulas))), rf"\label{{equation:{display.number}}}"
    if not display.key:
        return _environment("align*", [" \\\\\n".join(lines)]) * bool(lines)
    if len(lines) > MOST_ROWS_TOGETHER:
        return _environment("align", [" \\notag \\\\\n".join(lines) + label])
    return _environment("equation", [_environment("aligned", [" \\\\\n".join(lines)])], label)


def _row(row: Row) -> str:
    right = r"\quad " * row.is_continued + row.right
    if shown_width(right) > LINE_WIDTH:
        # It has no place to break, as in a list of cases.
        right = rf"\resizebox{{0.75\linewidth}}{{!}}{{$\displaystyle {right}$}}"
    return f"{row.left} &{right}"


def _matrix(matrix: Matrix) -> str:
    cells = [" & ".join(_unbroken(Math(e)).replace(r"\frac", r"\dfrac") for e in row) for row in matrix.rows]
    gap = r" \\[2ex]" if any("frac" in row for row in cells) else r" \\"
    body = _environment("pmatrix", [f"{gap}\n".join(cells)])
    return _environment("equation*", [f"{_unbroken(matrix.name)} =", body])


def _caption(line: Line, kind: str, number: int) -> str:
    return rf"\caption{{{_line(line)}}}\label{{{kind}:{number}}}"


def _tabulars(header: Sequence[str], cells: Sequence[Sequence[str]]) -> list[str]:
    """One for each page, and no wider than the line."""
    first, *others = (" & ".join(row) + r" \\" for row in [header, *cells])
    pages = [others[start : start + ROWS_ON_A_PAGE] for start in range(0, len(others) or 1, ROWS_ON_A_PAGE)]
    shrunk = "\\resizebox{\\ifdim\\width>\\linewidth\\linewidth\\else\\width\\fi}{!}{\\small\n%s}"
    lines = ([r"\toprule", first, r"\midrule", *page, r"\bottomrule"] for page in pages)
    return [shrunk % _environment("tabular", each, f"{{{'l' * len(header)}}}") for each in lines]
