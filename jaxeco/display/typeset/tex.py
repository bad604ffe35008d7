"""A document as LaTeX that any engine compiles with the standard packages alone."""

import unicodedata
from collections.abc import Iterable, Sequence

import jaxeco
from jaxeco.display.typeset.bibliography import works
from jaxeco.display.typeset.document import (
    Block,
    Bullets,
    Cite,
    Display,
    FormulaTable,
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
from jaxeco.display.typeset.mathematics import BREAK, GREEK, PAGE_WIDTH, fitted, latex, width
from jaxeco.display.typeset.numbering import numbered
from jaxeco.model.names import canonical
from jaxeco.text import Table, printable

ROWS_ON_A_PAGE = 40
_PICTURE_SIZE = r"width=0.8\linewidth, height=0.7\textheight, keepaspectratio"
_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[margin=22mm]{geometry}
\usepackage{amsmath, amssymb, amsthm, array, booktabs, graphicx, iftex, longtable}
\usepackage[round]{natbib}
\ifPDFTeX
  \usepackage[T1]{fontenc}
  \usepackage{lmodern}
%s\fi
\newtheorem{theorem}{Theorem}
\newtheorem{proposition}[theorem]{Proposition}
\newtheorem{lemma}[theorem]{Lemma}
\newtheorem{corollary}[theorem]{Corollary}
\setcounter{MaxMatrixCols}{40}
\setcounter{secnumdepth}{0}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.6em}
\raggedright
\begin{document}"""
_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},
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
    body = "\n\n".join(map(_block, numbered(blocks)))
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
        for c in printable(text)
    ).replace("--", "-{}-")


def _block(block: Block) -> str:
    match fitted(block) if isinstance(block, Matrix) else block:
        case Heading(level, line):
            command = (r"\section", r"\section", r"\subsection")[level - 1]
            return rf"{{\LARGE {_line(line)}\par}}" if level == 1 else f"{command}*{{{_line(line)}}}"
        case Paragraph() as paragraph:
            return _line(paragraph.line)
        case Bullets(lines):
            return _environment("itemize", [rf"\item {_line(line)}" for line in lines])
        case Display(formulas):
            return _display(formulas)
        case Matrix(name, rows):
            cells = [
                " & ".join(_unbroken(Math(entry)).replace(r"\frac", r"\dfrac") for entry in row)
                for row in rows
            ]
            gap = r" \\[2ex]" if any("frac" in row for row in cells) else r" \\"
            return _environment(
                "equation*", [f"{_unbroken(name)} =", _environment("pmatrix", [f"{gap}\n".join(cells)])]
            )
        case FormulaTable() as table:
            return _formula_table(table)
        case Table() as table:
            starts = range(0, len(table.rows), ROWS_ON_A_PAGE)
            return "\n\n".join(_tabular(table.header, table.rows[i : i + ROWS_ON_A_PAGE]) for i in starts)
        case Picture(name, caption):
            image = rf"\includegraphics[{_PICTURE_SIZE}]{{figures/{name}.pdf}}"
            return _environment(
                "minipage", [r"\centering", image, "", rf"\small {escaped(caption)}"], r"{\linewidth}"
            )
        case Theorem() as theorem:
            return _theorem(theorem)
        case References(keys):
            cited = {key: works()[key] for key in keys}
            items = [
                rf"\bibitem[{w.surnames}({w.year})]{{{key}}} {escaped(str(w))}" for key, w in cited.items()
            ]
            return _environment("thebibliography", items, "{}")
        case Listing(text):
            # Not verbatim, which the text itself could end.
            lines = [rf"\mbox{{}}{escaped(line)}\par" for line in text.splitlines()]
            return "\n".join([r"{\small\ttfamily\setlength{\parskip}{0pt}", *lines, "}"])
    raise TypeError(block)


def _theorem(theorem: Theorem) -> str:
    title = f"[{{{_line(theorem.title)}}}]" * bool(theorem.title)
    label = rf"\label{{{theorem.kind.lower()}:{theorem.number}}}"
    statement, proof = ("\n\n".join(map(_block, part)) for part in (theorem.statement, theorem.proof))
    stated = _environment(theorem.kind.lower(), [statement], title + label)
    return f"{stated}\n{_environment('proof', [proof])}" if proof else stated


def _environment(environment: str, lines: Sequence[str], arguments: str = "") -> str:
    return "\n".join([rf"\begin{{{environment}}}{arguments}", *lines, rf"\end{{{environment}}}"])


def _unbroken(formula: Math) -> str:
    return latex(formula).replace(BREAK, "")


def _line(parts: Line, style: str = "") -> str:
    return "".join(_inline(part, style) for part in parts)


def _inline(part: Inline, style: str) -> str:
    if isinstance(part, Cite):
        return rf"\citep{{{','.join(part.keys)}}}"
    if isinstance(part, Ref):
        return rf"{part.kind}~\ref{{{part.kind.lower()}:{part.number}}}"
    return escaped(part) if isinstance(part, str) else f"${style}{_breakable(part)}$"


def _breakable(formula: Math) -> str:
    # TeX itself breaks after a sign, so only a long formula needs more.
    return (
        latex(formula).replace(BREAK, r"\allowbreak ")
        if width(_unbroken(formula)) > 30
        else _unbroken(formula)
    )


def _display(formulas: Sequence[Math]) -> str:
    if all(width(_unbroken(formula)) <= PAGE_WIDTH for formula in formulas) and len(formulas) <= 12:
        return _environment("align*", [" \\\\\n".join(f"&{_unbroken(formula)}" for formula in formulas)])
    lines = [_line([formula], r"\displaystyle ") for formula in formulas]
    return _environment("quote", [r"\raggedright\lineskip=1ex\lineskiplimit=1ex", "\n\n".join(lines)])


def _formula_table(table: FormulaTable) -> str:
    start = r">{\raggedright\arraybackslash\lineskip=1ex\lineskiplimit=1ex}"
    columns = "".join(rf"{start}p{{\dimexpr {share:.2f}\linewidth - 2\tabcolsep}}" for share in table.shares)
    lines = [r"\toprule", " & ".join(map(_line, table.header)) + r" \\ \midrule \endhead"]
    for row in table.rows:
        cells = (r" \par ".join(_line(item, r"\displaystyle ") for item in cell) for cell in row)
        lines.append("\n& ".join(cells) + r" \\ \addlinespace[2ex]")
    return _environment("longtable", [*lines, r"\bottomrule"], f"{{{columns}}}")


def _tabular(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    first, *others = (" & ".join(map(escaped, row)) + r" \\" for row in [header, *rows])
    table = _environment(
        "tabular", [r"\toprule", first, r"\midrule", *others, r"\bottomrule"], f"{{{'l' * len(header)}}}"
    )
    return "\\resizebox{\\ifdim\\width>\\linewidth\\linewidth\\else\\width\\fi}{!}{\\small\n" + table + "}"
