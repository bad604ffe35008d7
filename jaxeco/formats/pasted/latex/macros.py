"""Remove what TeX would not print, and write out simple macros. Every line keeps its number."""

import re
from typing import NamedTuple

from jaxeco.errors import InputError

MAX_DEPTH = 20
MAX_GROWTH = 2_000_000
"""Of all that macros write, in characters."""

_COMMAND = re.compile(r"\\(?:[A-Za-z]++|.)", re.DOTALL)
_DEFINITION = re.compile(
    r"\\(?:(?:re)?newcommand|providecommand|DeclareRobustCommand|DeclareMathOperator|def)\*?\s*+\{?\s*+"
    r"(\\[A-Za-z]++)\s*+\}?\s*+(?:\[(\d)\]\s*+(?:\[([^\[\]]*+)\])?|((?:#\d)*+))\s*+(?=\{)"
)
_UNPRINTED = re.compile(
    r"\\begin\{(comment|verbatim\*?|lstlisting|minted|tikzpicture|thebibliography)\}|\\iffalse\b"
)


class Macro(NamedTuple):
    arguments: int
    body: str
    default: str | None = None


# Those of common packages.
_KNOWN = {
    **dict.fromkeys((r"\dv", r"\odv", r"\diff"), Macro(2, r"\frac{d #1}{d #2}")),
    **dict.fromkeys((r"\SI", r"\qty"), Macro(2, r"#1 \text{#2}")),
    **dict.fromkeys((r"\num", r"\ensuremath"), Macro(1, "{#1}")),
    r"\dd": Macro(0, "d"),
    r"\abs": Macro(1, r"\left|#1\right|"),
    r"\textcolor": Macro(2, "{#2}"),
    **dict.fromkeys((r"\multicolumn", r"\resizebox"), Macro(3, "#3")),
    r"\scalebox": Macro(2, "#2"),
}


def without_comment(line: str) -> str:
    return re.match(r"(?:[^\\%]|\\.?)*+", line)[0]  # type: ignore[index]


def printed(text: str) -> str:
    parts, start = [], 0
    while found := _UNPRINTED.search(text, start):
        closing = re.compile(rf"\\end\{{{re.escape(found[1])}\}}" if found[1] else r"\\(?:fi|else)\b")
        end = last.end() if (last := closing.search(text, found.end())) else len(text)
        parts += [text[start : found.start()], "\n" * text.count("\n", found.start(), end)]
        start = end
    return _Expander().expanded("".join([*parts, text[start:]]), 0)


def closing_braces(text: str) -> dict[int, int]:
    """The place of the brace that closes each one that opens."""
    found, waiting = {}, []
    for sign in re.finditer(r"\\.|[{}]", text):
        if sign[0] == "{":
            waiting.append(sign.start())
        elif sign[0] == "}" and waiting:
            found[waiting.pop()] = sign.start()
    return found


class _Expander:
    def __init__(self) -> None:
        self.macros, self.budget = dict(_KNOWN), MAX_GROWTH

    def expanded(self, text: str, depth: int) -> str:
        """A macro that calls itself is left standing, and is refused if an equation uses it."""
        parts, start, closing = [], 0, closing_braces(text)
        while command := _COMMAND.search(text, start):
            parts.append(text[start : command.start()])
            definition = _DEFINITION.match(text, command.start())
            if definition and definition.end() in closing:
                start, new = closing[definition.end()] + 1, ""
                self._define(definition, text[definition.end() + 1 : start - 1])
            elif command[0] in self.macros and depth < MAX_DEPTH:
                new, start = self._called(command, text, closing, depth)
            else:
                new, start = command[0].replace("\n", " "), command.end()
            breaks = text.count("\n", command.start(), start)
            new = new.replace("\n", " ") if new.count("\n") > breaks else new
            parts += [new, "\n" * (breaks - new.count("\n"))]
        return "".join([*parts, text[start:]])

    def _define(self, definition: re.Match[str], body: str) -> None:
        if not definition[0].startswith(r"\provide") or definition[1] not in self.macros:
            body = rf"\operatorname{{{body}}}" if definition[0].startswith(r"\DeclareMath") else body
            count = int(definition[2] or len(definition[4] or "") // 2)
            self.macros[definition[1]] = Macro(count, body.replace("\n", " "), definition[3])

    def _called(
        self, command: re.Match[str], text: str, closing: dict[int, int], depth: int
    ) -> tuple[str, int]:
        macro, end, arguments = self.macros.pop(command[0]), command.end(), []
        if macro.default is not None:
            option = re.compile(r"\[([^\[\]]*+)\]").match(text, end)
            arguments, end = [option[1] if option else macro.default], option.end() if option else end
        while len(arguments) < macro.arguments and (token := _ARGUMENT.match(text, end)):
            is_group = token.start(1) in closing
            end = closing[token.start(1)] + 1 if is_group else token.end()
            arguments.append(text[token.end() : end - 1] if is_group else token[1])
        self._spend(len(macro.body) + macro.body.count("#") * max(map(len, arguments), default=0))
        # Arguments may hold this macro, though its own body may not.
        self.macros[command[0]] = macro
        arguments = [self.expanded(each, depth + 1) for each in arguments]
        self._spend(macro.body.count("#") * max(map(len, arguments), default=0))
        del self.macros[command[0]]
        body = re.sub(
            r"#([1-9])", lambda n: _spaced("".join(arguments[int(n[1]) - 1 : int(n[1])])), macro.body
        )
        new = _spaced(self.expanded(body, depth + 1))
        self.macros[command[0]] = macro
        return new, end

    def _spend(self, size: int) -> None:
        self.budget -= size + 10
        if self.budget < 0:
            raise InputError(
                f"Written out, the macros pass the limit of {MAX_GROWTH:,} characters. Simplify them."
            )


_ARGUMENT = re.compile(r"\s*+(\\[A-Za-z]++|\\?.)", re.DOTALL)


def _spaced(text: str) -> str:
    """So that a command at its end does not run into a letter."""
    return text + " " * bool(re.search(r"\\[A-Za-z]+$", text[-30:]))
