"""Formulas in Office Math Markup, which Word edits as its own equations. They are made from the MathML."""

import unicodedata
from collections.abc import Sequence
from xml.etree.ElementTree import Element, fromstring
from xml.sax.saxutils import escape, quoteattr

from jaxeco.display.typeset.web import as_mathml

_STRUCTURES = {
    "mfrac": ("f", "num", "den"),
    "msub": ("sSub", "e", "sub"),
    "msup": ("sSup", "e", "sup"),
    "msubsup": ("sSubSup", "e", "sub", "sup"),
    "munder": ("limLow", "e", "lim"),
    "mover": ("limUpp", "e", "lim"),
    "munderover": ("sSubSup", "e", "sub", "sup"),
}
_OPENING, _CLOSING = "([{⌊", ")]}⌋"
_FONT = '<w:rPr><w:rFonts w:ascii="Cambria Math" w:hAnsi="Cambria Math"/></w:rPr>'


def office_math(source: str) -> str:
    """The content of an `m:oMath`, from LaTeX."""
    # A sign at the start of a line, or by itself, needs operands, though they are empty.
    nothing, bare = _run("\N{ZERO WIDTH SPACE}", "<m:nor/>"), source.replace("{}", "").strip()
    content = _row(list(fromstring(as_mathml(source))))
    return (
        nothing * bare.startswith(("=", "<", ">", r"\le ", r"\ge "))
        + content
        + nothing * (bare in ("+", "-"))
    )


def _tag(name: str, *content: str) -> str:
    return f"<m:{name}>{''.join(content)}</m:{name}>"


def _kind(node: Element) -> str:
    return node.tag.rpartition("}")[2]


def _row(nodes: Sequence[Element]) -> str:
    """Brackets become objects that grow with what they hold. One that closes on a later line has one side."""
    levels: list[tuple[str, list[str]]] = [("", [])]
    for node in nodes:
        sign = _sign(node)
        if sign and sign in _OPENING:
            levels.append((sign, []))
        elif _is_closing(node) or (_kind(node) in _STRUCTURES and _is_closing(node[0])):
            opening, inside = levels.pop()
            levels = levels or [("", [])]
            whole = _bracketed(opening, sign or _sign(node[0]), inside)
            # In (x + y)^2 the MathML puts the power on the last bracket alone.
            levels[-1][1].append(whole if sign else _structure(node, whole))
        else:
            levels[-1][1].append(_node(node))
    while len(levels) > 1:
        opening, inside = levels.pop()
        levels[-1][1].append(_bracketed(opening, "", inside))
    return "".join(levels[0][1])


def _sign(node: Element) -> str:
    return (node.text or "") if _kind(node) in ("mo", "mi") else ""


def _is_closing(node: Element) -> bool:
    return _sign(node) in tuple(_CLOSING)


def _bracketed(opening: str, closing: str, inside: Sequence[str]) -> str:
    signs = f"<m:begChr m:val={quoteattr(opening)}/><m:endChr m:val={quoteattr(closing)}/>"
    return _tag("d", _tag("dPr", signs), _tag("e", *inside))


def _structure(node: Element, first: str) -> str:
    name, *slots = _STRUCTURES[_kind(node)]
    return _tag(name, *map(_tag, slots, [first, *map(_node, node[1:])]))


def _node(node: Element) -> str:
    kind, text = _kind(node), node.text or ""
    if kind in _STRUCTURES:
        return _structure(node, _node(node[0]))
    if kind == "msqrt":
        return _tag("rad", _tag("radPr", '<m:degHide m:val="1"/>'), "<m:deg/>", _tag("e", _row(list(node))))
    if kind == "mtable":
        return matrix([[_row(list(cell)) for cell in row] for row in node], brackets=False)
    if kind == "mspace":
        return _run("\N{THIN SPACE}")
    # LibreOffice would read a star or lim sup as an operator that lacks its operands.
    if kind == "mtext" or text == "*" or text.startswith("lim"):
        return _run(text, "<m:nor/>")
    if len(node) > 2 and _sign(node[0]) == _sign(node[-1]) == "|":
        return _bracketed("|", "|", [_row(node[1:-1])])
    is_upright = len(text) > 1 or (text and unicodedata.name(text, "").startswith("GREEK CAPITAL"))
    return _run(text, '<m:sty m:val="p"/>' * bool(is_upright)) + _row(list(node))


def _run(text: str, look: str = "") -> str:
    content = f'<m:t xml:space="preserve">{escape(text)}</m:t>'
    return _tag("r", _tag("rPr", look) * bool(look), _FONT, content) * bool(text)


def matrix(rows: Sequence[Sequence[str]], brackets: bool = True) -> str:
    """Of cells that are in this markup already."""
    body = _tag("m", *(_tag("mr", *(_tag("e", cell) for cell in row)) for row in rows))
    return _bracketed("(", ")", [body]) if brackets else body
