"""Cut model text into logical lines, and bring text pasted from a paper to plain signs."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from urllib.parse import quote, unquote

from jaxeco.errors import InputError, excerpt

MAX_NESTING = 50

_PLAIN_SIGNS = str.maketrans(
    dict.fromkeys("−–—‐‑‒", "-")
    | dict.fromkeys("·×⋅∙•∗✕", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("′’‘´ʹ", "'")
    | dict.fromkeys("\u200b\u200c\u200d\u2060\ufeff\u00ad\u2061\x1a", "")
    | {
        "≤": "<=",
        "⩽": "<=",
        "≥": ">=",
        "⩾": ">=",
        "≠": "!=",
        "∈": " in ",
        "\u2062": " ",
        "ˆ": "^",
    }
)
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_ASSIGNS = re.compile(r"(?<![<>=!])=(?!=)")
_QUOTED = re.compile(r"""#.*|["“”„]([^"“”„]*)["“”]|(?<=[(,]) *['‘]([^'’]*)['’]""")
_BRACKETS = {"(": ")", "[": "]", "{": "}"}


@dataclass(frozen=True)
class Line:
    """One or more statements, and the place that messages give for them."""

    place: str
    text: str

    @contextmanager
    def error_context(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            shown = re.sub('"[^"]*"', lambda text: unquote(text[0]), self.text[:1000])
            raise InputError(f"{with_place(error, self.place)}\n    {excerpt(shown, 100)}") from None


def with_place(error: InputError, place: str) -> str:
    """The message after its place. A name or number of absurd length is cut short."""
    return re.sub(r"(\S{150})\S+", r"\1…", f"{place}: {error}")


def physical_lines(text: str) -> list[str]:
    return re.split(r"\r*\n|[\r\x0b\x85\u2028\u2029]", text.lstrip("\ufeff"))


def title(text: str) -> str:
    first = next((line.strip() for line in physical_lines(text) if line.strip()), "")
    return " ".join(first.lstrip("#").split()) if first.startswith("#") else ""


def logical_lines(text: str, places: Sequence[str] = ()) -> list[Line]:
    """Lines without comments. One that only carries on the formula above is joined to it.

    For translated text, `places` says where each line came from.
    """
    groups: list[tuple[int, list[str]]] = []
    depth = 0
    for number, physical in enumerate(physical_lines(text), start=1):
        code = plain(with_escaped_quotes(physical).partition("#")[0])
        if not code:
            continue
        unfinished = groups and (depth > 0 or groups[-1][1][-1][-1] in "+-*/^=" or code[0] in "+-*/")
        if not unfinished or _ASSIGNS.search(code):
            groups.append((number, []))
            depth = 0
        groups[-1][1].append(code)
        depth += sum(map(code.count, "([")) - sum(map(code.count, ")]"))
    return [Line(places[n - 1] if places else f"line {n}", " ".join(parts)) for n, parts in groups]


def with_escaped_quotes(physical: str) -> str:
    """The name of a file or column may hold any sign. Escaped as in a URL, none of them means anything."""

    def escaped(match: re.Match[str]) -> str:
        if match[0].startswith("#"):
            return match[0]
        return f'"{quote(match[1] or match[2] or "", errors="replace")}"'

    return _QUOTED.sub(escaped, physical)


def plain(code: str) -> str:
    code = _SUPERSCRIPT.sub(lambda match: f"^({unicodedata.normalize('NFKC', match[0])}) ", code)
    code = re.sub("[\uff01-\uff5e]", lambda match: unicodedata.normalize("NFKC", match[0]), code)
    code = re.sub(r"√(?= *[(\[{])", " sqrt", code)
    return " ".join(unicodedata.normalize("NFC", code).translate(_PLAIN_SIGNS).split())


def split(text: str, separators: str = ",;") -> list[str]:
    """Split at the separators that are outside all brackets, and check the brackets on the way."""
    parts, start = [], 0
    awaited: list[str] = []
    for position, character in enumerate(text):
        if character in _BRACKETS:
            awaited.append(_BRACKETS[character])
            if len(awaited) > MAX_NESTING:
                raise InputError(
                    f"Brackets nest deeper than the limit of {MAX_NESTING}. Name the inner parts."
                )
        elif character in _BRACKETS.values() and (not awaited or awaited.pop() != character):
            raise InputError(f"The bracket '{character}' closes nothing that is open. Remove it, or open it.")
        elif character in separators and not awaited:
            parts.append(text[start:position])
            start = position + 1
    if awaited:
        raise InputError(f"A bracket is never closed. Add the missing '{awaited[-1]}'.")
    return [part.strip() for part in [*parts, text[start:]] if part.strip()]


def sides(statement: str) -> tuple[str, str] | None:
    """The left and right of an assignment."""
    match = _ASSIGNS.search(statement)
    return (statement[: match.start()].strip(), statement[match.end() :].strip()) if match else None
