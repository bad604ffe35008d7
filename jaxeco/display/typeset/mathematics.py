"""Formulas in LaTeX, with marks where a long one may break. The page's MathML is made from this too."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import ClassVar

import sympy
from sympy import Expr

from jaxeco.display.typeset.document import Glyph, Math
from jaxeco.model.expressions import If
from jaxeco.model.groups import split_name
from jaxeco.model.names import GREEK_WORDS, canonical
from jaxeco.model.printing import ATOM, POWER, PRODUCT, SUM, Notation, Written
from jaxeco.model.series import Knots

BREAK = "\0"
WIDEST = 48
"""In letters. A fraction, root or bracket that is wider is set so that it can break."""

_COMMANDS = {"atan": "arctan", "log10": "log_{10}"}
_CAPITALS = ("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega")
GREEK = frozenset({*GREEK_WORDS, *_CAPITALS} - {"omicron"})
"""Those that LaTeX has. The others look like Latin letters, and would be mistaken for them."""


def width(latex: str) -> int:
    """Roughly, in letters."""
    plain = re.sub(r"\\(left|right|bigl|bigr|text|frac|,)|[{}_^ \0]", "", latex)
    return len(re.sub(r"\\[A-Za-z]+", "x", plain)) + len(re.findall("[-+=<>]", plain))


def _unbroken(latex: str) -> str:
    return latex.replace(BREAK, "")


def _word(word: str) -> str:
    if word in GREEK:
        return rf"{{\{word}}}"
    if numbered := re.fullmatch(r"([A-Z])([0-9][0-9,]*)", word):
        return f"{{{numbered[1]}_{{{numbered[2]}}}}}"
    return (
        word
        if word.isascii() and (len(word) == 1 or re.fullmatch("[0-9][0-9,]*[a-z]?", word))
        else rf"\text{{{word}}}"
    )


def _stem_and_index(word: str) -> Sequence[str]:
    """k1, the label E2,3, and mu1h. Any other word stays whole."""
    found = re.fullmatch(r"(.*?[^0-9,])([0-9][0-9,]*)", word) or re.fullmatch(r"(\D+)([0-9]+[a-z])", word)
    is_split = found and (found[2][-1].isdigit() or found[1] in GREEK or len(found[1]) == 1)
    return found.groups() if found and is_split else [word]


class Latex(Notation):
    signs: ClassVar[dict[str, str]] = {
        "<=": r"\le",
        ">=": r"\ge",
        "==": "=",
        "!=": r"\ne",
        "and": r"\text{ and }",
        "or": r"\text{ or }",
    }

    def sign(self, sign: str) -> str:
        return rf",\ {BREAK}" if sign == "," else super().sign(sign) + BREAK

    def name(self, name: str) -> str:
        """beta1 as β₁, and S_h* with both of its scripts."""
        name, mark = re.fullmatch(r"(.*?)(\*|\(0\))?", canonical(name), re.DOTALL).groups()  # type: ignore[union-attr]
        name, labels = split_name(name)
        first, *others = [part for part in name.split("_") if part] or ["?"]
        stem, *indices = [*_stem_and_index(first), *others]
        indices += [label.replace("_", "-") for label in labels]
        below = f"_{{{','.join(map(_word, indices))}}}" if indices else ""
        return _word(stem) + below + ("^{*}" if mark == "*" else mark or "")

    def series(self, knots: Knots) -> str:
        return rf"\text{{a measured series of {len(knots.times)} values}}"

    def number(self, digits: str) -> Written:
        round_number = re.fullmatch(r"([1-9][1-9]?)(0{5,})", digits)
        size, _, exponent = (
            f"{round_number[1]}e{len(round_number[2])}" if round_number else digits
        ).partition("e")
        if not exponent:
            return digits, ATOM
        power = f"10^{{{int(exponent)}}}"
        return (power, POWER) if size == "1" else (rf"{size} \times {power}", PRODUCT)

    def bracket(self, text: str) -> str:
        if width(text) > WIDEST / 2:
            return rf"\bigl[{text}\bigr]" if "(" in text else rf"\bigl({text}\bigr)"
        return rf"\left({_unbroken(text)}\right)" if r"\frac" in text else f"({_unbroken(text)})"

    def product(self, factors: Sequence[str]) -> str:
        text = factors[0]
        for before, factor in pairwise(factors):
            has_word = r"\text" in before + factor or factor.startswith((r"\sin", r"\cos", r"\m", r"\tan"))
            # Without a sign, x (t - 1) would be a delay.
            needs_sign = re.match(r"\d|(\\left|\\bigl)?[(\[]t [-+]", factor)
            gap = r" \cdot " if needs_sign else r"\, " if has_word else " "
            text += BREAK * (width(text + factor) > WIDEST / 2) + gap + factor
        return text

    def fraction(self, above: Written, below: Written) -> Written:
        if max(width(above[0]), width(below[0])) <= WIDEST:
            return rf"\frac{{{_unbroken(above[0])}}}{{{_unbroken(below[0])}}}", PRODUCT
        top = above[0] if above[1] >= PRODUCT else self.bracket(above[0])
        return f"{top} {BREAK}/ {below[0] if below[1] >= POWER else self.bracket(below[0])}", PRODUCT

    def power(self, node: Expr) -> Written:
        base, exponent = self.at_least(ATOM, node.base), _unbroken(self(node.exp))
        if node.exp == sympy.S.Half:
            inside = self(node.base)
            if width(inside) <= WIDEST:
                return rf"\sqrt{{{_unbroken(inside)}}}", POWER
            exponent = "1/2"
        if node.base.is_Symbol and base.endswith("^{*}"):
            base = f"({base})"
        return f"{base}^{{{exponent}}}", POWER

    def call(self, function: str, arguments: Sequence[Expr]) -> Written:
        if function == "if":
            return rf"\left\{{\begin{{array}}{{ll}} {self._cases(arguments)} \end{{array}}\right\}}", ATOM
        parts = [self(argument) for argument in arguments]
        if function == "sum":
            return rf"\sum_{{{parts[0]}}} {self.at_least(PRODUCT, arguments[1])}", SUM
        if function == "abs":
            return rf"\left|{_unbroken(parts[0])}\right|", ATOM
        if function == "floor":
            return rf"\left\lfloor {_unbroken(parts[0])} \right\rfloor", ATOM
        inside = self.sign(",").join(parts)
        brackets = self.bracket(inside) if width(inside) > WIDEST else rf"\left({_unbroken(inside)}\right)"
        return rf"\{_COMMANDS.get(function, function)}{brackets}", POWER

    def _cases(self, arguments: Sequence[Expr], word: str = "if") -> str:
        condition, then, otherwise = arguments
        row = rf"{_unbroken(self(then))} & \text{{{word} }} {_unbroken(self(condition))} \\ "
        if isinstance(otherwise, If):
            return row + self._cases(otherwise.args, "else if")
        return row + rf"{_unbroken(self(otherwise))} & \text{{otherwise}}"


in_latex = Latex()


def latex(formula: Math) -> str:
    return "".join(map(_part, formula.parts))


@lru_cache(maxsize=8192)
def _part(part: Expr | Glyph | str) -> str:
    if isinstance(part, Glyph):
        return part.latex
    return in_latex.sign(part) if isinstance(part, str) else in_latex(part)


def derivative(name: str) -> Glyph:
    return Glyph(f"d{name}/dt", rf"\frac{{d{in_latex.name(name)}}}{{dt}}")
