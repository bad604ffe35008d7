"""A document for Word, with its own styles and equations that it can edit. It needs the extra `docx`."""

import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import docx
from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT, WD_TABLE_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Inches, Mm, Pt, RGBColor

from jaxeco.display.typeset import terminal
from jaxeco.display.typeset.bibliography import works
from jaxeco.display.typeset.document import (
    BLANK_LINE,
    Block,
    Bullets,
    CaptionedTable,
    Display,
    Heading,
    Line,
    Listing,
    Math,
    Matrix,
    Paragraph,
    Picture,
    References,
    Theorem,
)
from jaxeco.display.typeset.line_breaking import column_widths, fitted, rows
from jaxeco.display.typeset.mathematics import BREAK, latex
from jaxeco.display.typeset.numbering import numbered
from jaxeco.display.typeset.office_math import matrix, office_math
from jaxeco.text import Table, printable

TEXT_WIDTH = Mm(160)
MOST_ROWS_TOGETHER = 20
_RULE = '<w:{} w:val="single" w:sz="6" w:space="0" w:color="000000"/>'


def as_docx(blocks: Iterable[Block], images: Mapping[str, bytes]) -> bytes:
    """`images` are PNG."""
    writer = _Writer(images)
    writer.write(numbered(blocks))
    writer.document.save(file := io.BytesIO())
    return file.getvalue()


def _blank_document() -> Any:
    document = docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    page = document.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(25)
    for name, size in {"Normal": 10, "Title": 17, "Heading 1": 13, "Heading 2": 11, "Caption": 9}.items():
        font = document.styles[name].font
        font.name, font.size, font.color.rgb = "Cambria", Pt(size), RGBColor(0, 0, 0)
    document.styles["Caption"].font.bold = False
    document.styles["Normal"].paragraph_format.space_after = Pt(5)
    return document


def _source(formula: Math) -> str:
    return latex(formula).replace(BREAK, "")


class _Writer:
    """`lead` holds words such as "Proof.", which start the next paragraph."""

    def __init__(self, images: Mapping[str, bytes]) -> None:
        self.document, self.images = _blank_document(), images
        self.lead: tuple[Line, str] | None = None

    def write(self, blocks: Iterable[Block]) -> None:
        for block in fitted(blocks):
            if block is not BLANK_LINE:
                self._block(block)

    def _block(self, block: Block) -> None:
        match block:
            case Heading(level, line):
                self._paragraph(line, ("Title", "Heading 1", "Heading 2")[level - 1])
            case Paragraph():
                self._paragraph(block.line)
            case Bullets(lines):
                for line in lines:
                    self._paragraph(line, "List Bullet")
            case Display():
                self._display(block)
            case Matrix(name, entries):
                cells = [[office_math(_source(Math(entry))) for entry in row] for row in entries]
                _add_equation(self._paragraph([]), office_math(_source(name) + " =") + matrix(cells))
            case CaptionedTable(caption, header, cells):
                self._caption("Table", block.number, caption).paragraph_format.keep_with_next = True
                self._table([header, *cells])
            case Table(header, cells):
                self._table([[[cell] for cell in row] for row in [header, *cells]])
            case Picture():
                self._picture(block)
            case Theorem():
                self._theorem(block)
            case References(keys):
                self._paragraph(["References"], "Heading 1")
                for key in keys:
                    look = self._paragraph([str(works()[key])]).paragraph_format
                    look.left_indent, look.first_line_indent = Mm(6), Mm(-6)
            case Listing(text):
                run = self._paragraph([]).add_run("\n".join(map(printable, text.splitlines())))
                run.font.name, run.font.size = "Courier New", Pt(8)

    def _paragraph(self, line: Line, style: str | None = None) -> Any:
        paragraph = self.document.add_paragraph(style=style)
        if self.lead:
            words, emphasis = self.lead
            _add_line(paragraph, [*words, " "], emphasis)
            paragraph.paragraph_format.space_before, self.lead = Pt(6), None
        _add_line(paragraph, line)
        return paragraph

    def _theorem(self, theorem: Theorem) -> None:
        self.lead = theorem.name, "Strong"
        self.write(theorem.statement)
        if theorem.proof:
            self.lead = ["Proof."], "Emphasis"
            self.write(theorem.proof)
            if isinstance(theorem.proof[-1], Paragraph):
                self.document.paragraphs[-1].add_run(" □")
            else:
                self._paragraph(["□"]).alignment = WD_ALIGN_PARAGRAPH.RIGHT

    def _display(self, display: Display) -> None:
        """A number stands in a table with no rules, as is usual in Word."""
        if self.lead:
            self._paragraph([])
        place = self.document
        if display.key:
            place, beside = self._grid(1, [0.92, 0.08]).rows[0].cells
            beside.text, beside.vertical_alignment = f"({display.number})", WD_CELL_VERTICAL_ALIGNMENT.CENTER
        for index, row in enumerate(rows(display.formulas)):
            paragraph = place.paragraphs[0] if display.key and not index else place.add_paragraph()
            paragraph.paragraph_format.left_indent = Mm(6 + 8 * row.is_continued)
            _add_equation(paragraph, office_math(f"{row.left} {row.right}".replace(BREAK, "")))

    def _grid(self, count: int, shares: Sequence[float]) -> Any:
        table = self.document.add_table(count, len(shares))
        table.alignment, table.autofit = WD_TABLE_ALIGNMENT.CENTER, False
        for column, share in zip(table.columns, shares, strict=True):
            column.width = int(share * TEXT_WIDTH)
        for row in table.rows:
            for cell, share in zip(row.cells, shares, strict=True):
                cell.width = int(share * TEXT_WIDTH)
        return table

    def _table(self, lines: Sequence[Sequence[Line]]) -> None:
        widths = column_widths(lines)
        table = self._grid(len(lines), [width / max(sum(widths), 75) for width in widths])
        for index, (row, cells) in enumerate(zip(table.rows, lines, strict=True)):
            sides = ["top", "bottom"] if not index else ["bottom"] * (index == len(lines) - 1)
            for cell, line in zip(row.cells, cells, strict=True):
                _add_line(cell.paragraphs[0], line)
                look = cell.paragraphs[0].paragraph_format
                look.space_after, look.keep_with_next = Pt(1), index < min(len(lines) - 1, MOST_ROWS_TOGETHER)
                rules = f"<w:tcBorders {nsdecls('w')}>{''.join(map(_RULE.format, sides))}</w:tcBorders>"
                cell._tc.get_or_add_tcPr().append(parse_xml(rules))
        self._paragraph([])

    def _picture(self, picture: Picture) -> None:
        paragraph, image = self._paragraph([]), io.BytesIO(self.images[picture.key])
        paragraph.add_run().add_picture(image, width=Inches(picture.printed_width))
        paragraph.alignment, paragraph.paragraph_format.keep_with_next = WD_ALIGN_PARAGRAPH.CENTER, True
        self._caption("Figure", picture.number, picture.caption)

    def _caption(self, kind: str, number: int, line: Line) -> Any:
        self.lead = [f"{kind} {number}."], "Strong"
        return self._paragraph(line, "Caption")


def _add_line(paragraph: Any, line: Line, style: str | None = None) -> None:
    for part in line:
        if isinstance(part, Math):
            paragraph._p.append(
                parse_xml(f"<m:oMath {nsdecls('m', 'w')}>{office_math(_source(part))}</m:oMath>")
            )
        elif text := printable(terminal.line([part])):
            paragraph.add_run(text, style)


def _add_equation(paragraph: Any, content: str) -> None:
    left = '<m:oMathParaPr><m:jc m:val="left"/></m:oMathParaPr>'
    paragraph._p.append(
        parse_xml(f"<m:oMathPara {nsdecls('m', 'w')}>{left}<m:oMath>{content}</m:oMath></m:oMathPara>")
    )
