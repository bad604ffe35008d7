"""Recognise the statements of model text. Their formulas stay text until all names are known."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from jaxeco.errors import InputError, excerpt, likely_meant
from jaxeco.formats.eco.lines import Line, logical_lines, sides, split
from jaxeco.formats.eco.messages import MOST_ERRORS, Messages
from jaxeco.model.groups import entry_name, split_name

VALUES = ("value", "function of time")
NAME = r"[^\W\d]\w*"
_OF_TIME = r"(?: ?\( ?t ?\))?"
ENTRY = rf"{NAME}(?:\[[^\[\]]*\])?"
_TARGETS = {
    "rate": re.compile(rf"d ?({ENTRY}){_OF_TIME} ?/ ?d ?t|({ENTRY}) ?'{_OF_TIME}|d ?/ ?dt ?\(?({ENTRY})\)?"),
    "initial": re.compile(rf"({ENTRY}) ?\( ?0 ?\)"),
    "value": re.compile(rf"({ENTRY})"),
    "function of time": re.compile(rf"({ENTRY}) ?\( ?t ?\)"),
    "function": re.compile(rf"({NAME}) ?\( ?{NAME}{_OF_TIME}(?: ?[,;] ?{NAME}{_OF_TIME})* ?\)"),
    "new infections": re.compile(rf"new infections ({ENTRY})"),
}
_KEYWORDS = (
    "signed",
    "infected",
    "every",
    "at",
    "control",
    "minimize",
    "maximize",
    "final",
    "require",
    "horizon",
    "index",
)
_KEYWORD = re.compile(rf"({'|'.join(_KEYWORDS)}|minimise|maximise)\b ?(.*)")
_DECIMAL_COMMA = re.compile(r"(?<![\w.])(\d+),(\d+)")
_LEFT_SIDES = {
    "rate": "d{}/dt",
    "initial": "{}(0)",
    "function of time": "{}(t)",
    "new infections": "new infections {}",
}


@dataclass(frozen=True)
class Statement:
    kind: str
    name: str
    body: str
    line: Line
    subscripts: tuple[str, ...] = ()
    """The indices or labels after the name."""
    arguments: tuple[str, ...] = ()
    """Those of a function."""

    @property
    def target(self) -> str:
        return entry_name(self.name, self.subscripts)

    def __str__(self) -> str:
        if not self.name:
            return f"{self.kind} {self.body}"
        if self.kind == "function":
            return f"{self.name}({', '.join(self.arguments)}) = {self.body}"
        if self.kind == "control":
            return f"control {self.target} in [{self.body}]"
        return f"{_LEFT_SIDES.get(self.kind, '{}').format(self.target)} = {self.body}"


def read_statements(
    text: str, places: Sequence[str] = (), messages: Messages | None = None
) -> tuple[list[Statement], dict[str, list[Statement]]]:
    """The statements of the model itself, and those of each scenario."""
    main: list[Statement] = []
    scenarios: dict[str, list[Statement]] = {}
    section, messages = main, messages or Messages()
    for line in logical_lines(text, places):
        if len(messages.errors) > 10 * MOST_ERRORS:
            messages.raise_errors()
        found = None
        with messages.collecting(line):
            if header := re.fullmatch(r"\[ ?([^\[\]]+?) ?\]", line.text):
                if header[1] in scenarios:
                    raise InputError(f"The scenario [{header[1]}] is given twice. Rename or merge them.")
                section = scenarios[header[1]] = []
            found = [] if header else statements_on(line)
        section.extend(_declarations_on(line) if found is None else found)
    return main, scenarios


def _declarations_on(line: Line) -> list[Statement]:
    """A line that is refused still declares its names, or each use of them would be one more error."""
    lefts = (pair[0] for part in re.split("[,;]", line.text) if (pair := sides(part)))
    is_pulse = keyword_of(line.text) is not None
    return [_assignment(f"{left} = 1", line) for left in lefts if target_of(left) and not is_pulse]


def statements_on(line: Line) -> list[Statement]:
    keyword = keyword_of(line.text)
    if keyword and keyword[0] in ("every", "at"):
        return [Statement(keyword[0], "", keyword[1], line)]
    statements = []
    for part in split(line.text, ";"):
        if keyword := keyword_of(part):
            statements.append(Statement(keyword[0], "", keyword[1], line))
        else:
            statements.extend(assignments(part, line))
    return statements


def assignments(text: str, line: Line) -> list[Statement]:
    parts = split(text)
    if any(sides(part) is None and part[0].isdigit() for part in parts[1:]):
        refuse_decimal_comma(text)
    return [_assignment(part, line) for part in parts]


def refuse_decimal_comma(text: str) -> None:
    if match := _DECIMAL_COMMA.search(re.sub(r"(?<=\w)\[[^\]]*\]", "", text)):
        whole, rest = match.groups()
        thousands = f", or {whole}{rest} if it separates thousands" if len(rest) == 3 and whole != "0" else ""
        raise InputError(
            f"A comma cannot be part of a number. For {match[0]} write {whole}.{rest}{thousands}."
        )


def keyword_of(text: str) -> tuple[str, str] | None:
    """A keyword and what follows it, unless the word is being used as a name, as in `infected' = …`."""
    match, assignment = _KEYWORD.match(text), sides(text)
    if not match or (assignment and target_of(assignment[0])):
        return None
    return match[1].replace("ise", "ize"), match[2]


def target_of(left: str) -> tuple[str, str] | None:
    for kind, pattern in _TARGETS.items():
        if match := pattern.fullmatch(left):
            return kind, next(name for name in match.groups() if name)
    return None


def _assignment(text: str, line: Line) -> Statement:
    assignment = sides(text)
    if assignment is None:
        meant = likely_meant(text.split()[0], _KEYWORDS, 0.8)
        mend = (
            f"Did you mean '{meant}'?"
            if meant
            else "Write dx/dt = …, r = … or x(0) = …, or start a comment with #. "
            "If it is part of a fraction, write that on one line: (a)/(b)."
        )
        raise InputError(f"'{excerpt(text)}' is not a statement. {mend}")
    left, right = assignment
    target = target_of(left)
    if target is None:
        raise InputError(
            f"Cannot assign to '{excerpt(left)}'. The left side must be a rate (dx/dt or x'), a name, a "
            "function (f(x)), or an initial value (x(0))."
        )
    if not right:
        raise InputError(f"Nothing follows '{left} ='. Give it a value.")
    if sides(right):
        refuse_decimal_comma(right)
        raise InputError(
            "There are two '=' in one statement. Separate assignments with ';', and compare with '=='."
        )
    name, subscripts = split_name(target[1].replace(" ", ""))
    inside = re.sub(r"\( ?t ?\)", "", left.partition("(")[2]) if target[0] == "function" else ""
    return Statement(target[0], name, right, line, subscripts, tuple(re.findall(NAME, inside)))
