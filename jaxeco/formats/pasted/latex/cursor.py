"""Read through LaTeX's tokens, a group or an argument at a time."""

import re
from collections.abc import Callable

from jaxeco.errors import InputError
from jaxeco.formats.pasted.latex.equations import CLOSING, OPENING, RELATIONS, ROW, Tokens

WORDS = re.compile(r"\\(text(rm|it|bf|sf|normal|up)?|mbox|operatorname|math(rm|it|sf|tt))")
FONTS = re.compile(r"\\(math(bf|bb|cal|scr|frak|normal)|boldsymbol|bm|pmb|boxed)")

_END_OF_TERM = ("+", "-", ",", ROW, *CLOSING, *RELATIONS, r"\right", r"\bigr", "|")


class Cursor:
    def __init__(self, tokens: Tokens) -> None:
        self.tokens, self.place = tokens, 0

    def peek(self) -> str:
        """The next token that is no space. Empty at the end."""
        while self.place < len(self.tokens) and self.tokens[self.place].isspace():
            self.place += 1
        return self.tokens[self.place] if self.place < len(self.tokens) else ""

    def take(self) -> str:
        token = self.peek()
        self.place += 1
        return token

    def took(self, token: str) -> bool:
        is_next = self.peek() == token
        self.place += is_next
        return is_next

    def until(self, opening: tuple[str, ...], closing: tuple[str, ...]) -> Tokens:
        """The inside of a bracket that was just opened."""
        start, depth = self.place, 1
        for place in range(start, len(self.tokens)):
            depth += (self.tokens[place] in opening) - (self.tokens[place] in closing)
            if depth == 0:
                self.place = place + 1
                return self.tokens[start:place]
        raise InputError(f"A '{opening[0]}' is never closed. Add the missing '{closing[0]}'.")

    def argument(self) -> Tokens:
        if not (token := self.take()):
            raise InputError("The formula stops early. Add what is missing at its end.")
        if token == "{":
            return self.until(("{",), ("}",))
        if (WORDS.fullmatch(token) or FONTS.fullmatch(token)) and self.took("{"):
            return [token, "{", *self.until(("{",), ("}",)), "}"]
        # TeX would raise only the sign of 10^-3, which nobody means.
        return [token, self.take()] if token == "-" else [token]

    def term(self, is_end: Callable[[str], bool] = lambda _: False) -> Tokens:
        """The factors up to the next sign."""
        start, depth = self.place, 0
        while self.place < len(self.tokens):
            token = self.tokens[self.place]
            is_script = self.place == start or self.tokens[self.place - 1] in ("^", "_")
            if depth == 0 and not is_script and (token in _END_OF_TERM or is_end(token)):
                break
            depth += (token in OPENING) - (token in CLOSING)
            self.place += 1
        return self.tokens[start : self.place]
