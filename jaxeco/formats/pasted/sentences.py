"""Equations as parts of sentences: their numbers, their stops, and the words between them."""

import re
from collections.abc import Sequence
from itertools import pairwise

from jaxeco.formats.eco.functions import FUNCTIONS
from jaxeco.formats.eco.lines import plain, sides
from jaxeco.formats.eco.messages import Messages
from jaxeco.formats.eco.quantities import ARITHMETIC
from jaxeco.formats.eco.statements import NAME, target_of
from jaxeco.formats.pasted.source import at, code_of, has_keyword, outer_parts, rewritten, targets
from jaxeco.model.names import GREEK_WORDS, canonical

_LABEL = r"(?:[A-Z]\.?)?[1-9][0-9]{0,2}(?:[.–-][0-9]{1,2}){0,2}\.?[a-z]?"
_TAG = r"(?:[Ee]q(?:n|uation)?\.? ?)?"
_TAG += rf"(?:\( ?(?P<label>{_LABEL}|[ivx]{{1,4}}) ?\)|\[(?P<cited>[1-9][0-9]{{0,2}})\])"
_LAST_TAG = re.compile(rf"{_TAG}[.,]?$")
_LINKS = r"(?:where|with|and|here|subject to|(?:the )?initial (?:conditions?|values?)|parameters)"
_NEXT_ASSIGNMENT = re.compile(rf",? (?:and|where|with) (?=(?:1/)?{NAME}(?:\(\w\))? *=(?!=))")
_PERIOD = re.compile(rf"\s*(?:1 ?/ ?({NAME})|({NAME})\^\(?-1\)?) ?= ?({ARITHMETIC}) ?([a-z]*)\s*")


def without_links(lines: Sequence[str]) -> list[str]:
    """Without words such as 'where'. A line that is only 'and' stays if it joins two conditions."""
    found = rewritten(lines, lambda code, _: _without_links(code))
    following = [*found[1:], ""]
    return [
        "" if line.strip() == "and" and sides(after) else line
        for line, after in zip(found, following, strict=True)
    ]


def translated(lines: Sequence[str], messages: Messages) -> list[str]:
    lines = rewritten(lines, _Numbering(lines, messages).removed)
    return rewritten(lines, lambda code, _: _rates_for_periods(_without_stop(code)))


def _without_links(code: str) -> str:
    if re.fullmatch(rf"\s*+(?:{_LINKS}[ ,:]*+){{1,4}}", code, re.IGNORECASE) and code.strip() != "and":
        return ""
    code = re.sub(rf"^\s*+{_TAG}\s++(?=[^=]{{1,30}}=)", "", code)
    if start := re.match(rf"\s*+(?:{_LINKS}[,:]? ++){{1,4}}(?=[^=]{{1,30}}=(?!=))", code, re.IGNORECASE):
        pair = sides(code[start.end() :])
        code = code[start.end() :] if pair and target_of(plain(pair[0])) else code
    return code if has_keyword(code) else _NEXT_ASSIGNMENT.sub("; ", code)


def _without_stop(code: str) -> str:
    """The point of 5. stays, since it is a number either way."""
    code = re.sub(r", *(?:for )?(?:all )?t ?(?:>|≥|>=) ?0 ?(?=[.,;]?$)", "", code.rstrip())
    is_stop = (
        code.endswith(".") and not code.endswith("..") and not re.search(r"(?<![\w.^-])\d+\.$", code[-40:])
    )
    return code[:-1] if is_stop else code


def _rates_for_periods(code: str) -> str:
    """1/γ = 7 days gives γ."""
    parts = outer_parts(code, ",;")
    periods = [_PERIOD.fullmatch(plain(part)) if len(part) < 100 else None for part in parts]
    if not any(periods) or has_keyword(code):
        return code
    return "; ".join(
        f"{each[1] or each[2]} = 1/({each[3]}){f' per {each[4]}' * bool(each[4])}" if each else part
        for part, each in zip(parts, periods, strict=True)
    )


class _Numbering:
    """A number in brackets at the end of a line is the equation's, unless it may well be a factor."""

    def __init__(self, lines: Sequence[str], messages: Messages) -> None:
        self.messages = messages
        declared = targets(lines)
        self.names = {canonical(name) for _, name in declared}
        self.functions = {*FUNCTIONS, *(name for kind, name in declared if kind == "function")}
        self.states = {name for kind, name in declared if kind == "rate"}
        codes = [(number, code) for number, line in enumerate(lines, 1) if (code := plain(code_of(line)))]
        self.operands = {number for (_, above), (number, _) in pairwise(codes) if above[-1] in "+-*/^=("}
        self.has_groups = any(re.match(r"\s*index ", line) for line in lines)
        found = (self._tag(code_of(line).rstrip()) for line in lines)
        self.count = len({tag[0] for tag in found if tag and tag.string[: tag.start()][-1:].isspace()})

    def _tag(self, code: str) -> re.Match[str] | None:
        tag = _LAST_TAG.search(code, max(0, len(code) - 30))
        if not tag:
            return None
        before = plain(code[: tag.start()][-60:])
        has_leader = re.search(r"(\.\.\.|…|---)$", before)
        is_argument = (word := re.search(rf"{NAME}$", before)) and word[0] in self.functions
        is_operand = before.endswith((*"+-*/^=<>([", " in")) and not has_leader
        is_entry = tag["cited"] and self.has_groups
        return None if is_argument or is_operand or is_entry else tag

    def removed(self, code: str, number: int) -> str:
        caption = re.search(
            r"(?<=[\w),.])(?:\s\s|\t)\s*+\(([^\W\d_]{4,}+(?: [^\W\d_]++)*+)\)\s*$", code[-100:]
        )
        words = caption[1].split() if caption and self._is_rate(code) else []
        if caption and words and all(map(self._is_prose, words)):
            self.messages.note("Left out, as remarks on equations", f"({caption[1]}) on line {number}")
            code = code[: -len(caption[0])]
        if not (tag := self._tag(code.rstrip())):
            return code
        if number in self.operands and not code[: tag.start()].strip():
            return code
        before, label = code[: tag.start()], tag["label"] or tag["cited"]
        rest = re.sub(r"(?:\.\.\.|…|---)[-.… ]*+$", "", before.rstrip())
        has_gap = not rest or re.search(r"(\s\s|\t|[,;]\s|[^\d]\.\s|[\u2002\u2003])$", before[-4:])
        is_apart = bool(has_gap) or rest != before.rstrip() or tag[0][0] in "Ee"
        letters = re.sub(r"^[\d.]+", "", label)
        if canonical(letters) in self.names and self.count < 2 and not (is_apart and letters != label):
            return code
        if letters == label and canonical(label) in self.names and not (is_apart and self.count > 1):
            return code
        last = (sides(outer_parts(rest, ";")[-1]) or ("", ""))[1]
        if re.fullmatch(rf"-?{ARITHMETIC}", plain(last[:200])) and not self._is_rate(rest):
            if not is_apart or tag["cited"] or "." in label:
                return code
        elif not is_apart and not before[-1].isspace() and (tag["cited"] or not self.count):
            if re.fullmatch(r"[\d.]+", label):
                self.messages.note(
                    "Read as a factor, not as the number of an equation", f"{tag[0]} on line {number}"
                )
            return code
        elif not is_apart and self.count < 2 and self._may_be_factor(rest, label):
            self.messages.refuse(
                at(number, code),
                f"'{tag[0]}' could be the equation's number, or a factor. Remove it, or write *{tag[0]}.",
            )
        self.messages.note("Left out, as numbers of equations or citations", f"{tag[0]} on line {number}")
        return rest

    def _is_prose(self, word: str) -> bool:
        is_name = canonical(word) in self.names or word.lower() in GREEK_WORDS
        return word.isascii() and word[1:].islower() and not is_name

    def _is_rate(self, code: str) -> bool:
        return any(kind == "rate" for kind, _ in targets([code]))

    def _may_be_factor(self, rest: str, label: str) -> bool:
        """As in r (2.5), alone in a text that numbers nothing else."""
        word = re.search(rf"{NAME}$", rest[-60:])
        ends_in_state = word and any(word[0].endswith(state) for state in self.states)
        return bool(re.fullmatch(r"\d+\.\d+", label) and word and not ends_in_state)
