"""Cut a script of R or MATLAB into statements, without its comments and strings."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from jaxeco.formats.pasted.source import code_of, has_keyword, is_header

_BRANCH = re.compile(r"(if|else|elseif|for|parfor|while|switch|repeat)\b")
_ASSIGNS_VECTOR = re.compile(r"\s*\w+[(\[]")
_STRING = re.compile(r""""[^"]*"|(?<![\w)\]'.])'[^']*'""")
_MATLAB = re.compile(r"^\s*(%|function\b)|; *%|\.\.\.\s*$|@\(|[^\W\d]\.[*/^]|^\s*d\w+dt *=", re.MULTILINE)


@dataclass(frozen=True)
class Sentence:
    """`function` counts the functions of the script from 1, and is 0 outside them."""

    first: int
    last: int
    text: str
    function: int = 0
    is_conditional: bool = False


def sentences(lines: Sequence[str], is_r: bool) -> tuple[list[Sentence], list[str]]:
    """The statements, and the lines with only their comments and what is model text, such as `infected I`."""
    splitter, codes, others = _Splitter(is_r), list(_codes(lines)), []
    for number, (line, code) in enumerate(zip(lines, codes, strict=True), 1):
        if has_keyword(code) and not (splitter.text.strip() or "<-" in code or _ASSIGNS_VECTOR.match(code)):
            others.append(code)
            continue
        others.append(re.sub(r"^\s*[%#]+'?", "#", line) if re.match(r"\s*(#|%(?![{}]))", line) else "")
        following = next((each.strip() for each in codes[number : number + 5] if each.strip()), "")
        splitter.add(number, code, following)
    splitter.end(len(lines))
    return splitter.found, others


def is_scenario(code: str) -> bool:
    return is_header(code) and bool(re.fullmatch(r"\[[\w -]+\]", code.strip()))


def without_remark(code: str, is_matlab: bool) -> str:
    """The % of 5% starts no comment, or the value would be read as 5."""
    found = re.search(r"%", code)
    if not found or (
        re.match(r"%[*/o]?%\s*\w|%in%", code[found.start() :])
        and not is_matlab
        and code[: found.start()].strip()
    ):
        return code
    before, after = code[: found.start()], code[found.end() :]
    may_be_share = re.search(r"\d ?$", before[-2:]) and re.match(r"\s*($|[,;(/\t]|per\b|of\b|Cr?I\b)", after)
    return code if may_be_share or (before[-1:].isdigit() and not is_matlab) else before


def _codes(lines: Sequence[str]) -> Iterator[str]:
    is_matlab, in_block = bool(_MATLAB.search("\n".join(line[:500] for line in lines))), False
    for line in lines:
        in_block = line.strip() == "%{" or (in_block and line.strip() != "%}")
        # A string that is a name may select a parameter, as in parms["beta"].
        line = _STRING.sub(lambda text: f'"{text[0][1:-1] * text[0][1:-1].isidentifier()}"', line)
        yield "" if in_block else without_remark(code_of(line), is_matlab)


class _Splitter:
    def __init__(self, is_r: bool) -> None:
        self.is_r = is_r
        self.found: list[Sentence] = []
        self.text, self.first = "", 0
        self.brackets: list[str] = []
        self.blocks: list[str] = []
        self.functions = self.function = 0

    def add(self, number: int, code: str, following: str) -> None:
        code, dots, _ = code.partition("...") if not re.search(r"[(,] *\.\.\. *\)", code) else (code, "", "")
        for piece in re.split(r"([()\[\]{};,])", code):
            self.first = self.first if self.text.strip() else number
            self._take(piece, number)
        if self.brackets[-1:] == ["["] and not dots:
            self.text += ";"
        carries_on = re.search(r"[-+*/^=&|]$", self.text.rstrip()[-1:]) or re.match(r"[-+*/]", following)
        if dots or self.brackets or carries_on:
            self.text += " "
        else:
            self.end(number, opens=following.startswith("{"))

    def _take(self, piece: str, number: int) -> None:
        if piece == "{" and re.search(r"(^|[),]|else|repeat)$", self.text.rstrip()[-8:]):
            header = self.text.strip() or (self.found[-1].text if self.found else "")
            self.brackets.clear()
            self.end(number, opens=True)
            self._open("if" if _BRANCH.match(header) else "function" if "function" in header else "")
        elif piece == "}" and "{" not in self.brackets:
            self.brackets.clear()
            self.end(number)
            self._close()
        elif piece in (";", ",") and not self.brackets:
            self.end(number)
        elif piece in (")", "]", "}"):
            # The bracket of with(…, { closes after its block.
            self.text += piece if self.brackets or self.text.strip() else ""
            self.brackets[-1:] = []
        else:
            self.text += piece
            self.brackets += [piece] * (piece in ("(", "[", "{"))

    def _open(self, kind: str) -> None:
        self.blocks.append(kind)
        if kind == "function":
            self.functions += 1
            self.function = self.functions

    def _close(self) -> None:
        if self.blocks and self.blocks.pop() == "function":
            self.function = 0

    def end(self, number: int, opens: bool = False) -> None:
        text, self.text = " ".join(self.text.split()), ""
        if not text:
            return
        self.found.append(
            Sentence(self.first, number, text, self.function, bool({"if", "line"} & {*self.blocks}))
        )
        if self.blocks[-1:] == ["line"]:
            self._close()
        if text in ("end", "endif", "endfor", "endfunction"):
            self._close()
        elif re.match(r"function\b(?! ?\()", text):
            self.blocks.clear()
            self._open("function")
        elif opens or not _BRANCH.match(text):
            return
        elif not self.is_r and not text.startswith("else"):
            self._open("if")
        elif self.is_r and text.endswith((")", "else")) and not re.search(r"\) ?\w", text):
            # Without braces, R's branch is the next statement.
            self._open("line")
