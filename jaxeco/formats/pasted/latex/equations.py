"""Cut a piece of mathematics into tokens, and those into equations."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from jaxeco.errors import InputError

MOST_ENVIRONMENTS = 200

Tokens = Sequence[str]

OPENING = ("{", "(", "[", r"\{", r"\lbrace", r"\lbrack")
CLOSING = ("}", ")", "]", r"\}", r"\rbrace", r"\rbrack")
ROW = "\\\\"
PIECES, END_OF_PIECES = r"\begin{cases}", r"\end{cases}"
RELATIONS = {
    **dict.fromkeys(("<", r"\lt"), "<"),
    **dict.fromkeys((">", r"\gt"), ">"),
    **dict.fromkeys(("≤", r"\le", r"\leq", r"\leqslant"), "<="),
    **dict.fromkeys(("≥", r"\ge", r"\geq", r"\geqslant"), ">="),
    **dict.fromkeys(("≠", r"\ne", r"\neq"), "!="),
    r"\in": " in ",
}

_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*+\})*+\})*+\}"
_TOKEN = re.compile(
    rf"(?P<nothing>\\(?:label|tag|[hv]space|[hv]?phantom|cite[a-z]*|ref|eqref|color|footnote|(?:short)?intertext)\*?"
    rf"(?:\[[^\[\]]*+\])*+\s*+{_GROUP}|\\eqno\s*+\(?[\w.]*+\)?"
    r"|\\(?:nonumber|notag|displaystyle|textstyle|scriptstyle|allowbreak|limits|nolimits|xspace|hfill|small|"
    r"footnotesize|(?:small|med|big)skip|IEEE(?:yes|no)\w++)(?![A-Za-z])|\\!|\$|(?<![}\w^])\{\})"
    r"|(?P<space>\\[,;: >]|~|\\(?:thin|en|med|thick)space\b|[^\S\n]++)"
    r"|(?P<row>\\\\\*?(?:\s?\[\s*+-?[\d.]++\s*+[a-z]{2}\s*+\])?|\\cr\b)"
    r"|(?P<link>\\(?:text|mbox|textrm)\s*+\{[\s,]*+(?:and|where|with|for)\s*+\})"
    r"|(?P<equals>:=|=:|\\(?:coloneqq|triangleq|equiv|approx|doteq)(?![A-Za-z]))"
    rf"|(?P<begin>\\begin\s*+\{{(?:array|alignedat|subarray|IEEEeqnarraybox)\}}(?:\[\w\])?\s*+{_GROUP}"
    r"|\\begin\s*+\{[^{}]*+\}(?:\[\w\])?)|(?P<end>\\end\s*+\{[^{}]*+\})|\\[A-Za-z]++|\\.|.|\n"
)
_SIGNS = dict.fromkeys((r"\quad", r"\qquad"), "&") | dict.fromkeys((r"\text", r"\mbox", r"\textrm"), "¶")
_SIGNS |= {ROW: "/"}
_GAPS = (",", ";", "&", ROW, r"\quad", r"\qquad", r"\and", r"\where")


@dataclass(frozen=True)
class Equation:
    """`sides` has more than two entries for a = b = c, and one for what is no equation."""

    first: int
    last: int
    sides: list[list[str]]
    conditions: list[list[str]]
    """What follows it, such as t > 0."""


def tokens_of(text: str) -> list[str]:
    found = []
    for token in _TOKEN.finditer(text):
        kind = token.lastgroup or ""
        link = r"\and" if "and" in token[0] else r"\where"
        plain = {"nothing": "", "space": " ", "row": ROW, "equals": "=", "link": link}.get(kind, token[0])
        found += [plain] * bool(plain) + ["\n"] * (token[0].count("\n") if kind else 0)
    return found


def is_blank(tokens: Tokens) -> bool:
    return all(token.isspace() or token in _GAPS or token == "." for token in tokens)


def equations(text: str, line: int) -> Iterator[Equation]:
    """The equations in mathematics that starts on `line`."""
    if text.count(r"\begin") > MOST_ENVIRONMENTS:
        raise InputError(f"line {line}: Environments pass the limit of {MOST_ENVIRONMENTS}.")
    tokens = _without_frames(tokens_of(text))
    depths, start = depths_of(tokens), 0
    for end in [*_starts(tokens, depths), len(tokens)]:
        part = tokens[start:end]
        inner = [place for place, token in enumerate(part) if not is_blank([token])]
        if inner:
            first, last = (line + part[:place].count("\n") for place in (inner[0], inner[-1]))
            yield _equation(part[inner[0] : inner[-1] + 1], first, last)
        line, start = line + part.count("\n"), end


def depths_of(tokens: Tokens) -> list[int]:
    """How many brackets are open around each token."""
    found, depth = [], 0
    for token in tokens:
        depth = max(0, depth - (token in CLOSING or token == END_OF_PIECES))
        found.append(depth)
        depth += token in OPENING or token == PIECES
    return found


def _without_frames(tokens: list[str]) -> list[str]:
    """The brace and the environment around a system go. After an equals sign they are a formula in pieces."""
    found: list[str] = []
    kinds: list[bool] = []
    row, is_closing = 0, False
    for place, token in enumerate(tokens):
        if token.startswith(r"\begin") and len(token) > 6:
            carries_on = "=" in found and not _starts_with_equation(tokens, place)
            is_inside = any(kinds) or "=" in found[row:] or carries_on
            has_pieces = is_inside and bool(re.search("cases|array", token))
            kinds.append(has_pieces)
            if has_pieces or "=" not in found[row:]:
                found[row:] = _before_pieces(found[row:]) if has_pieces else _newlines(found[row:])
            found += [PIECES] * has_pieces
        elif token.startswith(r"\end") and len(token) > 4:
            found += [END_OF_PIECES] if kinds and kinds.pop() else []
            is_closing = True
        elif is_closing and (token.isspace() or token in (r"\right", "}") or found[-1:] == [r"\right"]):
            is_delimiter = found[-1:] == [r"\right"] and not token.isspace()
            if is_delimiter and (token in (".", r"\}", r"\rbrace") or END_OF_PIECES not in found[-4:]):
                found.pop()
                is_closing = END_OF_PIECES not in found[-4:]
            elif token != "}" or END_OF_PIECES in found[-4:]:
                found.append(token)
                is_closing = token.isspace() or token == r"\right"
        else:
            found.append(token)
            is_closing = False
            row = len(found) if token == ROW and not any(kinds) else row
    return _unwrapped_rows(found)


def _starts_with_equation(tokens: list[str], place: int) -> bool:
    row = "".join(tokens[place + 1 : place + 200]).partition(ROW)[0]
    return bool(re.match(r"\s*+&?[^&]*(=|&\s*+=)", row))


def _newlines(tokens: list[str]) -> list[str]:
    return ["\n"] * tokens.count("\n")


def _before_pieces(tokens: list[str]) -> list[str]:
    marks = [place for place, token in enumerate(tokens) if not token.isspace()][-2:]
    is_braced = [tokens[place] for place in marks] in ([r"\left", r"\{"], [r"\left", r"\lbrace"])
    return tokens[: marks[0]] + _newlines(tokens[marks[0] :]) if is_braced else tokens


def _unwrapped_rows(tokens: list[str]) -> list[str]:
    """Braces around an equals sign print nothing. MathType puts each row in them."""
    waiting: list[int] = []
    wrapped: set[int] = set()
    pieces = 0
    for place, token in enumerate(tokens):
        pieces += (token == PIECES) - (token == END_OF_PIECES)
        if token == "{":
            waiting.append(place)
        elif token == "}" and waiting and waiting.pop() in wrapped:
            wrapped.add(place)
        elif (
            token == "="
            and len(waiting) == 1
            and not pieces
            and is_blank(tokens[max(0, waiting[0] - 1) : waiting[0]])
        ):
            wrapped.add(waiting[0])
    return [token for place, token in enumerate(tokens) if place not in wrapped]


def _starts(tokens: Tokens, depths: Sequence[int]) -> Iterator[int]:
    """An equation starts at the last gap before its equals sign, or else with its line."""
    signs = [place for place, token in enumerate(tokens) if token == "=" and not depths[place]]
    for before, sign in pairwise(signs):
        inner = [place for place in range(before + 1, sign) if not is_blank([tokens[place]])] or [sign]
        between = [place for place in range(inner[0], inner[-1]) if not depths[place]]
        gaps = [p for p in between if tokens[p] in _GAPS] or [p for p in between if tokens[p] == "\n"]
        for gap in gaps[-1:]:
            number = re.match(r"\s*\([\d.]+[a-z]?\)", "".join(each[0] for each in tokens[gap + 1 : gap + 20]))
            yield gap + (number.end() + 1 if number else 0)


def _equation(tokens: list[str], first: int, last: int) -> Equation:
    tokens = _without_caption(tokens)
    depths = depths_of(tokens)
    outer = [place for place, depth in enumerate(depths) if not depth]
    signs = [place for place in outer if tokens[place] == "="]
    gaps = [place for place in outer if tokens[place] in _GAPS and place > max(signs, default=len(tokens))]
    relation = next(
        (place for place in outer if tokens[place] in RELATIONS and place > min(gaps, default=len(tokens))),
        None,
    )
    end = len(tokens) if relation is None else max(place for place in gaps if place < relation)
    cuts = [end, *(place for place in gaps if place > end), len(tokens)]
    conditions = [tokens[a + 1 : b] for a, b in pairwise(cuts) if not is_blank(tokens[a + 1 : b])]
    sides = [_trimmed(tokens[a + 1 : b]) for a, b in pairwise([-1, *signs, end])]
    return Equation(first, last, [side for side in sides if side] if len(sides) > 2 else sides, conditions)


def _without_caption(tokens: list[str]) -> list[str]:
    r"""Words that stand apart after a formula, as in && \text{(prey)}. After a number they are its unit."""
    start = max(0, len(tokens) - 150)
    signs = "".join(_SIGNS.get(token, token if len(token) == 1 else "c") for token in tokens[start:])
    caption = re.search(r"(?<=[\w)\]},.]) *&[& ]*\(?¶ *\{[^{}<>=]*\}\)?$", signs)
    if not caption or re.search(r"= *&?[-\d. ]+$", signs[: caption.start()]):
        return tokens
    return tokens[: start + caption.start()]


def _trimmed(tokens: list[str]) -> list[str]:
    inner = [place for place, token in enumerate(tokens) if not is_blank([token])]
    if not inner:
        return []
    # The point of .5 is no stop.
    return tokens[inner[0] - (tokens[inner[0] - 1 : inner[0]] == ["."]) : inner[-1] + 1]
