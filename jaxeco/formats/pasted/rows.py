"""The rows of a table of parameters: symbol, meaning, value, unit and source."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from jaxeco.errors import InputError, excerpt
from jaxeco.formats.eco.lines import plain, sides
from jaxeco.formats.eco.messages import Messages
from jaxeco.formats.eco.quantities import ARITHMETIC, LONGEST_VALUE, NUMBER, has_scale, is_unit
from jaxeco.formats.eco.statements import NAME, target_of
from jaxeco.formats.pasted.source import at, code_of, has_keyword, is_header, outer_parts, targets
from jaxeco.model.names import canonical

_SYMBOL = re.compile(rf"(?:1 ?/ ?)?({NAME})(?: ?\([0t]\)|\^\(-1\))?")
_COLUMNS = {
    "symbol": r"symbols?|notations?",
    "name": r"param(eters?|s?\.?)|names?|variables?",
    "baseline": r"(base ?line|default|nominal)( values?)?",
    "value": r"(?!.*\b(range|source|ref)\w* (of|for)\b).*\b(values?|estimates?|mean)\b.*",
    "unit": r"units?|dimensions?",
    "other": r"(\w+ )?(descriptions?|meanings?|definitions?|interpretations?|sources?|ref\w*\.?|ranges?)",
}
_VALUE = re.compile(rf"[-+]? ?{ARITHMETIC}")
_RULE = re.compile(r"[-=+|:_─━ \t]{3,}|Table [A-Z]?\d+[.:]?(?: [^=]*)?")


@dataclass(frozen=True)
class Header:
    kinds: tuple[str, ...]
    cells: tuple[str, ...]

    @staticmethod
    def of(cells: Sequence[str]) -> "Header | None":
        kinds = tuple(
            next((kind for kind, words in _COLUMNS.items() if re.fullmatch(words, cell[:80], re.I)), "")
            for cell in cells
        )
        is_header = sum(map(bool, kinds)) > 1 and not any(_VALUE.fullmatch(cell) for cell in cells)
        return Header(kinds, tuple(cells)) if is_header else None

    def columns(self, *kinds: str) -> list[int]:
        """Those of the first kind that there is."""
        found = ([place for place, each in enumerate(self.kinds) if each == kind] for kind in kinds)
        return next(filter(None, found), [])


def translated(lines: Sequence[str], messages: Messages) -> list[str]:
    found, header, last, depth = list(lines), None, "", 0
    formulas = canonical(
        " ".join(code_of(line) for line in lines if "=" in line or line.lstrip()[:1] in "+-−")
    )
    states = {canonical(name) for kind, name in targets(lines) if kind == "rate"}
    for place, line in enumerate(lines):
        code = code_of(line).strip(" ")
        if not (text := plain(code)):
            continue
        is_sentence = sides(text) and not re.search(r"\t|\||\s\s", code)
        is_open = is_sentence or depth > 0 or last.endswith((*"+-*/^=",))
        if _RULE.fullmatch(text[:500]):
            found[place] = ""
        elif (sides(text) and target_of(sides(text)[0])) or has_keyword(code) or is_header(code):  # type: ignore[index]
            header, depth = None, 0
        elif not is_open and text[0] not in "+-*/" and len(code) < 4 * LONGEST_VALUE:
            cells = _cells(code)
            if new := Header.of(cells if len(cells) > 1 else text.split()):
                found[place], header = "", new if len(cells) > 1 else Header((), ())
            elif (
                any(_is_used(cell, formulas) for cell in (cells[:2] if cells[1:] else text.split()[:1]))
                or header
            ):
                with messages.collecting(at(place + 1, code)):
                    found[place] = ""
                    found[place] = _noted(code, cells, header, states, messages)
        last = plain(code_of(found[place]))
        depth += sum(map(last.count, "([")) - sum(map(last.count, ")]"))
    return found


def _noted(code: str, cells: list[str], header: Header | None, states: set[str], messages: Messages) -> str:
    cells = cells if len(cells) > 1 else _cells_of_words(cells[0])
    given = row_values(cells, header)
    if not given:
        # The rows of states, or of a table of meanings alone, have no value.
        is_row = (
            len(cells) > 1 and re.search(r"[^\W\d]{4}", cells[1]) and (header or re.search(r"\t|\|", code))
        )
        return "" if is_row else code
    lines = [f"{name}{'(0)' * (canonical(name) in states)} = {value}" for name, value in given]
    for line in lines:
        messages.note("Read from rows of a table", line)
    return "; ".join(lines)


def _is_used(cell: str, formulas: str) -> bool:
    symbol = _SYMBOL.fullmatch(cell.rstrip(":"))
    return bool(symbol and canonical(symbol[1]).replace("_", "") in formulas.replace("_", ""))


def _cells(code: str) -> list[str]:
    for separator in (r"\t", r"\|", r" & ", r"\s{2,}"):
        if len(cells := re.split(separator, code.strip("|"))) > 1:
            return [plain(cell) for cell in cells]
    cells = outer_parts(code, ";") if ";" in code else re.split(r",(?![^(\[]*[)\]])", code)
    is_listed = len(cells) > 1 and _SYMBOL.fullmatch(plain(cells[0]))
    is_cut_number = any(a[-1:].isdigit() and re.match(r"\d+\b(?!\.)", b) for a, b in pairwise(cells[1:]))
    return [plain(cell).strip('"') for cell in cells] if is_listed and not is_cut_number else [plain(code)]


def _cells_of_words(text: str) -> list[str]:
    """A PDF keeps one space between columns: β Transmission rate 0.3 day−1 [12]."""
    symbol, _, rest = text.partition(" ")
    start = re.search(r"(?:^|(?<= ))-?[0-9.]*[0-9]", re.sub(r"\([^()]*\)", lambda m: "_" * len(m[0]), rest))
    if not start or re.match(r"[-+*/^]", rest[: start.start()]):
        return [symbol.rstrip(":"), rest]
    meaning, value = rest[: start.start()].strip(), rest[start.start() :]
    end = re.search(r" (?:\[|[A-Z][a-z]{2}|assumed|estimated|fitted)", value)
    value, source = (value[: end.start()], value[end.start() :]) if end else (value, "")
    if re.search(rf"(?<![\w.]){NUMBER}", re.sub(r"\[[^\]]*\]|\b(19|20)\d\d", "", source)):
        raise InputError(f"This row holds several numbers. Write the value as {symbol} = …")
    return [symbol.rstrip(":"), meaning, value]


def row_values(cells: Sequence[str], header: Header | None) -> list[tuple[str, str]]:
    """The left and right sides that a row gives. A wide table has two parameters in a row."""
    if header is None or len(header.kinds) != len(cells) or not header.columns("baseline", "value"):
        return _without_header(cells, header)
    symbols, values = header.columns("symbol", "name") or [0], header.columns("baseline", "value")
    if len(values) != len(symbols):
        raise InputError(
            f"The table has {len(values)} columns of values. Keep one, or put the others in scenarios."
        )
    units: Sequence[int | None] = header.columns("unit")
    found = []
    for symbol, value, unit in zip(symbols, values, [*units, *[None] * len(values)], strict=False):
        if _SYMBOL.fullmatch(cells[symbol]) and re.search(r"\d", re.sub(r"\[.*\]", "", cells[value])):
            around = [header.cells[value], *(cells[symbol:value] if len(symbols) > 1 else cells[:value])]
            found.append(
                (cells[symbol], _with_unit(cells[value], "" if unit is None else cells[unit], around))
            )
    return found


def _without_header(cells: Sequence[str], header: Header | None) -> list[tuple[str, str]]:
    symbols = [cell for cell in cells[:2] if _SYMBOL.fullmatch(cell)]
    if not symbols or (header and len(header.kinds) == len(cells)):
        return []
    symbol = min(symbols, key=len) if len(cells) > 2 and len(symbols[0]) > 7 else symbols[0]
    rest = list(cells[cells.index(symbol) + 1 :])
    numeric = [cell for cell in rest if _VALUE.match(cell) and not is_unit(cell)]
    single = [
        cell for cell in numeric if not re.fullmatch(rf"{ARITHMETIC} ?(-|to) ?{ARITHMETIC}", cell)
    ] or numeric
    if len(single) > 1:
        raise InputError(
            f"This row holds several numbers: {excerpt(', '.join(single))}. Paste the table with its header, "
            f"or write the value as {symbol} = …"
        )
    if not single:
        return []
    unit = next(
        (cell for cell in rest if cell != single[0] and (is_unit(cell) or cell.startswith(("%", "per ")))), ""
    )
    return [(symbol, _with_unit(single[0], unit, cells[: cells.index(single[0])]))]


def _with_unit(value: str, unit: str, meanings: Sequence[str]) -> str:
    """The unit may also stand in brackets after the meaning, or in the header."""
    brackets = [found for text in meanings for found in re.findall(r"\(((?:[^()]|\([^()]*\))*)\)", text)]
    for text in (unit, *brackets):
        if has_scale(text) or re.search(r"10 ?[\^-]", text):
            raise InputError(
                f"'{excerpt(text)}' scales the value, and units are only labels. Work it into the number."
            )
    if ";" in value or len(outer_parts(value, ",")) > 1:
        raise InputError(
            f"'{excerpt(value)}' is not one value. Give one, with a decimal point and no commas."
        )
    unit = next((text for text in (unit, *brackets) if is_unit(text)), "")
    if not unit or re.search(r"[^\W\d]", re.sub(r"\d[eE]|\(.*\)", "", value)):
        return value
    # In a column of units, d is a day even if the model has a d.
    spelled = {"d": "day", "h": "hour", "y": "year"}
    return f"{value} " + re.sub(r"\b[dhy]\b", lambda letter: spelled[letter[0]], re.sub(r"^1 ?/", "/", unit))
