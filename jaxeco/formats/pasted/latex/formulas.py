"""One side of a LaTeX equation as model text."""

import re

from jaxeco.errors import InputError, excerpt
from jaxeco.formats.eco.functions import FUNCTIONS, OTHER_FUNCTIONS
from jaxeco.formats.eco.lines import MAX_NESTING
from jaxeco.formats.eco.statements import ENTRY
from jaxeco.formats.pasted.latex.cases import as_ifs
from jaxeco.formats.pasted.latex.cursor import FONTS, WORDS, Cursor
from jaxeco.formats.pasted.latex.equations import (
    CLOSING,
    END_OF_PIECES,
    OPENING,
    PIECES,
    RELATIONS,
    ROW,
    Tokens,
    depths_of,
)
from jaxeco.formats.pasted.latex.names import Names

_SIGNS = {
    **RELATIONS,
    **dict.fromkeys((r"\cdot", r"\times", r"\ast", r"\cdotp", "*", "×", "·"), "*"),
    **dict.fromkeys((r"\div", "/"), "/"),
    **dict.fromkeys(OPENING[1:], "("),
    **dict.fromkeys((*CLOSING[1:], r"\rfloor", r"\rvert"), ")"),
    **dict.fromkeys((r"\and", r"\wedge", r"\land"), " and "),
    **dict.fromkeys((r"\vee", r"\lor"), " or "),
    **dict.fromkeys((r"\quad", r"\qquad"), "  "),
    **{
        "=": "==",
        ",": ", ",
        r"\pm": "±",
        r"\%": " percent",
        r"\sim": " to ",
        r"\partial": "d",
        r"\prime": "'",
    },
    **{r"\lfloor": " floor(", r"\lvert": " abs(", r"\per": " per ", r"\day": " day", r"\year": " year"},
}
_SIZES = re.compile(r"\\(left|right|middle|[Bb]igg?[lrm]?)")
_FRACTIONS = (r"\frac", r"\dfrac", r"\tfrac", r"\cfrac", r"\nicefrac", r"\sfrac")
_SWITCHES = (r"\rm", r"\it", r"\bf", r"\cal", r"\sf")
_ACCENTS = {
    r"\hat": "hat",
    r"\widehat": "hat",
    r"\bar": "bar",
    r"\overline": "bar",
    r"\tilde": "tilde",
    r"\widetilde": "tilde",
}


class Formula(Cursor):
    """Each letter is a name, unless `names` knows a longer one. With `is_text`, words stay whole."""

    def __init__(self, tokens: Tokens, names: Names, is_text: bool = False, depth: int = 0) -> None:
        if depth > MAX_NESTING:
            raise InputError(f"Braces nest deeper than the limit of {MAX_NESTING}. Name the inner parts.")
        super().__init__(tokens)
        self.names, self.is_text, self.depth = names, is_text, depth
        self.text, self._bars = "", 0
        while self.peek():
            self._next()
        self.text = self.text.strip()

    def _inner(self, tokens: Tokens, is_text: bool = False) -> str:
        return Formula(tokens, self.names, is_text or self.is_text, self.depth + 1).text

    def _ends_in_value(self) -> bool:
        return bool(re.search(r"(?<!\band)(?<!\bor)(?<=[\w)'\]])$", self.text[-12:].rstrip()))

    def _factor(self, text: str) -> None:
        """A bracket that the reader does not see must not make a call of the name before it."""
        self.text += ("*" if text.startswith("(") else " ") * self._ends_in_value() + text

    def _next(self) -> None:
        token = self.take()
        if re.match(r"\.?\d", token + "".join(self.tokens[self.place : self.place + 1])):
            self._number(token)
        elif token.isalpha() or self.names.greek(token):
            self._letters(token)
        elif token in ("+", "-", "−", "–"):
            self._sign("+" if token == "+" else "-")
        elif token == "^":
            self.text += f"^({self._inner(self.argument())})"
        elif token == "{":
            self._group(self.until(("{",), ("}",)))
        elif _SIZES.fullmatch(token):
            if self.peek() in ("|", r"\vert") and token.endswith(("left", "l", "right", "r")):
                self.place += 1
                self.text += " abs(" if token.endswith(("left", "l")) else ")"
            self.took(".")
        elif token in ("|", r"\vert"):
            opens = not (self._bars and self._ends_in_value())
            self._bars += 1 if opens else -1
            self.text += " abs(" if opens else ")"
        elif token in _SIGNS:
            is_point = (
                token == r"\cdot"
                and re.search(r"(?<![\w.])0$", self.text[-2:])
                and self.tokens[self.place : self.place + 1] != [" "]
            )
            is_repeated = _SIGNS[token] == "*" and self.text.rstrip().endswith("*")
            self.text += "·" if is_point else _SIGNS[token] * (not is_repeated)
        elif token.startswith("\\") and token != ROW:
            self._command(token)
        elif token == ROW:
            self._break()
        elif token != "&":
            self.text += "*" if token == "." and self._ends_in_value() and self.peek() else token

    def _number(self, first: str) -> None:
        ahead = "".join(
            each if len(each) == 1 else "\\" for each in self.tokens[self.place : self.place + 120]
        )
        number = re.match(r"\d*\.?\d+(?:[eE][-+]?\d+)?|\d", first + ahead)[0]  # type: ignore[index]
        self.place += len(number) - 1
        self._factor(number)

    def _sign(self, sign: str) -> None:
        if sign == "-" and self.tokens[self.place : self.place + 1] == ["-"] and self.text[-1:].isdigit():
            self.place += 1
            self.text += " to "
        else:
            self.text += f" {sign} " if self._ends_in_value() else sign

    def _break(self) -> None:
        while self.peek() in ("&", r"\quad", r"\qquad") or self.tokens[self.place : self.place + 2] == [
            "{",
            "}",
        ]:
            self.place += 1 + (self.peek() == "{")
        if self.text.rstrip().endswith("-") and self.took("-"):
            self.names.messages.note("A minus that is repeated after a line break counts once")

    def _group(self, tokens: Tokens, is_text: bool = False) -> None:
        outer = [token for token, depth in zip(tokens, depths_of(tokens), strict=True) if not depth]
        if r"\over" in outer:
            cut = next(p for p, depth in enumerate(depths_of(tokens)) if not depth and tokens[p] == r"\over")
            return self._fraction(tokens[:cut], tokens[cut + 1 :])
        inner = self._inner(tokens, is_text or r"\rm" in outer)
        if is_text and inner == "e" and self.peek() == "^" and "e" not in self.names.states:
            self.place += 1
            self._factor(f"exp({self._inner(self.argument())})")
        elif is_text and inner in FUNCTIONS and not self.names.knows(inner):
            self._function(inner)
        elif re.fullmatch(r"[^\W\d]\w*'?", inner):
            self._factor(self._scripted(inner))
        elif inner[:1] in ("+", "-"):
            self._sign(inner[0])
            self.text += inner[1:]
        elif inner:
            is_divisor = self.text.endswith("/") and " " in inner
            (self._append if inner[0] in "/,^" else self._factor)(f"({inner})" if is_divisor else inner)
        return None

    def _append(self, text: str) -> None:
        self.text = self.text.rstrip() + text.rstrip()

    def _fraction(self, above: Tokens, below: Tokens) -> None:
        parts = (self._inner(part) for part in (above, below))
        self._factor(
            "({}/{})".format(*(part if re.fullmatch(r"[\w.]+", part) else f"({part})" for part in parts))
        )

    def _command(self, token: str) -> None:
        if token in _FRACTIONS:
            self._fraction(self.argument(), self.argument())
        elif token == r"\sqrt":
            degree = self._inner(self.until(("[",), ("]",))) if self.took("[") else ""
            inside = self._inner(self.argument())
            self._factor(f"(({inside})^(1/({degree})))" if degree else f"sqrt({inside})")
        elif token in (r"\underbrace", r"\overbrace"):
            self._group(self.argument())
            if self.took("_") or self.took("^"):
                self.argument()
        elif token in (r"\mathcal", r"\mathscr"):
            # Without a subscript it may well stand beside the plain letter.
            name = self._inner(self.argument(), is_text=True)
            self._factor(self._scripted(name, "cal" * (self.peek() != "_" and len(name) == 1)))
        elif WORDS.fullmatch(token) or FONTS.fullmatch(token):
            self._group(self.argument(), is_text=bool(WORDS.fullmatch(token)))
        elif token in _ACCENTS or token == r"\dot":
            name = self._inner(self.argument(), is_text=True)
            self._factor(self._scripted(name + "'" * (token == r"\dot"), _ACCENTS.get(token, "")))
        elif token[1:] in (*FUNCTIONS, *OTHER_FUNCTIONS):
            self._function("atan" if token == r"\arctan" else token[1:])
        elif token == PIECES:
            self._factor(as_ifs(self.until((PIECES,), (END_OF_PIECES,)), self._inner, self.names.messages))
        elif token == r"\sum":
            self._sum()
        elif token == r"\_":
            self._append("_" + self.take())
        elif token not in _SWITCHES:
            raise InputError(
                f"The command {excerpt(token, 30)} has no meaning in a model. Write it out, or paste its "
                r"\newcommand too."
            )

    def _letters(self, first: str) -> None:
        if greek := self.names.greek(first):
            return self._factor(self._scripted(greek))
        run = first
        while (
            self.place < len(self.tokens) and len(next_ := self.tokens[self.place]) == 1 and next_.isalnum()
        ):
            run, self.place = run + next_, self.place + 1
        if run in FUNCTIONS and not self.names.knows(run) and self.peek() in ("(", r"\left"):
            return self._function(run)
        start = self.place
        below = self._label(self.argument()) if self.took("_") else []
        self.place = start
        *others, last = [run] if self.is_text else self.names.letters(run, below)
        for name in others:
            self._factor(self.names.spelled(name, []))
        return self._factor(self._scripted(last))

    def _label(self, tokens: Tokens) -> list[str]:
        parts = self._inner([token for token in tokens if token not in ("(", ")")], is_text=True).split(",")
        return [part.replace(" ", "") for part in parts if part.strip()]

    def _scripted(self, name: str, accent: str = "") -> str:
        """With its subscripts, and the superscripts that are no powers."""
        below: list[str] = []
        marks, power, is_rate = [accent] * bool(accent), "", name.endswith("'")
        while self.peek() in ("_", "^", "'", "′"):
            if (sign := self.take()) in "'′":
                if is_rate:
                    raise InputError("A second derivative needs a state of its own: x' = v, and v' = …")
                is_rate = True
            elif sign == "_":
                below += self._label(self.argument())
            else:
                above = [token for token in self.argument() if not token.isspace()]
                if above in (["*"], [r"\ast"], [r"\star"]):
                    marks.append("star")
                elif above == [r"\prime"]:
                    is_rate = True
                elif re.fullmatch(r"\(\d\)", "".join(above)) or self.names.is_label(name, below, above):
                    marks += self._label(above)
                else:
                    power += f"^({self._inner(above)})"
        return self.names.spelled(name.rstrip("'"), below, marks) + "'" * is_rate + power

    def _function(self, name: str) -> None:
        if self.peek() in ("", ","):
            # A word in a subscript, as in r_{\max}.
            self._factor(name)
            return
        base = self._inner(self.argument()) if self.took("_") else "e"
        power = f"^({self._inner(self.argument())})" if self.took("^") else ""
        if "-" in power:
            raise InputError(
                f"{name}{power} could be an inverse or a reciprocal. Write atan(x), or 1/{name}(x)."
            )
        inside = self._inner(self._operand())
        inside = inside[1:-1] if _is_one_bracket(inside) else inside
        call = (
            f"{name}({inside})"
            if base == "e"
            else f"log10({inside})"
            if base == "10"
            else f"(log({inside})/log({base}))"
        )
        self._factor(call + power)

    def _operand(self) -> Tokens:
        r"""A bracket, or else the factors up to the next sign or function, as in \sin 2\pi t."""
        self.peek()
        start, is_sized = self.place, bool(_SIZES.fullmatch(self.peek()))
        self.place += is_sized
        if self.peek() in OPENING:
            self.place += 1
            self.until(OPENING, CLOSING)
            return self.tokens[start : self.place]
        self.place = start
        found = self.term(lambda token: token[1:] in FUNCTIONS or token in _SIGNS)
        factors = self._inner(found).split()
        if len(factors) > 1 and factors[-1] != "t" and not factors[0][0].isdigit():
            raise InputError(
                f"It is not clear how much of '{excerpt(' '.join(factors))}' is the argument. Add brackets."
            )
        return found

    def _sum(self) -> None:
        below = self._inner(self.argument(), is_text=True) if self.took("_") else ""
        index, _, first = below.partition("==")
        last = self._inner(self.argument()) if self.took("^") else ""
        labels = self.names.indices.get(index.strip())
        if labels is None or (first and first != labels[0]) or (last.isdigit() and last != labels[-1]):
            raise InputError(
                "A sum must run over all labels of an index. Declare it in a line such as: index j = 1..4"
            )
        self._factor(f"sum({index}, {self._inner(self.term())})")


def _is_one_bracket(text: str) -> bool:
    return text.startswith("(") and text.endswith(")") and all(depths_of(text)[1:-1])


def left_side(tokens: Tokens, names: Names) -> str:
    """Each way to write a derivative becomes dx/dt."""
    text = Formula(tokens, names, is_text=True).text
    bare = re.sub(r"\((t|tau|T)\)", "", text)
    if above := re.search(r"(?<=[^\W\d])(?<!\bd)('?)\^\(([A-Za-z]{1,2})\)(?=.*/\(?d ?t\b|$)", bare):
        # A state has no power, so this is a label, as in S^h for hosts.
        is_rate = above[1] or bare[above.end() :]
        names.labels |= {above[2]} if is_rate else set()
        bare = bare.replace(above[0], f"_{above[2]}{above[1]}") if is_rate else bare
    bare = re.sub(r"[()* ]", "", bare)
    if rate := re.fullmatch(rf"d({ENTRY})/d(\w+)", bare) or re.fullmatch(
        rf"(?=d/dt({ENTRY})$)d/d(t).*", bare
    ):
        return f"d{names.spelled(rate[1], [])}/d{rate[2]}"
    if rate := re.fullmatch(rf"({ENTRY})'", bare):
        return f"d{rate[1]}/dt"
    return text
