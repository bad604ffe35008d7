"""Numbers as journals print them: 0·14, 2 × 10−3, 10 000, ½."""

import re
import unicodedata
from collections.abc import Sequence

from jaxeco.errors import InputError, excerpt
from jaxeco.formats.eco.lines import Line
from jaxeco.formats.eco.messages import Messages
from jaxeco.formats.pasted.source import at, code_of, rewritten

_POINT = "[·⋅∙•]"
_RAISED_POINT = re.compile(rf"(?<![\w.^])([0-9]++){_POINT}([0-9]++)(?![.^⁰¹²³⁴-⁹⁻]|\*\*)")
_LOST_NEGATIVE = re.compile(r"(?<=[0-9]) ?(?:[×·⋅] ?10 ?[−–-]|[x*∗] ?10 ?[−–])([0-9]{1,2})(?![\w.])")
_LOST_POSITIVE = re.compile(r"(?<=[0-9]) ?× ?10([2-9]|1[0-2])(?![\w.^])")
_VALUE_START = r"(?:(?<==)|(?<=\t)|(?<=\|))"
_CITED = re.compile(rf"{_VALUE_START} *+([0-9]++\.[0-9]++(?![²³](?![⁰¹²³⁴-⁹]))[⁰¹²³⁴-⁹]++) *+(?:$|[,;\t])")
_FRACTION = re.compile("([0-9]*+)([¼-¾⅐-⅞])")
_DASHED = re.compile(
    rf"({_VALUE_START} *[(\[]?|[0-9] +[(\[])(?!1–)([0-9./]++)–"
    r"(?=[0-9./]++ *(?:$|[,;)\]\t]|per |day|year|week))"
)


def translated(lines: Sequence[str], messages: Messages) -> list[str]:
    code = "\n".join(map(code_of, lines))
    # One 0·14 shows what the raised point means in all of the text, and one 0.14 what it does not.
    is_decimal = bool(re.search(rf"(?<![\w.])0{_POINT}[0-9]", code))
    has_points = bool(re.search(r"[0-9]\.[0-9]", code))

    def rewrite(code: str, number: int) -> str:
        with messages.collecting(at(number, code)):
            return _numbers(code, is_decimal, has_points, messages)
        return _LOST_POSITIVE.sub("", _RAISED_POINT.sub(r"\1.\2", code))

    return rewritten(lines, rewrite)


def setting(name: str, value: str, messages: Messages) -> str:
    """A value that is given outside the text."""
    with messages.collecting(Line(f"setting {excerpt(name)}", value)):
        return value if re.search("[\"']", value) else _numbers(f"={value}", False, False, messages)[1:]
    return "1"


def _numbers(code: str, is_decimal: bool, has_points: bool, messages: Messages) -> str:
    def noted(match: re.Match[str], new: str) -> str:
        messages.note("Numbers are read so", f"{match[0].strip()} as {new.strip()}")
        return new

    def point(match: re.Match[str]) -> str:
        whole, rest = match.groups()
        if rest == "10" and re.match(r" ?[−–-][0-9]", code[match.end() :]):
            return match[0]
        if whole == "0" or rest[0] == "0" or (is_decimal and rest != "365"):
            return noted(match, f"{whole}.{rest}")
        is_value = re.search(r"(=|\t) *(1/)?$", code[max(0, match.start() - 9) : match.start()])
        if rest in ("365", "100", "1000") or whole == "365" or (has_points and not is_value):
            return match[0]
        raise InputError(f"'{match[0]}' could be read two ways. Write {whole}.{rest}, or {whole}*{rest}.")

    code = _RAISED_POINT.sub(point, code)
    code = _LOST_NEGATIVE.sub(lambda match: noted(match, f"*10^-{match[1]}"), code)
    if lost := _LOST_POSITIVE.search(code):
        raise InputError(
            f"'10{lost[1]}' could be a power of ten that lost its superscript. "
            f"Write *10^{lost[1]}, or *10{lost[1]}."
        )
    if cited := _CITED.search(code):
        raise InputError(
            f"The superscript of '{cited[1]}' could be a citation. Remove it, or write ^ for a power."
        )
    code = re.sub(r"(?<=[0-9]) ?[xX] ?(?=10(?:\^|[⁻⁰¹²³⁴-⁹]))", "*", code)
    code = re.sub(
        rf"{_VALUE_START} *[1-9][0-9]{{0,2}}(?:[ \u00a0\u2009\u202f][0-9]{{3}})+(?![\w.])",
        lambda match: noted(match, " " + "".join(match[0].split())),
        code,
    )
    return _FRACTION.sub(_fraction, _DASHED.sub(r"\1\2 to ", code))


def _fraction(match: re.Match[str]) -> str:
    part = unicodedata.normalize("NFKC", match[2]).replace("⁄", "/")
    return f"({match[1]} + {part})" if match[1] else f"({part})"
