"""Word's linear form and text from a PDF: their letters, their derivatives, and their broken lines."""

import re
import unicodedata
from collections.abc import Sequence

from jaxeco.formats.eco.lines import plain, sides
from jaxeco.formats.eco.messages import Messages
from jaxeco.formats.eco.statements import NAME
from jaxeco.formats.pasted.source import at, code_of, has_keyword, names_in, rewritten

_STYLED = re.compile("[\U0001d400-\U0001d7ffℎⅆⅇ]")
_SIGNS = str.maketrans(
    dict.fromkeys("⎧⎨⎩⎪⎫⎬⎭├┤", "") | dict.fromkeys("≡≔≈≃", "=") | {"〖": "(", "〗": ")", "∂": "d", "∶": ":"}
)
_RAISED = re.compile("[⁺⁻][⁰¹²³⁴⁵⁶⁷⁸⁹]*[ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖʳˢᵗᵘᵛʷˣʸᶻᵝᵞᵟᶿ]+")
_OF_TIME = r"(?: ?\( ?t ?\))?"
_START = r"(?:^|(?<=[;,]))\s*+"
_DOT = "[\u0307˙]"
_OVER_DT = re.compile(
    rf"{_START}\(? ?d ?\(?({NAME}){_OF_TIME} ?\)?? ?\)?(?: ?[/⁄∕] ?| +)\(? ?d ?({NAME}) ?\)? ?\)?\s*+(?==)"
)
_OPERATOR = re.compile(rf"{_START}\(?d ?/ ?\(?dt\)?\)? *[(\[]?({NAME}){_OF_TIME}[)\]]?\s*+(?==)")
_PRIMED = re.compile(rf"{_START}\(?({NAME}) ?\)?(?:\^\(?['′]\)?(_\w+)?|['′](_\w+)) ?{_OF_TIME}\s*+(?==)")
_DOTTED = re.compile(rf"{_START}(?:\(?({NAME}) ?\)? ?{_DOT} ?(\w*)|˙ ?({NAME})){_OF_TIME}\s*+(?==)")
_FROM_WORD = re.compile(r"[〖█\u2061ⅆ]|\^'|\(d\w+(?: ?\(t\))?\)/dt *=| \u0307")


def translated(lines: Sequence[str], messages: Messages) -> list[str]:
    is_word = any(_FROM_WORD.search(code_of(line)) for line in lines)
    lines = [re.sub(r"#\(\w[\w.]*\)", "", line) if "█" in line else line for line in lines]
    lines = _unstacked(rewritten(lines, lambda code, _: _letters(code)))
    used = {name for line in lines if (pair := sides(code_of(line))) for name in names_in(pair[1])}
    clocks: dict[str, int] = {}
    found = rewritten(lines, lambda code, number: _derivatives(code, number, used, clocks, messages))
    found = _in_time(found, clocks, used, messages)
    if is_word:
        found = rewritten(found, lambda code, number: _ended_fractions(code, number, messages))
    return _mended_breaks(found, messages)


def _letters(code: str) -> str:
    code = re.sub(r"ⅇ\^(?=[(〖])", " exp", code)
    code = _STYLED.sub(lambda letter: unicodedata.normalize("NFKC", letter[0]), code)
    code = _RAISED.sub(lambda raised: f"^({unicodedata.normalize('NFKC', raised[0])}) ", code)
    code = code.translate(_SIGNS).replace(":=", "=")
    if array := re.fullmatch(r"\s*\{?\s*[█■]\((.*)\)\s*", code):
        code = array[1].replace("&", "").replace("@", "; ")
    if code.lstrip().startswith("{") and "}" not in code and "=" in code:
        code = code.lstrip()[1:]
    # Word brackets a subscript of several letters, and ends one with a space.
    code = re.sub(r"(?<=\w)_\((\w+(?:,\w+)*) ?\)", lambda below: f"_{below[1].replace(',', '_')} ", code)
    return re.sub(r"(?<=\w)\^[*∗](?![\w(])", "_star", code)


def _unstacked(lines: list[str]) -> list[str]:
    """A PDF gives dS over dt as two lines, and may start a third with the equals sign."""
    for place in range(len(lines) - 1):
        above = lines[place].strip()
        if re.fullmatch(rf"d ?{NAME}{_OF_TIME}", above) and re.match(r"\s*d ?[tτ]\s*(=|$)", lines[place + 1]):
            lines[place : place + 2] = "", f"{above}/{lines[place + 1].strip()}"
        elif above and "=" not in above and "#" not in above and lines[place + 1].lstrip().startswith("="):
            lines[place : place + 2] = "", f"{above} {lines[place + 1].strip()}"
    return lines


def _derivatives(code: str, number: int, used: set[str], clocks: dict[str, int], messages: Messages) -> str:
    if "=" not in code or has_keyword(code):
        return code

    def over(match: re.Match[str]) -> str:
        clocks.setdefault(match[2], number)
        is_plain = re.fullmatch(r"\s*d ?\w+(?: ?\(t\))? ?/ ?d ?t\s*", match[0])
        return match[0] if is_plain else f" d{match[1]}/dt "

    def dotted(match: re.Match[str]) -> str:
        # In Polish, ż is a letter. It is a derivative only if no formula uses it.
        if unicodedata.normalize("NFC", match[0].strip()) in used:
            return match[0]
        return f" d{match[1] or match[3]}{match[2] or ''}/dt "

    if re.search(_DOT, apart := unicodedata.normalize("NFD", code)):
        code = unicodedata.normalize("NFC", _DOTTED.sub(dotted, apart))
    code = _PRIMED.sub(lambda match: f" d{match[1]}{match[2] or match[3] or ''}/dt ", code)
    new = _OVER_DT.sub(over, _OPERATOR.sub(r" d\1/dt ", code))
    return new.lstrip() if new != code or code.startswith(" d") else code


def _in_time(lines: list[str], clocks: dict[str, int], used: set[str], messages: Messages) -> list[str]:
    """A scaled model has its derivatives by τ or T."""
    others = [name for name in clocks if name != "t"]
    if not others:
        return lines
    name = others[0]
    if len(clocks) > 1 or "t" in used:
        messages.refuse(
            at(clocks[name], lines[clocks[name] - 1]),
            f"This derivative is by {name}, and the model has another time as well. Use t throughout.",
        )
        return lines
    messages.note(f"The derivatives are by {name}, which is read as the time t")
    return rewritten(lines, lambda code, _: re.sub(rf"(?<![^\W\d]){name}(?!\w)", "t", code))


def _ended_fractions(code: str, number: int, messages: Messages) -> str:
    """In Word a space ends a fraction, so a/b c is (a/b) c there."""
    pair = sides(code)
    if not pair or re.match(r"[\d\s./()*×]+(per|[a-z]+\W*1)\b", pair[1]) or has_keyword(code):
        return code
    below = r"(?:\w++|\((?:[^()]|\([^()]*+\))*+\))(?:\^\w++)?+"
    right = re.sub(rf"(/{below}) ++(?!and\b|or\b|per\b|\([\d.]+\w?\)\s*$)(?=[^\W\d]|\()", r"\1*", pair[1])
    if right == pair[1]:
        return code
    messages.note("As in Word, a space ends a fraction", f"line {number}")
    return f"{pair[0]} = {right}"


def _mended_breaks(lines: list[str], messages: Messages) -> list[str]:
    """Many journals repeat the sign at which a formula breaks. A fraction set over lines has lost its bar."""
    last, depth = "", 0
    for place, line in enumerate(lines):
        if not (code := plain(code_of(line))) or code.startswith("%"):
            continue
        if last and code[0] == last[-1] and code[0] in "+-*=" and not last.endswith("<-"):
            lines[place] = line.lstrip()[1:]
            if code[0] == "-":
                messages.note("A minus that is repeated after a line break counts once", f"line {place + 1}")
        elif sides(code) or "<-" in code:
            depth = 0
        elif depth > 0 and _lacks_sign(last, code):
            messages.refuse(
                at(place + 1, code),
                "No sign joins this to the line above, as when a fraction is copied from a PDF. "
                "Write a fraction as (a)/(b), or a product with *.",
            )
        depth = 0 if code.endswith("{") else depth + code.count("(") - code.count(")")
        last = code
    return lines


def _lacks_sign(above: str, below: str) -> bool:
    """Within brackets. Scripts have lines of other kinds there."""
    ends_in_value = re.search(r"[\w)]$", above[-1]) and not re.search(r"\b(and|or)$|%|\{", above)
    return bool(ends_in_value and re.match(r"(?!(and|or|return|list|if|else)\b)\w", below))
