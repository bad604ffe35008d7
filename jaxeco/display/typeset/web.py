"""A document as HTML with MathML, which browsers set with no script and no network."""

import base64
import re
from collections.abc import Mapping, Sequence
from functools import cache

import jinja2
from latex2mathml.converter import convert
from markupsafe import Markup, escape

import jaxeco
from jaxeco.display.typeset import terminal
from jaxeco.display.typeset.bibliography import citation, works
from jaxeco.display.typeset.document import BLANK_LINE, Block, Cite, Inline, Line, Math, Ref
from jaxeco.display.typeset.line_breaking import fitted
from jaxeco.display.typeset.mathematics import BREAK, latex
from jaxeco.display.typeset.numbering import numbered

_BESIDE_MARKS = re.compile(r"(\(?)<math.*?</math>([).,;:]*)")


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
        plain=terminal.line,
        formula=_formula,
        Math=Math,
        version=jaxeco.__version__,
    )


def _kinds(blocks: Sequence[Block]) -> list[tuple[str, Block]]:
    return [(type(block).__name__, block) for block in fitted(blocks) if block is not BLANK_LINE]


def _line(parts: Line) -> Markup:
    # A browser would part a formula from the bracket before it, and from the comma after it.
    return Markup(_BESIDE_MARKS.sub(_tied, "".join(map(escape, map(_inline, parts)))))


def _tied(found: re.Match[str]) -> str:
    return f'<span class="tie">{found[0]}</span>' if found[1] or found[2] else found[0]


def _inline(part: Inline) -> str:
    link = Markup('<a href="#{}">{}</a>').format
    if isinstance(part, Cite):
        return Markup("({})").format(Markup("; ").join(link(key, citation(key)) for key in part.keys))
    if isinstance(part, Ref):
        return link(f"{part.kind}-{part.number}", part)
    return part if isinstance(part, str) else _formula(part, is_display=False)


def _formula(formula: Math, is_display: bool = True) -> Markup:
    """A browser breaks no formula, so each piece is a formula of its own."""
    *pieces, last = latex(formula).split(BREAK)
    return Markup("<wbr>").join(_mathml(piece, is_display) for piece in [*(f"{p}{{}}" for p in pieces), last])


@cache
def _mathml(source: str, is_display: bool) -> Markup:
    # Only names and numbers of the user's reach this point, and they hold no character of markup.
    return Markup(as_mathml(source).replace(' display="inline"', ' displaystyle="true"' * is_display))


def as_mathml(source: str) -> str:
    return convert(source.replace("*", r"\ast "))
