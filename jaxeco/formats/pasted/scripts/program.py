"""Sort the statements of a script: assignments, vectors, the call of the solver, and all the rest."""

import re
from dataclasses import dataclass, replace

from jaxeco.errors import InputError
from jaxeco.formats.eco.grammar import MAX_FORMULA_LENGTH
from jaxeco.formats.eco.lines import sides
from jaxeco.formats.eco.messages import Messages
from jaxeco.formats.eco.statements import NAME, target_of
from jaxeco.formats.pasted.scripts import formulas
from jaxeco.formats.pasted.scripts.lines import Sentence
from jaxeco.formats.pasted.source import at, outer_parts

ENTRY = rf"({NAME})[(\[]+([0-9]{{1,3}})(?:, ?[1:])?[)\]]+"

_ASSIGNMENT = re.compile(rf"({NAME}(?:[(\[]+\d+(?:, ?[1:])?[)\]]+)?) ?(?:<?<-|=(?!=)) ?(.*)")
_COMMAND = re.compile(
    r"[\w.:]+ ?\(|(end\w*|else|elseif|if|for|while|switch|case|otherwise|function|global|return|break|"
    r"clear\w*|clc|clf|close|hold|grid|figure|format|axis|box|legend|tic|toc)\b|\[[^=]*\] ?="
)
_SOLVER = re.compile(r"\b(ode\d*[a-z]{0,2}|lsod[ae]r?|lsodes|rk4?|vode|radau)\((.*)")
_RETURNED = re.compile(r"(?:return ?\( ?)?list ?\( ?(?:\w+ ?= ?)?(c\(.*|\w+[,)].*)")


@dataclass(frozen=True)
class Assignment:
    left: str
    right: str
    sentence: Sentence


Vector = tuple[list[str], Sentence]


class Program:
    def __init__(self, sentences: list[Sentence], is_r: bool, messages: Messages) -> None:
        self.is_r, self.messages = is_r, messages
        self.assignments: list[Assignment] = []
        self.kept: list[Sentence] = []
        """What is model text already, or is left for the grammar to refuse."""
        self.passed: list[Sentence] = []
        """What is no part of the model, such as a plot."""
        self.vectors: dict[str, Vector] = {}
        self.named: set[str] = set()
        """The vectors whose entries have names. `vectors` holds those, and `assignments` the values."""
        self.returned: Vector | None = None
        self.arguments: dict[int, list[str]] = {}
        """Of each function, by its number."""
        self.solver: Vector | None = None
        for place, sentence in enumerate(sentences):
            with messages.collecting(at(sentence.first, sentence.text)):
                self._sort(sentence, sentences[place + 1 : place + 3])

    def refuse(self, sentence: Sentence, message: str) -> None:
        self.messages.refuse(at(sentence.first, sentence.text), message)

    def solver_argument(self, name: str, place_in_r: int, place_in_matlab: int) -> str:
        function, *given = self.solver[0] if self.solver else [""]
        named = (re.fullmatch(rf"{name} ?= ?(.*)", part) for part in given)
        place = place_in_matlab if re.match(r"ode\d", function) else place_in_r
        unnamed = [part for part in given[place : place + 1] if not re.match(r"\w+ ?=", part)]
        return next((found[1] for found in named if found), "".join(unnamed))

    def _sort(self, sentence: Sentence, following: list[Sentence]) -> None:
        if len(sentence.text) > MAX_FORMULA_LENGTH:
            raise InputError(f"The statement is longer than the limit of {MAX_FORMULA_LENGTH:,} characters.")
        text = formulas.names(sentence.text, self.is_r)
        pair = _ASSIGNMENT.fullmatch(text)
        if header := re.fullmatch(r"function (?:\[?[\w, ]+\]? ?= ?)?\w+ ?\((.*)\)", text):
            self._header(
                header[1], sentence, sentence.function + 1 if not following else following[0].function
            )
        elif call := _SOLVER.search(text):
            self._solver(call, sentence)
        elif guarded := re.match(r"(?:if|else)\b(?: ?\(.*\))? ?(\w+) ?(?:<-|=(?!=))(.*)", text):
            self.assignments.append(
                Assignment(guarded[1], guarded[2], replace(sentence, is_conditional=True))
            )
        elif returned := _RETURNED.match(text):
            first = outer_parts(returned[1], ",")[0]
            self.returned = formulas.items(first) or [first.rstrip(") ").removeprefix("c(")], sentence
        elif re.match(r"c\( ?\w+ ?=", text):
            self._assign(f"line {sentence.first}", text, sentence, [])
        elif re.fullmatch(r"[\w.$]+", text):
            self.passed.append(sentence)
        elif pair:
            self._assign(pair[1], pair[2], sentence, following)
        elif not (sides(text) and target_of(text.partition("=")[0].strip())) and (
            _COMMAND.match(text) or "<-" in text or sentence.function
        ):
            self.passed.append(sentence)
        else:
            self.kept.append(sentence)

    def _header(self, arguments: str, sentence: Sentence, function: int) -> None:
        self.arguments[function] = [name.strip() for name in arguments.split(",")]
        self.passed.append(sentence)

    def _solver(self, call: re.Match[str], sentence: Sentence) -> None:
        given = [part.strip() for part in outer_parts(formulas.up_to_closing(call[2])[0], ",")]
        self.solver = [call[1], *given], sentence
        self.passed.append(sentence)
        if re.match(r"@\([^()]*\) ?\[", given[0]):
            self._assign("", given[0], sentence, [])

    def _assign(self, left: str, right: str, sentence: Sentence, following: list[Sentence]) -> None:
        if function := re.fullmatch(r"(?:function ?|@)\(([^()]*)\) ?(.*)", right):
            self._function(left, function[1], function[2], sentence, following)
        elif (entries := formulas.items(right)) is not None:
            self._vector(left, entries, sentence)
        elif re.search(r"[(\[] ?[:,]|^(zeros|numeric|rep)\(", right):
            self.passed.append(sentence)
        elif left != right:
            self.assignments.append(Assignment(left, right, sentence))

    def _function(
        self, name: str, arguments: str, body: str, sentence: Sentence, after: list[Sentence]
    ) -> None:
        """One that is a single formula is a function of the model."""
        inside = [each for each in after if each.function == after[0].function != sentence.function]
        if not body and len(inside) == 1 and not _ASSIGNMENT.fullmatch(inside[0].text):
            body = re.sub(r"^return ?", "", formulas.names(inside[0].text, self.is_r))
        gives_rates = body.startswith("[") or (not self.is_r and re.fullmatch(r"[t~], ?\w+", arguments))
        if gives_rates and not re.fullmatch(r"\w+\(t, ?\w+.*\)", body):
            self.returned = formulas.items(body) or [body], sentence
            self._header(arguments, sentence, sentence.function)
        elif body and not re.match(r"\(?list|with", body):
            self.assignments.append(Assignment(f"{name}({arguments})", body, sentence))
        else:
            self._header(arguments, sentence, after[0].function if after else 0)

    def _vector(self, name: str, entries: list[str], sentence: Sentence) -> None:
        pairs = [pair for entry in entries if (pair := re.fullmatch(rf'"?({NAME})"? ?=(?!=) ?(.*)', entry))]
        if pairs:
            self.named.add(name)
            self.assignments += [
                Assignment(pair[1], pair[2], sentence) for pair in pairs if pair[1] != pair[2]
            ]
        entries = [pair[1] for pair in pairs] or entries
        # A vector that is given twice has no one value, and an entry of it is refused.
        is_changed = name in self.vectors and self.vectors[name][0] != entries
        self.vectors[name] = [] if is_changed or sentence.is_conditional else entries, sentence
