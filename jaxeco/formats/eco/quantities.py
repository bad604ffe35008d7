"""A value as papers give it, with a unit, a range or a citation. None of these may enter its arithmetic."""

import re
from collections.abc import Callable
from fractions import Fraction

from jaxeco.errors import InputError
from jaxeco.model.names import GREEK_WORDS, canonical
from jaxeco.model.units import TIME_UNITS

LONGEST_VALUE = 300

NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?+"
_FACTOR = rf"(?:{NUMBER}|\( ?{NUMBER}(?: ?[*/] ?{NUMBER})* ?\))(?:\^(?:\(-?[0-9]+\)|-?[0-9]+))?+"
ARITHMETIC = rf"{_FACTOR}(?: ?[*/] ?{_FACTOR})*+"
"""A number as tables write one: 0.3, 1/(70*365) or 2*10^-3."""

_RANGE = rf"(-?{ARITHMETIC}) ?(-+|to|~) ?({ARITHMETIC})"
_BRACKET = re.compile(r"(?<![\^/*])(?<![\^/*] )(\((?:[^()]|\([^()]*\))*\)|\[[^\[\]]*\])")
_REMARK = re.compile(
    r"\b(assum|estimat|fitt?(ed)?\b|fixed|calibrat|calculat|comput|derived|varied|varies|variable|baseline|"
    r"default|range|ref\b|refs\b|see\b|et al|this (study|work|paper))|\b(CI|CrI|SD|SE|IQR)\b|"
    r"[^\W\d]{3}\.?,? \(?(19|20)\d\d[a-z]?\b",
    re.IGNORECASE,
)
_PROSE = re.compile(r" (is|are|denotes|represents|being)( [a-zA-Z-]+){2,}$")
_SCALE = re.compile(
    r"%|‰|\b(per ?cent|percentage|hundreds?|thousands?|millions?|billions?|lakhs?|per 10[\d ,^]*)(?!\w)", re.I
)
_OTHER_UNITS = re.compile(
    "(individual|ind|person|people|human|capita|host|vector|mosquitoe?|animal|prey|predator|fish|cell|virion|"
    "copie|bacteria|bite|contact|case|birth|death|egg|dose|biomass|unit|time|ton|tonne|liter|litre)s?|"
    "dimensionless|unitless|(k|m|mu|n)?g|(c|m|k|mu)?m|ha|(m|mu)?l|(m|mu)?mol|cfu|°c"
)
_UNIT_PART = re.compile(
    r" ?(?P<sign>per |/ ?|[*.] ?)?(?P<word>°?[^\W\d_]+)(?P<power>\^\(-?[123]\)|\^-?[123]| ?- ?[123]|[23])?\.?"
)
_SUPERSCRIPTS = str.maketrans("-123", "⁻¹²³", "^() ")

IsName = Callable[[str], bool]


class Quantity:
    """`formula` is the value alone. `is_name` tells the names of the model, which may look like units."""

    def __init__(self, text: str, is_name: IsName, is_initial: bool = False) -> None:
        # In S(0) = S0 >= 0 and R = 2.5 > 1, the comparison is a remark. In on = x > 0 it is the value.
        head = r"[^<>]+?" if is_initial else rf"-?{ARITHMETIC}"
        bound = re.fullmatch(rf"({head}) ?([<>]=? ?{NUMBER})", text[: LONGEST_VALUE + 1])
        text = bound[1] if bound else text
        self.formula, self.unit, self.left_out, self.doubt = text, "", [bound[2]] if bound else [], ""
        self._is_name = is_name
        if len(text) <= LONGEST_VALUE and not self._read_number(text):
            self._read_formula(text)

    def _read_number(self, text: str) -> bool:
        if span := re.match(rf"\[?{_RANGE}\]?|\((-?{ARITHMETIC}) (to) ({ARITHMETIC})\)", text):
            self._refuse_range([part for part in span.groups() if part], text[span.end() :])
        period = re.fullmatch(rf"1 ?/ ?\(({ARITHMETIC}) ?([a-z]+)\)(.*)", text)
        if period and period[2] in TIME_UNITS and not self._is_name(period[2]):
            text = f"1/({period[1]}) per {period[2]}{period[3]}"
        if not (number := re.match(rf"[-+]? ?{ARITHMETIC}", text)):
            return False
        value, rest = number[0], text[number.end() :]
        spread = re.search(rf"(?:±|\+/-) ?{ARITHMETIC}", rest)
        rest = rest.replace(spread[0], " ") if spread else rest
        if re.search(r"(?:^|[)\]]) ?[-+*^]|[-+] ?[(\[]", rest):
            # A sign between brackets belongs to a formula.
            remarks = []
        else:
            remarks = [found for found in _BRACKET.finditer(rest) if self._is_remark(value, found)]
        for remark in remarks:
            rest = rest.replace(remark[0], " ")
        prose = _PROSE.search(rest)
        if prose and not has_scale(prose[0]) and not any(map(self._is_name, prose[0].split())):
            rest, remarks = rest[: prose.start()], [*remarks, prose]
        if (unit := self._unit(rest, value)) is None:
            return False
        self.formula, self.unit = value, unit
        self.left_out += [found[0].strip() for found in (spread, *remarks) if found]
        return True

    def _read_formula(self, text: str) -> None:
        """After a formula, only what cannot be a factor is a unit."""
        for gap in re.finditer(r"(?<=[\w)\]]) (?=[(\[]?(?:1?/)?([^\W\d]+))", text):
            if gap[1] in ("per", *TIME_UNITS) and len(gap[1]) > 1 and not self._is_name(gap[1]):
                if unit := self._unit(text[gap.end() :], ""):
                    self.formula, self.unit = text[: gap.start()], unit
                return

    def _refuse_range(self, parts: list[str], rest: str) -> None:
        low, sign, high = parts
        if self._unit(_BRACKET.sub(" ", rest), high) is None:
            return
        if sign == "-" and re.search(r"(?:^|\* ?)10$", low) and re.fullmatch(r"\d\d?", high):
            raise InputError(
                f"'{low}-{high}' could be a power of ten that lost its superscript. "
                f"Write {low}^-{high}, or ({low} - {high}) to subtract."
            )
        if sign != "-" or 0 <= _size(low) < _size(high):
            raise InputError(
                f"This is a range, from {low} to {high}, and a parameter takes one value. Give one, and "
                f"explore the range with --vary. To subtract, write ({low} - {high})."
            )

    def _is_remark(self, value: str, bracket: re.Match[str]) -> bool:
        inside = bracket[0][1:-1].strip()
        if any(self._is_name(word) for word in re.findall(r"[^\W\d]\w*", inside)):
            return bool(re.search(r"et al|\d ?% ?C", inside))
        if _REMARK.search(inside):
            return True
        if bracket[0][0] == "[" and re.fullmatch(r"[1-9]\d{0,2}( ?[-,;] ?[1-9]\d{0,2})*", inside):
            return True
        if re.fullmatch(rf"-?{ARITHMETIC} ?(?:[,;]|to) ?{ARITHMETIC}", inside):
            return True
        span = re.fullmatch(_RANGE, inside)
        if span and _size(span[1]) <= _size(value) <= _size(span[3]):
            return True
        if re.fullmatch(NUMBER, inside) or (span and _size(span[1]) < _size(span[3])):
            raise InputError(
                f"'{bracket[0]}' after the value could be a factor, or a remark such as an error or a range. "
                f"Remove it, or write {value}*{bracket[0]} to multiply."
            )
        return False

    def _unit(self, text: str, value: str) -> str | None:
        """The label for what follows a value. None if that is no unit, and so part of a formula."""
        typed, text = text, text.strip()
        if (scale := _SCALE.search(text)) and not self._is_name(scale[0]):
            raise InputError(
                f"'{scale[0].strip()}' scales the value, and units are only labels. Work it into the number, "
                "as in 0.05 for 5%, or 20/1000 for 20 per 1000."
            )
        if not text or re.fullmatch(r"[(\[]-?[)\]]", text):
            return ""
        if not (parts := _unit_parts(text)):
            return None
        names = [part for part in parts if self._is_name(part["word"]) and part["sign"] != "per "]
        if not all(_is_unit(part, parts) for part in parts):
            return None
        if len(names) == len(parts):
            self._doubt_name(parts[0], typed, value)
            return None
        if names and not (names[0]["power"] or parts[0] is not names[0]):
            raise InputError(
                f"'{names[0]['word']}' could be a unit or the name in the model. Remove it if it is a unit, "
                "or put the whole formula in brackets before the unit."
            )
        word = parts[0]["word"]
        if parts[0]["sign"] and parts[0]["sign"][0] in "*.":
            return None
        if len(parts) == 1 and len(word) == 1 and not parts[0]["power"] and parts[0]["sign"] != "per ":
            # 1/h and 2 m are formulas whose parameter was forgotten, sooner than values with units.
            if value == "1" or word not in TIME_UNITS:
                return None
            self.doubt = f"{word} is the unit {TIME_UNITS[word]}"
        is_rate = re.fullmatch(r"1 ?/.*", value) and len(parts) == 1 and word in TIME_UNITS
        return f"per {TIME_UNITS[word]}" if is_rate else _label(parts)

    def _doubt_name(self, part: re.Match[str], typed: str, value: str) -> None:
        word = part["word"]
        if word not in TIME_UNITS or not value or (part["sign"] or "").startswith("*"):
            return
        is_reciprocal = "-" in (part["power"] or "") and "1" in part["power"] and " - " not in part["power"]
        if len(word) == 1 and (is_reciprocal or re.match(r" /\w| ?[(\[]1?/", typed)):
            raise InputError(
                f"'{word}' could be the unit {TIME_UNITS[word]} or the name in the model. "
                f"Write {value} per {TIME_UNITS[word]} for the unit, or {value}/{word} to divide."
            )
        if len(word) == 1 and word in "dh" and value != "1":
            self.doubt = f"{word} is the name in the model, not the unit {TIME_UNITS[word]}"


def is_unit(text: str) -> bool:
    parts = _unit_parts(text)
    return bool(parts) and all(_is_unit(part, parts) for part in parts)


def has_scale(text: str) -> bool:
    return bool(_SCALE.search(text))


def _unit_parts(text: str) -> list[re.Match[str]]:
    text = re.sub(r"^1 ?(?=/)", "", re.sub(r"^\(([^()]*(?:\(-?\d\)[^()]*)*)\)$|^\[(.*)\]$", r"\1\2", text))
    # In 1/(person day), each word is below the line.
    text = re.sub(r"/ ?\(([^()]+)\)$", lambda m: "/" + "/".join(re.split(r"[ *]+", m[1].strip())), text)
    text = re.sub(
        r"\(([^()]+)\)\^\(?-1\)?$", lambda m: "/" + "/".join(re.split(r"[ *]+", m[1].strip())), text
    )
    text, parts, start = re.sub(r"\bPer ", "per ", text.strip()), [], 0
    while part := _UNIT_PART.match(text, start):
        parts.append(part)
        start = part.end()
    return parts if start == len(text) else []


def _is_unit(part: re.Match[str], parts: list[re.Match[str]]) -> bool:
    word = canonical(part["word"])
    key = word.lower() if len(word) > 1 or word == "L" else word
    if key in GREEK_WORDS:
        return False
    if key in TIME_UNITS or _OTHER_UNITS.fullmatch(key):
        return True
    # Beside a unit of time, anything may be counted: seeds per plant per year.
    has_time = any(other["word"].lower() in TIME_UNITS for other in parts)
    is_noun = len(word) > 3 and (word.endswith("s") or "-" in (part["power"] or "") or part is not parts[0])
    return part["sign"] == "per " or (has_time and is_noun)


def _label(parts: list[re.Match[str]]) -> str:
    """In one spelling: /d, day-1 and day⁻¹ are all 'per day'."""
    words = []
    for part in parts:
        power = (part["power"] or "").translate(_SUPERSCRIPTS)
        is_below = (part["sign"] or "").strip() in ("per", "/") or power.startswith("⁻")
        time = TIME_UNITS.get(part["word"].lower() if len(part["word"]) > 1 else part["word"])
        word = (time + "s" * (not is_below) if time else part["word"]) + power.lstrip("⁻¹")
        words.append("per " * is_below + word)
    return " ".join(words)


def _size(arithmetic: str) -> float:
    """Only to tell a range from a difference, so what has no value is simply not ordered."""
    text = re.sub(rf"({NUMBER})\^\(?(-?[0-9]+)\)?", _power, arithmetic.replace(" ", ""))
    text = re.sub(r"\(([^()]*)\)", lambda inner: repr(_size(inner[1])), text)
    try:
        size = Fraction(1)
        for sign, number in re.findall(r"(^|[*/])([^*/]+)", text):
            size = size / Fraction(str(float(number))) if sign == "/" else size * Fraction(str(float(number)))
        return float(size)
    except (ArithmeticError, ValueError):
        return float("nan")


def _power(match: re.Match[str]) -> str:
    try:
        return repr(float(match[1]) ** float(match[2]))
    except ArithmeticError:
        return "nan"
