"""A document as HTML with MathML, which browsers set with no script and no network."""

import base64
from collections.abc import Mapping, Sequence
from functools import cache

import jinja2
from latex2mathml.converter import convert
from markupsafe import Markup

import jaxeco
from jaxeco.display.typeset.bibliography import citation, works
from jaxeco.display.typeset.document import BLANK_LINE, Block, Cite, Inline, Line, Math, Matrix, Ref
from jaxeco.display.typeset.mathematics import BREAK, fitted, latex
from jaxeco.display.typeset.numbering import numbered


def as_html(
    blocks: Sequence[Block], images: Mapping[str, bytes] | None = None, title: str | None = None
) -> str:
    """A whole page if it has a `title`, and otherwise a part of one, for a notebook. `images` are PNG."""
    loader = jinja2.PackageLoader("jaxeco.display.typeset", ".")
    pages = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    return pages.get_template("document.html").render(
        title=title,
        document=numbered(blocks),
        kinds=_kinds,
        works=works(),
        images={name: base64.b64encode(image).decode() for name, image in (images or {}).items()},
        line=_line,
        formula=_formula,
        Math=Math,
        version=jaxeco.__version__,
    )


def _kinds(blocks: Sequence[Block]) -> list[tuple[str, Block]]:
    shown = (fitted(b) if isinstance(b, Matrix) else b for b in blocks if b is not BLANK_LINE)
    return [(type(block).__name__, block) for block in shown]


def _line(parts: Line, is_display: bool = False) -> Markup:
    return Markup().join(_inline(part, is_display) for part in parts)


def _inline(part: Inline, is_display: bool) -> str:
    link = Markup('<a href="#{}">{}</a>').format
    if isinstance(part, Cite):
        return Markup("({})").format(Markup("; ").join(link(key, citation(key)) for key in part.keys))
    if isinstance(part, Ref):
        return link(f"{part.kind}-{part.number}", part)
    return part if isinstance(part, str) else _formula(part, is_display)


def _formula(formula: Math, is_display: bool = True) -> Markup:
    """A browser breaks no formula, so each piece is a formula of its own."""
    *pieces, last = latex(formula).split(BREAK)
    return Markup().join(_mathml(piece, is_display) for piece in [*(f"{p}{{}}" for p in pieces), last])


@cache
def _mathml(source: str, is_display: bool) -> Markup:
    # Only names and numbers of the user's reach this point, and they hold no character of markup.
    return Markup(
        convert(source.replace("*", r"\ast ")).replace(
            ' display="inline"', ' displaystyle="true"' * is_display
        )
        + "<wbr>"
    )
