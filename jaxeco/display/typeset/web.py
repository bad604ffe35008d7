"""A document as HTML with MathML, which browsers set with no script and no network."""

import base64
from collections.abc import Mapping, Sequence
from functools import cache

import jinja2
from latex2mathml.converter import convert
from markupsafe import Markup

import jaxeco
from jaxeco.display.typeset.document import BLANK_LINE, Block, Line, Math, Matrix
from jaxeco.display.typeset.mathematics import BREAK, fitted, latex


def as_html(
    blocks: Sequence[Block], images: Mapping[str, bytes] | None = None, title: str | None = None
) -> str:
    """A whole page if it has a `title`, and otherwise a part of one, for a notebook. `images` are PNG."""
    loader = jinja2.PackageLoader("jaxeco.display.typeset", ".")
    pages = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    shown = [
        fitted(block) if isinstance(block, Matrix) else block for block in blocks if block is not BLANK_LINE
    ]
    return pages.get_template("document.html").render(
        title=title,
        blocks=[(type(block).__name__, block) for block in shown],
        images={name: base64.b64encode(image).decode() for name, image in (images or {}).items()},
        line=_line,
        formula=_formula,
        Math=Math,
        version=jaxeco.__version__,
    )


def _line(parts: Line) -> Markup:
    return Markup().join(part if isinstance(part, str) else _formula(part, False) for part in parts)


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
